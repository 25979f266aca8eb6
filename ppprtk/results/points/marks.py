"""Files that say when the events were: DJI's .MRK, and lists of times."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, WEEK_NS, from_week
from ppprtk.gnss.typed_time import ZONES, SpellingError, read_stamp, zone_of_title
from ppprtk.results.escape import plain_cell
from ppprtk.sources.files import read_small
from ppprtk.wire import sheets

# Index, GPS seconds, [week], then from the antenna's phase centre to the sensor in millimetres north, east and down.
_GAP = r'[\s,;"]+'
_DJI = re.compile(
    _GAP.join(
        [r'[\s"]*(\d{1,9})', r"(\d+(?:[.,]\d+)?)", r"\[(-?\d{1,5})\]", *(rf"(-?\d{{1,6}}){_GAP}{way}" for way in "NEV")]
    )
)
_DJI_LIKE = re.compile(rf"\[-?\d+\]{_GAP}\S{{0,9}}{_GAP}N\W")
_MONTH = "(?i:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_CALENDAR = re.compile(
    rf"(?<![\w.])(?:\d{{1,4}}([-/.:])\d\d?\1\d{{1,4}}|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}年\d\d?月\d\d?日)"
    r"(?:T|[ \t,;]*)\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?![\d.:])(?: ?[AP]M\b)?"
    rf"(?: ?(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?\b| ?(?:{'|'.join(ZONES)}|[A-Z]{{1,2}}[SD]T)(?![^ \t,;]))?"
)
_WEEK = re.compile(r"(?<![^ \t,;])([12]\d{3})[ \t,;]+(\d{1,6}(?:\.\d+)?)(?![^ \t,;])")
_TIME_TITLES = (
    "time_gps",
    "time_utc",
    "gps_time",
    "utc_time",
    "time_jst",
    "gpst",
    "utc",
    "time",
    "datetime",
    "timestamp",
)
_NAME_TITLES = ("name", "label", "image", "photo", "file", "filename")
_LONGEST_LINE = 2000
_EXPECTED = "a GPS week and seconds, or a time such as 2021-09-22T06:30:00.25 (with Z after it for UTC)"


class Mark(NamedTuple):
    time_ns: int
    """GPS time."""
    name: str = ""
    number: int | None = None
    """The camera's own count."""
    lever_enu_m: tuple[float, float, float] | None = None
    """From the antenna to the camera."""
    file: Path | None = None
    """The .MRK file that counts it."""


def read_flight(paths: Sequence[Path], tally: Tally) -> list[Mark]:
    """The marks of all files in order of time. Where numbers repeat, the 17th of the second file is named 2-17."""
    files = sorted((read_marks(path, tally) for path in paths), key=lambda marks: marks[0].time_ns)
    known: set[int] = set()
    for marks in files:
        if repeated := [mark for mark in marks if mark.time_ns in known]:
            tally.warn(f"{len(repeated)} marks are in more than one file, and count once.")
            marks[:] = [mark for mark in marks if mark.time_ns not in known]
        known |= {mark.time_ns for mark in marks}
    numbers = [number for marks in files for number in {mark.number for mark in marks} - {None}]
    if len(set(numbers)) < len(numbers):
        files = [
            [mark if mark.number is None else mark._replace(name=f"{place}-{mark.name}") for mark in marks]
            for place, marks in enumerate(files, 1)
        ]
    return sorted((mark for marks in files for mark in marks), key=lambda mark: mark.time_ns)


def read_marks(path: Path, tally: Tally) -> list[Mark]:
    """In the order of the file, whose format is told from its content."""
    whole = read_small(path, "a list of events", 32, tally, delimited=True)
    lines = [(number, line[:_LONGEST_LINE]) for number, line in enumerate(whole, 1) if line.strip(' \t,;"')]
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
            time_ns = _from_week(found[3], found[2].replace(",", "."))
            marks.append(Mark(time_ns, found[1], int(found[1]), (east_m, north_m, -down_m), path))
        except ValueError:
            tally.warn(f"{path.name}, line {number}: this mark is damaged or has no time, and is lost.")
    for before, after in pairwise(mark.number or 0 for mark in marks):
        if after > before + 1:
            tally.warn(f"{path.name}: the count goes from {before} to {after}; the marks between are lost.")
    return marks


def _read_list(lines: list[tuple[int, str]], path: Path) -> list[Mark]:
    marks: list[Mark] = []
    titles: list[str] = []
    delimiter, wrapper = ",", lines and sheets.wrapper_of(lines[0][1])
    for number, line in lines:
        line = sheets.restored(line, wrapper, wrapper) if wrapper else line
        try:
            if not marks and not titles and (header := _header(line)):
                delimiter, titles = header
            elif titles:
                marks.append(_from_row(dict(zip(titles, _cells(line, delimiter), strict=False))))
            elif marks or re.search(r"\d{3}|\d:\d", line):  # else it is a title
                marks.append(_from_line(line))
        except (ValueError, csv.Error) as error:
            cause = f"cannot be read: {error}" if isinstance(error, SpellingError) else f"needs {_EXPECTED}"
            raise InputError.at(str(path), f"line {number}", f"{line.strip()[:60]!r} {cause}") from None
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
    if "date" in row and not _CALENDAR.search(text):
        text = f"{row['date']} {text}"
    return Mark(read_stamp(text, zone_of_title(title) or ""), name)


def _first(row: dict[str, str], titles: Iterable[str]) -> tuple[str, str]:
    return next(((title, row[title]) for title in titles if title in row), ("", ""))


def _from_line(line: str) -> Mark:
    """A time, with the name before it or after it."""
    line = line.replace('"', "").replace("\N{NO-BREAK SPACE}", " ")
    if re.search(r"[;\t]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)  # a decimal comma
    if found := _CALENDAR.search(line):
        time_ns = read_stamp(re.sub(r"[\t;]", " ", found[0]))
    elif found := _WEEK.search(line):
        found = _WEEK.search(line, found.start(2)) or found  # the first was a photograph's number
        time_ns = _from_week(found[1], found[2])
    else:
        raise ValueError
    before, after = (part.strip(" \t,;") for part in (line[: found.start()], line[found.end() :]))
    return Mark(time_ns, before or after)


def _from_week(week: str, second: str) -> int:
    week = week.strip().removesuffix(".0")
    if not (0 < int(week) < LATEST_NS // WEEK_NS and 0 <= float(second) <= WEEK_NS / SECOND_NS):
        raise ValueError
    return from_week(int(week), float(second))
