"""RINEX 2, 3 and 4 navigation files."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.records import Klobuchar, Navigation
from ppprtk.formats.rinex import common as rinex
from ppprtk.formats.rinex import navigation_records as rinex_records
from ppprtk.wire import text
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

_USED = {
    "G": ("LNAV",),
    "J": ("LNAV",),
    "E": ("INAV", "FNAV"),
    "C": ("D1", "D2", "CNV1"),
    "R": ("FDMA",),
    "S": ("SBAS",),
}
_FIELD_COLUMNS = 19
_KEPLER_LINES, _STATE_LINES, _CNAV1_LINES = 8, 4, 10
_MAX_RECORD_LINES = 16
_HEADER_NUMBER = re.compile(r"[-+]?\d*\.\d+(?:E[-+]?\d\d?\d?)?", re.ASCII)
_MAX_ALPHA, _MAX_BETA = 1e-5, 1e7


class _Record(NamedTuple):
    kind: rinex.Kind
    line_number: int
    title: list[str]
    """RINEX 4: the words of the line before the record, such as EPH G05 LNAV."""
    lines: list[str]


def decoder(reading: Reading) -> Stage[bytes, Navigation]:
    """Ephemerides and GPS's ionosphere, in the order of the file.

    Every ephemeris is counted under a key that begins "ephemeris ", used or not. The tally's span is that of the
    records' dates as written, each on its own system's scale.
    """
    return text.line_splitter().then(_Lines(reading))


class _Lines(Stage[str, Navigation]):
    """Records are known by their first columns, not by counting. Files that were joined have a header each."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._number = reading, 0
        self._record: _Record | None = None
        """The one being gathered, whose line number is 0 until it begins; None before the first header."""
        self._header_line = 0
        """Where the header began, while in one."""
        self._alpha: list[float] = []
        self._beta: list[float] = []

    def feed(self, line: str) -> Iterable[Navigation]:
        self._number += 1
        if self._header_line:
            return self._in_header(line)
        if "/" in line and (kind := rinex.kind_of(line)):
            return self._begin_header(kind)
        record = self._record
        if record is None or not line.strip(" \t\0") or "COMMENT" in line:
            return ()
        titled = line[0] == ">"
        opens = titled or (line[:3].strip() and (record.lines or not record.title))
        if opens or not record.line_number or len(record.lines) == _MAX_RECORD_LINES:
            title, lines = (line[1:].split(), []) if titled else ([], [line])
            return self._begin(_Record(record.kind, self._number, title, lines))
        record.lines.append(line)
        return ()

    def finish(self) -> Iterable[Navigation]:
        name = self._reading.name
        if self._record is None:
            raise InputError.at(name, "line 1", f"not a RINEX file: no {rinex.VERSION_LABEL} line")
        if self._header_line:
            cause = f"the header that begins here has no {rinex.END_LABEL} line"
            raise InputError.at(name, f"line {self._header_line}", cause)
        return self._begin(None)

    def _begin(self, record: _Record | None) -> Iterable[Navigation]:
        """Returns what the record that ends here holds."""
        ended, self._record = self._record, record
        return _decoded(ended, self._reading.tally) if ended and ended.line_number else ()

    def _begin_header(self, kind: rinex.Kind) -> Iterator[Navigation]:
        yield from self._begin(_Record(kind, 0, [], []))
        name, number = self._reading.name, self._number
        rinex.check_version(kind, name, number)
        if kind.file_type not in rinex.NAVIGATION_SYSTEMS:
            raise InputError.at(name, f"line {number}", "this RINEX header is not for navigation records")
        self._header_line, self._alpha, self._beta = number, [], []

    def _in_header(self, line: str) -> Iterable[Klobuchar]:
        content, label = rinex.split_label(line)
        if rinex.END_LABEL in line.upper():
            self._header_line = 0
            return _klobuchar(self._alpha + self._beta, self._reading.tally) if self._alpha or self._beta else ()
        if label == "ION ALPHA" or (label == "IONOSPHERIC CORR" and content.startswith("GPSA")):
            self._alpha = _header_numbers(content)
        elif label == "ION BETA" or (label == "IONOSPHERIC CORR" and content.startswith("GPSB")):
            self._beta = _header_numbers(content)
        return ()


