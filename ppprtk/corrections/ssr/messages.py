"""SSR messages as numbers: headers at once, bodies on demand."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.records import HarmonicLayer
from ppprtk.corrections.ssr import tables
from ppprtk.corrections.ssr.tables import Kind, Widths
from ppprtk.diagnostics import Tally
from ppprtk.wire import rtcm
from ppprtk.wire.bits import BitReader, TruncatedError


class Message(NamedTuple):
    name: str
    """As the tally has it: "1060", "4076 sub type 23"."""
    igs: bool
    system: str
    kind: Kind
    header: dict[str, Any]
    body: int
    body_bits: int


def read_messages(chunks: Iterable[bytes], tally: Tally) -> Iterator[Message]:
    for number, payload in rtcm.messages(chunks, tally):
        if number == tables.IGS_NUMBER or number in tables.RTCM_TYPES:
            try:
                if message := _message(number, BitReader(payload), tally):
                    yield message
            except TruncatedError:
                tally.rejected[f"message {number} that ends early"] += 1


def _message(number: int, bits: BitReader, tally: Tally) -> Message | None:
    igs = number == tables.IGS_NUMBER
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
    size = bits.left
    return Message(name, igs, system, kind, header, bits.unsigned(size), size)


def satellite_rows(message: Message) -> tuple[Widths, list[list[Any]]]:
    """The variant that fits, and each satellite's values; the last value of a bias row lists its signals' values.

    Raises TruncatedError if no variant ends where the message does.
    """
    for widths in (tables.IGS_WIDTHS,) if message.igs else tables.RTCM_WIDTHS[message.system]:
        bits = BitReader(message.body, message.body_bits)
        try:
            rows = _rows(bits, message.kind, widths)
            _require_end(bits)
        except TruncatedError:
            continue
        return widths, rows
    raise TruncatedError


def _rows(bits: BitReader, kind: Kind, widths: Widths) -> list[list[Any]]:
    part, bias = tables.satellite_part(kind, widths), tables.BIASES.get(kind)
    count = bits.unsigned(widths.length)
    if count * part.bits > bits.left:
        raise TruncatedError
    if bias is None:
        return [bits.values(part) for _ in range(count)]
    rows = []
    for _ in range(count):
        row = bits.values(part)
        row.append([bits.values(bias) for _ in range(row[1])])
        rows.append(row)
    return rows


def _require_end(bits: BitReader) -> None:
    if bits.left >= 8 and bits.unsigned(bits.left):
        raise TruncatedError


def harmonic_layers(message: Message) -> list[HarmonicLayer]:
    """Raises TruncatedError if the layers do not end where the message does."""
    bits = BitReader(message.body, message.body_bits)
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
