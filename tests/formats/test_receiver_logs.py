"""The measurements of real UBX and SBF logs, against other decoders."""

import io
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pysbf2 import SBFReader
from pyubx2 import UBXReader

from ppprtk.diagnostics import Tally
from ppprtk.formats import sbf, ubx
from ppprtk.formats.ubx import encoder
from ppprtk.formats.ubx.frames import FRAMING, RXM_RAWX, RXM_SFRBX, encode
from ppprtk.gnss.time import from_week
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Measurement
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario
from ppprtk.sources.files import read_chunks
from ppprtk.wire.framing import frames
from ppprtk.wire.reading import Reading
from tests.formats.logs import read

VALUES = "code_m", "phase_cycles", "doppler_hz", "cn0_dbhz"


def series(blocks):
    """By channel: its times, and its values and flags at those."""
    found = {}
    for block in blocks:
        for c, channel in enumerate(block.channels):
            rows = np.isfinite(block.code_m[:, c])
            values = np.column_stack([getattr(block, name)[rows, c] for name in (*VALUES, "flags")])
            found.setdefault(channel, []).append((block.time_ns[rows], values))
    return {channel: tuple(map(np.concatenate, zip(*parts, strict=True))) for channel, parts in found.items()}


def test_the_tokyo_sbf_log_equals_mrtklibs_rinex(data):
    folder = data / "has-tokyo-2026-162"
    (blocks, tally), (converted, _) = (
        read(folder / n, "observations") for n in ("G5P3162a_15m.sbf.gz", "rover.crx.gz")
    )
    ours, theirs = series(blocks), series(converted)
    assert tally.messages["epoch"] == 900 and not tally.rejected and len(theirs) > 150
    for channel, (time_ns, expected) in theirs.items():
        found = ours[channel][1][np.searchsorted(ours[channel][0], time_ns)]
        expected[:, 2] = np.where(np.abs(found[:, 2]) < 5e-4, 0, expected[:, 2])  # RINEX reads a zero as missing
        assert_allclose(found[:, :4], expected[:, :4], rtol=0, atol=0.0011, err_msg=str(channel))
        phased = np.isfinite(found[:, 1])
        assert_array_equal(found[phased, 4] // HALF_CYCLE, expected[phased, 4] // HALF_CYCLE)
        assert (found[phased, 4] % 2 >= expected[phased, 4] % 2)[1:].all(), channel


def test_sbf_against_pysbf2_and_its_station(data):
    """SVID 62 is a GLONASS satellite whose number the receiver does not know yet."""
    (block,), _ = read(data / "receivers/mosaic-h.sbf", "observations")
    with (data / "receivers/mosaic-h.sbf").open("rb") as file:
        epoch = next(each for _, each in SBFReader(file) if each.identity == "MeasEpoch")
    codes_m = [getattr(epoch, f"CodeMSB_{n:02d}") + getattr(epoch, f"CodeLSB_{n:02d}") for n in range(1, epoch.N1 + 1)]
    main = [
        getattr(epoch, f"AntennaID_{n:02d}") == 0 and getattr(epoch, f"SVID_{n:02d}") != 62
        for n in range(1, epoch.N1 + 1)
    ]
    assert block.time_ns[0] == from_week(epoch.WNc, epoch.TOW / 1000) and len(block) == 12 and sum(main) > 20
    assert all(np.nanmin(np.abs(block.code_m[0] - code_m)) < 1e-6 for code_m in np.array(codes_m)[main])
    assert block.station.marker == "SEPT" and block.station.receiver == "mosaic-H" and block.station.glonass_channels


@pytest.mark.parametrize(("name", "epochs"), [("f9p-hiroshima.ubx", 36), ("m8t.ubx", 39), ("x20p-walk.ubx.gz", 517)])
def test_ubx_against_pyubx2(data, name, epochs):
    blocks, tally = read(data / "receivers" / name, "observations")
    logged = UBXReader(io.BytesIO(b"".join(read_chunks(data / "receivers" / name))), protfilter=2, quitonerror=0)
    first = next(each for _, each in logged if each and each.identity == "RXM-RAWX")
    assert tally.messages["epoch"] == epochs and blocks[0].time_ns[0] == from_week(first.week, first.rcvTow)
    for n in range(1, first.numMeas + 1):
        code_m, phase, doppler, cn0, phased, resolved, system, number = (
            getattr(first, f"{field}_{n:02d}")
            for field in ("prMes", "cpMes", "doMes", "cno", "cpValid", "halfCyc", "gnssId", "svId")
        )
        if number != 255:
            (c,) = np.flatnonzero(blocks[0].code_m[0] == code_m)
            assert blocks[0].channels[c].sat == f"{'GSEC JRI'[system]}{number % 100:02d}"
            phase += 0.5 * (system == 3 and not 5 < number < 59)
            expected = [phase if phased else np.nan, doppler, cn0, HALF_CYCLE * (phased and not resolved)]
            assert_array_equal([getattr(blocks[0], field)[0, c] for field in (*VALUES[1:], "flags")], expected)


def test_a_ubx_log_equals_rtkconvs_rinex(data):
    """That names Galileo's and L5's signals X, and drops the phases that it finds noisy."""
    logs = (read(data / f"receivers/f9p-l5-signal-generator.{kind}.gz", "observations") for kind in ("ubx", "obs"))
    ours, theirs = ({(sat, signal[0]): own for (sat, signal), own in series(blocks).items()} for blocks, _ in logs)
    assert len(theirs) > 30
    for key, (time_ns, expected) in theirs.items():
        found = ours[key][1][np.searchsorted(ours[key][0], time_ns - 1000)]
        assert np.nanmax(np.abs(found[:, :4] - expected[:, :4])) < 0.0006, key


def test_time_marks_equal_rtklibs(data):
    ours, theirs = (read(data / f"receivers/made-up-events.{kind}", "events")[0] for kind in ("ubx", "obs.gz"))
    assert ours == theirs and len(ours) == 7


def rawx(second, lock_ms, tracking=0b0111):
    row = struct.pack("<ddf4BHB3xBx", 2e7, 1e8, 0.0, 0, 5, 0, 0, lock_ms, 45, tracking)
    return encode(RXM_RAWX, struct.pack("<dHbB4x", second, 2300, 18, 1) + row)


@pytest.mark.parametrize("live", [False, True])
def test_losses_of_lock(live):
    sent = [
        (rawx(0, 5000), 0),
        (rawx(1, 6000), 0),
        (rawx(2, 500, 0b0011), LOST_LOCK | HALF_CYCLE),
        (rawx(3, 1500, 0b1111), LOST_LOCK),  # the receiver has turned the phase over
        (rawx(4, 0, 0b1101), 0),
        (rawx(9, 4000, 0b1111), LOST_LOCK),  # lost while there was no phase, and now longer than before
        (rawx(70, 64_500, 0b1111), 0),
        (rawx(190, 64_500, 0b1111), 0),
    ]
    log, reading = b"$GPGGA,*00\r\n".join([*(frame for frame, _ in sent), sent[-1][0]]), Reading("", live=live)
    blocks = list(ubx.FORMAT.read("observations", (log[at : at + 7] for at in range(0, len(log), 7)), reading))
    assert np.concatenate([block.flags[:, 0] for block in blocks]).tolist() == [flags for _, flags in sent]
    assert len(blocks) == (8 if live else 1) and reading.tally.rejected["epoch that is repeated or out of order"] == 1


def test_meas3_is_named_with_what_to_log_instead(data):
    blocks = (data / "receivers/mosaic-h-all-blocks.sbf").read_bytes().replace(b"\xbb\x2f", b"\xff\x2f")
    reading = Reading("")
    assert not list(sbf.FORMAT.read("observations", [blocks], reading))
    assert "have the receiver log MeasEpoch" in reading.tally.warnings[0]


@pytest.mark.parametrize(("deviation", "valid"), [(14, True), (15, False)])
def test_a_phase_whose_deviation_is_15_is_invalid(deviation, valid):
    payload = bytearray(encoder.epoch(from_week(2300, 9), [(Measurement("G03", "1C", 2e7, 1e8, 0, 40), 60)])[6:-2])
    payload[16 + 28] = deviation
    [block] = ubx.FORMAT.read("observations", [encode(RXM_RAWX, bytes(payload))], Reading(""))
    assert np.isfinite(block.phase_cycles[0, 0]) == valid and block.code_m[0, 0] == 2e7


def test_qzss_ephemerides_come_on_l1cb_too(tmp_path):
    files = write_recording(Scenario(receiver="ubx", duration_s=2), tmp_path)
    log = []
    for frame in frames([files.log.read_bytes()], FRAMING, Tally()):
        on_qzss = tuple(frame[2:4]) == RXM_SFRBX and frame[6] == 5
        log.append(encode(RXM_SFRBX, frame[6:8] + bytes([12]) + frame[9:-2]) if on_qzss else frame)
    ours, theirs = (list(ubx.FORMAT.read("navigation", own, Reading(""))) for own in (log, [files.log.read_bytes()]))
    assert len(ours) == len(theirs) and any(getattr(record, "sat", "").startswith("J") for record in ours)


def test_b2b_frames_of_other_satellites_are_no_corrections(data):
    [path], reading = data.glob("has-pages/*.sbf*"), Reading("")
    sources = {record.tag.source for record in sbf.FORMAT.read("corrections", read_chunks(path), reading)}
    assert {one.label[:3] for one in sources if "B2b" in one.conventions.name} <= {"C59", "C60", "C61", "C62"}
    assert reading.tally.last_ns - reading.tally.first_ns < 60e9
