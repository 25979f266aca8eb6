"""What passes from one epoch to the next, also across the borders of blocks and whatever their columns."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from ppprtk.compiling import entry
from ppprtk.engine.problem import Records
from ppprtk.gnss.arrays import Floats, Ints


class Numbers(dict[Hashable, int]):
    """Gives each new name the next number."""

    def __missing__(self, name: Hashable) -> int:
        self[name] = len(self)
        return self[name]

    def of(self, names: Sequence[Hashable]) -> Ints:
        return np.fromiter(map(self.__getitem__, names), np.int64, len(names))


class PreviousValues:
    """A record of floats for each satellite or channel. The keywords give the fields, and what they are at first."""

    def __init__(self, **first: float) -> None:
        self._first = np.array([tuple(first.values())], np.dtype((np.record, [(name, "f8") for name in first])))
        self._all = self._current = self._first[:0]
        self._numbers = Numbers()
        self._names: Sequence[Hashable] = ()
        self._places: Ints = np.empty(0, dtype=np.int64)

    def of(self, names: Sequence[Hashable]) -> Records:
        """To be changed in place."""
        if names is not self._names:
            self._all[self._places] = self._current
            self._names, self._places = names, self._numbers.of(names)
            if new := len(self._numbers) - len(self._all):
                self._all = np.concatenate([self._all, self._first.repeat(new)], dtype=self._first.dtype)
            self._current = self._all[self._places]
        return self._current


class Unwrapper:
    """Takes the steps that come `within` so much of a whole number out of series of turns."""

    def __init__(self, within: float) -> None:
        self._within, self._previous = within, PreviousValues(turns=math.nan, taken_off=0.0)

    def unwrap(self, names: Sequence[Hashable], turns: Floats) -> None:
        """By (epoch, name), in place. NaN is no value."""
        _unwrap(turns, self._within, self._previous.of(names))


@entry
def _unwrap(turns: Floats, within: float, previous: Records) -> None:
    for e in range(len(turns)):
        for n in range(len(previous)):
            now, last = turns[e, n], previous[n]
            whole = np.rint(now - last.turns)
            if abs(now - last.turns - whole) <= within:
                last.taken_off += whole
            if not math.isnan(now):
                last.turns, turns[e, n] = now, now - last.taken_off
