"""The lines of a RINEX observation file, gathered into epochs. Events take effect here; values stay text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from ppprtk.diagnostics import InputError
from ppprtk.formats.rinex import common as rinex
from ppprtk.formats.rinex.observation_header import MAX_TYPES, Header, to_gps, updated
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.observations.block import Station
from ppprtk.observations.events import Event
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage
from ppprtk.wire.text import WholeLines

FIELD_COLUMNS = 16
SAT_COLUMNS = 3

_MAX_COLUMNS = SAT_COLUMNS + FIELD_COLUMNS * MAX_TYPES
_MAX_PARAGRAPH_LINES = 10_000
_ORDINARY_BYTES = 1 << 15  # of an epoch
_POWER_FAILURE, _STARTS_MOVING, _NEW_SITE, _EXTERNAL_EVENT, _SLIPS = 1, 2, 3, 5, 6
_SATS_PER_LINE, _FIELDS_PER_LINE = 12, 5  # RINEX 2

# Time, flag and count: RINEX 3 and 4, then RINEX 2. An event may leave the time blank.
_EPOCH_LINE = re.compile(
    rb"\n(?:> {0,3}(\d{4}(?: +\d\d?){4} +[\d.]+ | {20}) {0,12}([0-6])(  \d|[ \d]\d\d| \d\d?)(?![\d.])"
    rb"|((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([0-6])(  \d|[ \d]\d\d))(?!.*COMMENT).*"
)
_FIELDS_LINE = re.compile(rb"(?=.*\d)(?:[ \d-]{10}[ .][ \d]{5}){5}")
_HARMLESS_LINE = re.compile(rb"[ \t\0]*$|.*COMMENT|END OF FILE")


class _Paragraph(NamedTuple):
    """An epoch line, if any, and the lines up to the next one."""

    line_number: int
    opening: re.Match[bytes] | None
    lines: list[bytes]
    is_last: bool = False


@dataclass(slots=True)
class Epoch:
    time_ns: int
    header: Header
    records: list[bytes]
    """One for each satellite, laid out as in RINEX 3."""
    power_failure: bool = False
    slips_only: bool = False
    """The records name satellites that slipped, and hold no observations."""
    leapt: bool = False
    """Its time is beyond that of the next in the file, so it gives way to another epoch of the same time."""


def epoch_reader(reading: Reading, events: bool) -> Stage[bytes, Epoch | Event]:
    """Epochs and, if wanted, external events, in the order of the file."""
    return WholeLines(reading.tally).then(_Paragraphs(reading.live)).then(_Epochs(reading, events))


class _Paragraphs(Stage[bytes, _Paragraph]):
    """Epoch lines are known by their form, not by counting, so that damage costs only the epoch that it is in.

    Live, an epoch of RINEX 3 or 4 also ends with the last line that it announces.
    """

    def __init__(self, live: bool) -> None:
        self._live, self._current = live, _Paragraph(0, None, [])

    def feed(self, piece: bytes) -> Iterator[_Paragraph]:
        piece = piece.removesuffix(b"\n")
        for part in piece.split(b"\n") if self._live else [piece]:
            text, start = b"\n" + part, 0
            for found in _EPOCH_LINE.finditer(text):
                self._current.lines.extend(_lines(text[start : found.start()]))
                yield self._begin(found)
                start = found.end()
            _, opening, lines, _ = self._current
            lines.extend(_lines(text[start:]))
            announced = self._live and opening and opening[2] in (b"0", b"1") and len(lines) == int(opening[3])
            if announced or len(lines) > _MAX_PARAGRAPH_LINES:
                yield self._begin(None)

    def finish(self) -> Iterator[_Paragraph]:
        yield self._current._replace(is_last=True)

    def _begin(self, opening: re.Match[bytes] | None) -> _Paragraph:
        """Returns the paragraph that ends here."""
        ended = self._current
        self._current = _Paragraph(ended.line_number + len(ended.lines) + bool(opening), opening, [])
        return ended


class _Epochs(Stage[_Paragraph, Epoch | Event]):
    def __init__(self, reading: Reading, events: bool) -> None:
        self._reading, self._events = reading, events
        self._header: Header | None = None

    def feed(self, paragraph: _Paragraph) -> Iterator[Epoch | Event]:
        (number, opening, lines, is_last), header, reading = paragraph, self._header, self._reading
        if header is None:  # it may take several paragraphs, after much foreign text
            self._header = None if opening else _new_header(lines, number + 1, reading)
            if self._header is None and (opening or is_last):
                raise InputError.at(reading.name, "line 1", f"not a RINEX file: no {rinex.VERSION_LABEL} line")
            return
        used = 0
        if opening:
            time, flag, count = opening.group(1, 2, 3) if opening[2] else opening.group(4, 5, 6)
            if int(flag):
                reading.tally.messages[f"event {int(flag)}"] += 1
            if int(flag) == _EXTERNAL_EVENT and self._events:
                yield from _external_event(time, header, reading)
            if _POWER_FAILURE < int(flag) < _SLIPS:
                header, used = _after_event(header, int(count), paragraph, reading)
                if int(flag) in (_STARTS_MOVING, _NEW_SITE):
                    header = replace(header, station=replace(header.station, moving=int(flag) == _STARTS_MOVING))
            else:
                records, used = (
                    _records_3(paragraph, int(count))
                    if opening[2]
                    else _records_2(opening[0], lines, int(count), header)
                )
                if len(records) < int(count):
                    _note_short(number, bool(records), reading)
                if (records or not int(count)) and (epoch := _epoch(time, int(flag), records, header, reading)):
                    yield epoch
        if used < len(lines):
            header = _new_header(lines[used:], number + 1 + used, reading) or _skip(header, lines[used:], reading)
        self._header = header


def _external_event(time: bytes, header: Header, reading: Reading) -> Iterator[Event]:
    if epoch := _epoch(time, _EXTERNAL_EVENT, [], header, reading):
        yield Event(epoch.time_ns)


def _lines(text: bytes) -> list[bytes]:
    """Lines that each follow a line end. If they are many or long, what lies beyond any record's end is dropped."""
    lines = text.split(b"\n")[1:]
    return [line[:_MAX_COLUMNS] for line in lines] if len(text) > _ORDINARY_BYTES else lines


