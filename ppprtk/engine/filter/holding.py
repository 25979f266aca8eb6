"""What a sure fix gives back to the filter."""

import math

from ppprtk.engine.compiled import leaf
from ppprtk.engine.filter.kalman import POSITION, ROW_WIDTH, States, observe, settle
from ppprtk.engine.filter.records import Record
from ppprtk.engine.filter.tuning import Tuning

_FIXED_VARIANCES = 4.0
_SWEEPS = 4


@leaf
def hold(states: States, course: Record, epoch: Record, spare: Record, tuning: Tuning) -> None:
    """Tell the filter the fixed position, but far less precisely than it is known. `spare` is a row to work in.

    That rules out distant integers at the next epochs, and is too coarse to move their positions. No integer is
    held, so a phase that wanders by a whole cycle simply gets another.
    """
    fixed_m2 = epoch.covariance_ecef_m2[0, 0] + epoch.covariance_ecef_m2[1, 1] + epoch.covariance_ecef_m2[2, 2]
    held_m2 = tuning.hold_m**2 + _FIXED_VARIANCES * fixed_m2
    for k in range(ROW_WIDTH):
        spare.places[k], spare.factors[k] = 0, 1.0 if k == 0 else 0.0
    for sweep in range(_SWEEPS):
        for axis in range(3):
            place, fixed_m = states.place[POSITION + axis], epoch.position_ecef_m[axis] - course.anchor_ecef_m[axis]
            missing = 1 / held_m2 - 1 / states.covariance[place, place]
            if sweep == 0 and missing > 0:
                spare.places[0] = place
                observe(states, spare.places, spare.factors, fixed_m, 1 / missing)
                settle(states)
            # Scattered codes and phases draw the float position away, further than the filter allows for.
            apart_m = fixed_m - states.mean[place]
            beyond_m = math.copysign(max(abs(apart_m) - math.sqrt(held_m2) / 2, 0.0), apart_m)
            step = beyond_m / states.covariance[place, place]
            for i in range(states.size[0]):
                states.mean[i] += step * states.covariance[place, i]
