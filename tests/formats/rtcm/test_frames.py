import pytest

from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm.time_tags import Dating, Stamp
from ppprtk.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS, from_iso, to_iso
from ppprtk.wire.reading import Reading, UnknownTimeError

SUNDAY_NS = from_iso("2024-01-07")


def times(stamps, near_ns):
    reading = Reading("log", near_ns=near_ns)
    return [time_ns for time_ns, _ in Dating(reading).over((stamp, None) for stamp in stamps)], reading.tally


def weekly(*seconds):
    return [Stamp(second * SECOND_NS) for second in seconds]


def test_evidence_counts_only_good_frames():
    frame = rtcm.encode(b"\x3e\xd0 some payload")
    assert rtcm.evidence(b"text" + frame + frame[:-1] + b"?" + frame) == 2 * len(frame)


def test_the_week_rolls_over():
    found, _ = times(weekly(604799, 0, 1), SUNDAY_NS - 5 * HOUR_NS)
    assert found == [SUNDAY_NS - SECOND_NS, SUNDAY_NS, SUNDAY_NS + SECOND_NS]


def test_a_stream_is_followed_for_weeks():
    seconds = range(0, 15 * 86400, 500)
    found, _ = times(weekly(*(second % 604800 for second in seconds)), SUNDAY_NS)
    assert found == [SUNDAY_NS + second * SECOND_NS for second in seconds]


def test_the_moscow_day_rolls_over_at_21_hours_utc():
    found, _ = times([Stamp(DAY_NS - SECOND_NS, daily=True), Stamp(0, daily=True)], from_iso("2024-01-03T15:00"))
    assert list(map(to_iso, found)) == ["2024-01-03T21:00:17", "2024-01-03T21:00:18"]


def test_a_leading_glonass_tag_takes_its_day_from_the_tags_after_it():
    found, _ = times([Stamp(3 * HOUR_NS, daily=True), *weekly(18)], SUNDAY_NS + 2 * DAY_NS)
    assert found == [SUNDAY_NS + 18 * SECOND_NS] * 2


def test_a_gap_loses_nothing_and_a_stray_tag_only_itself():
    found, tally = times(weekly(0, 1, 200_000, 2, 7200, 7201), SUNDAY_NS)
    assert [time_ns % WEEK_NS // SECOND_NS for time_ns in found] == [0, 1, 2, 7200, 7201]
    assert tally.rejected.total() == 1


def test_a_stray_first_tag_does_not_set_the_time():
    assert times(weekly(200_000, 0, 1), SUNDAY_NS)[0] == [SUNDAY_NS, SUNDAY_NS + SECOND_NS]


def test_hourly_tags_are_no_strays():
    assert times(weekly(0, 3600, 7200), SUNDAY_NS)[0] == [SUNDAY_NS + hour * HOUR_NS for hour in range(3)]


def test_without_a_date_the_user_is_asked_for_one():
    assert times([], None)[0] == []
    with pytest.raises(UnknownTimeError, match="--near"):
        times(weekly(5), None)
