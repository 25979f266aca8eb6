"""An arc ends where the receiver lost the phase, or where the corrections break with their past."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import entry
from ppprtk.engine.model.terms import Model
from ppprtk.engine.previous_epoch import PreviousValues
from ppprtk.engine.problem import Records
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK


class _Phases(NamedTuple):
    """By (epoch, channel)."""

    cycles: Floats
    flags: Ints
    selected: Bools
    bias_m: Floats
    bias_continuity: Floats
    clock_continuity: Floats


class Arcs:
    def __init__(self) -> None:
        unknown = dict.fromkeys(("epoch", "half_cycle", "datum", "clock", "bias"), math.nan)
        self._previous, self._epochs = PreviousValues(arc=0.0, **unknown), 0

    def number(self, tracked: Tracked, model: Model, selected: Bools, datum: int) -> Ints:
        """By (epoch, channel), how many arcs have ended. `datum` names the set that the phase biases belong to."""
        observations, biases, arc = tracked.observations, model.biases, np.empty(selected.shape, dtype=np.int64)
        clock = tracked.by_channel(model.corrections.continuity)
        phases = _Phases(
            observations.phase_cycles, observations.flags, selected, biases.phase_m, biases.continuity, clock
        )
        _count(phases, datum, self._epochs, self._previous.of(observations.channels), arc)
        self._epochs += len(arc)
        return arc


@entry
def _count(phases: _Phases, datum: int, first_epoch: int, previous: Records, arc: Ints) -> None:
    for e in range(len(arc)):
        for c in range(len(previous)):
            last, flags = previous[c], phases.flags[e, c]
            ends = flags & LOST_LOCK != 0
            if math.isfinite(phases.cycles[e, c]):
                ends |= first_epoch + e > last.epoch + 1 or abs((flags & HALF_CYCLE) - last.half_cycle) > 0
                last.epoch, last.half_cycle = first_epoch + e, flags & HALF_CYCLE
            if phases.selected[e, c]:
                bias = -1.0 if math.isnan(phases.bias_m[e, c]) else phases.bias_continuity[e, c]
                clock = phases.clock_continuity[e, c]
                ends |= abs(datum - last.datum) + abs(clock - last.clock) + abs(bias - last.bias) > 0
                last.datum, last.clock, last.bias = datum, clock, bias
            last.arc += ends
            arc[e, c] = last.arc
