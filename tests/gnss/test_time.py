from datetime import datetime

import erfa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.gnss import time
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, WEEK_NS

times_ns = st.integers(0, LATEST_NS)


@pytest.mark.parametrize(
    ("day", "week"),
    [
        ((1980, 1, 6), 0),
        ((1999, 8, 22), time.GALILEO_FIRST_WEEK),
        ((2006, 1, 1), time.BEIDOU_FIRST_WEEK),
        ((2019, 4, 7), 2048),
    ],
)
def test_well_known_weeks(day, week):
    assert time.to_week(time.from_calendar(*day)) == (week, 0)


def test_calendar_week_and_iso_name_one_instant():
    time_ns = time.from_week(2149, 475_219.25)
    assert time_ns == time.from_calendar(2021, 3, 19, 12, 0, 19.25) == time.from_iso("2021-03-19T12:00:19.25")
    assert time.to_iso(time_ns) == "2021-03-19T12:00:19.25"
    assert time.to_iso(time_ns + 750_000_000) == "2021-03-19T12:00:20"
    assert time.to_calendar(time_ns - 1) == datetime(2021, 3, 19, 12, 0, 19, 250_000)


def test_second_60_runs_into_the_next_day():
    assert time.from_calendar(2020, 12, 31, 23, 59, 60) == time.from_calendar(2021, 1, 1)


@pytest.mark.parametrize("text", ["2021-02-29T00:00:00", "2021-03-19T25:00:00", "noon"])
def test_what_is_no_gps_time_is_refused(text):
    with pytest.raises(ValueError):
        time.from_iso(text)


def test_leap_seconds_agree_with_erfa():
    for year in range(1981, 2025):
        for month in (1, 7):
            utc_ns = time.from_calendar(year, month, 1)
            before = (year - 1, 12, 31) if month == 1 else (year, 6, 30)
            for moment_ns, day in ((utc_ns, (year, month, 1)), (utc_ns - SECOND_NS, before)):
                leaps = erfa.dat(*day, 0.0) - 19
                assert time.from_utc(moment_ns) - moment_ns == int(leaps) * SECOND_NS
                assert time.leap_seconds(time.from_utc(moment_ns)) == leaps


@given(times_ns)
def test_round_trips(time_ns):
    assert time.to_utc(time.from_utc(time_ns)) == time_ns
    assert time.from_week(*time.to_week(time_ns)) == time_ns
    assert time.from_iso(time.to_iso(time_ns)) == time_ns - time_ns % 1000


@given(times_ns, st.integers(-WEEK_NS // 2 + 1, WEEK_NS // 2 - 1))
def test_a_rolling_tag_resolves_within_half_a_period(time_ns, error_ns):
    assert time.nearest(time_ns % WEEK_NS, WEEK_NS, time_ns + error_ns) == time_ns


@pytest.mark.parametrize("text", ["2021-03-19T11:59:42Z", "2021-03-19T20:59:42+09:00"])
def test_a_time_with_a_zone_gains_the_leap_seconds(text):
    assert time.from_iso(text) == time.from_iso("2021-03-19T12:00:00")
