"""Small dense matrices. Every inner loop runs along a row, so that it can use vector instructions."""

import numpy as np

from ppprtk.compiling import inner
from ppprtk.gnss.arrays import Floats


@inner
def dot(first: Floats, second: Floats) -> float:
    """Over the length of the first."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    """Over the length of the target."""
    for i in range(len(target)):
        target[i] += factor * source[i]


@inner
def up_at(position_ecef_m: Floats) -> Floats:
    """The geocentric one, which is within 0.2 degrees of the ellipsoid's normal."""
    up = np.zeros(3)
    add_scaled(up, dot(position_ecef_m, position_ecef_m) ** -0.5, position_ecef_m)
    return up


@inner
def transposed(matrix: Floats) -> Floats:
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@inner
def propagated(transform: Floats, covariance: Floats) -> Floats:
    """Z Q Z', for a Z that is mostly zeros."""
    return _multiply(transform, transposed(_multiply(transform, covariance)))


@inner
def _multiply(sparse: Floats, right: Floats) -> Floats:
    product = np.zeros((len(sparse), right.shape[1]))
    for i in range(len(sparse)):
        for k in range(len(right)):
            if sparse[i, k] != 0.0:
                add_scaled(product[i], sparse[i, k], right[k])
    return product


@inner
def factorise(covariance: Floats) -> tuple[Floats, Floats]:
    """Q = L D L': the unit lower triangle L and the conditional variances D."""
    n = len(covariance)
    lower, variances, scaled = np.zeros((n, n)), np.zeros(n), np.zeros(n)  # `scaled` is a row of L D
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


@inner
def solve_lower(lower: Floats, right: Floats, n: int) -> Floats:
    """The first n rows of L^-1 right."""
    solution = right[:n].copy()
    for k in range(n):
        for j in range(k):
            add_scaled(solution[k], -lower[k, j], solution[j])
    return solution


@inner
def add_outer(matrix: Floats, vector: Floats, factor: float) -> None:
    for i in range(len(vector)):
        for j in range(len(vector)):
            matrix[i, j] += factor * vector[i] * vector[j]


@inner
def squared_distance(vector: Floats, covariance: Floats) -> float:
    """Mahalanobis's: v' Q^-1 v."""
    lower, variances = factorise(covariance)
    whitened, total = np.zeros(len(vector)), 0.0
    for k in range(len(vector)):
        whitened[k] = vector[k] - dot(whitened[:k], lower[k])
        total += whitened[k] ** 2 / variances[k]
    return total
