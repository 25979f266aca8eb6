"""A block's satellites: their codes, and where the ephemerides put them when those were sent."""

from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ppprtk.compiling import entry
from ppprtk.engine.layout import Layout
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss.arrays import Floats, Ints, nans
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.repeats import Repeats
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import Observations

Values = TypeVar("Values", bound=NDArray[Any])

_SHORTEST_CODE_M, _LONGEST_CODE_M = 1e6, 1e8

# A polynomial through five Chebyshev nodes follows an orbit for two minutes to 0.02 mm.
_PIECE_NS = 120 * SECOND_NS
_PIECE_PHASE_NS = 2 * SECOND_NS  # a new piece is due when corrections are not
_NODES_S = np.cos(np.pi * (np.arange(5) + 0.5) / 5) * _PIECE_NS / SECOND_NS / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES_S)).T  # from values at the nodes to falling powers of the time


class Tracked(NamedTuple):
    """Observations in the columns of a layout."""

    observations: Observations
    layout: Layout
    code_m: Floats
    """(E, S): the code of the satellite's first channel that has one."""
    code_channel: Ints

    @property
    def sats(self) -> list[str]:
        return self.layout.sats

    @property
    def column(self) -> Ints:
        return self.layout.column

    def during(self, epochs: slice) -> Self:
        return self._replace(
            observations=self.observations[epochs], code_m=self.code_m[epochs], code_channel=self.code_channel[epochs]
        )

    def by_channel(self, values: Values) -> Values:
        """Values by (epoch, satellite), for each of the satellite's channels."""
        return cast(Values, values.take(self.layout.column, axis=1))

    def by_satellite(self, reduce: np.ufunc, values: Values) -> Values:
        """Values by (epoch, channel) reduced over each satellite's channels."""
        return cast(Values, reduce.reduceat(values, self.layout.first_channel, axis=1))


def track(layout: Layout, observations: Observations) -> Tracked:
    shape = len(observations), len(layout.sats)
    tracked = Tracked(observations, layout, nans(*shape), np.zeros(shape, dtype=np.int64))
    _first_codes(observations.code_m, layout.column, tracked.code_m, tracked.code_channel)
    return tracked


@entry
def _first_codes(code_m: Floats, column: Ints, first_m: Floats, channel: Ints) -> None:
    for e in range(len(code_m)):
        for c in range(len(column) - 1, -1, -1):
            if _SHORTEST_CODE_M < code_m[e, c] < _LONGEST_CODE_M:
                first_m[e, column[c]], channel[e, column[c]] = code_m[e, c], c


class Orbits:
    """Evaluates ephemerides through pieces of polynomial on a fixed grid of time, which many epochs share."""

    def __init__(self, ephemerides: EphemerisStore) -> None:
        self._ephemerides, self._pieces = ephemerides, Repeats()

    def at_transmission(self, index: Ints, tracked: Tracked) -> SatelliteStates:
        """A code gives the satellite's clock reading at transmission, whatever the error of the receiver's clock."""
        time_ns, shape = tracked.observations.time_ns, index.shape
        piece = (time_ns - _PIECE_PHASE_NS) // _PIECE_NS
        middle_ns, row, [coefficients] = self._pieces.once(
            lambda rows: self._fitted(piece[rows], index[rows]), self._ephemerides.numbering, piece, index
        )
        states = SatelliteStates(np.empty((*shape, 3)), np.empty((*shape, 3)), *np.empty((3, *shape)))
        _evaluate(coefficients, row, time_ns - middle_ns, tracked.code_m, states)
        return states

    def _fitted(self, piece: Ints, index: Ints) -> tuple[Ints, Ints, list[Floats]]:
        """The pieces' middles, and their rows in the coefficients by (piece, satellite, number of the states, power).

        Those are in a list, so that `Repeats` does not copy them for each epoch.
        """
        middle_ns = piece * _PIECE_NS + _PIECE_PHASE_NS + _PIECE_NS // 2
        (count, sats), nodes = index.shape, len(_NODES_S)
        values = self._ephemerides.state_rows(index.repeat(nodes, axis=1), middle_ns, np.tile(_NODES_S, sats))
        values = values.reshape(count, sats, nodes, -1).swapaxes(2, 3)
        middle = values[..., nodes // 2, None]  # taken off, to keep the rounding small
        coefficients = np.ascontiguousarray((values - middle) @ _TO_COEFFICIENTS)
        coefficients[..., -1:] += middle
        return middle_ns, np.arange(count), [coefficients]


@entry
def _evaluate(coefficients: Floats, row: Ints, since_ns: Ints, code_m: Floats, states: SatelliteStates) -> None:
    _, sats, numbers, powers = coefficients.shape
    values = np.empty(numbers)
    for e in range(len(row)):
        for s in range(sats):
            since_s = since_ns[e] / SECOND_NS - code_m[e, s] / LIGHT_M_S
            for n in range(numbers):
                value = 0.0
                for power in range(powers):
                    value = value * since_s + coefficients[row[e], s, n, power]
                values[n] = value
            states.clock_s[e, s], states.drift_s_s[e, s], states.relativity_s[e, s] = values[6], values[7], values[8]
            for axis in range(3):
                states.velocity_m_s[e, s, axis] = values[3 + axis]
                states.position_m[e, s, axis] = values[axis] - values[3 + axis] * values[6]
