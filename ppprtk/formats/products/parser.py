"""What the parsers of product files share: lines go in, and the file's part comes out at its end."""

from abc import abstractmethod
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.formats.products.parts import Part
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import BEIDOU_LAG_NS, GLONASS_LEAD_NS, SECOND_NS, from_utc
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage
from ppprtk.wire.text import line_splitter

MAX_VALUES = 8_000_000  # of one file: a week of 30 s clocks has 3 million, and a day of 5 s clocks 2.5 million

# GPS time minus each scale, and whether the scale has leap seconds. Bias-SINEX names them by one letter.
_SCALES = {
    **dict.fromkeys(("", "ccc", "GPS", "GAL", "QZS", "IRN", "G", "E", "J", "I"), (0, False)),
    **dict.fromkeys(("BDT", "BDS", "C"), (BEIDOU_LAG_NS, False)),
    **dict.fromkeys(("GLO", "R"), (-GLONASS_LEAD_NS, True)),
    "TAI": (-19 * SECOND_NS, False),
    "UTC": (0, True),
}


class Parser(Stage[str, Part]):
    def __init__(self, reading: Reading) -> None:
        self._file, self._tally = reading.name, reading.tally
        self._line_number = 0
        self._scale = _SCALES["GPS"]

    def of_bytes(self) -> Stage[bytes, Part]:
        return line_splitter().then(self)

    def feed(self, line: str) -> Iterable[Part]:
        self._line_number += 1
        try:
            self._parse(line)
        except (ValueError, IndexError, OverflowError):
            self._tally.rejected["damaged line"] += 1
            if self._tally.rejected["damaged line"] == 1:
                self._tally.warn(f"Damaged lines are left out; the first is line {self._line_number}.")
        return ()

    def finish(self) -> Iterator[Part]:
        yield self.part()

    @abstractmethod
    def _parse(self, line: str) -> None:
        """Raises ValueError or IndexError for a line that cannot be read."""

    @abstractmethod
    def part(self) -> Part:
        """Raises InputError if the file holds nothing."""

    def _error(self, cause: str) -> InputError:
        return InputError.at(self._file, f"line {self._line_number}", cause)

    def _set_scale(self, name: str) -> None:
        if name not in _SCALES:
            raise self._error(f"unknown time system {name!r}")
        self._scale = _SCALES[name]

    def _gps_ns(self, reading_ns: int) -> int:
        offset_ns, leaps = self._scale
        return from_utc(reading_ns + offset_ns) if leaps else reading_ns + offset_ns


class Grid:
    """Rows of numbers, each for an epoch and a satellite, in any order."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._numbers: dict[str, int] = {}
        self._time_ns, self._column, self._values = array("q"), array("q"), array("d")

    def __len__(self) -> int:
        return len(self._time_ns)

    def add(self, time_ns: int, sat: str, *values: float) -> None:
        self._time_ns.append(time_ns)
        self._column.append(self._numbers.setdefault(sat, len(self._numbers)))
        self._values.extend(values)
        self._check_size(len(self._time_ns))

    def table(self) -> tuple[Ints, list[str], Floats]:
        """The epochs, the satellites, and the values by (epoch, satellite, value); NaN where there was no row."""
        time_ns, row = np.unique(self._time_ns, return_inverse=True)
        self._check_size(len(time_ns) * len(self._numbers))
        values = np.reshape(self._values, (len(self), -1))
        table = np.full((len(time_ns), len(self._numbers), values.shape[1]), np.nan)
        table[row, self._column] = values
        return time_ns, list(self._numbers), table

    def _check_size(self, count: int) -> None:
        if count > MAX_VALUES:
            raise InputError(
                f"{self._file}: over {MAX_VALUES} pairs of epoch and satellite; supply a file for each day"
            )
