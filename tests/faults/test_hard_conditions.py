"""Trees, indicators that mislead, a low-cost receiver's signals, and a filter that has been led astray. All real."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ppprtk
from ppprtk.corrections.records import Accuracy, SlantIonosphere
from ppprtk.gnss.signals import wavelength_m
from tests.engine.helper import CAR, GLOBAL, STATIC, altered_corrections, columns, fixed, rms, solved, table, to_enu

FOREST_M, FOREST_BASE_M = (4127444.138, 1206913.980, 4695539.526), (4127831.9488, 1207193.3655, 4695247.2003)
CHI_SQUARE_95 = 7.815


def forest(data, name, **settings):
    """The solution, and its errors east, north and up."""
    files = (data / name / file for file in ("rover.crx.gz", "nav.rnx.gz", "base.crx.gz"))
    solution = ppprtk.solve(*files, base_position=FOREST_BASE_M, **settings)
    return solution, to_enu(solution.position_ecef_m - FOREST_M, np.tile(FOREST_M, (len(solution), 1)))


def assert_protected(solution, errors_m):
    assert (np.column_stack([np.hypot(*errors_m.T[:2]), np.abs(errors_m[:, 2])]) < solution.protection_m).all()
    assert np.abs(errors_m[fixed(solution)]).max(initial=0) < 0.2


def test_a_night_under_trees_is_fixed_within_its_sigmas_and_more_data_does_no_harm(data):
    """Restarts here tempt a fix that is 15 m off, where the late codes put the receiver."""
    (whole, errors_m), (restarted, restarted_m) = (forest(data, "forest-2330", restart_every=s) for s in (None, 60))
    assert_protected(whole, errors_m)
    assert_protected(restarted, restarted_m)
    assert fixed(whole).mean() > 0.9 and 0.6 < fixed(restarted).mean() <= fixed(whole).mean()
    distances = np.einsum("ei,eij,ej->e", errors_m, np.linalg.inv(whole.covariance_enu_m2), errors_m)
    assert 0.9 <= (distances < CHI_SQUARE_95).mean() <= 0.99


def test_weak_phases_under_trees_do_not_draw_a_young_filter_to_a_wrong_height(data):
    """They are up to a quarter cycle off. At their open-sky weights, a vector 0.9 m higher fits as well as the true."""
    solution, errors_m = forest(data, "forest-06h", start="2025-01-01T09:15:00", end="2025-01-01T09:17:00")
    assert_protected(solution, errors_m)
    assert fixed(solution)[12:].mean() > 0.5


def test_a_float_position_under_trees_does_not_climb_with_the_drift_of_weak_phases(data):
    """Taken at their word, those phases put the antenna over a metre too high within half an hour."""
    span = {"start": "2025-01-01T06:00:00", "end": "2025-01-01T06:30:00"}
    solution, errors_m = forest(data, "forest-06h", float_only=True, exclude="C", **span)
    assert_protected(solution, errors_m)
    assert abs(errors_m[-60:, 2].mean()) < 0.6


def test_two_wandering_phases_under_trees_give_no_wrong_fix(data):
    """In this minute they hide the right integers, and a vector 2.4 m off fits by luck."""
    span = {"start": "2025-01-01T11:16:00", "end": "2025-01-01T11:16:55"}
    assert_protected(*forest(data, "forest-06h", **span))


def test_forward_and_backward_fixes_agree_in_hong_kong(data):
    files = [data / "drive-hongkong" / file for file in ("rover.crx.gz", "nav.rnx.gz", "base.crx.gz")]
    forward, smoothed = (ppprtk.solve(*files, smooth=smooth) for smooth in (False, True))
    assert fixed(forward).mean() > 0.3
    assert fixed(smoothed)[fixed(forward)].all()  # contradicting fixes would have become float
    assert np.abs(smoothed.position_ecef_m - forward.position_ecef_m)[fixed(forward)].max() < 0.1


def requalified(factor):
    def alter(records):
        for record in records:
            if isinstance(record, Accuracy):
                record = record._replace(sigma_m=factor * record.sigma_m)
            elif isinstance(record, SlantIonosphere):
                record = record._replace(sigma_tecu=factor * record.sigma_tecu)
            yield record

    return altered_corrections(alter)


@pytest.mark.parametrize("factor", [0.1, 10, np.nan])
def test_the_stated_quality_does_not_decide_the_result(factor, data):
    with requalified(factor):
        solution = CAR.solve(data)
    errors_m = CAR.errors_enu_m(data, solution)
    assert_protected(solution, errors_m)
    assert fixed(solution).mean() > 0.97 and rms(errors_m[fixed(solution), 2]) < 0.05


def test_unknown_quality_is_worse_than_the_stated_one(data):
    block = STATIC.block(data, slice(1))
    with requalified(np.nan):
        unknown = STATIC.solve(data, block)
    with requalified(0.1):
        best = STATIC.solve(data, block)
    assert (unknown.sigma_enu_m > best.sigma_enu_m).all()


def test_an_ionosphere_ten_times_worse_than_usual_is_learnt(data):
    """Each satellite gets a wave of its own, of 8 cm on L1. The stream goes on stating what it did."""
    block, random = STATIC.block(data, slice(300)), np.random.default_rng(2)
    waves = {sat: random.uniform((0, 60), (6.3, 200)) for sat in sorted({sat for sat, _ in block.channels})}
    for c, (sat, signal) in enumerate(block.channels):
        cycle_m, (start_rad, scale_s) = wavelength_m(sat[0], signal), waves[sat]
        delay_m = 0.08 * np.sin(start_rad + np.arange(len(block)) / scale_s) * (cycle_m / wavelength_m("G", "1C")) ** 2
        block.code_m[:, c] += delay_m
        block.phase_cycles[:, c] -= delay_m / cycle_m
    solution = STATIC.solve(data, block)
    assert_protected(solution, STATIC.errors_enu_m(data, solution))
    assert fixed(solution)[60:].mean() > 0.8


def test_a_fix_that_was_forged_and_held_is_gone_within_a_minute(data):
    """For half a minute all measurements are those of a place 2 m away. Then the phases go on without a slip."""
    block, rows = STATIC.block(data, slice(150)), table(solved(STATIC, data))
    for c, (sat, signal) in enumerate(block.channels):
        nearer_m = rows.sight_enu[rows.sat == sat][0] @ (1.2, -0.9, 1.3)
        block.code_m[:30, c] -= nearer_m
        block.phase_cycles[:, c] -= nearer_m / wavelength_m(sat[0], signal)
    block.phase_cycles[30:] += forged_to_whole_cycles(block, rows, (1.2, -0.9, 1.3)) * ramp(120)
    solution = STATIC.solve(data, block)
    off_m = np.linalg.norm(STATIC.errors_enu_m(data, solution), axis=1)
    assert fixed(solution)[:30].all() and (off_m[:30] > 1.9).all()
    assert fixed(solution)[90:].all() and off_m[90:].max() < 0.1


def forged_to_whole_cycles(block, rows, shift_enu_m):
    """By channel: what turns the forged move into whole cycles, so that the true integers fit again."""
    cycles = [rows.sight_enu[rows.sat == sat][0] @ shift_enu_m / wavelength_m(sat[0], s) for sat, s in block.channels]
    return cycles - np.rint(cycles)


def ramp(epochs):
    """Too slow for a slip."""
    return np.minimum(np.arange(epochs) / 40, 1)[:, None]


def test_e5b_takes_its_biases_from_e5a(data):
    """CLAS sends none for E5b. With it as the only second band, the fix must be the one that E5a gives."""
    block = STATIC.block(data, slice(60))
    e5a, e5b = (
        STATIC.solve(
            data,
            block.of_channels([c for c in block.channels if c.signal[0] in (bands if c.sat[0] == "E" else "1")]),
            exclude="J",
            residuals=True,
        )
        for bands in ("15", "17")
    )
    assert "E 7Q as 5X" in e5b.summary.signals
    assert fixed(e5a)[-20:].all() and fixed(e5b)[-20:].all()
    rows = table(e5b)
    assert rows.fixed[(rows.signal == "7Q") & (rows.elevation_deg > 20) & (rows.epoch >= 40)].all()
    assert_allclose(e5b.position_ecef_m[-20:], e5a.position_ecef_m[-20:], rtol=0, atol=0.03)


def test_a_second_band_without_any_bias_serves_with_its_bias_estimated(data):
    """The stream is stripped of all biases but L1's. L2's codes may then be off by metres, each by its own amount."""
    block = GLOBAL.block(data)
    with altered_corrections(lambda records: (r for r in records if getattr(r, "signal", "1")[0] == "1")):
        plain = GLOBAL.solve(data, block, exclude="R", mode="static", residuals=True)
        second = columns(block, "G", "2")
        block.code_m[:, second] += np.random.default_rng(1).uniform(-3, 3, len(second))
        offset = GLOBAL.solve(data, block, exclude="R", mode="static")
    rows = table(plain)
    assert "G 2W" in plain.summary.signals and rms(rows.phase_postfit_m[rows.signal == "2W"]) < 0.01
    assert np.linalg.norm(offset.position_ecef_m[-1] - plain.position_ecef_m[-1]) < 0.3
    assert_protected(offset.select([-1]), GLOBAL.errors_enu_m(data, offset)[-1:])


def test_the_cn0_mask_leaves_out_weak_signals_and_says_so(data):
    block = STATIC.block(data, slice(10))
    solution = STATIC.solve(data, block, cn0_mask=40, residuals=True)
    rows = table(solution)
    used = (rows.rejection == "") & (rows.signal != "2W")
    assert rows.cn0_dbhz[used].min() >= 40 and fixed(solution).all()
    assert solution.summary.dropped["below the C/N0 mask"]["E21"] == 10
    silent = replace(block, cn0_dbhz=np.full(block.cn0_dbhz.shape, np.nan))
    assert "below the C/N0 mask" not in STATIC.solve(data, silent, cn0_mask=40).summary.dropped


def test_float_only_seeks_no_integers(data):
    block = STATIC.block(data, slice(30))
    solution = STATIC.solve(data, block, float_only=True)
    assert (solution.status == ppprtk.Status.FLOAT).all() and set(solution.reason) == {
        "the settings ask for float only"
    }
    assert_protected(solution, STATIC.errors_enu_m(data, solution))
    block.phase_cycles[:, columns(block, "G17")] += 0.3  # which would move a solution that knew of integers
    assert_allclose(
        STATIC.solve(data, block, float_only=True).position_ecef_m, solution.position_ecef_m, rtol=0, atol=1e-4
    )
