"""Big-endian bit fields, declared once as tables that serve both reading and writing."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple


class TruncatedError(Exception):
    """A message ends before its last field."""


class Field(NamedTuple):
    """value = raw x scale + offset. An int scale and offset give ints; the `invalid` raw value reads as NaN."""

    name: str
    bits: int
    coding: Literal["unsigned", "signed", "sign-magnitude"] = "unsigned"
    scale: float = 1
    offset: float = 0
    invalid: int | None = None

    def decode(self, word: int) -> Any:
        _, bits, coding, scale, offset, invalid = self
        if coding != "unsigned" and word >> (bits - 1):
            word = word - (1 << bits) if coding == "signed" else (1 << (bits - 1)) - word
        return math.nan if word == invalid else word * scale + offset

    def encode(self, value: float) -> int:
        """The word nearest to a value. Raises ValueError if the field cannot hold it."""
        if math.isnan(value) and self.invalid is not None:
            return self.invalid % (1 << self.bits)
        if not math.isfinite(value):
            raise ValueError(f"{self.name} cannot hold {value}")
        whole = isinstance(value, int) and self.scale == 1  # masks are wider than a float
        raw = int(value - self.offset) if whole else round((value - self.offset) / self.scale)
        half = 1 << (self.bits - 1)
        low, high = {"unsigned": (0, 2 * half), "signed": (-half, half), "sign-magnitude": (1 - half, half)}[
            self.coding
        ]
        if not low <= raw < high or raw == self.invalid:
            raise ValueError(f"{self.name} cannot hold {value}")
        return half - raw if raw < 0 and self.coding == "sign-magnitude" else raw % (2 * half)


def _decoder(field: Field) -> Callable[[int], Any]:
    """Most fields of a header are plain counts, which need no Python call."""
    plain = field == Field(field.name, field.bits) and isinstance(field.scale + field.offset, int)
    return int if plain else field.decode


class Layout:
    """Fields that follow each other."""

    def __init__(self, *fields: Field) -> None:
        self.fields = fields
        self.names = tuple(field.name for field in fields)
        self.bits = sum(field.bits for field in fields)
        shift = self.bits
        self._cuts = [(shift := shift - field.bits, (1 << field.bits) - 1, _decoder(field)) for field in fields]

    def __iter__(self) -> Iterator[Field]:
        return iter(self.fields)

    def decode(self, word: int) -> list[Any]:
        return [decode(word >> shift & mask) for shift, mask, decode in self._cuts]


class BitReader:
    """Reads a message from its most significant bit on."""

    __slots__ = ("_word", "left", "size")

    def __init__(self, data: bytes | int, size: int | None = None) -> None:
        """`data` is the message's bytes, or an int of `size` bits."""
        self._word = data if isinstance(data, int) else int.from_bytes(data)
        self.size = (size or 0) if isinstance(data, int) else 8 * len(data)
        self.left = self.size

    def skip(self, bits: int) -> None:
        if bits > self.left:
            raise TruncatedError
        self.left -= bits

    def unsigned(self, bits: int) -> int:
        left = self.left - bits
        if left < 0:
            raise TruncatedError
        self.left = left
        return self._word >> left & ((1 << bits) - 1)

    def ahead(self) -> int:
        """The `left` bits that are still to be read, without reading them."""
        return self._word & ((1 << self.left) - 1)

    def mask(self, bits: int) -> list[int]:
        """The places of the set bits; the first bit is place 0."""
        word = self.unsigned(bits)
        return [place for place in range(bits) if word >> (bits - 1 - place) & 1]

    def field(self, field: Field) -> Any:
        return field.decode(self.unsigned(field.bits))

    def repeated(self, field: Field, count: int) -> list[Any]:
        bits, decode = field.bits, field.decode
        word, mask = self.unsigned(bits * count), (1 << bits) - 1
        return [decode(word >> shift & mask) for shift in range(bits * (count - 1), -1, -bits)]

    def values(self, layout: Layout) -> list[Any]:
        return layout.decode(self.unsigned(layout.bits))

    def named(self, layout: Layout) -> dict[str, Any]:
        return dict(zip(layout.names, self.values(layout), strict=True))


class BitWriter:
    """The inverse of `BitReader`."""

    def __init__(self) -> None:
        self.word = 0
        self.size = 0

    def unsigned(self, bits: int, word: int) -> None:
        if not 0 <= word < 1 << bits:
            raise ValueError(f"{word} does not fit {bits} bits")
        self.word = self.word << bits | int(word)
        self.size += bits

    def mask(self, bits: int, places: Iterable[int]) -> None:
        self.unsigned(bits, sum(1 << (bits - 1 - place) for place in set(places)))

    def field(self, field: Field, value: float) -> None:
        self.unsigned(field.bits, field.encode(value))

    def repeated(self, field: Field, values: Iterable[float]) -> None:
        for value in values:
            self.field(field, value)

    def values(self, layout: Layout, values: Iterable[float]) -> None:
        for field, value in zip(layout, values, strict=True):
            self.field(field, value)

    def named(self, layout: Layout, **values: float) -> None:
        self.values(layout, [values[name] for name in layout.names])

    def to_bytes(self) -> bytes:
        """The message, padded with zero bits to whole bytes."""
        padding = -self.size % 8
        return (self.word << padding).to_bytes((self.size + padding) // 8)
