"""Looking back one epoch, across the borders of blocks."""

from collections.abc import Hashable, Sequence

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints


class History:
    """Remembers the end of each named series of columns. Arrays are (epoch, key)."""

    def __init__(self) -> None:
        self._ends: dict[str, dict[Hashable, float]] = {}

    def previous(self, name: str, keys: Sequence[Hashable], values: Floats) -> Floats:
        """The last value before each epoch that is not NaN."""
        ends = self._ends.setdefault(name, {})
        series = np.vstack([[ends.get(key, np.nan) for key in keys], values])
        missing = np.isnan(series)
        gaps = np.flatnonzero((missing[1:] > missing[:-1]).any(axis=0))  # few columns have any
        rows = np.maximum.accumulate(np.where(missing[:, gaps], 0, np.arange(len(series))[:, None]), axis=0)
        series[:, gaps] = series[rows, gaps]
        ends.update(zip(keys, series[-1].tolist(), strict=True))
        return series[:-1]

    def changed(self, name: str, keys: Sequence[Hashable], values: Floats) -> Bools:
        """Where a value differs from the last one; NaN is no value."""
        return np.abs(values - self.previous(name, keys, values)) > 0

    def total(self, name: str, keys: Sequence[Hashable], steps: Floats | Bools) -> Ints:
        """The running sum of whole steps."""
        ends = self._ends.setdefault(name, {})
        before = np.array([ends.get(key, 0) for key in keys], dtype=np.int64)
        totals: Ints = np.cumsum(steps, axis=0, dtype=np.int64) + before
        ends.update(zip(keys, totals[-1].tolist(), strict=True))
        return totals

    def unwrapped(self, name: str, keys: Sequence[Hashable], turns: Floats, within: float = 0.5) -> Floats:
        """Without the steps that come `within` so much of a whole number."""
        steps = turns - self.previous(name, keys, turns)
        whole = np.rint(steps)
        return turns - self.total(f"{name} turns", keys, np.where(np.abs(steps - whole) <= within, whole, 0))


class Numbers(dict[Hashable, int]):
    """Gives each new name the next number."""

    def __missing__(self, name: Hashable) -> int:
        self[name] = len(self)
        return self[name]

    def of(self, names: Sequence[Hashable]) -> Ints:
        return np.array([self[name] for name in names], dtype=np.int64)
