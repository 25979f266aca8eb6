"""Cheap signs, at every epoch, that its observations deserve a closer look."""

from typing import NamedTuple

import numpy as np

from ppprtk.engine.faults.diagnosis import OFFSET_M
from ppprtk.engine.faults.timing import LARGEST_CLOCK_NS
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss import frames
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS

_NOTABLE_M, _GROSS_M = 0.8, 5.0
_GROSS_M_S = 150.0
_LARGEST_CLOCK_S = LARGEST_CLOCK_NS / SECOND_NS


class Signs(NamedTuple):
    misfit_m: float = 0.0
    """The single point's typical residual; NaN without a position."""
    far_codes: int = 0
    """Those that are over a kilometre off, or of no use although their satellite has an ephemeris."""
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
    """By epoch."""
    observations, column, states = tracked.observations, tracked.column, start.states
    towards_m = states.position_m - start.position_ecef_m[:, None]
    range_m = frames.norm(towards_m)
    expected_m = range_m + LIGHT_M_S * (
        np.where(np.abs(start.clock_s) < _LARGEST_CLOCK_S, start.clock_s, 0)[:, None] - states.clock_s
    )
    near = np.abs(observations.code_m - expected_m[:, column]) < OFFSET_M
    far_codes = ((observations.code_m == observations.code_m) & (start.ephemeris >= 0)[:, column] & ~near).sum(axis=1)
    root = np.sqrt(np.abs(start.residual_m))  # so that a few wild ones count for little
    known = root >= 0
    count = known.sum(axis=1)
    misfit_m = (root.sum(axis=1, where=known) / (count + 1e-9)) ** 2 + 0 * start.clock_s
    doppler_hz = observations.doppler_hz
    rate_m_s = (frames.dot(towards_m, states.velocity_m_s) / range_m)[:, column]
    left_m_s = np.where(doppler_hz == 0, np.nan, doppler_hz * (LIGHT_M_S / tracked.frequency_hz) + rate_m_s)
    spread_m_s = np.fmax.reduce(left_m_s, axis=1) - np.fmin.reduce(left_m_s, axis=1)
    return list(map(Signs, misfit_m.tolist(), far_codes.tolist(), spread_m_s.tolist(), count.tolist()))
