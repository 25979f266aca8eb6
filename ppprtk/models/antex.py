"""ANTEX 1.4 antenna calibrations. A file is only indexed when read; an entry is parsed when asked for."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import LATEST_NS, from_calendar
from ppprtk.models.antenna import Antenna, Pattern
from ppprtk.sources.files import read_chunks
from ppprtk.wire.text import normalise, split_label

_MAX_BYTES = 256 << 20
_LABEL_COLUMN = 60
_HEAD_BYTES = 4096
_FIRST_LABEL, _TYPE_LABEL = b"ANTEX VERSION / SYST", b"TYPE / SERIAL NO"
_CODE = re.compile(r"[A-Z][ \d]\d")  # of a satellite or a frequency
_MAX_MM = 1e5


class _Entry(NamedTuple):
    antenna: Antenna
    from_ns: int
    until_ns: int


def _plain_name(name: str) -> str:
    """Type and radome in capitals with one blank between them. They touch where a type fills its 16 columns."""
    name = name.strip().upper()
    return " ".join(f"{name[:16]} {name[16:]}".split() if len(name) == 20 and " " not in name else name.split())


def _with_radome(name: str) -> str:
    return name if " " in name else f"{name} NONE"


class Antex:
    """The antennas of one file, and of an earlier one where it lacks them. A damaged entry raises InputError when it
    is asked for."""

    def __init__(self, file: str, text: bytes, earlier: "Antex | None" = None) -> None:
        self._file, self._text, self._earlier = file, text, earlier
        self._receivers: dict[str, int] = {}
        self._satellites: dict[str, list[int]] = {}
        self._parsed: dict[int, _Entry] = {}
        self._check_header()
        for start, name, serial in self._titles():
            if _CODE.fullmatch(serial):
                self._satellites.setdefault(serial.replace(" ", "0"), []).append(start)
            elif not serial or _with_radome(name) not in self._receivers:  # a type's mean outranks one specimen
                self._receivers[_with_radome(name)] = start
        if not self._receivers and not self._satellites:
            raise InputError(f"{file}: no antenna in this ANTEX file")

    @cached_property
    def model(self) -> str:
        """The latest edition that an entry names, as "IGS20_2417"; empty if none does."""
        editions: list[bytes] = re.findall(rb"\n(IGS\w\w_\d{4}) +SINEX CODE", self._text)
        own = max(editions, default=b"").decode()
        return self._earlier.model or own if self._earlier and not self._satellites else own

    def receiver(self, name: str) -> Antenna | None:
        """The type under its radome, or else under none, which the antenna's name then shows."""
        name = _plain_name(name)
        for candidate in (name, _with_radome(name), f"{name.rpartition(' ')[0]} NONE", f"{name} NONE"):
            if antenna := self._receiver_named(candidate):
                return antenna
        return None

    def _receiver_named(self, name: str) -> Antenna | None:
        if name in self._receivers:
            return self._entry(self._receivers[name], is_receiver=True).antenna
        return self._earlier._receiver_named(name) if self._earlier else None

    def satellite(self, sat: str, time_ns: int) -> Antenna | None:
        """The antenna of the vehicle that had this number at the time."""
        for start in reversed(self._satellites.get(sat, [])):
            entry = self._entry(start, is_receiver=False)
            if entry.from_ns <= time_ns <= entry.until_ns:
                return entry.antenna
        return self._earlier.satellite(sat, time_ns) if self._earlier else None

    def _check_header(self) -> None:
        head = self._text[:_HEAD_BYTES]
        if _FIRST_LABEL not in head:
            raise InputError.at(self._file, "line 1", "not an ANTEX file: it lacks the line ANTEX VERSION / SYST")
        if relative := re.search(rb"^R.*PCV TYPE / REFANT", head, re.MULTILINE):
            raise self._error(relative.start(), "the calibrations are relative; supply absolute ones, as the IGS's")

    def _titles(self) -> Iterator[tuple[int, str, str]]:
        """Where each entry begins, its name and its serial number or satellite."""
        label = 0
        while (label := self._text.find(_TYPE_LABEL, label + 1)) >= 0:
            start = self._text.rfind(b"\n", 0, label) + 1
            if label - start >= _LABEL_COLUMN:  # not the text of a comment
                line, _ = split_label(self._text[start : label + len(_TYPE_LABEL)].decode(errors="replace"))
                yield start, _plain_name(line[:20]), line[20:40].strip()

    def _entry(self, start: int, is_receiver: bool) -> _Entry:
        if start not in self._parsed:
            end = self._text.find(b"END OF ANTENNA", start)
            if end < 0 or self._text.find(b"START OF ANTENNA", start, end) >= 0:
                raise self._error(start, "this antenna has no END OF ANTENNA; the file may be cut short")
            parser = _EntryParser(is_receiver)
            try:
                for line in self._text[start:end].decode(errors="replace").split("\n"):
                    parser.take(line)
                self._parsed[start] = parser.finish()
            except (ValueError, OverflowError) as error:
                raise self._error(start, str(error), parser.lines_taken - 1) from None
        return self._parsed[start]

    def _error(self, offset: int, cause: str, lines_on: int = 0) -> InputError:
        number = self._text.count(b"\n", 0, offset) + 1 + lines_on
        return InputError.at(self._file, f"line {number}", cause)


