"""SPARTN frames and time tags."""

import io
import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyspartn import SPARTNReader

from ppprtk.corrections.records import Clock
from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn.encoder import encode
from ppprtk.formats.spartn.time_tags import to_gps_ns, to_tag_s
from ppprtk.formats.ubx import frames as ubx
from ppprtk.gnss.time import SECOND_NS, from_iso
from tests.formats.spartn.logs import KEY, START_NS, at, frames_of, read, scenario
from tests.formats.whole import l_band_of, spartn_frames_in

FRAMES = list(encode(scenario([0, 5])))


@pytest.mark.parametrize("crc_type", range(4))
def test_each_crc_satisfies_pyspartn_and_catches_a_flipped_bit(crc_type):
    data = spartn.encode(frames_of(FRAMES)[0]._replace(crc_type=crc_type))
    assert [message.crcType for _, message in SPARTNReader(io.BytesIO(data), quitonerror=2)] == [crc_type]
    assert spartn.evidence(data) == len(data)
    for place in range(len(data)):
        assert not frames_of(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])


def test_damage_and_foreign_bytes_are_told_from_idle_fill():
    fill, tally = b"\x13" * 3000, Tally()
    chunks = [FRAMES[0], fill, FRAMES[1][:-5], FRAMES[2], fill, FRAMES[3], b"HTTP", fill, fill, FRAMES[4], fill]
    assert [spartn.encode(frame) for frame in spartn_frames_in(chunks, tally)] == [FRAMES[0], *FRAMES[2:5]]
    assert tally.rejected == {"damaged or cut SPARTN frame": 1, "stretch of bytes that is no SPARTN frame": 1}


def test_a_false_frame_that_passes_crc8_swallows_no_real_ones():
    false = spartn.encode(spartn.Frame(0, 0, 5, False, FRAMES[1], solution=99, crc_type=0))
    assert [spartn.encode(frame) for frame in frames_of([FRAMES[0], false])] == FRAMES[:2]


def test_noise_is_no_evidence():
    assert spartn.evidence(random.Random(1).randbytes(65536)) < 1100


@pytest.mark.parametrize("version", [0, 1])
def test_frames_straddle_ubx_messages(version):
    stream, tally = b"".join(FRAMES).ljust(504 * 3, b"\x13"), Tally()
    header, trailer = (b"\x01\0\xf8\x01" + bytes(20), b"") if version else (bytes(20), bytes(4))
    log = [ubx.encode(ubx.RXM_PMP, header + stream[at : at + 504] + trailer) for at in range(0, len(stream), 504)]
    log.insert(1, ubx.encode(ubx.RXM_PMP, b"\x07"))
    assert frames_of(l_band_of(log, tally)) == frames_of(FRAMES) and tally.rejected.total() == 1


@given(st.binary(max_size=60), st.integers(0, len(FRAMES)), st.lists(st.integers(0, 900), max_size=12))
def test_junk_and_chunking_lose_no_frame(junk, place, cuts):
    stream = b"".join([*FRAMES[:place], junk, *FRAMES[place:]])
    assert frames_of([stream[start:end] for start, end in pairwise([0, *sorted(cuts), None])]) == frames_of(FRAMES)


@pytest.mark.parametrize(("system", "lead_s"), [("G", 0), ("E", 0), ("J", 0), ("C", -14), ("R", 10782)])
def test_time_scales(system, lead_s):
    time_ns = from_iso("2020-03-17T06:21:00")
    assert to_tag_s(time_ns, system) == 322122060 + lead_s
    assert to_gps_ns(322122060 + lead_s, system) == time_ns


@pytest.mark.parametrize("moment", ["2024-05-01T12:00", "2024-05-01T21:00", "2024-05-05T00:00"])
def test_rollovers_of_the_half_day_of_moscow_and_of_the_week(moment):
    first = (from_iso(moment) - START_NS) // SECOND_NS - 30
    seconds = range(first, first + 90, 5)
    records, tally = read(encode(scenario(seconds), KEY), KEY)
    for sat in ("G05", "R07", "C45"):
        assert [r.tag.time_ns for r in records if isinstance(r, Clock) and r.sat == sat] == list(map(at, seconds))
    assert not tally.rejected


def test_half_day_tags_after_a_long_outage_wait_for_a_full_tag():
    later = 9 * 3600
    _, tally = read(encode(scenario([0, 5, later - 10, later - 5, later]), KEY), KEY)
    assert (tally.first_ns, tally.last_ns) == (at(0), at(later)) and list(tally.rejected.values()) == [12]
