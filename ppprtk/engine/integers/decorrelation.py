"""LAMBDA's decorrelation of the ambiguities (Teunissen 1995, doi:10.1007/BF00863419), and the algebra around it.

The factors are Q = L D L', so the first ambiguity is the unconditional one and the search starts from it.
"""

import numpy as np

from ppprtk.engine.compiled import inner, leaf
from ppprtk.gnss.arrays import Floats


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
def solve_lower(lower: Floats, right: Floats, n: int) -> Floats:
    """The first n rows of L^-1 right."""
    solution = right[:n].copy()
    for k in range(n):
        for j in range(k):
            factor = lower[k, j]
            for i in range(right.shape[1]):
                solution[k, i] -= factor * solution[j, i]
    return solution
