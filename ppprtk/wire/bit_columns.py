"""Many repetitions of a layout read at once, for formats whose speed depends on it."""

from functools import cache
from typing import Any

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.wire.bits import Layout


class Columns:
    """`Layout.decode` on arrays, for signed and unsigned fields of up to 53 bits without an offset."""

    def __init__(self, layout: Layout) -> None:
        def column(values: list[Any]) -> Any:
            return np.array(values)[:, None]

        self._names = layout.names
        self.bits: Ints = column([field.bits for field in layout])
        self.start_bits: Ints = np.cumsum(self.bits, axis=0) - self.bits
        self._shifts = 64 - self.bits
        self._masks = column([-1 if field.coding == "signed" else (1 << field.bits) - 1 for field in layout])
        self._invalid = column([1 << field.bits if field.invalid is None else field.invalid for field in layout])
        self._scales = column([float(field.scale) for field in layout])
        self._whole = [isinstance(field.scale, int) and field.invalid is None for field in layout]

    def cut(self, data: bytes, at_bit: Ints) -> Floats:
        """Values by (field, repetition), from the place of each in the data."""
        windows = np.ndarray(len(data) + 1, ">i8", data + bytes(8), strides=1)  # one that begins at each byte
        words = windows[at_bit >> 3] << (at_bit & 7) >> self._shifts & self._masks
        values: Floats = words * self._scales
        values[words == self._invalid] = np.nan
        return values

    def lists(self, data: bytes, start_bits: Ints) -> dict[str, list[Any]]:
        """Each field's values, as Python numbers, in the layouts that start at these places."""
        values = self.cut(data, self.start_bits + start_bits)
        return {
            name: (row.astype(int) if whole else row).tolist()
            for name, whole, row in zip(self._names, self._whole, values, strict=True)
        }


@cache
def columns(layout: Layout) -> Columns:
    return Columns(layout)
