"""When the second filter takes the lead."""

import numpy as np
import pytest

from ppprtk.engine.estimator.challenge import fills_in, overrules
from ppprtk.engine.filter.problem import FIXED, RIVALS
from ppprtk.engine.filter.records import EPOCH, SIGNAL
from ppprtk.engine.filter.tuning import Tuning


def epoch(outcome, x_m, sigma_m, risk, scatter=1.0):
    one = np.zeros(1, EPOCH)[0]
    one.outcome, one.risk, one.code_scatter, one.fading = outcome, risk, scatter, scatter
    one.position_ecef_m, one.covariance_ecef_m2 = (x_m, 0, 0), sigma_m**2 * np.eye(3)
    return one


def codes(residual_m):
    signals = np.zeros(20, SIGNAL)
    signals["code_sigma_m"], signals["residual_m"] = 0.3, residual_m
    return signals


@pytest.mark.parametrize(
    ("scatter", "risk", "age_s", "x_m", "takes_lead"),
    [
        pytest.param(1, 0.0, 0, 5, True, id="at once in the open"),
        pytest.param(50, 0.1, 0, 5, False, id="under trees not while young"),
        pytest.param(50, 0.1, 45, 5, True, id="but later"),
        pytest.param(50, 0.0, 45, 5, False, id="unless the leader is sure"),
        pytest.param(50, 0.0, 45, 15, True, id="and not far off"),
    ],
)
def test_a_float_that_fits_the_codes_better(scatter, risk, age_s, x_m, takes_lead):
    leader = epoch(RIVALS if risk else FIXED, 0, 0.02, risk, scatter)
    assert overrules(epoch(RIVALS, x_m, 0.5, 0.9), codes(0.3), age_s, leader, codes(3.0), Tuning()) == takes_lead


@pytest.mark.parametrize(("risk", "x_m", "takes_lead"), [(2e-3, 0.05, False), (1e-6, 0.05, True), (2e-3, 1.0, True)])
def test_a_fix_fills_in_but_leads_only_if_it_is_sure_or_elsewhere(risk, x_m, takes_lead):
    challenger, leader = epoch(FIXED, x_m, 0.02, risk), epoch(RIVALS, 0, 0.1, 0.1)
    assert fills_in(challenger, leader)
    assert overrules(challenger, codes(0.3), 10, leader, codes(0.3), Tuning()) == takes_lead
