"""Times as people type them and spreadsheets rewrite them."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta

from ppprtk.gnss.time import DAY_NS, HOUR_NS, LATEST_NS, from_iso, from_week, to_calendar

ZONES = {
    **dict.fromkeys(("GPS", "GPST", "GPS TIME"), ""),
    **dict.fromkeys(("Z", "UT", "UTC", "GMT"), "Z"),
    **{"JST": "+09:00", "KST": "+09:00", "CET": "+01:00", "CEST": "+02:00", "EET": "+02:00", "EEST": "+03:00"},
}
"""Names that mean one thing all over the world, which CST and IST do not. GPS time has no zone."""

_LONGEST = 80
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()  # noqa: SIM905
_OFFSET = r"(?:UTC|GMT)? ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
_ZONE = rf"(?P<rest>.*?) ?\(?(?<![A-Z])(?:(?P<name>{'|'.join(ZONES)})|{_OFFSET})\)?"
_CLOCK = r"(?:(?P<day>.*?)(?:T|[ _,;-]+))?(\d\d?):(\d\d?)(?::(\d\d?)([.,]\d+)?)? ?(AM|PM)?"
_SPACED = r"(?P<day>\d{4}([ _/.-]?)\d\d?\2\d\d?)[ T_-](\d\d?)[ ._-](\d\d?)[ ._-](\d\d?)(\.\d+)?"
_PACKED = r"(?P<day>\d{8})[ T_-]?(\d\d)(\d\d)(\d\d)?(\.\d+)?"
_WEEK = r"(?:WEEK |W)?([12]\d{3})(?:[ ,;:]+|[ ,;]*(?:TOW|SOW) ?)(\d{1,6}(?:[.,]\d+)?) ?S?"
_SERIAL = r"([34]\d{4})(?:[.,](\d+))?"  # days from 1900, up to 2036; modified Julian dates are larger
_JAPANESE = str.maketrans({"年": "-", "月": "-", "日": " ", "時": ":", "分": ":", "秒": ""})


class SpellingError(ValueError):
    """The text looks like what was sought, and the message says what to change in it."""


def read_time(text: str, zone: str = "") -> int:
    """GPS time from a date with or without a time of day, or from a GPS week and second. Raises ValueError.

    `zone` holds where the text names none, as ISO 8601 spells it; by default such a time is GPS time.
    """
    plain = _plain(text)
    if week := re.fullmatch(_WEEK, plain.removesuffix("GPST").strip()):
        second = float(week[2].replace(",", "."))
        time_ns = from_week(int(week[1]), second) if second <= 604_800 else -1
    elif serial := re.fullmatch(_SERIAL, plain):
        time_ns = _serial_ns(serial[1], serial[2] or "", zone)
    else:
        time_ns = _calendar_ns(plain, zone)
    if not 0 <= time_ns <= LATEST_NS:
        raise ValueError(text)
    return time_ns


def read_stamp(text: str, zone: str = "") -> int:
    """As `read_time`, for a row of a file, which without its seconds is not the time that was meant."""
    time_ns = read_time(text, zone)
    if text.count(":") < 2 and re.search(r"(?<![\d.])\d\d?:\d\d(?!\d)|^\s*\d+([-/.])\d+\1\d+\s*$", text):
        raise SpellingError("it has no seconds; a spreadsheet drops them unless the cells' format shows them")
    return time_ns


def zone_of_title(title: str) -> str | None:
    """That of a column of times, if its name says."""
    return next((ZONES[word] for word in re.findall("[A-Z]+", title.upper()) if word in ZONES), None)


def time_of_day(text: str) -> str | None:
    """A time without a date as ISO 8601 spells it, or None for any other text."""
    with suppress(ValueError):
        rest, zone = _without_zone(_plain(text), "")
        day, clock = _day_and_clock(rest)
        if not day:
            from_iso(f"2000-01-01T{clock}{zone}")
            return clock + zone
    return None


def window_ns(start: str | None, end: str | None, first_ns: int) -> tuple[int, int]:
    """From settings, which may be times of day. A start is the first such time from 12 hours before the recording's
    first epoch on, though not on an earlier day; an end likewise from an hour before it, and after the start."""

    def first_such(clock: str, from_ns: int) -> int:
        midnight_ns = _next(f"00:00:00{_without_zone(clock, '')[1]}", first_ns - DAY_NS + 1)
        return _next(clock, max(midnight_ns, from_ns))

    start_ns, end_ns = 0, LATEST_NS
    if start and time_of_day(start):
        start_ns = first_such(start, first_ns - 12 * HOUR_NS)
    elif start:
        start_ns = from_iso(start)
    if end:
        end_ns = first_such(end, max(start_ns, first_ns - HOUR_NS)) if time_of_day(end) else from_iso(end)
    return start_ns, end_ns


def _next(clock: str, from_ns: int) -> int:
    days = (to_calendar(from_ns + count * DAY_NS).date() for count in range(-2, 3))
    return next(time_ns for day in days if (time_ns := from_iso(f"{day}T{clock}")) >= from_ns)


def _plain(text: str) -> str:
    """In capitals and ASCII, with single blanks."""
    if len(text) > _LONGEST:
        raise ValueError(text[:_LONGEST])
    text = re.sub(r"[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text)).upper().translate(_JAPANESE)
    text = re.sub(r"\b([AP])\.M\.?", r"\1M", re.sub(r": ?(?!\d| \d)", " ", text))
    return " ".join(text.strip("\"' ").split())


def _calendar_ns(text: str, usual_zone: str) -> int:
    rest, zone = _without_zone(text, usual_zone)
    day, clock = _day_and_clock(rest)
    if not day:
        raise SpellingError("give the date as well")
    try:
        return from_iso(f"{_date(day)}T{clock}{zone}")
    except SpellingError:
        raise
    except (ValueError, OverflowError):
        return from_iso(text)  # ISO 8601's rarer forms


def _serial_ns(days: str, fraction: str, zone: str) -> int:
    """A spreadsheet's own form of a time, which it saves from a cell that has lost its format."""
    if len(fraction) < 8:
        raise SpellingError("it may be a spreadsheet's count of days, rounded; format its cell as a date and time")
    moment = datetime(1899, 12, 30) + timedelta(int(days), milliseconds=round(float(f"0.{fraction}") * 86_400_000))
    return from_iso(moment.isoformat() + zone)


