"""The lines of a RINEX observation file, gathered into epochs. Events take effect here; values stay text."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from ppprtk.diagnostics import InputError
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import BEIDOU_LAG_NS, from_utc
from ppprtk.observations.block import Station
from ppprtk.observations.rinex_header import MAX_TYPES, Header, updated
from ppprtk.wire import rinex
from ppprtk.wire.reading import Reading
from ppprtk.wire.text import normalise

FIELD_COLUMNS = 16
SAT_COLUMNS = 3

_MAX_COLUMNS = SAT_COLUMNS + FIELD_COLUMNS * MAX_TYPES
_MAX_PARAGRAPH_LINES = 10_000
_POWER_FAILURE, _SLIPS = 1, 6
_SATS_PER_LINE, _FIELDS_PER_LINE = 12, 5  # RINEX 2

# Time, flag and count: RINEX 3 and 4, then RINEX 2. An event may leave the time blank.
_EPOCH_LINE = re.compile(
    rb"> *(\d{4}(?: +\d\d?){4} +[\d.]+ | {20}) *([0-6])([ \d]{2}\d| \d\d?)(?![\d.])(?!.*COMMENT)"
    rb"|((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([0-6])([ \d]{2}\d)(?!.*COMMENT)"
)

Paragraph = tuple[int, re.Match[bytes] | None, list[bytes]]
"""The number of an epoch line, that line, and the lines up to the next one."""


@dataclass(slots=True)
class Epoch:
    time_ns: int
    header: Header
    records: list[bytes]
    """One for each satellite, laid out as in RINEX 3."""
    power_failure: bool = False
    slips_only: bool = False
    """The records name satellites that slipped, and hold no observations."""


def read_epochs(chunks: Iterable[bytes], reading: Reading) -> Iterator[Epoch]:
    """Epochs in the order of the file."""
    paragraphs = _paragraphs(chunks)
    _, _, lines = next(paragraphs)
    header = _new_header(lines, 1, reading)
    if header is None:
        raise InputError.at(reading.name, "line 1", f"not a RINEX file: no {rinex.VERSION_LABEL} line")
    for number, opening, lines in paragraphs:
        used = 0
        if opening:
            time, flag, count = opening.group(1, 2, 3) if opening[2] else opening.group(4, 5, 6)
            if _POWER_FAILURE < int(flag) < _SLIPS:
                header, used = _after_event(header, int(flag), lines, number, reading)
            else:
                records, used = (_records_3 if opening[2] else _records_2)(opening.string, int(count), lines, header)
                if len(records) < int(count):
                    _note_short(number, reading)
                elif epoch := _epoch(time, int(flag), records, header, reading):
                    yield epoch
        if used < len(lines):
            header = _new_header(lines[used:], number + 1 + used, reading) or _skip(header, lines[used:], reading)


def _paragraphs(chunks: Iterable[bytes]) -> Iterator[Paragraph]:
    """Epoch lines are known by their form, not by counting, so that damage costs only the epoch that it is in."""
    number, opening, is_epoch = 0, None, _EPOCH_LINE.match
    lines: list[bytes] = []
    for piece in normalise(chunks):
        for line in piece.removesuffix(b"\n").split(b"\n"):
            found = is_epoch(line := line[:_MAX_COLUMNS])
            if found or len(lines) == _MAX_PARAGRAPH_LINES:
                yield number, opening, lines
                number, opening, lines = number + len(lines) + bool(found), found, []
            if not found:
                lines.append(line)
    yield number, opening, lines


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
    if count := sum(bool(line.strip(b" \t\0")) and b"COMMENT" not in line for line in lines):
        reading.tally.rejected["line that belongs to no epoch"] += count
        reading.tally.warn("Some lines belong to no epoch, and are skipped: the file is cut or damaged.")
    return header


def _note_short(number: int, reading: Reading) -> None:
    reading.tally.rejected["incomplete epoch"] += 1
    if reading.tally.rejected["incomplete epoch"] == 1:
        reading.tally.warn(f"The epoch at line {number} is incomplete, and is skipped: the file is cut or damaged.")


def _after_event(header: Header, flag: int, lines: list[bytes], number: int, reading: Reading) -> tuple[Header, int]:
    """The header that an event leaves, and how many lines the event takes."""
    reading.tally.messages[f"event {flag}"] += 1
    text = _text(lines)
    if any(rinex.END_LABEL in line for line in text) and any(map(rinex.kind_of, text)):
        return header, next(index for index, line in enumerate(text) if rinex.kind_of(line))
    used = next((index for index, line in enumerate(text) if not re.search("[A-Z]{3}", line[40:])), len(text))
    return updated(header, text[:used], number + 1, reading), used


def _records_3(opening: bytes, count: int, lines: list[bytes], header: Header) -> tuple[list[bytes], int]:
    """The satellites' records, and how many lines they take."""
    if len(lines) > count:
        filled = [index for index, line in enumerate(lines) if line.strip()][:count]
        return [lines[index] for index in filled], filled[-1] + 1 if filled else 0
    return lines, len(lines)


def _records_2(opening: bytes, count: int, lines: list[bytes], header: Header) -> tuple[list[bytes], int]:
    """RINEX 2 lists the satellites first, and then wraps each one's fields over several lines."""
    first = max(count - 1, 0) // _SATS_PER_LINE
    step = max(-(-len(header.types_of("G")) // _FIELDS_PER_LINE), 1)
    used = first + count * step
    if len(lines) < used:
        return [], len(lines)
    sats = b"".join(line[32:68].ljust(36) for line in [opening, *lines[:first]])
    width = _FIELDS_PER_LINE * FIELD_COLUMNS
    fields = b"".join([line[:width].ljust(width) for line in lines[first:used]])
    size = width * step
    return [sats[3 * sat : 3 * sat + 3] + fields[size * sat : size * (sat + 1)] for sat in range(count)], used


def _epoch(time: bytes, flag: int, records: list[bytes], header: Header, reading: Reading) -> Epoch | None:
    try:
        time_ns = rinex.calendar_ns(time.decode())
    except ValueError:
        reading.tally.rejected["epoch with an impossible date"] += 1
        return None
    if flag:
        reading.tally.messages[f"event {flag}"] += 1
    time_system = header.time_system or _default_time_system(header, records, reading)
    if time_system in ("GLO", "UTC"):
        time_ns = from_utc(time_ns)
    elif time_system in ("BDT", "BDS"):
        time_ns += BEIDOU_LAG_NS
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
