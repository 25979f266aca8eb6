"""Gathering a satellite's subframes, pages or strings into ephemerides, whatever log they came in."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import Ephemeris, Navigation
from ppprtk.formats.navigation import beidou, galileo, glonass, lnav
from ppprtk.formats.navigation.kepler import Values
from ppprtk.gnss.time import LATEST_NS, SECOND_NS
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

IMPLAUSIBLE = "ephemeris with an impossible value"


class Message(NamedTuple):
    name: str
    bits: int
    part: Callable[[int], tuple[int, Values] | None]
    """The number and fields of a word that holds some of an ephemeris. Raises ValueError if its check fails."""
    ephemeris: Callable[[str, Mapping[int, Values], int | None], Ephemeris | None]
    """Of a satellite's latest parts, in order of arrival, and a time near them. Raises ValueError if it cannot be."""
    kept_s: int = 600
    """How long a part waits for the others."""


LNAV = Message("LNAV", lnav.BITS, lnav.part, lnav.ephemeris)
INAV = Message("INAV", galileo.EVEN_BITS + galileo.ODD_BITS, galileo.inav_part, galileo.inav_ephemeris)
FNAV = Message("FNAV", galileo.FNAV_BITS, galileo.fnav_part, galileo.fnav_ephemeris)
D1 = Message("D1", beidou.BITS, beidou.d1_part, beidou.d1_ephemeris)
D2 = Message("D2", beidou.BITS, beidou.d2_part, beidou.d2_ephemeris)
CNAV1_ORBIT = Message("CNV1", beidou.CNAV1_ORBIT_BITS, beidou.cnav1_orbit_part, beidou.cnav1_ephemeris)
CNAV1_STATUS = Message("CNV1", beidou.CNAV1_STATUS_BITS, beidou.cnav1_status_part, beidou.cnav1_ephemeris)
FDMA = Message("FDMA", glonass.BITS, glonass.part, glonass.ephemeris, kept_s=20)


class Word(NamedTuple):
    """One subframe, page or string, with its check bits."""

    message: Message
    sat: str
    time_ns: int | None
    """Of its reception, to some seconds; None if the log does not tell."""
    bits: int
    channel: int = 0
    """GLONASS's frequency channel."""


def legacy_beidou(sat: str) -> Message:
    return D1 if beidou.message_of(sat) == "D1" else D2


def first_bits(data: bytes, count: int, start: int = 0) -> int:
    """As a number; the bytes must reach so far."""
    return int.from_bytes(data) >> 8 * len(data) - start - count & (1 << count) - 1


def of_30_bit_words(data: bytes) -> int:
    """Ten such words, each in the low bits of four bytes."""
    return sum(first_bits(data[4 * n : 4 * n + 4], 30, 2) << 30 * (9 - n) for n in range(10))


class News:
    """Lets a record pass once, however often it is sent."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._last: dict[object, Navigation] = {}

    def ephemeris(self, record: Ephemeris) -> Iterator[Navigation]:
        if not 0 < min(record.toe_ns, getattr(record, "toc_ns", 1)) <= record.toe_ns < LATEST_NS:
            self._tally.rejected[IMPLAUSIBLE] += 1
        elif self.is_new((record.sat, record.message), record):
            self._tally.messages[f"ephemeris {record.sat[0]} {record.message}"] += 1
            self._tally.cover(record.toe_ns)
            yield record

    def is_new(self, topic: object, record: Navigation) -> bool:
        last, self._last[topic] = self._last.get(topic), record
        return record != last


class Ephemerides(Stage[Word, Navigation]):
    """GPS's weeks and GLONASS's days are resolved against the log's own time, or else `reading.near_ns`."""

    def __init__(self, reading: Reading) -> None:
        self._tally, self._news, self._now_ns = reading.tally, News(reading.tally), reading.near_ns
        self._parts: dict[tuple[str, str], dict[int, tuple[int | None, Values]]] = {}

    def feed(self, word: Word, /) -> Iterator[Navigation]:
        message, sat, time_ns = word.message, word.sat, word.time_ns
        self._now_ns = time_ns or self._now_ns
        try:
            found = message.part(word.bits)
        except ValueError:
            self._tally.rejected[f"{message.name} navigation word that fails its check"] += 1
            return
        if found is None:
            return
        number, values = found
        if message is LNAV and number == lnav.IONOSPHERE:
            if sat[0] == "G" and self._news.is_new(number, coefficients := lnav.klobuchar(values)):
                yield coefficients
            return
        kept = self._parts[sat, message.name] = {
            other: (came_ns, own)
            for other, (came_ns, own) in self._parts.get((sat, message.name), {}).items()
            if other != number and (not (came_ns and time_ns) or abs(time_ns - came_ns) <= message.kept_s * SECOND_NS)
        } | {number: (time_ns, values | {"channel": word.channel})}
        try:
            record = message.ephemeris(sat, {other: own for other, (_, own) in kept.items()}, self._now_ns)
        except ValueError:
            self._tally.rejected[IMPLAUSIBLE] += 1
            return
        if record:
            self._now_ns = self._now_ns or record.toe_ns
            yield from self._news.ephemeris(record)
