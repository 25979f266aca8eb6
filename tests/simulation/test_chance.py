import numpy as np
import pytest
from scipy import stats

from ppprtk.simulation.chance import Chance

KEYS = np.arange(200)


def test_values_have_their_distributions():
    chance, keys = Chance(1), (KEYS, KEYS[:, None] - 100)
    assert stats.kstest(chance.uniform("a", *keys).ravel(), "uniform").pvalue > 0.01
    assert stats.kstest(chance.normal("a", *keys).ravel(), "norm").pvalue > 0.01


def test_seeds_names_and_neighbouring_keys_are_independent():
    keys = np.arange(10_000)
    draws = [
        Chance(seed).normal(name, keys + shift)
        for seed, name, shift in ((1, "a", 0), (2, "a", 0), (1, "b", 0), (1, "a", 1))
    ]
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.04


def test_wander_is_smooth_with_unit_variance_and_does_not_depend_on_the_block():
    steps = np.arange(-20, 20, 0.01)
    curves = Chance(1).wander("a", steps, KEYS)
    assert curves.std() == pytest.approx(1, abs=0.05)
    assert np.abs(np.diff(curves, axis=0)).max() < 0.1
    np.testing.assert_allclose(Chance(1).wander("a", steps[1234:1300], KEYS[7:9]), curves[1234:1300, 7:9], atol=1e-6)
