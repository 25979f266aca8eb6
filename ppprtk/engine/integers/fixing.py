"""Ambiguity resolution. The filter stays float: each epoch's fix is a claim of its own."""

from typing import NamedTuple

import numpy as np

from ppprtk.engine.compiled import inner, leaf
from ppprtk.engine.filter.kalman import AMBIGUITY, States
from ppprtk.engine.filter.problem import (
    AMBIGUITY_BIASED,
    AMBIGUITY_FIXED,
    FIXED,
    IMPRECISE,
    MISFIT,
    MOST_AMBIGUITIES,
    NO_INTEGERS,
    PHASE_USED,
    WEAK_GEOMETRY,
    Memory,
    Problem,
)
from ppprtk.engine.integers.search import decorrelate, factorise, multiply, search, transposed
from ppprtk.engine.integers.validation import Candidates, Criteria, growth, judge, suspect
from ppprtk.gnss.arrays import Floats, Ints

_FEWEST_AMBIGUITIES = 5
_MOST_CANDIDATES = 64
_MOST_EXCLUSIONS, _KEPT_PER_EXCLUSION = 3, 5
_HIGHEST_RATIO = 99.9
_EXCLUDED_NS = 10_000_000_000


class Fix(NamedTuple):
    outcome: int
    ratio: float
    misfit: float
    """The cost per ambiguity; about 1 if the errors are as assumed."""
    suspect: int
    """The channel whose ambiguity is least like an integer, if it fails its test; else -1."""


@inner
def resolve(
    states: States,
    memory: Memory,
    problem: Problem,
    e: int,
    criteria: Criteria,
    flags: Ints,
    mean: Floats,
    covariance: Floats,
) -> Fix:
    """Moves `mean` (all states) and `covariance` (the position's) from the float values to the best that there are."""
    now_ns = problem.time_ns[e]
    for attempt in range(_MOST_EXCLUSIONS + 1):
        members, pivots = _members(memory, problem, e, flags)
        if _too_many_excluded(problem.column, members, flags):
            return Fix(MISFIT, np.nan, np.nan, -1)
        fix = _attempt(states, memory, problem, e, criteria, members, pivots, flags, mean, covariance)
        if fix.suspect < 0 or attempt == _MOST_EXCLUSIONS:
            break
        memory.biased_ns[problem.sat_number[problem.column[fix.suspect]]] = now_ns
    return fix


@inner
def _members(memory: Memory, problem: Problem, e: int, flags: Ints) -> tuple[Ints, Ints]:
    """The channels that may be fixed, and for each the place in that list of its group's first."""
    members, pivots, count = np.empty(MOST_AMBIGUITIES, np.int64), np.empty(MOST_AMBIGUITIES, np.int64), 0
    for c in range(len(problem.column)):
        if not (flags[c] & PHASE_USED and problem.integer[e, c]) or count == MOST_AMBIGUITIES:
            continue
        if abs(problem.time_ns[e] - memory.biased_ns[problem.sat_number[problem.column[c]]]) < _EXCLUDED_NS:
            flags[c] |= AMBIGUITY_BIASED
            continue
        members[count], pivots[count] = c, 0
        while problem.group_number[members[pivots[count]]] != problem.group_number[c]:
            pivots[count] += 1
        count += 1
    return members[:count], pivots[:count]


@leaf
def _too_many_excluded(column: Ints, members: Ints, flags: Ints) -> bool:
    """Leave out enough satellites, and the rest fit some wrong integers."""
    kept, excluded, last = 0, 0, -1
    for c in members:
        kept, last = kept + (column[c] != last), column[c]
    for c in range(len(flags)):
        if flags[c] & AMBIGUITY_BIASED and column[c] != last:
            excluded, last = excluded + 1, column[c]
    return kept < _KEPT_PER_EXCLUSION * excluded


@inner
def _attempt(
    states: States,
    memory: Memory,
    problem: Problem,
    e: int,
    criteria: Criteria,
    members: Ints,
    pivots: Ints,
    flags: Ints,
    mean: Floats,
    covariance: Floats,
) -> Fix:
    places = np.empty(len(members), np.int64)
    for i in range(len(members)):
        places[i] = states.place[AMBIGUITY + problem.channel_number[members[i]]]
    cycles, cycles_covariance = _in_cycles(states, problem, e, members, places)
    transform = _first_transform(states, memory, places, pivots)
    if len(transform) < _FEWEST_AMBIGUITIES:
        return Fix(NO_INTEGERS, np.nan, np.nan, -1)
    lower, variances = factorise(multiply(transform, transposed(multiply(transform, cycles_covariance))))
    decorrelate(lower, variances, transform)
    _remember(states, memory, places, transform)
    floats = multiply(transform, cycles).ravel()
    misfits, costs = _candidates(floats, lower, variances, criteria)
    n = misfits.shape[1]
    if not len(costs):
        return Fix(IMPRECISE, np.nan, np.nan, -1)

    whitening = _solve_lower(lower, transform, n)
    biased = suspect(whitening, variances, misfits[0], costs[0], criteria)
    if biased >= 0 or costs[0] > criteria.misfit * n:
        return Fix(MISFIT, np.nan, costs[0] / n, members[biased] if biased >= 0 else -1)
    for k in range(n):
        for i in range(len(members)):
            whitening[k, i] /= problem.wavelength_m[members[i]]
    found = Candidates(places, whitening, variances[:n], misfits, costs)
    outcome, rival_cost = judge(states, found, criteria, problem.origin_ecef_m[e], mean, covariance)
    if outcome == FIXED:
        _mark_fixed(transform, n, members, flags)
    elif outcome == WEAK_GEOMETRY and n < len(variances):
        outcome = IMPRECISE
    if len(costs) == 1:
        rival_cost = _second_cost(floats[:n], lower, variances, costs[0])
    return Fix(outcome, min(rival_cost / costs[0], _HIGHEST_RATIO), costs[0] / n, -1)


