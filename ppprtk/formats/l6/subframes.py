"""Joining each satellite's frames into subframes (4.1.2.2.1), and judging whether any went missing.

Frames carry no counter and messages no checksum, so a message that spans a lost frame would read as plausible
numbers. A subframe is therefore handed on only when the next one has shown that nothing is missing in between.
Live, it is also shown as it grows, for the sake of the messages that the start of the next message vouches for.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.frames import DATA_BITS, NULL_VENDOR, Frame
from ppprtk.formats.l6.services import Channel, channel_of
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.stage import Stage

HOUR_S = 3600
_TIME_BITS = tables.MASK_HEADER.fields[0].bits
START_BITS = tables.NUMBER.bits + tables.SUB_TYPE.bits + _TIME_BITS


@dataclass
class Progress:
    """How far a subframe has been read while it grew."""

    bits: int = 0
    counted_bits: int = 0
    tag_ns: int = 0


class Subframe(NamedTuple):
    channel: Channel
    word: int
    size: int
    sure_size: int
    """How many of its first bits are known to have been sent in a row."""
    received_ns: int | None = None
    progress: Progress | None = None
    growing: bool = False


def message_start(word: int) -> tuple[int, int | None] | None:
    """The sub type and, if it has one, the second of the hour, if these `START_BITS` begin a message."""
    number, sub_type = divmod(word >> _TIME_BITS, 1 << tables.SUB_TYPE.bits)
    if number != tables.MESSAGE_NUMBER:
        return None
    if sub_type not in tables.HEADERS:
        return sub_type, None
    unused_bits = _TIME_BITS - tables.HEADERS[sub_type].fields[0].bits
    return sub_type, (word % (1 << _TIME_BITS) >> unused_bits) % HOUR_S


@dataclass
class _Assembly:
    channel: Channel
    frames: list[Frame]
    second: int | None
    length: int
    """The frames that a whole subframe has."""
    overfull: bool = False
    progress: Progress = field(default_factory=Progress)

    @classmethod
    def begin(cls, channel: Channel, frame: Frame) -> "_Assembly":
        sub_type, second = message_start(frame.data >> (DATA_BITS - START_BITS)) or (0, None)
        return cls(channel, [frame], second, 3 if sub_type in channel.service.short_subframes else tables.SUBFRAME_S)

    def add(self, frame: Frame) -> bool:
        """Whether the frame can be the next of this subframe, or repeats the last."""
        last = self.frames[-1]
        if frame == last and (frame.data or frame.received_ns is not None):
            return True
        if len(self.frames) == self.length:
            self.overfull = self.overfull or bool(frame.data)
            return not frame.data
        if frame.received_ns and last.received_ns and round((frame.received_ns - last.received_ns) / SECOND_NS) != 1:
            return False
        self.frames.append(frame)
        return True

    def lead_s(self, later: "_Assembly") -> int | None:
        if self.second is None or later.second is None:
            return None
        return (later.second - self.second + HOUR_S // 2) % HOUR_S - HOUR_S // 2

    def is_overtaken(self, later: "_Assembly") -> bool:
        """Whether another satellite has gone so far ahead that this one will add nothing."""
        lead_s = self.lead_s(later) if self.channel.service is later.channel.service else None
        return lead_s is not None and lead_s > (0 if len(self.frames) == self.length else tables.SUBFRAME_S)

    def subframe(self, successor: "_Assembly | None", growing: bool = False) -> Subframe:
        word = 0
        for frame in self.frames:
            word = word << DATA_BITS | frame.data
        size = DATA_BITS * len(self.frames)
        whole = len(self.frames) == self.length and not (self.overfull or growing)
        whole = whole and (successor is None or self.lead_s(successor) == tables.SUBFRAME_S)
        sure = whole or all(frame.received_ns is not None for frame in self.frames)
        sure_size = size if sure else DATA_BITS
        return Subframe(self.channel, word, size, sure_size, self.frames[0].received_ns, self.progress, growing)


class Subframes(Stage[Frame, Subframe]):
    def __init__(self, tally: Tally, live: bool = False) -> None:
        self._rejected, self._live = tally.rejected, live
        self._assemblies: dict[tuple[int, int], _Assembly] = {}

    def feed(self, frame: Frame) -> Iterable[Subframe]:
        if frame.vendor == NULL_VENDOR:  # 4.1.2.3
            self._rejected["null message: the satellite had no corrections to send"] += 1
        elif (channel := channel_of(frame)) is None:
            self._rejected["L6 frame of a service other than CLAS and MADOCA-PPP orbits and clocks"] += 1
        elif frame.alert:  # 5.4.1
            self._rejected["L6 frame with the alert flag set"] += 1
        else:
            return self._assemble(channel, frame)
        return ()

    def finish(self) -> Iterable[Subframe]:
        return [assembly.subframe(None) for assembly in self._assemblies.values()]

    def _assemble(self, channel: Channel, frame: Frame) -> Iterator[Subframe]:
        sender, assemblies = (frame.prn, frame.vendor), self._assemblies
        current = assemblies.get(sender)
        if frame.starts_subframe and (current is None or current.frames != [frame]):
            current = _Assembly.begin(channel, frame)
            for key in [key for key, other in assemblies.items() if key == sender or other.is_overtaken(current)]:
                yield assemblies.pop(key).subframe(current)
            assemblies[sender] = current
        elif current is None or current.channel != channel or not current.add(frame):
            self._rejected["L6 frame without the earlier frames of its subframe"] += 1
            return
        if self._live:
            yield current.subframe(None, growing=True)
