"""Look-up of timed entries in many groups at once, by one binary search."""

import numpy as np
from numpy.typing import ArrayLike

from ppprtk.gnss.arrays import Ints

_TICK_NS = 100_000_000
_TICK_BITS = 37


def _keys(group: Ints, time_ns: Ints) -> Ints:
    keys: Ints = (group.astype(np.int64) << _TICK_BITS) + np.maximum(time_ns, 0) // _TICK_NS
    return keys


class Timeline:
    """Entries, each a value at a time in a group. Of entries in the same tenth of a second, the last one counts.

    Queries broadcast `group` against `time_ns`, and give -1 where there is no entry; a negative group has none.
    """

    def __init__(self, group: ArrayLike, time_ns: ArrayLike, value: ArrayLike) -> None:
        groups, times_ns, values = (np.asarray(column, dtype=np.int64) for column in (group, time_ns, value))
        self._keys, first = np.unique(_keys(groups, times_ns)[::-1], return_index=True)
        # A last entry of no group ends the searches that run off either end.
        self._groups, self._times_ns, self._values = (
            np.append(column[::-1][first], -1) for column in (groups, times_ns, values)
        )

    def halfway_ns(self) -> Ints:
        """The times from which the later of two entries is the nearer."""
        sums_ns: Ints = (self._times_ns[1:] + self._times_ns[:-1])[self._groups[1:] == self._groups[:-1]]
        return (sums_ns + 1) // 2

    def latest(self, group: Ints, time_ns: Ints) -> Ints:
        """The last entry up to a time."""
        place = np.searchsorted(self._keys, _keys(group, time_ns), side="right") - 1
        return np.where(self._groups[place] == group, self._values[place], -1)

    def nearest(self, group: Ints, time_ns: Ints, ahead_ns: Ints, behind_ns: Ints) -> Ints:
        """The entry nearest to a time, at most so far ahead of it or behind it. A tie goes to the later one."""
        later = np.searchsorted(self._keys, _keys(group, time_ns), side="right")
        earlier = later - 1
        wait_ns, age_ns = self._times_ns[later] - time_ns, time_ns - self._times_ns[earlier]
        has_later = (self._groups[later] == group) & (wait_ns <= ahead_ns)
        has_earlier = (self._groups[earlier] == group) & (age_ns <= behind_ns)
        place = np.where(has_later & ~(has_earlier & (age_ns < wait_ns)), later, earlier)
        return np.where(has_later | has_earlier, self._values[place], -1)
