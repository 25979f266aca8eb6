import zlib
from itertools import count, islice, pairwise

from hypothesis import given
from hypothesis import strategies as st

from ppprtk.diagnostics import Tally
from ppprtk.wire.framing import Framing, framed_bytes, frames

PREAMBLE = b"\xb5\x62"
DAMAGED, FOREIGN = "damaged or cut toy frame", "stretch of bytes that is no toy frame"
TOY = Framing(
    "toy",
    PREAMBLE,
    3,
    lambda header: header[2] + 7 if header[2] < 200 else 0,
    lambda frame: zlib.crc32(frame[:-4]).to_bytes(4) == frame[-4:],
)


def frame(payload):
    body = PREAMBLE + bytes([len(payload)]) + payload
    return body + zlib.crc32(body).to_bytes(4)


def scan(*chunks):
    tally = Tally()
    return list(frames(chunks, TOY, tally)), dict(tally.rejected)


def test_a_clean_stream_and_an_empty_one_reject_nothing():
    assert scan(frame(b"a") + frame(b"")) == ([frame(b"a"), frame(b"")], {})
    assert scan() == scan(b"") == ([], {})


def test_damage_and_foreign_bytes_count_once_a_stretch():
    good = frame(b"good")
    broken = good.replace(b"oo", PREAMBLE)
    assert scan(b"$GPGGA" + good + broken + good + good[:-1]) == ([good, good], {FOREIGN: 1, DAMAGED: 2})


def test_a_false_header_hides_no_frame_that_it_spans():
    good = frame(b"good")
    assert scan(PREAMBLE + b"\xc7" + good + good) == ([good, good], {DAMAGED: 1})
    assert framed_bytes(PREAMBLE + b"\xff" + good + good[:5], TOY) == len(good)


def test_an_endless_stream_is_read_lazily():
    chunks = (frame(bytes([k])) for k in count())
    assert len(list(islice(frames(chunks, TOY, Tally()), 3))) == 3
    assert next(chunks) == frame(b"\x03")


junk = st.lists(st.sampled_from([PREAMBLE, b"\xb5", b"\x00", b"\x20", b"\xff"]), max_size=5).map(b"".join)


@given(st.lists(st.tuples(junk, st.binary(max_size=20)), max_size=6), junk, st.lists(st.integers(0, 200)))
def test_every_frame_is_found_and_cuts_change_nothing(parts, tail, cuts):
    data = b"".join(noise + frame(payload) for noise, payload in parts) + tail
    whole = scan(data)
    assert whole[0] == [frame(payload) for _, payload in parts]
    assert sum(whole[1].values()) == sum(bool(noise) for noise, _ in parts) + bool(tail)
    assert scan(*(data[a:b] for a, b in pairwise([0, *sorted(cuts), None]))) == whole


@given(st.integers(1, 200))
def test_nmea_sentences_between_frames_are_no_fault(size):
    good, sentences = frame(b"good"), b"$GNGLL,,,,,,V,N*7A\r\n$PUBX,04,,,,*37\r\n"
    log, tally = sentences + good + sentences + good + sentences[5:] + good + sentences + b"\0" + good, Tally()
    assert list(frames([log[at : at + size] for at in range(0, len(log), size)], TOY, tally)) == [good] * 4
    assert (tally.messages, tally.rejected) == ({"NMEA sentence": 4}, {FOREIGN: 2})
