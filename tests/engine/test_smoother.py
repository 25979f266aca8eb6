"""Smoothing: the formula against filterpy's smoother, and what becomes of fixed and float passes."""

import numpy as np
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from ppprtk.engine.filter.problem import FIXED, RIVALS, new_estimates
from ppprtk.engine.smoother import combine, merge
from ppprtk.observations.block import LOST_LOCK
from tests.engine.helper import STATIC, as_rinex, fixed


def filtered(measurements):
    """A random walk in three dimensions, from no prior knowledge."""
    model = KalmanFilter(3, 3)
    model.x, model.P, model.Q = np.zeros(3), 1e9 * np.eye(3), np.diag([0.1, 0.5, 2.0])
    model.H, model.R = np.array([[1, 0.5, 0], [0.2, 1, -0.7], [0.3, 0, 1]]), np.diag([1.0, 4.0, 0.3])
    return model, *model.batch_filter(measurements)


def test_two_filters_combined_are_filterpys_smoother():
    measurements = np.random.default_rng(5).normal(size=(30, 3)).cumsum(axis=0)
    model, means, covariances, *_ = filtered(measurements)
    expected_means, expected_covariances, *_ = model.rts_smoother(means, covariances)
    *_, back_means, back_covariances = filtered(measurements[::-1])  # before each update, so that none counts twice
    shift, covariance = combine(covariances, back_covariances[::-1], back_means[::-1] - means)
    assert_allclose(means + shift, expected_means, rtol=0, atol=1e-5)
    assert_allclose(covariance, expected_covariances, rtol=0, atol=1e-5)


def passed(outcomes, x_m, sigma_m):
    estimates = new_estimates(len(outcomes), 1)
    estimates.outcome[:], estimates.position_ecef_m[:] = outcomes, np.outer(x_m, [1, 0, 0])
    estimates.covariance_ecef_m2[:] = np.multiply.outer(np.square(sigma_m), np.eye(3))
    return estimates


def test_a_fix_is_never_averaged_with_a_float_and_contradicting_fixes_are_withdrawn():
    """The float passes even claim to be the surer ones."""
    forward = passed([FIXED, RIVALS, FIXED, RIVALS, FIXED], [0, 0, 0, 0, 0], [0.02, 0.01, 0.02, 0.5, 0.02])
    backward = passed([RIVALS, FIXED, FIXED, RIVALS, FIXED], [0.1, 0.1, 0.02, 1, 0.5], [0.01, 0.02, 0.02, 0.5, 0.02])
    merged = merge(forward, backward)
    assert (merged.outcome == FIXED).tolist() == [True, True, True, False, False]
    assert_allclose(merged.position_ecef_m[:, 0], [0, 0.1, 0.01, 0.5, 0.25])
    sigma_m = np.sqrt(merged.covariance_ecef_m2[:, 0, 0])
    assert_allclose(sigma_m[:2], 0.02)
    assert sigma_m[4] >= 0.25


def test_epochs_before_the_first_fix_and_after_an_outage_inherit_the_later_integers(data, tmp_path):
    """With few satellites and two bands the first fix takes a while. During the outage every ambiguity changes."""
    block = STATIC.block(data, np.r_[400:600, 730:900])
    block = block.of_channels([channel for channel in block.channels if channel.signal[0] in "15"])
    block.phase_cycles[200:] += np.random.default_rng(6).integers(-50, 50, len(block.channels))
    block.flags[200] |= LOST_LOCK
    files = {"observations": as_rinex(block, tmp_path), "exclude": ["G", "J", "E03", "E26"]}
    forward, smoothed = (STATIC.solve(data, smooth=smooth, **files) for smooth in (False, True))
    waiting = np.r_[:10, 200:210]
    assert not fixed(forward)[waiting].any()
    assert fixed(smoothed)[waiting].mean() > 0.8
    assert fixed(smoothed)[fixed(forward)].all()
    assert STATIC.wrong_fixes(data, smoothed) == []
