"""B2b messages as our records.

A clock waits for the orbit with its IOD Corr, and takes the mask that its IODP names. GPS has no code biases, so the
broadcast group delays stand in. Corrections for Galileo and GLONASS are counted and not used.
"""

import math
from collections.abc import Iterator
from typing import Any

from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.pairing import Pairing
from ppprtk.corrections.records import Accuracy, Clock, CodeBias, Correction, Orbit, Tag
from ppprtk.diagnostics import Tally
from ppprtk.formats import pages
from ppprtk.formats.b2b import messages
from ppprtk.formats.b2b.messages import Part
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, SECOND_NS, nearest
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.stage import Stage

CONVENTIONS = Conventions(
    "BeiDou PPP-B2b",
    "BDCS (within a few centimetres of the current ITRF)",
    orbit_axes="radial first",
    messages=frozenset({"LNAV", "CNV1"}),
)
CLOCK_VALID_S = 30.0  # nominally 12 s, of which they have spent 8 when they arrive
ORBIT_VALID_S = 120.0  # nominally 96 s, which one lost message would exceed
BIAS_VALID_S = 86_400.0
VARYING_SHARE = 0.1
"""Of the stated accuracy. The rest is each clock's constant offset, which the phases do not feel."""

_NAVIGATION_TYPES = (10, 30, 40)  # B-CNAV3, which the other satellites send on the same signal
_GEOSTATIONARY = (*range(1, 6), *range(59, 64))
_AHEAD_NS = 15 * SECOND_NS  # how far a log's time of reception may lag
_LARGEST_CLOCK_M = 26.213


def decoder(tally: Tally) -> Stage[pages.Page, Correction]:
    return _Frames(tally)


class _Frames(Stage[pages.Page, Correction]):
    """Each geostationary satellite is a source of its own, since they need not send the same solution."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._solutions: dict[tuple[str, int], _Solution] = {}
        self._arrival_ns = 0

    def feed(self, page: pages.Page, /) -> Iterator[Correction]:
        bits, self._arrival_ns = BitReader(page.word, pages.BITS), max(self._arrival_ns, page.time_ns)
        kind = bits.unsigned(6)
        self._tally.messages[f"B2b {kind}"] += 1
        if int(page.sat[1:]) not in _GEOSTATIONARY:
            if kind not in _NAVIGATION_TYPES:
                self._tally.rejected["B2b frame of a satellite that is not geostationary"] += 1
            return
        if not messages.MASK <= kind <= messages.COMBINED_BY_SLOT:
            if kind not in (messages.FILLER, *_NAVIGATION_TYPES):
                self._tally.rejected["B2b message of a reserved type"] += 1
            return
        try:
            parts = messages.read(kind, bits)
        except TruncatedError:
            self._tally.rejected["B2b message that is shorter than its counts"] += 1
            return
        for part in parts:
            if (into_day_ns := part.second_of_day * SECOND_NS) >= DAY_NS:
                self._tally.rejected["B2b message without a time"] += 1
                continue
            time_ns = nearest(into_day_ns + BEIDOU_LAG_NS, DAY_NS, page.time_ns)
            if time_ns > page.time_ns + _AHEAD_NS:
                self._tally.rejected["B2b message whose time is after its reception"] += 1
                continue
            self._tally.cover(time_ns)
            if (key := (page.sat, part.iod_ssr)) not in self._solutions:
                self._solutions[key] = _Solution(Source(CONVENTIONS, "{}, solution {}".format(*key)), self._tally)
            yield from self._solutions[key].take(part, time_ns, self._arrival_ns)


class _Solution:
    """Orbits and clocks are taken from the broadcast ones, and code biases from the measurements."""

    def __init__(self, source: Source, tally: Tally) -> None:
        self._source, self._tally, self._pairing = source, tally, Pairing(tally)
        self._masks: dict[int | None, list[int]] = {}

    def take(self, part: Part, time_ns: int, arrival_ns: int) -> Iterator[Correction]:
        if part.kind == messages.MASK:  # the one before stays, for the messages that are still on their way
            last = list(self._masks.items())[-1:]
            self._masks = dict([*last, (part.iodp, [slot for (slot,) in part.entries])])
            return
        if part.iodp is not None and part.iodp not in self._masks:
            self._tally.rejected["B2b message whose mask was not received"] += 1
            return
        valid_s = {messages.CLOCKS: CLOCK_VALID_S, messages.CODE_BIASES: BIAS_VALID_S}.get(part.kind, ORBIT_VALID_S)
        tag = Tag(self._source, time_ns, arrival_ns, valid_s)
        slots = range(len(messages.SLOTS)) if part.iodp is None else self._masks[part.iodp]
        for place, *values in part.entries:
            sat = messages.SLOTS[slots[place]] if 0 <= place < len(slots) else ""
            if sat[:1] in messages.SIGNALS:
                yield from self._records(part.kind, tag, sat, values)
            elif sat:
                self._tally.rejected["B2b correction for Galileo or GLONASS"] += 1

    def _records(self, kind: int, tag: Tag, sat: str, values: list[Any]) -> Iterator[Correction]:
        if kind == messages.ORBITS:
            iodn, count, radial_m, along_m, cross_m, ura = values
            modulus = 256 if sat[0] == "G" else 1024  # GPS's IODE is the low part of the IODC that is sent
            orbit = Orbit(tag, sat, iodn % modulus, (-radial_m, -along_m, -cross_m), iode_modulus=modulus)
            yield from self._pairing.orbit(count, orbit, VARYING_SHARE * messages.ura_m(ura))
        elif kind == messages.CLOCKS:
            count, clock_m = values
            yield from self._pairing.clock(
                count, Clock(tag, sat, -clock_m if abs(clock_m) < _LARGEST_CLOCK_M else math.nan)
            )
        elif kind == messages.ACCURACIES:
            yield Accuracy(tag, sat, VARYING_SHARE * messages.ura_m(values[0]))
        elif signal := messages.SIGNALS[sat[0]].get(values[0]):
            yield CodeBias(tag, sat, signal, values[1])
        else:
            self._tally.rejected["B2b code bias of a reserved signal"] += 1
