"""Many repetitions of a layout read at once, for formats whose speed depends on it."""

from typing import Any

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.wire.bits import Layout


def field_bits(layout: Layout) -> tuple[Ints, Ints]:
    """Each field's first bit and its width, as columns."""
    widths = np.array([field.bits for field in layout])[:, None]
    return np.cumsum(widths, axis=0) - widths, widths


class Columns:
    """`Layout.decode` on arrays, for signed and unsigned fields of up to 53 bits without an offset."""

    def __init__(self, layout: Layout, at_bit: Ints) -> None:
        """`at_bit` is the place of each value, by (field, repetition)."""
        facts = np.array(
            [
                (64 - bits, -1 if coding == "signed" else (1 << bits) - 1, 1 << bits if invalid is None else invalid)
                for _, bits, coding, _, _, invalid in layout
            ]
        )
        self._shifts, self._masks, self._invalid = facts.T[..., None]
        self._scales = np.array([field.scale for field in layout], dtype=float)[:, None]
        self._whole = {field.name: field.scale == 1 and field.invalid is None for field in layout}
        self._bytes, self._leading = at_bit >> 3, at_bit & 7

    def arrays(self, data: bytes) -> dict[str, Floats]:
        return dict(zip(self._whole, self._scaled(self._words(data)), strict=True))

    def lists(self, data: bytes) -> dict[str, list[Any]]:
        """Python's numbers; ints for the fields without a scale."""
        words = self._words(data)
        values = self._scaled(words)
        return {
            name: (words if whole else values)[row].tolist() for row, (name, whole) in enumerate(self._whole.items())
        }

    def _words(self, data: bytes) -> Ints:
        windows = np.ndarray(len(data) + 1, ">i8", data + bytes(8), 0, 1)  # one that begins at each byte
        words: Ints = windows[self._bytes].astype(np.int64) << self._leading >> self._shifts & self._masks
        return words

    def _scaled(self, words: Ints) -> Floats:
        values: Floats = words * self._scales
        values[words == self._invalid] = np.nan
        return values
