"""TIM-TM2: the pulses at the receiver's EXTINT pin."""

import struct
from collections.abc import Iterator

from ppprtk.diagnostics import Tally
from ppprtk.formats.ubx.frames import Message
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, from_utc
from ppprtk.observations.events import LOST_MARKS, Event
from ppprtk.wire.stage import Stage

_FALLING = struct.Struct("<xBH2xH8xII4x")  # flags, count of rising edges; the last falling edge's week, ms and ns
_NEW_FALLING_EDGE, _TIME_VALID, _UTC = 0x04, 0x40, 2


class TimeMarks(Stage[Message, Event]):
    """Each falling edge, since a camera's flash contact pulls the pin low."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._count: int | None = None

    def feed(self, message: Message, /) -> Iterator[Event]:
        if len(message[1]) != _FALLING.size:
            self._tally.rejected["TIM-TM2 of the wrong length"] += 1
            return
        flags, count, week, millisecond, nanosecond = _FALLING.unpack(message[1])
        if self._count is not None and count > self._count + 1:  # it times only the last pulse of each epoch
            self._tally.rejected["time mark that the receiver counted but did not time"] += count - self._count - 1
            self._tally.warn(LOST_MARKS)
        self._count, time_ns = count, week * WEEK_NS + millisecond * 1_000_000 + nanosecond
        if not flags & _NEW_FALLING_EDGE:
            return
        if flags & _TIME_VALID and WEEK_NS < time_ns < LATEST_NS - WEEK_NS:
            yield Event(from_utc(time_ns) if flags >> 3 & 3 == _UTC else time_ns)
        else:
            self._tally.rejected["time mark before the receiver knew the time"] += 1
            self._tally.warn(LOST_MARKS)