@inner
def _in_cycles(states: States, problem: Problem, e: int, members: Ints, places: Ints) -> tuple[Floats, Floats]:
    """The ambiguities as a column, and their covariance with the slow errors that they have taken up."""
    n = len(members)
    cycles, covariance, per_metre, joint = np.empty((n, 1)), np.empty((n, n)), np.empty(n), np.empty(n)
    for i in range(n):
        per_metre[i] = 1 / problem.wavelength_m[members[i]]
        joint[i] = problem.joint_error_cycles[e, problem.column[members[i]]]
    for i in range(n):
        cycles[i, 0] = states.mean[places[i]] * per_metre[i]
        s = problem.column[members[i]]
        for j in range(n):
            covariance[i, j] = states.covariance[places[i], places[j]]
            if problem.column[members[j]] == s:
                covariance[i, j] += problem.lasting_range_m[e, s] ** 2
            covariance[i, j] = covariance[i, j] * per_metre[i] * per_metre[j] + joint[i] * joint[j]
        covariance[i, i] += (problem.bias_sigma_m[e, members[i]] * per_metre[i]) ** 2
    return cycles, covariance


@inner
def _first_transform(states: States, memory: Memory, places: Ints, pivots: Ints) -> Floats:
    """Integer combinations to start from: the last epoch's for the same ambiguities, else differences from pivots."""
    n, count, same = len(places), 0, memory.last_keys[len(places)] == 0
    transform = np.zeros((n, n))
    for i in range(n):
        same = same and memory.last_keys[i] == states.key[places[i]]
        if pivots[i] != i:
            transform[count, i], transform[count, pivots[i]] = 1.0, -1.0
            count += 1
    for k in range(count if same else 0):
        for i in range(n):
            transform[k, i] = memory.last_transform[k, i]
    return transform[:count]


@leaf
def _remember(states: States, memory: Memory, places: Ints, transform: Floats) -> None:
    memory.last_keys[len(places)] = 0
    for i in range(len(places)):
        memory.last_keys[i] = states.key[places[i]]
        for k in range(len(transform)):
            memory.last_transform[k, i] = transform[k, i]


@inner
def _candidates(floats: Floats, lower: Floats, variances: Floats, criteria: Criteria) -> tuple[Floats, Floats]:
    """The plausible integer vectors for as many of the most precise ambiguities as leave few enough of them."""
    n = 0
    while n < len(variances) and variances[n] < criteria.widest_cycles**2:
        n += 1
    costs = np.empty(_MOST_CANDIDATES)
    while n >= _FEWEST_AMBIGUITIES:
        ratio, misfits = growth(n, criteria), np.empty((_MOST_CANDIDATES, n))
        count = search(floats[:n], lower, variances, ratio, (ratio - 1) * criteria.freedom, misfits, costs)
        if count:
            return misfits[:count], costs[:count]
        n -= 2
    return np.empty((0, 0)), costs[:0]


@inner
def _second_cost(floats: Floats, lower: Floats, variances: Floats, best_cost: float) -> float:
    """Only for the ratio that is reported, which plays no part in the decision."""
    costs = np.zeros(3)
    search(floats, lower, variances, _HIGHEST_RATIO, 0.0, np.empty((3, len(floats))), costs)
    second: float = min(costs[1], costs[2] or np.inf) or _HIGHEST_RATIO * best_cost
    return second


@inner
def _solve_lower(lower: Floats, right: Floats, n: int) -> Floats:
    solution = right[:n].copy()
    for k in range(n):
        for j in range(k):
            factor = lower[k, j]
            for i in range(right.shape[1]):
                solution[k, i] -= factor * solution[j, i]
    return solution


@leaf
def _mark_fixed(transform: Floats, n: int, members: Ints, flags: Ints) -> None:
    """Flag the channels that take part in a fixed combination."""
    for k in range(n):
        for i in range(len(members)):
            if transform[k, i] != 0.0:
                flags[members[i]] |= AMBIGUITY_FIXED