def _without_zone(text: str, usual: str) -> tuple[str, str]:
    """An offset counts only after a time of day, since a date has hyphens too."""
    found = re.fullmatch(_ZONE, re.sub(r"(?<=[AP]M)(?=[+-])", " ", text))
    if found and found["name"]:
        return found["rest"], ZONES[found["name"]]
    if found and (":" in found["rest"] or re.fullmatch(_PACKED, found["rest"])):
        return found["rest"], f"{found['sign']}{found['hours']:0>2}:{found['minutes'] or '00'}"
    if unknown := re.search(r":\d\d(?:[.,]\d+)?(?: ?[AP]M)? ?\(?(?![AP]M$)([A-Z]{2,5})\)?$", text):
        raise SpellingError(f"write the zone {unknown[1]} as its offset from UTC, such as -05:00")
    return text, usual


def _day_and_clock(text: str) -> tuple[str, str]:
    if found := re.fullmatch(_CLOCK, text):
        *parts, half = found.groups()[-5:]
    elif found := re.fullmatch(_PACKED, text) or re.fullmatch(_SPACED, text):
        parts, half = list(found.groups()[-4:]), None
    else:
        return text or "-", "00:00:00"
    hour, minute, second = (int(part or 0) for part in parts[:3])
    if half and hour > 12:
        raise ValueError(text)
    hour = hour % 12 + 12 * (half == "PM") if half else hour
    return found["day"] or "", f"{hour:02}:{minute:02}:{second:02}{(parts[3] or '').replace(',', '.')}"


def _date(text: str) -> date:
    words = re.findall(r"\d+|[A-Z]+", re.sub(r"(?<=\d)(ST|ND|RD|TH)\b|^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*", "", text))
    if re.search(r"[^\w ,./:-]", text):
        raise ValueError(text)
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if len(words) == 2 and list(map(len, words)) == [4, 3]:  # the day of the year
        day = date(int(words[0]), 1, 1) + timedelta(int(words[1]) - 1)
        if day.year != int(words[0]):
            raise ValueError(text)
        return day
    first, second, third = words
    if len(first) == 4 and first.isdigit():
        return date(int(first), _month(second), int(third))
    if len(third) != 4:
        raise SpellingError("write the year with four digits and first, as in 2021-03-19")
    if first.isalpha() or (second.isdigit() and int(second) > 12):
        return date(int(third), _month(first), int(second))
    if second.isdigit() and "." not in text and int(second) != int(first) <= 12:  # only days come first with points
        readings = (date(int(third), int(one), int(other)) for one, other in ((second, first), (first, second)))
        raise SpellingError(f"it may be {' or '.join(map(str, readings))}; write the year first")
    return date(int(third), _month(second), int(first))


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    (number,) = (number for number, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word))
    return number
