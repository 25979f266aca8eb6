"""The measurement update, with the tests that find code outliers and cycle slips."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.engine.kernel.compiled import inner
from ppprtk.engine.kernel.kalman import (
    AMBIGUITY,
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
    start,
)
from ppprtk.engine.kernel.problem import CODE_OUTLIER, CODE_USED, PHASE_USED, SLIP, Memory, Problem
from ppprtk.gnss.arrays import Bools, Floats, Ints

_CODE_TIME_CONSTANT_S = 20.0
_CODE_OUTLIER_SIGMAS = 3.5
_SLIP_SIGMAS = 5.0
_LEAST_REDUNDANCY = 1e-4
_OFFSET, _OWN = ROW_WIDTH - 2, ROW_WIDTH - 1  # where a row holds the receiver's offset and the ambiguity


class Rows(NamedTuple):
    """An epoch's measurements: row c is channel c's code, and row C + c its phase."""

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
        places, factors, np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, np.bool_), np.zeros(count)
    )


@inner
def update(states: States, memory: Memory, problem: Problem, e: int, origin_m: Floats, rows: Rows, flags: Ints) -> None:
    """Take in the epoch, take out what fails its test, and start the ambiguities of new arcs."""
    channels, now_ns = len(problem.column), problem.time_ns[e]
    for row in range(2 * channels):
        c = row % channels
        continuing = row < channels or states.place[AMBIGUITY + problem.channel_number[c]] >= 0
        rows.taken[row] = _fill(states, memory, problem, e, origin_m, rows, row) and continuing
        if rows.taken[row]:
            _take(states, rows, row, (CODE_OFFSET if row < channels else PHASE_OFFSET) + problem.group_number[c])
    _screen(states, memory, problem, rows, flags)
    for c in range(channels):
        if flags[c] & SLIP:
            remove(states, AMBIGUITY + problem.channel_number[c])
    _drop_orphans(states, memory, problem, e)
    for row in range(2 * channels):  # removals have moved states
        c = row % channels
        if not _fill(states, memory, problem, e, origin_m, rows, row):
            continue
        if row < channels:
            flags[c] |= CODE_USED * rows.taken[row]
            if rows.taken[row]:
                memory.code_seen_ns[problem.channel_number[c]] = now_ns
            continue
        key = AMBIGUITY + problem.channel_number[c]
        if states.place[key] < 0:
            _begin_arc(states, rows, row, key, PHASE_OFFSET + problem.group_number[c])
            memory.predicted[key] = np.nan
        flags[c] |= PHASE_USED
        memory.seen_ns[key], memory.model[key], memory.group[key] = now_ns, problem.arc[e, c], problem.group_number[c]


@inner
def _fill(states: States, memory: Memory, problem: Problem, e: int, origin_m: Floats, rows: Rows, row: int) -> bool:
    """Write a measurement's row, without the states that do not exist yet. False if there is no measurement."""
    phase, c = row >= len(problem.column), row % len(problem.column)
    value = problem.phase_m[e, c] if phase else problem.code_m[e, c]
    rows.value[row] = value
    if not math.isfinite(value):
        return False
    s, place, places, factors = problem.column[c], states.place, rows.places[row], rows.factors[row]
    for axis in range(3):
        places[axis], factors[axis] = place[POSITION + axis], problem.gradient[e, s, axis]
        rows.value[row] += factors[axis] * origin_m[axis]
    places[3], factors[3] = place[WET_DELAY], problem.wet_mapping[e, s]
    places[4], factors[4] = place[IONOSPHERE + problem.sat_number[s]], problem.ionosphere_factor[c] * (1 - 2 * phase)
    places[5], factors[5] = place[RANGE_ERROR + problem.sat_number[s]], 1.0
    _link(rows, row, _OFFSET, place[(PHASE_OFFSET if phase else CODE_OFFSET) + problem.group_number[c]])
    _link(rows, row, _OWN, place[AMBIGUITY + problem.channel_number[c]] if phase else -1)
    if phase:
        rows.variance[row] = rows.noise[row] = problem.phase_sigma_m[e, c] ** 2
    else:  # a Gauss-Markov error adds tanh(dt / 2 tau) of an independent measurement's information
        elapsed_s = abs(problem.time_ns[e] - memory.code_seen_ns[problem.channel_number[c]]) * 1e-9
        rows.noise[row] = problem.code_sigma_m[e, c] ** 2 * memory.variance_factors[0]
        rows.variance[row] = rows.noise[row] / math.tanh(elapsed_s / (2 * _CODE_TIME_CONSTANT_S))
    return True


@inner
def _link(rows: Rows, row: int, entry: int, place: int) -> None:
    rows.places[row, entry], rows.factors[row, entry] = max(place, 0), 1.0 if place >= 0 else 0.0


@inner
def _take(states: States, rows: Rows, row: int, offset_key: int) -> None:
    """The receiver's offsets are free at every epoch, so the first measurement of a group only defines its offset."""
    if states.place[offset_key] < 0:
        define(states, offset_key, rows.places[row], rows.factors[row], rows.value[row], rows.variance[row])
        _link(rows, row, _OFFSET, states.place[offset_key])
    else:
        observe(states, rows.places[row], rows.factors[row], rows.value[row], rows.variance[row])


@inner
def _reweigh(states: States, rows: Rows, row: int, factor: float) -> None:
    """Multiply the variance of a measurement already taken in; infinity takes it out."""
    variance = rows.variance[row]
    if 1 - predicted_variance(states.covariance, rows.places[row], rows.factors[row]) / variance > _LEAST_REDUNDANCY:
        observe(states, rows.places[row], rows.factors[row], rows.value[row], variance / (1 / factor - 1))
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
    memory.variance_factors[0] = max(1.0, memory.variance_factors[0] * step)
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
def _drop_orphans(states: States, memory: Memory, problem: Problem, e: int) -> None:
    """Ambiguities count from their group's first. A group that starts anew loses its dormant ones."""
    for c in range(len(problem.column)):
        group = problem.group_number[c]
        if math.isfinite(problem.phase_m[e, c]) and states.place[PHASE_OFFSET + group] < 0:
            for place in range(states.size[0] - 1, -1, -1):
                key = states.key[place]
                if AMBIGUITY <= key < CODE_OFFSET and memory.group[key] == group:
                    remove(states, key)


@inner
def _begin_arc(states: States, rows: Rows, row: int, key: int, offset_key: int) -> None:
    if states.place[offset_key] < 0:
        _take(states, rows, row, offset_key)
        start(states, key, 0.0, 0.0)
    else:
        define(states, key, rows.places[row], rows.factors[row], rows.value[row], rows.variance[row])
    _link(rows, row, _OWN, states.place[key])
