"""Cheap signs, at every epoch, that its observations deserve a closer look."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import entry
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.ephemeris.store import SatelliteStates
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS
from ppprtk.screening.diagnosis import OFFSET_M
from ppprtk.screening.timing import LARGEST_CLOCK_NS

_NOTABLE_M, _GROSS_M = 0.8, 5.0
_GROSS_M_S = 150.0
_LARGEST_CLOCK_S = LARGEST_CLOCK_NS / SECOND_NS


class Signs(NamedTuple):
    misfit_m: float = 0.0
    """The single point's typical residual; NaN without a position."""
    far_codes: int = 0
    """Those that are over a kilometre off, of no use although they have an ephemeris, or on a far clock."""
    doppler_spread_m_s: float = 0.0
    """Of the Dopplers' residuals against a receiver at rest."""
    satellites: int = 0

    def are_gross(self) -> bool:
        return not self.misfit_m < _GROSS_M or self.far_codes > 1 or self.doppler_spread_m_s > _GROSS_M_S

    def exceed(self, seen: "Signs") -> bool:
        """Whether they are clearly worse than those that have been looked into, or there is more to go by."""
        return (
            (self.misfit_m > _NOTABLE_M and not self.misfit_m <= 2 * seen.misfit_m)
            or self.satellites > seen.satellites + 2
            or self.far_codes > seen.far_codes + 1
            or (self.doppler_spread_m_s > _GROSS_M_S and not self.doppler_spread_m_s <= 2 * seen.doppler_spread_m_s)
        )


def signs_of(tracked: Tracked, start: SinglePoint) -> list[Signs]:
    """By epoch."""
    observations, layout, signs = tracked.observations, tracked.layout, np.empty((len(start.clock_s), 4))
    sky = _Sky(start.position_ecef_m, start.clock_s, start.residual_m, start.ephemeris, start.states)
    _find_signs(observations.code_m, observations.doppler_hz, layout.column, layout.wavelength_m, sky, signs)
    return [Signs(misfit_m, int(far), spread_m_s, int(count)) for misfit_m, far, spread_m_s, count in signs.tolist()]


class _Sky(NamedTuple):
    """As in `SinglePoint`."""

    position_ecef_m: Floats
    clock_s: Floats
    residual_m: Floats
    ephemeris: Ints
    states: SatelliteStates


@entry
def _find_signs(code_m: Floats, doppler_hz: Floats, sat: Ints, wavelength_m: Floats, sky: _Sky, signs: Floats) -> None:
    for e in range(len(signs)):
        roots, count, far, slowest_m_s, fastest_m_s = 0.0, 0, 0, math.inf, -math.inf
        for s in range(sky.residual_m.shape[1]):
            if not math.isnan(sky.residual_m[e, s]):  # roots, so that a few wild ones count for little
                roots, count = roots + math.sqrt(abs(sky.residual_m[e, s])), count + 1
        for c in range(len(sat)):
            s, range_m2, rate_m2_s = sat[c], 0.0, 0.0
            for axis in range(3):
                towards_m = sky.states.position_m[e, s, axis] - sky.position_ecef_m[e, axis]
                range_m2 += towards_m * towards_m
                rate_m2_s += towards_m * sky.states.velocity_m_s[e, s, axis]
            expected_m = math.sqrt(range_m2) + LIGHT_M_S * (sky.clock_s[e] - sky.states.clock_s[e, s])
            if math.isfinite(code_m[e, c]) and sky.ephemeris[e, s] >= 0:
                far += not abs(code_m[e, c] - expected_m) < OFFSET_M
            left_m_s = doppler_hz[e, c] * wavelength_m[c] + rate_m2_s / math.sqrt(range_m2)
            if doppler_hz[e, c] != 0 and not math.isnan(left_m_s):
                slowest_m_s, fastest_m_s = min(slowest_m_s, left_m_s), max(fastest_m_s, left_m_s)
        signs[e, 0] = math.nan if math.isnan(sky.clock_s[e]) else (roots / max(count, 1)) ** 2
        signs[e, 1] = far + count * (abs(sky.clock_s[e]) > _LARGEST_CLOCK_S)
        signs[e, 2], signs[e, 3] = fastest_m_s - slowest_m_s if fastest_m_s >= slowest_m_s else math.nan, count
