"""TIM-TM2: the pulses at the receiver's EXTINT pin."""

import struct
from collections.abc import Iterator

from ppprtk.diagnostics import Tally
from ppprtk.formats.ubx.frames import Message
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, from_utc
from ppprtk.observations.events import LOST_MARKS, Event
from ppprtk.wire.stage import Stage

_BODY = struct.Struct("<xBH2H4I4x")  # flags, count of rising edges; the last edges' weeks, then their ms and ns
_NEW_FALLING_EDGE, _NEW_RISING_EDGE, _TIME_VALID, _UTC = 0x04, 0x80, 0x40, 2
_RISING_ONLY = "The time marks have no falling edges, so their rising edges are taken for the events."


class TimeMarks(Stage[Message, Event]):
    """Each falling edge, since a camera's flash contact pulls the pin low. Without any, each rising edge."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._count: int | None = None
        self._edge = 0
        """The kind that is taken. It is open until an edge falls, or two have risen."""
        self._waiting: list[tuple[int, int]] = []
        """The flags and times of the rising edges since the last event."""

    def feed(self, message: Message, /) -> Iterator[Event]:
        if len(message[1]) != _BODY.size:
            self._tally.rejected["TIM-TM2 of the wrong length"] += 1
            return
        flags, count, rise_week, fall_week, rise_ms, rise_ns, fall_ms, fall_ns = _BODY.unpack(message[1])
        if self._count is not None and count > self._count + 1:  # it times only the last pulse of each epoch
            self._lose("time mark that the receiver counted but did not time", count - self._count - 1)
        self._count = count
        if flags & _NEW_FALLING_EDGE and self._edge != _NEW_RISING_EDGE:
            self._edge, self._waiting = _NEW_FALLING_EDGE, []
            yield from self._event(flags, fall_week * WEEK_NS + fall_ms * 1_000_000 + fall_ns)
        elif flags & _NEW_RISING_EDGE:
            self._waiting.append((flags, rise_week * WEEK_NS + rise_ms * 1_000_000 + rise_ns))
            if self._edge == _NEW_FALLING_EDGE and len(self._waiting) > 1:
                self._lose("time mark without a falling edge")
            elif self._edge == _NEW_RISING_EDGE or len(self._waiting) > 1:
                yield from self._risen()

    def finish(self) -> Iterator[Event]:
        if self._waiting and not self._edge:
            yield from self._risen()

    def _risen(self) -> Iterator[Event]:
        self._tally.warn(_RISING_ONLY)
        self._edge, waiting, self._waiting = _NEW_RISING_EDGE, self._waiting, []
        for flags, time_ns in waiting:
            yield from self._event(flags, time_ns)

    def _event(self, flags: int, time_ns: int) -> Iterator[Event]:
        if flags & _TIME_VALID and WEEK_NS < time_ns < LATEST_NS - WEEK_NS:
            yield Event(from_utc(time_ns) if flags >> 3 & 3 == _UTC else time_ns)
        else:
            self._lose("time mark before the receiver knew the time")

    def _lose(self, cause: str, count: int = 1) -> None:
        self._tally.rejected[cause] += count
        self._tally.warn(LOST_MARKS)
