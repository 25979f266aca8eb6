"""Which record, area and source holds at an epoch."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.corrections.area import Tile
from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.records import Clock, Orbit, PhaseBias, SlantIonosphere, Surface, Tag
from ppprtk.corrections.satellites import satellite_corrections
from ppprtk.corrections.store import CorrectionStore
from ppprtk.corrections.table import Epochs, Table
from ppprtk.gnss.time import SECOND_NS, from_week

START_NS = from_week(2200, 0)
SATS = [f"G{number:02d}" for number in range(1, 9)]
REGIONAL, GLOBAL = (Source(Conventions(name, "")) for name in ("regional", "global"))
WEST, EAST = (Tile(str(west), 36.0, west, 2, 2, 2.0, 2.0, (35.0, west + 1)) for west in (138.0, 139.0))


def tag(second, delay_s=0, valid_s=20.0, source=GLOBAL, area=None):
    return Tag(source, START_NS + second * SECOND_NS, START_NS + (second + delay_s) * SECOND_NS, valid_s, area)


def epochs(seconds, causal=False):
    return Epochs(START_NS + np.array(seconds) * SECOND_NS, causal)


def by_looking_at_each(records, sat, now_ns, causal):
    """The latest one tagged by now, or else one of the constellation's first set; it must still be valid."""
    own = [r for r in records if r.sat == sat]
    past = [r for r in own if r.tag.time_ns <= now_ns and not (causal and r.tag.arrival_ns > now_ns)]
    if not past and not causal:
        past = [r for r in own if r.tag.time_ns == min(o.tag.time_ns for o in records if o.sat[0] == sat[0])]
    record = max(past, key=lambda r: r.tag.time_ns, default=None)
    return record if record and abs(now_ns - record.tag.time_ns) <= record.tag.valid_s * SECOND_NS else None


@given(
    st.dictionaries(
        st.tuples(st.sampled_from(["G01", "G02", "E01"]), st.integers(0, 60).map(lambda n: 10 * n)),
        st.tuples(st.integers(0, 30), st.sampled_from([10.0, 60.0, 400.0])),
    ),
    st.booleans(),
    st.integers(-50, 700),
)
def test_the_record_in_force_before_and_after_forgetting(sent, causal, now_s):
    records = [Clock(tag(second, *timing), sat, 0.0) for (sat, second), timing in sent.items()]
    table, sats, wanted = Table(Clock), ["E01", "G01", "G02", "G03"], epochs(range(now_s, now_s + 100, 5), causal)
    for record in records:
        table.add(record)
    expected = [[by_looking_at_each(records, sat, now_ns, causal) for sat in sats] for now_ns in wanted.time_ns]
    for _ in range(2):
        rows = table.find(sats, wanted).tolist()
        assert [[table.records[row] if row >= 0 else None for row in own] for own in rows] == expected
        table.forget_before(int(wanted.time_ns[0]))


@given(
    st.lists(
        st.tuples(st.sampled_from(["G01", "G02", "E01"]), st.integers(0, 40), st.integers(0, 9), st.integers(1, 20)),
        max_size=12,
    ),
    st.booleans(),
    st.sampled_from([0, 7, 140]),
)
def test_while_the_stamp_stays_the_same_records_hold(sent, causal, ahead_s):
    """Records are added some time before they arrive, as a store does. One table is never asked for its stamp."""
    records = [Clock(tag(second, delay_s, valid_s), sat, n) for n, (sat, second, delay_s, valid_s) in enumerate(sent)]
    table, plain, by_stamp = Table(Clock), Table(Clock), {}
    records.sort(key=lambda record: record.tag.time_ns)
    for second in (*range(-140, -25, 20), *range(-25, 70)):
        now = epochs([second], causal)
        while records and records[0].tag.time_ns <= now.time_ns[0] + ahead_s * SECOND_NS:
            table.add(records[0])
            plain.add(records.pop(0))
        stamp = table.stamp(int(now.time_ns[0]), causal)
        held, expected = (str(own.column("offset_m")[own.find(["E01", "G01", "G02"], now)]) for own in (table, plain))
        assert by_stamp.setdefault(stamp, held) == held == expected


