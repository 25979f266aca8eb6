"""What a sure fix gives back to the filter."""

import math

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import POSITION, ROW_WIDTH, States, observe, settle
from ppprtk.engine.filter.records import Record
from ppprtk.engine.filter.tuning import Tuning

_FIXED_VARIANCES = 4.0
_SWEEPS = 4


@inner
def hold(states: States, course: Record, epoch: Record, spare: Record, tuning: Tuning) -> None:
    """Tell the filter the fixed position, but far less precisely than it is known. `spare` is a row to work in.

    That rules out distant integers at the next epochs, and is too coarse to move their positions. No integer is
    held, so a phase that wanders by a whole cycle simply gets another.
    """
    fixed_m2 = epoch.covariance_ecef_m2[0, 0] + epoch.covariance_ecef_m2[1, 1] + epoch.covariance_ecef_m2[2, 2]
    held_m2 = tuning.hold_m**2 + _FIXED_VARIANCES * fixed_m2
    for sweep in range(_SWEEPS):
        for axis in range(3):
            place, fixed_m = states.place[POSITION + axis], epoch.position_ecef_m[axis] - course.anchor_ecef_m[axis]
            if sweep == 0:
                _narrow(states, place, fixed_m, held_m2, spare)
            _draw_near(states, place, fixed_m, math.sqrt(held_m2) / 2)


@inner
def _narrow(states: States, place: int, value: float, variance: float, spare: Record) -> None:
    """Observe one state with just the weight that brings its variance down to this."""
    missing_weight = 1 / variance - 1 / states.covariance[place, place]
    if missing_weight > 0:
        for k in range(ROW_WIDTH):
            spare.places[k], spare.factors[k] = 0, 0.0
        spare.places[0], spare.factors[0] = place, 1.0
        observe(states, spare.places, spare.factors, value, 1 / missing_weight)
        settle(states)


@inner
def _draw_near(states: States, place: int, value: float, reach: float) -> None:
    """Move one state to within reach of a value, and the others along with it.

    Scattered codes and phases draw the float position away, further than the filter allows for.
    """
    apart = value - states.mean[place]
    beyond = math.copysign(max(abs(apart) - reach, 0.0), apart)
    step = beyond / states.covariance[place, place]
    for i in range(states.size[0]):
        states.mean[i] += step * states.covariance[place, i]
