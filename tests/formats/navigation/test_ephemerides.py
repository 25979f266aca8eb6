"""Ephemerides from the raw words of real logs, against other programs' and the receivers' own decodings."""

import shutil
import struct
import subprocess
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar, StateEphemeris
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.navigation import beidou, decoder
from ppprtk.formats.sbf import ephemerides, frames, raw_bits
from ppprtk.formats.ubx.frames import FRAMING, RXM_RAWX, RXM_SFRBX, encode, messages
from ppprtk.formats.ubx.raw_bits import Words
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import BEIDOU_FIRST_WEEK, BEIDOU_LAG_NS, to_week
from ppprtk.sources.files import read_chunks
from ppprtk.wire.bits import BitReader, BitWriter
from ppprtk.wire.framing import Framer
from ppprtk.wire.reading import Reading
from tests.formats.logs import read


def by_name(records):
    return {(r.sat, r.message, r.toe_ns): r for r in records if isinstance(r, KeplerEphemeris | StateEphemeris)}


def compared(ours, theirs, precision=1e-11):
    """How many of each message the two have in common; those must be equal."""
    ours, theirs = by_name(ours), by_name(theirs)
    for key in ours.keys() & theirs.keys():
        for name, value in ours[key]._asdict().items():
            if name not in ("sat", "message", "accuracy_m"):  # writers differ on the nominal values
                expected = getattr(theirs[key], name)
                assert value == (
                    expected if isinstance(value, int) else pytest.approx(expected, rel=precision, abs=0)
                ), (key, name)
    return Counter(f"{sat[0]} {message}" for sat, message, _ in ours.keys() & theirs.keys())


def by_convbin(log, folder):
    if not shutil.which("convbin"):
        pytest.skip("needs RTKLIB's convbin")
    nav = folder / "converted.nav"
    subprocess.run(["convbin", "-r", "ubx", "-v", "3.04", "-n", nav, log], check=True, capture_output=True, timeout=60)
    return read(nav, "navigation")[0]


def test_the_tokyo_sbf_log_against_mrtklib(data):
    ours, tally = read(data / "has-tokyo-2026-162/G5P3162a_15m.sbf.gz", "navigation")
    theirs, _ = read(data / "has-tokyo-2026-162/rover.nav", "navigation")
    assert compared(ours, theirs) == Counter(f"{sat[0]} {message}" for sat, message, _ in by_name(theirs))
    assert sum(isinstance(record, Klobuchar) for record in ours) and not any("impossible" in c for c in tally.rejected)


def test_a_ubx_log_against_rtkconv(data):
    ours, _ = read(data / "receivers/f9p-l5-signal-generator.ubx.gz", "navigation")
    counts = compared(ours, read(data / "receivers/f9p-l5-signal-generator.nav", "navigation")[0])
    assert (counts["G LNAV"], counts["E INAV"]) == (10, 19)


def test_beidou_and_glonass_against_convbin(data, tmp_path):
    log = data / "receivers/f9p-hiroshima.ubx"
    ours = read(log, "navigation")[0]
    assert Counter(sat[0] for sat, _, _ in by_name(ours)) == {"G": 9, "E": 7, "J": 4, "C": 8, "R": 9}
    counts = compared(ours, by_convbin(log, tmp_path))
    assert counts == {"R FDMA": 9, "C D1": 8, "G LNAV": 9, "J LNAV": 4}


def d2_pages(record):
    """No log has all ten, so they are made with our own table, as RXM-SFRBX."""
    week, toe_s = to_week(record.toe_ns - BEIDOU_LAG_NS)
    values = record._asdict() | {"health": 0, "spare": 0, "accuracy": 0, "week": week - BEIDOU_FIRST_WEEK}
    values |= dict(
        zip(("first_delay_s", "second_delay_s"), record.group_delays_s, strict=True), toe_s=toe_s, toc_s=toe_s
    )
    whole = BitWriter()
    whole.named(beidou._D2, **values)
    fields = BitReader(whole.word, whole.size)
    for page in range(1, 11):
        start, end = beidou._D2_SPANS.get(page, (4, 4))
        head = 0b11100010010_0000_001 << 20 | int(toe_s) + 3 * (page - 1)
        bits = BitReader(head << 76 | page << 72 | fields.unsigned(end - start) << 76 - end, 114)
        first = bits.unsigned(26) << 4
        words = [first | beidou._bch_remainder(first & 0x7FFF)]
        for high, low in ((bits.unsigned(11), bits.unsigned(11)) for _ in range(4)):
            words.append(
                high << 19 | low << 8 | beidou._bch_remainder(high << 4) << 4 | beidou._bch_remainder(low << 4)
            )
        yield encode(RXM_SFRBX, struct.pack("<8B10I", 3, 5, 1, 0, 10, 0, 2, 0, *words, *[0] * 5))