def _header_numbers(content: str) -> list[float]:
    return [float(word) for word in _HEADER_NUMBER.findall(content.upper().replace("D", "E"))]


def _klobuchar(numbers: list[float], tally: Tally) -> Iterator[Klobuchar]:
    limits = 4 * [_MAX_ALPHA] + 4 * [_MAX_BETA]
    if len(numbers) != len(limits) or not all(abs(value) < limit for value, limit in zip(numbers, limits, strict=True)):
        tally.rejected["damaged ionosphere coefficients"] += 1
    elif any(numbers):
        a0, a1, a2, a3, b0, b1, b2, b3 = numbers
        yield Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3))


def _decoded(record: _Record, tally: Tally) -> Iterator[Navigation]:
    title = " ".join(record.title[:3])
    if not title or title.startswith("EPH"):
        yield from _ephemeris(record, tally)
    elif title[:3] in ("ION", "STO", "EOP"):
        tally.messages[title[:3]] += 1
        if re.fullmatch(r"ION G\d* LNAV", title):
            yield from _klobuchar(_numbers(record.lines)[:8], tally)
    else:
        tally.rejected["record of an unknown type"] += 1


def _ephemeris(record: _Record, tally: Tally) -> Iterator[Navigation]:
    if record.lines and not record.lines[0][0].isalpha():  # RINEX 2 has no system letter, and is a column narrower
        record = record._replace(lines=[" " + line for line in record.lines])
    opening = record.lines[0] if record.lines else ""
    sat = rinex.satellite(opening[:3], rinex.NAVIGATION_SYSTEMS[record.kind.file_type])
    try:
        toc_ns = rinex.calendar_ns(opening[3:23])
    except ValueError:
        return _skip(record, "record without a readable date", tally)
    if sat is None:
        return _skip(record, "record of an unknown satellite or system", tally)
    numbers = _numbers(record.lines)
    stated = "".join(record.title[2:3])
    message = stated if re.fullmatch("[A-Z0-9]{2,4}", stated) else rinex_records.default_message(sat, numbers)
    tally.messages[f"ephemeris {sat[0]} {message}"] += 1
    tally.cover(toc_ns)
    if message not in _USED.get(sat[0], ()):
        return iter(())
    needed, build = (_STATE_LINES, rinex_records.state) if sat[0] in "RS" else (_KEPLER_LINES, rinex_records.kepler)
    if message == "CNV1":
        needed, build = _CNAV1_LINES, rinex_records.beidou_cnav1
    if len(record.lines) < needed:
        return _skip(record, "incomplete ephemeris", tally)
    try:
        return iter([build(sat, message, toc_ns, numbers)])
    except ValueError:
        return _skip(record, "ephemeris with a missing or impossible value", tally)


def _skip(record: _Record, cause: str, tally: Tally) -> Iterator[Navigation]:
    tally.rejected[cause] += 1
    if tally.rejected[cause] == 1:
        tally.warn(f"Skipped at line {record.line_number}, and wherever else it occurs: {cause}.")
    return iter(())


def _numbers(lines: list[str]) -> list[float]:
    """The fields after the date, at least as many as a Keplerian record has; NaN where blank, cut or damaged."""
    fields = []
    for line in lines:
        line = line[:80].upper().replace("D", "E")
        fields += [line[start : start + _FIELD_COLUMNS] for start in range(4, 80, _FIELD_COLUMNS)]
    numbers = [_number(field) for field in fields[1:]]
    return numbers + [math.nan] * (4 * _KEPLER_LINES - len(numbers))


def _number(field: str) -> float:
    try:
        return float(field) if len(field) == _FIELD_COLUMNS else math.nan
    except ValueError:
        return math.nan
