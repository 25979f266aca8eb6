"""Epoch-wise least squares against numpy's."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose

from ppprtk.engine.single_point.least_squares import new_equations, set_row, solve
from ppprtk.gnss.arrays import one_hot

CLOCKS = one_hot(list("GGGGGGGEEEEE"))


def fit(gradient, clocks, values, sigmas):
    epochs = [new_equations(*clocks.shape) for _ in values]
    for e, equations in enumerate(epochs):
        for row, clock in enumerate(clocks.argmax(axis=1)):
            set_row(equations, row, gradient[e, row], 1.0, clock, values[e, row], sigmas[e, row])
        solve(equations)
    names = "solution", "covariance", "used"
    return SimpleNamespace(**{name: np.array([getattr(own, name) for own in epochs]) for name in names})


def problem():
    random = np.random.default_rng(3)
    gradient, sigmas = random.normal(size=(4, 12, 3)), random.uniform(0.5, 2, (4, 12))
    values = gradient @ [10, -20, 30] + CLOCKS @ [300, 400] + random.uniform(-1, 1, sigmas.shape) * sigmas
    return gradient, values, sigmas


def test_solution_and_covariance_without_the_missing_rows_and_the_outliers():
    gradient, values, sigmas = problem()
    values[1, 2], values[2, 8] = np.nan, values[2, 8] + 40
    values[3, [0, 9]] += [-60, 300]
    result = fit(gradient, CLOCKS, values, sigmas)
    assert np.argwhere(~result.used).tolist() == [[1, 2], [2, 8], [3, 0], [3, 9]]
    for e, used in enumerate(result.used):
        design = np.hstack([gradient[e], CLOCKS])[used] / sigmas[e, used, None]
        assert_allclose(result.solution[e], np.linalg.lstsq(design, (values / sigmas)[e, used])[0], atol=1e-8)
        assert_allclose(result.covariance[e], np.linalg.inv(design.T @ design), atol=1e-10)


def test_a_clock_without_rows_needs_none_but_the_position_does():
    gradient, values, sigmas = problem()
    values[0, 4:], values[1, 3:], values[2] = np.nan, np.nan, np.nan
    result = fit(gradient, CLOCKS, values, sigmas)
    exact = np.linalg.solve(np.column_stack([gradient[0, :4], np.ones(4)]), values[0, :4])
    assert_allclose(result.solution[0, :3], exact[:3], atol=1e-6)
    assert np.isnan(result.solution[1]).all()
    assert np.isnan(result.solution[2]).all() or result.covariance[2, 0, 0] > 1e9
