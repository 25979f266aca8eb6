"""The commands of the walk-throughs, as the manual prints them, against the simulator's truth."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pymap3d

import ppprtk
from tests.cli.helper import run

DOCS = Path(__file__).parents[1] / "docs"


def walk_through(page, folder):
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    said = ""
    for program, *arguments in map(shlex.split, "".join(blocks).replace("\\\n", "").splitlines()):
        if program == "cd":
            folder /= arguments[0]
        else:
            done = run(folder, *arguments)
            assert program == "ppprtk" and done.returncode == 0, done.stderr
            said += done.stderr
    return folder, said


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def numbers(table, *names):
    return np.array([[float(row[name]) for name in names] for row in table])


def error_and_sigma_m(table, truth):
    error_m = np.column_stack(pymap3d.ecef2enu(*numbers(table, *"xyz").T, *np.transpose(truth)))
    return error_m, numbers(table, "sigma_east_m", "sigma_north_m", "sigma_up_m")


def test_a_surveyed_point(tmp_path):
    folder, said = walk_through("survey.md", tmp_path)
    (point,) = rows(folder / "map-point.csv")
    error_m, sigma_m = error_and_sigma_m([point], ppprtk.load(folder / "truth.csv").geodetic[:1] - [0, 0, 1.5])
    assert point["status"] == "fixed" and (np.abs(error_m) < 3 * sigma_m).all() and (sigma_m < 0.05).all()
    assert 36 < float(point["ellipsoidal_height_m"]) - float(point["orthometric_height_m"]) < 39
    assert "NOT moved into JGD2011" in point["plane_system"] and "1.500 m above the marker" in said
    assert "<th>Orthometric height</th>" in (folder / "map.html").read_text(encoding="utf-8")


def test_a_drone_s_photographs(tmp_path):
    folder, said = walk_through("flight.md", tmp_path)
    marks = (folder / "flight.MRK").read_text().splitlines()
    truth = [[float(cell.split(",")[0]) for cell in line.split("\t")[6:9]] for line in marks]
    error_m, sigma_m = error_and_sigma_m(rows(folder / "photos.csv"), truth)
    assert f"{len(marks)} in all: {len(marks)} fixed" in said
    assert (np.sqrt(np.mean(error_m**2, axis=0)) < [0.02, 0.02, 0.05]).all()
    assert np.mean(np.abs(error_m) < 3 * sigma_m) > 0.95
    assert len((folder / "geo.txt").read_text().splitlines()) == len(marks) + 2 > 50
