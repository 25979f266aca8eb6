"""Dates for the time tags of RTCM 3 messages, which count from the start of a week or of a Moscow day."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple, TypeVar

from ppprtk.gnss import time
from ppprtk.gnss.time import DAY_NS, GLONASS_LEAD_NS, HOUR_NS, LATEST_NS, SECOND_NS, WEEK_NS
from ppprtk.wire.reading import Reading, UnknownTimeError

Item = TypeVar("Item")

LOOK_AHEAD = 16  # messages: more than the systems and kinds that can come before GPS or Galileo has its turn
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


def dated(stamped: Iterable[tuple[Stamp, Item]], reading: Reading) -> Iterator[tuple[int, Item]]:
    """Each item with its GPS time, following the stream from `reading.near_ns` on.

    An item far from the stream waits for the next one to confirm the gap, so one bad tag costs one message.
    """
    rest = iter(stamped)
    head = list(islice(rest, LOOK_AHEAD))
    if not head:
        return
    if reading.near_ns is None:
        for _ in rest:  # has the messages counted
            pass
        raise UnknownTimeError(reading.name)
    now_ns = _start_ns([stamp for stamp, _ in head], reading.near_ns)
    waiting: tuple[int, Item] | None = None
    for stamp, item in chain(head, rest):
        if waiting is not None:
            step_ns = stamp.resolve(waiting[0]) - waiting[0]
            if abs(step_ns) <= _JUMP_NS or (step_ns > 0 and waiting[0] > now_ns):
                now_ns = waiting[0]
                yield waiting
            else:
                reading.tally.rejected["message whose time is far from its neighbours'"] += 1
            waiting = None
        time_ns = stamp.resolve(now_ns)
        if not 0 <= time_ns <= LATEST_NS:
            reading.tally.rejected["message with an impossible time"] += 1
        elif time_ns - now_ns > _JUMP_NS or (stamp.current and now_ns - time_ns > _JUMP_NS):
            waiting = time_ns, item
        else:
            now_ns = time_ns if stamp.current else now_ns
            yield time_ns, item
    if waiting is not None:
        yield waiting


def _start_ns(stamps: list[Stamp], near_ns: int) -> int:
    """The stream's first time: of its most telling kind of tag, the first that the next one agrees with."""
    best = min((not stamp.current, stamp.daily) for stamp in stamps)
    times_ns = [stamp.resolve(near_ns) for stamp in stamps if (not stamp.current, stamp.daily) == best]
    return next((first for first, second in pairwise(times_ns) if abs(second - first) <= _JUMP_NS), times_ns[0])
