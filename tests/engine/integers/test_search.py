"""LAMBDA against trying every integer vector in a box."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppprtk.engine.integers.search import decorrelate, factorise, search

RATIO, MARGIN = 2.0, 6.0


def problem(seed):
    """Floats that share two large errors, as ambiguities share the position's."""
    random = np.random.default_rng(seed)
    n = 2 + seed % 4
    shared = random.normal(0, 0.5, (n, 2))
    covariance = shared @ shared.T + np.diag(random.uniform(0.05, 0.25, n) ** 2)
    return random.multivariate_normal(random.integers(-1000, 1000, n), covariance), covariance


def by_lambda(floats, covariance, room):
    n = len(floats)
    (lower, variances), transform = factorise(covariance), np.eye(n)
    decorrelate(lower, variances, transform)
    misfits, costs = np.empty((room, n)), np.empty(room)
    count = search(transform @ floats, lower, variances, RATIO, MARGIN, misfits, costs)
    return floats - np.linalg.solve(transform, lower @ misfits[:count].T).T, costs[:count]


def by_brute_force(floats, covariance):
    """The box holds the whole ellipsoid of each cost tried, which grows until it holds all candidates."""
    bound = MARGIN
    while True:
        reach = np.sqrt(bound * np.diag(covariance)) + 1
        sides = [range(int(centre - r) - 1, int(centre + r) + 2) for centre, r in zip(floats, reach, strict=True)]
        vectors = np.array(list(product(*sides)))
        costs = np.einsum("ij,jk,ik->i", floats - vectors, np.linalg.inv(covariance), floats - vectors)
        wanted = RATIO * costs.min() + MARGIN
        if wanted <= bound:
            order = np.argsort(costs)[: (costs < wanted).sum()]
            return vectors[order], costs[order]
        bound = wanted


@pytest.mark.parametrize("seed", range(24))
def test_the_best_vector_and_all_that_are_nearly_as_good(seed):
    expected, expected_costs = by_brute_force(*problem(seed))
    vectors, costs = by_lambda(*problem(seed), room=len(expected) + 1)
    assert costs.argmin() == 0
    assert_allclose(np.sort(costs), expected_costs, rtol=1e-7)
    assert_allclose(vectors[np.argsort(costs)], expected, rtol=0, atol=1e-7)
    if len(expected) > 2:
        assert len(by_lambda(*problem(seed), room=len(expected) - 1)[1]) == 0, "a cut list must not pass as whole"


def test_decorrelation_keeps_the_integers_and_the_covariance():
    random = np.random.default_rng(1)
    shared = random.normal(0, 5, (20, 3))
    covariance = shared @ shared.T + 0.03**2 * np.eye(20)
    (lower, variances), transform = factorise(covariance), np.eye(20)
    assert_allclose(lower * np.sqrt(variances), np.linalg.cholesky(covariance), atol=1e-9)
    assert variances.max() > 10
    decorrelate(lower, variances, transform)
    assert (transform == np.rint(transform)).all()
    assert abs(np.linalg.det(transform)) == pytest.approx(1)
    assert_allclose(lower * variances @ lower.T, transform @ covariance @ transform.T, atol=1e-9)
    assert np.abs(np.tril(lower, -1)).max() <= 0.5 + 1e-9
    assert variances.max() < 0.05
