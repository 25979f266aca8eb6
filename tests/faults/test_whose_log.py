"""Messages about a second receiver's log and a base station's, on simulated recordings."""

import json

import numpy as np
import pytest

import ppprtk
from ppprtk.diagnostics import Tally
from ppprtk.formats.ubx import frames as ubx
from ppprtk.results.text import antenna_text
from ppprtk.wire.framing import frames
from tests.cli.helper import run, simulate
from tests.engine.helper import whole_block
from tests.run.test_reference_station import written


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("drive"), receiver="ubx", duration_s=40, interval_s=2)


@pytest.fixture
def pair(drive, tmp_path):
    """The log without its L6, and the L6 alone."""
    every = list(frames([drive.log.read_bytes()], ubx.FRAMING, Tally()))
    paths = [tmp_path / "f9p.ubx", tmp_path / "d9c.ubx"]
    for path, is_l6 in zip(paths, (False, True), strict=True):
        path.write_bytes(b"".join(frame for frame in every if (frame[2:4] == bytes(ubx.RXM_QZSSL6)) == is_l6))
    return paths


def test_a_log_of_corrections_needs_no_flag(drive, pair):
    solution = ppprtk.solve(pair, **drive.from_log().settings)
    assert solution.summary.warnings == [] and solution.status[-1] == ppprtk.Status.FIXED


def test_a_log_of_corrections_is_inspected_as_one(pair, tmp_path):
    d9c, f9p = json.loads(run(tmp_path, "inspect", *pair[::-1], "--json").stdout)
    assert len(d9c["missing"]) == 1 and "it holds corrections" in d9c["missing"][0]
    assert d9c["first"] <= f9p["first"] < d9c["last"]
    assert d9c["warnings"] == ["Its time tags do not give the date, so it is taken from f9p.ubx."]


@pytest.mark.parametrize("name", ["same", "copy", "RINEX"])
def test_a_receivers_own_log_as_corrections_is_no_base(name, drive, tmp_path):
    (tmp_path / "copy.ubx").write_bytes(drive.log.read_bytes())
    rover = {"same": drive.log, "copy": tmp_path / "copy.ubx", "RINEX": drive.observations}[name]
    solution = ppprtk.solve(rover, corrections=drive.log, **drive.from_log().settings)
    assert solution.summary.warnings == [] and solution.status[-1] == ppprtk.Status.FIXED


def test_another_receivers_log_with_corrections_may_be_a_base(drive, tmp_path):
    block = whole_block(drive.observations)
    block.code_m[:] += 0.1
    rover = written(tmp_path / "rover.obs", block)
    (said,) = ppprtk.solve(rover, corrections=drive.log, **drive.settings).summary.warnings
    assert said.startswith("rover.ubx: Its own epochs are not used. If they are a reference station's")


def test_a_height_is_stated_only_if_someone_gave_it(drive):
    def height_m(path, **settings):
        return ppprtk.solve(path, drive.nav, drive.corrections, **settings).summary.antenna_height_m

    assert antenna_text("", height_m(drive.log)) == "type not stated, height not stated"
    assert height_m(drive.log, antenna_height=0) == height_m(drive.observations) == 0


@pytest.fixture
def against_itself(drive, tmp_path):
    block = whole_block(drive.observations)[:3]

    def solve(rover, base, **settings):
        files = written(tmp_path / "rover.obs", block, antenna=rover), written(tmp_path / "b.obs", block, antenna=base)
        return ppprtk.solve(files[0], drive.nav, files[1], **settings)

    return solve, block.station.position_ecef_m


def test_a_base_far_from_its_position_is_refused(against_itself):
    solve, position_m = against_itself
    with pytest.raises(
        ppprtk.InputError, match=r"b\.obs: none of the base's epochs .* put it 68\d\d m from its stated"
    ):
        solve("DISH", "DISH", base_position=tuple(np.add(position_m, (4000, 5000, -2500))))


@pytest.mark.parametrize(
    ("rover", "base", "cause"),
    [
        ("DISH", "DISH            NONE", None),
        ("DISH", "HELIX", "Antenna 'DISH' needs an ANTEX file"),
        ("Unknown", "Unknown", "The observations name no antenna"),
    ],
)
def test_like_antennas_cancel(rover, base, cause, against_itself):
    said = [warning for warning in against_itself[0](rover, base).summary.warnings if "decimetre" in warning]
    assert [one.startswith(cause) and "unless the reference station" in one for one in said] == [True] * bool(cause)
