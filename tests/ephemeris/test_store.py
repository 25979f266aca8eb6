import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ppprtk.ephemeris.records import (
    KeplerEphemeris,
    Klobuchar,
    Outage,
    RangeCorrection,
    RoughPosition,
    StateEphemeris,
)
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import SECOND_NS, from_week

pytestmark = pytest.mark.filterwarnings("error")
WEEK_START_NS = from_week(2200, 0)


def at(*minutes):
    return WEEK_START_NS + np.array(minutes, dtype=np.int64) * 60 * SECOND_NS


def kepler(sat="G01", minute=0, iode=0, **changes):
    toe_ns, message = int(at(minute)[0]), {"E": "INAV", "C": "D1"}.get(sat[0], "LNAV")
    orbit = (5153.7, 0.01, 1.0, 0.0, 2.0, -8e-9, 0.96, 0.0, 0.5)
    record = KeplerEphemeris(sat, message, iode, True, toe_ns, toe_ns, 1e-4, 0.0, 0.0, *orbit, *[0.0] * 6)
    return record._replace(**changes)


def glonass(**changes):
    state = (7e6, -1.2e7, 2.1e7), (783.0, 2804.0, 1352.0), (0.0, 0.0, 0.0)
    return StateEphemeris("R05", "FDMA", 12, True, WEEK_START_NS, 0.0, 0.0, *state, channel=-3)._replace(**changes)


def named(store, sat, minute, iode, modulus=1024, **options):
    return store.by_issue([sat], at(minute), np.array([[iode]]), np.array([[modulus]]), **options).item()


def test_an_empty_store_answers_none():
    store, none = EphemerisStore(), np.array([[-1]])
    assert (len(store), store.span_ns()) == (0, None)
    assert store.nearest(["G01"], at(0)) == named(store, "G01", 0, 0) == -1
    assert not store.healthy(none, at(0)).any()
    assert np.isnan(store.group_delay_s(none, ["1C"]))
    assert np.isnan(store.range_corrections(["G01"], at(0))[0])
    assert np.isnan(store.states(none, at(0), np.zeros((1, 1))).position_m).all()


def test_a_block_may_have_no_satellites():
    store = EphemerisStore([kepler(healthy=False)])
    index = store.nearest([], at(0, 1))
    assert store.by_issue([], at(0, 1), index, index).shape == store.healthy(index, at(0, 1)).shape == (2, 0)
    assert store.group_delay_s(index, []).shape == (2, 0)
    assert store.states(index, at(0, 1), np.zeros((2, 0))).position_m.shape == (2, 0, 3)


def test_repeats_are_dropped_and_other_records_kept():
    model = Klobuchar((1e-8, 0, 0, 0), (9e4, 0, 0, 0))
    store = EphemerisStore([kepler(), glonass(), kepler(), kepler(minute=120), model, RoughPosition((1.0, 2.0, 3.0))])
    assert (len(store), store.span_ns()) == (3, tuple(at(0, 120)))
    assert (store.klobuchar, store.rough_position, store.glonass_channels) == (model, (1, 2, 3), {"R05": -3})


def test_nearest_keeps_to_the_satellite_and_the_validity():
    store = EphemerisStore([kepler(minute=120), kepler(), glonass()])
    index = store.nearest(["G01", "R05", "G02", "I01"], at(-130, -120, 29, 31, 61, 240, 250))
    assert index.T.tolist() == [[-1, 1, 1, 1, 0, 0, -1], [-1, -1, 2, -1, -1, -1, -1], [-1] * 7, [-1] * 7]


def test_a_record_added_later_is_found_and_moves_no_index():
    store = EphemerisStore([kepler(minute=120, iode=2)])
    assert named(store, "G01", 10, 1) == -1
    store.add(kepler(iode=1))
    assert (named(store, "G01", 10, 1), named(store, "G01", 10, 2)) == (1, 0)


def test_galileo_falls_back_on_fnav_but_corrections_never_do():
    store = EphemerisStore([kepler("E01", 0, 5), kepler("E01", 100, 6, message="FNAV")])
    assert store.nearest(["E01"], at(100, 300)).ravel().tolist() == [0, 1]
    assert named(store, "E01", 100, 6) == -1


def test_by_issue_matches_modulo_and_within_a_sane_age():
    store = EphemerisStore([kepler("E01", 0, 300), kepler("E01", 10, 0), kepler("E01", 1440, 300)])
    assert [named(store, "E01", 9, iode) for iode in (300, 44, 0, -1)] == [0, -1, 1, -1]
    assert [named(store, "E01", minute, 44, 256) for minute in (9, 700, 1400)] == [0, -1, 2]


def test_rounded_records_serve_no_correction():
    store = EphemerisStore([kepler(iode=7, exact=False)])
    assert (named(store, "G01", 0, 7), named(store, "G01", 0, 7, exact=False)) == (-1, 0)
    assert store.nearest(["G01"], at(0)) == 0
    store.add(kepler(iode=7))
    assert named(store, "G01", 0, 7) == store.nearest(["G01"], at(0)) == 1


