"""SSR messages as numbers: headers at once, bodies on demand."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.records import HarmonicLayer
from ppprtk.corrections.ssr import tables
from ppprtk.corrections.ssr.tables import Kind, Widths
from ppprtk.diagnostics import Tally
from ppprtk.wire import rtcm
from ppprtk.wire.bit_columns import columns
from ppprtk.wire.bits import BitReader, Layout, TruncatedError

_LONGEST_HEADER = 11  # bytes


class Message(NamedTuple):
    name: str
    """As the tally has it: "1060", "4076 sub type 23"."""
    igs: bool
    system: str
    kind: Kind
    header: dict[str, Any]
    payload: bytes
    body_bit: int
    """Where the header ends."""

    @property
    def interval_s(self) -> int:
        return tables.UPDATE_INTERVALS_S[int(self.header["interval"])]


class Body(NamedTuple):
    """A message's values by field name."""

    widths: Widths
    satellites: dict[str, list[Any]]
    biases: dict[str, list[Any]]
    """Those of all satellites in a row; the satellites' field "biases" says how many belong to each."""


def read_messages(chunks: Iterable[bytes], tally: Tally) -> Iterator[Message]:
    for number, payload in rtcm.messages(chunks, tally):
        if number == tables.IGS_NUMBER or number in tables.RTCM_TYPES:
            try:
                if message := _message(number, payload, tally):
                    yield message
            except TruncatedError:
                tally.rejected[f"message {number} that ends early"] += 1


def _message(number: int, payload: bytes, tally: Tally) -> Message | None:
    igs, bits = number == tables.IGS_NUMBER, BitReader(payload[:_LONGEST_HEADER])
    if igs:
        sub_type = bits.values(tables.IGS_PREFIX)[-1]  # real streams send versions 0, 1 and 3 in one layout
        name = f"{number} sub type {sub_type}"
        tally.messages[name] += 1
        if sub_type not in tables.IGS_TYPES:
            tally.rejected[f"unknown message {name}"] += 1
            return None
        system, kind = tables.IGS_TYPES[sub_type]
    else:
        bits.skip(12)
        name, (system, kind) = str(number), tables.RTCM_TYPES[number]
    header = bits.named(tables.header(igs, system, kind))
    return Message(name, igs, system, kind, header, payload, bits.size - bits.left)


def satellite_body(message: Message) -> Body:
    """Raises TruncatedError if no variant of the layout ends where the message does."""
    bias = tables.BIASES.get(message.kind)
    for widths in (tables.IGS_WIDTHS,) if message.igs else tables.RTCM_WIDTHS[message.system]:
        part = tables.satellite_part(message.kind, widths)
        try:
            part_bits, bias_bits = _places(_body_bits(message), widths, part, bias)
        except TruncatedError:
            continue
        biases = columns(bias).lists(message.payload, np.array(bias_bits, dtype=int)) if bias else {}
        return Body(widths, columns(part).lists(message.payload, np.array(part_bits, dtype=int)), biases)
    raise TruncatedError


def _body_bits(message: Message) -> BitReader:
    bits = BitReader(message.payload)
    bits.skip(message.body_bit)
    return bits


def _places(bits: BitReader, widths: Widths, part: Layout, bias: Layout | None) -> tuple[Sequence[int], list[int]]:
    """The first bit of each satellite's part and of each bias."""
    count = bits.unsigned(widths.length)
    start = bits.size - bits.left
    if bias is None:
        bits.skip(count * part.bits)
        _require_end(bits)
        return range(start, start + count * part.bits, part.bits), []
    part_bits: list[int] = []
    bias_bits: list[int] = []
    after_count = part.bits - widths.satellite - tables.BIAS_COUNT.bits
    for _ in range(count):
        part_bits.append(start)
        size = (bits.unsigned(part.bits) >> after_count) % (1 << tables.BIAS_COUNT.bits) * bias.bits
        bits.skip(size)
        start += part.bits + size
        bias_bits += range(start - size, start, bias.bits)
    _require_end(bits)
    return part_bits, bias_bits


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