def _numbers(text: str, count: int, what: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.replace("-", " -").split()]  # wide numbers touch
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(abs(number) < _MAX_MM for number in numbers):
        raise ValueError(f"expected {count} number{'s' * (count > 1)} for {what}, found {text.strip()[:60]!r}")
    return numbers


def _time_ns(text: str, label: str) -> int:
    *fields, second = _numbers(text, 6, label)
    year, month, day, hour, minute = map(int, fields)
    return from_calendar(year, month, day, hour, minute, second)


class _EntryParser:
    """Takes an entry line by line, and raises ValueError at the line that is wrong."""

    def __init__(self, is_receiver: bool) -> None:
        self.lines_taken = 0
        self._is_receiver = is_receiver
        self._name = ""
        self._valid_ns = {"VALID FROM": 0, "VALID UNTIL": LATEST_NS}
        self._angles_rad: Floats = np.empty(0)
        self._azimuth_step_deg = 0.0
        self._patterns: dict[tuple[str, str], Pattern] = {}
        self._frequency: tuple[str, str] | None = None
        self._offset_mm: list[float] = []
        self._rows_mm: list[list[float]] = []

    def take(self, line: str) -> None:
        self.lines_taken += 1
        content, label = split_label(line)
        if label == "COMMENT" or not line.strip():
            return
        if self._frequency is not None:
            self._take_calibration(self._frequency, line, label)
        elif label == "TYPE / SERIAL NO":
            self._name = _plain_name(content[:20])
        elif label == "DAZI":
            (self._azimuth_step_deg,) = _numbers(content, 1, label)
        elif label == "ZEN1 / ZEN2 / DZEN":
            first, last, step = _numbers(content, 3, label)
            if not (0.01 <= step <= last - first <= 180):
                raise ValueError(f"no angles lie from {first} to {last} degrees in steps of {step}")
            self._angles_rad = np.radians(np.linspace(first, last, round((last - first) / step) + 1))
        elif label in self._valid_ns:
            self._valid_ns[label] = _time_ns(content, label)
        elif label == "START OF FREQUENCY":
            code = content[3:6] if content[3:4] != " " else f"G{content[4:6]}"
            if not _CODE.fullmatch(code) or not len(self._angles_rad):
                raise ValueError("expected a frequency such as G01, after the line ZEN1 / ZEN2 / DZEN")
            self._frequency, self._offset_mm, self._rows_mm = (code[0], code[2]), [], []

    def _take_calibration(self, frequency: tuple[str, str], line: str, label: str) -> None:
        count = len(self._angles_rad)
        if label == "NORTH / EAST / UP":
            self._offset_mm = _numbers(line[:_LABEL_COLUMN], 3, label)
        elif label == "END OF FREQUENCY":
            self._patterns[frequency], self._frequency = self._pattern(), None
        elif not self._rows_mm:
            self._rows_mm.append(_numbers(line.replace("NOAZI", "", 1), count, "the row NOAZI"))
        elif self._is_receiver:
            self._rows_mm.append(_numbers(line, count + 1, "an azimuth and its row")[1:])

    def _pattern(self) -> Pattern:
        by_azimuth = self._is_receiver and self._azimuth_step_deg > 0
        steps = len(self._rows_mm) - 2
        if not self._offset_mm or not self._rows_mm:
            raise ValueError("this frequency lacks its offset or its row NOAZI")
        if by_azimuth and not math.isclose(steps * self._azimuth_step_deg, 360):
            raise ValueError(f"the rows do not cover 360 degrees of azimuth in steps of {self._azimuth_step_deg}")
        rows_m = np.array(self._rows_mm) / 1000
        return Pattern(np.array(self._offset_mm) / 1000, rows_m[0], rows_m[1:] if by_azimuth else None)

    def finish(self) -> _Entry:
        if self._frequency is not None or not self._patterns:
            raise ValueError(f"antenna {self._name} ends without a whole frequency")
        name = _with_radome(self._name) if self._is_receiver else self._name
        return _Entry(Antenna(name, self._angles_rad, self._patterns), *self._valid_ns.values())


def read_antex(paths: Path | Sequence[Path]) -> Antex:
    """Index files, plain or compressed; the last that has an antenna gives it. Raises InputError if not ANTEX."""
    *earlier, path = [paths] if isinstance(paths, Path) else paths
    text = bytearray()
    for chunk in normalise(read_chunks(path)):
        text += chunk
        if len(text) > _HEAD_BYTES and _FIRST_LABEL not in text[:_HEAD_BYTES]:
            break  # to be refused
        if len(text) > _MAX_BYTES:
            raise InputError(f"{path}: larger than {_MAX_BYTES >> 20} MiB, the limit for ANTEX")
    return Antex(str(path), bytes(text), read_antex(earlier) if earlier else None)
