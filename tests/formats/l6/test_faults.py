"""Real logs, altered. Whatever is lost, no value may differ from the clean log's, and all must recover."""

import random
from itertools import chain

import pytest

from ppprtk.corrections.records import Clock, Orbit, PhaseBias, Troposphere
from ppprtk.formats.l6 import frames as l6
from ppprtk.gnss.time import SECOND_NS, WEEK_NS, from_iso
from ppprtk.wire.reading import UnknownTimeError
from tests.formats.l6 import helper
from tests.formats.l6.helper import content, frames_of, in_order, key, only, pieces, withdraws
from tests.formats.whole import hex_corrections, l6_corrections, sbf_corrections, ubx_corrections

START_NS = from_iso("2021-03-19T12:00:00")
WANTED = only(1, 2, 7, 8)


def read(frames, *reader, **settings):
    return helper.read(frames, *reader, **{"near_ns": START_NS, "wants_area": WANTED} | settings)


def seconds(records, kind):
    """The tags of a kind, but for network 1's own orbits."""
    tags = {record.tag for record in records if isinstance(record, kind) and not (kind is Orbit and record.tag.area)}
    return sorted({(tag.time_ns - START_NS) // SECOND_NS for tag in tags})


def changed(frames, **fields):
    return pieces(l6.encode([frame._replace(**fields) for frame in frames_of(b"".join(frames))]), 250)


def spoil(frame, count, seed=0):
    damaged, rng = bytearray(frame), random.Random(seed)
    for place in rng.sample(range(4, 250), count):
        damaged[place] ^= rng.randrange(1, 256)
    return bytes(damaged)


@pytest.fixture(scope="module")
def hour(data):
    return pieces((data / "clas-static/2021078M.l6").read_bytes(), 250)


@pytest.fixture(scope="module")
def frames(hour):
    return hour[:90]


@pytest.fixture(scope="module")
def clean(frames):
    return content(read(frames)[0])


def test_sixteen_bad_bytes_and_a_bad_preamble_are_repaired(frames, clean):
    damaged = [spoil(frame, 16, seed) if seed % 9 == 0 else frame for seed, frame in enumerate(frames)]
    damaged[31] = b"\0\0" + damaged[31][2:]
    records, tally = read(damaged)
    assert content(records) == clean
    assert tally.messages["L6 frame, repaired"] == 10


def test_seventeen_bad_bytes_lose_one_networks_cycle(frames, clean):
    records, tally = read([*frames[:46], spoil(frames[46], 17), *frames[47:]])
    assert tally.rejected["L6 frame damaged beyond repair"] == 1
    assert content(records).items() < clean.items()
    assert {place[1] for place in clean.keys() - content(records).keys()} == {"CLAS network 7", "CLAS network 8"}


def test_zeroed_parity(frames, clean):
    records, tally = read([frame[:218] + bytes(32) for frame in frames])
    assert content(records) == clean
    assert tally.messages["L6 frame without parity"] == 90


def test_a_zeroed_tail_among_protected_frames_is_damage(frames, clean):
    records, tally = read([*frames[:46], frames[46][:100] + bytes(150), *frames[47:]])
    assert tally.rejected["L6 frame damaged beyond repair"] == 1
    assert content(records).items() < clean.items()


@pytest.mark.parametrize("count", [1, 5, 30])
def test_frames_missing_without_a_trace_never_change_a_value(hour, count):
    clean = content(read(hour[:100], wants_area=only(7, 8))[0])
    for first in (*range(15, 21), 30, 31):
        left = content(read(hour[:first] + hour[first + count : 100], wants_area=only(7, 8))[0])
        assert left.items() <= clean.items(), first
        assert all(place in left for place in clean if place[-1] >= START_NS + 90 * SECOND_NS and not place[1])


def test_a_lost_mask_that_had_changed_leaves_its_cycle_unread(frames):
    records, tally = read(frames[:30] + frames[35:], wants_area=only(7))
    assert seconds(records, Clock) == [*range(0, 30, 5), *range(60, 90, 5)]
    assert tally.rejected["compact SSR message whose mask was not received, and the rest of its subframe"] == 5


def test_a_lost_orbit_message_takes_its_cycles_clocks_and_networks_with_it(hour):
    records, tally = read(hour[30:60] + hour[65:120], wants_area=only(7))
    assert seconds(records, Orbit) == [30, 90]
    assert seconds(records, Clock) == [*range(30, 60, 5), *range(90, 120, 5)]
    assert seconds(records, PhaseBias) == seconds(records, Troposphere) == [45, 105]
    assert tally.rejected["clock message without the orbit message of its cycle"] == 5
    assert tally.rejected["network message without the other messages of its cycle"] == 1


def test_an_outage_of_minutes(hour):
    clean = content(read(hour[:65])[0]) | content(read(hour[660:780])[0])
    records, tally = read(hour[:62] + hour[677:780])
    assert content(records).items() <= clean.items()
    assert seconds(records, Orbit) == [0, 30, 60, 690, 720, 750]
    assert not tally.warnings


def test_a_facility_change_starts_a_new_source_with_its_own_mask(frames):
    records, _ = read(frames[:42] + changed(frames[42:], facility=2))
    labels = {label: [r for r in records if r.tag.source.label == label] for label in ("generator 0", "generator 2")}
    assert seconds(labels["generator 0"], Clock) == list(range(0, 45, 5))
    assert seconds(labels["generator 2"], Clock) == list(range(60, 90, 5))


def test_a_change_of_pattern_keeps_the_source(frames, clean):
    records, _ = read(frames[:60] + changed(frames[60:], facility=1, variant=1), wants_area=only(7))
    assert len({record.tag.source for record in records}) == 1
    assert content(records) == {k: v for k, v in clean.items() if k[1] in (None, "CLAS network 7")}


def test_a_change_of_satellite_loses_nothing(frames, clean):
    assert content(read(frames[:35] + changed(frames[35:], prn=199))[0]) == clean


def test_interleaved_satellites_fill_each_others_gaps_and_repeat_nothing(frames, clean):
    first, second = list(frames), changed(frames, prn=195)
    first[31] = first[60] = second[46] = second[5] = b""
    records, tally = read(chain(*zip(first, second, second, strict=True)))
    assert content(records) == clean
    assert len(set(map(key, records))) == len(records)
    assert in_order(records)
    assert tally.rejected["repeated message"] > 50


def test_interleaved_patterns_add_up(data):
    logs = [pieces((data / f"clas-l6/2025157U_ch{n}.l6").read_bytes()[: 600 * 250], 250) for n in (1, 2)]
    settings = {"name": "2025157U.l6", "near_ns": None, "wants_area": only(7)}
    first, second = (content(read(log, **settings)[0]) for log in logs)
    records, _ = read(chain(*zip(*logs, strict=True)), **settings)
    standing = {key(record): record for record in records}
    assert {place for place, record in standing.items() if not withdraws(record)} == first.keys() | second.keys()
    assert first.keys() - second.keys() and second.keys() - first.keys()
    assert len({record.tag.source for record in records}) == 1
    assert in_order(records)


def test_satellites_that_leave_a_network_are_withdrawn(hour):
    records, _ = read(hour[:900], wants_area=only(7))
    standing, withdrawals = {}, 0
    for record in (record for record in records if record.tag.area):
        withdrawals += withdraws(record)
        standing[key(record)[:-1]] = record
    assert withdrawals > 0
    assert len({record.tag for record in standing.values() if not withdraws(record)}) == 1


@pytest.mark.parametrize(("end", "start"), [(15000, 7500), (11111, 10777), (11800, 3333)])
def test_overlapping_files_joined_at_any_byte_change_no_value(frames, clean, end, start):
    log = b"".join(frames)
    records, _ = read(log[:end] + log[start:])
    assert content(records).items() <= clean.items()
    assert len(set(map(key, records))) == len(records)
    assert seconds(records, Clock) == list(range(0, 90, 5))


def test_time_that_runs_back_is_reported(hour):
    records, tally = read(hour[600:660] + hour[:60])
    assert seconds(records, Orbit) == [0, 30, 600, 630]
    assert "Time runs back" in tally.warnings[0]


def test_null_messages_and_alerts(frames, clean):
    records, tally = read(
        [*frames[:35], *[l6.encode([l6.Frame.null(193)])] * 5, *changed(frames[40:45], alert=True), *frames[45:]]
    )
    assert content(records).items() < clean.items()
    assert seconds(records, Clock) == [second for second in range(0, 90, 5) if second not in (35, 40)]
    assert tally.rejected["null message: the satellite had no corrections to send"] == 5
    assert tally.rejected["L6 frame with the alert flag set"] == 5


@pytest.mark.parametrize(
    ("reader", "wrap", "near_ns"),
    [
        (hex_corrections, lambda frames: helper.as_hex(frames, START_NS), None),
        (sbf_corrections, lambda frames: helper.as_sbf(frames, START_NS), START_NS + 9 * WEEK_NS),
        (ubx_corrections, helper.as_ubx, START_NS),
    ],
)
def test_every_container_gives_the_same_records(frames, clean, reader, wrap, near_ns):
    records, _ = read(pieces(b"".join(wrap(frames)), 777), reader, near_ns=near_ns)
    assert content(records) == clean
    assert [record.tag for record in records] == [record.tag for record in read(frames)[0]]
    holed = wrap(frames)
    del holed[46:51]
    assert content(read(holed, reader, near_ns=near_ns)[0]).items() < clean.items()


def test_the_end_of_an_hour_and_a_week(data):
    log = (data / "clas-l6/2018328X_329A.l6").read_bytes()[3540 * 250 : 3660 * 250]
    midnight_ns = from_iso("2018-11-25")
    for near_ns in (midnight_ns - WEEK_NS // 3, midnight_ns + WEEK_NS // 3):
        records, _ = read(log, near_ns=near_ns)
        times_ns = sorted({record.tag.time_ns for record in records if isinstance(record, Clock)})
        assert times_ns == list(range(midnight_ns - 60 * SECOND_NS, midnight_ns + 60 * SECOND_NS, 5 * SECOND_NS))


def test_a_name_of_another_week_is_a_warning(frames):
    assert not read(frames, name="/logs/2021078M.l6.gz")[1].warnings
    assert "another week" in read(frames, name="/logs/2021085M.l6")[1].warnings[0]


def test_without_a_date_messages_are_counted_before_the_error(frames):
    reading = helper.Reading("clas.l6")
    with pytest.raises(UnknownTimeError, match=r"clas\.l6"):
        next(l6_corrections(frames, reading))
    assert reading.tally.messages["4073.12"] == 36
    assert reading.tally.first_ns is None


def test_skipping_leaves_later_records_as_they_are(hour):
    needed_ns = START_NS + 125 * SECOND_NS
    whole, part = (content(read(hour[:180], skip_before_ns=skip_ns)[0]) for skip_ns in (None, needed_ns))
    assert {k: v for k, v in whole.items() if k[-1] >= needed_ns}.items() <= part.items() < whole.items()
    assert min(place[-1] for place in part) == START_NS + 90 * SECOND_NS


def test_reading_is_lazy(hour):
    source = iter(hour)
    next(l6_corrections(source, helper.Reading("2021078M.l6")))
    assert len(list(source)) > 3400
