"""The simulated UBX and SBF logs, and the other streams that such logs may hold."""

import random

import numpy as np
import pytest

import ppprtk
from ppprtk.diagnostics import Tally
from ppprtk.formats import sbf, ubx
from ppprtk.formats.detection import detect
from ppprtk.formats.l6.frames import FRAME_BYTES
from ppprtk.formats.rtcm import frames as rtcm_frames
from ppprtk.formats.sbf import frames as sbf_frames
from ppprtk.formats.spartn import frames as spartn_frames
from ppprtk.formats.ubx import frames as ubx_frames
from ppprtk.run.inspection import inspect_file
from ppprtk.wire.framing import frames
from ppprtk.wire.reading import Reading
from tests.cli.helper import run, simulate
from tests.engine.helper import STATION
from tests.formats.logs import read
from tests.formats.navigation.test_ephemerides import by_convbin, compared
from tests.formats.test_cuts import assert_cuts_change_nothing, decoded, text_of

FRAMINGS = {"ubx": ubx_frames.FRAMING, "sbf": sbf_frames.FRAMING}
L6_KINDS = (bytes(ubx_frames.RXM_QZSSL6), (4270).to_bytes(2, "little"))
NMEA = b"$GPGGA,,,,,,0,00,,,M,,M,,*66\r\n"
DATE = "2025-04-15T01:00"


@pytest.fixture(scope="module", params=["ubx", "sbf"])
def files(request, tmp_path_factory):
    return simulate(tmp_path_factory.mktemp(request.param), receiver=request.param, duration_s=40, environment="urban")


def own_frames(files):
    """Without the L6."""
    kind = slice(2, 4) if files.log.suffix == ".ubx" else slice(4, 6)
    found = frames([files.log.read_bytes()], FRAMINGS[files.log.suffix[1:]], Tally())
    return [frame for frame in found if frame[kind] not in L6_KINDS]


def mixed(own, others):
    """Each kind in its order, evenly among each other and NMEA."""
    placed = [(n / len(kind), frame) for kind in (own, others, [NMEA] * 30) for n, frame in enumerate(kind)]
    return b"".join(frame for _, frame in sorted(placed, key=lambda pair: pair[0]))


def test_the_log_alone_solves_as_the_rinex_does(files):
    expected = ppprtk.solve(files.observations, files.nav, files.corrections, **files.settings)
    found = ppprtk.solve(files.log, **files.from_log().settings)
    assert found.summary.simulated and (found.status == expected.status).all()
    assert (fixed := found.status == ppprtk.Status.FIXED).any()
    assert np.abs(found.position_ecef_m - expected.position_ecef_m)[fixed].max() < 0.005
    live = ppprtk.Engine(**files.from_log().settings).feed(files.log.read_bytes())
    assert len(live) == len(found) and (live.status[1:] >= ppprtk.Status.FLOAT).all()


def test_the_log_holds_the_values_of_the_rinex(files):
    ((found,), tally), ((expected,), _) = (read(path, "observations") for path in (files.log, files.observations))
    expected = expected.of_channels(found.channels)
    for name in ("code_m", "phase_cycles", "doppler_hz"):
        difference = getattr(found, name) - getattr(expected, name)
        assert (np.isnan(difference) == np.isnan(getattr(expected, name))).all()
        assert np.nanmax(np.abs(difference - (name == "phase_cycles") * difference.round())) < 0.002
    first = np.isfinite(expected.phase_cycles).cumsum(axis=0) == 1
    assert expected.flags[~first].any() and (found.flags >= expected.flags)[~first].all() and not tally.rejected


def test_rtklib_reads_the_written_ephemerides(tmp_path):
    """Debian's drops Galileo's pages, and takes the week from a measurement."""
    files = simulate(tmp_path, receiver="ubx", duration_s=2)
    files.log.write_bytes(files.log.read_bytes() * 2)
    assert compared(read(files.nav, "navigation")[0], by_convbin(files.log, tmp_path))["G LNAV"] > 20


