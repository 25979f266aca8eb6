"""An epoch's measurements as rows over the states, and putting one into the filter or taking it out."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.engine.compiled import inner, leaf
from ppprtk.engine.filter.kalman import (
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
    predicted_covariance,
    settle,
)
from ppprtk.engine.filter.problem import Memory, Problem
from ppprtk.gnss.arrays import Bools, Floats, Ints

_CODE_TIME_CONSTANT_S = 30.0
LEAST_REDUNDANCY = 1e-4
OFFSET, OWN = ROW_WIDTH - 2, ROW_WIDTH - 1  # where a row holds the receiver's offset, and the ambiguity or code error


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
    return Rows(
        np.zeros((count, ROW_WIDTH), np.int64),
        np.zeros((count, ROW_WIDTH), np.uint32),  # an unsigned index needs no test for counting from the end
        np.zeros((count, ROW_WIDTH)),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count, np.bool_),
        np.zeros(count),
    )


@leaf
def fill(states: States, memory: Memory, problem: Problem, e: int, origin_m: Floats, rows: Rows) -> None:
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
        keys[row, OFFSET] = (PHASE_OFFSET if phase else CODE_OFFSET) + problem.group_number[c]
        keys[row, OWN] = AMBIGUITY + number if phase else CODE_ERROR + problem.code_error_number[c]
        if phase:
            rows.variance[row] = rows.noise[row] = problem.phase_sigma_m[e, c] ** 2
        else:  # a Gauss-Markov error adds tanh(dt / 2 tau) of an independent measurement's information
            elapsed_s = abs(problem.time_ns[e] - memory.code_seen_ns[number]) * 1e-9
            rows.noise[row] = problem.code_sigma_m[e, c] ** 2 * memory.code_factor[0]
            new_arc = math.isfinite(problem.phase_m[e, c]) and states.place[AMBIGUITY + number] < 0
            share = 1.0 if new_arc else math.tanh(elapsed_s / (2 * _CODE_TIME_CONSTANT_S))
            rows.variance[row] = rows.noise[row] / share


@leaf
def locate(states: States, rows: Rows) -> None:
    """Look up where the rows' states are now. An offset or ambiguity that does not exist yet is left out."""
    for row in range(len(rows.value)):
        if math.isfinite(rows.value[row]):
            for k in range(ROW_WIDTH):
                place = states.place[rows.keys[row, k]]
                rows.places[row, k] = max(place, 0)
                if k >= OFFSET:
                    rows.factors[row, k] = 1.0 if place >= 0 else 0.0


@leaf
def take(states: States, rows: Rows, row: int) -> None:
    """The receiver's offsets are free at every epoch, so the first measurement of a group only defines its offset."""
    key, places, factors = rows.keys[row, OFFSET], rows.places[row], rows.factors[row]
    first = states.place[key] < 0
    if first:
        define(states, key, places, factors, rows.value[row], rows.variance[row])
    places[OFFSET], factors[OFFSET] = states.place[key], 1.0
    if not first:
        observe(states, places, factors, rows.value[row], rows.variance[row])


@leaf
def reweigh(states: States, rows: Rows, row: int, factor: float) -> None:
    """Multiply the variance of a measurement already taken in; infinity takes it out."""
    places, factors, variance = rows.places[row], rows.factors[row], rows.variance[row]
    if 1 - predicted_covariance(states.covariance, places, factors, places, factors) / variance > LEAST_REDUNDANCY:
        observe(states, places, factors, rows.value[row], variance / (1 / factor - 1))
        settle(states)
        if math.isfinite(factor):
            rows.variance[row] *= factor
            rows.noise[row] *= factor
    rows.taken[row] = math.isfinite(factor)
