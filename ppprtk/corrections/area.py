"""The regions over which local corrections hold. Equal areas compare and hash equal."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ppprtk.gnss.arrays import Floats


@dataclass(frozen=True)
class Network:
    """Nodes at arbitrary places. It reaches some way beyond them."""

    name: str
    nodes: tuple[tuple[float, float], ...]
    """Latitude and longitude in degrees."""
    reach_m: float = 120e3

    def __hash__(self) -> int:
        return hash(self.name)  # quick, since every look-up of a table takes it

    @property
    def origin_deg(self) -> tuple[float, float]:
        return self.nodes[0]

    @cached_property
    def nodes_deg(self) -> Floats:
        return np.array(self.nodes, dtype=float)


@dataclass(frozen=True)
class Tile:
    """A regular grid that ends at its outer nodes. They run west to east, then row by row southwards."""

    name: str
    north_deg: float
    west_deg: float
    rows: int
    columns: int
    row_step_deg: float
    column_step_deg: float
    origin_deg: tuple[float, float]
    """The latitude and longitude from which polynomials count."""

    def __hash__(self) -> int:
        return hash((self.north_deg, self.west_deg))

    @cached_property
    def nodes_deg(self) -> Floats:
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return np.column_stack(
            [self.north_deg - row * self.row_step_deg, self.west_deg + column * self.column_step_deg]
        )


Area: TypeAlias = Network | Tile
