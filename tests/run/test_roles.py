"""Files named together, without saying what each is."""

import shutil
from itertools import permutations

import numpy as np
import pytest

import ppprtk
from ppprtk.batch.listing import list_tasks
from ppprtk.batch.task import Task
from ppprtk.diagnostics import InputError
from ppprtk.run.roles import sort_files
from ppprtk.settings import Settings
from ppprtk.simulation.recording import write_camera_marks
from ppprtk.simulation.scenario import Scenario
from tests.cli.helper import run, simulate


@pytest.fixture(scope="module")
def clas(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("clas"), duration_s=8, motion="static", receiver="ubx")


def names(roles):
    return [sorted(path.name for path in paths) for paths in (roles.observations, roles.nav, roles.corrections)]


def cut(path, folder, *places):
    data = path.read_bytes()
    parts = [folder / f"{path.stem}{number}{path.suffix}" for number in range(len(places) + 1)]
    for part, start, end in zip(parts, (0, *places), (*places, None), strict=True):
        part.write_bytes(data[start:end])
    return parts


def test_any_order(clas):
    for files in permutations([clas.observations, clas.nav, clas.corrections]):
        assert names(sort_files(files, [], [], Settings())) == [["rover.obs"], ["broadcast.nav"], ["corrections.l6"]]


def test_files_of_settings(clas, tmp_path):
    write_camera_marks(Scenario(duration_s=8), tmp_path / "a")
    roles = sort_files([clas.antex, tmp_path / "a", clas.log], [], [], Settings())
    assert names(roles) == [["rover.ubx"], [], []]
    assert roles.settings == Settings(antex=clas.antex, events=tmp_path / "a")
    both = sort_files([clas.antex, clas.log], [], [], Settings(antex=tmp_path / "other.atx")).settings.antex
    assert both == (tmp_path / "other.atx", clas.antex)
    (tmp_path / "b").write_text("$$ Ocean loading displacement\n")
    with pytest.raises(InputError, match="are both for --blq"):
        sort_files([tmp_path / "b", clas.log], [], [], Settings(blq=tmp_path / "other.blq"))


@pytest.mark.parametrize("service", ["igs-ssr", "sbp", "spartn"])
def test_other_services_solve_as_with_flags(service, tmp_path):
    files = simulate(tmp_path, duration_s=6, format=service)
    flagged = ppprtk.solve(files.observations, files.nav, files.corrections, **files.settings)
    loose = ppprtk.solve([files.corrections, files.nav, files.observations], **files.settings)
    assert (flagged.status >= ppprtk.Status.FLOAT).any()
    assert np.array_equal(loose.position_ecef_m, flagged.position_ecef_m, equal_nan=True)


def test_scraps_stay_with_their_logs(clas, tmp_path):
    rover, log = cut(clas.log, tmp_path, 3000, 3010), cut(clas.corrections, tmp_path, 1010, 1030)
    roles = sort_files([*log[1:], *rover], [], log[:1], Settings())
    assert (sorted(roles.observations), sorted(roles.corrections)) == (rover, log)


def test_two_receivers_raise_a_question_and_more_files_of_a_named_base_follow_it(clas, tmp_path):
    drive = simulate(tmp_path, duration_s=8, seed=2, receiver="ubx")
    with pytest.raises(InputError, match=r"hold different measurements\. Is one a reference station's"):
        ppprtk.solve([clas.observations, drive.log])
    assert len(ppprtk.solve([clas.observations, clas.log])) == 8
    for name in ("base1.obs", "base2.obs"):
        shutil.copy(clas.observations, tmp_path / name)
    roles = sort_files([tmp_path / "base2.obs", drive.log], [], [tmp_path / "base1.obs"], Settings())
    assert names(roles) == [["rover.ubx"], [], ["base1.obs", "base2.obs"]]


def test_what_cannot_be_solved_is_named(clas):
    with pytest.raises(InputError, match=r"no file holds a receiver's observations: .*RINEX navigation.*QZSS L6"):
        ppprtk.solve([clas.nav, clas.corrections])
    with pytest.raises(InputError, match=r"truth\.csv: it holds positions, not measurements"):
        ppprtk.solve([clas.observations, clas.nav, clas.truth])
    with pytest.raises(InputError, match=r"\*\.sp3: no file matches"):
        ppprtk.solve(clas.observations, clas.nav, clas.nav.parent / "*.sp3")


def test_a_batch_shares_what_is_no_recording(clas):
    patterns = [str(clas.nav.parent / name) for name in ("rover.*", "*.nav", "*.l6", "*.atx")]
    tasks, _ = list_tasks(patterns, Task("", [], [], [], None, Settings()))
    assert [task.observations for task in tasks] == [[clas.observations], [clas.log]]
    assert all(task.inputs[1:] == [clas.nav, clas.corrections, clas.antex] for task in tasks)


def test_a_command_as_people_type_it(clas, tmp_path):
    logs, folder = cut(clas.corrections, tmp_path, 1010), clas.nav.parent
    words = ["--corrections", *logs, clas.observations, "--nav", folder / "*.nav", "--antex", folder / "*.atx"]
    done = run(tmp_path, "solve", *words, "--start", "2025/4/15", "1:00:02", "--end", "1:00:06", "-o", "a.csv")
    assert done.returncode == 0, done.stderr
    times = {"start": "2025-04-15T01:00:02", "end": "2025-04-15T01:00:06"}
    expected = ppprtk.solve(clas.observations, clas.nav, clas.corrections, antex=clas.antex, **times)
    assert len(expected) == 5
    assert np.allclose(ppprtk.load(tmp_path / "a.csv").position_ecef_m, expected.position_ecef_m, rtol=0, atol=1e-4)


def test_python_takes_a_solution_s_file_and_a_point_without_a_height(clas, tmp_path):
    latitude, longitude, _ = ppprtk.load(clas.truth).geodetic[0]
    point = f"{latitude + 1e-6:.9f}N,{longitude:.9f}E"
    figures = ppprtk.evaluate(str(clas.truth), point)
    assert figures["h_rms_m"] == pytest.approx(0.111, abs=0.001)
    assert figures["v_rms_m"] is None and figures["all"]["up"] is None and "no height" in figures["notes"][0]
    ppprtk.save(clas.truth, tmp_path / "a.pos")
    ppprtk.plot(str(tmp_path / "*.pos"), tmp_path / "a.svg", point, only=["errors", "distribution"])
    assert (tmp_path / "a.svg").stat().st_size
    with pytest.raises(InputError, match="input"):
        ppprtk.save(tmp_path / "a.pos", tmp_path / "a.pos")
    with pytest.raises(InputError, match="expected the name of a file, not int"):
        ppprtk.solve(7)


def test_navigation_data_is_not_written_under_another_format_s_name(clas, tmp_path):
    done = run(tmp_path, "convert", clas.nav, "-o", "t.sp3")
    assert done.returncode == 2 and "only as RINEX or ETSI BPP" in done.stderr and not list(tmp_path.iterdir())
