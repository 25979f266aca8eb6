"""Records as the hex text of one satellite's B2b frames, for the simulator."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from ppprtk.corrections.records import Accuracy, Clock, CodeBias, Correction, Orbit
from ppprtk.formats import pages
from ppprtk.formats.b2b import messages
from ppprtk.formats.b2b.decoder import VARYING_SHARE
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, SECOND_NS
from ppprtk.wire.bits import BitWriter

SIGNALS = {"G": ("1C", "2W"), "C": ("2I", "5P", "6I")}
"""Of GPS, only the orbits and clocks are corrected."""

_SENDER = "C59"
_SLOTS = {sat: slot for slot, sat in enumerate(messages.SLOTS)}
_SIGNAL_IDS = {signal: number for number, signal in messages.SIGNALS["C"].items()}
_BIASED_EACH = 7


def encode(records: Iterable[Correction]) -> Iterator[bytes]:
    """For records in order of time. Each set of orbits brings a new mask, and frames queue at one a second."""
    mask: list[str] = []
    count = sent_ns = 0
    for time_ns, group in groupby(records, lambda record: record.tag.time_ns):
        own, frames = list(group), []
        if orbits := [record for record in own if isinstance(record, Orbit)]:
            mask, count = sorted((orbit.sat for orbit in orbits), key=_SLOTS.__getitem__), count + 1
            frames += [_mask(time_ns, count, mask), *_orbits(time_ns, count, orbits, own)]
        frames += _clocks(time_ns, count, mask, {each.sat: each.offset_m for each in own if isinstance(each, Clock)})
        frames += _code_biases(time_ns, [each for each in own if isinstance(each, CodeBias) and each.sat[0] == "C"])
        for frame in frames:
            sent_ns = max(sent_ns, time_ns) + SECOND_NS
            yield pages.as_line(pages.Page(_SENDER, sent_ns, frame.word << pages.BITS - frame.size)).encode()


def _opened(kind: int, time_ns: int) -> BitWriter:
    bits = BitWriter()
    bits.unsigned(6, kind)
    bits.values(messages.EPOCH, ((time_ns - BEIDOU_LAG_NS) % DAY_NS // SECOND_NS, 0, 1))
    return bits


def _mask(time_ns: int, count: int, mask: list[str]) -> BitWriter:
    bits = _opened(messages.MASK, time_ns)
    bits.unsigned(4, count % 16)
    bits.mask(messages.MASK_BITS, (_SLOTS[sat] - 1 for sat in mask))
    return bits


def _orbits(time_ns: int, count: int, orbits: list[Orbit], beside: Sequence[Correction]) -> Iterator[BitWriter]:
    stated_m = {each.sat: each.sigma_m / VARYING_SHARE for each in beside if isinstance(each, Accuracy)}
    for first in range(0, len(orbits), messages.ORBITS_EACH):
        bits = _opened(messages.ORBITS, time_ns)
        for _, sat, iode, offset_m, *_ in orbits[first : first + messages.ORBITS_EACH]:
            ura = next((n for n in range(64) if messages.ura_m(n) >= stated_m.get(sat, math.nan)), 0)
            bits.values(messages.ORBIT, (_SLOTS[sat], iode, count % 8, *(-part for part in offset_m), ura))
        yield bits


def _clocks(time_ns: int, count: int, mask: list[str], offsets_m: dict[str, float]) -> Iterator[BitWriter]:
    for group, first in enumerate(range(0, len(mask) if offsets_m else 0, messages.CLOCKS_EACH)):
        bits = _opened(messages.CLOCKS, time_ns)
        bits.unsigned(4, count % 16)
        bits.unsigned(5, group)
        for sat in mask[first : first + messages.CLOCKS_EACH]:
            bits.values(messages.CLOCK, (count % 8, -offsets_m.get(sat, math.nan)))
        yield bits


def _code_biases(time_ns: int, biases: list[CodeBias]) -> Iterator[BitWriter]:
    by_sat = [list(own) for _, own in groupby(biases, lambda bias: bias.sat)]
    for first in range(0, len(by_sat), _BIASED_EACH):
        bits, chosen = _opened(messages.CODE_BIASES, time_ns), by_sat[first : first + _BIASED_EACH]
        bits.unsigned(5, len(chosen))
        for own in chosen:
            bits.unsigned(9, _SLOTS[own[0].sat])
            bits.unsigned(4, len(own))
            for bias in own:
                bits.values(messages.CODE_BIAS, (_SIGNAL_IDS[bias.signal], bias.bias_m))
        yield bits