def _text(lines: list[bytes]) -> list[str]:
    return [line.decode(errors="replace") for line in lines]


def _new_header(raw_lines: list[bytes], first_line: int, reading: Reading) -> Header | None:
    """The last header among these lines, if there is one: files that were joined have one each."""
    lines = _text(raw_lines)
    starts = [(index, kind) for index, line in enumerate(lines) if (kind := rinex.kind_of(line))]
    if not starts:
        return None
    start, kind = starts[-1]
    rinex.check_version(kind, reading.name, first_line + start)
    if kind.file_type != "O":
        raise InputError.at(reading.name, f"line {first_line + start}", "this RINEX header is not for observations")
    end = next((index for index in range(start, len(lines)) if rinex.END_LABEL in lines[index].upper()), len(lines))
    station = Station(glonass_channels=dict(reading.glonass_channels))
    header = updated(Header(kind, station), lines[start:end], first_line + start, reading)
    if not header.types:
        cause = "the header lists no observation types: it is cut, or its labels are not in columns 61 to 80"
        raise InputError.at(reading.name, f"line {first_line + end - 1}", cause)
    if end == len(lines):
        reading.tally.warn(f"The header has no {rinex.END_LABEL} line.")
    return _skip(header, raw_lines[:start] + raw_lines[end + 1 :], reading)


def _skip(header: Header, lines: list[bytes], reading: Reading) -> Header:
    if count := sum(not _HARMLESS_LINE.match(line) for line in lines):
        reading.tally.rejected["line that belongs to no epoch"] += count
        reading.tally.warn("Some lines belong to no epoch, and are skipped: the file is cut or damaged.")
    return header


