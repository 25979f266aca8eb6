"""The part of a solution that is evaluated or drawn: a span of time, and some satellites and signals."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Bools
from ppprtk.gnss.time import to_iso
from ppprtk.gnss.typed_time import window_ns
from ppprtk.results.solution import Solution
from ppprtk.settings import make_settings

Names = str | Iterable[str]
"""One name, several with commas between, or a list of either."""
_SIGNAL = re.compile(r"([GRECJSI]?)(\d[A-Z]?)")


@dataclass(frozen=True)
class Excerpt:
    start: str | None = None
    end: str | None = None
    satellites: tuple[str, ...] = ()
    """Systems ("E") and satellites ("G05"); none means all."""
    signals: tuple[tuple[str, str], ...] = ()
    """Each is a system or nothing, and a band ("2") or a signal ("2W"); none means all."""

    @classmethod
    def of(cls, start: Any = None, end: Any = None, satellites: Names = (), signals: Names = ()) -> "Excerpt":
        """From what a user gave. Times and satellites are spelt as in the settings of `solve`."""
        span = make_settings({"start": start, "end": end})
        try:
            chosen = make_settings({"exclude": _joined(satellites)}).exclude if satellites else ()
        except InputError:
            raise InputError(f"satellites are named as in 'G05', and systems as in 'E', not {satellites!r}") from None
        words = re.findall(r"[^,;\s]+", re.sub(r"\b([A-Z]) (?=\d)", r"\1", _joined(signals).upper()))
        if unknown := [word for word in words if not _SIGNAL.fullmatch(word)]:
            raise InputError(f"signals are named as in '1C', with a system as in 'G2W', or by band, not {unknown[0]!r}")
        return cls(span.start, span.end, chosen, tuple(_SIGNAL.findall(" ".join(words))))

    def window_ns(self, solution: Solution) -> tuple[int, int] | None:
        """The first and the last time that count, or None for all."""
        if not (self.start or self.end) or not len(solution):
            return None
        return window_ns(self.start, self.end, int(solution.time_ns[0]))

    def epochs(self, solution: Solution, name: str) -> Solution:
        """Those of the span, with the points that it touches."""
        if (window := self.window_ns(solution)) is None:
            return solution
        part = solution.select((solution.time_ns >= window[0]) & (solution.time_ns <= window[1]))
        if not len(part):
            asked = " ".join(f"{word} {time}" for word, time in (("from", self.start), ("up to", self.end)) if time)
            first, last = (to_iso(int(time_ns)) for time_ns in solution.time_ns[[0, -1]])
            raise InputError(f"{name}: has no epoch {asked}; its epochs are from {first} to {last} GPS time")
        points = [point for point in solution.points if point.time_ns <= window[1] and point.end_ns >= window[0]]
        return replace(part, points=points)

    def rows(self, sats: NDArray[Any], signals: NDArray[Any]) -> Bools:
        """Of a table. A state without a satellite or a signal belongs to every choice of them."""
        if not self.satellites and not self.signals:
            return np.ones(len(sats), dtype=bool)
        is_chosen: Callable[[str, str], bool] = cache(self._is_chosen)
        return np.fromiter(map(is_chosen, sats.tolist(), signals.tolist()), bool, len(sats))

    def _is_chosen(self, sat: str, signal: str) -> bool:
        if sat and self.satellites and not sat.startswith(self.satellites):
            return False
        matches = (sat.startswith(system) and signal.startswith(code) for system, code in self.signals)
        return not signal or not self.signals or any(matches)

    @property
    def choice_text(self) -> str:
        """The satellites and signals; empty for all."""
        return ", ".join([*self.satellites, *map("".join, self.signals)])


WHOLE = Excerpt()


def _joined(names: Names | None) -> str:
    return ",".join(map(str, names)) if isinstance(names, Iterable) and not isinstance(names, str) else str(names or "")
