"""What receivers get wrong, added to the real recordings. No wrong fix may come of any of it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from ppprtk.formats.rinex.encoder import encode_navigation
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.observations.block import HALF_CYCLE
from ppprtk.results.solution import Status
from tests.engine.helper import CAR, STATIC, STATION, as_rinex, columns, fixed, name_of, solved, table, to_enu
from tests.ephemeris.rtklib import navigation
from tests.faults.alterations import wavelengths_m
from tests.faults.recordings import assert_same

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EPOCHS = {STATIC: slice(40), CAR: slice(60, 100), STATION: slice(850)}
FAULT = -20  # the epoch at which a fault begins; the SPARTN station needs some minutes to fix before it
HIGHEST = {STATIC: "G17", CAR: "G15", STATION: "G21"}
ALL = pytest.mark.parametrize("recording", [STATIC, CAR, STATION], ids=name_of)


def assert_fix_kept(recording, data, solution, epochs=slice(FAULT, None)):
    assert recording.wrong_fixes(data, solution) == []
    assert fixed(solution)[epochs].all(), solution.reason[epochs].tolist()


@ALL
@pytest.mark.parametrize("cycles", [(1, 1), (9, 7)], ids=str)
def test_a_slip_without_a_flag(recording, cycles, data):
    """Equal slips hide from the wide lane, and 9 and 7 from the geometry-free phase."""
    block, sat = recording.block(data, EPOCHS[recording]), HIGHEST[recording]
    for c in columns(block, sat):
        block.phase_cycles[FAULT:, c] += cycles[block.channels[c].signal[0] != "1"]
    solution = recording.solve(data, block, residuals=True)
    assert_fix_kept(recording, data, solution)
    rows = table(solution)
    assert set(rows.sat[rows.slip & (rows.time_ns == block.time_ns[FAULT])]) == {sat}
    assert sat in solution.summary.dropped["cycle slip without a flag"]


@pytest.mark.parametrize("recording", [STATIC, CAR], ids=name_of)
@pytest.mark.parametrize("flagged", [False, True], ids=["silent", "flagged"])
def test_a_half_cycle_slip(recording, flagged, data):
    block = recording.block(data, EPOCHS[recording])
    cells = np.s_[FAULT:, columns(block, HIGHEST[recording], "1")]
    block.phase_cycles[cells] += 0.5
    block.flags[cells] |= HALF_CYCLE * flagged
    assert_fix_kept(recording, data, recording.solve(data, block))


@pytest.mark.parametrize("recording", [STATIC, CAR], ids=name_of)
def test_half_of_the_satellites_slip_at_once(recording, data):
    block, random = recording.block(data, EPOCHS[recording]), np.random.default_rng(1)
    for sat in solved(recording, data).summary.satellites[::2]:
        block.phase_cycles[FAULT:, columns(block, sat)] += random.integers(-9, 10, len(columns(block, sat)))
    assert_fix_kept(recording, data, recording.solve(data, block))


@pytest.mark.parametrize("recording", [STATIC, CAR], ids=name_of)
def test_every_phase_slips_at_once(recording, data):
    """Seven times over, as when a receiver restarts its tracking and does not say so."""
    block, random = recording.block(data, slice(80)), np.random.default_rng(1)
    for epoch in range(10, 80, 10):
        block.phase_cycles[epoch:] += random.integers(-20, 21, len(block.channels))
    solution = recording.solve(data, block)
    assert_fix_kept(recording, data, solution, np.arange(80) % 10 >= 3)
    assert (np.abs(recording.errors_enu_m(data, solution)[:, 2]) < solution.protection_m[:, 1]).all()


@pytest.mark.parametrize(
    ("recording", "jumping"),
    [
        (STATIC, "code"),
        (STATIC, "phase"),
        (STATIC, "code phase"),
        (STATIC, "code phase tag"),
        (CAR, "code tag"),
        (CAR, "code phase"),
        (STATION, "code"),
    ],
    ids=name_of,
)
def test_a_millisecond_jump_of_the_clock(recording, jumping, data):
    """Where the code jumps and the tag does not, the receiver has begun to sample a millisecond earlier."""
    block = recording.block(data, EPOCHS[recording])
    cycle_m = wavelengths_m(block)
    if "tag" in jumping:
        block.time_ns[FAULT:] += 1_000_000
    elif "code" in jumping:
        earlier_m = 1e-3 * np.gradient(block.phase_cycles, axis=0)[FAULT:] * cycle_m
        earlier_m = np.where(np.isnan(earlier_m), 1e-3 * np.gradient(block.code_m, axis=0)[FAULT:], earlier_m)
        block.code_m[FAULT:] -= earlier_m
        block.phase_cycles[FAULT:] -= earlier_m / cycle_m
    block.code_m[FAULT:] += 1e-3 * LIGHT_M_S * ("code" in jumping)
    block.phase_cycles[FAULT:] += 1e-3 * LIGHT_M_S / cycle_m * ("phase" in jumping)
    solution = recording.solve(data, block, residuals=True)
    assert_fix_kept(recording, data, solution)
    rows = table(solution)
    assert not rows.slip[rows.time_ns == block.time_ns[FAULT]].any()


@pytest.mark.parametrize(
    ("recording", "sat", "band", "error_m"),
    [
        (STATIC, "G17", "", 40),
        (STATIC, "G06", "", 20),
        (STATIC, "G03", "", 50),
        (STATIC, "E13", "5", -30),
        (CAR, "G15", "1", 30),
        (CAR, "G24", "", 50),
        (CAR, "E33", "", -20),
        (CAR, "G13", "", 299_792),
        (STATION, "G15", "1", 30),
    ],
    ids=name_of,
)
def test_a_code_outlier_from_the_first_epoch_on(recording, sat, band, error_m, data):
    block = recording.block(data, EPOCHS[STATION] if recording is STATION else slice(20))
    block.code_m[:, columns(block, sat, band)] += error_m
    solution = recording.solve(data, block)
    assert_fix_kept(recording, data, solution)
    cause = "code outlier" if abs(error_m) < 1000 else "pseudorange over a kilometre off"
    assert solution.summary.dropped[cause][sat] >= 0.75 * len(block)


def test_a_code_outlier_gives_no_wrong_fix_from_a_single_epoch(data):
    block = CAR.block(data, slice(120))
    block.code_m[:, columns(block, "G24")] += 15
    solution = CAR.solve(data, block, restart_every=1)
    assert CAR.wrong_fixes(data, solution) == []
    assert fixed(solution).mean() > 0.8


def test_static_mode_on_a_moving_car_claims_no_wrong_fix(data):
    assert CAR.wrong_fixes(data, CAR.solve(data, mode="static")) == []


@pytest.mark.parametrize("recording", [STATIC, CAR], ids=name_of)
def test_a_phase_that_is_no_whole_number_of_cycles(recording, data):
    block, sat = recording.block(data, EPOCHS[recording]), HIGHEST[recording]
    block.phase_cycles[:, columns(block, sat, "1")] += 0.4
    assert_fix_kept(recording, data, recording.solve(data, block))


def test_a_fix_survives_two_such_satellites_and_a_third_gives_no_wrong_one(data):
    block = STATIC.block(data, EPOCHS[STATIC])
    block.phase_cycles[:, columns(block, "G17", "1") + columns(block, "G06", "1")] += 0.4
    assert_fix_kept(STATIC, data, STATIC.solve(data, block))
    block.phase_cycles[:, columns(block, "G19", "1")] += 0.4
    assert STATIC.wrong_fixes(data, STATIC.solve(data, block)) == []


def test_an_unhealthy_satellite_is_left_out(data, tmp_path):
    records = navigation(data / STATIC.nav).store.records
    nav = tmp_path / "unhealthy.nav"
    nav.write_bytes(b"".join(encode_navigation(r._replace(healthy=r.healthy and r.sat != "G17") for r in records)))
    block = STATIC.block(data, slice(20))
    block.code_m[:, columns(block, "G17")] += 3.0
    solution = STATIC.solve(data, block, nav=nav)
    assert_fix_kept(STATIC, data, solution)
    assert solution.summary.dropped["unhealthy"]["G17"] == 20
    assert_same(solution, STATIC.solve(data, block, nav=nav, exclude="G17"))


@pytest.mark.parametrize("recording", [STATIC, CAR], ids=name_of)
def test_epochs_with_few_satellites_or_none(recording, data):
    """The sky closes a satellite at a time, and opens at once. Every epoch without a fix says why."""
    block = recording.block(data, slice(40))
    sats = solved(recording, data).summary.satellites
    for epoch in range(10, 30):
        hidden = [c for c, (sat, _) in enumerate(block.channels) if sat not in sats[epoch - 10 :]]
        block.code_m[epoch, hidden] = block.phase_cycles[epoch, hidden] = np.nan
    solution = recording.solve(data, block)
    assert_fix_kept(recording, data, solution, np.r_[:14, 30:40])
    assert (solution.status[25:30] == Status.NONE).all() and np.isnan(solution.position_ecef_m[25:30]).all()
    assert ((solution.reason == "") == fixed(solution)).all()
    assert all("too few satellites" in reason for reason in solution.reason[25:30])


@ALL
def test_data_every_30_seconds(recording, data):
    solution = recording.solve(data, recording.block(data, slice(7, None, 30)))
    assert_fix_kept(recording, data, solution, slice(28 if recording is STATION else 0, -2))


def test_interpolated_data_at_20_hz(data):
    """Cubics through the real seconds; twenty times the epochs hold no more knowledge, and must not claim it."""
    block = STATIC.block(data, slice(31))
    whole = np.isfinite(block.code_m + block.phase_cycles).all(axis=0)
    block = block.of_channels([channel for channel, kept in zip(block.channels, whole, strict=True) if kept])
    steps = np.arange(601)
    code_m, phase_cycles = (CubicSpline(range(31), v)(steps / 20) for v in (block.code_m, block.phase_cycles))
    time_ns = block.time_ns[0] + steps * 50_000_000
    fast = STATIC.solve(data, replace(block[steps // 20], time_ns=time_ns, code_m=code_m, phase_cycles=phase_cycles))
    assert_fix_kept(STATIC, data, fast, slice(None))
    slow = STATIC.solve(data, block)
    assert_allclose(fast.position_ecef_m[::20], slow.position_ecef_m, rtol=0, atol=0.01)
    assert (fast.sigma_enu_m[::20] > 0.7 * slow.sigma_enu_m).all()


def test_a_third_band_without_a_bias_changes_nothing_and_is_named(data):
    block = STATIC.block(data, slice(20))
    block.code_m[:, columns(block, "E", "8")] += np.arange(len(columns(block, "E", "8"))) * 20.0
    without = block.of_channels([channel for channel in block.channels if channel.signal[0] != "8"])
    solution = STATIC.solve(data, block)
    assert_same(solution, STATIC.solve(data, without), 1e-6)
    assert solution.summary.dropped["no bias for this band"]["E 8Q"] == 20


@pytest.mark.parametrize("settings", [{}, {"mode": "static", "smooth": True}, {"corrections": ()}], ids=str)
def test_the_antenna_height_is_applied_once(settings, data, tmp_path):
    block, offset_enu_m = STATIC.block(data, slice(10)), (0.1, -0.2, 1.5)
    on_marker = STATIC.solve(data, observations=as_rinex(block, tmp_path), **settings)
    raised = replace(block, station=replace(block.station, antenna_enu_m=offset_enu_m))
    marker_m = STATIC.solve(data, observations=as_rinex(raised, tmp_path), **settings).position_ecef_m
    assert_allclose(to_enu(on_marker.position_ecef_m - marker_m, marker_m), [offset_enu_m] * 10, rtol=0, atol=1e-4)


def test_an_antenna_missing_from_antex_is_named(data):
    solution = STATIC.solve(data, STATIC.block(data, slice(5)), antenna="HOMEMADE DISH")
    assert any("'HOMEMADE DISH' is not in the ANTEX file" in warning for warning in solution.summary.warnings)
    assert 0.03 < STATIC.errors_enu_m(data, solution)[:, 2].mean() < 0.15
    assert not any("ntenna" in warning for warning in solved(STATIC, data).summary.warnings)
