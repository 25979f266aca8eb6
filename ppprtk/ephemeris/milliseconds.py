"""Restores the whole milliseconds of ranges that were sent without them.

A millisecond is 300 km, so a place within some tens of kilometres tells them. Where none is known, a grid over the
Earth is searched for the one at which all satellites' remainders agree on the receiver's clock.
"""

import numpy as np

from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S

MILLISECOND_M = LIGHT_M_S / 1000
_USUAL_RANGE_M = 2.4e7
_GRID_POINTS, _CANDIDATES, _STEPS = 60_000, 40, 4  # the points lie 90 km apart
_FEWEST_TO_SEARCH = 6
_AGREEING_M = 1000.0  # neither the Earth's rotation nor the atmosphere is modelled
_NEAR_M = 10e3
_RADII_M = (6.34e6, 6.42e6)


class Ranger:
    """Follows one receiver's place and clock. The clock is taken to start within half a millisecond of GPS time."""

    def __init__(self, ephemerides: EphemerisStore) -> None:
        self._ephemerides = ephemerides
        self._place_m: Floats | None = None
        self._clock_m = 0.0

    def ranges_m(self, sats: list[str], time_ns: Ints, remainder_m: Floats, stated_m: Floats | None) -> Floats:
        """The approximate pseudoranges by (epoch, satellite); NaN where they cannot be told."""
        index = self._ephemerides.nearest(sats, time_ns)
        states = self._ephemerides.states(index, time_ns, np.full(index.shape, -_USUAL_RANGE_M / LIGHT_M_S))
        clock_m, found_m = LIGHT_M_S * states.clock_s, np.full(index.shape, np.nan)
        for e, (orbit_m, own_m) in enumerate(zip(states.position_m, remainder_m + clock_m, strict=True)):
            seen = np.isfinite(own_m)
            if seen.any() and (place_m := self._locate(orbit_m[seen], own_m[seen], stated_m)) is not None:
                range_m = frames.norm(orbit_m - place_m)
                self._clock_m += float(_wrapped(_phase_m((own_m - range_m)[seen]) - self._clock_m))
                found_m[e] = range_m + self._clock_m - clock_m[e]
        return found_m

    def _locate(self, orbit_m: Floats, remainder_m: Floats, stated_m: Floats | None) -> Floats | None:
        """The last or the stated place, as long as most satellites agree there; or else a new one."""
        for place_m in (self._place_m, stated_m):
            if place_m is not None and np.median(np.abs(_misfits_m(orbit_m, remainder_m, place_m))) < _NEAR_M:
                self._place_m = place_m
                return place_m
        if len(orbit_m) < _FEWEST_TO_SEARCH or (place_m := _search(orbit_m, remainder_m)) is None:
            return None
        self._place_m = place_m
        return place_m


def _search(orbit_m: Floats, remainder_m: Floats) -> Floats | None:
    count = np.arange(_GRID_POINTS) + 0.5  # a Fibonacci lattice
    grid_m = frames.from_geodetic(np.arcsin(1 - 2 * count / _GRID_POINTS), np.pi * (3 - 5**0.5) * count, 0 * count)
    grid_m = grid_m[(grid_m @ orbit_m.T > 0.8 * frames.dot(grid_m, grid_m)[:, None]).all(axis=1)]  # none has set
    spread_m = np.abs(_misfits_m(orbit_m, remainder_m, grid_m)).mean(axis=1)
    best_m, least_m = None, _AGREEING_M
    for place_m in grid_m[np.argsort(spread_m)[:_CANDIDATES]]:
        for _ in range(_STEPS):
            design = np.column_stack([frames.unit(place_m - orbit_m), np.ones(len(orbit_m))])
            place_m = place_m + np.linalg.lstsq(design, _misfits_m(orbit_m, remainder_m, place_m))[0][:3]
        worst_m = np.abs(_misfits_m(orbit_m, remainder_m, place_m)).max()
        if worst_m < least_m and _RADII_M[0] < frames.norm(place_m) < _RADII_M[1]:
            best_m, least_m = place_m, worst_m
    return best_m


def _misfits_m(orbit_m: Floats, remainder_m: Floats, place_m: Floats) -> Floats:
    """By (place, satellite), less what all satellites share."""
    left_m = remainder_m - frames.norm(orbit_m - place_m[..., None, :])
    return _wrapped(left_m - _phase_m(left_m)[..., None])


def _phase_m(values_m: Floats) -> Floats:
    """Their mean on a circle of one millisecond, along the last axis."""
    turns = np.angle(np.exp(2j * np.pi * values_m / MILLISECOND_M).sum(axis=-1)) / (2 * np.pi)
    return np.asarray(turns * MILLISECOND_M)


def _wrapped(values_m: Floats) -> Floats:
    wrapped_m: Floats = values_m - np.round(values_m / MILLISECOND_M) * MILLISECOND_M
    return wrapped_m
