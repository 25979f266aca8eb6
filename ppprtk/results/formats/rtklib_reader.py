"""RTKLIB's .pos files: geodetic, ECEF or baseline coordinates; calendar or week times in GPST, UTC or JST."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import enu_axes, from_enu, from_geodetic, to_geodetic
from ppprtk.gnss.time import HOUR_NS, LATEST_NS, from_calendar, from_utc, from_week
from ppprtk.results.formats.rtklib_writer import GEODETIC_COVARIANCES, QUALITY
from ppprtk.results.formats.table import LARGEST
from ppprtk.results.solution import SIMULATED, Solution, Status
from ppprtk.wire.reading import Reading

_FORMS = {"latitude(deg)": "degrees", "latitude(d'": "sexagesimal", "x-ecef(m)": "ecef", "e-baseline(m)": "baseline"}
_CARTESIAN_COVARIANCES = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0))
_STATUSES = dict.fromkeys((3, 4, 7), Status.SINGLE) | {6: Status.FLOAT} | {q: status for status, q in QUALITY.items()}
_SEPARATORS = str.maketrans("/:,;|", "     ")
_BARE_ROW = re.compile(r"\s*(\d{4}/\d\d/\d\d\s+\d\d:\d\d:|\d{3,4}\s+)[\d.]+(\s+-?\d+\.\d+){3}\s+\d\s")
_ROW_WIDTH = 13  # three coordinates, Q, ns, six deviations, age and ratio


def looks_like_pos(head: Iterable[str]) -> bool:
    return any(_form(line) or _BARE_ROW.match(line) for line in head)


def _form(line: str) -> str | None:
    return next((form for title, form in _FORMS.items() if title in line), None) if "%" in line[:8] else None


@dataclass
class _Header:
    form: str | None = None
    scale: str = "GPST"
    base: tuple[float, ...] = ()
    simulated: bool = False

    def take(self, line: str) -> None:
        """Raises ValueError for coordinates that cannot be turned into ECEF."""
        if form := _form(line):
            self.form = form
            self.scale = next((scale for scale in ("UTC", "JST") if scale in line), "GPST")
        elif re.match(r"% *ref pos", line):
            self.base = tuple(_numbers(line.partition(":")[2]))
        elif re.match(r"% *\(lat/lon/height=(?!WGS84/ellipsoidal)", line):
            raise ValueError("only ellipsoidal heights on WGS 84 can be read; write it with out-height=ellipsoidal")
        self.simulated |= SIMULATED.partition(",")[0] in line


def read_pos(lines: Iterable[str], reading: Reading) -> Solution:
    header, times_ns, rows = _Header(), [], []
    content = ((number, line.strip()) for number, line in enumerate(lines, 1) if line.strip())
    for number, line in content:
        try:
            if line[0] in "%#":
                header.take(line)
            elif (epoch := _epoch(line, header, reading)) is not None:
                times_ns.append(epoch[0])
                rows.append(epoch[1])
            elif next(content, None) is None:
                reading.tally.warn(f"The last row, line {number}, is incomplete and is left out.")
            else:
                raise ValueError("a row needs a time, three coordinates and Q")
        except (ValueError, OverflowError) as error:
            raise InputError.at(reading.name, f"line {number}", str(error)) from None
    solution = Solution.empty(times_ns)
    solution.summary.simulated = header.simulated
    if rows:
        _fill(solution, np.array(rows), header, reading.name)
    return solution


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.translate(_SEPARATORS).split()]
    except ValueError:
        raise ValueError(f"not a row of numbers: {text[:40]!r}") from None


def _epoch(line: str, header: _Header, reading: Reading) -> tuple[int, Floats] | None:
    """The time, and the rest with angles in degrees and Q as a status; None for a row that is too short."""
    numbers, split = _numbers(line), 6 if "/" in line[:8] else 2
    time, rest = numbers[:split], numbers[split:]
    if len(rest) < (8 if header.form == "sexagesimal" else 4):
        return None
    if header.form is None:
        header.form = "ecef" if max(map(abs, rest[:3])) > 1e6 else "degrees"
        reading.tally.warn("There is no header line, so times are taken as GPS time and heights as ellipsoidal.")
    if header.form == "sexagesimal":
        rest = _from_sexagesimal(rest) + rest[6:]
    if not all(abs(value) < LARGEST for value in time + rest[:4]):
        raise ValueError("a time or a coordinate is not a finite number")
    if header.form in ("degrees", "sexagesimal") and (abs(rest[0]) > 90 or abs(rest[1]) > 360):
        raise ValueError(f"{rest[0]:g} and {rest[1]:g} are not a latitude and a longitude")
    if rest[3] not in _STATUSES:
        raise ValueError(f"Q is {rest[3]:g}; it must be from 0 to 7")
    rest[3] = _STATUSES[int(rest[3])]
    return _time_ns(time, header.scale), np.array((rest + [math.nan] * _ROW_WIDTH)[:_ROW_WIDTH])


def _from_sexagesimal(values: list[float]) -> list[float]:
    return [math.copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in (values[:3], values[3:6])]


def _time_ns(time: list[float], scale: str) -> int:
    *whole, second = time
    if len(whole) == 1:
        time_ns = from_week(int(whole[0]), second)
    else:
        year, month, day, hour, minute = map(int, whole)
        if year < 100:
            year += 2000 if year < 80 else 1900
        time_ns = from_calendar(year, month, day, hour, minute, second)
    if scale != "GPST":
        time_ns = from_utc(time_ns - (9 * HOUR_NS if scale == "JST" else 0))
    if not 0 <= time_ns <= LATEST_NS:
        raise ValueError("the time is outside the years 1980 to 2190")
    return time_ns


def _fill(solution: Solution, rows: Floats, header: _Header, file: str) -> None:
    rows = np.where(np.abs(rows) < LARGEST, rows, np.nan)
    solution.position_ecef_m = _positions(rows[:, :3], header, file)
    solution.status[:] = rows[:, 3]
    solution.satellites[:] = np.nan_to_num(rows[:, 4]).clip(0, 999)
    solution.correction_age_s, solution.ratio = rows[:, 11], rows[:, 12]
    covariance_m2 = solution.covariance_enu_m2
    places = _CARTESIAN_COVARIANCES if header.form in ("ecef", "baseline") else GEODETIC_COVARIANCES
    for (i, j), root_m in zip(places, rows[:, 5:11].T, strict=True):
        covariance_m2[:, i, j] = covariance_m2[:, j, i] = root_m * np.abs(root_m)
    if header.form == "ecef":
        axes = enu_axes(*to_geodetic(solution.position_ecef_m)[:2])
        covariance_m2[:] = axes @ covariance_m2 @ axes.transpose(0, 2, 1)


def _positions(coordinates: Floats, header: _Header, file: str) -> Floats:
    if header.form == "ecef":
        return coordinates
    if header.form != "baseline":
        return from_geodetic(np.radians(coordinates[:, 0]), np.radians(coordinates[:, 1]), coordinates[:, 2])
    base = list(header.base)
    if len(base) not in (3, 7) or not all(abs(value) < LARGEST for value in base):
        raise InputError(f"{file}: holds baselines, but no '% ref pos' line says from where")
    if len(base) == 7:
        base = _from_sexagesimal(base) + base[6:]
    base_m = (
        np.array(base)
        if max(map(abs, base)) > 1e6
        else from_geodetic(np.radians(base[0]), np.radians(base[1]), base[2])
    )
    return base_m + from_enu(coordinates, enu_axes(*to_geodetic(base_m)[:2]))
