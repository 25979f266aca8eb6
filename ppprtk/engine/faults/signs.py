"""Cheap signs, at every epoch, that its observations deserve a closer look."""

from typing import NamedTuple

import numpy as np

from ppprtk.engine.faults.diagnosis import OFFSET_M
from ppprtk.engine.faults.timing import LARGEST_CLOCK_NS
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS

_NOTABLE_M, _GROSS_M = 0.8, 5.0
_GROSS_M_S = 150.0
_LARGEST_CLOCK_S = LARGEST_CLOCK_NS / SECOND_NS


class Signs(NamedTuple):
    misfit_m: float = 0.0
    """The single point's typical residual; NaN without a position."""
    far_codes: int = 0
    """Those that are over a kilometre off, of no use although they have an ephemeris, or on a far clock."""
    doppler_spread_m_s: float = 0.0
    """Of the Dopplers' misfits to a receiver at rest."""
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
    """By epoch. A lone epoch pays for each call of numpy, so these are few."""
    code_m, doppler_hz, column = tracked.observations.code_m, tracked.observations.doppler_hz, tracked.column
    states, total = start.states, np.add.reduce
    towards_m = states.position_m - start.position_ecef_m[:, None]
    range_m = np.sqrt(np.vecdot(towards_m, towards_m))
    expected_m = range_m + LIGHT_M_S * (start.clock_s[:, None] - states.clock_s)
    expected_m[start.ephemeris < 0] = np.inf
    misfit_m = np.abs(code_m - expected_m.take(column, axis=1))
    far_codes = total((code_m == code_m) & (misfit_m != np.inf) & ~(misfit_m < OFFSET_M), axis=1)
    root = np.sqrt(np.abs(start.residual_m))  # so that a few wild ones count for little
    known = root == root
    spread_m_s = np.fmax.reduce(doppler_hz, axis=1)
    if np.count_nonzero(spread_m_s == spread_m_s):
        rate_m_s = (np.vecdot(towards_m, states.velocity_m_s) / range_m).take(column, axis=1)
        left_m_s = doppler_hz * tracked.layout.wavelength_m + rate_m_s
        left_m_s[doppler_hz == 0] = np.nan
        spread_m_s = np.fmax.reduce(left_m_s, axis=1) - np.fmin.reduce(left_m_s, axis=1)
    columns = total(root, axis=1, where=known), total(known, axis=1), start.clock_s, far_codes, spread_m_s
    return [
        Signs(
            (roots / max(count, 1)) ** 2 + 0 * clock_s, far + count * (abs(clock_s) > _LARGEST_CLOCK_S), spread, count
        )
        for roots, count, clock_s, far, spread in zip(*(values.tolist() for values in columns), strict=True)
    ]
