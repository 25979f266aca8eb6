"""Dates for the time tags of RTCM 3 messages, which count from the start of a week or of a Moscow day."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

from ppprtk.gnss import time
from ppprtk.gnss.time import DAY_NS, GLONASS_LEAD_NS, HOUR_NS, LATEST_NS, SECOND_NS, WEEK_NS
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.stage import Stage

Item = TypeVar("Item")

LOOK_AHEAD = 16  # messages: more than the systems and kinds that can come before GPS or Galileo has its turn
_MOST_UNDATED = 20_000  # about an hour of observations
_JUMP_NS = 600 * SECOND_NS


class Stamp(NamedTuple):
    """A time tag as sent."""

    elapsed_ns: int
    """Since the start of the GPS week or, if `daily`, of GLONASS's day."""
    daily: bool = False
    current: bool = True
    """Whether it tells the stream's present. Otherwise it may be many hours old."""

    def resolve(self, near_ns: int) -> int:
        if not self.daily:
            return time.nearest(self.elapsed_ns, WEEK_NS, near_ns)
        centre_ns = near_ns if self.current else near_ns - 11 * HOUR_NS
        return time.from_utc(time.nearest(self.elapsed_ns - GLONASS_LEAD_NS, DAY_NS, time.to_utc(centre_ns)))


class Dating(Stage[tuple[Stamp, Item], tuple[int, Item]]):
    """Each item with its GPS time, following the stream from `reading.near_ns` on.

    An item far from the stream waits for the next one to confirm the gap, so one bad tag costs one message.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading, self._rejected = reading, reading.tally.rejected
        self._head: deque[tuple[Stamp, Item]] = deque(maxlen=_MOST_UNDATED)
        """What came before the stream's time was known."""
        self._now_ns: int | None = None
        self._doubted: tuple[int, Item] | None = None

    def feed(self, stamped: tuple[Stamp, Item]) -> Iterable[tuple[int, Item]]:
        if self._now_ns is not None:
            return self._follow(self._now_ns, *stamped)
        if len(self._head) == _MOST_UNDATED:
            self._rejected["message before the date is known"] += 1
        self._head.append(stamped)
        stamp, near_ns = stamped[0], self._reading.near_ns
        telling = len(self._head) >= LOOK_AHEAD or (self._reading.live and stamp.current and not stamp.daily)
        return self._start(near_ns) if telling and near_ns is not None else ()

    def finish(self) -> Iterator[tuple[int, Item]]:
        if self._head:
            if self._reading.near_ns is None:
                raise UnknownTimeError(self._reading.name)
            yield from self._start(self._reading.near_ns)
        if self._doubted:
            yield self._doubted

    def _start(self, near_ns: int) -> Iterator[tuple[int, Item]]:
        self._now_ns = _start_ns([stamp for stamp, _ in self._head], near_ns)
        while self._head:
            yield from self.feed(self._head.popleft())

    def _follow(self, now_ns: int, stamp: Stamp, item: Item) -> list[tuple[int, Item]]:
        dated, doubted, self._doubted = [], self._doubted, None
        if doubted:
            step_ns = stamp.resolve(doubted[0]) - doubted[0]
            if abs(step_ns) <= _JUMP_NS or (step_ns > 0 and doubted[0] > now_ns):
                now_ns = doubted[0]
                dated.append(doubted)
            else:
                self._rejected["message whose time is far from its neighbours'"] += 1
        time_ns = stamp.resolve(now_ns)
        if not 0 <= time_ns <= LATEST_NS:
            self._rejected["message with an impossible time"] += 1
        elif time_ns - now_ns > _JUMP_NS or (stamp.current and now_ns - time_ns > _JUMP_NS):
            self._doubted = time_ns, item
        else:
            now_ns = time_ns if stamp.current else now_ns
            dated.append((time_ns, item))
        self._now_ns = now_ns
        return dated


def _start_ns(stamps: list[Stamp], near_ns: int) -> int:
    """The stream's first time: of its most telling kind of tag, the first that the next one agrees with."""
    best = min((not stamp.current, stamp.daily) for stamp in stamps)
    times_ns = [stamp.resolve(near_ns) for stamp in stamps if (not stamp.current, stamp.daily) == best]
    return next((first for first, second in pairwise(times_ns) if abs(second - first) <= _JUMP_NS), times_ns[0])
