"""The loop over a block's epochs: predict, update, fix."""

import math

import numpy as np

from ppprtk.engine.kernel.compiled import entry, inner
from ppprtk.engine.kernel.fixing import Criteria, resolve
from ppprtk.engine.kernel.kalman import CODE_OFFSET, POSITION, WET_DELAY, States, predicted
from ppprtk.engine.kernel.prediction import forget_all, predict
from ppprtk.engine.kernel.problem import FEW_SATELLITES, Estimates, Memory, Problem
from ppprtk.engine.kernel.update import Rows, new_rows, update
from ppprtk.gnss.arrays import Floats

_FEWEST_DIFFERENCES = 3


@entry
def run_filter(
    states: States, memory: Memory, problem: Problem, static: bool, criteria: Criteria, estimates: Estimates
) -> None:
    """Epochs may come in either direction of time."""
    rows = new_rows(len(problem.column))
    origin_m = np.zeros(3)
    for e in range(len(problem.time_ns)):
        if problem.run[e] != memory.run[0]:
            forget_all(states, memory)
            memory.run[0] = problem.run[e]
        if not math.isfinite(problem.origin_ecef_m[e, 0]):
            continue
        if _differences(problem, e) < _FEWEST_DIFFERENCES:
            estimates.outcome[e] = FEW_SATELLITES
            continue
        if not static or states.size[0] == 0:
            for axis in range(3):
                memory.anchor_ecef_m[axis] = problem.origin_ecef_m[e, axis]
        for axis in range(3):
            origin_m[axis] = problem.origin_ecef_m[e, axis] - memory.anchor_ecef_m[axis]
        predict(states, memory, problem, e, static, origin_m)
        update(states, memory, problem, e, origin_m, rows, estimates.flags[e])

        mean, covariance = states.mean.copy(), estimates.covariance_ecef_m2[e]
        for i in range(3):
            for j in range(3):
                covariance[i, j] = states.covariance[states.place[POSITION + i], states.place[POSITION + j]]
        if not (
            math.isfinite(mean[states.place[POSITION]]) and covariance[0, 0] + covariance[1, 1] + covariance[2, 2] > 0
        ):
            forget_all(states, memory)  # absurd measurements have broken the arithmetic
            estimates.flags[e, :] = 0
            continue
        fix = resolve(states, memory, problem, e, criteria, estimates.flags[e], mean, covariance)
        estimates.outcome[e], estimates.ratio[e], estimates.misfit[e] = fix.outcome, fix.ratio, fix.misfit
        for axis in range(3):
            estimates.position_ecef_m[e, axis] = memory.anchor_ecef_m[axis] + mean[states.place[POSITION + axis]]
        _residuals(rows, mean, estimates.residual_m[e])
        for place in range(states.size[0]):
            if WET_DELAY <= states.key[place] < CODE_OFFSET:
                mean[place] = memory.predicted[states.key[place]]
        _residuals(rows, mean, estimates.innovation_m[e])


@inner
def _differences(problem: Problem, e: int) -> int:
    """How many satellites have a usable code besides the first of each group."""
    count, counted = 0, -1
    for c in range(len(problem.column)):
        if problem.column[c] != counted and math.isfinite(problem.code_m[e, c]):
            for other in range(c):
                if problem.group_number[other] == problem.group_number[c] and math.isfinite(problem.code_m[e, other]):
                    count, counted = count + 1, problem.column[c]
                    break
    return count


@inner
def _residuals(rows: Rows, mean: Floats, residual_m: Floats) -> None:
    channels = residual_m.shape[1]
    for row in range(2 * channels):
        if math.isfinite(rows.value[row]):
            residual_m[row // channels, row % channels] = rows.value[row] - predicted(
                mean, rows.places[row], rows.factors[row]
            )
