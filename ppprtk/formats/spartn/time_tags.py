"""SPARTN's time tags, which count seconds from 2010 on each constellation's own scale (ICD 2.0.2, TF009)."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn.frames import Frame
from ppprtk.gnss.time import BEIDOU_LAG_NS, GLONASS_LEAD_NS, SECOND_NS, from_calendar, from_utc, nearest, to_utc
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.stage import Stage
from ppprtk.wire.tag_order import LeapGuard

HALF_DAY_S = 43_200
_EPOCH_NS = from_calendar(2010, 1, 1)
_JUMP_NS = 600 * SECOND_NS  # a half-day tag this far from the last one may lie in any half day
_MOST_HELD = 1000  # frames; streams send a full tag at least every 30 s
_BAD_TAG = "SPARTN message with an implausible time tag"

_Timed = tuple[Frame, int, int]


class Dated(NamedTuple):
    frame: Frame
    tag_s: int
    """The full tag, on the frame's own scale."""
    time_ns: int
    arrival_ns: int
    """The latest time in the stream when the frame could be used."""


def to_gps_ns(tag_s: int, system: str) -> int:
    """A full tag in GPS time."""
    own_ns = _EPOCH_NS + tag_s * SECOND_NS
    if system == "R":
        return from_utc(own_ns - GLONASS_LEAD_NS)
    return own_ns + BEIDOU_LAG_NS if system == "C" else own_ns


def to_tag_s(time_ns: int, system: str) -> int:
    """The full tag of the second in which a GPS time lies."""
    if system == "R":
        time_ns = to_utc(time_ns) + GLONASS_LEAD_NS
    elif system == "C":
        time_ns -= BEIDOU_LAG_NS
    return (time_ns - _EPOCH_NS) // SECOND_NS


def dating(reading: Reading) -> Stage[Frame, Dated]:
    """Frames with their times."""
    return _FullTags(reading).then(LeapGuard[_Timed](reading, lambda timed: timed[2])).then(_Confirmed(reading.tally))


class _FullTags(Stage[Frame, _Timed]):
    """Half-day tags at the start or after a jump wait for a full one, if one comes."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._held: deque[Frame] = deque()
        self._last_ns: int | None = None

    def feed(self, frame: Frame) -> Iterable[_Timed]:
        if not self._held and (known := _at_once(frame, self._last_ns)):
            self._last_ns = known[1]
            return [(frame, *known)]
        self._held.append(frame)
        if frame.full_tag:
            return self._release(to_gps_ns(frame.tag_s, frame.system))
        if self._near_ns is not None and (len(self._held) > _MOST_HELD or self._reading.live):
            return self._release(self._near_ns)
        if len(self._held) > _MOST_HELD:
            self._held.popleft()
            self._reading.tally.rejected["SPARTN message of unknown date"] += 1
        return ()

    def finish(self) -> Iterator[_Timed]:
        if self._near_ns is not None:
            yield from self._release(self._near_ns)
        elif self._held:
            raise UnknownTimeError(self._reading.name)

    @property
    def _near_ns(self) -> int | None:
        return self._reading.near_ns if self._last_ns is None else self._last_ns

    def _release(self, near_ns: int) -> Iterator[_Timed]:
        while self._held:
            frame = self._held.popleft()
            tag_s, self._last_ns = _times(frame, near_ns)
            yield frame, tag_s, self._last_ns


class _Confirmed(Stage[_Timed, Dated]):
    """A jump in time counts only if the next frame confirms it: one bad tag would make all later ones look old."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._suspect: _Timed | None = None
        self._last_ns: int | None = None
        self._latest_ns = 0

    def feed(self, item: _Timed) -> Iterator[Dated]:
        frame, tag_s, time_ns = item
        if not 0 <= tag_s < 1 << 32 or (not frame.full_tag and frame.tag_s >= HALF_DAY_S):
            self._tally.rejected[_BAD_TAG] += 1
            return
        if self._suspect and abs(time_ns - self._suspect[2]) <= _JUMP_NS:
            self._last_ns = time_ns
            yield self._dated(*self._suspect)
        elif self._suspect:
            self._tally.rejected[_BAD_TAG] += 1
        self._suspect = item if self._last_ns is None or abs(time_ns - self._last_ns) > _JUMP_NS else None
        if not self._suspect:
            self._last_ns = time_ns
            yield self._dated(*item)

    def finish(self) -> Iterator[Dated]:
        if self._suspect and self._last_ns is None:
            yield self._dated(*self._suspect)
        elif self._suspect:
            self._tally.rejected[_BAD_TAG] += 1

    def _dated(self, frame: Frame, tag_s: int, time_ns: int) -> Dated:
        if not time_ns < self._latest_ns < time_ns + _JUMP_NS:
            self._latest_ns = time_ns
        self._tally.cover(time_ns)
        return Dated(frame, tag_s, time_ns, self._latest_ns)


def _at_once(frame: Frame, last_ns: int | None) -> tuple[int, int] | None:
    """The full tag and the time of a frame that continues the stream."""
    if last_ns is None:
        return None
    tag_s, time_ns = _times(frame, last_ns)
    return (tag_s, time_ns) if abs(time_ns - last_ns) <= _JUMP_NS else None


def _times(frame: Frame, near_ns: int) -> tuple[int, int]:
    system = frame.system
    tag_s = frame.tag_s if frame.full_tag else nearest(frame.tag_s, HALF_DAY_S, to_tag_s(near_ns, system))
    return tag_s, to_gps_ns(tag_s, system)
