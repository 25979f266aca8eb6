"""Using PROJ: where its grids are, and the best of its operations for a place. It must never fetch a grid itself."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Transformer, datadir, network
from pyproj.crs import CoordinateOperation  # type: ignore[attr-defined]
from pyproj.exceptions import ProjError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import from_geodetic
from ppprtk.results.solution import geodetic_deg
from ppprtk.sources.cache import grid_cache


@dataclass(frozen=True)
class Step:
    """An operation on rows of latitude (or northing), longitude (or easting) and height. What fails is infinite."""

    transformer: Transformer
    year: float
    """The epoch of the coordinates."""
    direction: str = "FORWARD"
    geocentric: bool = False
    """Whether the operation itself takes x, y and z."""

    def __call__(self, rows: Floats) -> Floats:
        north, east, up = rows.T
        given = from_geodetic(np.radians(north), np.radians(east), up).T if self.geocentric else (east, north, up)
        lists = [*map(np.ndarray.tolist, given), [self.year] * len(rows)]  # pyproj takes one row's array for a number
        first, second, third, _ = self.transformer.transform(*lists, direction=self.direction)  # type: ignore[call-overload]
        if not self.geocentric:
            return np.column_stack([second, first, third])
        with np.errstate(invalid="ignore"):
            return geodetic_deg(np.column_stack([first, second, third]))

    def backwards(self) -> "Step":
        return replace(self, direction="INVERSE" if self.direction == "FORWARD" else "FORWARD")

    def serves(self, place_deg: Floats) -> bool:
        return bool(np.isfinite(self(place_deg[None])).all())


class Choice(NamedTuple):
    step: Step | None
    """The best that can be run."""
    missing: tuple[str, ...] = ()
    """The grids that a better one needs."""


def best_operation(
    source: CRS, target: CRS, place_deg: Floats, year: float, fits: Callable[[str], bool] = lambda _: True
) -> Choice:
    """Of those in three dimensions that serve the place, and whose name `fits`."""
    latitude, longitude, _ = place_deg.tolist()
    here = AreaOfInterest(longitude, latitude, longitude, latitude)
    try:
        group = TransformerGroup(
            source.to_3d(), target.to_3d(), always_xy=True, area_of_interest=here, allow_ballpark=False
        )
    except (ProjError, IndexError):  # pyproj trips over an operation that it cannot run and that names no grid
        return Choice(None)
    steps = (Step(each, year) for each in group.transformers if fits(each.description))
    step = next((each for each in steps if each.serves(place_deg)), None)
    reached_m = _accuracy_m(step.transformer) if step else np.inf
    better = [
        each for each in group.unavailable_operations if fits(each.name) and (not step or _accuracy_m(each) < reached_m)
    ]
    better.sort(key=lambda operation: not all(grid.available or grid.url for grid in operation.grids))
    return Choice(step, missing_grids(better[0]) if better else ())


def _accuracy_m(operation: Any) -> float:
    return float(operation.accuracy) if operation.accuracy >= 0 else np.inf


def missing_grids(operation: CoordinateOperation) -> tuple[str, ...]:
    """By their names in PROJ's collection. If it lacks some, only those, since the others would be of no use."""
    names = [grid.url.rpartition("/")[2] or grid.short_name for grid in operation.grids if not grid.available]
    return tuple([name for name in names if not is_published(name)] or names)


def is_published(name: str) -> bool:
    """Whether it is the name of a file in PROJ's collection: a country, an agency, and the grid."""
    return bool(re.fullmatch(r"[a-z]{2,3}_[a-z0-9]+_[\w.-]+\.(tif|json)", name, re.ASCII))


def find_grid(name: str) -> Path | None:
    """Within `offline`."""
    users = datadir.get_user_data_dir()  # type: ignore[attr-defined]
    folders = [*datadir.get_data_dir().split(os.pathsep), users, "/usr/share/proj"]
    return next(filter(Path.is_file, (Path(folder, name) for folder in folders)), None)


@cache
def _own_folders() -> str:
    return datadir.get_data_dir()


@contextmanager
def offline(grid_folder: Path | None = None, fetched: Path | None = None) -> Iterator[None]:
    """Whatever PROJ_NETWORK says. PROJ's own warnings about missing grids give way to ours.

    The folders stay on PROJ's path afterwards, since it opens some grids only when a position needs them.
    `fetched` stands in for the cache.
    """
    folders = [_own_folders(), *(str(folder.absolute()) for folder in (grid_folder, fetched or grid_cache()) if folder)]
    datadir.set_data_dir(os.pathsep.join(folders))  # it also makes PROJ forget which grids were missing
    before = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Best transformation is not available")
            yield
    finally:
        network.set_network_enabled(before)  # type: ignore[attr-defined]
