"""The annexes of the HAS ICD, and messages made up for what they and the logs lack."""

import math
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.corrections.records import Clock, CodeBias, Health, Orbit, PhaseBias
from ppprtk.diagnostics import Tally
from ppprtk.formats.has import messages, outer_code
from ppprtk.formats.has.assembly import DO_NOT_USE, OPERATIONAL, PAGE_HEADER, TEST
from ppprtk.formats.has.decoder import decoder
from ppprtk.formats.pages import Page
from ppprtk.gnss.time import SECOND_NS, from_week
from ppprtk.wire.bits import BitReader, BitWriter

HOUR_NS = from_week(2300, 7200)


def test_the_generator_matrix_is_that_of_annex_b(data):
    listed = np.loadtxt(data / "has-pages/icd_annex_B_generator_matrix.txt", delimiter=",")
    np.testing.assert_array_equal(outer_code.generator_matrix(), listed)


def listed_rows(text, start, end):
    """The numbers of each satellite, between two headings."""
    rows = re.findall(r"^([-\d.\s]+?)//\s*([GE]\d\d)", text[text.index(start) : text.index(end)], re.MULTILINE)
    return {sat: [float(word) for word in numbers.split()] for numbers, sat in rows}


def test_the_examples_of_annex_d(data):
    texts, mask = (
        (data / "has-pages/icd_annex_D_decoding_example.txt").read_text().split("DECODING EXAMPLE 1 *")[1:],
        None,
    )
    blocks = {}
    for text in texts:
        pages = re.findall(r"PID\s+(\d+)\s+// HAS encoded page\s+\[(.*?)\]", text)
        message = outer_code.decode({int(number): bytes(map(int, page.split())) for number, page in pages})
        assert message.hex() == re.sub(r"\s", "", re.search(r"HEX REPRESENTATION\) =+\s+\[(.*?)\]", text, re.DOTALL)[1])
        bits = BitReader(message)
        header = bits.named(messages.HEADER)
        assert (header["mask_id"], header["iod_set"], header["second_of_hour"]) == (0, 11, 7 if mask else 0)
        mask = mask or messages.read_mask(bits)
        blocks |= messages.read_blocks(bits, header, mask)
    assert [block.valid_s for block in blocks.values()] == [300, 3600, 60, 60]

    orbits = listed_rows(texts[0], "// GPS: Reference IOD", "=== CODE BIASES")
    assert list(orbits) == list(blocks["orbits"].values) and len(orbits) == 53
    for sat, row in orbits.items():
        expected = [math.nan if value in (-10.24, -16.384) else value for value in row]
        assert blocks["orbits"].values[sat] == pytest.approx(expected, nan_ok=True)
    biases = [value for row in listed_rows(texts[0], "=== CODE BIASES", "=== PHASE").values() for value in row]
    expected = [math.nan if value == -20.48 else value for value in biases]
    assert list(blocks["code_biases"].values.values()) == pytest.approx(expected, nan_ok=True)
    assert all(math.isnan(cycles) and not count for cycles, count in blocks["phase_biases"].values.values())
    clocks = listed_rows(texts[1], "// Delta Clock C0", "END MESSAGE BODY")  # listed without GPS's multiplier, 3
    expected = {
        sat: math.nan if row[0] == -10.24 else row[0] * (3 if sat[0] == "G" else 1) for sat, row in clocks.items()
    }
    assert blocks["clocks"].values == pytest.approx(expected, nan_ok=True)


@given(st.integers(1, 32), st.randoms(use_true_random=False))
def test_any_pages_give_the_message_back(count, chance):
    message = random.Random(count).randbytes(53 * count)
    ids = chance.sample([*range(1, count + 1), *range(33, 256)], count)
    assert outer_code.decode({page_id: outer_code.encode(message, page_id) for page_id in ids}) == message


def opened(second, iod_set, *flags):
    bits = BitWriter()
    bits.values(messages.HEADER, [second, *(int(name in flags) for name in messages.FLAGS), 0, 4, iod_set])
    return bits


def orbit_message(second, iod_set, iod, radial_m=0.1):
    """E02 and E05 on E1 and E5a, with phase biases."""
    bits = opened(second, iod_set, "mask", "orbits", "code_biases", "phase_biases")
    for size, word in ((4, 1), (4, 2), (40, 0b01001 << 35), (16, 0b01001 << 11), (1, 0), (3, 0), (6, 0), (4, 10)):
        bits.unsigned(size, word)
    for _ in range(2):
        bits.values(messages.ORBITS["E"], (iod, radial_m, 0.8, -0.4))
    bits.unsigned(4, 10)
    bits.repeated(messages.CODE_BIAS, (1.0, 2.0, 3.0, 4.0))
    bits.unsigned(4, 5)
    for _ in range(4):
        bits.values(messages.PHASE_BIAS, (0.5, 2))
    return bits


