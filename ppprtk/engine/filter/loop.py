"""The loop over a block's epochs: predict, update, fix."""

import math

import numpy as np

from ppprtk.engine.compiled import entry, inner, leaf
from ppprtk.engine.filter.kalman import CODE_OFFSET, POSITION, WET_DELAY, States, predicted
from ppprtk.engine.filter.prediction import forget_all, predict
from ppprtk.engine.filter.problem import FEW_SATELLITES, SLIP, Estimates, Memory, Problem
from ppprtk.engine.filter.rows import Rows, new_rows
from ppprtk.engine.filter.update import update
from ppprtk.engine.integers.fixing import resolve
from ppprtk.engine.integers.validation import Criteria
from ppprtk.gnss.arrays import Floats, Ints

_FEWEST_DIFFERENCES = 3
_YOUNG_NS, _MISJUDGED = 30_000_000_000, 2.0


@entry
def run_filter(
    states: States, memory: Memory, problem: Problem, static: bool, criteria: Criteria, estimates: Estimates
) -> None:
    """Epochs may come in either direction of time."""
    rows = new_rows(len(problem.column))
    origin_m = np.zeros(3)
    for e in range(len(problem.time_ns)):
        if problem.run[e] != memory.run[0]:
            forget_all(states, memory, 1.0)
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
        _advance(states, memory, problem, e, static, origin_m, rows, estimates.flags[e])

        mean, covariance = states.mean.copy(), estimates.covariance_ecef_m2[e]
        for i in range(3):
            for j in range(3):
                covariance[i, j] = states.covariance[states.place[POSITION + i], states.place[POSITION + j]]
        if not (
            math.isfinite(mean[states.place[POSITION]]) and covariance[0, 0] + covariance[1, 1] + covariance[2, 2] > 0
        ):
            forget_all(states, memory, 1.0)  # absurd measurements have broken the arithmetic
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
def _advance(
    states: States, memory: Memory, problem: Problem, e: int, static: bool, origin_m: Floats, rows: Rows, flags: Ints
) -> None:
    """Predict and update. The filter starts anew if most phases slip, or if it began by trusting the codes too far."""
    while True:
        if states.size[0] == 0:
            memory.began_ns[0] = problem.time_ns[e]
        predict(states, memory, problem, e, static, origin_m)
        unbroken = update(states, memory, problem, e, origin_m, rows, flags)
        young = abs(problem.time_ns[e] - memory.began_ns[0]) <= _YOUNG_NS
        if unbroken and not (young and memory.code_factor[0] > _MISJUDGED * memory.code_factor[1]):
            return
        forget_all(states, memory, memory.code_factor[0] if unbroken else memory.code_factor[1])
        for c in range(len(flags)):
            flags[c] = SLIP if not unbroken and math.isfinite(problem.phase_m[e, c]) else 0


@leaf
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


@leaf
def _residuals(rows: Rows, mean: Floats, residual_m: Floats) -> None:
    channels = residual_m.shape[1]
    for row in range(2 * channels):
        if math.isfinite(rows.value[row]):
            residual_m[row // channels, row % channels] = rows.value[row] - predicted(
                mean, rows.places[row], rows.factors[row]
            )