def test_d2_against_convbin(data, tmp_path):
    (real,) = (r for r in read(data / "receivers/mosaic-h.sbf", "navigation")[0] if r[:2] == ("C05", "D2"))
    log = tmp_path / "geostationary.ubx"
    log.write_bytes((data / "receivers/f9p-hiroshima.ubx").read_bytes() + b"".join(d2_pages(real)))
    ours = read(log, "navigation")[0]
    assert compared(ours, by_convbin(log, tmp_path))["C D2"] == compared(ours, [real], 2e-7)["C D2"] == 1


def test_raw_words_against_the_receivers_own_blocks(data):
    """Most of its fields are in single precision."""
    tally = Tally()
    blocks = list(
        Framer(frames.FRAMING, tally).then(frames.blocks(tally)).over(read_chunks(data / "receivers/mosaic-h.sbf"))
    )
    own = list(ephemerides.Decoded(tally).over(block for block in blocks if block.number in ephemerides.NUMBERS))
    words = [word for block in blocks if block.number in raw_bits.NAVIGATION for word in raw_bits.words(tally, block)]
    counts = compared(decoder.Ephemerides(Reading("", tally)).over(words), own, 2e-7)
    assert Counter(sat[0] for sat, _, _ in by_name(own)) == {"G": 18, "E": 16, "C": 20, "R": 10}
    flagged = sum(block.number == raw_bits.BEIDOU and not block.body[1] for block in blocks)
    assert (
        counts["E INAV"] == 9 and 0.8 * flagged < tally.rejected["D2 navigation word that fails its check"] <= flagged
    )


def test_other_messages_give_the_same_orbits_and_clocks(data):
    """F/NAV against I/NAV, and CNAV1 against D1: no converter at hand reads them from UBX."""
    store = EphemerisStore(read(data / "receivers/x20p-walk.ubx.gz", "navigation")[0])
    index = {(r.sat, r.message): n for n, r in enumerate(store.records)}
    usual = {"FNAV": "INAV", "CNV1": "D1"}
    pairs = {key: (n, index[key[0], usual[key[1]]]) for key, n in index.items() if (key[0], usual.get(key[1])) in index}
    assert min(Counter(message for _, message in pairs).values()) >= 3 and {key[1] for key in pairs} == set(usual)
    for pair in pairs.values():
        time_ns = np.array([store.records[pair[0]].toe_ns + 900 * 10**9])
        states = store.states(np.array([pair]), time_ns, np.zeros((1, 1)))
        assert norm(np.diff(states.position_m[0], axis=0)) < 0.3 and LIGHT_M_S * np.ptp(states.clock_s) < 1.0
        first, second = (store.records[n] for n in pair)
        assert first.healthy == second.healthy and abs(first.group_delays_s[0] - second.group_delays_s[0]) < 5e-9


@pytest.fixture(scope="module")
def real_words(data):
    """One of each message that holds a part of an ephemeris."""
    found = {}
    for name in ("f9p-hiroshima.ubx", "x20p-subframes.ubx"):
        logged = Framer(FRAMING, Tally()).then(messages(Tally())).over(read_chunks(data / "receivers" / name))
        for word in Words(Tally()).over(each for each in logged if each[0] in (RXM_RAWX, RXM_SFRBX)):
            if word.message not in found and word.message.part(word.bits):
                found[word.message] = word
    return list(found.values())


def test_every_wrong_bit_is_caught(real_words):
    """BeiDou's preamble is checked by its value, and four reserved bits after it by nothing."""
    assert len(real_words) == 7
    for word in real_words:
        size, tally = word.message.bits, Tally()
        flips = [bit for bit in range(size) if word.message is not decoder.D1 or not 11 < size - bit <= 15]
        list(decoder.Ephemerides(Reading("", tally)).over(word._replace(bits=word.bits ^ 1 << bit) for bit in flips))
        assert tally.rejected.total() == len(flips), word.message.name


@given(st.data())
def test_any_fields_give_a_sound_record_or_are_counted(choices):
    """With checks that pass, as where a receiver's firmware is at fault."""
    tally = Tally()
    for number, (system, _) in ephemerides._TABLES.items():
        svid = {"G": 5, "J": 182, "C": 160, "E": 75, "R": 40}[system]
        body = bytes([svid, 2]) + choices.draw(st.binary(min_size=100, max_size=140))
        for record in ephemerides.Decoded(tally).feed(frames.Block(number, 10**18, body)):
            EphemerisStore([record]).nearest(["G05"], np.array([10**18]))
    assert tally.rejected.total() + tally.messages.total() >= len(ephemerides.NUMBERS) - 1
