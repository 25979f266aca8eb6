import json
import math

import numpy as np
import pytest
from pytest import approx

from ppprtk.diagnostics import InputError
from ppprtk.results.accuracy import evaluate
from ppprtk.results.accuracy_text import evaluation_text
from ppprtk.results.files import load
from ppprtk.results.limits import check_limits
from ppprtk.results.solution import Status
from tests.results.made_up import PLACE, POINT, at_offsets

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("folder", "reference", "wanted"),
    [
        ("clas-car", None, (98.6, 5, 0, 0.033, 0.067)),
        ("clas-static", "-3962108.673,3381309.574,3668678.638", (99.4, 5, 0, 0.006, 0.017)),
    ],
)
def test_claslibs_figures_are_those_of_an_independent_scorer(data, folder, reference, wanted):
    figures = evaluate(load(data / folder / "claslib.csv"), reference or data / folder / "truth.csv").figures()
    found = [figures[name] for name in ("fix_pct", "ttff_s", "wrong_fixes", "fix_h_rms_m", "fix_v_rms_m")]
    assert (round(found[0], 1), *(round(value, 3) for value in found[1:])) == wanted


@pytest.mark.parametrize("reference", [POINT, PLACE, "-33.5, -70.25, 520", "-33.5,289.75,520"])
def test_bias_is_apart_from_scatter(reference):
    errors = evaluate(at_offsets([[0.07, -0.04, 0.1], [-0.01, -0.04, 0.1]]), reference).fixed
    assert (errors.east.bias_m, errors.east.scatter_m, errors.east.rms_m) == approx((0.03, 0.04, 0.05), abs=1e-7)
    assert (errors.north.bias_m, errors.up.bias_m, errors.horizontal.bias_m) == approx((-0.04, 0.1, 0.05), abs=1e-7)


def test_percentiles_go_by_nearest_rank():
    up = evaluate(at_offsets([[0, 0, -height] for height in range(1, 101)], Status.FLOAT), POINT).all.up
    assert (up.p68_m, up.p95_m, up.max_m) == approx((68, 95, 100))


def test_wrong_fixes_and_rates_count_every_epoch():
    offsets = [[0.15, 0.15, 0], [0, 0, -0.41], [0.19, 0, 0.39], [5, 0, 0], [5, 0, 0], [0, 0, 0]]
    evaluation = evaluate(at_offsets(offsets, [3, 3, 3, 2, 1, 0]), POINT)
    assert (evaluation.wrong_fixes, evaluation.fix_pct, evaluation.solved_pct) == approx((2, 50, 400 / 6))
    assert (evaluation.fixed.epochs, evaluation.all.epochs) == (3, 5)


def test_waits_over_restarts_and_never_in_json():
    solution = at_offsets(np.zeros((9, 3)), [2, 3, 3, 0, 2, 3, 2, 2, 2])
    assert evaluate(solution, POINT, restart_every_s=3).first_fix.each_s == [1, 2, math.inf]
    solution.run[:] = np.arange(9) // 3
    figures = json.loads(evaluate(solution, POINT).to_json(), parse_constant=pytest.fail)
    assert (figures["ttff_s"], figures["ttff_max_s"], figures["first_fix"]["never"]) == (2, None, 1)
    assert figures["convergence"]["each_s"] == [0, 1, 0]


def test_passing_through_the_truth_is_not_convergence():
    east_m = np.r_[np.ones(10), np.zeros(30), np.ones(10), np.zeros(70), np.ones(5)]
    assert evaluate(at_offsets(np.outer(east_m, [1, 0, 0]), Status.FLOAT), POINT).convergence.each_s == [50]


@pytest.mark.parametrize(("scale", "verdict"), [(1, "match"), (0.5, "too small"), (2, "too large")])
def test_sigmas_are_judged_with_their_correlations(scale, verdict):
    covariance_m2 = 1e-4 * np.array([[4, 1.8, 2], [1.8, 1, 1], [2, 1, 9]])
    solution = at_offsets(np.random.default_rng(1).multivariate_normal(np.zeros(3), covariance_m2, 5000))
    solution.covariance_enu_m2[:] = scale**2 * covariance_m2
    sigmas = evaluate(solution, POINT).fixed.sigmas
    assert set(sigmas.verdict.values()) == {verdict}
    assert list(sigmas.error_over_sigma.values()) == approx([1 / scale] * 3, rel=0.04)
    assert scale != 1 or list(sigmas.inside_95_pct.values()) == approx([95] * 3, abs=1)


def test_errors_beyond_the_protection_levels_are_counted():
    solution = at_offsets([[0.3, 0.4, 0], [0, 0, -0.9], [0.1, 0, 0.1], [9, 9, 9]])
    solution.protection_m[:3] = [0.4, 0.6]
    protection = evaluate(solution, POINT).protection
    assert (protection.epochs, protection.exceeded, protection.largest_share) == approx((3, 2, 1.5))


