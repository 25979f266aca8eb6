"""Simulated files, solved by RTKLIB and by the ordinary path."""

import shutil
import subprocess

import numpy as np
import pytest

import ppprtk
from ppprtk.results.accuracy import evaluate, sizes_m
from ppprtk.results.files import load
from ppprtk.results.solution import Status
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario

FORMATS = ("clas", "spartn", "igs-ssr", "sbp")
RTKLIB_SYSTEMS = {"G": 1, "R": 4, "E": 8, "GJ": 17, "C": 32}


def solved(folder, **options):
    """The solution, and its horizontal and vertical errors. No fix may be wrong, and no frame rejected."""
    files = write_recording(Scenario(**options), folder)
    solution = ppprtk.solve(files.observations, files.nav, files.corrections, **files.settings)
    evaluation = evaluate(solution, load(files.truth))
    assert evaluation.wrong_fixes == 0
    assert not any(each.rejected for each in solution.summary.inputs)
    return solution, *sizes_m(evaluation.comparison.error_enu_m).T


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("name", FORMATS)
def test_a_seed_decides_every_byte(tmp_path, name):
    def contents(seed):
        files = write_recording(Scenario(format=name, seed=seed, duration_s=5, systems="GJ"), tmp_path)
        return [path.read_bytes() for path in files if path and path != files.antex]

    first = contents(7)
    assert contents(7) == first
    assert all(one != other for one, other in zip(contents(8), first, strict=True))


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB's rnx2rtkp is not on PATH")
@pytest.mark.parametrize("systems", RTKLIB_SYSTEMS)
def test_rtklib_finds_the_drive_within_metres_with_each_system(tmp_path, systems):
    files = write_recording(Scenario(format="igs-ssr", systems=systems, duration_s=60, interval_s=2), tmp_path)
    options = tmp_path / "options.conf"
    options.write_text(f"pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-elmask=10\npos1-navsys={RTKLIB_SYSTEMS[systems]}\n")
    command = ["rnx2rtkp", "-k", options, "-p", "0", "-e", files.observations, files.nav]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = np.array([line.split()[2:7] for line in lines if not line.startswith("%")], dtype=float)
    assert len(rows) == 30
    assert np.linalg.norm(rows[:, :3] - load(files.truth).position_ecef_m, axis=1).max() < 10
    in_view = next(ppprtk.read_epochs(files.observations))
    assert rows[0, 4] >= 0.7 * len(
        {sat for (sat, _), code in zip(in_view.channels, in_view.code_m[0], strict=True) if code > 0}
    )


@pytest.mark.parametrize("name", ["clas", "spartn", "sbp"])
def test_a_regional_service_fixes_at_once_and_across_new_ephemerides(tmp_path, name):
    solution, horizontal_m, vertical_m = solved(tmp_path, format=name, start="2025-04-15T01:59:30", duration_s=120)
    fixed = solution.status == Status.FIXED
    assert fixed[0] and fixed.mean() > 0.95
    assert rms(horizontal_m[fixed]) < 0.03 and rms(vertical_m[fixed]) < 0.06
    assert not solution.summary.warnings


def test_a_global_service_with_phase_biases_fixes_in_time(tmp_path):
    solution, horizontal_m, vertical_m = solved(tmp_path, format="igs-ssr", duration_s=2400, interval_s=10)
    fixed = solution.status == Status.FIXED
    assert fixed[-60:].mean() > 0.9
    assert rms(horizontal_m[fixed]) < 0.05 and rms(vertical_m[fixed]) < 0.1
    assert not solution.summary.warnings


def test_float_ppp_is_within_two_decimetres_after_ten_minutes_and_one_after_half_an_hour(tmp_path):
    options = {"systems": "GREC", "phase_biases": False, "duration_s": 3600, "interval_s": 5}
    solution, horizontal_m, _ = solved(tmp_path, format="igs-ssr", **options)
    assert (solution.status == Status.FLOAT).all()
    assert horizontal_m[120:].max() < 0.2 and horizontal_m[360:].max() < 0.1
    assert (horizontal_m < solution.protection_m[:, 0]).all()


def test_one_frequency_works_with_the_harmonic_ionosphere(tmp_path):
    options = {"single_frequency": True, "phase_biases": False, "interval_s": 5}
    solution, horizontal_m, vertical_m = solved(tmp_path, format="igs-ssr", **options)
    assert (solution.status == Status.FLOAT).all()
    assert rms(horizontal_m) < 0.5 and rms(vertical_m) < 1


@pytest.mark.parametrize("name", ["clas", "spartn"])
def test_a_car_that_leaves_coverage_carries_on_as_ppp(tmp_path, name):
    files = write_recording(Scenario(format=name, motion="departure", duration_s=480, interval_s=4), tmp_path)
    outside = ppprtk.solve(
        files.observations, files.nav, files.corrections, start="2025-04-15T01:07:00", **files.settings
    )
    assert any("outside the coverage" in warning for warning in outside.summary.warnings)
    solution = ppprtk.solve(files.observations, files.nav, files.corrections, **files.settings)
    evaluation = evaluate(solution, load(files.truth))
    assert (solution.status >= Status.FLOAT).all() and evaluation.wrong_fixes == 0
    assert sizes_m(evaluation.comparison.error_enu_m)[-30:, 0].max() < 0.3


def test_an_urban_drive_fixes_most_epochs_and_none_wrongly(tmp_path):
    solution, _, _ = solved(tmp_path, environment="urban", underpasses=True)
    assert (solution.status == Status.FIXED).mean() > 0.5
