"""Files that say when the events were: DJI's .MRK, and lists of times."""

import csv
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, WEEK_NS, from_iso, from_week
from ppprtk.results.escape import plain_cell
from ppprtk.sources.files import read_lines

# Index, GPS seconds, [week], then from the antenna's phase centre to the sensor in millimetres north, east and down.
_DJI = re.compile(
    r"\s*(\d{1,9})\s+(\d+\.?\d*)\s+\[(-?\d{1,5})\]" + "".join(rf"\s+(-?\d{{1,6}}),{way}" for way in "NEV")
)
_DJI_LIKE = re.compile(r"\[-?\d+\]\s.*,[NE]\s")
_CALENDAR = re.compile(
    r"(?<![\w.])(\d{4})[-/](\d\d?)[-/](\d\d?)(?:T|[ \t,;]+)(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(?![\d.:])"
    r" ?(Z\b|UTC\b|GPST?\b|[+-]\d\d(?::?\d\d)?\b)?"
)
_WEEK = re.compile(r"(?<![^ \t,;])([12]\d{3})[ \t,;]+(\d{1,6}(?:\.\d+)?)(?![^ \t,;])")
_TIME_TITLES = ("time_gps", "time_utc", "gps_time", "utc_time", "time", "utc")
_NAME_TITLES = ("name", "label", "image", "photo", "file", "filename")
_EXPECTED = "a GPS week and seconds, or a time such as 2021-09-22T06:30:00.25 (with Z after it for UTC)"


class Mark(NamedTuple):
    time_ns: int
    """GPS time."""
    name: str = ""
    number: int | None = None
    """The camera's own count."""
    lever_enu_m: tuple[float, float, float] | None = None
    """From the antenna to the camera."""


def read_marks(path: Path, tally: Tally) -> list[Mark]:
    """In the order of the file, whose format is told from its content."""
    lines = [(number, line) for number, line in enumerate(read_lines(path), 1) if line.strip(' \t,;"')]
    lines = [(number, line) for number, line in lines if not line.lstrip(' "').startswith(("#", "%"))]
    is_dji = any(_DJI_LIKE.search(line) for _, line in lines[:10])
    marks = _read_dji(lines, path, tally) if is_dji else _read_list(lines, path)
    if not marks:
        raise InputError(f"{path}: holds no events; a line needs {_EXPECTED}")
    return marks


def _read_dji(lines: list[tuple[int, str]], path: Path, tally: Tally) -> list[Mark]:
    marks = []
    for number, line in lines:
        try:
            if not (found := _DJI.match(line)):
                raise ValueError
            north_m, east_m, down_m = (int(part) / 1000 for part in found.groups()[3:])
            time_ns = _from_week(found[3], found[2])
            marks.append(Mark(time_ns, found[1], int(found[1]), (east_m, north_m, -down_m)))
        except ValueError:
            tally.warn(f"{path.name}, line {number}: this mark is damaged or has no time, and is lost.")
    for before, after in pairwise(mark.number or 0 for mark in marks):
        if after > before + 1:
            tally.warn(f"{path.name}: the count goes from {before} to {after}; the marks between are lost.")
    return marks


def _read_list(lines: list[tuple[int, str]], path: Path) -> list[Mark]:
    marks: list[Mark] = []
    titles: list[str] = []
    delimiter = ","
    for number, line in lines:
        try:
            if not marks and not titles and (header := _header(line)):
                delimiter, titles = header
            elif titles:
                marks.append(_from_row(dict(zip(titles, _cells(line, delimiter), strict=False))))
            elif marks or re.search(r"\d{3}|\d:\d", line):  # else it is a title
                marks.append(_from_line(line))
        except (ValueError, csv.Error):
            raise InputError.at(str(path), f"line {number}", f"{line.strip()[:60]!r} needs {_EXPECTED}") from None
    return marks


def _cells(line: str, delimiter: str) -> list[str]:
    return line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _header(line: str) -> tuple[str, list[str]] | None:
    """The delimiter and the column names, if this line names a column of times."""
    for delimiter in ",;\t| ":
        titles = ["_".join(re.findall(r"[a-z0-9]+", cell.lower())) for cell in _cells(line, delimiter)]
        titles = ["gps_week" if title == "week" else title for title in titles]
        if {"gps_week", "tow"} <= set(titles) or (delimiter != " " and set(_TIME_TITLES) & set(titles)):
            return delimiter, titles
    return None


def _from_row(row: dict[str, str]) -> Mark:
    name = plain_cell(_first(row, _NAME_TITLES)[1])
    if "gps_week" in row and "tow" in row:
        return Mark(_from_week(row["gps_week"], row["tow"].replace(",", ".")), name)
    title, text = _first(row, _TIME_TITLES)
    if not (found := _CALENDAR.fullmatch(text.strip().replace(",", "."))):
        raise ValueError
    return Mark(_from_calendar(found, "Z" if "utc" in title else ""), name)


def _first(row: dict[str, str], titles: Iterable[str]) -> tuple[str, str]:
    return next(((title, row[title]) for title in titles if title in row), ("", ""))


def _from_line(line: str) -> Mark:
    """A time, with the name before it or after it."""
    line = line.replace('"', "").replace("\N{NO-BREAK SPACE}", " ")
    if re.search(r"[;\t]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)  # a decimal comma
    if found := _CALENDAR.search(line):
        time_ns = _from_calendar(found, "")
    elif found := _WEEK.search(line):
        found = _WEEK.search(line, found.start(2)) or found  # the first was a photograph's number
        time_ns = _from_week(found[1], found[2])
    else:
        raise ValueError
    before, after = (part.strip(" \t,;") for part in (line[: found.start()], line[found.end() :]))
    if re.fullmatch(r"[AP]M|JST|[CE]ES?T|GMT", after.partition(" ")[0]):  # would pass for a name, hours off
        raise ValueError
    return Mark(time_ns, before or after)


def _from_week(week: str, second: str) -> int:
    week = week.strip().removesuffix(".0")
    if not (0 < int(week) < LATEST_NS // WEEK_NS and 0 <= float(second) <= WEEK_NS / SECOND_NS):
        raise ValueError
    return from_week(int(week), float(second))


def _from_calendar(found: re.Match[str], usual_zone: str) -> int:
    year, month, day, hour, minute, second, zone = found.groups()
    zone = {None: usual_zone, "UTC": "Z", "GPS": "", "GPST": ""}.get(zone, zone)
    time_ns = from_iso(f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute}:{second}{zone}")
    if not 0 < time_ns < LATEST_NS:
        raise ValueError
    return time_ns