def test_of_frequent_biases_only_the_last_few_stay():
    table = Table(PhaseBias)
    for second in range(100):
        table.add(PhaseBias(tag(second), "G01", "1C", second))
    table.forget_before(int(epochs([90]).time_ns[0]))
    assert table.column("bias_m")[:-1].tolist() == list(range(82, 100))


def cycle(second, source, sats, areas=()):
    records = [Orbit(tag(second, source=source), sat, 1, (0.0, 0.0, 0.0)) for sat in sats]
    records += [Clock(tag(second, source=source), sat, 0.0) for sat in sats]
    return records + [
        SlantIonosphere(tag(second, source=source, area=a), sat, Surface()) for a in areas for sat in sats
    ]


def choices(store, seconds, longitude_deg):
    place = np.full(len(seconds), 35.0), np.broadcast_to(longitude_deg, len(seconds))
    store.advance(epochs(seconds), *place)
    runs = store.choose(epochs(seconds), SATS, *place)
    return [(own.start, choice.tables.source, choice.ionosphere_area) for own, choice in runs]


def store_of(records):
    store = CorrectionStore()
    store.follow(records)
    return store


def test_a_local_atmosphere_outweighs_more_satellites_while_it_lasts():
    store = store_of(cycle(0, GLOBAL, SATS) + cycle(0, REGIONAL, SATS[:5], [WEST]) + cycle(15, GLOBAL, SATS))
    found = choices(store, range(40), 138.5)
    assert found[:2] == [(0, REGIONAL, WEST), (21, GLOBAL, None)]
    assert found[2][0] == 36 and found[2][1] not in (REGIONAL, GLOBAL)


def test_dithering_between_two_areas_changes_nothing_but_moving_on_does():
    store = store_of(cycle(0, REGIONAL, SATS, [WEST, EAST]))
    found = choices(store, range(7), [139.2, 139.51, 139.49, 139.51, 139.8, 139.49, 141.5])
    assert [(first, area) for first, _, area in found] == [(0, WEST), (4, EAST), (6, None)]


def test_a_long_stream_is_drawn_as_needed_and_forgotten():
    stream = (record for second in range(0, 20_000, 10) for record in cycle(second, GLOBAL, SATS))
    store, held = store_of(stream), []
    for start in range(0, 10_000, 500):
        assert choices(store, range(start, start + 500, 50), 139.0) == [(0, GLOBAL, None)]
        held.append(len(store.sources[GLOBAL].table(Clock).records))
    assert max(held) < 200 * len(SATS)
    assert next(stream).tag.time_ns < START_NS + 11_000 * SECOND_NS


def test_rates_count_from_the_reference_time_and_a_clock_goes_with_its_own_orbit():
    middle = tag(0)._replace(reference_s=2.0)
    store = store_of(
        [
            Orbit(middle, "G01", 7, (1.0, 2.0, 3.0), (0.1, 0.0, -0.1)),
            Clock(middle, "G01", 5.0, 0.5, 0.25),
            Orbit(tag(5), "G01", 8, (9.0, 9.0, 9.0)),
            Clock(tag(10), "G01", -1.0),
            Clock(tag(15), "G01", np.nan),
        ]
    )
    choices(store, [6], 139.0)
    found = satellite_corrections(store.sources[GLOBAL], None, ["G01"], epochs([6, 10, 15]), np.zeros((3, 1), int))
    assert found.iode[:, 0].tolist() == [7, 8, -1]
    np.testing.assert_allclose(found.orbit_m[:2, 0], [[1.4, 2.0, 2.6], [9.0, 9.0, 9.0]])
    np.testing.assert_allclose(found.clock_m[:2, 0], [5.0 + 0.5 * 4 + 0.25 * 16, -1.0])
