"""Ambiguity resolution and its validation. The filter stays float: each epoch's fix is a claim of its own.

Integer vectors are weighed by a Student likelihood, since the scale of the errors is uncertain. A fix stands if
all the vectors that are not far less likely than the best put the receiver in the same place. Ambiguities on which
they differ are thereby left unfixed, and the position is their weighted mean (the best integer equivariant estimate).
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.engine.kernel.compiled import inner
from ppprtk.engine.kernel.integers import decorrelate, factorise, multiply, search, transposed
from ppprtk.engine.kernel.kalman import AMBIGUITY, POSITION, States
from ppprtk.engine.kernel.problem import (
    AMBIGUITY_BIASED,
    AMBIGUITY_FIXED,
    FIXED,
    IMPRECISE,
    MISFIT,
    MOST_AMBIGUITIES,
    NO_INTEGERS,
    PHASE_USED,
    RIVALS,
    WEAK_GEOMETRY,
    Memory,
    Problem,
)
from ppprtk.gnss.arrays import Floats, Ints

_FEWEST_AMBIGUITIES = 5
_MOST_CANDIDATES = 64
_MOST_EXCLUSIONS = 3
_HIGHEST_RATIO = 99.9
_EXCLUDED_NS = 10_000_000_000


class Criteria(NamedTuple):
    odds: float = 1e3
    """How much less likely than the best an integer vector must be to be ruled out."""
    freedom: float = 15.0
    """The degrees of freedom of the Student likelihood: how many measurements the assumed scale is worth."""
    widest_cycles: float = 0.25
    """Decorrelated ambiguities with a wider conditional sigma stay float."""
    spread_m: float = 0.1
    """Candidates whose positions lie further than this from the best one's are its rivals; twice as far in height."""
    risk: float = 0.01
    """The largest share of the probability that the rivals may hold."""
    sigma_m: float = 0.07
    """The widest sigma of a fixed position, with the height's halved."""
    doubt: float = 0.1
    """The prior odds that the ambiguities are no integers at all."""
    misfit: float = 6.0
    """The largest cost per ambiguity."""
    biased_sigmas: float = 4.5
    """An ambiguity further than this from its integer keeps its satellite out of the fix."""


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
    """On a fix, `mean` (all states) and `covariance` (the position's) go from the float to the fixed values."""
    now_ns = problem.time_ns[e]
    for attempt in range(_MOST_EXCLUSIONS + 1):
        members, pivots = _members(memory, problem, e, flags)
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

    # Rows of `whitening` turn the ambiguities into the independent residuals of the search.
    whitening = _solve_lower(lower, transform, n)
    suspect = _suspect(whitening, variances, misfits[0], costs[0], criteria)
    if suspect >= 0 or costs[0] > criteria.misfit * n:
        return Fix(MISFIT, np.nan, costs[0] / n, members[suspect] if suspect >= 0 else -1)
    for k in range(n):
        for i in range(len(members)):
            whitening[k, i] /= problem.wavelength_m[members[i]]
    fixed_covariance, misfit = covariance.copy(), np.zeros(n)
    outcome, rival_cost = _weigh(
        states,
        places,
        whitening,
        variances,
        misfits,
        costs,
        criteria,
        _metric(problem.origin_ecef_m[e]),
        fixed_covariance,
        misfit,
    )
    if outcome == FIXED:
        _condition(states, places, whitening, variances, misfit, mean)
        for i in range(3):
            for j in range(3):
                covariance[i, j] = fixed_covariance[i, j]
        _mark_fixed(transform, n, members, flags)
    if len(costs) == 1:
        rival_cost = _second_cost(floats[:n], lower, variances, costs[0])
    return Fix(outcome, min(rival_cost / costs[0], _HIGHEST_RATIO), costs[0] / n, -1)


@inner
def _in_cycles(states: States, problem: Problem, e: int, members: Ints, places: Ints) -> tuple[Floats, Floats]:
    """The ambiguities as a column, and their covariance with the slow errors that they have taken up."""
    n = len(members)
    cycles, covariance, per_metre = np.empty((n, 1)), np.empty((n, n)), np.empty(n)
    for i in range(n):
        per_metre[i] = 1 / problem.wavelength_m[members[i]]
    for i in range(n):
        cycles[i, 0] = states.mean[places[i]] * per_metre[i]
        s = problem.column[members[i]]
        for j in range(n):
            covariance[i, j] = states.covariance[places[i], places[j]]
            if problem.column[members[j]] == s:
                covariance[i, j] += problem.lasting_range_m[e, s] ** 2
            covariance[i, j] *= per_metre[i] * per_metre[j]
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


@inner
def _remember(states: States, memory: Memory, places: Ints, transform: Floats) -> None:
    memory.last_keys[len(places)] = 0
    for i in range(len(places)):
        memory.last_keys[i] = states.key[places[i]]
        for k in range(len(transform)):
            memory.last_transform[k, i] = transform[k, i]


@inner
def _growth(n: int, criteria: Criteria) -> float:
    """The factor on freedom + cost at which the Student likelihood has fallen by the odds."""
    return math.exp(2 * math.log(criteria.odds) / (criteria.freedom + n))


