"""The keyed filter against filterpy's."""

import numpy as np
import pytest
from filterpy import kalman as filterpy
from numpy.testing import assert_allclose

from ppprtk.engine import kalman

KEYS = [(number % 2, number) for number in range(12)]  # kinds and numbers
NEW = 2, 3


class Twins:
    """Our states, and the same as filterpy's plain arrays in the order of `keys`."""

    def __init__(self):
        self.random, self.keys = np.random.default_rng(2), list(KEYS)
        self.mean, self.covariance = self.random.normal(size=12), np.diag(self.random.uniform(0.5, 4, 12))
        self.states = kalman.new_states(13, 3, 12)
        for key, mean, variance in zip(KEYS, self.mean, np.diag(self.covariance), strict=True):
            kalman.append(self.states, *key, mean, variance)

    def places(self):
        return np.array([self.states.place[key] for key in self.keys])

    def row(self):
        """Our places and factors, and filterpy's row."""
        chosen = self.random.choice(len(self.keys), self.random.integers(1, len(self.keys) + 1), replace=False)
        dense = np.zeros(len(self.keys))
        dense[chosen] = self.random.normal(size=len(chosen))
        return self.places()[chosen], dense[chosen], dense

    def observe(self, count):
        """One at a time here, and all at once there."""
        rows = [self.row() for _ in range(count)]
        values, variances = self.random.normal(size=count), self.random.uniform(0.01, 1, count)
        for (places, factors, _), value, variance in zip(rows, values, variances, strict=True):
            kalman.update(self.states, places, factors, value, variance)
        design = np.array([dense for *_, dense in rows])
        self.mean, self.covariance = filterpy.update(self.mean, self.covariance, values, np.diag(variances), design)

    def check(self, within=1e-10):
        kalman.flush(self.states)
        places = self.places()
        assert sorted(places) == list(range(self.states.size[0]))
        assert_allclose(self.states.mean[places], self.mean, rtol=0, atol=within)
        assert_allclose(self.states.covariance[np.ix_(places, places)], self.covariance, rtol=0, atol=within)


@pytest.fixture
def twins():
    return Twins()


@pytest.mark.parametrize("count", [2, 8, 21])
def test_measurements(twins, count):
    twins.observe(count)
    twins.check()


def test_a_measurement_taken_out_again_leaves_no_trace(twins):
    places, factors, _ = twins.row()
    kalman.update(twins.states, places, factors, 50.0, 0.3)
    twins.observe(10)
    kalman.update(twins.states, places, factors, 50.0, -0.3)
    twins.check()


def test_a_defined_state_is_one_with_a_very_wide_prior(twins):
    twins.observe(3)  # left pending
    places, factors, dense = twins.row()
    kalman.define(twins.states, *NEW, places, factors, 2.0, 0.1)
    wide = np.pad(twins.covariance, (0, 1))
    wide[-1, -1] = 1e8
    twins.keys.append(NEW)
    twins.mean, twins.covariance = filterpy.update(
        np.append(twins.mean, 0), wide, np.array([2.0]), np.array([[0.1]]), np.append(dense, 1)[None]
    )
    twins.observe(6)
    twins.check(within=1e-6)


def test_a_block_transition_and_a_shared_noise_are_a_prediction(twins):
    twins.observe(8)
    kalman.flush(twins.states)
    block, matrix, direction = [7, 2, 4], twins.random.normal(size=(3, 3)), twins.random.normal(size=3)
    kalman.transition(twins.states, twins.places()[block], matrix)
    kalman.add_noise(twins.states, twins.places()[block], direction, 0.7)
    whole, noise = np.eye(12), np.zeros((12, 12))
    whole[np.ix_(block, block)], noise[np.ix_(block, block)] = matrix, 0.7 * np.outer(direction, direction)
    kalman.scale(twins.states, twins.places()[9], 0.6)
    whole[9, 9] = 0.6
    twins.mean, twins.covariance = filterpy.predict(twins.mean, twins.covariance, whole, noise)
    twins.check()


@pytest.mark.parametrize("gone", [0, 5, 11])
def test_removing_a_state_and_moving_house_leave_the_others_as_they_were(twins, gone):
    twins.observe(9)
    kalman.flush(twins.states)
    kalman.remove(twins.states, twins.states.place[KEYS[gone]])
    assert twins.states.place[KEYS[gone]] == -1
    twins.states = kalman.new_states(40, 3, 20, twins.states)
    del twins.keys[gone]
    twins.mean, twins.covariance = np.delete(twins.mean, gone), np.delete(np.delete(twins.covariance, gone, 0), gone, 1)
    twins.observe(4)
    twins.check()
