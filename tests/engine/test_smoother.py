"""Smoothing: the formula against filterpy's smoother, and what becomes of fixed and float passes."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from ppprtk.engine.problem import FIXED, NO_POSITION, RIVALS, new_estimates
from ppprtk.engine.smoother import Finals, combine, merge
from ppprtk.observations.block import LOST_LOCK
from tests.engine.helper import CAR, STATIC, as_rinex, fixed, rms, solved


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


def passed(outcomes, x_m, sigma_m, risk=None, obstructed=False):
    estimates = new_estimates(len(outcomes), 1)
    estimates.outcome[:], estimates.position_ecef_m[:] = outcomes, np.outer(x_m, [1, 0, 0])
    estimates.covariance_ecef_m2[:] = np.multiply.outer(np.square(sigma_m), np.eye(3))
    estimates.risk[:] = np.where(estimates.outcome == FIXED, 0.0, 0.5) if risk is None else risk
    estimates.obstructed[:] = obstructed
    return estimates


@pytest.mark.parametrize(
    ("forward", "backward", "near", "expected"),
    [
        pytest.param((FIXED, 0, 0.02), (RIVALS, 0.1, 0.01), True, (True, 0), id="no float moves a fix"),
        pytest.param((RIVALS, 0, 0.01), (FIXED, 0.5, 0.02), True, (True, 0.5), id="nor a distant one a backward fix"),
        pytest.param((RIVALS, 0, 0.04), (FIXED, 0.1, 0.04), False, (True, 0.05), id="one that agrees counts"),
        pytest.param((RIVALS, 0, 0.5), (FIXED, 0.15, 0.02, 2e-3), True, (False, 0), id="a backward fix must be sure"),
        pytest.param((RIVALS, 0, 0.5), (FIXED, 0.05, 0.02, 2e-3), True, (True, 0.05), id="or where the float is"),
        pytest.param((RIVALS, 0, 0.5), (RIVALS, 1, 0.5), True, (False, 0.5), id="floats are averaged"),
        pytest.param((RIVALS, 0, 0.1), (RIVALS, 1, 0.5), True, (False, 0), id="unless the backward one is much wider"),
        pytest.param((RIVALS, 0, 0.5, 0.01), (RIVALS, 1, 0.5), True, (False, 0), id="or much further from a fix"),
        pytest.param((FIXED, 0, 0.02), (FIXED, 0.02, 0.02), True, (True, 0), id="fixes share their errors"),
        pytest.param((FIXED, 0, 0.02, 0.0, True), (FIXED, 0.02, 0.02), True, (True, 0.01), id="but not under trees"),
        pytest.param((FIXED, 0, 0.02), (FIXED, 0.02, 0.02), False, (True, 0.01), id="nor under a global service"),
        pytest.param((FIXED, 0, 0.06), (FIXED, 0.1, 0.01), True, (True, 0.1), id="a much tighter fix wins"),
        pytest.param((FIXED, 0, 0.02), (FIXED, 0.5, 0.02), True, (False, 0.25), id="contradicting fixes go"),
        pytest.param((NO_POSITION, np.nan, np.nan), (RIVALS, 1, 0.5), True, (False, 1), id="a gap is filled"),
    ],
)
def test_the_forward_pass_changes_only_where_the_backward_one_knows_more(forward, backward, near, expected):
    """A pass is its outcome, position, sigma, risk, and whether it is obstructed."""
    merged = merge(*(passed(*([value] for value in side)) for side in (forward, backward)), np.array([near]))
    assert (merged.outcome[0] == FIXED) == expected[0]
    assert merged.position_ecef_m[0, 0] == pytest.approx(expected[1], abs=1e-4)
    assert np.sqrt(merged.covariance_ecef_m2[0, 0, 0]) >= min(backward[2], forward[2]) - 1e-9


def test_contradicting_fixes_state_their_distance():
    merged = merge(passed([FIXED], [0], [0.02]), passed([FIXED], [0.5], [0.02]), np.array([True]))
    assert np.sqrt(merged.covariance_ecef_m2[0, 0, 0]) >= 0.25


def test_a_static_run_gets_its_last_fix_but_not_one_after_a_late_restart():
    outcomes, x_m = [RIVALS, FIXED, FIXED, FIXED, FIXED, RIVALS, RIVALS, RIVALS], [1, 0.9, 0.02, 0.01, 0.05, 2, 7, 6]
    estimates, run = passed(outcomes, x_m, [1, 0.03, 0.01, 0.012, 0.05, 1, 1, 0.5]), np.array([0] * 6 + [1] * 2)
    finals = Finals()
    finals.note(run, estimates)
    spread = finals.spread(run, estimates)
    assert_allclose(spread.position_ecef_m[:, 0], [0.01] * 6 + [6] * 2)
    assert (spread.outcome == FIXED).tolist() == [True, False, True, True, True, True, False, False]


@pytest.mark.parametrize(("recording", "settings"), [(STATIC, {}), (STATIC, {"mode": "static"}), (CAR, {})])
def test_smoothing_is_no_worse_on_real_recordings(recording, settings, data):
    forward, smoothed = solved(recording, data, **settings), solved(recording, data, smooth=True, **settings)
    assert fixed(smoothed)[fixed(forward)].all()
    forward_m, smoothed_m = (np.linalg.norm(recording.errors_enu_m(data, s), axis=1) for s in (forward, smoothed))
    assert rms(smoothed_m) <= rms(forward_m) + 1e-4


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
