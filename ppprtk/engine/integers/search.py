"""Integer least squares by LAMBDA: decorrelation, then a search.

Teunissen 1995 (doi:10.1007/BF00863419), with the search of Chang, Yang and Zhou 2005 (doi:10.1007/s00190-005-0004-x).
Here the factors are Q = L D L', so the first ambiguity is the unconditional one and the search starts from it.
"""

import numpy as np

from ppprtk.engine.compiled import inner, leaf
from ppprtk.gnss.arrays import Floats

_MOST_STEPS = 200_000


@inner
def multiply(left: Floats, right: Floats) -> Floats:
    """A matrix product that passes over the zeros of the left factor."""
    product = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(right.shape[0]):
            factor = left[i, k]
            if factor != 0.0:
                for j in range(right.shape[1]):
                    product[i, j] += factor * right[k, j]
    return product


@inner
def transposed(matrix: Floats) -> Floats:
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@inner
def factorise(covariance: Floats) -> tuple[Floats, Floats]:
    """The unit lower triangle L and the conditional variances D."""
    n = len(covariance)
    lower, variances, scaled = np.zeros((n, n)), np.zeros(n), np.zeros(n)
    for i in range(n):
        for j in range(i + 1):
            rest = covariance[i, j]
            for k in range(j):
                rest -= scaled[k] * lower[j, k]
            if j == i:
                variances[i] = max(rest, 1e-12)
            scaled[j], lower[i, j] = rest, rest / variances[j]
        lower[i, i] = 1.0
    return lower, variances


@leaf
def decorrelate(lower: Floats, variances: Floats, transform: Floats) -> None:
    """Reduce L and D in place, most precise first, and apply the same integer steps to the rows of `transform`."""
    n, k = len(variances), 1
    while k < n:
        for j in range(k - 1, -1, -1):
            if abs(lower[k, j]) > 0.5:
                whole = np.rint(lower[k, j])
                for i in range(j + 1):
                    lower[k, i] -= whole * lower[j, i]
                for i in range(transform.shape[1]):
                    transform[k, i] -= whole * transform[j, i]
        if variances[k] + lower[k, k - 1] ** 2 * variances[k - 1] < 0.99 * variances[k - 1]:
            _swap(lower, variances, transform, k - 1)
            k = max(k - 1, 1)
        else:
            k += 1


@leaf
def _swap(lower: Floats, variances: Floats, transform: Floats, k: int) -> None:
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
def search(
    floats: Floats, lower: Floats, variances: Floats, ratio: float, margin: float, misfits: Floats, costs: Floats
) -> int:
    """Find the best integer vector and all whose cost is within `ratio` times the best one's plus `margin`.

    Fills `misfits` with their conditional residuals, L^-1 (floats - integers), and `costs` with their squared
    distances, best first and the others in no order. Returns their number, or 0 if they are too many.
    """
    n, count, bound = len(floats), 0, np.inf
    misfit, step, cost = np.zeros(n), np.zeros(n), np.zeros(n + 1)
    k, entering = 0, True
    for _ in range(_MOST_STEPS):
        if entering:
            centre = floats[k]
            for j in range(k):
                centre -= lower[k, j] * misfit[j]
            misfit[k] = centre - np.rint(centre)
            step[k] = 1.0 if misfit[k] > 0 else -1.0
        else:  # the next integer outwards, on alternate sides
            misfit[k] -= step[k]
            step[k] = -step[k] - (1.0 if step[k] > 0 else -1.0)
        cost[k + 1] = cost[k] + misfit[k] ** 2 / variances[k]
        entering = cost[k + 1] < bound and k < n - 1
        if entering:
            k += 1
        elif cost[k + 1] < bound:
            bound = min(bound, ratio * cost[n] + margin)
            count = _keep(misfits, costs, count, misfit, cost[n], bound)
            if count == len(costs):
                bound = min(bound, _drop_worst(misfits, costs))
                count -= 1
        elif k == 0:
            return count if bound >= ratio * costs[0] + margin else 0
        else:
            k -= 1
    return 0


@leaf
def _keep(misfits: Floats, costs: Floats, count: int, misfit: Floats, cost: float, bound: float) -> int:
    """Add a candidate; a new best one goes first, and pushes out those beyond the bound."""
    place = count
    if count and cost < costs[0]:
        _move(misfits, costs, 0, count)
        place = 0
    for j in range(len(misfit)):
        misfits[place, j] = misfit[j]
    costs[place] = cost
    if place:
        return count + 1
    kept = 1
    for i in range(1, count + 1):
        if costs[i] < bound:
            _move(misfits, costs, i, kept)
            kept += 1
    return kept


@leaf
def _drop_worst(misfits: Floats, costs: Floats) -> float:
    worst = 1
    for i in range(2, len(costs)):
        if costs[i] > costs[worst]:
            worst = i
    cost: float = costs[worst]
    _move(misfits, costs, len(costs) - 1, worst)
    return cost


@leaf
def _move(misfits: Floats, costs: Floats, source: int, target: int) -> None:
    costs[target] = costs[source]
    for j in range(misfits.shape[1]):
        misfits[target, j] = misfits[source, j]
