"""SP3 orbit files, versions a to d (Hilla 2016, The Extended Standard Product 3 Orbit Format)."""

import math
import re

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.formats.products.parser import Grid, Parser
from ppprtk.formats.products.parts import Clocks, Orbits, Origin
from ppprtk.formats.rinex.common import calendar_ns, satellite
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.wire.reading import Reading

_NO_CLOCK_US = 999_999.0
_RADIUS_M = (1.5e7, 6e7)
_LINE_WITH_CLOCK = 60
_CLOCK_EVENT, _CLOCK_PREDICTED, _MANOEUVRE = slice(74, 75), slice(75, 76), slice(78, 79)
_WORST_ACCURACY_EXPONENT = 20


class Sp3Parser(Parser):
    """Velocities and correlations are passed over."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._origin = Origin(self._file)
        self._listed: list[str] = []
        self._exponents: list[str] = []
        self._grid = Grid(self._file)
        self._time_ns: int | None = None
        self._scale_stated = self._ended = False

    def _parse(self, line: str) -> None:
        if line.startswith("P"):
            self._position(line)
        elif line.startswith("* "):
            self._time_ns, self._ended = None, False  # a damaged time must not leave the last one standing
            self._time_ns = self._gps_ns(calendar_ns(line[1:]))
            self._tally.cover(self._time_ns)
        elif line.startswith("EOF"):
            self._time_ns, self._ended = None, True
        elif line.startswith(("#", "+", "%", "/*")):
            self._header(line)
        elif line.strip() and not line.startswith(("V", "EP", "EV")):
            self._time_ns = None  # it may have been an epoch's line
            raise ValueError(line)

    def _header(self, line: str) -> None:
        if re.match(r"#[a-d ][PV ]", line):
            self._origin = self._origin._replace(centre=line[56:60].strip(), frame=line[46:51].strip())
        elif line.startswith("+"):
            (self._exponents if line[1:2] == "+" else self._listed).extend(line[at : at + 3] for at in range(9, 60, 3))
        elif line.startswith("%c") and not self._scale_stated:
            self._set_scale(line[9:12].strip())
            self._scale_stated = True
        elif model := re.search(r"PCV:(\w+)", line):
            self._origin = self._origin._replace(antenna_model=model[1].upper())

    def _position(self, line: str) -> None:
        if (sat := satellite(line[1:4])) is None:
            self._tally.rejected["position of a satellite that is not of a GNSS"] += 1
            return
        if self._time_ns is None or len(line) < _LINE_WITH_CLOCK:
            raise ValueError(line)
        position_m = [1000 * float(line[at : at + 14]) for at in (4, 18, 32)]
        if not any(position_m):
            position_m = [math.nan] * 3
        elif not _RADIUS_M[0] < math.hypot(*position_m) < _RADIUS_M[1]:
            raise ValueError(line)
        clock_us = float(line[46:60]) if line[46:60].strip() else _NO_CLOCK_US
        clock_m = clock_us * 1e-6 * LIGHT_M_S if abs(clock_us) < _NO_CLOCK_US else math.nan
        flags = line[_CLOCK_PREDICTED] == "P", line[_CLOCK_EVENT] == "E", line[_MANOEUVRE] == "M"
        self._grid.add(self._time_ns, sat, *position_m, clock_m, *flags)

    def part(self) -> Orbits:
        if not len(self._grid):
            raise InputError(f"{self._file}: no satellite's position in this SP3 file")
        if not self._ended:
            self._tally.warn("It lacks the last line, EOF, so it may be cut short.")
        self._tally.messages["precise position"] += len(self._grid)
        time_ns, sats, table = self._grid.table(self._tally)
        predicted, jumped, manoeuvred = np.moveaxis(table[..., 4:] == 1, -1, 0)
        clocks = Clocks(self._origin, time_ns, sats, table[..., 3], predicted, jumped)
        return Orbits(clocks, table[..., :3], manoeuvred, self._accuracies_m())

    def _accuracies_m(self) -> dict[str, float]:
        """The header gives them as powers of 2 mm, and 0 for unknown."""
        return {
            sat: 2.0 ** min(int(exponent), _WORST_ACCURACY_EXPONENT) / 1000
            for name, exponent in zip(self._listed, self._exponents, strict=False)
            if (sat := satellite(name)) and exponent.strip().isdecimal() and int(exponent)
        }
