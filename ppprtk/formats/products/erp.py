"""The IGS's files of Earth rotation parameters, version 2. Only the pole is kept, for the pole tide."""

import re

from ppprtk.diagnostics import InputError
from ppprtk.formats.products.parser import Parser
from ppprtk.formats.products.parts import Origin, Poles
from ppprtk.gnss.time import DAY_NS, LATEST_NS
from ppprtk.wire.reading import Reading

_ROW = re.compile(r" *\d{5}\.\d+ ")
_GPS_EPOCH_MJD = 44_244
_LARGEST_ARCSEC = 2.0


class ErpParser(Parser):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._arcsec: dict[int, tuple[float, float]] = {}

    def _parse(self, line: str) -> None:
        if not _ROW.match(line):
            return
        mjd, x_microarcsec, y_microarcsec, _ = map(float, line.split()[:4])
        x, y, time_ns = x_microarcsec / 1e6, y_microarcsec / 1e6, round((round(mjd, 2) - _GPS_EPOCH_MJD) * DAY_NS)
        if not (abs(x) < _LARGEST_ARCSEC and abs(y) < _LARGEST_ARCSEC and 0 < time_ns < LATEST_NS):
            raise ValueError(line)
        self._arcsec[time_ns] = x, y
        self._tally.cover(time_ns)

    def part(self) -> Poles:
        if not self._arcsec:
            raise InputError(f"{self._file}: no row of Earth rotation parameters")
        self._tally.messages["pole"] += len(self._arcsec)
        return Poles(Origin(self._file), self._arcsec)
