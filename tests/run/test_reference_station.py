"""Real reference stations, from file to solution."""

from dataclasses import replace

import numpy as np
import pytest
from pyrtcm import RTCMMessage

import ppprtk
from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.rinex.encoder import encode_observations
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.observations import read_positions
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import norm
from ppprtk.gnss.signals import wavelength_m
from ppprtk.results.solution import Status
from ppprtk.run.inspection import inspect_file
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from tests.engine.helper import ANTEX, STATIC, STATION, to_enu
from tests.formats.sbp.logs import JANUARY, ROVER, VIRTUAL, frames_of, read
from tests.formats.whole import rinex_observations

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
    assert offset_m(antex=data / "antex/igs14-extract.atx") < 0.1


def written(path, block, **station):
    path.write_bytes(b"".join(encode_observations([replace(block, station=replace(block.station, **station))])))
    return path


@pytest.fixture
def twin(data, tmp_path):
    """Solves ten seconds of a real receiver against its own observations, as a base with the header's lines changed."""
    block = STATIC.block(data, slice(10))
    rover = written(tmp_path / "rover.obs", block)

    def solve(settings=(), **station):
        base = written(tmp_path / "base.obs", block, **{"position_ecef_m": STATIC.truth} | station)
        solution = ppprtk.solve(rover, data / STATIC.nav, base, **{"antex": data / ANTEX} | dict(settings))
        assert solution.status[-1] == Status.FIXED
        return STATIC.errors_enu_m(data, solution)[-1], " ".join(solution.summary.warnings)

    return solve


def test_the_bases_antenna_and_height_are_applied(twin):
    error_m, warnings = twin()
    assert error_m == pytest.approx((0, 0, 0), abs=0.001) and "antenna" not in warnings
    assert twin(antenna_enu_m=(0.1, -0.2, 1.5))[0] == pytest.approx((0.1, -0.2, 1.5), abs=0.002)
    assert twin({"pole": (0.3, 0.5)})[0] == pytest.approx((0, 0, 0), abs=0.001)


def test_one_known_antenna_is_told(twin):
    """Its phase centre lies some centimetres above its reference point."""
    error_m, warnings = twin(antenna="Unknown")
    assert -0.12 < error_m[2] < -0.03 and "reference station's antenna, which it does not name," in warnings
    error_m, warnings = twin({"antenna": "Unknown"})
    assert 0.03 < error_m[2] < 0.12 and "the rover's is not" in warnings


def test_the_position_is_the_settings_or_else_the_headers_or_else_asked_for(twin):
    moved_m = tuple(np.add(STATIC.truth, 1.0))
    assert norm(twin(position_ecef_m=moved_m)[0]) == pytest.approx(3**0.5, abs=0.002)
    for header_m in (moved_m, None):
        assert norm(twin({"base_position": STATIC.truth}, position_ecef_m=header_m)[0]) < 0.001
    with pytest.raises(InputError, match=r"base\.obs: it gives no position .* give --base-position X,Y,Z"):
        twin(position_ecef_m=None)
    with pytest.raises(InputError, match="base_position takes a point on the ground"):
        twin({"base_position": "35.3,139.5,60000"})


def test_an_rtcm_base_has_the_position_of_its_stream(data, tmp_path):
    messages = list(rtcm.messages(Tally()).over([(data / STATION.observations).read_bytes()[:12_000]]))
    paths = [tmp_path / name for name in ("rover", "base", "unplaced")]
    for path, left_out in zip(paths, (0, 0, 1005), strict=True):
        path.write_bytes(b"".join(rtcm.encode(payload) for number, payload in messages if number != left_out))
    stated = RTCMMessage(next(payload for number, payload in messages if number == 1005))
    solution = ppprtk.solve(paths[0], data / STATION.nav, paths[1])
    assert solution.status[-2] == Status.FIXED
    assert solution.position_ecef_m[-2] == pytest.approx((stated.DF025, stated.DF026, stated.DF027), abs=0.001)
    with pytest.raises(InputError, match="unplaced: it gives no position"):
        ppprtk.solve(paths[0], data / STATION.nav, paths[2])


@pytest.fixture(scope="module")
def drive(data):
    """Solves three minutes of a real drive against given files, and returns its errors where it is fixed."""
    folder = data / "drive-calgary"
    base = next(rinex_observations(read_chunks(folder / "base.crx.gz"), Reading("base")))[:300]
    truth = ppprtk.load(folder / "truth.csv")

    def solve(files, **settings):
        end = "2021-06-01T04:21:29"
        solution = ppprtk.solve(folder / "rover.crx.gz", folder / "nav.rnx.gz", files, end=end, **settings)
        truth_m = truth.position_ecef_m[np.searchsorted(truth.time_ns, solution.time_ns - 10**8)]
        errors_m = to_enu(solution.position_ecef_m - truth_m, truth_m)[solution.status == Status.FIXED]
        assert norm(errors_m).max() < 0.1
        return solution

    return base, solve


@pytest.mark.parametrize("causal", [False, True])
def test_a_base_that_records_every_30_s_serves_every_epoch(drive, tmp_path, causal):
    base, solve = drive
    solution = solve(written(tmp_path / "base.obs", base[::30]), causal=causal)
    assert (solution.status == Status.FIXED).mean() > 0.9
    assert solution.correction_age_s.max() == pytest.approx(29, abs=0.1)


def test_a_base_in_several_files_with_a_gap_and_a_clock_that_runs_ahead(drive, tmp_path):
    """Its clock is 1 ms fast in the second file, whose header has another estimate of the position."""
    base, solve = drive
    late, slots = base[170:], base.station.glonass_channels
    ahead_m = LIGHT_M_S / 1000
    cycle_m = np.array([wavelength_m(sat[0], signal, slots.get(sat, 0)) for sat, signal in late.channels])
    late = replace(
        late,
        time_ns=late.time_ns + 10**6,
        code_m=late.code_m + ahead_m,
        phase_cycles=late.phase_cycles + ahead_m / cycle_m,
    )
    second = written(tmp_path / "a.obs", late, position_ecef_m=tuple(np.add(base.station.position_ecef_m, 0.5)))
    solution = solve([second, written(tmp_path / "b.obs", base[:150])])
    assert (solution.status == Status.FIXED).mean() > 0.95
    assert solution.correction_age_s.max() == pytest.approx(20, abs=0.1) and solution.correction_age_s[-1] < 0.1
    assert any("first file, which is kept" in warning for warning in solution.summary.warnings)
