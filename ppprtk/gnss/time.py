"""The one time type: whole nanoseconds of GPS time since 1980-01-06, as an int or an int64 array."""

from bisect import bisect_right
from datetime import date, datetime, timedelta

SECOND_NS = 1_000_000_000
HOUR_NS = 3600 * SECOND_NS
DAY_NS = 24 * HOUR_NS
WEEK_NS = 7 * DAY_NS
GPS_EPOCH = datetime(1980, 1, 6)
LATEST_NS = 11_000 * WEEK_NS  # the year 2190: later times are damage, and would soon overflow an int64

BEIDOU_LAG_NS = 14 * SECOND_NS  # GPS time minus BeiDou time
BEIDOU_FIRST_WEEK = 1356  # the GPS week in which BeiDou's week 0 begins
GALILEO_FIRST_WEEK = 1024
GLONASS_LEAD_NS = 3 * HOUR_NS  # GLONASS time minus UTC


def from_calendar(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0) -> int:
    """A calendar reading as nanoseconds on the same scale. Raises ValueError for a day that does not exist."""
    days = date(year, month, day).toordinal() - GPS_EPOCH.toordinal()
    return days * DAY_NS + (hour * 3600 + minute * 60) * SECOND_NS + round(second * SECOND_NS)


def to_calendar(time_ns: int) -> datetime:
    """The calendar reading on the same scale, to the microsecond."""
    return GPS_EPOCH + timedelta(microseconds=(int(time_ns) + 500) // 1000)


def from_week(week: int, second_of_week: float) -> int:
    return week * WEEK_NS + round(second_of_week * SECOND_NS)


def to_week(time_ns: int) -> tuple[int, float]:
    week, rest_ns = divmod(int(time_ns), WEEK_NS)
    return week, rest_ns / SECOND_NS


def nearest(phase_ns: int, period_ns: int, near_ns: int) -> int:
    """The time closest to `near_ns` that is `phase_ns` into a period: resolves a tag that rolls over."""
    return near_ns + (phase_ns - near_ns + period_ns // 2) % period_ns - period_ns // 2


def to_iso(time_ns: int) -> str:
    """ISO 8601, with a fraction only where there is one."""
    seconds, fraction_ns = divmod(int(time_ns), SECOND_NS)
    whole = (GPS_EPOCH + timedelta(seconds=seconds)).isoformat()
    return f"{whole}.{fraction_ns:09d}".rstrip("0") if fraction_ns else whole


def from_iso(text: str) -> int:
    """Read ISO 8601: GPS time without a zone, and civil time with one ("Z", "+09:00"). Raises ValueError."""
    moment = datetime.fromisoformat(text)
    offset = moment.utcoffset()
    time_ns = (moment.replace(tzinfo=None) - GPS_EPOCH - (offset or timedelta())) // timedelta(microseconds=1) * 1000
    return time_ns if offset is None else from_utc(time_ns)


# The months that began with a new leap second (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_UTC_NS = [from_calendar(year, month, 1) for year, month in _LEAP_MONTHS]
_LEAPS_GPS_NS = [utc_ns + (count + 1) * SECOND_NS for count, utc_ns in enumerate(_LEAPS_UTC_NS)]


def leap_seconds(time_ns: int) -> int:
    """GPS time minus UTC at a GPS time."""
    return bisect_right(_LEAPS_GPS_NS, time_ns)


def to_utc(time_ns: int) -> int:
    return time_ns - leap_seconds(time_ns) * SECOND_NS


def from_utc(utc_ns: int) -> int:
    return utc_ns + bisect_right(_LEAPS_UTC_NS, utc_ns) * SECOND_NS
