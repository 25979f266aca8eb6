"""Packed little-endian fields, declared once as tables that serve both reading and writing."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from operator import mul
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Values: TypeAlias = dict[str, Any]

_LONGEST_PAYLOAD = 255
_LETTERS = {"u8": "B", "s8": "b", "u16": "H", "s16": "h", "u32": "I", "s32": "i", "u64": "Q", "f32": "f", "f64": "d"}


class Fields:
    """Fields that follow each other, written "name:type" or "name:type*scale". "x,y,z:type" declares three."""

    def __init__(self, table: str = "") -> None:
        self.letters: dict[str, str] = {}
        self.scales: dict[str, float] = {}
        for entry in table.split():
            names, _, coding = entry.partition(":")
            kind, _, scale = coding.partition("*")
            for name in names.split(","):
                self.letters[name] = _LETTERS[kind]
                if scale:
                    self.scales[name] = float(scale)
        self._struct = struct.Struct("<" + "".join(self.letters.values()))
        self.size = self._struct.size
        self._factors = [self.scales.get(name, 1) for name in self.letters]

    def values(self, data: bytes, start: int = 0) -> Iterator[Any]:
        """In the order of the table."""
        return map(mul, self._struct.unpack_from(data, start), self._factors)

    def read(self, data: bytes) -> Values:
        values = dict(zip(self.letters, self._struct.unpack_from(data), strict=True))
        for name, scale in self.scales.items():
            values[name] *= scale
        return values

    def columns(self, data: bytes) -> dict[str, NDArray[Any]]:
        """Many repeats of the fields at once, as an array each."""
        rows = np.frombuffer(data, [(name, "<" + letter) for name, letter in self.letters.items()])
        return {name: rows[name] * self.scales[name] if name in self.scales else rows[name] for name in self.letters}

    def write(self, values: Mapping[str, Any]) -> bytes:
        """Fields without a value are zero. Raises ValueError for a value that its field cannot hold."""
        words = []
        for name, letter in self.letters.items():
            word = values.get(name, 0) / self.scales[name] if name in self.scales else values.get(name, 0)
            words.append(word if letter in "fd" else round(word))
        try:
            return self._struct.pack(*words)
        except struct.error as error:
            raise ValueError(f"an SBP field cannot hold its value in {dict(values)}") from error


class Message:
    """A head, then a block that repeats to the end of the payload."""

    def __init__(self, name: str, head: str, block: str = "") -> None:
        self.name, self.head, self.block = f"MSG_{name}", Fields(head), Fields(block)
        self.lengths = range(self.head.size, _LONGEST_PAYLOAD + 1, self.block.size or _LONGEST_PAYLOAD + 1)

    def rows(self, payload: bytes) -> Iterator[Iterator[Any]]:
        """The values of each block."""
        for start in range(self.head.size, len(payload), self.block.size or 1):
            yield self.block.values(payload, start)

    def write(self, head: Mapping[str, Any], blocks: Iterable[Mapping[str, Any]] = ()) -> bytes:
        return self.head.write(head) + b"".join(map(self.block.write, blocks))
