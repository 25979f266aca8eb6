"""Whether integers may be believed, and the position that they give.

Integer vectors are weighed by a Student likelihood, since the scale of the errors is uncertain. A fix stands if
nearly all of the probability puts the receiver in one place. Ambiguities on which the likely vectors differ are
thereby left unfixed. Fix or not, the position is the weighted mean: the best integer equivariant estimate
(Teunissen 2003, "Theory of integer equivariant estimation with application to GNSS").
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.engine.compiled import inner, leaf
from ppprtk.engine.filter.kalman import POSITION, States
from ppprtk.engine.filter.problem import FIXED, RIVALS, WEAK_GEOMETRY
from ppprtk.engine.integers.search import multiply
from ppprtk.gnss.arrays import Floats, Ints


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


class Candidates(NamedTuple):
    """Integer vectors for the first n decorrelated ambiguities, the best one first."""

    places: Ints
    """Of the ambiguity states."""
    whitening: Floats
    """Its n rows turn those states into the independent residuals of the search."""
    variances: Floats
    misfits: Floats
    """Those residuals, a row per candidate."""
    costs: Floats


@leaf
def growth(n: int, criteria: Criteria) -> float:
    """The factor on freedom + cost at which the Student likelihood has fallen by the odds."""
    return math.exp(2 * math.log(criteria.odds) / (criteria.freedom + n))


@inner
def suspect(whitening: Floats, variances: Floats, misfit: Floats, cost: float, criteria: Criteria) -> int:
    """The ambiguity in which a bias would explain the misfit best, if significantly (w-test); else -1."""
    worst, worst_test, count = -1, 0.0, whitening.shape[1]
    evidence, information = np.zeros(count), np.zeros(count)
    for k in range(len(misfit)):
        pull, weight = misfit[k] / variances[k], 1 / variances[k]
        for i in range(count):
            evidence[i] += whitening[k, i] * pull
            information[i] += whitening[k, i] ** 2 * weight
    for i in range(count):
        if evidence[i] ** 2 > worst_test * information[i]:
            worst, worst_test = i, evidence[i] ** 2 / information[i]
    others = (criteria.freedom + cost - worst_test) / (criteria.freedom + len(misfit) - 1)
    return worst if worst_test > criteria.biased_sigmas**2 * max(others, 1.0) else -1


@inner
def judge(
    states: States, found: Candidates, criteria: Criteria, up: Floats, mean: Floats, covariance: Floats
) -> tuple[int, float]:
    """The outcome and the cost of the best rival. `mean` (all states) and `covariance` (the position's) are moved.

    A fix rules its rivals out. Without one the covariance stays that of the float solution, widened by the move.
    """
    costs, n, freedom = found.costs, len(found.variances), criteria.freedom
    gain, fixed_m2, apart_m2 = _gain(states, found), covariance.copy(), np.empty((3, 3))
    shifts, weights, kept = multiply(found.misfits, gain), np.empty((1, len(costs))), np.zeros((1, len(costs)))
    total, agreeing = criteria.doubt / _density(costs[0], found.variances, freedom), 0.0
    rival_cost = growth(n, criteria) * (freedom + costs[0]) - freedom
    for j in range(len(costs) - 1, -1, -1):
        weights[0, j] = ((freedom + costs[0]) / (freedom + costs[j])) ** ((freedom + n) / 2)
        for axis in range(3):
            shifts[j, axis] -= shifts[0, axis]
        apart_m2[:] = 0.0
        _add_outer(apart_m2, shifts[j], 1.0)
        if _size_m2(apart_m2, up) > criteria.spread_m**2:
            rival_cost = min(rival_cost, costs[j])
        else:
            kept[0, j] = weights[0, j]
        total, agreeing = total + weights[0, j], agreeing + kept[0, j]
    for k in range(n):
        _add_outer(fixed_m2, gain[k], -found.variances[k])
    for j in range(len(costs)):
        weights[0, j], kept[0, j] = weights[0, j] / total, kept[0, j] / agreeing
        _add_outer(fixed_m2, shifts[j], kept[0, j])
    certain = agreeing >= (1 - criteria.risk) * total
    fixed = certain and _size_m2(fixed_m2, up) <= criteria.sigma_m**2
    misfit = multiply(kept if fixed else weights, found.misfits)
    _condition(states, found, misfit[0], mean)
    _add_outer(covariance, multiply(misfit, gain)[0], 1.0)
    for i in range(3 if fixed else 0):
        for j in range(3):
            covariance[i, j] = fixed_m2[i, j]
    return (FIXED if fixed else WEAK_GEOMETRY if certain else RIVALS), rival_cost


@inner
def _gain(states: States, found: Candidates) -> Floats:
    """How far each residual of the search moves the position."""
    gain, cross = np.empty((len(found.variances), 3)), np.empty(len(found.places))
    for axis in range(3):
        for i in range(len(cross)):
            cross[i] = states.covariance[states.place[POSITION + axis], found.places[i]]
        for k in range(len(gain)):
            total = 0.0
            for i in range(len(cross)):
                total += found.whitening[k, i] * cross[i]
            gain[k, axis] = total / found.variances[k]
    return gain


@leaf
def _density(cost: float, variances: Floats, freedom: float) -> float:
    """Student's density of the floats about an integer vector. That of floats which know no integers is 1."""
    n = len(variances)
    logarithm = (
        math.lgamma((freedom + n) / 2) - math.lgamma(freedom / 2) - (freedom + n) / 2 * math.log1p(cost / freedom)
    )
    for variance in variances:
        logarithm -= math.log(freedom * math.pi * variance) / 2
    return math.exp(min(logarithm, 100.0))


@leaf
def _size_m2(matrix_m2: Floats, up: Floats) -> float:
    """The trace, with heights counted at half. `up` may have any length."""
    trace = vertical = length = 0.0
    for i in range(3):
        trace, length = trace + matrix_m2[i, i], length + up[i] ** 2
        for j in range(3):
            vertical += up[i] * matrix_m2[i, j] * up[j]
    return trace - 0.75 * vertical / length


@leaf
def _add_outer(matrix: Floats, vector: Floats, factor: float) -> None:
    for i in range(3):
        for j in range(3):
            matrix[i, j] += factor * vector[i] * vector[j]


@leaf
def _condition(states: States, found: Candidates, misfit: Floats, mean: Floats) -> None:
    for i in range(len(found.places)):
        pull, row = 0.0, states.covariance[found.places[i]]
        for k in range(len(misfit)):
            pull += found.whitening[k, i] * misfit[k] / found.variances[k]
        for j in range(states.size[0]):
            mean[j] -= pull * row[j]