def _note_short(number: int, is_used: bool, reading: Reading) -> None:
    cause = "satellites missing from an epoch" if is_used else "incomplete epoch"
    reading.tally.rejected[cause] += 1
    if reading.tally.rejected[cause] == 1:
        fate = "lacks satellites that it announces" if is_used else "is incomplete, and is skipped"
        reading.tally.warn(f"The epoch at line {number} {fate}: the file is cut or damaged.")


def _after_event(header: Header, count: int, paragraph: _Paragraph, reading: Reading) -> tuple[Header, int]:
    """The header that an event leaves, and how many lines the event takes. Its count is often too small."""
    text = _text(paragraph.lines)
    if any(rinex.END_LABEL in line for line in text) and any(map(rinex.kind_of, text)):
        return header, next(index for index, line in enumerate(text) if rinex.kind_of(line))
    unlabelled = (index for index in range(count, len(text)) if not re.search("[A-Z]{3}", text[index][40:]))
    used = next(unlabelled, len(text))
    return updated(header, text[:used], paragraph.line_number + 1, reading), used


def _records_3(paragraph: _Paragraph, count: int) -> tuple[list[bytes], int]:
    """The satellites' records, or none if the epoch cannot be trusted; and how many lines they take."""
    lines = paragraph.lines
    if len(lines) == count:
        return lines, count
    filled = [index for index, line in enumerate(lines) if line.strip()][:count]
    records, used = [lines[index] for index in filled], filled[-1] + 1 if filled else 0
    is_cut = paragraph.is_last and len(records) < count
    is_spliced = len({record[:SAT_COLUMNS] for record in records}) < len(records)  # it runs into another epoch
    return [] if is_cut or is_spliced else records, used


def _records_2(opening: bytes, lines: list[bytes], count: int, header: Header) -> tuple[list[bytes], int]:
    """As `_records_3`. RINEX 2 lists the satellites first, so one line too few or too many spoils the epoch."""
    first = max(count - 1, 0) // _SATS_PER_LINE
    step = max(-(-len(header.types_of("G")) // _FIELDS_PER_LINE), 1)
    used, width = first + count * step, _FIELDS_PER_LINE * FIELD_COLUMNS
    if len(lines) < used or (len(lines) > used and _FIELDS_LINE.match(lines[used].ljust(width))):
        return [], min(used, len(lines))
    sats = b"".join(line[32:68].ljust(36) for line in [opening[1:], *lines[:first]])
    fields = b"".join([line[:width].ljust(width) for line in lines[first:used]])
    size = width * step
    return [sats[3 * sat : 3 * sat + 3] + fields[size * sat : size * (sat + 1)] for sat in range(count)], used


def _epoch(time: bytes, flag: int, records: list[bytes], header: Header, reading: Reading) -> Epoch | None:
    try:
        time_ns = rinex.calendar_ns(time.decode())
    except ValueError:
        reading.tally.rejected["epoch with an impossible date"] += 1
        return None
    time_ns = to_gps(time_ns, header.time_system or _default_time_system(header, records, reading))
    return Epoch(time_ns, header, records, flag == _POWER_FAILURE, flag == _SLIPS)


def _default_time_system(header: Header, records: list[bytes], reading: Reading) -> str:
    """A file of one system is on that system's time, unless it says otherwise."""
    system = header.kind.system
    own = {"R": "GLO", "C": "BDT"}.get(system)
    if own and any(record[:1] not in (system.encode(), b" ") for record in records):
        name = SYSTEM_NAMES[system]
        reading.tally.warn(
            f"The header says {name} and no time system, but other systems are there: GPS time is taken."
        )
        return "GPS"
    return own or "GPS"


@lru_cache(maxsize=2048)
def satellite_of(columns: bytes, file_system: str) -> str | None:
    """The satellite that a record's first three columns name."""
    return rinex.satellite(columns.decode("latin-1"), file_system if file_system in SYSTEM_NAMES else "G")
