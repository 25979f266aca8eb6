"""Looking back one epoch, across the borders of blocks."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints


class PreviousValues:
    """Remembers the end of each named series of columns. Arrays are (epoch, key)."""

    def __init__(self) -> None:
        self._ends: defaultdict[str, _Ends] = defaultdict(_Ends)

    def last(self, name: str, keys: Sequence[Hashable], values: Floats) -> Floats:
        """The last value before each epoch that is not NaN."""
        ends, places = self._ends[name].of(keys)
        series = np.concatenate([ends[None, places], values])
        if len(values) == 1:
            ends[places] = np.where(np.isnan(values[0]), series[0], values[0])
            return series[:1]
        missing = np.isnan(series)
        gaps = np.flatnonzero((missing[1:] > missing[:-1]).any(axis=0))  # few columns have any
        rows = np.maximum.accumulate(np.where(missing[:, gaps], 0, np.arange(len(series))[:, None]), axis=0)
        series[:, gaps] = series[rows, gaps]
        ends[places] = series[-1]
        return series[:-1]

    def changed(self, name: str, keys: Sequence[Hashable], values: Floats) -> Bools:
        """Where a value differs from the last one; NaN is no value."""
        return np.abs(values - self.last(name, keys, values)) > 0

    def total(self, name: str, keys: Sequence[Hashable], steps: Floats | Bools) -> Ints:
        """The running sum of whole steps."""
        ends, places = self._ends[name].of(keys)
        before = ends[places]
        totals: Ints = steps.cumsum(axis=0, dtype=np.int64) + np.where(np.isnan(before), 0, before).astype(np.int64)
        ends[places] = totals[-1]
        return totals

    def unwrapped(self, name: str, keys: Sequence[Hashable], turns: Floats, within: float = 0.5) -> Floats:
        """Without the steps that come `within` so much of a whole number."""
        steps = turns - self.last(name, keys, turns)
        whole = np.rint(steps)
        return turns - self.total(f"{name} turns", keys, np.where(np.abs(steps - whole) <= within, whole, 0))


class Numbers(dict[Hashable, int]):
    """Gives each new name the next number."""

    def __missing__(self, name: Hashable) -> int:
        self[name] = len(self)
        return self[name]

    def of(self, names: Sequence[Hashable]) -> Ints:
        return np.fromiter(map(self.__getitem__, names), np.int64, len(names))


class _Ends:
    """The last value of each key of one series; NaN for a new key."""

    def __init__(self) -> None:
        self._numbers, self._values = Numbers(), np.empty(0)
        self._keys: Sequence[Hashable] = ()
        self._places: Ints = np.empty(0, dtype=np.int64)

    def of(self, keys: Sequence[Hashable]) -> tuple[Floats, Ints]:
        """All values, to be changed in place, and the places of these keys."""
        if tuple(keys) != self._keys:
            self._keys, self._places = tuple(keys), self._numbers.of(keys)
            self._values = np.append(self._values, np.full(len(self._numbers) - len(self._values), np.nan))
        return self._values, self._places
