"""Files that follow each other, as stretches that meet at one shared epoch.

Each file is a solution of its own, so it is interpolated on its own. Where files overlap, the later one holds.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from ppprtk.formats.products.orbit_pieces import step_ns
from ppprtk.formats.products.parts import Clocks, Orbits
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.time import SECOND_NS

_LONGEST_BRIDGE_NS = 120 * SECOND_NS
_LONGEST_GUESS_NS = 30 * SECOND_NS
_RATE_STEPS = 10


def orbit_days(files: Sequence[Orbits]) -> list[Orbits]:
    """A file that ends one step before the next one begins, as at 23:45, borrows that one's first epoch."""
    files, days = sorted(files, key=lambda orbits: orbits.clocks.time_ns[0]), []
    for orbits, later in zip_longest(files, files[1:]):
        time_ns = orbits.clocks.time_ns
        if later:
            end_ns = later.clocks.time_ns[0]
            rows = np.flatnonzero(time_ns <= end_ns)
            closes = time_ns[-1] + step_ns(time_ns) == end_ns
            rows = np.append(rows, rows[-1]) if closes else rows
            orbits = Orbits(
                _rows(orbits.clocks, rows), orbits.position_m[rows], orbits.manoeuvred[rows], orbits.accuracy_m
            )
            if closes:
                orbits.clocks.time_ns[-1], orbits.clocks.offset_m[-1] = end_ns, np.nan
                orbits.position_m[-1] = by_name(later.position_m[0], later.clocks.sats, orbits.clocks.sats)
        days.append(orbits)
    return days


def clock_days(files: Sequence[Clocks]) -> list[Clocks]:
    """Short gaps are bridged. A file that ends a step early is carried on, if the step is short or a file follows."""
    trimmed = (_rows(clocks, np.flatnonzero(np.isfinite(clocks.offset_m).any(axis=1))) for clocks in files)
    files, days = sorted((each for each in trimmed if len(each.time_ns) > 1), key=lambda each: each.time_ns[0]), []
    for clocks, later in zip_longest(files, files[1:]):
        step = step_ns(clocks.time_ns)
        if step <= _LONGEST_GUESS_NS or (later and later.time_ns[0] == clocks.time_ns[-1] + step):
            clocks = _carried_on(clocks, step)
        if later:
            clocks = _rows(clocks, np.flatnonzero(clocks.time_ns <= later.time_ns[0]))
        if len(clocks.time_ns) > 1:
            _bridge(clocks)
            days.append(clocks)
    return days


def leads_on(clocks: Clocks) -> Bools:
    """By (epoch but the last, satellite): whether the clock may be interpolated up to the next epoch."""
    near = np.diff(clocks.time_ns) <= max(step_ns(clocks.time_ns), _LONGEST_BRIDGE_NS)
    leading: Bools = near[:, None] & np.isfinite(np.diff(clocks.offset_m, axis=0)) & ~clocks.jumped[1:]
    return leading


def by_name(values: Floats, sats: list[str], wanted: list[str]) -> Floats:
    """The rows of other satellites; NaN for those that are not there."""
    padded = np.concatenate([values, np.full_like(values[:1], np.nan)])
    return padded[[sats.index(sat) if sat in sats else -1 for sat in wanted]]


def _rows(clocks: Clocks, rows: Ints) -> Clocks:
    """A copy."""
    origin, time_ns, sats, offset_m, predicted, jumped = clocks
    return Clocks(origin, time_ns[rows], sats, offset_m[rows], predicted[rows], jumped[rows])


def _carried_on(clocks: Clocks, step: int) -> Clocks:
    last = len(clocks.time_ns) - 1
    earlier, longer = max(last - _RATE_STEPS, 0), _rows(clocks, np.append(np.arange(last + 1), last))
    share = step / (clocks.time_ns[last] - clocks.time_ns[earlier])
    longer.time_ns[-1] += step
    longer.offset_m[-1] += share * (clocks.offset_m[last] - clocks.offset_m[earlier])
    longer.offset_m[-1, clocks.jumped[earlier + 1 :].any(axis=0)] = np.nan
    return longer


def _bridge(clocks: Clocks) -> None:
    since_ns = clocks.time_ns - clocks.time_ns[0]
    for offset_m in clocks.offset_m.T:
        known, missing = np.isfinite(offset_m), np.flatnonzero(np.isnan(offset_m))
        if len(missing) and known.any():
            gaps_ns = np.diff(since_ns[known], prepend=-np.inf, append=np.inf)
            short = missing[gaps_ns[np.searchsorted(since_ns[known], since_ns[missing])] <= _LONGEST_BRIDGE_NS]
            offset_m[short] = np.interp(since_ns[short], since_ns[known], offset_m[known])
