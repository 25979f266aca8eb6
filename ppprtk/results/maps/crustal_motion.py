"""GSI's grids of crustal motion (SemiDyna and POS2JGD), which tie today's coordinates to Japan's datum.

A grid holds today's coordinates minus the datum's, so a GNSS position goes through it backwards.
"""

import math
import re
from pathlib import Path

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats
from ppprtk.results.maps.geoid import JGD2024_SINCE
from ppprtk.sources.files import read_small
from ppprtk.wire.sheets import numbers_in

_HEADER_LINES = 40
_KINDS = re.compile("SemiDyna|POS2JGD", re.IGNORECASE)
_ROW = re.compile(r"\s*\d{8}\b")
_LARGEST_SHIFT = 100.0  # arcseconds or metres
_CELL_DEG = 1e-4
"""Positions this close share a shift. Over its 10 m, even a strain of 1e-5 makes only 0.1 mm."""


class CrustalMotion:
    def __init__(self, path: Path) -> None:
        import jgdtrans

        header, shifts = _read(path)
        self.name, self.period = path.name, _period(header)
        parameters = {code: jgdtrans.Parameter(*shift) for code, shift in shifts.items()}
        self._grid = jgdtrans.Transformer(jgdtrans.ParData(format="SemiDynaEXE", parameter=parameters))

    @property
    def datum(self) -> str:
        """The two have the same latitudes and longitudes, and differ in their heights."""
        return "JGD2024" if self.period and self.period[0] >= JGD2024_SINCE else "JGD2011"

    def to_datum(self, place_deg: Floats) -> Floats:
        """Rows of latitude, longitude and ellipsoidal height. NaN outside the grid."""
        known = np.isfinite(place_deg).all(axis=1)
        cells, cell = np.unique(np.round(place_deg[known, :2] / _CELL_DEG), axis=0, return_inverse=True)
        shifts = np.array([self._shift(*centre) for centre in (cells * _CELL_DEG).tolist()]).reshape(-1, 3)
        moved = np.full(place_deg.shape, np.nan)
        moved[known] = place_deg[known] + shifts[cell.ravel()]
        return moved

    def _shift(self, latitude_deg: float, longitude_deg: float) -> tuple[float, ...]:
        import jgdtrans as jgd

        try:
            return tuple(self._grid.backward_corr(latitude_deg, longitude_deg))
        except (jgd.ParameterNotFoundError, jgd.PointOutOfBoundsError, jgd.CorrectionNotFoundError, OverflowError):
            return (math.nan,) * 3


def _read(path: Path) -> tuple[list[str], dict[int, list[float]]]:
    """The header's lines, and by mesh code the shifts of latitude, longitude and height."""
    header: list[str] = []
    shifts: dict[int, list[float]] = {}
    for number, line in enumerate(read_small(path, "a grid of crustal motion", 32), 1):
        if not shifts and not _ROW.match(line):
            header.append(line)
            if number > _HEADER_LINES:
                break
        elif not shifts and not any(map(_KINDS.search, header)):
            break
        elif line.strip():
            try:
                code, *shift = numbers_in(line)
                if len(shift) != 3 or not all(abs(part) < _LARGEST_SHIFT for part in shift):
                    raise ValueError
                shifts[int(code)] = shift
            except (ValueError, OverflowError):
                raise InputError.at(str(path), f"line {number}", "a row needs a mesh code and three shifts") from None
    if not shifts:
        raise InputError(f"{path}: not one of GSI's grids of crustal motion, SemiDynaYYYY.par or pos2jgd_*.par")
    return header, shifts


def _period(header: list[str]) -> tuple[str, str] | None:
    """The first and the last day that the grid is meant for, in ISO 8601."""
    days = re.findall(r"OF_APPLICABLE_PERIOD *= *(\d{4})(\d\d)(\d\d)", "\n".join(header))
    if len(days) != 2:
        # SemiDyna has the two dates on one line of Japanese; the digits read alike in every encoding.
        by_line = (re.findall(r"(20\d\d)\D{1,3}(\d\d?)\D{1,3}(\d\d?)(?!\d)", line, re.ASCII) for line in header)
        days = next((found for found in by_line if len(found) == 2), [])
    if not days:
        return None
    first, last = (f"{year}-{month:0>2}-{day:0>2}" for year, month, day in days)
    return first, last
