"""Messages that no recording has, spelt out bit by bit, and arbitrary bytes."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppprtk.corrections.records import Clock, CodeBias, Orbit, PhaseBias, SlantIonosphere, Troposphere
from ppprtk.diagnostics import InputError
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.l6 import tables
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, WEEK_NS
from tests.formats.l6 import helper
from tests.formats.l6.helper import message, pieces, subframe, withdraws
from tests.formats.whole import hex_corrections, l6_corrections, rtcm_corrections, sbf_corrections, ubx_corrections

WEEK_START_NS = 2300 * WEEK_NS
GPS = (4, 0), (40, 0b11 << 38), (16, 1 << 15), (1, 0)  # G01 and G02 with 1C


def header(sub_type, second=0, more=0):
    return (4, sub_type), (20 if sub_type == 1 else 12, second), (4, 2 if sub_type == 3 else 5), (1, more), (4, 9)


def mask(*systems):
    return message(*header(1), (4, len(systems)), *(field for system in systems for field in system))


def orbits(count=2):
    return message(*header(2), *[(8, 0), (15, 100), (13, -10), (13, 1)] * count)


def clocks(*words, second=0):
    return message(*header(3, second), *((15, word) for word in words))


def read(*subframes):
    return helper.read(subframes, near_ns=WEEK_START_NS)


def of(kind, records):
    return [record for record in records if isinstance(record, kind)]


def test_quality_indicators_match_the_printed_tables():
    assert [tables.SIGMAS_M[index] for index in (1, 48, 62)] == pytest.approx([0.00025, 0.728, 5.4665])
    assert [tables.SIGMAS_TECU[i] for i in (1, 20, 40, 62)] == pytest.approx(
        [0.0015, 0.1047, 1.4904, 33.6664], abs=5e-5
    )


def test_an_unknown_constellation_and_signal_are_stepped_over():
    unknown = (4, 9), (40, 1 << 39), (16, 0b11), (1, 0)
    gps = (4, 0), (40, 1 << 39), (16, 1 << 15 | 1), (1, 0)
    code = message(*header(4), (11, 1), (11, 2), (11, 3), (11, 4))
    records, tally = read(subframe(mask(unknown, gps), clocks(5, 10), orbits(), code))
    assert [record[1:] for record in records] == [
        ("G01", 0, pytest.approx((-0.16, 0.064, -0.0064)), (0, 0, 0), 256),
        ("G01", pytest.approx(0.016), 0, 0, 0),
        ("G01", "1C", pytest.approx(0.06)),
    ]
    assert "unknown constellation" in next(iter(tally.rejected))


def test_service_information_is_passed_and_an_unknown_sub_type_ends_its_subframe_only():
    service = message((4, 10), (1, 0), (3, 0), (2, 1), (80, 4073 << 28))
    unknown = message((4, 14), (60, 12345))
    records, tally = read(
        subframe(mask(GPS), service, orbits(), unknown, clocks(1, 1)), subframe(clocks(2, 2, second=5))
    )
    assert [record.offset_m for record in of(Clock, records)] == pytest.approx([0.0032] * 2)
    assert tally.rejected == {"compact SSR sub type 14, unknown, and the rest of its subframe": 1}


def test_a_value_that_is_not_available_withdraws_the_last():
    records, _ = read(subframe(mask(GPS), orbits(), clocks(1, 1)), subframe(clocks(-16384, 2, second=5)))
    assert [(record.sat, withdraws(record)) for record in of(Clock, records)[2:]] == [("G01", True), ("G02", False)]


def test_a_second_clock_message_with_the_same_tag_replaces_the_first():
    records, _ = read(subframe(mask(GPS), orbits(), clocks(1, 1), clocks(1, 1), clocks(3, 3)))
    assert [record.offset_m for record in of(Clock, records)] == pytest.approx([0.0016, 0.0016, 0.0048, 0.0048])


def test_a_tag_that_is_not_available():
    records, tally = read(subframe(mask(GPS), orbits(), clocks(1, 1, second=4095)))
    assert {type(record) for record in records} == {Orbit}
    assert tally.rejected == {"compact SSR message without a time": 1}


def network_messages(node_count=2):
    """For G02 in network 12, whose second point lies 0.43 degrees south and 0.04 west of the first."""
    code, phase = message(*header(4), (11, 5), (11, 10)), message(*header(5), *[(15, 1000), (2, 1)] * 2)
    biases = message(*header(6), (3, 0b111), (5, 12), (2, 0b01), (11, 1), (15, 234), (2, 2))
    troposphere = (6, 9), (2, 2), (9, 5), (7, 50), (7, -50), (7, 60), (1, 1), (4, 10), *[(8, 100)] * node_count
    stec = (2, 0b01), (6, 0), (2, 0), (14, -100), (2, 3), (7, 10), *[(7, -64)] * (node_count - 1)
    return code, phase, biases, message(*header(12), (4, 15), (5, 12), (6, node_count), *troposphere, *stec)


def test_sums_and_the_rarer_forms_of_sub_type_12():
    records, _ = read(subframe(mask(GPS), *network_messages()))
    assert [record[1:] for record in of(CodeBias, records) if record.tag.area] == [("G02", "1C", pytest.approx(0.22))]
    assert [record[1:] for record in of(PhaseBias, records)] == [("G02", "1C", pytest.approx(1.234), 6, True, 0)]
    (zenith,), (slant,) = of(Troposphere, records), of(SlantIonosphere, records)
    assert zenith.hydrostatic_m.residuals == pytest.approx([2.32, 2.32 - 0.043 + 0.004 + 0.06 * 0.43 * 0.04])
    assert zenith.wet_m.residuals == pytest.approx([0.6, 0.6])
    assert slant.tec_tecu.residuals == pytest.approx([-2.6, float("nan")], nan_ok=True)


def test_messages_continued_by_the_multiple_message_indicator_are_joined():
    """The mask comes by system, and network 12's biases and ionosphere by satellite."""
    galileo = (4, 2), (40, 1 << 39), (16, 1 << 15), (1, 0)
    log = [message(*header(1, more=1), (4, 1), *GPS), mask(galileo), message(*header(4), *[(11, 5)] * 3)]
    for more, sats in ((1, 0b110), (0, 0b001)):
        biases = [(15, 234), (2, 0)] * sats.bit_count()
        log.append(message(*header(6, more=more), (3, 0b011), (5, 12), (3, sats), *biases))
    for more, sats in ((1, 0b100), (1, 0b010), (0, 0b001)):
        stec = (3, sats), (6, 0), (2, 0), (14, 20 * sats), (2, 3), (7, 0), (7, 0)
        log.append(message(*header(12, more=more), (4, 0b0011), (5, 12), (6, 2), *stec))
    records, tally = read(subframe(*log))
    assert {r.sat: r.bias_m for r in of(PhaseBias, records)} == pytest.approx(
        dict.fromkeys(["G01", "G02", "E01"], 0.234)
    )
    slants = {r.sat: r.tec_tecu.residuals[0] for r in of(SlantIonosphere, records)}
    assert slants == pytest.approx({"G01": 4.0, "G02": 2.0, "E01": 1.0}) and not tally.rejected
    records, tally = read(subframe(*log[:-1]))
    assert not of(SlantIonosphere, records) and tally.rejected == {"compact SSR message whose continuation is lost": 1}


