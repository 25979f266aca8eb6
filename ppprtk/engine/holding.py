"""What a fix gives back to the filter, and how a filter whose position is astray recovers."""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine import kalman
from ppprtk.engine.algebra import add_outer, add_scaled, factorise, solve_lower, squared_distance
from ppprtk.engine.ambiguities.hypotheses import position_m2
from ppprtk.engine.kalman import States
from ppprtk.engine.measurements import residual
from ppprtk.engine.problem import POSITION_RESET, Record, Records
from ppprtk.engine.states import AMBIGUITY, CODE_OFFSET, OWNER, POSITION, RECEIVER
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.gnss.arrays import Floats


@inner
def hold(states: States, phases: Records, solution: Record, c: Constants) -> None:
    """Update the filter with a fix's position, as a pseudo-observation.

    Successive fixes repeat each other, so each brings only the weight that the float position still lacks. No integer
    is held, so the next search may choose others. A float position that the fix shows to be off is loosened first.
    """
    fixed_m2, solution.held = solution.covariance_m2, True
    held_m2 = c.hold_m**2 + c.hold_factor * (fixed_m2[0, 0] + fixed_m2[1, 1] + fixed_m2[2, 2])
    apart_m, both_m2 = np.empty(3), position_m2(states)
    for axis in range(3):
        apart_m[axis] = solution.position_m[axis] - states.mean[states.place[POSITION[axis], 0]]
        add_scaled(both_m2[axis], 1.0, solution.covariance_m2[axis])
    distance2 = squared_distance(apart_m, both_m2)
    if distance2 > 1:
        _loosen(states, phases, apart_m, 1 - 1 / distance2)
    for axis in range(3):
        place = states.place[POSITION[axis], 0]
        missing_weight = 1 / held_m2 - 1 / states.covariance[place, place]
        if missing_weight > 0:
            kalman.observe(states, place, solution.position_m[axis], 1 / missing_weight)
            kalman.flush(states)


@inner
def release(states: States, solution: Record) -> None:
    """Undo the holding of fixes that have proved wrong. They are in every satellite's states, and in the position."""
    for axis in range(3):
        place = states.place[POSITION[axis], 0]
        states.covariance[place, place] += states.notes[place].prior
    for place in range(states.size[0] - 1, -1, -1):
        if OWNER[states.notes[place].kind] != RECEIVER:
            kalman.remove(states, place)
    solution.held = False


@inner
def recover(states: States, codes: Records, phases: Records, solution: Record, c: Constants) -> None:
    """The one rule for recovery: a position that the codes contradict is let go, along the line to theirs.

    Nothing is erased. The atmosphere, the learnt sizes and the ambiguities' other combinations all stay.
    """
    shift_m = np.zeros(3)
    if _code_contradiction(states, codes, shift_m) > c.reset_sigmas**2:
        _loosen(states, phases, shift_m, 1.0)
        solution.reset = POSITION_RESET


@inner
def _loosen(states: States, phases: Records, shift_m: Floats, variance: float) -> None:
    """Add process noise along a shift of the position that the ambiguities make up for, and so no phase can see."""
    places, direction, count = np.empty(3 + len(phases), np.int64), np.zeros(3 + len(phases)), 3
    for axis in range(3):
        places[axis], direction[axis] = states.place[POSITION[axis], 0], shift_m[axis]
    for phase in phases:
        place = states.place[AMBIGUITY, phase.numbers[AMBIGUITY]]
        if place >= 0:
            for axis in range(3):
                direction[count] -= phase.partials[POSITION[axis]] * shift_m[axis]
            places[count], count = place, count + 1
    kalman.add_noise(states, places[:count], direction, variance)


@inner
def _code_contradiction(states: States, codes: Records, shift_m: Floats) -> float:
    """The squared sigmas by which this epoch's codes put the receiver elsewhere; and in `shift_m`, where."""
    rows, normal, count = np.zeros((len(codes), 5)), np.zeros((4, 4)), 0  # partials, residual, weight
    for n in range(len(codes)):
        if math.isfinite(codes[n].value):
            for axis in range(3):
                rows[n, axis] = codes[n].partials[POSITION[axis]]
            rows[n, 3], rows[n, 4] = residual(codes[n], states.mean), 1 / codes[n].variance
    redundancy, assumed = -3.0, 0.0
    for n in range(len(codes)):
        if rows[n, 4] > 0:
            centred, weight = np.zeros(4), 0.0
            for other in range(len(codes)):
                if codes[other].numbers[CODE_OFFSET] == codes[n].numbers[CODE_OFFSET]:
                    add_scaled(centred, -rows[other, 4], rows[other])
                    weight += rows[other, 4]
            add_scaled(centred, weight, rows[n])
            add_outer(normal, centred, rows[n, 4] / weight**2)
            redundancy += 1 - rows[n, 4] / weight
            assumed, count = assumed + (codes[n].noise_m2 + codes[n].scatter_m2) * rows[n, 4], count + 1
    if redundancy < 3:
        return 0.0
    lower, variances = factorise(normal)
    inverse = solve_lower(lower, np.eye(4), 4)
    covariance_m2 = position_m2(states)
    for axis in range(3):
        shift_m[axis] = -inverse[3, axis]
        add_outer(covariance_m2, inverse[axis, :3], max(variances[3] / redundancy, assumed / count) / variances[axis])
    return squared_distance(shift_m, covariance_m2)
