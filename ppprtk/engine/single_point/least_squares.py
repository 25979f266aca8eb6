"""Small least-squares fits of a vector and some clocks, which reject outliers."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import dot
from ppprtk.gnss.arrays import Bools, Floats

_OUTLIER_SIGMAS = 4.0
_LOOSE = 1e-14  # the weight that holds an unobserved unknown at zero


class Equations(NamedTuple):
    """values = design . solution. The unknowns are a vector's three components, and then the clocks."""

    design: Floats
    values: Floats
    sigmas: Floats
    used: Bools
    """The rows to try, and then those kept."""
    solution: Floats
    """NaN where the rows are too few."""
    covariance: Floats


def new_equations(rows: int, clocks: int) -> Equations:
    n = 3 + clocks
    design, used = np.empty((rows, n)), np.empty(rows, dtype=bool)
    return Equations(design, np.empty(rows), np.empty(rows), used, np.empty(n), np.empty((n, n)))


@inner
def set_row(
    equations: Equations, row: int, gradient: Floats, factor: float, clock: int, value: float, sigma: float
) -> None:
    """value = factor x gradient . vector + clock. A row with NaN is not used."""
    for j in range(len(equations.solution)):
        equations.design[row, j] = factor * gradient[j] if j < 3 else 1.0 if j == 3 + clock else 0.0
    equations.values[row], equations.sigmas[row] = value, sigma
    equations.used[row] = math.isfinite(value + sigma + equations.design[row, 0])


@inner
def solve(equations: Equations) -> None:
    """The worst outlier goes, by Baarda's w-test, for as long as enough rows remain to tell which one it is."""
    design, values, sigmas, used = equations.design, equations.values, equations.sigmas, equations.used
    solution, covariance = equations.solution, equations.covariance
    right = np.empty(len(solution))
    while True:
        observed = _normal_equations(design, values, sigmas, used, right, covariance)
        for j in range(len(solution)):
            solution[j] = dot(covariance[j], right)
        worst, worst_test, count = -1, _OUTLIER_SIGMAS**2, 0
        for i in range(len(values)):
            if used[i]:
                count += 1
                test = _test(design[i], values[i], sigmas[i], solution, covariance)
                if test > worst_test:
                    worst, worst_test = i, test
        if count < observed:
            for j in range(len(solution)):
                solution[j] = math.nan
        if worst < 0 or count < observed + 2:
            return
        used[worst] = False


@inner
def _test(row: Floats, value: float, sigma: float, solution: Floats, covariance: Floats) -> float:
    """The squared residual over its variance; 0 where nothing checks the row."""
    variance = sigma**2
    for j in range(len(row)):
        if row[j] != 0.0:
            variance -= row[j] * dot(covariance[j], row)
    return (value - dot(row, solution)) ** 2 / variance if variance > 1e-6 * sigma**2 else 0.0


@inner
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
    invert(covariance)
    return observed


@inner
def invert(matrix: Floats) -> None:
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
