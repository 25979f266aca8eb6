"""The measurement update, with the tests that find code outliers and cycle slips."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.engine.kernel.compiled import inner
from ppprtk.engine.kernel.kalman import (
    AMBIGUITY,
    CODE_ERROR,
    CODE_OFFSET,
    IONOSPHERE,
    PHASE_OFFSET,
    POSITION,
    RANGE_ERROR,
    ROW_WIDTH,
    WET_DELAY,
    States,
    define,
    observe,
    predicted,
    predicted_variance,
    remove,
    settle,
    start,
)
from ppprtk.engine.kernel.problem import CODE_OUTLIER, CODE_USED, PHASE_USED, SLIP, Memory, Problem
from ppprtk.gnss.arrays import Bools, Floats, Ints

_CODE_TIME_CONSTANT_S = 30.0
_CODE_OUTLIER_SIGMAS = 3.5
_SLIP_SIGMAS = 5.0
_LEAST_REDUNDANCY = 1e-4
_OFFSET, _OWN = ROW_WIDTH - 2, ROW_WIDTH - 1  # where a row holds the receiver's offset and the ambiguity


class Rows(NamedTuple):
    """An epoch's measurements: row c is channel c's code, and row C + c its phase."""

    keys: Ints
    places: Ints
    factors: Floats
    value: Floats
    variance: Floats
    """As taken in by the filter."""
    noise: Floats
    """The variance of this one measurement; smaller where the filter allows for correlation in time."""
    taken: Bools
    test: Floats
    """Squared residuals over their variances (Baarda's w-test); 0 where nothing checks the measurement."""


@inner
def new_rows(channels: int) -> Rows:
    count = 2 * channels
    places, factors = np.zeros((count, ROW_WIDTH), np.int64), np.zeros((count, ROW_WIDTH))
    return Rows(
        places.copy(),
        places,
        factors,
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count, np.bool_),
        np.zeros(count),
    )


@inner
def update(states: States, memory: Memory, problem: Problem, e: int, origin_m: Floats, rows: Rows, flags: Ints) -> None:
    """Take in the epoch, take out what fails its test, and start the ambiguities of new arcs."""
    channels, now_ns = len(problem.column), problem.time_ns[e]
    _fill(states, memory, problem, e, origin_m, rows)
    _locate(states, rows)
    for row in range(2 * channels):
        rows.taken[row] = math.isfinite(rows.value[row]) and (row < channels or rows.factors[row, _OWN] != 0)
        if rows.taken[row]:
            _take(states, rows, row)
    settle(states)
    _screen(states, memory, problem, rows, flags)
    _drop_broken_arcs(states, memory, rows, flags)
    _locate(states, rows)
    for c in range(channels):
        if rows.taken[c]:
            flags[c] |= CODE_USED
            memory.code_seen_ns[problem.channel_number[c]] = now_ns
        if math.isfinite(rows.value[channels + c]):
            key = rows.keys[channels + c, _OWN]
            if states.place[key] < 0:
                _begin_arc(states, rows, channels + c)
                memory.predicted[key] = np.nan
            flags[c] |= PHASE_USED
            memory.seen_ns[key], memory.model[key] = now_ns, problem.arc[e, c]
            memory.offset[key] = rows.keys[channels + c, _OFFSET]


@inner
def _fill(states: States, memory: Memory, problem: Problem, e: int, origin_m: Floats, rows: Rows) -> None:
    """Write the measurements and the states that they depend on."""
    channels, keys, factors = len(problem.column), rows.keys, rows.factors
    for row in range(2 * channels):
        phase = row >= channels
        c = row - channels * phase
        s, number = problem.column[c], problem.channel_number[c]
        rows.value[row] = problem.phase_m[e, c] if phase else problem.code_m[e, c]
        if not math.isfinite(rows.value[row]):
            continue
        for axis in range(3):
            keys[row, axis], factors[row, axis] = POSITION + axis, problem.gradient[e, s, axis]
            rows.value[row] += factors[row, axis] * origin_m[axis]
        keys[row, 3], factors[row, 3] = WET_DELAY, problem.wet_mapping[e, s]
        keys[row, 4], factors[row, 4] = (
            IONOSPHERE + problem.sat_number[s],
            problem.ionosphere_factor[c] * (1 - 2 * phase),
        )
        keys[row, 5], factors[row, 5] = RANGE_ERROR + problem.sat_number[s], 1.0
        keys[row, _OFFSET] = (PHASE_OFFSET if phase else CODE_OFFSET) + problem.group_number[c]
        keys[row, _OWN] = AMBIGUITY + number if phase else CODE_ERROR + problem.code_error_number[c]
        if phase:
            rows.variance[row] = rows.noise[row] = problem.phase_sigma_m[e, c] ** 2
        else:  # a Gauss-Markov error adds tanh(dt / 2 tau) of an independent measurement's information
            elapsed_s = abs(problem.time_ns[e] - memory.code_seen_ns[number]) * 1e-9
            rows.noise[row] = problem.code_sigma_m[e, c] ** 2 * memory.code_factor[0]
            new_arc = math.isfinite(problem.phase_m[e, c]) and states.place[AMBIGUITY + number] < 0
            share = 1.0 if new_arc else math.tanh(elapsed_s / (2 * _CODE_TIME_CONSTANT_S))
            rows.variance[row] = rows.noise[row] / share


