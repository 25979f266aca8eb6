"""The search against trying every integer vector in a box, with scipy's Student density."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_t

from ppprtk.engine.algebra import factorise
from ppprtk.engine.ambiguities.lambda_method import BEAM, COST, decorrelate, search
from ppprtk.engine.stochastic.constants import DEFAULTS

UP = np.array([0.0, 0.0, 1.0])


def problem(seed, n, noise_cycles):
    """Floats that share the three errors of a position; and those errors' effect on them."""
    random = np.random.default_rng(seed)
    shared = random.normal(0, 0.4, (n, 3))
    covariance = shared @ shared.T + np.diag(random.uniform(*noise_cycles, n) ** 2)
    return random.multivariate_normal(random.integers(-1000, 1000, n), covariance), covariance, shared


def searched(floats, covariance, shared):
    """What the search finds, and its vectors as integers."""
    n = len(floats)
    (lower, variances), transform = factorise(covariance), np.eye(n)
    decorrelate(lower, variances, transform)
    gain = np.linalg.solve(lower, transform @ shared) / variances[:, None]
    found = search(transform @ floats, lower, variances, gain, np.eye(3), UP, DEFAULTS)
    return found, floats - np.linalg.solve(transform, lower @ found.vectors[:, :n].T).T


@pytest.mark.parametrize("seed", range(16))
def test_the_likeliest_vectors_and_their_positions(seed):
    floats, covariance, shared = problem(seed, n := 3 + seed % 3, (0.03, 0.1))
    box = np.rint(floats) + np.array(list(product(range(-4, 5), repeat=n)))
    densities = multivariate_t(floats, covariance, df=DEFAULTS.freedom).pdf(box)
    found, vectors = searched(floats, covariance, shared)
    assert_allclose(vectors, np.rint(vectors), rtol=0, atol=1e-7)
    assert_allclose(found.likelihoods, multivariate_t(floats, covariance, df=DEFAULTS.freedom).pdf(vectors), rtol=1e-6)
    assert_allclose(vectors[found.likelihoods.argmax()], box[densities.argmax()], rtol=0, atol=1e-7)
    # Only the two nearest integers are tried at each step.
    assert found.likelihoods.sum() > 0.7 * densities.sum()
    gain = np.linalg.solve(covariance, shared)
    assert_allclose(found.vectors[:, n : n + 3], (vectors - floats) @ gain, atol=1e-6)
    assert_allclose(found.covariance_m2, np.eye(3) - shared.T @ gain, atol=1e-9)
    assert (found.best[n + COST], found.second_cost) == pytest.approx(np.sort(found.vectors[:, n + COST])[:2])


def test_what_the_beam_has_no_room_for_is_accounted_for():
    """Floats this weak say nothing about integers: all vectors together are as likely as no integers, which is 1."""
    found, _ = searched(*problem(1, 12, (0.3, 0.35)))
    assert len(found.vectors) <= BEAM
    assert found.likelihoods.sum() < 0.5
    assert found.likelihoods.sum() + found.lost == pytest.approx(1, abs=0.35)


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
