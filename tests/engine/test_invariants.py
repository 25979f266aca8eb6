"""What must hold however a recording is fed, cut or restarted; and whether the stated errors are honest."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ppprtk
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import from_epochs
from ppprtk.results.solution import Status, concatenate
from tests.engine.helper import (
    CAR,
    STATIC,
    STATION,
    altered_corrections,
    fixed,
    measurements,
    name_of,
    rms,
    solved,
    to_enu,
)
from tests.faults.recordings import assert_same

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CHI_SQUARE_95 = 7.815  # three degrees of freedom


@pytest.mark.parametrize("recording", [STATIC, STATION], ids=name_of)
@pytest.mark.parametrize("causal", [False, True], ids=["look-ahead", "causal"])
def test_epoch_by_epoch_equals_the_whole(recording, causal, data):
    """Each epoch holds only the channels tracked at it, as a receiver's would. The span has an orbit update."""
    block, engine = recording.block(data, slice(42)), ppprtk.Engine(**recording.inputs(data), causal=causal)
    epochs = (
        from_epochs([(int(t), measurements(block[e : e + 1]))], block.station) for e, t in enumerate(block.time_ns)
    )
    live, whole = concatenate([engine.process(epoch) for epoch in epochs]), solved(recording, data, causal=causal)
    whole = whole.select(slice(42))
    assert (whole.status >= Status.FLOAT).sum() >= 5
    assert_same(live, whole, 1e-4)
    assert live.reason.tolist() == whole.reason.tolist()
    assert_allclose(live.velocity_enu_m_s, whole.velocity_enu_m_s, rtol=0, atol=1e-4)
    assert_allclose(live.sigma_enu_m, whole.sigma_enu_m, rtol=1e-4)


@pytest.mark.parametrize("seconds", [19, 63])
def test_a_causal_run_needs_no_later_byte_of_the_log(seconds, data, tmp_path):
    """The log starts with the observations, and has a frame of 250 bytes a second."""
    cut = tmp_path / "cut.l6"
    cut.write_bytes((data / STATIC.corrections).read_bytes()[: 250 * seconds])
    solution = STATIC.solve(data, STATIC.block(data, slice(seconds + 1)), corrections=cut, causal=True)
    assert fixed(solution)[-1]
    assert_same(solution, solved(STATIC, data, causal=True).select(slice(seconds + 1)), 1e-6)


def test_a_causal_run_needs_no_later_spartn_message(data):
    block = STATION.block(data, slice(100))
    with altered_corrections(lambda records: (r for r in records if r.tag.arrival_ns <= block.time_ns[-1])):
        solution = STATION.solve(data, block, causal=True)
    assert_same(solution, solved(STATION, data, causal=True).select(slice(100)), 1e-6)


@pytest.mark.parametrize(
    ("recording", "mode"), [(CAR, "kinematic"), (STATIC, "static"), (STATION, "kinematic")], ids=name_of
)
def test_a_restart_forgets_all(recording, mode, data):
    """What comes before it is spoilt, so that anything remembered would show."""
    block, random = recording.block(data, slice(80)), np.random.default_rng(4)
    block.code_m[:40] += random.normal(0, 3, block.code_m[:40].shape)
    block.phase_cycles[:40] += random.uniform(-0.5, 0.5, len(block.channels))
    restarted = recording.solve(data, block, restart_every=40, mode=mode)
    assert restarted.run.tolist() == [0] * 40 + [1] * 40
    restarted, fresh = restarted.select(slice(40, None)), recording.solve(data, block[40:], mode=mode)
    assert_same(restarted, fresh, 1e-4)
    assert_allclose(restarted.velocity_enu_m_s, fresh.velocity_enu_m_s, rtol=0, atol=1e-4)


@pytest.mark.parametrize("recording", [STATIC, CAR], ids=name_of)
@pytest.mark.parametrize("settings", [{}, {"smooth": True}], ids=["forward", "smooth"])
def test_every_epoch_is_fixed_within_its_stated_errors(recording, settings, data):
    solution = solved(recording, data, **settings)
    errors_m = recording.errors_enu_m(data, solution)
    assert fixed(solution).mean() >= (1.0 if settings else 0.994)
    assert recording.wrong_fixes(data, solution) == []
    distances = np.einsum("ei,eij,ej->e", errors_m, np.linalg.inv(solution.covariance_enu_m2), errors_m)
    assert (distances < CHI_SQUARE_95).mean() >= 0.9
    assert np.median(distances) > 0.5


@pytest.mark.parametrize(
    ("recording", "settings"),
    [
        (STATIC, {}),
        (STATIC, {"causal": True}),
        (CAR, {}),
        (CAR, {"smooth": True}),
        (CAR, {"restart_every": 1, "elevation_mask": 30}),
        (CAR, {"restart_every": 20, "exclude": "E,J"}),
        (CAR, {"corrections": ()}),
    ],
    ids=lambda value: name_of(value) or str(value),
)
def test_protection_levels_hold(recording, settings, data):
    solution = solved(recording, data, **settings)
    east, north, up = recording.errors_enu_m(data, solution).T
    assert (np.column_stack([np.hypot(east, north), np.abs(up)]) < solution.protection_m).all()
    assert recording.wrong_fixes(data, solution) == []
    assert ((solution.reason == "") == fixed(solution)).all()


def true_steps_enu_m(data, time_ns):
    truth_m = CAR.truth_m(data, time_ns)
    return to_enu(np.diff(truth_m, axis=0), truth_m[1:])


def test_velocity_from_the_phase_is_the_cars_mean_since_the_last_epoch(data):
    solution = solved(CAR, data)
    steps_m = true_steps_enu_m(data, solution.time_ns)
    assert steps_m.max() > 5
    assert rms(solution.velocity_enu_m_s[1:] - steps_m) < 0.01
    assert_allclose(solution.velocity_enu_m_s[1:], steps_m, rtol=0, atol=0.08)


def test_velocity_from_doppler(data):
    """The recording has no Doppler, so central differences of its phases stand in, with one wild channel."""
    block = CAR.block(data, slice(60, 120))
    doppler_hz = -np.gradient(block.phase_cycles, block.time_ns / SECOND_NS, axis=0)
    doppler_hz[:, block.channels.index(("G15", "1C"))] += 20 / wavelength_m("G", "1")
    codes_only = replace(block, doppler_hz=doppler_hz, phase_cycles=block.phase_cycles * np.nan)
    steps_m = true_steps_enu_m(data, block.time_ns)
    velocity_m_s = CAR.solve(data, codes_only).velocity_enu_m_s
    assert np.abs(steps_m).max() > 2
    assert_allclose(velocity_m_s[1:-1], (steps_m[1:] + steps_m[:-1]) / 2, rtol=0, atol=0.05)
