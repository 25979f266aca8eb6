"""The continuity controls and bad input, on simulated streams."""

import contextlib
import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    Health,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Troposphere,
    Yaw,
)
from ppprtk.diagnostics import InputError
from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn.areas import UNDEFINED_AREA
from ppprtk.formats.spartn.encoder import encode, tile_around
from ppprtk.formats.spartn.frames import GAD, HPAC, OCB
from ppprtk.formats.spartn.issue import OTHER_ISSUE
from ppprtk.formats.spartn.satellites import NO_ORBIT
from ppprtk.formats.spartn.time_tags import dating
from ppprtk.gnss.time import DAY_NS, LATEST_NS, SECOND_NS
from ppprtk.wire.reading import Reading
from tests.formats.spartn.logs import KEY, START_NS, TILE, at, frames_of, in_force, read, scenario

STREAM = b"".join(encode(scenario()))


def altered(records, change):
    """The stream with each frame replaced by `change(frame, second)`, which may return None to lose it."""
    items = dating(Reading("log")).over(frames_of(encode(records)))
    frames = (change(item.frame, (item.time_ns - START_NS) // SECOND_NS) for item in items)
    return b"".join(spartn.encode(frame) for frame in frames if frame)


def with_bits(frame, first, size, word):
    shift = 8 * len(frame.payload) - first - size
    payload = int.from_bytes(frame.payload) & ~((1 << size) - 1 << shift) | word << shift
    return frame._replace(payload=payload.to_bytes(len(frame.payload)))


def changed_from(second, kind, sat, records, **values):
    for record in records:
        hit = type(record) is kind and record.sat == sat and record.tag.time_ns >= at(second)
        yield record._replace(**values) if hit else record


def test_a_whole_stream_loses_and_withdraws_nothing():
    records, tally = read(STREAM)
    assert not tally.rejected
    for second in range(90):
        assert in_force(records, Clock, second, "C45").tag.time_ns == at(second // 5 * 5)
        assert in_force(records, SlantIonosphere, second, "R07").tag.time_ns == at(second // 30 * 30)
    assert {r.continuity for r in records if isinstance(r, Clock | PhaseBias)} == {0}
    assert in_force(records, Accuracy, 40, "G05").sigma_m == 0.05


def test_clocks_of_a_new_issue_do_not_meet_the_old_orbit():
    stream = altered(scenario(), lambda f, second: None if (f.kind, f.system, second) == (OCB, "G", 30) else f)
    records, tally = read(stream)
    assert in_force(records, Clock, 29, "G05") and in_force(records, Clock, 60, "G05")
    for second in range(30, 60):
        assert not in_force(records, Clock, second, "G05") and not in_force(records, PhaseBias, second, "G05", "1C")
        assert in_force(records, Clock, second, "E36")
    assert tally.rejected == {NO_ORBIT: 10}


def test_atmosphere_ends_with_its_issue():
    records, _ = read(altered(scenario(), lambda f, second: None if (f.kind, second) == (HPAC, 30) else f))
    for kind, sat in ((SlantIonosphere, "G05"), (Troposphere, None)):
        assert [bool(in_force(records, kind, second, sat)) for second in (29, 30, 59, 60)] == [True, False, False, True]


def test_atmosphere_of_another_issue_is_refused():
    stream = altered(scenario(), lambda f, second: with_bits(f, 0, 9, 77) if (f.kind, second) == (HPAC, 30) else f)
    records, tally = read(stream)
    assert not in_force(records, SlantIonosphere, 40, "G05") and tally.rejected == {OTHER_ISSUE: 5}


def test_end_of_set_withdraws_a_dropped_satellite_at_once():
    records, _ = read(encode(r for r in scenario() if getattr(r, "sat", "") != "G31" or r.tag.time_ns < at(30)))
    ended = [r for r in records if isinstance(r, Clock) and math.isnan(r.offset_m)]
    assert [(r.sat, r.tag.time_ns, r.tag.arrival_ns) for r in ended] == [("G31", at(30), at(30))]
    assert not in_force(records, SlantIonosphere, 30, "G31")


def test_an_outage_of_510_s_ends_an_issue_whatever_its_number():
    records, tally = read(encode(scenario([0, 5, 515, 520])))
    assert not in_force(records, Clock, 520, "G05") and tally.rejected == {NO_ORBIT: 12}


def test_a_clock_waits_for_the_orbit_of_a_new_ephemeris():
    def lose_orbit_within_one_issue(frame, second):
        return None if second == 30 else with_bits(frame, 0, 9, 1)

    records, _ = read(altered(changed_from(30, Orbit, "G05", scenario(), iode=99), lose_orbit_within_one_issue))
    assert not in_force(records, Clock, 40, "G05")
    assert in_force(records, Clock, 40, "G31").tag.time_ns == at(40)
    assert in_force(records, Orbit, 60, "G05").iode == 99 and in_force(records, Clock, 60, "G05")


def test_a_clock_may_precede_its_orbit_within_a_set():
    clocks, others = (encode([r for r in scenario([0]) if isinstance(r, Clock) == own]) for own in (True, False))
    frames = [with_bits(frame, 0, 9, 1) for frame in frames_of([*clocks, *others])]
    records, tally = read([spartn.encode(frame) for frame in frames])
    assert [type(r) for r in records if isinstance(r, Orbit | Clock) and r.sat == "E36"] == [Orbit, Clock]
    assert not tally.rejected


@pytest.mark.parametrize("lost", [(), (40, 45)])
def test_a_discontinuity_is_counted_once_even_if_its_message_is_lost(lost):
    stepped = changed_from(40, Clock, "G05", scenario(), continuity=1)
    records, _ = read(altered(stepped, lambda frame, second: None if second in lost else frame))
    assert [in_force(records, Clock, second, "G05").continuity for second in (35, 50, 85)] == [0, 1, 1]
    assert not in_force(records, PhaseBias, 50, "G05", "2W") and in_force(records, PhaseBias, 60, "G05", "2W")
    assert in_force(records, Clock, 85, "G31").continuity == 0


def test_a_phase_discontinuity_touches_its_own_satellite_only():
    records, _ = read(encode(changed_from(30, PhaseBias, "E36", scenario(), continuity=7)))
    assert [in_force(records, PhaseBias, second, "E36", "5Q").continuity for second in (0, 30, 60)] == [0, 1, 1]
    assert in_force(records, PhaseBias, 60, "G05", "5Q").continuity == 0


def test_a_gap_longer_than_any_indicator_restarts_the_ambiguities():
    records, _ = read(encode(scenario([0, 300, 630])))
    assert [in_force(records, Clock, second, "G05").continuity for second in (0, 300, 630)] == [0, 0, 1]


def test_do_not_use_holds_until_the_satellite_is_sent_anew():
    def forbid(record):
        hit = isinstance(record, Clock) and (record.sat, record.tag.time_ns) == ("G05", at(40))
        return Health(record.tag, "G05", False) if hit else record

    records, _ = read(encode(map(forbid, scenario())))
    assert [in_force(records, Health, second, "G05").usable for second in (0, 40, 60)] == [True, False, True]
    assert [bool(in_force(records, Clock, second, "G05")) for second in (39, 40, 59, 60)] == [True, False, False, True]
    assert in_force(records, Clock, 60, "G05").continuity == 1


def test_yaw_and_its_invalid_value():
    first = list(scenario([0]))
    yaws = [Yaw(first[0].tag, "G05", math.radians(-90)), Yaw(first[0].tag, "G31", math.nan)]
    records, _ = read(encode(first + yaws))
    assert in_force(records, Yaw, 0, "G05").angle_rad == pytest.approx(math.radians(270))
    assert not in_force(records, Yaw, 0, "G31") and not in_force(records, Yaw, 0, "E36")


def test_another_processor_is_another_source_and_inherits_nothing():
    records, tally = read(altered(scenario(), lambda f, second: f._replace(processor=2) if second >= 40 else f))
    clocks = [r for r in records if isinstance(r, Clock) and r.tag.source.label == "solution 1, processor 2"]
    assert min(r.tag.time_ns for r in clocks) == at(60) and tally.rejected == {NO_ORBIT: 24}


def test_atmosphere_never_takes_the_area_of_another_area_issue():
    moved = tile_around(50.0, 8.0)
    both = [*scenario([0]), *scenario([30, 60], tiles=[moved])]
    records, _ = read(altered(both, lambda f, second: None if (f.kind, second) == (GAD, 30) else f))
    zeniths = [r for r in records if isinstance(r, Troposphere) and not math.isnan(r.wet_m.coefficients[0])]
    assert [(r.tag.area, r.tag.time_ns, r.tag.arrival_ns) for r in zeniths] == [
        (TILE, at(0), at(0)),
        (moved, at(30), at(60)),
        (moved, at(60), at(60)),
    ]


def test_an_outage_of_450_s_ends_an_area_issue():
    records, tally = read(altered(scenario([0, 450]), lambda f, second: None if f.kind == GAD and second else f))
    assert not in_force(records, Troposphere, 450) and tally.rejected == {UNDEFINED_AREA: 5}


def test_a_grid_of_the_wrong_size_is_refused():
    records, tally = read(altered(scenario([0]), lambda f, _: with_bits(f, 50, 3, 1) if f.kind == GAD else f))
    assert not in_force(records, Troposphere, 0) and tally.rejected == {"SPARTN grid that does not fit its area": 5}


def test_galileo_corrections_for_another_navigation_message_are_not_used():
    records, tally = read(altered(scenario([0]), lambda f, _: with_bits(f, 13, 3, 0) if f.name == "SPARTN 0-2" else f))
    assert not in_force(records, Orbit, 0, "E36") and "Galileo" in next(iter(tally.rejected))


def test_a_provider_datum_is_reported():
    _, tally = read(altered(scenario([0]), lambda f, _: with_bits(f, 12, 1, 1) if f.kind == OCB else f))
    assert any("datum" in warning for warning in tally.warnings)


def test_proprietary_and_undefined_messages_are_counted_and_skipped():
    foreign = [spartn.encode(spartn.Frame(*kind, 0, True, b"anything")) for kind in ((120, 1), (0, 9))]
    records, tally = read([foreign[0], STREAM, foreign[1]])
    assert repr(records) == repr(read(STREAM)[0]) and tally.messages["SPARTN 120-1"] == 1
    assert tally.rejected == {"proprietary SPARTN message": 1, "SPARTN message of an undefined type": 1}


def test_a_repeated_stretch_changes_nothing():
    frames = list(encode(scenario()))
    records, _ = read(frames[:70] + frames[20:])
    whole, _ = read(frames)
    for second in range(0, 90, 5):
        for kind, *name in ((Clock, "G05"), (PhaseBias, "E36", "1C"), (SlantIonosphere, "C45")):
            assert repr(in_force(records, kind, second, *name)[1:]) == repr(in_force(whole, kind, second, *name)[1:])


def test_one_wild_time_tag_costs_one_message():
    def misdate(frame, second):
        return frame._replace(tag_s=frame.tag_s + 10**7) if (frame.system, second) == ("G", 15) else frame

    records, tally = read(altered(scenario(), misdate))
    assert tally.rejected.total() == 1 and tally.last_ns == at(85) and in_force(records, Clock, 85, "G05")


def test_the_stream_dates_itself_whatever_the_hint():
    assert repr(read(STREAM, near_ns=START_NS - 3 * DAY_NS)[0]) == repr(read(STREAM)[0])


def test_skipping_keeps_all_that_is_needed_from_then_on():
    stream = b"".join(encode(scenario(range(0, 300, 5))))
    records, _ = read(stream, skip_before_ns=at(205))
    assert in_force(records, Clock, 205, "G05") and in_force(records, Troposphere, 205)
    assert min(r.tag.time_ns for r in records) > at(100)


@settings(max_examples=40)
@given(
    st.sampled_from([None, KEY]),
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 10**6), st.integers(1, 255)), max_size=25),
    st.lists(st.integers(0, 5000), max_size=8),
)
def test_damage_behind_a_good_crc_breaks_nothing(key, damage, cuts):
    frames = [bytearray(frame) for frame in encode(scenario(range(0, 40, 5)), key)]
    for number, place, flips in damage:
        frame = frames[number % len(frames)]
        frame[4 + place % (len(frame) - 7)] ^= flips
        frame[-3:] = spartn.crc24q(bytes(frame[1:-3])).to_bytes(3)
    stream = b"".join(frames)
    with contextlib.suppress(InputError):
        records, _ = read([stream[start:end] for start, end in pairwise([0, *sorted(cuts), None])], KEY)
        assert all(0 <= r.tag.time_ns <= r.tag.arrival_ns <= LATEST_NS and r.tag.valid_s > 0 for r in records)
        assert repr(records) == repr(read(stream, KEY)[0])


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.binary(min_size=1, max_size=120)), max_size=8))
def test_any_payloads_break_nothing(contents):
    frames = [spartn.Frame(kind, subtype * (kind < 2), 10**8, True, payload) for kind, subtype, payload in contents]
    records, tally = read([spartn.encode(frame) for frame in frames])
    assert tally.messages.total() <= len(frames) and all(0 < r.tag.time_ns < LATEST_NS for r in records)
