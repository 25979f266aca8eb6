"""HAS messages as our records.

A message gives only its second of the hour, so it is dated to the last such second before reception. No rates are
sent, so an orbit offset carries on at the rate of its last two values: held still, it would leave a sawtooth of up to
4 cm in real phases. In the internet stream, orbits refer to the phase centre of L1 and E1.
"""

import math
from collections.abc import Iterator

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.pairing import Pairing
from ppprtk.corrections.records import Clock, CodeBias, Correction, Health, Orbit, PhaseBias, Tag
from ppprtk.diagnostics import Tally
from ppprtk.formats.has import messages
from ppprtk.formats.has.assembly import Assembly, Message
from ppprtk.formats.has.messages import Block, Mask, UnreadableError
from ppprtk.formats.has.service import CONVENTIONS
from ppprtk.formats.pages import Page
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import HOUR_NS, SECOND_NS, nearest
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.stage import Stage

_SOURCE = Source(CONVENTIONS)
_MASK_MEMORY_NS = 1800 * SECOND_NS
_EARLY_NS = 60 * SECOND_NS  # how far a log's time of reception may lag
_MOST_WAITING = 8


def decoder(tally: Tally) -> Stage[Page, Correction]:
    return Assembly(tally).then(_Messages(tally))


class _Messages(Stage[Message, Correction]):
    def __init__(self, tally: Tally) -> None:
        self._tally, self._pairing = tally, Pairing(tally)
        self._masks: dict[int, tuple[int, Mask]] = {}
        self._waiting: list[tuple[int, dict[str, int], BitReader]] = []
        """Messages that came before their mask: the time, the header and the rest."""
        self._orbits: dict[str, Orbit] = {}
        self._barred: set[str] = set()
        self._arrival_ns = 0

    def feed(self, message: Message, /) -> Iterator[Correction]:
        self._arrival_ns = max(self._arrival_ns, message.arrival_ns)
        if not message.data:
            yield from self._discard()
            return
        bits = BitReader(message.data)
        header = bits.named(messages.HEADER)
        if (into_hour_ns := header["second_of_hour"] * SECOND_NS) >= HOUR_NS:
            self._tally.rejected["HAS message without a time"] += 1
            return
        time_ns = nearest(into_hour_ns, HOUR_NS, message.arrival_ns + _EARLY_NS - HOUR_NS // 2)
        self._tally.cover(time_ns)
        self._tally.messages.update(f"HAS {name.replace('_', ' ')}" for name in messages.FLAGS if header[name])
        earlier, self._waiting = self._waiting, []
        for each in [(time_ns, header, bits), *earlier]:
            try:
                yield from self._read(*each)
            except TruncatedError:
                self._tally.rejected["HAS message that is shorter than its blocks"] += 1
            except UnreadableError as error:
                self._tally.rejected[str(error)] += 1

    def finish(self) -> Iterator[Correction]:
        self._tally.rejected.update(["HAS message whose mask was not received"] * len(self._waiting))
        return iter(())

    def _discard(self) -> Iterator[Correction]:
        sats = {sat for _, mask in self._masks.values() for own in mask.sats.values() for sat in own}
        self._masks, self._waiting, self._pairing = {}, [], Pairing(self._tally)
        tag = Tag(_SOURCE, self._arrival_ns, self._arrival_ns, messages.VALIDITIES_S[-1])
        return (Clock(tag, sat, math.nan) for sat in sorted(sats))

    def _read(self, time_ns: int, header: dict[str, int], bits: BitReader) -> Iterator[Correction]:
        if header["mask"]:
            self._masks.pop(header["mask_id"], None)  # if this one cannot be read, an older one must not stand in
            self._masks[header["mask_id"]] = time_ns, messages.read_mask(bits)
        mask_ns, mask = self._masks.get(header["mask_id"], (0, None))
        if mask is None or abs(time_ns - mask_ns) > _MASK_MEMORY_NS:
            if len(self._waiting) == _MOST_WAITING or self._arrival_ns - time_ns > _EARLY_NS:
                raise UnreadableError("HAS message whose mask was not received")
            self._waiting.append((time_ns, header, bits))
            return
        if mask.other_messages:
            self._tally.rejected["HAS corrections for a navigation message other than LNAV and I/NAV"] += 1
        for name, block in messages.read_blocks(bits, header, mask).items():
            tag = Tag(_SOURCE, time_ns, self._arrival_ns, block.valid_s)
            yield from self._records(name, block, tag, (header["mask_id"], header["iod_set"]), mask)

    def _records(self, name: str, block: Block, tag: Tag, count: tuple[int, int], mask: Mask) -> Iterator[Correction]:
        """Orbits and clocks are added to the broadcast ones, and biases to the measurements."""
        if name == "orbits":
            for sat, (iod, *offset_m) in block.values.items():
                if sat[0] not in mask.other_messages:
                    orbit = Orbit(tag, sat, iod, tuple(offset_m), iode_modulus=256 if sat[0] == "G" else 1024)
                    orbit = self._orbits[sat] = _with_rate(orbit, self._orbits.get(sat, orbit))
                    yield from self._pairing.orbit(count, orbit)
        elif name == "code_biases":
            yield from (CodeBias(tag, sat, signal, -bias_m) for (sat, signal), bias_m in block.values.items() if signal)
        elif name == "phase_biases":
            for (sat, signal), (cycles, continuity) in block.values.items():
                if signal:  # none has been on the air, so that their sign is unconfirmed
                    yield PhaseBias(tag, sat, signal, -cycles * wavelength_m(sat[0], signal), continuity, integer=False)
        else:
            for sat, clock_m in block.values.items():
                yield from self._clock(tag, sat, clock_m, count)

    def _clock(self, tag: Tag, sat: str, clock_m: float, count: tuple[int, int]) -> Iterator[Correction]:
        if clock_m == messages.DO_NOT_USE:
            self._barred.add(sat)
            yield from (Health(tag, sat, False), Clock(tag, sat, math.nan))
            return
        if sat in self._barred:
            self._barred.remove(sat)
            yield Health(tag, sat, True)
        yield from self._pairing.clock(count, Clock(tag, sat, clock_m))


def _with_rate(orbit: Orbit, before: Orbit) -> Orbit:
    """HAS sends none, though a GPS offset may move by a millimetre a second, which its clocks do not make up for."""
    span_s = (orbit.tag.time_ns - before.tag.time_ns) / SECOND_NS
    if orbit.iode != before.iode or not 0 < span_s <= before.tag.valid_s or math.isnan(sum(before.offset_m)):
        return orbit
    radial, along, cross = ((new - old) / span_s for new, old in zip(orbit.offset_m, before.offset_m, strict=True))
    return orbit._replace(rate_m_s=(radial, along, cross))