@given(
    st.lists(st.tuples(st.sampled_from(["G01", "G02"]), st.integers(-400, 400), st.integers(0, 9)), max_size=12),
    st.integers(-500, 500),
    st.lists(st.tuples(st.integers(-1, 9), st.sampled_from([4, 1024])), min_size=2, max_size=2),
)
def test_by_issue_agrees_with_a_plain_search(specs, minute, wanted):
    store, now_ns = EphemerisStore(kepler(*spec) for spec in specs), at(minute)
    iodes, moduli = np.array(wanted).T[:, None]
    found = store.by_issue(["G01", "G02"], now_ns, iodes, moduli)[0]
    for sat, (iode, modulus), index in zip(["G01", "G02"], wanted, found, strict=True):
        fits = [r for r in store.records if r.sat == sat and iode >= 0 and (r.iode - iode) % modulus == 0]
        fits = [r for r in fits if abs(r.toe_ns - now_ns[0]) <= 4 * 3600 * SECOND_NS]
        best = min(fits, key=lambda r: (abs(r.toe_ns - now_ns[0]), -r.toe_ns, -r.iode), default=None)
        assert (store.records[index] if index >= 0 else None) == best


def healthy(store, index, *minutes):
    return store.healthy(np.full((len(minutes), 1), index), at(*minutes)).ravel().tolist()


def test_a_newer_unhealthy_record_counts_once_it_is_on_the_air():
    store = EphemerisStore([kepler(), kepler(minute=120, iode=1, healthy=False), kepler(minute=240, iode=2)])
    assert healthy(store, 0, -10, 10) == [True, False]
    assert healthy(store, 1, -10, 130) == [False, False]
    assert healthy(store, 2, 110, 130) == [True, True]


def test_an_outage_bars_only_its_satellite_and_time():
    store = EphemerisStore([kepler(), kepler("G02"), Outage("G01", *at(10, 20)), Outage("G09", *at(0, 99))])
    assert healthy(store, 0, 9, 15, 21) == [True, False, True]
    assert healthy(store, 1, 15) == [True]


@pytest.mark.parametrize(
    ("record", "signal", "delay_ns"),
    [
        (kepler("G01"), "1C", 2),
        (kepler("G01"), "2W", 2 * (77 / 60) ** 2),
        (kepler("G01"), "", 0),
        (kepler("E01"), "1C", 3),
        (kepler("E01"), "7Q", 3 * (154 / 118) ** 2),
        (kepler("E01", message="FNAV"), "1C", 2),
        (kepler("E01", message="FNAV"), "5Q", 2 * (154 / 115) ** 2),
        (kepler("C20"), "2I", 2),
        (kepler("C10"), "7I", 3),
        (kepler("C20"), "6I", 0),
    ],
)
def test_group_delays(record, signal, delay_ns):
    store = EphemerisStore([glonass(), record._replace(group_delays_s=(2e-9, 3e-9))])
    delays_s = store.group_delay_s(np.array([[0, 1], [0, -1]]), ["1C", signal])
    assert_allclose(delays_s * 1e9, [[0, delay_ns], [0, np.nan]])


def test_range_corrections_run_on_at_their_rate_until_they_expire():
    first = RangeCorrection("G01", 7, int(at(0)[0]), 90.0, 2.0, 0.01, 0.5)
    store = EphemerisStore([first._replace(time_ns=int(at(3)[0]), iode=8, range_m=-1.0), first])
    range_m, iode, sigma_m = store.range_corrections(["G01", "G02"], at(-1, 0, 1, 2, 3))
    assert_allclose(range_m[:, 0], [np.nan, 2.0, 2.6, np.nan, -1.0])
    assert_allclose(sigma_m[:, 0], [np.nan, 0.5, 0.5, np.nan, 0.5])
    assert iode.T.tolist() == [[-1, 7, 7, -1, 8], [-1] * 5]


def test_an_orbit_runs_smoothly_through_the_end_of_the_week():
    store = EphemerisStore([kepler()])
    states = store.states(np.zeros((1, 2), dtype=int), at(0), np.array([[-0.5, 0.5]]))
    assert_allclose(np.diff(states.position_m[0], axis=0)[0], states.velocity_m_s[0].mean(axis=0), atol=1e-3)
    assert norm(states.position_m) == pytest.approx(5153.7**2, rel=0.01)


@pytest.mark.parametrize(
    ("record", "offset_s"),
    [
        (kepler(sqrt_a=0.0), 0),
        (kepler(eccentricity=1.5), 0),
        (kepler(), np.nan),
        (glonass(position_m=(0.0, 0.0, 0.0)), 100),
        (glonass(), 1e9),
    ],
)
def test_what_cannot_be_computed_is_nan(record, offset_s):
    states = EphemerisStore([record]).states(np.array([[0]]), at(0), np.array([[offset_s]]))
    assert all(np.isnan(part).all() for part in states)


@given(st.lists(st.tuples(st.sampled_from(["G01", "E01"]), st.integers(0, 600), st.integers(0, 2), st.booleans())))
def test_within_a_spell_every_choice_stays_the_same(sent):
    records = [kepler(sat, minute, iode, healthy=healthy) for sat, minute, iode, healthy in sent]
    store, sats = EphemerisStore([*records, Outage("G01", *at(100, 103).tolist())]), ["E01", "G01"]
    time_ns = np.arange(*at(-250, 850), 30 * SECOND_NS)
    index, ones = store.nearest(sats, time_ns), np.ones((len(time_ns), 2), dtype=int)
    choices = np.hstack([index, store.healthy(index, time_ns), store.by_issue(sats, time_ns, ones, 256 * ones)])
    assert np.diff(store.spells(time_ns))[np.diff(choices, axis=0).any(axis=1)].all()
