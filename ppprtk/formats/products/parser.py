"""What the parsers of product files share: lines go in, and the file's part comes out at its end."""

from abc import abstractmethod
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.products.parts import Part
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.time import BEIDOU_LAG_NS, GLONASS_LEAD_NS, SECOND_NS, from_utc
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage
from ppprtk.wire.text import line_splitter

_MOST_STRAYS = 3  # epochs
_SAME_M = 1.0  # where joined files share an epoch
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

    def table(self, tally: Tally) -> tuple[Ints, list[str], Floats]:
        """The epochs, the satellites, and the values by (epoch, satellite, value); NaN where there was no row."""
        tags_ns, column = np.array(self._time_ns), np.array(self._column)
        values = np.reshape(self._values, (len(self), -1))
        if (stray := _strays(tags_ns, column, values[:, 0])).any() and not stray.all():
            tally.rejected["value whose time does not fit its neighbours'"] += int(stray.sum())
            tags_ns, column, values = tags_ns[~stray], column[~stray], values[~stray]
        time_ns, row = np.unique(tags_ns, return_inverse=True)
        self._check_size(len(time_ns) * len(self._numbers))
        table = np.full((len(time_ns), len(self._numbers), values.shape[1]), np.nan)
        table[row, column] = values
        return time_ns, list(self._numbers), table

    def _check_size(self, count: int) -> None:
        if count > MAX_VALUES:
            raise InputError(
                f"{self._file}: over {MAX_VALUES} pairs of epoch and satellite; supply a file for each day"
            )


def _strays(time_ns: Ints, column: Ints, value_m: Floats) -> Bools:
    """The rows of a wrong time tag, which would otherwise stand in for another epoch's."""
    stray, order = np.zeros(len(time_ns), dtype=bool), np.argsort(column, kind="stable")
    before, own, after = order[:-2], order[1:-1], order[2:]
    enclosed = (column[before] == column[after]) & (time_ns[before] < time_ns[after])
    unordered = own[enclosed & ((time_ns[own] < time_ns[before]) | (time_ns[own] > time_ns[after]))]
    stray[unordered] = len(np.unique(time_ns[unordered])) <= _MOST_STRAYS  # or else the file has another order

    epochs_ns = np.unique(time_ns[~stray])
    if len(epochs_ns) > 2 * _MOST_STRAYS:
        off_grid_ns = (epochs_ns - epochs_ns[0]) % int(np.median(np.diff(epochs_ns)))
        off_grid = off_grid_ns != np.sort(off_grid_ns)[len(epochs_ns) // 2]
        stray |= np.isin(time_ns, epochs_ns[off_grid]) & (off_grid.sum() <= _MOST_STRAYS)

    order = np.flatnonzero(~stray)[np.lexsort((time_ns[~stray], column[~stray]))]
    first, second = order[:-1], order[1:]
    rivals = (time_ns[first] == time_ns[second]) & (column[first] == column[second])
    rivals &= np.abs(value_m[first] - value_m[second]) > _SAME_M
    stray[first[rivals]] = stray[second[rivals]] = True
    return stray
