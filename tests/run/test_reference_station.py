"""Real Swift logs from file to solution."""

import numpy as np
import pytest

import ppprtk
from ppprtk.diagnostics import InputError
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.observations import read_positions
from ppprtk.gnss.frames import norm
from ppprtk.results.solution import Status
from ppprtk.run.inspection import inspect_file
from ppprtk.wire.reading import Reading
from tests.formats.sbp.logs import JANUARY, ROVER, VIRTUAL, frames_of, read

VIRTUAL_M = (-2711588.7341, -4352789.5671, 3779524.0596)
FIRST_MINUTE = "2021-01-05T21:11:20"


@pytest.mark.parametrize(("name", "limit_m"), [(ROVER, 1.0), ("sbp-rover-base-20190318/nmea.sbp", 3.5)])
def test_a_log_alone_follows_the_receivers_own_track(data, name, limit_m):
    """The 2019 receiver is itself only float, on a base 100 km away."""
    solution = ppprtk.solve(data / name)
    positions, _ = read(read_positions, [(data / name).read_bytes()])
    own = {position.time_ns: position.position_ecef_m for position in positions if position.kind != "single"}
    shared = np.isin(solution.time_ns, list(own))
    errors_m = norm(solution.position_ecef_m[shared] - [own[time_ns] for time_ns in solution.time_ns[shared]])
    assert shared.sum() > 350
    assert (solution.status >= Status.FLOAT).all()
    assert errors_m.max() < limit_m
    assert (errors_m[solution.status[shared] == Status.FIXED] < 0.1).all()
    assert any("do not allow full fixing" in warning for warning in solution.summary.warnings) == (name == ROVER)
    assert inspect_file(data / name, Reading(""))["epochs"] == len(solution.time_ns)


def test_the_models_cancel_on_a_zero_baseline(data):
    solution = ppprtk.solve(data / f"{VIRTUAL}.obs", corrections=data / f"{VIRTUAL}.sbp", end=FIRST_MINUTE)
    assert (solution.status == Status.FIXED).all()
    assert norm(solution.position_ecef_m - VIRTUAL_M).max() < 0.001


def test_a_slower_base_serves_the_epochs_between_its_own_and_then_expires(data, tmp_path):
    log = []
    for whole in frames_of(data / f"{VIRTUAL}.sbp")[:2000]:
        if int.from_bytes(whole[1:3], "little") == wire.OBS:
            log.append(sbp.encode(wire.OBS, 7, whole[6:-2]))
            second = int.from_bytes(whole[6:10], "little") // 1000 - 249020
            if second % 3 or second > 30:
                continue
        log.append(whole)
    (tmp_path / "both.sbp").write_bytes(b"".join(log))
    solution = ppprtk.solve(tmp_path / "both.sbp", end="2021-01-05T21:12:00")
    served = solution.time_ns <= solution.time_ns[0] + 90e9
    assert (solution.status[:30] == Status.FIXED).mean() > 0.9
    assert norm(solution.position_ecef_m[solution.status == Status.FIXED] - VIRTUAL_M).max() < 0.06
    assert set(solution.status[~served]) == {Status.SINGLE}


def test_a_station_does_not_correct_itself(data):
    path = data / f"{VIRTUAL}.sbp"
    assert (ppprtk.solve(path, end=FIRST_MINUTE).status == Status.SINGLE).all()
    with pytest.raises(InputError, match="no corrections could be read"):
        ppprtk.solve(path, corrections=path, end=FIRST_MINUTE)


def test_satellite_antennas_explain_the_code_of_gps_iii(data):
    def offset_m(**antex):
        files = {"corrections": data / JANUARY, "residuals": True, "end": FIRST_MINUTE}
        solution = ppprtk.solve(data / f"{VIRTUAL}.sbp", **files, **antex)
        assert (solution.status == Status.FLOAT).all()
        assert any("dispersive_bias is 0" in warning for warning in solution.summary.warnings)
        table = solution.residuals.columns
        first = (table["signal"] == "1C") & (table["time_ns"] == solution.time_ns[0])
        return abs(table["code_prefit_m"][first & (table["sat"] == "G04")].item())

    assert offset_m() > 0.4
    assert offset_m(antex=data / "antex/igs14-extract.atx") < 0.15