def test_without_a_reference_there_is_scatter_and_no_accuracy():
    evaluation = evaluate(at_offsets([[10.03, 0, 0], [9.97, 0, 0], [50, 0, 0]], [3, 3, 1]))
    assert (evaluation.fixed.east.scatter_m, evaluation.fixed.east.bias_m) == (approx(0.03), None)
    assert evaluation.wrong_fixes is evaluation.figures()["fix_h_rms_m"] is None
    assert "scatter about the mean" in evaluation_text(evaluation, [])


@pytest.mark.parametrize("reference", [None, POINT])
def test_a_solution_without_positions_has_rates_only(reference):
    evaluation = evaluate(at_offsets(np.zeros((2, 3)), Status.NONE), reference)
    assert (evaluation.fix_pct, evaluation.all) == (0, None)
    assert "never" in evaluation_text(evaluation, [])


def accelerating(seconds, status=Status.FIXED):
    seconds = np.array(seconds, dtype=float)
    return at_offsets(np.outer(seconds**2, [1.5, -1, 0]), status, seconds)


def test_a_slower_reference_is_interpolated_along_curves_and_never_across_a_gap():
    seconds = np.arange(-1, 11, 0.25)
    evaluation = evaluate(accelerating(seconds), accelerating([0, 1, 2.2, 3, 4, 7, 8, 9]))
    inside = ((seconds >= 0) & (seconds <= 4)) | ((seconds >= 7) & (seconds <= 9))
    assert evaluation.comparison.covered.tolist() == inside.tolist()
    assert evaluation.all.horizontal.max_m < 1e-6
    assert any("lacks 22 of the 48 epochs" in note for note in evaluation.notes)


def test_a_reference_that_is_not_fixed_is_pointed_out_or_left_out():
    solution, reference = accelerating(range(5)), accelerating(range(5), [3, 3, 2, 3, 3])
    assert "not fixed at 1 epochs" in evaluate(solution, reference).notes[0]
    assert evaluate(solution, reference, fixed_reference=True).all.epochs == 4


def test_a_reference_cut_in_its_last_number_makes_no_wrong_fix():
    reference = accelerating(range(5))
    reference.position_ecef_m[-1, 2] = -35
    evaluation = evaluate(accelerating(range(5)), reference)
    assert (evaluation.wrong_fixes, evaluation.all.epochs) == (0, 4)
    assert "far from the Earth's surface" in evaluation.notes[0]


def test_rows_missing_from_a_solution_are_pointed_out():
    assert "about 3 epochs" in evaluate(accelerating([0, 1, 2, 6, 7]), POINT).notes[0]


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("1,2,3,4", "not a point"),
        ("139.5,35.3,48", "not a point"),
        ((np.nan, 0, 0), "not a point"),
        ("truht.csv", "no such file"),
        (accelerating([100, 101]), "no position at any epoch"),
    ],
)
def test_bad_references_are_refused(reference, message):
    with pytest.raises(InputError, match=message):
        evaluate(accelerating([0, 1]), reference)


def test_limits():
    evaluation = evaluate(at_offsets([[0.03, 0.04, 0]], Status.FLOAT), POINT)
    checks = check_limits(evaluation, ["h95_m <= 0.06", "h_rms_m<.04", "ttff_s<=1e3", "fix_h_rms_m<=1"])
    assert [check.holds for check in checks] == [True, False, False, False]
    assert "FAIL: 3 of 4 limits" in evaluation_text(evaluation, checks)
    with pytest.raises(InputError, match="did you mean 'fix_pct'"):
        check_limits(evaluation, ["fixed_pct>=9"])
    with pytest.raises(InputError, match="quote it"):
        check_limits(evaluation, ["fix_pct"])


def winding(seconds):
    seconds = np.array(seconds, dtype=float)
    return at_offsets(np.column_stack([5 * seconds, 80 * np.sin(seconds / 20), 0 * seconds]), seconds=seconds)


@pytest.mark.parametrize(
    ("late_s", "hint"),
    [(-18, "18 s later: it is probably in UTC"), (18, "18 s earlier: it is probably in GPS time"), (1, "1 s earlier.")],
)
def test_a_reference_on_another_time_scale_gets_a_hint(late_s, hint):
    track = winding(range(200))
    track.time_ns += late_s * 10**9
    assert any(hint in note for note in evaluate(winding(range(200)), track).notes)


def test_a_reference_in_local_time_gets_a_hint():
    track = winding(range(200))
    track.time_ns += (9 * 3600 - 18) * 10**9
    with pytest.raises(InputError, match=r"32382 s earlier: is it in a local time"):
        evaluate(winding(range(200)), track)


@pytest.mark.parametrize(
    ("offset_m", "hint"),
    [([20e3, 0, 0], "never comes within"), ([0.9, -0.7, 0], "frame and at its epoch"), ([0, 0, 37], "not sea level")],
)
def test_a_reference_elsewhere_gets_a_hint(offset_m, hint):
    noise_m = np.random.default_rng(1).normal(0, 0.01, (50, 3))
    for reference in (POINT, at_offsets(np.zeros((50, 3)))):
        (note,) = evaluate(at_offsets(noise_m + offset_m), reference).notes
        assert hint in note


def test_some_wrong_fixes_are_not_blamed_on_the_reference():
    assert evaluate(at_offsets([[0, 0, 0]] * 20 + [[1, 0, 0]] * 30), POINT).notes == []
