"""Keeps one wrong time tag from costing more than its epoch.

Epochs must rise in time, so a tag that is too late would shut out all those that truly come before it. An epoch that
comes after an unusually long step therefore waits until the next one confirms the gap.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

Item = TypeVar("Item")

STRAY = "epoch whose time does not fit its neighbours'"
_USUAL_STEPS, _LONE_STEPS = 1.5, 10
_LONE_NS = 60 * 10**9
_MOST_ITEMS = 1000  # of one epoch, against a stream whose time stands still
_LEAP_NS = 15 * 10**9
_PRESENT_NS = 1_500_000_000


class TagOrder(Stage[tuple[int, Item], tuple[int, Item]]):
    """Takes and gives items with their times. `part` tells the messages of one epoch apart, if it has several.

    Items that are not after the latest epoch pass, for the next stage to add to that epoch or to refuse.
    """

    def __init__(self, reading: Reading, part: Callable[[Item], Hashable] = lambda _: None) -> None:
        self._reading, self._part = reading, part
        self._last_ns, self._step_ns = -1, 0
        self._waiting: dict[int, list[Item]] = {}
        """By time, in order of arrival: one epoch, or up to three before any has passed."""

    def feed(self, dated: tuple[int, Item]) -> Iterable[tuple[int, Item]]:
        time_ns, item = dated
        if time_ns <= self._last_ns:
            return (dated,)
        if not self._waiting and self._is_due(time_ns):
            self._advance(time_ns)
            return (dated,)
        items = self._waiting.setdefault(time_ns, [])
        if len(items) < _MOST_ITEMS:
            items.append(item)
        return self._decided()

    def finish(self) -> Iterator[tuple[int, Item]]:
        for time_ns in list(self._waiting):
            lone = self._step_ns and _is_lone(time_ns - self._last_ns, self._step_ns)
            yield from self._settle(time_ns, sound=time_ns > self._last_ns and not lone)

    def _is_due(self, time_ns: int) -> bool:
        """By its own step; or, live, by the time that another source has reached."""
        now_ns = self._reading.near_ns if self._reading.live else None
        if now_ns and now_ns != self._last_ns and abs(time_ns - now_ns) <= _PRESENT_NS:
            return True
        if self._reading.eager and not self._step_ns:
            return self._last_ns < 0 or time_ns - self._last_ns <= _LONE_NS
        return time_ns - self._last_ns <= _USUAL_STEPS * self._step_ns

    def _decided(self) -> Iterator[tuple[int, Item]]:
        while self._waiting:
            first, *later = self._waiting
            if first <= self._last_ns or self._is_due(first):
                sound = first > self._last_ns
            elif later and (self._last_ns >= 0 or 0 < later[0] - first <= _LONE_NS):
                sound = later[0] > first
            elif len(later) > 1:  # either of the log's first two may be wrong, and the third tells which
                sound = later[1] > first and not _is_lone(later[0] - first, later[1] - later[0])
            else:
                return
            yield from self._settle(first, sound)

    def _settle(self, time_ns: int, sound: bool) -> list[tuple[int, Item]]:
        items = self._waiting.pop(time_ns)
        if not sound:
            self._reading.tally.rejected[STRAY] += 1
            return []
        self._advance(time_ns)
        newest = {self._part(item): place for place, item in enumerate(items)}  # of two alike, the later is in order
        first = set(newest.values())
        return [(time_ns, items[place]) for place in sorted(range(len(items)), key=lambda place: place not in first)]

    def _advance(self, time_ns: int) -> None:
        self._last_ns, self._step_ns = time_ns, time_ns - self._last_ns if self._last_ns >= 0 else 0


class LeapGuard(Stage[Item, Item]):
    """For corrections, whose tags need not rise: orbits and biases may be older than the clocks before them.

    The latest tag tells when each correction arrived, so one that leaps ahead would hold up all that follow. It waits
    until a message with another new time shows whether the stream has leapt too. Items without a time pass.
    """

    def __init__(self, reading: Reading, time_of: Callable[[Item], int | None]) -> None:
        self._reading, self._time_of = reading, time_of
        self._now_ns = self._step_ns = self._leap_ns = 0
        self._waiting: list[Item] = []

    def feed(self, item: Item) -> Iterable[Item]:
        time_ns = self._time_of(item)
        if time_ns is None or time_ns <= self._now_ns:
            return (item,)
        passed: list[Item] = []
        if self._waiting and (time_ns != self._leap_ns or len(self._waiting) == _MOST_ITEMS):
            if time_ns < self._leap_ns and self._is_due(time_ns):
                self._reading.tally.rejected["message whose time is far from its neighbours'"] += len(self._waiting)
                self._waiting = []
            else:
                passed = self.finish()
        if self._waiting or not self._is_due(time_ns):
            self._leap_ns = time_ns
            self._waiting.append(item)
            return passed
        self._advance(time_ns)
        return [*passed, item]

    def finish(self) -> list[Item]:
        waiting, self._waiting = self._waiting, []
        if waiting:
            self._advance(self._leap_ns)
        return waiting

    def _is_due(self, time_ns: int) -> bool:
        """By its own step; or, live, by the time that the rover has reached."""
        if self._reading.live and abs(time_ns - (self._reading.near_ns or 0)) <= _LEAP_NS:
            return True
        return not self._now_ns or time_ns - self._now_ns <= max(_LEAP_NS, _USUAL_STEPS * self._step_ns)

    def _advance(self, time_ns: int) -> None:
        if time_ns > self._now_ns:
            self._now_ns, self._step_ns = time_ns, min(time_ns - (self._now_ns or time_ns), _LONE_NS)


def _is_lone(gap_ns: int, step_ns: int) -> bool:
    """Whether a first or last epoch lies too far from the others to be believed."""
    return step_ns > 0 and gap_ns > max(_LONE_NS, _LONE_STEPS * step_ns)
