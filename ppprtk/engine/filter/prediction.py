"""The time update: which states exist at an epoch, and what they keep of the past."""

import math

from ppprtk.engine.compiled import inner, leaf
from ppprtk.engine.filter.kalman import (
    AMBIGUITY,
    CODE_ERROR,
    CODE_OFFSET,
    IONOSPHERE,
    POSITION,
    RANGE_ERROR,
    WET_DELAY,
    States,
    decay,
    remove,
    start,
)
from ppprtk.engine.filter.problem import Errors, Memory, Problem
from ppprtk.gnss.arrays import Floats

_POSITION_SIGMA_M = 100.0
_DORMANT_NS = 120_000_000_000  # how long a state outlives its last measurement
_STEP = 1.4
_KEPT_AT_UPDATE = 0.9  # the correlation of an error across an update of its correction


@inner
def forget_all(states: States, memory: Memory, code_factor: float) -> None:
    while states.size[0]:
        remove(states, states.key[states.size[0] - 1])
    states.pending[:] = 0.0
    memory.code_seen_ns[:] = 0
    memory.biased_ns[:] = 0
    memory.code_factor[:] = code_factor
    memory.last_keys[:] = 0


@leaf
def predict(states: States, memory: Memory, problem: Problem, e: int, static: bool, origin_m: Floats) -> None:
    """`origin_m` is the point of linearisation, counted like the position states."""
    now_ns = problem.time_ns[e]
    for place in range(states.size[0] - 1, -1, -1):
        key = states.key[place]
        if key >= CODE_OFFSET or (key >= IONOSPHERE and abs(now_ns - memory.seen_ns[key]) > _DORMANT_NS):
            remove(states, key)
    for axis in range(3):
        if not static or states.place[POSITION + axis] < 0:
            start(states, POSITION + axis, origin_m[axis], _POSITION_SIGMA_M**2)
    _advance(states, memory, WET_DELAY, problem.wet_delay, now_ns, e, 0)
    for c in range(len(problem.column)):
        s = problem.column[c]
        if math.isfinite(problem.code_m[e, c]) or math.isfinite(problem.phase_m[e, c]):
            number = problem.sat_number[s]
            if states.place[IONOSPHERE + number] < 0 or memory.seen_ns[IONOSPHERE + number] != now_ns:
                _advance(states, memory, IONOSPHERE + number, problem.ionosphere, now_ns, e, s)
                _advance(states, memory, RANGE_ERROR + number, problem.range_error, now_ns, e, s)
        key = CODE_ERROR + problem.code_error_number[c]
        if math.isfinite(problem.code_m[e, c]) and (states.place[key] < 0 or memory.seen_ns[key] != now_ns):
            _advance(states, memory, key, problem.code_error, now_ns, e, c)
        key = AMBIGUITY + problem.channel_number[c]
        if memory.model[key] != problem.arc[e, c]:
            remove(states, key)
        place = states.place[key]
        if place >= 0 and math.isfinite(problem.phase_m[e, c]):
            elapsed_s = abs(now_ns - memory.seen_ns[key]) * 1e-9
            states.covariance[place, place] += problem.drift_m2_s[e, c] * elapsed_s
    for place in range(states.size[0]):
        memory.predicted[states.key[place]] = states.mean[place]


@leaf
def _advance(states: States, memory: Memory, key: int, errors: Errors, now_ns: int, e: int, s: int) -> None:
    sigma_m = errors.sigma_m[e, s] * (memory.code_factor[0] ** 0.25 if key >= CODE_ERROR else 1.0)
    if states.place[key] < 0 or memory.model[key] != errors.model[e, s]:
        start(states, key, 0.0, sigma_m**2)
        memory.sigma_m[key] = sigma_m
    else:
        updated, before_m = memory.issue[key] != errors.issue[e, s], memory.sigma_m[key]
        kept = math.exp(-abs(now_ns - memory.seen_ns[key]) * 1e-9 / errors.time_constant_s[e, s])
        kept *= _KEPT_AT_UPDATE if updated else 1.0
        # A clear step of the sigma means that an independent part of the error has come, or gone.
        stepped = (updated or key >= RANGE_ERROR) and not before_m / _STEP < sigma_m < before_m * _STEP
        kept *= min(1.0, (sigma_m / before_m) ** 2) if stepped else 1.0
        decay(states, key, kept, sigma_m)
        if stepped:
            states.covariance[states.place[key], states.place[key]] += kept**2 * (sigma_m**2 - before_m**2)
            memory.sigma_m[key] = sigma_m
    memory.seen_ns[key], memory.model[key], memory.issue[key] = now_ns, errors.model[e, s], errors.issue[e, s]