@inner
def _locate(states: States, rows: Rows) -> None:
    """Look up where the rows' states are now. An offset or ambiguity that does not exist yet is left out."""
    for row in range(len(rows.value)):
        if math.isfinite(rows.value[row]):
            for k in range(ROW_WIDTH):
                place = states.place[rows.keys[row, k]]
                rows.places[row, k] = max(place, 0)
                if k >= _OFFSET:
                    rows.factors[row, k] = 1.0 if place >= 0 else 0.0


@inner
def _take(states: States, rows: Rows, row: int) -> None:
    """The receiver's offsets are free at every epoch, so the first measurement of a group only defines its offset."""
    key, places, factors = rows.keys[row, _OFFSET], rows.places[row], rows.factors[row]
    first = states.place[key] < 0
    if first:
        define(states, key, places, factors, rows.value[row], rows.variance[row])
    places[_OFFSET], factors[_OFFSET] = states.place[key], 1.0
    if not first:
        observe(states, places, factors, rows.value[row], rows.variance[row])


@inner
def _reweigh(states: States, rows: Rows, row: int, factor: float) -> None:
    """Multiply the variance of a measurement already taken in; infinity takes it out."""
    variance = rows.variance[row]
    if 1 - predicted_variance(states.covariance, rows.places[row], rows.factors[row]) / variance > _LEAST_REDUNDANCY:
        observe(states, rows.places[row], rows.factors[row], rows.value[row], variance / (1 / factor - 1))
        settle(states)
        if math.isfinite(factor):
            rows.variance[row] *= factor
            rows.noise[row] *= factor
    rows.taken[row] = math.isfinite(factor)


@inner
def _screen(states: States, memory: Memory, problem: Problem, rows: Rows, flags: Ints) -> None:
    """Take out the worst measurement until all pass. A slip on one band restarts all of its satellite's phases."""
    channels = len(problem.column)
    while True:
        level = _test(states, rows)
        worst, worst_excess = -1, 1.0
        for row in range(2 * channels):
            limit = _CODE_OUTLIER_SIGMAS**2 * max(level, 1.0) if row < channels else _SLIP_SIGMAS**2
            if rows.test[row] > worst_excess * limit:
                worst, worst_excess = row, rows.test[row] / limit
        if worst < 0:
            break
        if worst < channels:
            _reweigh(states, rows, worst, np.inf)
            flags[worst] |= CODE_OUTLIER
            continue
        for c in range(channels):
            if problem.column[c] == problem.column[worst - channels] and rows.taken[channels + c]:
                _reweigh(states, rows, channels + c, np.inf)
                flags[c] |= SLIP
    # Codes that scatter more than assumed lose weight at once, and regain it slowly.
    step = level if level > 2 else 1 + 0.1 * (level - 1)
    memory.code_factor[0] = max(1.0, memory.code_factor[0] * step)
    if level > 2:
        for c in range(channels):
            if rows.taken[c]:
                _reweigh(states, rows, c, level)


@inner
def _test(states: States, rows: Rows) -> float:
    """Fill `rows.test`, and return the variance factor of the codes, from the median of their tests."""
    channels, count = len(rows.test) // 2, 0
    ordered = np.empty(channels)
    for row in range(2 * channels):
        rows.test[row] = 0.0
        if rows.taken[row]:
            places, factors = rows.places[row], rows.factors[row]
            redundancy = 1 - predicted_variance(states.covariance, places, factors) / rows.variance[row]
            if redundancy > _LEAST_REDUNDANCY:
                residual = rows.value[row] - predicted(states.mean, places, factors)
                rows.test[row] = residual**2 / (redundancy * rows.noise[row])
                if row < channels:
                    i = count
                    while i and ordered[i - 1] > rows.test[row]:
                        ordered[i] = ordered[i - 1]
                        i -= 1
                    ordered[i], count = rows.test[row], count + 1
    median: float = ordered[count // 2] if count else 0.0
    return median / 0.455 if count else 1.0  # the median of chi-square with one degree of freedom


@inner
def _drop_broken_arcs(states: States, memory: Memory, rows: Rows, flags: Ints) -> None:
    """Those that slipped, and the dormant ones of a group that starts anew, since they count from its old first."""
    for c in range(len(flags)):
        keys = rows.keys[len(flags) + c]
        if flags[c] & SLIP:
            remove(states, keys[_OWN])
        if math.isfinite(rows.value[len(flags) + c]) and states.place[keys[_OFFSET]] < 0:
            for place in range(states.size[0] - 1, -1, -1):
                key = states.key[place]
                if AMBIGUITY <= key < CODE_OFFSET and memory.offset[key] == keys[_OFFSET]:
                    remove(states, key)


@inner
def _begin_arc(states: States, rows: Rows, row: int) -> None:
    offset, key, places, factors = rows.keys[row, _OFFSET], rows.keys[row, _OWN], rows.places[row], rows.factors[row]
    if states.place[offset] < 0:
        _take(states, rows, row)
        start(states, key, 0.0, 0.0)
    else:
        places[_OFFSET], factors[_OFFSET] = states.place[offset], 1.0
        define(states, key, places, factors, rows.value[row], rows.variance[row])
    places[_OWN], factors[_OWN] = states.place[key], 1.0
