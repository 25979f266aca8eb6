"""Tracks from NMEA 0183: positions from GGA, dates from RMC or ZDA, and sigmas from GST."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.frames import from_geodetic
from ppprtk.gnss.time import DAY_NS, LATEST_NS, SECOND_NS, from_calendar, from_utc, nearest, to_utc
from ppprtk.results.formats.nmea_writer import QUALITY, checksum
from ppprtk.results.solution import Solution, Status
from ppprtk.wire.reading import Reading

_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA|GST|TXT),[^$*]*)(?:\*([0-9A-Fa-f]{2}))?")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_STATUSES = {str(quality): status for status, quality in QUALITY.items()} | {"": Status.NONE}
_LARGEST = 1e7

_Time = tuple[int, int]
"""The minute's start in its day, and the time into that minute, which a leap second makes longer. Nanoseconds."""


def looks_like_nmea(head: Iterable[str]) -> bool:
    return any(_SENTENCE.search(line) for line in head if not line.startswith(("#", "%")))


@dataclass(slots=True)
class _Epoch:
    time: _Time
    date_ns: int | None
    """The time of a sentence with a date, if this epoch has one or one has come since the epoch before."""
    status: Status = Status.NONE
    place: tuple[float, float, float] = (math.nan,) * 3
    satellites: int = 0
    age_s: float = math.nan
    errors: tuple[float, ...] = (math.nan,) * 6


@dataclass
class _Log:
    reading: Reading
    epochs: list[_Epoch] = field(default_factory=list)
    simulated: bool = False
    date_ns: int | None = None
    errors: tuple[_Time, tuple[float, ...]] | None = None

    def take(self, kind: str, fields: list[str]) -> None:
        """Raises ValueError or IndexError for a sentence that is cut or makes no sense."""
        if kind == "TXT":
            self.simulated |= fields[4].startswith("SIMULATED")
        elif not fields[1]:
            return  # the receiver has no time yet
        elif kind == "GGA":
            self.epochs.append(self._epoch(fields))
            self.date_ns = None
        elif kind == "GST":
            self.errors = _time(fields[1]), tuple(_number(fields[index] or "nan") for index in range(3, 9))
        elif kind == "ZDA":
            self._date(int(fields[4]), int(fields[3]), int(fields[2]), fields[1])
        elif fields[2] == "A":
            day, month, year = (int(fields[9][start : start + 2]) for start in (0, 2, 4))
            self._date(year + (2000 if year < 80 else 1900), month, day, fields[1])
        if self.errors and self.epochs and self.errors[0] == self.epochs[-1].time:
            self.epochs[-1].errors = self.errors[1]

    def _date(self, year: int, month: int, day: int, time: str) -> None:
        date_ns = from_calendar(year, month, day) + _time(time)[0]
        if not DAY_NS <= date_ns <= LATEST_NS - DAY_NS:
            raise ValueError
        self.date_ns = date_ns
        if self.epochs and self.epochs[-1].time == _time(time):
            self.epochs[-1].date_ns = date_ns

    def _epoch(self, fields: list[str]) -> _Epoch:
        epoch = _Epoch(_time(fields[1]), self.date_ns, _STATUSES.get(fields[6], Status.SINGLE))
        if epoch.status != Status.NONE:
            height_m = _number(fields[9]) + _number(fields[11] or "0")
            epoch.place = _angle(fields[2], fields[3], "NS", 90), _angle(fields[4], fields[5], "EW", 180), height_m
            epoch.satellites, epoch.age_s = int(_number(fields[7] or "0")), _number(fields[13] or "nan")
            if not fields[11]:
                self.reading.tally.warn("GGA gives no geoid separation, so its altitude is taken as ellipsoidal.")
        return epoch


def read_nmea(lines: Iterable[str], reading: Reading) -> Solution:
    log = _Log(reading)
    for line in lines:
        for body, kind, stated in _SENTENCE.findall(line):
            if stated and int(stated, 16) != checksum(body):
                reading.tally.rejected["sentence with a bad checksum"] += 1
                continue
            try:
                log.take(kind, [cell.strip() for cell in body.split(",")])
            except (ValueError, IndexError, OverflowError):
                reading.tally.rejected["cut or malformed sentence"] += 1
    solution = Solution.empty(_times_ns(log))
    solution.summary.simulated = log.simulated
    if log.epochs:
        _fill(solution, log.epochs)
    return solution


def _number(text: str) -> float:
    if abs(value := float(text)) > _LARGEST:
        raise ValueError
    return value


def _time(text: str) -> _Time:
    if not (parts := _TIME.fullmatch(text)):
        raise ValueError
    return (int(parts[1]) * 60 + int(parts[2])) * 60 * SECOND_NS, round(float(parts[3]) * SECOND_NS)


def _angle(text: str, hemisphere: str, hemispheres: str, limit_deg: int) -> float:
    degrees, minutes = divmod(_number(text), 100)
    if not (minutes <= 60 and 0 <= degrees + minutes / 60 <= limit_deg):
        raise ValueError
    return math.radians(degrees + minutes / 60) * (1, -1)[list(hemispheres).index(hemisphere)]


def _times_ns(log: _Log) -> list[int]:
    """Each time of day goes on the day that puts it nearest to the last time known."""
    dates_ns = (date_ns for date_ns in (*(epoch.date_ns for epoch in log.epochs), log.date_ns) if date_ns is not None)
    near_ns = next(dates_ns, None)
    if near_ns is None:
        if log.reading.near_ns is None:
            raise InputError(f"{log.reading.name}: has no RMC or ZDA sentence to give the date; log one of them too")
        log.reading.tally.warn("No RMC or ZDA sentence gives the date, so it is taken from the solution.")
        near_ns = to_utc(log.reading.near_ns)
    times_ns = []
    for epoch in log.epochs:
        near_ns = nearest(epoch.time[0], DAY_NS, epoch.date_ns or near_ns)
        times_ns.append(min(max(from_utc(near_ns) + epoch.time[1], 0), LATEST_NS))
    return times_ns


def _fill(solution: Solution, epochs: list[_Epoch]) -> None:
    solution.position_ecef_m = from_geodetic(*np.array([epoch.place for epoch in epochs]).T)
    solution.status[:] = [epoch.status for epoch in epochs]
    solution.satellites[:] = [epoch.satellites for epoch in epochs]
    solution.correction_age_s[:] = [epoch.age_s for epoch in epochs]
    major_m, minor_m, heading_deg, north_m, east_m, up_m = np.array([epoch.errors for epoch in epochs]).T
    covariance_m2 = solution.covariance_enu_m2
    covariance_m2[:, [0, 1, 2], [0, 1, 2]] = np.column_stack([east_m, north_m, up_m]) ** 2
    covariance_m2[:, 0, 1] = covariance_m2[:, 1, 0] = (
        (major_m**2 - minor_m**2) * np.sin(np.radians(2 * heading_deg)) / 2
    )
