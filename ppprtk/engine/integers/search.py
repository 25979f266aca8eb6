"""The likely integer vectors, by a breadth-first search that follows the best few at each ambiguity.

Unlike a depth-first search it takes a bounded time however weak the ambiguities are, and knows how much probability
it has left behind. Likelihoods are Student's, and relative to that of floats which know no integers. Whatever the
floats are, such a likelihood sums to 1 on average over the next integer. A vector that is given up half-way is
therefore expected to keep the likelihood that it had.
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_scaled
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.gnss.arrays import Floats

BEAM = 32  # vectors that are followed
SHIFT, COST = 0, 3  # where a vector has them, after its n residuals

_LEAST_ODDS = 1e-7  # against the best vector so far
_FEWEST_FOLLOWED = 3  # so that there is a runner-up to report


class Found(NamedTuple):
    vectors: Floats
    """A row for each: the n conditional residuals L^-1 (floats - integers), the shift of the position, the cost."""
    likelihoods: Floats
    best: Floats
    second_cost: float
    lost: float
    """The likelihood of all that were given up, except those that put the receiver where the best one then did."""
    covariance_m2: Floats
    """Of the position, given the integers."""


@inner
def search(
    floats: Floats, lower: Floats, variances: Floats, gain_m: Floats, covariance_m2: Floats, up: Floats, tuning: Tuning
) -> Found:
    """`gain_m` is how far each conditional residual moves the position.

    `covariance_m2` is the float position's, and becomes that given the integers. A vector's cost is the sum of its
    squared residuals over their variances, and in k dimensions its likelihood is Student's density

        exp(log_scale) (1 + cost / freedom) ^ -power,    power = (freedom + k) / 2
    """
    n, count, lost, log_scale, power = len(floats), 1, 0.0, 0.0, 0.0
    vectors, children = np.zeros((BEAM, n + COST + 1)), np.empty((BEAM, n + COST + 1))
    costs, step = np.empty(2 * BEAM), np.empty(n + COST + 1)
    add_scaled(vectors[0, :n], 1.0, floats)
    for k in range(n):
        power = (tuning.freedom + k + 1) / 2
        log_scale += _log_scale_step(power, variances[k], tuning)
        add_outer(covariance_m2, gain_m[k], -variances[k])
        located = size_m2(covariance_m2, up) < tuning.spread_m**2
        _write_step(k, lower, gain_m, step)
        for child in range(2 * count):
            costs[child] = vectors[child // 2, n + COST] + _residual(vectors[child // 2, k], child) ** 2 / variances[k]
        best = _least(costs[: 2 * count])
        bound, kept = _bound(costs[: 2 * count], costs[best], power, tuning), 0
        for child in range(2 * count):
            parent = vectors[child // 2]
            if not costs[child] > bound and kept < BEAM:
                _extend(parent, k, _residual(parent[k], child), costs[child], step, children[kept])
                kept += 1
            elif not located or distance_m2(parent[n:], vectors[best // 2, n:], up) > tuning.spread_m**2:
                lost += _likelihood(costs[child], log_scale, power, tuning)
        vectors, children, count = children, vectors, kept
    likelihoods = np.empty(count)
    for j in range(count):
        costs[j] = vectors[j, n + COST]
        likelihoods[j] = _likelihood(costs[j], log_scale, power, tuning)
    best = _least(costs[:count])
    costs[best] = math.inf
    return Found(vectors[:count], likelihoods, vectors[best], costs[_least(costs[:count])], lost, covariance_m2)


@inner
def _least(costs: Floats) -> int:
    least = 0
    for i in range(len(costs)):
        if costs[i] < costs[least]:
            least = i
    return least


@inner
def _log_scale_step(power: float, variance: float, tuning: Tuning) -> float:
    """What one more dimension adds to the logarithm of the density's constant."""
    return math.lgamma(power) - math.lgamma(power - 0.5) - math.log(tuning.freedom * math.pi * variance) / 2


@inner
def _likelihood(cost: float, log_scale: float, power: float, tuning: Tuning) -> float:
    return math.exp(log_scale - power * math.log1p(cost / tuning.freedom))


@inner
def _residual(centre: float, child: int) -> float:
    """From the nearest integer for an even child, and from the second nearest for an odd one."""
    nearest: float = centre - np.rint(centre)
    return nearest - math.copysign(child % 2, nearest)


@inner
def _bound(costs: Floats, least: float, power: float, tuning: Tuning) -> float:
    """The cost up to which vectors are followed: all that are likely enough, if the beam has room for them."""
    margin = (tuning.freedom + least) * (math.exp(-math.log(_LEAST_ODDS) / power) - 1)
    for _ in range(60):
        within = 0
        for cost in costs:
            within += cost <= least + margin
        if within > BEAM:
            margin *= 0.85
        elif within < min(_FEWEST_FOLLOWED, len(costs)):
            margin *= 2.0
        else:
            break
    return least + margin


@inner
def _write_step(k: int, lower: Floats, gain_m: Floats, step: Floats) -> None:
    """What a residual of one cycle at ambiguity k takes from a vector: from the later floats, and from the position."""
    n = len(gain_m)
    for j in range(n):
        step[j] = lower[j, k] if j > k else 0.0
    for axis in range(3):
        step[n + SHIFT + axis] = gain_m[k, axis]
    step[n + COST] = 0.0


@inner
def _extend(parent: Floats, k: int, residual: float, cost: float, step: Floats, child: Floats) -> None:
    """Condition a vector on one more integer."""
    for j in range(len(child)):
        child[j] = parent[j] - residual * step[j]
    child[k], child[-1] = residual, cost


@inner
def distance_m2(first_m: Floats, second_m: Floats, up: Floats) -> float:
    """Squared, with the height counted at half. `up` is a unit vector."""
    whole = height = 0.0
    for axis in range(3):
        whole += (first_m[axis] - second_m[axis]) ** 2
        height += (first_m[axis] - second_m[axis]) * up[axis]
    return whole - 0.75 * height**2


@inner
def size_m2(matrix_m2: Floats, up: Floats) -> float:
    """The trace, with heights counted at half."""
    trace = vertical = 0.0
    for i in range(3):
        trace += matrix_m2[i, i]
        for j in range(3):
            vertical += up[i] * matrix_m2[i, j] * up[j]
    return trace - 0.75 * vertical


@inner
def add_outer(matrix: Floats, vector: Floats, factor: float) -> None:
    for i in range(3):
        for j in range(3):
            matrix[i, j] += factor * vector[i] * vector[j]
