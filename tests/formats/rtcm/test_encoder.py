"""The encoders against real messages, and against RTKLIB's and pyrtcm's decoders."""

import io

import numpy as np
import pytest
from pyrtcm import RTCMReader
from pytest import approx

from ppprtk.formats.rtcm import FORMAT, frames, navigation_encoder
from ppprtk.formats.rtcm.msm_encoder import MsmEncoder
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import SECOND_NS, from_iso
from ppprtk.observations.block import Measurement, Station, from_epochs
from ppprtk.wire.reading import Reading
from tests.virtual.helper import cells, converted

START_NS = from_iso("2024-06-01T23:59:00")  # the weeks of all systems end within the minutes that follow
NOT_KEPT = {  # flags, ages, time offsets and the like, which no position depends on; and the week of transmission
    *("DF076", "DF078", "DF085", "DF103", "DF137", "DF289", "DF451", "DF452", "DF454", "DF456", "DF457", "DF489"),
    *("DF492", "DF497", "DF104", "DF105", "DF106", "DF107", "DF109", "DF120", "DF122", "DF123", "DF125", "DF126"),
    *("DF127", "DF128", "DF130", "DF131", "DF132", "DF133", "DF135", "DF136", "DF102", "DF314", "DF315", "DF316"),
    *("DF317", "DF287", "DF288"),
}


def test_ephemerides_come_out_as_a_real_stream_sent_them(data):
    log, seen = (data / "spartn-us-20200317/Aux20200317062038.raw").read_bytes(), set()
    for raw, sent in dict(RTCMReader(io.BytesIO(log), quitonerror=0)).items():
        for record in FORMAT.read("navigation", [raw], Reading("", near_ns=from_iso("2020-03-17T06:20"))):
            frame = frames.encode(navigation_encoder.encode(record))
            fields = {name: value for name, value in vars(RTCMReader.parse(frame)).items() if name.startswith("DF")}
            assert len(frame) == len(raw)
            assert {name for name, value in fields.items() if value != getattr(sent, name)} <= NOT_KEPT
            seen.add(sent.identity)
    assert seen >= {"1019", "1020", "1042", "1046"}


@pytest.mark.parametrize("level", [4, 7])
def test_rtklib_reads_msm_of_all_systems_with_more_cells_than_one_message_holds(tmp_path, level):
    signals = {"G": ("1C", "2W", "2L", "5Q"), "R": ("1C",), "E": ("1C", "7Q"), "C": ("2I",), "J": ("1C",)}
    sats = [*(f"G{number:02d}" for number in range(1, 21)), "R07", "E36", "C45", "J02"]
    slots, epochs = {"R07": 5}, []
    for second in range(0, 120, 10):
        rows = []
        for s, sat in enumerate(sats):
            for n, signal in enumerate(signals[sat[0]][: 1 + (s + second) % 4 if s < 3 else 4]):
                length_m, range_m = wavelength_m(sat[0], signal, slots.get(sat)), 2.1e7 + 7e5 * s + 431.7 * second
                flags = (second == 60 and s == 5) + 2 * (s == 6)
                rows.append(
                    Measurement(sat, signal, range_m + n, (range_m - 9) / length_m, -431.7 / length_m, 44, flags)
                )
        epochs.append((START_NS + second * SECOND_NS, rows))
    block, encoder = from_epochs(epochs, Station(glonass_channels=slots)), MsmEncoder(level, 9)
    whole = b"".join([*encoder.encode(block[:5]), *encoder.encode(block[5:])])
    assert whole == b"".join(MsmEncoder(level, 9).encode(block))
    (tmp_path / "v.rtcm3").write_bytes(whole)
    read = cells(converted(tmp_path / "v.rtcm3", "2024/06/02")[0])
    assert len(read) == sum(len(rows) for _, rows in epochs)
    for time_ns, rows in epochs[1:]:
        for row in rows:
            code_m, cycles, doppler_hz, flags = read[time_ns / 1e9, row.sat, row.signal]
            assert code_m == approx(row.code_m, abs=0.01)
            if row.sat != "R07" or level == 7:  # only MSM7 states the channel
                assert cycles == approx(row.phase_cycles, abs=0.003)
            assert doppler_hz == approx(row.doppler_hz, abs=0.002) if level == 7 else np.isnan(doppler_hz)
            assert flags & 2 if row.flags & 2 else (flags == row.flags or row.sat < "G04")
