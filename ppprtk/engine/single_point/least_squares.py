"""Small independent least-squares fits, one per epoch, that reject outliers."""

import numpy as np

from ppprtk.engine.compiled import entry, leaf
from ppprtk.gnss.arrays import Bools, Floats

_OUTLIER_SIGMAS = 4.0
_LOOSE = 1e-14  # the weight that holds an unobserved unknown at zero


@entry
def fit_epochs(
    design: Floats, values: Floats, sigmas: Floats, solution: Floats, covariance: Floats, used: Bools
) -> None:
    """Solve values = design . solution at each epoch. `used` marks the rows to try, and then those kept.

    The worst outlier goes, by Baarda's w-test, for as long as enough rows remain to tell which one it is.
    """
    epochs, rows, unknowns = design.shape
    right = np.empty(unknowns)
    for e in range(epochs):
        while True:
            observed = _normal_equations(design[e], values[e], sigmas[e], used[e], right, covariance[e])
            for j in range(unknowns):
                solution[e, j] = _dot(covariance[e, j], right)
            worst, worst_test, count = -1, _OUTLIER_SIGMAS**2, 0
            for i in range(rows):
                if used[e, i]:
                    count += 1
                    test = _test(design[e, i], values[e, i], sigmas[e, i], solution[e], covariance[e])
                    if test > worst_test:
                        worst, worst_test = i, test
            if count < observed:
                for j in range(unknowns):
                    solution[e, j] = np.nan
            if worst < 0 or count < observed + 2:
                break
            used[e, worst] = False


@leaf
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@leaf
def _test(row: Floats, value: float, sigma: float, solution: Floats, covariance: Floats) -> float:
    """The squared residual over its variance; 0 where nothing checks the row."""
    variance = sigma**2
    for j in range(len(row)):
        if row[j] != 0.0:
            variance -= row[j] * _dot(covariance[j], row)
    return (value - _dot(row, solution)) ** 2 / variance if variance > 1e-6 * sigma**2 else 0.0


@leaf
def _normal_equations(
    design: Floats, values: Floats, sigmas: Floats, used: Bools, right: Floats, covariance: Floats
) -> int:
    """Fill in their right side and the inverse of their matrix; returns how many unknowns appear in the rows used."""
    n, observed = len(right), 0
    for j in range(n):
        right[j] = 0.0
        for k in range(n):
            covariance[j, k] = 0.0
    for i in range(len(values)):
        if used[i]:
            weight = 1 / sigmas[i] ** 2
            for j in range(n):
                weighted = design[i, j] * weight
                right[j] += weighted * values[i]
                for k in range(j + 1):
                    covariance[j, k] += weighted * design[i, k]
    for j in range(n):
        observed += covariance[j, j] > 0
        covariance[j, j] += _LOOSE
        for k in range(j):
            covariance[k, j] = covariance[j, k]
    _invert(covariance)
    return observed


@leaf
def _invert(matrix: Floats) -> None:
    """Gauss-Jordan in place, for a positive definite matrix."""
    n = len(matrix)
    for k in range(n):
        pivot, matrix[k, k] = 1.0 / matrix[k, k], 1.0
        for j in range(n):
            matrix[k, j] *= pivot
        for i in range(n):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(n):
                    matrix[i, j] -= factor * matrix[k, j]
