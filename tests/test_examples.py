"""The examples, on the folder that the demo leaves."""

import ast
import csv
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ppprtk

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def demo(demo_run, tmp_path_factory):
    return demo_run[1](tmp_path_factory.mktemp("examples"))


def output(name, demo):
    done = subprocess.run([sys.executable, EXAMPLES / name, demo], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def numbers(pattern, text):
    return np.array(re.search(pattern, text).groups(), dtype=float)


def assert_at_truth(geodetic, demo, epochs):
    assert (np.abs(geodetic - ppprtk.load(demo / "truth.csv").geodetic[epochs]) < [5e-7, 5e-7, 0.08]).all()


def test_post_process(demo):
    text = output("post_process.py", demo)
    fixed, epochs = numbers(r"(\d+) of (\d+) epochs fixed \(simulated\)", text)
    assert fixed > 0.9 * epochs and "Warning" not in text
    assert_at_truth(numbers(r"at (\S+), (\S+), (\S+) m", text), demo, 0)
    assert len(ppprtk.load(demo / "smoothed.csv")) == epochs and "<kml" in (demo / "smoothed.kml").read_text()


def test_evaluate_accuracy(demo):
    text = output("evaluate_accuracy.py", demo)
    assert numbers(r"Fixed: (\S+) % \(simulated\)", text) > 90 and "Wrong fixes: 0\n" in text
    assert 0 < numbers(r"Horizontal RMS: (\S+)", text) < 0.03 and 0 < numbers(r"Vertical RMS: (\S+)", text) < 0.06
    assert "data:image/png" in (demo / "accuracy.html").read_text(encoding="utf-8")


def test_plot_residuals(demo):
    rms_mm = [float(one) for one in re.findall(r"[GEJ]\d\d: phase RMS (\S+) mm", output("plot_residuals.py", demo))]
    assert len(rms_mm) > 10 and 0.5 < np.median(rms_mm) < 15
    assert (demo / "residuals.png").read_bytes().startswith(b"\x89PNG")
    assert "GPS only" in (demo / "tracks.svg").read_text(encoding="utf-8")


def test_epoch_by_epoch(demo):
    text = output("epoch_by_epoch.py", demo)
    epoch, *geodetic = numbers(r"Epoch (\d+): FIXED at (\S+), (\S+), (\S+) m", text)
    assert text.startswith("Epoch 0: ")
    assert_at_truth(np.array(geodetic), demo, int(epoch))


def test_from_georinex(demo):
    rows = list(csv.reader(output("from_georinex.py", demo).splitlines()))[1:]
    assert len(rows) == 20 and rows[-1][1] == "fixed"
    assert_at_truth(np.array(rows[-1][2:], dtype=float), demo, 19)


def test_ionosphere_map(demo):
    least, most = numbers(r"G\d\d less G\d\d: from (\S+) to (\S+) TECU", output("ionosphere_map.py", demo))
    assert 0.1 < most - least < 20 and (demo / "ionosphere.png").read_bytes().startswith(b"\x89PNG")


def test_corrected_orbits(demo):
    broadcast_m, corrected_m = numbers(
        r"(?s)Broadcast orbits: (\S+).*orbits: (\S+)", output("corrected_orbits.py", demo)
    )
    assert broadcast_m > 0.3 and 0.01 < corrected_m < 0.06  # the simulated service errs by 3 cm


def test_own_corrections(demo):
    text = output("own_corrections.py", demo)
    fixed, epochs = numbers(r"My service: (\d+) of (\d+) epochs", text)
    assert fixed > 0.9 * epochs
    assert_at_truth(numbers(r"at (\S+), (\S+), (\S+) m", text), demo, -1)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_each_is_run_here_and_uses_the_public_interface_only(path):
    assert f"test_{path.stem}" in globals()
    nodes = list(ast.walk(ast.parse(path.read_text())))
    modules = {"ppprtk": ppprtk} | {name: getattr(ppprtk, name) for name in ("corrections", "ephemeris", "models")}
    used = [(getattr(one.value, "id", ""), one.attr) for one in nodes if isinstance(one, ast.Attribute)]
    for one in nodes:
        if isinstance(one, ast.ImportFrom) and one.module.startswith("ppprtk"):
            used += [(one.module.removeprefix("ppprtk."), each.name) for each in one.names if each.name not in modules]
            assert one.module.removeprefix("ppprtk.") in modules
    ours = [(module, name) for module, name in used if module in modules]
    assert ours and all(name in modules[module].__all__ for module, name in ours)
    assert "import ppprtk." not in path.read_text()
