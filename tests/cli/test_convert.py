import re
import subprocess

import numpy as np
import pytest
from pytest import approx

import ppprtk
from tests.cli.helper import run
from tests.live.helper import program
from tests.results.made_up import sample
from tests.virtual.helper import cells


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


@pytest.mark.parametrize(
    "names",
    [
        ["receivers/made-up-events.ubx"],
        ["receivers/mosaic-h.sbf"],
        ["sbp-rover-misc/piksi-gps-glo.sbp"],
        ["spartn-us-20200317/SF0320077g.dat", "spartn-us-20200317/Aux20200317062038.raw"],
    ],
)
def test_a_receivers_log_becomes_rinex_with_every_measurement(data, tmp_path, names):
    logs = [data / name for name in names]
    done = run(tmp_path, "convert", *logs, "-o", "a.obs", "-o", "a.nav")
    assert done.returncode == 0, done.stderr
    expected, found = (np.array(list(cells(*files).values())) for files in (logs, [tmp_path / "a.obs"]))
    np.testing.assert_allclose(found[:, :3], expected[:, :3], rtol=0, atol=6e-4)
    assert (found[:, 3] == expected[:, 3])[np.isfinite(expected[:, 1])].all()
    assert not re.search(r"(?m)^> +4 ", (tmp_path / "a.obs").read_text())  # the header says it all
    direct, ours = ppprtk.solve(logs), ppprtk.solve([tmp_path / "a.obs", tmp_path / "a.nav"])
    assert [point.time_ns for point in ours.points] == approx([point.time_ns for point in direct.points], abs=100)
    (tmp_path / "rtklib.conf").write_text("pos1-tropopt=saas\n")
    command = [program("rnx2rtkp"), "-k", "rtklib.conf", "-p", "0", "-e", "a.obs", "a.nav"]
    last = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120).stdout.splitlines()[-1]
    assert list(map(float, last.split()[2:5])) == approx(direct.position_ecef_m[-1], abs=20)
