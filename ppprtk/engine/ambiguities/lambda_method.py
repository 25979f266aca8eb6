"""The LAMBDA method (Teunissen 1995, doi:10.1007/BF00863419): decorrelation, and the search for likely integers.

The factors are Q = L D L', so the first ambiguity is the unconditional one and the search starts from it. It departs
from LAMBDA's in being breadth-first, and follows the best few vectors at each ambiguity. So it takes a bounded time
however weak the ambiguities are, and knows how much probability it has left behind.

Likelihoods are Student's, and relative to that of floats which know no integers. Whatever the floats are, such a
likelihood sums to 1 on average over the next integer. A vector that is given up half-way is therefore expected to keep
the likelihood that it had.
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_outer, add_scaled
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.gnss.arrays import Floats

BEAM = 32  # vectors that are followed
SHIFT, COST = 0, 3  # where a vector has them, after its n residuals

_CLEAR_GAIN = 0.99
_NO_EVIDENCE_CYCLES2 = 1 / (2 * math.pi * math.e)  # at this variance a Gaussian has the entropy of a whole cycle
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
def decorrelate(lower: Floats, variances: Floats, transform: Floats) -> None:
    """Reduce L and D in place, most precise first, and apply the same integer steps to the rows of `transform`."""
    k = 1
    while k < len(variances):
        _reduce(lower, transform, k, k - 1)
        if variances[k] + lower[k, k - 1] ** 2 * variances[k - 1] < _CLEAR_GAIN * variances[k - 1]:
            _swap(lower, variances, transform, k - 1)
            k = max(k - 1, 1)
        else:
            for j in range(k - 2, -1, -1):
                _reduce(lower, transform, k, j)
            k += 1


@inner
def _reduce(lower: Floats, transform: Floats, k: int, j: int) -> None:
    """The integer Gauss transformation: take ambiguity j from k until their link is at most a half."""
    if abs(lower[k, j]) > 0.5:
        whole = np.rint(lower[k, j])
        add_scaled(lower[k, : j + 1], -whole, lower[j])
        add_scaled(transform[k], -whole, transform[j])


@inner
def _swap(lower: Floats, variances: Floats, transform: Floats, k: int) -> None:
    """Exchange ambiguities k and k + 1. The one that comes first loses its condition on the other."""
    link = lower[k + 1, k]
    first = variances[k + 1] + link**2 * variances[k]
    new_link, share = link * variances[k] / first, variances[k + 1] / first
    variances[k], variances[k + 1], lower[k + 1, k] = first, share * variances[k], new_link
    for j in range(k):
        lower[k, j], lower[k + 1, j] = lower[k + 1, j], lower[k, j]
    for j in range(transform.shape[1]):
        transform[k, j], transform[k + 1, j] = transform[k + 1, j], transform[k, j]
    for i in range(k + 2, len(variances)):
        a, b = lower[i, k], lower[i, k + 1]
        lower[i, k], lower[i, k + 1] = new_link * a + share * b, a - link * b


@inner
def worth_searching(variances: Floats) -> int:
    """How many of the decorrelated ambiguities to search: as many as promise the most evidence. The rest stay float."""
    count, promise, most = 0, 0.0, 0.0
    for k in range(len(variances)):
        promise += math.log(_NO_EVIDENCE_CYCLES2 / variances[k])
        if promise > most:
            count, most = k + 1, promise
    return count


@inner
def search(
    floats: Floats, lower: Floats, variances: Floats, gain_m: Floats, covariance_m2: Floats, up: Floats, c: Constants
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
        power = (c.freedom + k + 1) / 2
        log_scale += _log_scale_step(power, variances[k], c)
        add_outer(covariance_m2, gain_m[k], -variances[k])
        located = size_m2(covariance_m2, up) < c.spread_m**2
        _write_step(k, lower, gain_m, step)
        for child in range(2 * count):
            costs[child] = vectors[child // 2, n + COST] + _residual(vectors[child // 2, k], child) ** 2 / variances[k]
        best = _least(costs[: 2 * count])
        bound, kept = _bound(costs[: 2 * count], costs[best], power, c), 0
        for child in range(2 * count):
            parent = vectors[child // 2]
            if not costs[child] > bound and kept < BEAM:
                _extend(parent, k, _residual(parent[k], child), costs[child], step, children[kept])
                kept += 1
            elif not located or distance_m2(parent[n:], vectors[best // 2, n:], up) > c.spread_m**2:
                lost += _likelihood(costs[child], log_scale, power, c)
        vectors, children, count = children, vectors, kept
    likelihoods = np.empty(count)
    for j in range(count):
        costs[j] = vectors[j, n + COST]
        likelihoods[j] = _likelihood(costs[j], log_scale, power, c)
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
def _log_scale_step(power: float, variance: float, c: Constants) -> float:
    """What one more dimension adds to the logarithm of the density's constant."""
    return math.lgamma(power) - math.lgamma(power - 0.5) - math.log(c.freedom * math.pi * variance) / 2


@inner
def _likelihood(cost: float, log_scale: float, power: float, c: Constants) -> float:
    return math.exp(log_scale - power * math.log1p(cost / c.freedom))


@inner
def _residual(centre: float, child: int) -> float:
    """From the nearest integer for an even child, and from the second nearest for an odd one."""
    nearest: float = centre - np.rint(centre)
    return nearest - math.copysign(child % 2, nearest)


@inner
def _bound(costs: Floats, least: float, power: float, c: Constants) -> float:
    """The cost up to which vectors are followed: all that are likely enough, if the beam has room for them."""
    margin = (c.freedom + least) * (math.exp(-math.log(_LEAST_ODDS) / power) - 1)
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
