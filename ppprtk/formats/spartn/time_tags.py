"""SPARTN's time tags, which count seconds from 2010 on each constellation's own scale (ICD 2.0.2, TF009)."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn.frames import Frame
from ppprtk.gnss.time import BEIDOU_LAG_NS, GLONASS_LEAD_NS, SECOND_NS, from_calendar, from_utc, nearest, to_utc
from ppprtk.wire.reading import Reading, UnknownTimeError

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


def dated(frames: Iterable[Frame], reading: Reading) -> Iterator[Dated]:
    """Frames with their times. Half-day tags at the start or after a jump wait for a full one, if one comes."""
    latest_ns = 0
    for frame, tag_s, time_ns in _plausible(_expanded(frames, reading), reading.tally):
        latest_ns = latest_ns if time_ns < latest_ns < time_ns + _JUMP_NS else time_ns
        reading.tally.cover(time_ns)
        yield Dated(frame, tag_s, time_ns, latest_ns)


def _plausible(items: Iterable[_Timed], tally: Tally) -> Iterator[_Timed]:
    """A jump in time counts only if the next frame confirms it: one bad tag would make all later ones look old."""
    suspect, last_ns = None, None
    for item in items:
        frame, tag_s, time_ns = item
        if not 0 <= tag_s < 1 << 32 or (not frame.full_tag and frame.tag_s >= HALF_DAY_S):
            tally.rejected[_BAD_TAG] += 1
            continue
        if suspect and abs(time_ns - suspect[2]) <= _JUMP_NS:
            last_ns = time_ns
            yield suspect
        elif suspect:
            tally.rejected[_BAD_TAG] += 1
        suspect = item if last_ns is None or abs(time_ns - last_ns) > _JUMP_NS else None
        if not suspect:
            last_ns = time_ns
            yield item
    if suspect and last_ns is None:
        yield suspect
    elif suspect:
        tally.rejected[_BAD_TAG] += 1


def _expanded(frames: Iterable[Frame], reading: Reading) -> Iterator[_Timed]:
    held: deque[Frame] = deque()
    last_ns: int | None = None

    def release(near_ns: int) -> Iterator[_Timed]:
        nonlocal last_ns
        while held:
            frame = held.popleft()
            tag_s, last_ns = _times(frame, near_ns)
            yield frame, tag_s, last_ns

    for frame in frames:
        if not held and (known := _at_once(frame, last_ns)):
            last_ns = known[1]
            yield frame, *known
            continue
        held.append(frame)
        near_ns = reading.near_ns if last_ns is None else last_ns
        if frame.full_tag:
            yield from release(to_gps_ns(frame.tag_s, frame.system))
        elif near_ns is not None and len(held) > _MOST_HELD:
            yield from release(near_ns)
        elif len(held) > _MOST_HELD:
            held.popleft()
            reading.tally.rejected["SPARTN message of unknown date"] += 1
    near_ns = reading.near_ns if last_ns is None else last_ns
    if near_ns is not None:
        yield from release(near_ns)
    elif held:
        raise UnknownTimeError(reading.name)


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
