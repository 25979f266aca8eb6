"""RINEX clock files, versions 2.00 to 3.04. Version 3.04 moved the columns, so fields are taken by their order."""

import re

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.formats.products.parser import Grid, Parser
from ppprtk.formats.products.parts import Clocks, Origin
from ppprtk.formats.rinex.common import END_LABEL, calendar_ns, satellite
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.wire.reading import Reading

# The offset ends with its exponent: a line that is cut short must not give another number.
_SATELLITE_CLOCK = re.compile(r"AS (...) +(\d.{15,30}?\.\d+) +\d *(-?\d?\.\d+[EeDd][+-]\d\d)")
_LARGEST_S = 0.1


class ClockParser(Parser):
    """Only the satellites' offsets are kept."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._origin = Origin(self._file)
        self._grid = Grid(self._file)
        self._in_header = True
        self._date, self._time_ns = "", 0
        self._sats: dict[str, str] = {}

    def _parse(self, line: str) -> None:
        if self._in_header:
            self._header(line)
        elif line.startswith("AS "):
            self._offset(line)

    def _header(self, line: str) -> None:
        label = line[60:]
        if END_LABEL in line:
            self._in_header = False
        elif "TIME SYSTEM ID" in label:
            self._set_scale(line[:60].strip())
        elif "ANALYSIS CENTER" in label:
            self._origin = self._origin._replace(centre=line[:3].strip())
        elif "PCVS APPLIED" in label and (model := re.search(r"igs\w\w_\w+", line, re.IGNORECASE)):
            self._origin = self._origin._replace(antenna_model=model[0].upper())

    def _offset(self, line: str) -> None:
        if not (found := _SATELLITE_CLOCK.match(line)):
            raise ValueError(line)
        name, date, number = found.groups()
        if date != self._date:
            self._time_ns, self._date = self._gps_ns(calendar_ns(date)), date
            self._tally.cover(self._time_ns)
        if name not in self._sats:
            if (sat := satellite(name)) is None:
                raise ValueError(line)
            self._sats[name] = sat
        offset_s = float(number.upper().replace("D", "E"))
        if abs(offset_s) < _LARGEST_S:
            self._grid.add(self._time_ns, self._sats[name], offset_s * LIGHT_M_S)
        else:
            self._tally.rejected["clock that is marked as missing"] += 1

    def part(self) -> Clocks:
        if not len(self._grid):
            cause = f"its header has no {END_LABEL}" if self._in_header else "it has no satellite's clock (type AS)"
            raise InputError(f"{self._file}: {cause}")
        self._tally.messages["precise clock"] += len(self._grid)
        time_ns, sats, table = self._grid.table(self._tally)
        never = np.zeros(table.shape[:2], dtype=bool)
        return Clocks(self._origin, time_ns, sats, table[..., 0], never, never)
