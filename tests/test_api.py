import json
import re
import subprocess
import sys
from pathlib import Path

import georinex
import numpy as np
import pytest

import ppprtk
from ppprtk.results.solution import Point
from tests.cli.helper import flags, run, simulate


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("recording"), duration_s=12)


@pytest.fixture(scope="module")
def solution(files):
    return ppprtk.solve(files.observations, files.nav, files.corrections, residuals=True, **files.settings)


def assert_same_track(time_ns, status, position_ecef_m, solution):
    np.testing.assert_array_equal(time_ns, solution.time_ns)
    np.testing.assert_array_equal(status, solution.status)
    np.testing.assert_allclose(position_ecef_m, solution.position_ecef_m, rtol=0, atol=1e-4)


def test_importing_is_lazy():
    code = "import sys, ppprtk; print(sorted(m for m in sys.modules if m.startswith(('ppprtk.', 'numpy'))))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_the_manual_lists_the_public_names_and_they_exist(solution):
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    names, attributes, summary, point = (
        [name for cell in re.findall(r"^\| (`.*?) \|", part, re.MULTILINE) for name in re.findall(r"`(\w+)", cell)]
        for part in re.split(r"^## (?:Solution|Summary|Points)$", manual, flags=re.MULTILINE)
    )
    assert sorted(names) == sorted(ppprtk.__all__) and all(callable(getattr(ppprtk, name)) for name in names)
    assert attributes and all(hasattr(solution, name) for name in attributes)
    assert summary and all(hasattr(solution.summary, name) for name in summary)
    assert point and all(hasattr(Point("event", "1", 0, 0), name) for name in point)
    assert not hasattr(ppprtk, "Job")


def test_solve_and_evaluate_agree_with_the_command_line(files, solution, tmp_path):
    run(tmp_path, "solve", files.observations, *flags(files), "-o", "theirs.csv")
    ppprtk.save(solution, tmp_path / "ours.csv")
    assert (tmp_path / "ours.csv").read_text() == (tmp_path / "theirs.csv").read_text()
    printed = json.loads(run(tmp_path, "evaluate", "ours.csv", "--reference", files.truth, "--json").stdout)
    figures = ppprtk.evaluate(ppprtk.load(tmp_path / "ours.csv"), files.truth)
    assert figures | {"limits": [], "verdict": None} == printed and figures["fix_h_rms_m"] < 0.03


def test_a_reference_is_a_point_a_path_a_solution_or_nothing(files, solution):
    truth = ppprtk.load(files.truth)
    assert ppprtk.evaluate(solution, truth) == ppprtk.evaluate(solution, str(files.truth))
    ecef, geodetic = (ppprtk.evaluate(solution, tuple(point[0])) for point in (truth.position_ecef_m, truth.geodetic))
    assert ecef["reference"] == "point" and ecef["h_max_m"] == pytest.approx(geodetic["h_max_m"], abs=1e-4)
    assert ppprtk.evaluate(solution)["h_rms_m"] is None
    with pytest.raises(ppprtk.InputError, match="not a point on the Earth"):
        ppprtk.evaluate(solution, (1, 2, 3e6))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_georinex_dataset_gives_the_solution_of_its_file(files, solution):
    dataset = georinex.load(files.observations, useindicators=True)
    own = ppprtk.solve(dataset, files.nav, files.corrections, antenna=solution.summary.antenna, **files.settings)
    assert_same_track(own.time_ns, own.status, own.position_ecef_m, solution)


@pytest.mark.parametrize("by_hand", [False, True])
def test_an_engine_fed_epoch_by_epoch_gives_the_solution_of_the_whole(files, solution, by_hand):
    def rebuilt(epoch):
        values = (epoch.code_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz, epoch.flags)
        rows = zip(epoch.channels, *(column[0] for column in values), strict=True)
        return ppprtk.make_epoch(epoch.time_ns[0], [ppprtk.Measurement(*channel, *row) for channel, *row in rows])

    engine = ppprtk.Engine(files.nav, files.corrections, antenna=solution.summary.antenna, **files.settings)
    parts = [engine.process(rebuilt(epoch) if by_hand else epoch) for epoch in ppprtk.read_epochs(files.observations)]
    columns = ([getattr(part, name)[0] for part in parts] for name in ("time_ns", "status", "position_ecef_m"))
    assert_same_track(*columns, solution)
    with pytest.raises(ppprtk.InputError, match="not after the last one"):
        engine.process(next(ppprtk.read_epochs(files.observations)))


def test_residuals_are_saved_and_loaded(solution, tmp_path):
    ppprtk.save(solution, tmp_path / "a.csv", residuals=tmp_path / "r.csv")
    assert "residuals" not in solution.summary.settings and ppprtk.load(tmp_path / "a.csv").residuals is None
    loaded = ppprtk.load(tmp_path / "a.csv", tmp_path / "r.csv")
    assert_same_track(loaded.time_ns, loaded.status, loaded.position_ecef_m, solution)
    ours, theirs = (one.residuals.columns["phase_postfit_m"] for one in (solution, loaded))
    np.testing.assert_allclose(theirs, ours, atol=1e-4)
    with pytest.raises(ppprtk.InputError, match="both the solution and the residuals"):
        ppprtk.save(solution, tmp_path / "a.csv", tmp_path / "a.csv")
    with pytest.raises(ppprtk.InputError, match="has no residuals"):
        ppprtk.save(ppprtk.load(tmp_path / "a.csv"), tmp_path / "b.csv", tmp_path / "s.csv")
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "r.csv"}


@pytest.mark.parametrize("which", ["observations", "nav", "corrections", "antex"])
def test_nothing_writes_over_the_solution_s_inputs(files, solution, tmp_path, which):
    path = getattr(files, which)
    before = path.read_bytes()
    for write, name in ((ppprtk.save, "a.csv"), (ppprtk.plot, "a.png"), (ppprtk.report, "a.html")):
        (tmp_path / name).symlink_to(path)
        with pytest.raises(ppprtk.InputError, match="is also an input"):
            write(solution, tmp_path / name)
    with pytest.raises(ppprtk.InputError, match="is also an input"):
        ppprtk.save(solution, tmp_path / "b.csv", residuals=path)
    assert path.read_bytes() == before


def test_plot_and_report_take_one_solution_or_several(files, solution, tmp_path):
    ppprtk.plot({"ours": solution, "theirs": solution}, tmp_path / "a.svg", files.truth, only="errors")
    assert all(label in (tmp_path / "a.svg").read_text(encoding="utf-8") for label in ("ours", "theirs"))
    ppprtk.report([ppprtk.load(files.truth)] * 2, tmp_path / "a.html")
    assert "solution 2" in (tmp_path / "a.html").read_text(encoding="utf-8")
    with pytest.raises(ppprtk.InputError, match="no plot named 'pie'"):
        ppprtk.plot(solution, tmp_path / "b.png", only=["pie"])
    with pytest.raises(ppprtk.InputError, match="expected one or more solutions"):
        ppprtk.report([None], tmp_path / "b.html")


def test_mistakes_are_named(files):
    with pytest.raises(ppprtk.InputError, match="did you mean 'smooth'"):
        ppprtk.solve(files.observations, smoth=True)
    with pytest.raises(ppprtk.InputError, match="cannot smooth"):
        ppprtk.Engine(smooth=True)
    with pytest.raises(ppprtk.InputError, match="such as 'G05' '1C'"):
        ppprtk.make_epoch(10**18, [ppprtk.Measurement("G5", "L1", 2e7)])
