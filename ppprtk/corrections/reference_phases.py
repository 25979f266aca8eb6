"""A reference station's phases from epoch to epoch: how fast they drift, and where they slip.

What the models leave of a phase drifts by about 1 mm/s, with the ionosphere and the satellite's clock. Holding a value
for 30 s thus costs 3 cm, following its rate 1 cm, and interpolating half of that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import Channel

_RATE_SPAN_S = 30.0
_LONGEST_GAP_S = 65.0  # beyond it, the drift can hide a slip of several cycles
_SLIP_M, _SLIP_M_S = 0.1, 0.005  # half a cycle, and the drift that the rate does not foresee
_MILLISECOND_M = LIGHT_M_S / 1000


class Phases(NamedTuple):
    """One epoch, by channel of `PhaseTracker.channels`; NaN where there is none."""

    phase_m: Floats
    """Without the jumps of the station's clock."""
    slips: Ints
    """How often it has slipped so far."""
    rate_m_s: Floats
    """Over the last half minute. Like the next two, it holds nothing that all channels share."""
    slope_m_s: Floats
    """Since the previous epoch."""
    unforeseen_m: Floats
    """The part of the step since the previous epoch that the rate did not predict."""


class PhaseTracker:
    def __init__(self) -> None:
        self.channels: dict[Channel, int] = {}
        """The column of each channel met so far."""
        self.unflagged_slips = 0
        self._state = np.zeros((5, 0))
        self._time_ns = 0
        self._clock_jumps_m = 0.0

    def columns(self, channels: Sequence[Channel]) -> Ints:
        columns = [self.channels.setdefault(channel, len(self.channels)) for channel in channels]
        if added := len(self.channels) - self._state.shape[1]:
            self._state = np.hstack([self._state, np.repeat([[np.nan], [0], [0], [0], [0]], added, axis=1)])
        return np.array(columns, dtype=np.int64)

    def step(self, time_ns: int, phase_m: Floats, model_step_m: Floats, lost_lock: Bools) -> Phases:
        """One more epoch. `model_step_m` is what a change of ephemeris has added to each phase."""
        expected_m, rate_m_s, unseen_s, arc_s, slips = self._state
        elapsed_s, self._time_ns = (time_ns - self._time_ns) / SECOND_NS, time_ns
        unseen_s += elapsed_s
        expected_m += rate_m_s * elapsed_s + model_step_m
        expected_m[lost_lock | (unseen_s > _LONGEST_GAP_S)] = np.nan

        unforeseen_m = phase_m - self._clock_jumps_m - expected_m
        followed = np.isfinite(unforeseen_m)
        shared_m = float(np.sort(unforeseen_m[followed])[followed.sum() // 2]) if followed.any() else 0.0
        jump_m = round(shared_m / _MILLISECOND_M) * _MILLISECOND_M  # some receivers jump with the code or phase alone
        self._clock_jumps_m += jump_m
        phase_m, unforeseen_m = phase_m - self._clock_jumps_m, unforeseen_m - shared_m

        seen, unbroken = np.isfinite(phase_m), np.abs(unforeseen_m) <= _SLIP_M + _SLIP_M_S * unseen_s
        self.unflagged_slips += int((followed & ~unbroken).sum())
        rate_m_s[followed & ~unbroken] = 0.0  # a wrong rate must not make every later step look like a slip
        unforeseen_m[~unbroken] = np.nan
        slope_m_s = rate_m_s + unforeseen_m / unseen_s
        begins = seen & ~unbroken
        slips += begins
        arc_s[:] = np.where(begins, 0.0, arc_s + elapsed_s)
        rate_m_s[unbroken] += (unforeseen_m / np.maximum(unseen_s, np.minimum(arc_s, _RATE_SPAN_S)))[unbroken]
        expected_m[:] = np.where(seen, phase_m, expected_m + shared_m - jump_m)
        unseen_s[seen] = 0.0
        rate_m_s[np.isnan(expected_m) & (unseen_s > _LONGEST_GAP_S)] = 0.0
        return Phases(phase_m, slips.astype(np.int64), rate_m_s.copy(), slope_m_s, unforeseen_m)