def test_another_grid_is_refused():
    records, tally = read(subframe(mask(GPS), *network_messages(node_count=3)))
    assert not any(record.tag.area for record in records)
    assert "another number of points" in next(iter(tally.rejected))


@pytest.mark.parametrize(("sat_count", "name", "bias_m"), [(12, "CLAS", 0.1), (30, "MADOCA-PPP", -0.1)])
def test_in_rtcm_the_size_of_the_mask_tells_the_service(sat_count, name, bias_m):
    gps = (4, 0), (40, ((1 << sat_count) - 1) << 10), (16, 1 << 15), (1, 0)
    log = [rtcm.encode(bits.to_bytes()) for bits in (mask(gps), message(*header(4), *[(11, 5)] * sat_count))]
    records, _ = helper.read(log, rtcm_corrections, near_ns=WEEK_START_NS)
    assert [(r.tag.source.conventions.name, r.bias_m) for r in records] == [(name, bias_m)] * sat_count


LOG = helper.simulated_log(cycles=2, networks=(12,), sat_count=3) + subframe(mask(GPS), *network_messages())
FRAMES = pieces(LOG, 250)
RELAYED = [bits.to_bytes() for bits in (mask(GPS), clocks(1, 1), orbits(), *network_messages())]
CHANGES = st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 2), st.binary(max_size=3)), max_size=6)
NEAR_NS = st.sampled_from([helper.START_NS, None, 0, LATEST_NS - SECOND_NS])


def mutated(data, changes):
    for place, size, replacement in changes:
        data = data[: place % len(data)] + replacement + data[place % len(data) + size :]
    return data


def survives(chunks, reader, near_ns):
    with suppress(InputError):
        records, tally = helper.read(chunks, reader, near_ns=near_ns)
        assert all(0 <= record.tag.time_ns <= record.tag.arrival_ns < LATEST_NS for record in records)
        assert helper.in_order(records) or tally.warnings
        return helper.content(records), tally


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("reader", "parts"),
    [
        (l6_corrections, FRAMES),
        (hex_corrections, helper.as_hex(FRAMES)),
        (ubx_corrections, helper.as_ubx(FRAMES)),
        (sbf_corrections, helper.as_sbf(FRAMES)),
        (rtcm_corrections, list(map(rtcm.encode, RELAYED))),
    ],
)
@settings(max_examples=20)
@given(changes=CHANGES, size=st.integers(7, 3000), near_ns=NEAR_NS)
def test_damaged_logs_read_the_same_in_any_chunks(reader, parts, changes, size, near_ns):
    log = mutated(b"".join(parts), changes)
    assert survives(pieces(log, size), reader, near_ns) == survives(log, reader, near_ns)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(flips=st.lists(st.tuples(st.sampled_from([0, 5, 30, 60]), st.integers(700, 1694)), max_size=8), near_ns=NEAR_NS)
def test_any_bits_under_good_parity(flips, near_ns):
    frames = helper.frames_of(LOG)
    for index, bit in flips:
        frames[index] = frames[index]._replace(data=frames[index].data ^ 1 << bit)
    survives(l6.encode(frames), l6_corrections, near_ns)


@pytest.mark.filterwarnings("error")
@given(bodies=st.lists(st.tuples(st.integers(0, 15), st.binary(max_size=200)), max_size=8))
def test_any_message_under_a_good_checksum(bodies):
    log = [message(*header(sub_type), (8 * len(body), int.from_bytes(body))).to_bytes() for sub_type, body in bodies]
    assert survives(list(map(rtcm.encode, RELAYED + log)), rtcm_corrections, WEEK_START_NS)[1].messages["4073"] >= len(
        log
    )