def subset_message(second, iod_set, clock_m):
    """Of E05 alone, with a multiplier of 2."""
    bits = opened(second, iod_set, "clock_subset")
    for size, word in ((4, 5), (4, 1), (4, 2), (2, 1), (2, 0b01)):
        bits.unsigned(size, word)
    bits.field(messages.CLOCK, clock_m)
    return bits


def pages_of(data, second, status=OPERATIONAL, ids=(77, 78)):
    for page_id in ids:
        bits = BitWriter()
        bits.values(PAGE_HEADER, (status, 0, 1, 9, 2, page_id))  # every message has the same id
        payload = outer_code.encode(data.ljust(106, b"\x55"), page_id)
        yield Page("E11", HOUR_NS + second * SECOND_NS, bits.word << 424 | int.from_bytes(payload))


def decoded(*sent):
    """Of (message, second of its reception, ...) tuples."""
    tally = Tally()
    pages = (page for bits, *rest in sent for page in pages_of(bits.to_bytes(), *rest))
    return list(decoder(tally).over(pages)), tally


def seconds(record):
    return tuple((time_ns - HOUR_NS) // SECOND_NS for time_ns in (record.tag.time_ns, record.tag.arrival_ns))


def test_a_clock_waits_for_its_mask_and_orbit_across_the_hour():
    records, tally = decoded((subset_message(3597, 1, 0.5), -1), (orbit_message(3590, 1, 40), 3, TEST))
    by_kind = {type(record): record for record in records}
    assert by_kind[Clock][1:3] == ("E05", 1.0) and by_kind[Orbit][1:4] == ("E05", 40, pytest.approx((0.1, 0.8, -0.4)))
    assert seconds(by_kind[Clock]) == seconds(by_kind[Orbit]) == (-3, 3) and by_kind[Orbit].tag.valid_s == 293
    assert by_kind[CodeBias][1:] == ("E05", "5Q", -4.0)
    assert by_kind[PhaseBias][1:6] == ("E05", "5Q", pytest.approx(-0.5 * 0.254828, abs=1e-6), 2, False)
    assert not tally.rejected and "test mode" in tally.warnings[0]


def test_each_clock_follows_the_orbit_of_its_own_set():
    records, tally = decoded(
        (orbit_message(0, 1, 40), 10),
        (orbit_message(50, 2, 41), 55),
        (orbit_message(50, 2, 41), 56, OPERATIONAL, (200, 201)),
        (subset_message(57, 1, 0.1), 58),
        (subset_message(67, 2, 0.2), 68),
        (subset_message(77, 3, 0.3), 78),
        (subset_message(87, 2, 0.4), 88),
    )
    found = [(seconds(record)[0], record[2]) for record in records if isinstance(record, Orbit | Clock)]
    assert found == [(57, 40), (57, 0.2), (67, 41), (67, 0.4), (87, 0.8)]
    assert tally.messages["HAS mask"] == 2 and tally.rejected == {"clock whose orbit was not received": 1}


def test_an_orbits_rate_comes_from_the_last_two_of_one_ephemeris():
    sent = [(0, 40, 0.1), (50, 40, 0.15), (100, 41, 0.9)]
    pairs = [((orbit_message(s, 1, *rest), s + 1), (subset_message(s + 7, 1, 0.1), s + 8)) for s, *rest in sent]
    orbits = [record for record in decoded(*(each for pair in pairs for each in pair))[0] if isinstance(record, Orbit)]
    assert [orbit.rate_m_s[0] for orbit in orbits] == pytest.approx([0, 0.001, 0])
    assert orbits[1].tag.reference_s == -7


def test_do_not_use():
    records, tally = decoded(
        (orbit_message(0, 1, 40), 1),
        (subset_message(7, 1, 10.2375), 8),
        (subset_message(17, 1, 0.1), 18),
        (subset_message(27, 1, 0.1), 28, DO_NOT_USE),
        (subset_message(37, 1, 0.1), 38),
    )
    assert [record.usable for record in records if isinstance(record, Health)] == [False, True]
    clocks = [(seconds(record)[0], record.offset_m) for record in records if isinstance(record, Clock)]
    assert [(second, math.isnan(value)) for second, value in clocks] == [(7, True), (17, False), (28, True), (28, True)]
    assert tally.rejected == {"HAS message whose mask was not received": 1}


@given(
    st.lists(st.tuples(st.integers(0, 1), st.lists(st.integers(0, 423), max_size=4), st.integers(0, 99)), max_size=8)
)
def test_any_message_gives_records_in_order_of_arrival_or_is_counted(sent):
    pages = []
    for kind, flips, second in sent:
        word = int.from_bytes((orbit_message, subset_message)[kind](second, 1, 1).to_bytes().ljust(53, b"\0"))
        pages += pages_of((word ^ sum(1 << flip for flip in set(flips))).to_bytes(53), second)
    arrivals_ns = [record.tag.arrival_ns for record in decoder(Tally()).over(pages)]
    assert arrivals_ns == sorted(arrivals_ns)