@pytest.mark.parametrize("service", ["clas", "spartn", "igs-ssr"])
def test_corrections_beside_the_receivers_frames(files, tmp_path, service):
    other = simulate(tmp_path, format=service, duration_s=40, environment="urban", systems="GEJ")
    stream = other.corrections.read_bytes()
    if service == "clas":
        pieces = [stream[at : at + FRAME_BYTES] for at in range(0, len(stream), FRAME_BYTES)]
    else:
        pieces = list(frames([stream], (spartn_frames if service == "spartn" else rtcm_frames).FRAMING, Tally()))
    (log := tmp_path / "mixed").write_bytes(mixed(own_frames(files), pieces))
    (bare := tmp_path / "bare").write_bytes(b"".join(own_frames(files)))
    expected, found = ppprtk.solve(bare, (), other.corrections, **other.settings), ppprtk.solve(log, **other.settings)
    assert found.summary.services == expected.summary.services != []
    np.testing.assert_array_equal(found.position_ecef_m, expected.position_ecef_m)
    assert_cuts_change_nothing(detect([log.read_bytes()]), log.read_bytes()[:25_000], DATE, examples=2)


def test_noise_between_the_frames_is_no_other_stream(files):
    log = mixed(own_frames(files), [random.Random(n).randbytes(10_000) for n in range(100)])
    records, tally = decoded(detect([files.log.read_bytes()]), [log], None, wanted=["corrections"])
    assert not records and {name[:3] for name in tally.messages} <= {"UBX", "SBF", "NME"}


def test_a_real_base_counts_in_diffcorrin_but_not_beside(data):
    stream, near = (data / STATION.observations).read_bytes()[:12_000], "2020-03-17T06:00"
    expected, _ = decoded(detect([stream]), [stream], near, wanted=["observations"])
    wrapped = [sbf_frames.encode(5919, 0, b"\2\0" + frame) for frame in frames([stream], rtcm_frames.FRAMING, Tally())]
    assert text_of(decoded(sbf.FORMAT, wrapped, near)[0]) == text_of(expected) != []
    records, tally = decoded(ubx.FORMAT, [stream], near)
    assert not records and "RTCM observations are not used" in tally.warnings[0]


def test_inspect_says_what_a_log_can_give_and_lacks(files, tmp_path):
    found = inspect_file(files.log, Reading(""))
    assert (found["receiver"], found["interval_s"], found["services"]) == ("PPPRTK SIMULATOR", 1, ["CLAS"])
    assert (found["best_status"], found["missing"]) == ("fixed", []) and "E 5Q" in found["signals"]
    assert found["antenna"] == {"UBX": "", "SBF": "PPPRTK_SIM      NONE"}[found["format"]]
    (path := tmp_path / "log").write_bytes(b"".join(own_frames(files)))
    said = run(tmp_path, "inspect", path).stdout
    assert "only single positions" in said and "Missing      corrections: give --corrections, or log" in said
    path.write_bytes(b"".join(own_frames(files)[-5:]))
    found = inspect_file(path, Reading(""))
    assert found["best_status"] == "none" and found["missing"][0].startswith("ephemerides: have the receiver log")


@pytest.mark.parametrize(
    ("name", "interval_s", "status", "lack"),
    [
        ("receivers/x20p-walk.ubx.gz", 0.25, "float", "phase biases"),
        ("receivers/l1-coldstart.ubx.gz", 1, "single", "a second frequency"),
        ("receivers/x20p-subframes.ubx", None, "none", "RXM-RAWX"),
    ],
)
def test_inspect_on_real_logs(data, name, interval_s, status, lack):
    found = inspect_file(data / name, Reading(""))
    assert (found["interval_s"], found["best_status"]) == (interval_s, status) and lack in " ".join(found["missing"])
