import shlex
import subprocess
import sys

import numpy as np
import pytest

from ppprtk.cli import demo
from ppprtk.diagnostics import InputError
from ppprtk.results.files import load
from ppprtk.results.solution import Status


def run(folder, *arguments):
    return subprocess.run([sys.executable, "-m", "ppprtk", *arguments], cwd=folder, capture_output=True, text=True)


def names(folder):
    return {path.name for path in folder.iterdir()}


@pytest.fixture
def unsolved(monkeypatch):
    """Leaves out the slow steps, for the tests of what may be overwritten."""
    monkeypatch.setattr(demo, "_solve", lambda recording, folder, scene: (folder / "solution.csv").write_text("solved"))
    monkeypatch.setattr("ppprtk.simulation.scenario.Scenario.epochs", 2)


def test_the_demo_leaves_a_report_and_commands_that_repeat_its_solution(demo_run, tmp_path):
    said, folder = demo_run[0], demo_run[1](tmp_path)
    assert "SIMULATED" in said.stderr and "Warnings" not in said.stderr
    assert "SIMULATED" in said.stdout and "Wrong fixes  0" in said.stdout
    assert "SIMULATED" in (folder / "report.html").read_text(encoding="utf-8")
    note = [line.strip() for line in (folder / "README.txt").read_text().splitlines() if line.startswith("  ")]
    assert names(folder) == {"README.txt", *(line for line in note if " " not in line)}

    solution = load(folder / "solution.csv")
    fixed = solution.status == Status.FIXED
    error_m = solution.position_ecef_m - load(folder / "truth.csv").position_ecef_m
    assert solution.summary.simulated and fixed.mean() > 0.9 and np.abs(error_m[fixed]).max() < 0.1

    (folder / "solution.csv").unlink()
    solving = next(line for line in note if line.startswith("ppprtk solve"))
    assert run(folder, *shlex.split(solving)[1:]).returncode == 0
    np.testing.assert_array_equal(load(folder / "solution.csv").position_ecef_m, solution.position_ecef_m)


@pytest.mark.parametrize("name", ["solution.csv", "README.txt"])
def test_a_user_s_file_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"would overwrite {name}"):
        demo.command(tmp_path)
    assert names(tmp_path) == {name} and (tmp_path / name).read_text() == "mine"


def test_an_earlier_demo_is_replaced_and_nothing_else(tmp_path, unsolved, capsys):
    demo.command(tmp_path, "clas")
    (tmp_path / "key.txt").write_text("mine")
    with pytest.raises(InputError, match=r"would overwrite key\.txt"):
        demo.command(tmp_path, "spartn")
    demo.command(tmp_path, "sbp")
    assert "Replacing the earlier demo" in capsys.readouterr().err
    assert {"rover.sbp", "key.txt"} <= names(tmp_path) and not {"rover.obs", "corrections.l6"} & names(tmp_path)


def test_bad_arguments_are_named(tmp_path):
    with pytest.raises(InputError, match="clas, spartn, igs-ssr, sbp"):
        demo.command(tmp_path / "new", "rtk")
    assert not names(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot hold the demo"):
        demo.command(tmp_path / "file")


def test_a_receivers_log_needs_no_other_input_and_is_replaced_too(tmp_path, unsolved):
    demo.command(tmp_path, receiver="sbf")
    assert "ppprtk solve rover.sbf --antex antennas.atx -o" in (tmp_path / "README.txt").read_text()
    demo.command(tmp_path, receiver="ubx")
    assert {"rover.ubx", "rover.obs"} <= names(tmp_path) and "rover.sbf" not in names(tmp_path)
    with pytest.raises(InputError, match="--receiver takes ubx or sbf"):
        demo.command(tmp_path, "sbp", receiver="ubx")
