"""Small independent least-squares fits, one per epoch, that reject outliers."""

import numpy as np

from ppprtk.engine.kernel.compiled import entry, inner, leaf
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
    for e in range(epochs):
        while True:
            observed = _solve(design[e], values[e], sigmas[e], used[e], solution[e], covariance[e])
            worst, worst_test, count = -1, _OUTLIER_SIGMAS**2, 0
            for i in range(rows):
                if used[e, i]:
                    count += 1
                    residual, variance = values[e, i], sigmas[e, i] ** 2
                    for j in range(unknowns):
                        residual -= design[e, i, j] * solution[e, j]
                        for k in range(unknowns):
                            variance -= design[e, i, j] * covariance[e, j, k] * design[e, i, k]
                    if variance > 1e-6 * sigmas[e, i] ** 2 and residual**2 > worst_test * variance:
                        worst, worst_test = i, residual**2 / variance
            if count < observed:
                for j in range(unknowns):
                    solution[e, j] = np.nan
            if worst < 0 or count < observed + 2:
                break
            used[e, worst] = False


@inner
def _solve(design: Floats, values: Floats, sigmas: Floats, used: Bools, solution: Floats, covariance: Floats) -> int:
    """Weighted least squares; returns how many of the unknowns appear in the rows used."""
    n, observed = len(solution), 0
    right = np.zeros(n)
    for j in range(n):
        for k in range(n):
            covariance[j, k] = 0.0
    for i in range(len(values)):
        if used[i]:
            for j in range(n):
                weighted = design[i, j] / sigmas[i] ** 2
                right[j] += weighted * values[i]
                for k in range(n):
                    covariance[j, k] += weighted * design[i, k]
    for j in range(n):
        observed += covariance[j, j] > 0
        covariance[j, j] += _LOOSE
    _invert(covariance)
    for j in range(n):
        solution[j] = 0.0
        for k in range(n):
            solution[j] += covariance[j, k] * right[k]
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
