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

_USED = {"G": ("LNAV",), "J": ("LNAV",), "E": ("INAV", "FNAV"), "C": ("D1", "D2"), "R": ("FDMA",), "S": ("SBAS",)}
_FIELD_COLUMNS = 19
_KEPLER_LINES, _STATE_LINES = 8, 4
_MAX_RECORD_LINES = 16
_HEADER_NUMBER = re.compile(r"[-+]?\d*\.\d+(?:E[-+]?\d\d?\d?)?", re.ASCII)
_MAX_ALPHA, _MAX_BETA = 1e-5, 1e7


class _Record(NamedTuple):
    kind: rinex.Kind
    line_number: int
    title: list[str]
    """RINEX 4: the words of the line before the record, such as EPH G05 LNAV."""
    lines: list[str]


def read_navigation(chunks: Iterable[bytes], reading: Reading) -> Iterator[Navigation]:
    """Ephemerides and GPS's ionosphere, in the order of the file.

    Every ephemeris is counted under a key that begins "ephemeris ", used or not. The tally's span is that of the
    records' dates as written, each on its own system's scale.
    """
    lines = enumerate(text.lines(chunks), 1)
    first = next(((number, kind) for number, line in lines if (kind := rinex.kind_of(line))), None)
    if first is None:
        raise InputError.at(reading.name, "line 1", f"not a RINEX file: no {rinex.VERSION_LABEL} line")
    while first:  # files that were joined have a header each
        yield from _header(*first, lines, reading)
        following: list[tuple[int, rinex.Kind]] = []
        for record in _records(first[1], lines, following):
            yield from _decoded(record, reading.tally)
        first = following[0] if following else None


def _header(number: int, kind: rinex.Kind, lines: Iterator[tuple[int, str]], reading: Reading) -> Iterator[Klobuchar]:
    rinex.check_version(kind, reading.name, number)
    if kind.file_type not in rinex.NAVIGATION_SYSTEMS:
        raise InputError.at(reading.name, f"line {number}", "this RINEX header is not for navigation records")
    alpha: list[float] = []
    beta: list[float] = []
    for _, line in lines:
        content, label = rinex.split_label(line)
        if rinex.END_LABEL in line.upper():
            yield from _klobuchar(alpha + beta, reading.tally) if alpha or beta else ()
            return
        if label == "ION ALPHA" or (label == "IONOSPHERIC CORR" and content.startswith("GPSA")):
            alpha = _header_numbers(content)
        elif label == "ION BETA" or (label == "IONOSPHERIC CORR" and content.startswith("GPSB")):
            beta = _header_numbers(content)
    raise InputError.at(reading.name, f"line {number}", f"the header that begins here has no {rinex.END_LABEL} line")


def _header_numbers(content: str) -> list[float]:
    return [float(word) for word in _HEADER_NUMBER.findall(content.upper().replace("D", "E"))]


def _klobuchar(numbers: list[float], tally: Tally) -> Iterator[Klobuchar]:
    limits = 4 * [_MAX_ALPHA] + 4 * [_MAX_BETA]
    if len(numbers) != len(limits) or not all(abs(value) < limit for value, limit in zip(numbers, limits, strict=True)):
        tally.rejected["damaged ionosphere coefficients"] += 1
    elif any(numbers):
        a0, a1, a2, a3, b0, b1, b2, b3 = numbers
        yield Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3))


def _records(
    kind: rinex.Kind, lines: Iterator[tuple[int, str]], following: list[tuple[int, rinex.Kind]]
) -> Iterator[_Record]:
    """Records are known by their first columns, not by counting. The start of a further header goes to `following`."""
    record = _Record(kind, 0, [], [])
    for number, line in lines:
        if "/" in line and (next_kind := rinex.kind_of(line)):
            following.append((number, next_kind))
            break
        if not line.strip(" \t\0") or "COMMENT" in line:
            continue
        titled = line[0] == ">"
        if (
            titled
            or (line[:3].strip() and (record.lines or not record.title))
            or len(record.lines) == _MAX_RECORD_LINES
        ):
            if record.line_number:
                yield record
            record = _Record(kind, number, line[1:].split() if titled else [], [])
        if not titled:
            record = record if record.line_number else record._replace(line_number=number)
            record.lines.append(line)
    if record.line_number:
        yield record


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
