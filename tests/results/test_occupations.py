from pathlib import Path

import numpy as np
import pymap3d
import pytest
from pytest import approx

import ppprtk
from ppprtk import Status
from ppprtk.diagnostics import Tally
from ppprtk.results.points.occupations import Stay, occupations
from ppprtk.results.points.standing import Watch
from tests.results.made_up import PLACE, SECOND_NS, START_NS, at_offsets

SIGMA_M = np.array([0.01, 0.01, 0.02])
TRUTH_M = (-3962108.673, 3381309.574, 3668678.638)  # of the real static recording


def noisy(offset_m, seconds=None, status=Status.FIXED):
    noise_m = np.random.default_rng(1).normal(size=np.shape(offset_m)) * SIGMA_M / 3
    solution = at_offsets(offset_m + noise_m, status, seconds)
    solution.covariance_enu_m2[:] = np.diag(SIGMA_M**2)
    return solution


def found(solution, stays=None, tally=None):
    stays = stays or [("A", 0, 1e5)]
    spans = [Stay(name, "", 0.0, START_NS + int(a * SECOND_NS), START_NS + int(b * SECOND_NS)) for name, a, b in stays]
    return occupations(solution, spans, False, tally or Tally())


def offset_m(point, origin=PLACE):
    return np.array(pymap3d.ecef2enu(*point.position_ecef_m, *origin))


def test_the_sigma_does_not_shrink_with_the_rate_and_only_slowly_with_the_length():
    slow, quick, long = (
        found(noisy(np.zeros((len(seconds), 3)), seconds))[0].sigma_enu_m
        for seconds in (np.arange(0, 301, 30), np.arange(0, 300, 0.1), np.arange(0, 7200, 30))
    )
    assert slow == approx(quick, rel=0.01) and (quick > 0.9 * SIGMA_M).all()
    assert (long < 0.65 * SIGMA_M).all() and (long > 0.4 * SIGMA_M).all()


def test_floats_and_a_burst_of_wrong_fixes_do_not_pull_the_coordinate():
    path_m, status = np.zeros((300, 3)), np.full(300, Status.FIXED)
    path_m[:30], status[:30], path_m[100:115] = 0.04, Status.FLOAT, 0.4
    (point,) = found(noisy(path_m, status=status))
    assert offset_m(point) == approx([0, 0, 0], abs=0.003)
    assert (point.status, point.epochs, point.fixed_epochs) == (Status.FIXED, 300, 270)


@pytest.mark.parametrize("move_m", [[0.1, 0, 0], [0, 0, -0.11], [3, 4, 0]])
def test_a_move_gives_two_coordinates_and_a_warning(move_m):
    tally = Tally()
    before, after = found(noisy(np.outer(np.clip((np.arange(300) - 100) / 4, 0, 1), move_m)), tally=tally)
    assert offset_m(before) == approx([0, 0, 0], abs=0.003) and offset_m(after) == approx(move_m, abs=0.003)
    assert before.end_ns <= START_NS + 100 * SECOND_NS < after.time_ns and after.name == "A (2)"
    assert "moves soon after 2021-09-22T06:31:3" in tally.warnings[0]


@pytest.mark.parametrize(("refixed_m", "count"), [(0.0, 1), (0.3, 2)])
def test_a_drifting_float_is_no_move_but_the_next_fix_can_show_one(refixed_m, count):
    up_m, status = np.r_[np.zeros(60), np.linspace(0, 1.5, 600), np.full(60, refixed_m)], np.full(720, Status.FIXED)
    status[60:660] = Status.FLOAT
    solution = noisy(np.outer(up_m, [0, 0, 1]), status=status)
    solution.covariance_enu_m2[60:660] *= 100
    points = found(solution)
    assert len(points) == count and offset_m(points[-1])[2] == approx(refixed_m, abs=0.005)


def test_a_drive_s_stops_are_no_occupations_but_short_named_ones_are():
    east_m = np.cumsum(np.arange(300) % 100 >= 50) * 5.0
    solution = noisy(np.outer(east_m, [1, 0, 0]))
    assert not found(solution)
    points = found(solution, [("P1", 0, 5), ("P2", 110, 115)])
    assert [(point.name, round(offset_m(point)[0])) for point in points] == [("P1", 0), ("P2", 250)]


def test_the_watch_does_not_depend_on_the_blocks():
    solution = noisy(np.outer(np.arange(60) > 20, [1, 0, 0]), status=[0, 1] + [3] * 58)
    watch = Watch()
    each = [watch.spells(solution.select([row]))[0] for row in range(60)]
    assert each == Watch().spells(solution).tolist() and set(each) == {0, -1, 1}


def test_a_static_solution_of_version_1_gains_its_occupation(tmp_path):
    text = (Path(__file__).parent / "samples/solution-version-1.csv").read_text()
    (tmp_path / "old.csv").write_text(text.replace('"kinematic"', '"static", "restart_every": 4'))
    (point,) = ppprtk.load(tmp_path / "old.csv").points
    assert (point.name, point.status, point.antenna_height_m) == ("ROOF", Status.FIXED, None)


@pytest.mark.parametrize("mode", ["static", "kinematic"])
@pytest.mark.parametrize(
    ("name", "names", "east_m"),
    [("static-antenna-moved", ["SEPT", "SEPT (2)"], 0.5), ("stop-and-go", ["PT1", "PT2"], 5)],
)
def test_real_recordings_with_two_stays(data, mode, name, names, east_m):
    folder, truth = data / "clas-static", pymap3d.ecef2geodetic(*TRUTH_M)
    inputs = data / f"faults/{name}.obs.gz", folder / "SEPT078M.21P", folder / "2021078M.l6"
    settings = {"antex": data / "antex/igs14-extract.atx", "antenna_height": 1.5, "end": "2021-03-19T12:03:42Z"}
    solution = ppprtk.solve(*inputs, mode=mode, **settings)
    assert [point.name for point in solution.points] == names
    for point, wanted_m in zip(solution.points, ([0, 0, -1.5], [east_m, 0, -1.5]), strict=True):
        assert point.status == Status.FIXED and point.antenna_height_m == 1.5
        assert (np.abs(offset_m(point, truth) - wanted_m) < 3 * point.sigma_enu_m).all()
        assert (point.sigma_enu_m < [0.02, 0.02, 0.05]).all()
    path_m = np.interp(np.arange(len(solution)), [100, 120], [0, east_m])
    assert np.abs(pymap3d.ecef2enu(*solution.position_ecef_m.T, *truth)[0] - path_m).max() < 0.2
