"""Walking through subframes: masks, time tags, repeats, and the order of arrival between channels."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction
from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.cycles import MEMORY_NS, Cycles, LastSent
from ppprtk.formats.l6.dating import Calendar, archive_time_ns
from ppprtk.formats.l6.frames import DATA_BITS
from ppprtk.formats.l6.grid import NETWORKS
from ppprtk.formats.l6.mask import MalformedError, Mask, has_unknown, read_mask
from ppprtk.formats.l6.messages import Body, joined, read_body
from ppprtk.formats.l6.services import Channel
from ppprtk.formats.l6.subframes import HOUR_S, START_BITS, Progress, Subframe, message_start
from ppprtk.formats.l6.tables import SubType
from ppprtk.gnss.time import HOUR_NS, LATEST_NS, SECOND_NS, WEEK_NS, nearest, to_iso
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.stage import Stage

_SUBFRAME_NS = tables.SUBFRAME_S * SECOND_NS
_CYCLE_NS = tables.CYCLE_S * SECOND_NS
_MOST_UNDATED = 720  # an hour's
_CUT = "compact SSR message that is damaged or cut by a lost frame"
_UNFINISHED = "compact SSR message whose continuation is lost"


class _UnreadableError(Exception):
    """A message whose end cannot be found, and with it the rest of its subframe. The argument is the cause."""


class _Message(NamedTuple):
    sub_type: int
    time_ns: int
    interval_s: int
    iod: int
    content: Mask | Body | None
    continued: bool
    """The multiple message indicator: the next one of its kind and time has more of it (4.1.2.2.2)."""


@dataclass
class _Run:
    """A stretch of one channel without a long gap."""

    cycles: Cycles
    first_ns: int
    last_ns: int
    masks: dict[int, tuple[int, Mask]] = field(default_factory=dict)
    seen: dict[tuple[int, int | None], tuple[int, set[int]]] = field(default_factory=dict)
    begun: dict[tuple[int, int | None], tuple[int, Body]] = field(default_factory=dict)
    """By sub type and network, the time and the parts so far of a message that is to be continued."""
    begun_mask: _Message | None = None
    sound_ns: int = 0
    doubted_ns: int = 0
    denied_ns: int = 0

    def leaps_to(self, time_ns: int) -> bool:
        """Whether a tag is beyond the next cycle, and no other has borne that out. It would hold up all that follow."""
        if time_ns > max(self.last_ns, self.sound_ns) + _CYCLE_NS and not 0 < time_ns - self.doubted_ns <= _CYCLE_NS:
            self.doubted_ns = time_ns
            return True
        self.sound_ns = max(self.sound_ns, time_ns)
        return False

    def denies(self, mask_ns: int, following: int) -> bool:
        """Whether a mask's time leaps, although the stream goes on by the second of the hour in the bits `following`.

        An outage of whole hours looks the same, so the next mask that agrees is believed.
        """
        start, now_ns = message_start(following), max(self.last_ns, self.sound_ns)
        next_ns = nearest(mask_ns if start is None or start[1] is None else start[1] * SECOND_NS, HOUR_NS, now_ns)
        if abs(next_ns - now_ns) > _CYCLE_NS or abs(mask_ns - next_ns) <= _SUBFRAME_NS:
            return False
        if 0 < mask_ns - self.denied_ns <= 2 * _CYCLE_NS:
            return False
        self.denied_ns = mask_ns
        return True

    def is_new(self, kind: tuple[int, int | None], time_ns: int, word: int) -> bool:
        """A second message with the same tag and other values replaces the first (4.1.2.2.1)."""
        latest_ns, words = self.seen.get(kind, (time_ns, set()))
        if time_ns < latest_ns or (time_ns == latest_ns and word in words):
            return False
        self.seen[kind] = time_ns, ({*words, word} if time_ns == latest_ns and len(words) < 8 else {word})
        return True


def _start_ahead(subframe: Subframe, left: int) -> int:
    return (subframe.word << START_BITS >> left) & ((1 << START_BITS) - 1)


def _ends_well(subframe: Subframe, left: int, tag_ns: int) -> bool:
    """Whether what follows a message shows that it was read to its true end."""
    ahead = _start_ahead(subframe, left)
    start = message_start(ahead)
    if subframe.size - left <= subframe.sure_size:
        return bool(start) or not ahead or left < START_BITS
    if start is None or start[1] is None:
        return False
    return (tag_ns // SECOND_NS - start[1]) % HOUR_S < tables.CYCLE_S


class SubframeWalk(Stage[Subframe, Correction]):
    """`timed_by_frames` says whether a bit's place in its subframe tells when it was sent."""

    def __init__(self, reading: Reading, timed_by_frames: bool) -> None:
        self._reading, self._tally, self._timed_by_frames = reading, reading.tally, timed_by_frames
        self._calendar = Calendar(reading)
        self._runs: dict[Channel, _Run] = {}
        self._last_sent: dict[Source, LastSent] = {}
        self._wanted: dict[int, bool] = {}
        """By network, for the present cycle."""
        self._undated: deque[Subframe] = deque(maxlen=_MOST_UNDATED)
        self._queue: list[list[Correction]] = []
        """The records of each message, kept until no other channel can have any that arrived earlier."""
        self._released_ns = self._latest_ns = 0

    def feed(self, subframe: Subframe) -> Iterator[Correction]:
        """Live, subframes wait until an input has given the date."""
        if len(self._undated) == _MOST_UNDATED:
            self._tally.rejected["subframe before the date is known"] += 1
        self._undated.append(subframe)
        reading = self._reading
        if not reading.live or reading.near_ns or subframe.received_ns or archive_time_ns(reading.name):
            yield from self._take_waiting()
        elif subframe.growing:
            self._undated.pop()  # it comes again, whole

    def _take_waiting(self) -> Iterator[Correction]:
        while self._undated:
            yield from self._take(self._undated.popleft())

    def _take(self, subframe: Subframe) -> Iterator[Correction]:
        try:
            yield from self._walk(subframe)
        except (TruncatedError, MalformedError, _UnreadableError) as error:
            if not subframe.growing:
                self._tally.rejected[str(error) if isinstance(error, _UnreadableError) else _CUT] += 1
        yield from self._release(LATEST_NS if self._reading.live else self._latest_ns - _SUBFRAME_NS)

    def finish(self) -> Iterator[Correction]:
        yield from self._take_waiting()
        yield from self._release(LATEST_NS)
        for run in self._runs.values():
            self._close(run)
        if self._calendar.undated:
            raise UnknownTimeError(self._reading.name)

    def _release(self, until_ns: int) -> Iterator[Correction]:
        self._queue.sort(key=lambda records: records[0].tag.arrival_ns)
        while self._queue and self._queue[0][0].tag.arrival_ns <= until_ns:
            self._released_ns = self._queue[0][0].tag.arrival_ns
            yield from self._queue.pop(0)

    def _walk(self, subframe: Subframe) -> Iterator[Correction]:
        bits, progress = BitReader(subframe.word, subframe.size), subframe.progress or Progress()
        bits.skip(progress.bits)
        while bits.left >= START_BITS and bits.unsigned(tables.NUMBER.bits) == tables.MESSAGE_NUMBER:
            begin, sub_type = bits.left, bits.unsigned(tables.SUB_TYPE.bits)
            if subframe.size - begin > progress.counted_bits:
                progress.counted_bits = subframe.size - begin
                self._tally.messages[f"{tables.MESSAGE_NUMBER}.{sub_type}"] += 1
            if (message := self._read(bits, sub_type, subframe)) is None:
                continue
            tag_ns, run = max(progress.tag_ns, message.time_ns), self._runs.get(subframe.channel)
            if run and sub_type == SubType.MASK and run.denies(message.time_ns, _start_ahead(subframe, bits.left)):
                raise _UnreadableError("compact SSR mask whose time does not fit, and the rest of its subframe")
            if (subframe.growing and bits.left < START_BITS) or not _ends_well(subframe, bits.left, tag_ns):
                raise _UnreadableError(_CUT)
            progress.bits, progress.tag_ns = subframe.size - bits.left, tag_ns
            if isinstance(message.content, dict):
                yield from self._keep_mask(subframe.channel, message, message.content)
            elif not self._calendar.undated:
                self._tally.cover(message.time_ns)
            if self._is_too_early(tag_ns):
                return
            if isinstance(message.content, Body):
                word = subframe.word >> bits.left & ((1 << (begin - bits.left)) - 1)
                arrival_ns = self._arrival_ns(subframe, bits.left, tag_ns)
                self._keep_body(self._runs[subframe.channel], message, message.content, word, arrival_ns)
        if bits.size - bits.left == tables.NUMBER.bits and subframe.word:
            raise _UnreadableError("subframe that holds no compact SSR")

    def _is_too_early(self, tag_ns: int) -> bool:
        """Whole cycles are left out, and only those on which no later record depends."""
        needed_ns = self._reading.skip_before_ns
        return needed_ns is not None and tag_ns < (needed_ns // _CYCLE_NS - 1) * _CYCLE_NS

    def _arrival_ns(self, subframe: Subframe, left: int, tag_ns: int) -> int:
        """The end of the frame with the message's last bit. Tags of MADOCA-PPP lie at the end of their subframe."""
        frames = -((left - subframe.size) // DATA_BITS)
        delay_ns = frames * SECOND_NS if self._timed_by_frames and subframe.channel.service.regional else 0
        return max(tag_ns + delay_ns, self._released_ns)

    def _read(self, bits: BitReader, sub_type: int, subframe: Subframe) -> _Message | None:
        if sub_type not in tables.HEADERS:
            if sub_type != SubType.SERVICE:
                raise _UnreadableError(f"compact SSR sub type {sub_type}, unknown, and the rest of its subframe")
            bits.skip(bits.values(tables.SERVICE)[-1])
            return None
        second, interval, continued, iod = bits.values(tables.HEADERS[sub_type])
        is_mask = sub_type == SubType.MASK
        if second * SECOND_NS >= (WEEK_NS if is_mask else HOUR_NS):
            raise _UnreadableError("compact SSR message without a time")
        content: Mask | Body | None
        if is_mask:
            content, time_ns = read_mask(bits), self._calendar.resolve(second, subframe.received_ns)
        else:
            time_ns, mask = self._mask_for(subframe.channel, second, iod)
            content = read_body(bits, sub_type, mask, self._wants)
        if not 0 <= time_ns < LATEST_NS - HOUR_NS:
            raise _UnreadableError("compact SSR message with an impossible time")
        return _Message(sub_type, time_ns, tables.UPDATE_INTERVALS_S[interval], iod, content, bool(continued))

    def _mask_for(self, channel: Channel, second: int, iod: int) -> tuple[int, Mask]:
        """A message's time, with the hour from its mask, and that mask."""
        run = self._runs.get(channel)
        if run and iod in run.masks:
            mask_ns, mask = run.masks[iod]
            time_ns = nearest(second * SECOND_NS, HOUR_NS, mask_ns)
            if abs(time_ns - mask_ns) < MEMORY_NS:
                if run.leaps_to(time_ns):
                    raise _UnreadableError("compact SSR message whose time leaps ahead, and the rest of its subframe")
                return time_ns, mask
        raise _UnreadableError("compact SSR message whose mask was not received, and the rest of its subframe")

    def _wants(self, network: int) -> bool:
        if network not in NETWORKS:
            self._tally.rejected["message for a network that is not in the CLAS grid"] += 1
            return False
        if network not in self._wanted:
            self._wanted[network] = not self._calendar.undated and self._reading.wants_area(NETWORKS[network].nodes_deg)
        return self._wanted[network]

    def _keep_mask(self, channel: Channel, message: _Message, mask: Mask) -> Iterator[Correction]:
        time_ns, run = message.time_ns, self._runs.get(channel)
        if run is None or not run.first_ns - MEMORY_NS < time_ns < run.last_ns + MEMORY_NS:
            if run:
                self._close(run)
            if time_ns <= self._latest_ns - MEMORY_NS:
                self._tally.warn(f"Time runs back from {to_iso(self._latest_ns)} to {to_iso(time_ns)} in this log.")
                yield from self._release(LATEST_NS)
                self._released_ns = self._latest_ns = 0
            cycles = Cycles(channel, self._last_sent.setdefault(channel.source, LastSent()), self._tally)
            run = self._runs[channel] = _Run(cycles, time_ns, time_ns)
        if (begun := run.begun_mask) and (begun.time_ns, begun.iod) == (time_ns, message.iod):
            mask = run.masks[message.iod][1] | mask
        run.begun_mask = message if message.continued else None
        run.masks[message.iod], run.last_ns = (time_ns, mask), max(run.last_ns, time_ns)
        self._wanted.clear()
        if has_unknown(mask):
            self._tally.rejected["unknown constellation or signal in a mask (the others are used)"] += 1

    def _keep_body(self, run: _Run, message: _Message, body: Body, word: int, arrival_ns: int) -> None:
        if self._calendar.undated:
            return
        if not run.is_new((message.sub_type, body.network), message.time_ns, word):
            self._tally.rejected["repeated message"] += 1
        elif body.atmosphere and body.atmosphere.node_count != len(NETWORKS[body.network or 0].nodes):
            self._tally.rejected["atmosphere for another number of points than the CLAS grid has"] += 1
        elif (whole := self._whole(run, message, body)) and (
            records := list(run.cycles.take(whole, message.time_ns, message.interval_s, arrival_ns))
        ):
            self._queue.append(records)
            self._latest_ns = max(self._latest_ns, arrival_ns)

    def _whole(self, run: _Run, message: _Message, body: Body) -> Body | None:
        """With the parts that it continues; None while more are to come."""
        kind = message.sub_type, body.network
        if begun := run.begun.pop(kind, None):
            if begun[0] == message.time_ns:
                body = joined(begun[1], body)
            else:
                self._tally.rejected[_UNFINISHED] += 1
        if message.continued:
            run.begun[kind] = message.time_ns, body
            return None
        return body

    def _close(self, run: _Run) -> None:
        run.cycles.close()
        self._tally.rejected.update([_UNFINISHED] * len(run.begun))