@inner
def _candidates(floats: Floats, lower: Floats, variances: Floats, criteria: Criteria) -> tuple[Floats, Floats]:
    """The plausible integer vectors for as many of the most precise ambiguities as leave few enough of them."""
    n = 0
    while n < len(variances) and variances[n] < criteria.widest_cycles**2:
        n += 1
    costs = np.empty(_MOST_CANDIDATES)
    while n >= _FEWEST_AMBIGUITIES:
        growth, misfits = _growth(n, criteria), np.empty((_MOST_CANDIDATES, n))
        count = search(floats[:n], lower, variances, growth, (growth - 1) * criteria.freedom, misfits, costs)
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


@inner
def _suspect(whitening: Floats, variances: Floats, misfit: Floats, cost: float, criteria: Criteria) -> int:
    """The ambiguity in which a bias would explain the misfit best, if significantly (w-test); else -1."""
    worst, worst_test = -1, 0.0
    for i in range(whitening.shape[1]):
        evidence, information = 0.0, 1e-12
        for k in range(len(misfit)):
            evidence += whitening[k, i] * misfit[k] / variances[k]
            information += whitening[k, i] ** 2 / variances[k]
        if evidence**2 > worst_test * information:
            worst, worst_test = i, evidence**2 / information
    others = (criteria.freedom + cost - worst_test) / (criteria.freedom + len(misfit) - 1)
    return worst if worst_test > criteria.biased_sigmas**2 * max(others, 1.0) else -1


@inner
def _weigh(
    states: States,
    places: Ints,
    whitening: Floats,
    variances: Floats,
    misfits: Floats,
    costs: Floats,
    criteria: Criteria,
    metric: Floats,
    covariance: Floats,
    misfit: Floats,
) -> tuple[int, float]:
    """Judge the candidates by their positions. Sets the fixed `covariance`, and `misfit` to their weighted mean."""
    n = len(misfit)
    gain = np.zeros((n, 3))
    for k in range(n):
        for axis in range(3):
            for i in range(len(places)):
                gain[k, axis] += whitening[k, i] * states.covariance[states.place[POSITION + axis], places[i]]
            gain[k, axis] /= variances[k]
        _add_outer(covariance, gain[k], -variances[k])
    shifts, weights, total, rivals = multiply(misfits, gain), np.empty(len(costs)), 0.0, 0.0
    for j in range(len(costs)):
        weights[j] = ((criteria.freedom + costs[0]) / (criteria.freedom + costs[j])) ** ((criteria.freedom + n) / 2)
        total += weights[j]
    rival_cost = _growth(n, criteria) * (criteria.freedom + costs[0]) - criteria.freedom
    for j in range(len(costs) - 1, -1, -1):
        for k in range(n):
            misfit[k] += weights[j] / total * misfits[j, k]
        for axis in range(3):
            shifts[j, axis] -= shifts[0, axis]
        _add_outer(covariance, shifts[j], weights[j] / total)
        size_m2 = 0.0
        for a in range(3):
            for b in range(3):
                size_m2 += metric[a, b] * shifts[j, a] * shifts[j, b]
        if size_m2 > criteria.spread_m**2:
            rivals, rival_cost = rivals + weights[j] / total, min(rival_cost, costs[j])
    if rivals + criteria.doubt / (total * _density(costs[0], variances[:n], criteria.freedom)) > criteria.risk:
        return RIVALS, rival_cost
    size_m2 = 0.0
    for a in range(3):
        for b in range(3):
            size_m2 += metric[a, b] * covariance[a, b]
    if size_m2 > criteria.sigma_m**2:
        return (WEAK_GEOMETRY if n == len(variances) else IMPRECISE), rival_cost
    return FIXED, rival_cost


@inner
def _density(cost: float, variances: Floats, freedom: float) -> float:
    """Student's density of the floats about an integer vector. That of floats which know no integers is 1."""
    n = len(variances)
    logarithm = (
        math.lgamma((freedom + n) / 2) - math.lgamma(freedom / 2) - (freedom + n) / 2 * math.log1p(cost / freedom)
    )
    for variance in variances:
        logarithm -= math.log(freedom * math.pi * variance) / 2
    return math.exp(min(logarithm, 100.0))


@inner
def _metric(position_ecef_m: Floats) -> Floats:
    """The quadratic form that measures horizontal lengths as they are, and heights at half."""
    metric = np.zeros((3, 3))
    metric[0, 0] = metric[1, 1] = metric[2, 2] = 1.0
    x, y, z = position_ecef_m[0], position_ecef_m[1], position_ecef_m[2]
    _add_outer(metric, position_ecef_m, -0.75 / (x * x + y * y + z * z))
    return metric


@inner
def _add_outer(matrix: Floats, vector: Floats, factor: float) -> None:
    for i in range(3):
        for j in range(3):
            matrix[i, j] += factor * vector[i] * vector[j]


@inner
def _condition(
    states: States, places: Ints, whitening: Floats, variances: Floats, misfit: Floats, mean: Floats
) -> None:
    for i in range(len(places)):
        pull = 0.0
        for k in range(len(misfit)):
            pull += whitening[k, i] * misfit[k] / variances[k]
        for j in range(states.size[0]):
            mean[j] -= pull * states.covariance[places[i], j]


@inner
def _mark_fixed(transform: Floats, n: int, members: Ints, flags: Ints) -> None:
    """Flag the channels that take part in a fixed combination."""
    for k in range(n):
        for i in range(len(members)):
            if transform[k, i] != 0.0:
                flags[members[i]] |= AMBIGUITY_FIXED
