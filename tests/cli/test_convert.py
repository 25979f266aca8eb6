import pytest
from pytest import approx

import ppprtk
from tests.cli.helper import run
from tests.results.made_up import sample


@pytest.fixture
def folder(tmp_path):
    ppprtk.save(sample(), tmp_path / "track.csv")
    (tmp_path / "times.txt").write_text("2176 282604.5 a.jpg\n")
    return tmp_path


def test_a_converted_solution_keeps_its_system_for_later_events_and_photographs(folder):
    (folder / "photos").mkdir()
    (folder / "photos/IMG_7.JPG").touch()
    assert (
        "holds no points"
        in run(folder, "convert", "track.csv", "--crs", "32719", "-o", "a.csv", "--points", "p.csv").stderr
    )
    assert run(folder, "convert", "a.csv", "--events", "times.txt", "-o", "b.csv").returncode == 0
    assert run(folder, "convert", "b.csv", "--photos", "photos", "-o", "c.csv").returncode == 0
    solution = ppprtk.load(folder / "c.csv")
    (event,) = solution.points
    assert event.name == "IMG_7.JPG" and event.map["easting_m"] == approx(
        solution.map["easting_m"][4:].mean(), abs=1e-3
    )
    assert solution.summary.warnings == sample().summary.warnings
    assert solution.position_ecef_m == approx(sample().position_ecef_m, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give a file to write"),
        (["-o", "a.xlsx"], "must be one of .csv"),
        (["--points", "track.csv"], "is also an input"),
        (["--events", "times.txt", "--points", "times.txt"], "is also an input"),
        (["-o", "a.csv", "--points", "a.csv"], "give each its own file"),
    ],
)
def test_refusals_write_nothing(folder, arguments, message):
    done = run(folder, "convert", "track.csv", *arguments)
    assert done.returncode == 2 and message in done.stderr
    assert {path.name for path in folder.iterdir()} == {"track.csv", "times.txt"}
