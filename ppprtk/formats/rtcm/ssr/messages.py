"""SSR messages as numbers: headers at once, bodies on demand."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.records import HarmonicLayer
from ppprtk.diagnostics import Tally
from ppprtk.formats import ssr_codes
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm.ssr import tables
from ppprtk.formats.rtcm.ssr.tables import Kind, Widths
from ppprtk.wire.bit_columns import Columns, field_bits
from ppprtk.wire.bits import BitReader, Layout, TruncatedError

_LONGEST_HEADER = 11  # bytes


class Message(NamedTuple):
    name: str
    """As the tally has it: "1060", "4076 sub type 23"."""
    igs: bool
    system: str
    kind: Kind
    epoch_s: int
    header: dict[str, Any]
    """Shared with the messages that have the same."""
    payload: bytes
    body_bit: int
    """Where the header ends."""

    @property
    def interval_s(self) -> int:
        return ssr_codes.UPDATE_INTERVALS_S[int(self.header["interval"])]


class Body(NamedTuple):
    """A message's values by field name."""

    widths: Widths
    satellites: dict[str, list[Any]]
    biases: dict[str, list[Any]]
    """Those of all satellites in a row; the satellites' field "biases" says how many belong to each."""


def read_header(tally: Tally, message: rtcm.Message) -> Iterator[Message]:
    """Nothing for a message that cannot be read."""
    number, payload = message
    try:
        if parsed := _message(number, payload, tally):
            yield parsed
    except TruncatedError:
        tally.rejected[f"message {number} that ends early"] += 1


def _message(number: int, payload: bytes, tally: Tally) -> Message | None:
    igs, bits = number == tables.IGS_NUMBER, BitReader(payload[:_LONGEST_HEADER])
    if igs:
        sub_type = bits.unsigned(tables.IGS_PREFIX.bits) & 0xFF  # streams send versions 0, 1 and 3 in one layout
        name = f"{number} sub type {sub_type}"
        tally.messages[name] += 1
        if sub_type not in tables.IGS_TYPES:
            tally.rejected[f"unknown message {name}"] += 1
            return None
        system, kind = tables.IGS_TYPES[sub_type]
    else:
        bits.skip(12)
        name, (system, kind) = str(number), tables.RTCM_TYPES[number]
    epoch_s, layout = bits.unsigned(tables.epoch_bits(igs, system)), tables.header(igs, kind)
    header = _header(layout, bits.unsigned(layout.bits))
    return Message(name, igs, system, kind, epoch_s, header, payload, bits.size - bits.left)


@lru_cache(maxsize=64)
def _header(layout: Layout, word: int) -> dict[str, Any]:
    return BitReader(word, layout.bits).named(layout)


def satellite_body(message: Message) -> Body:
    """Raises TruncatedError if no variant of the layout ends where the message does."""
    bias = tables.BIASES.get(message.kind)
    for widths in (tables.IGS_WIDTHS,) if message.igs else tables.RTCM_WIDTHS[message.system]:
        part = tables.satellite_part(message.kind, widths)
        try:
            counts = _bias_counts(_body_bits(message), widths, part, bias)
        except TruncatedError:
            continue
        parts, biases = _columns(message.body_bit + widths.length, part, bias, counts)
        return Body(widths, parts.lists(message.payload), biases.lists(message.payload) if biases else {})
    raise TruncatedError


def _body_bits(message: Message) -> BitReader:
    bits = BitReader(message.payload)
    bits.skip(message.body_bit)
    return bits


def _bias_counts(bits: BitReader, widths: Widths, part: Layout, bias: Layout | None) -> bytes:
    """One for each satellite. They set the place of every field."""
    counts = bytearray(bits.unsigned(widths.length))
    left = bits.left
    body = bits.unsigned(left)
    if bias is None:
        left -= len(counts) * part.bits
    else:
        part_bits, bias_bits = part.bits, bias.bits
        count_end, mask = widths.satellite + tables.BIAS_COUNT.bits, (1 << tables.BIAS_COUNT.bits) - 1
        for index in range(len(counts)):
            if left < part_bits:
                raise TruncatedError
            counts[index] = count = body >> (left - count_end) & mask
            left -= part_bits + count * bias_bits
    if left < 0:
        raise TruncatedError
    _require_end(BitReader(body, left))
    return bytes(counts)


@lru_cache(maxsize=256)
def _columns(start_bit: int, part: Layout, bias: Layout | None, counts: bytes) -> tuple[Columns, Columns | None]:
    """A stream repeats few shapes of message."""
    part_starts, bias_starts, bias_bits = [], [], bias.bits if bias else 0
    for count in counts:
        part_starts.append(start_bit)
        bias_starts += [start_bit + part.bits + index * bias_bits for index in range(count)]
        start_bit += part.bits + count * bias_bits

    def placed(layout: Layout, starts: list[int]) -> Columns:
        return Columns(layout, field_bits(layout)[0] + np.array(starts, dtype=int))

    return placed(part, part_starts), placed(bias, bias_starts) if bias else None


def _require_end(bits: BitReader) -> None:
    """Zeros may pad a message."""
    if bits.left >= 8 and bits.unsigned(bits.left):
        raise TruncatedError


def harmonic_layers(message: Message) -> list[HarmonicLayer]:
    """Raises TruncatedError if the layers do not end where the message does."""
    bits = _body_bits(message)
    layers = []
    for _ in range(message.header["layers"]):
        height_m, degree, order = bits.values(tables.LAYER)
        order = min(order, degree)
        cosine_tecu, sine_tecu = np.zeros((2, degree + 1, order + 1))
        for first_order, coefficients in enumerate((cosine_tecu, sine_tecu)):
            places = tables.harmonic_places(degree, order, first_order)
            coefficients[places] = bits.repeated(tables.COEFFICIENT, len(places[0]))
        layers.append(HarmonicLayer(float(height_m), cosine_tecu, sine_tecu))
    _require_end(bits)
    return layers
