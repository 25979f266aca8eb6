"""Reading a run of equal records in one step, which is most of what compact SSR consists of."""

from collections.abc import Callable
from functools import cache
from typing import Any

from ppprtk.wire.bits import BitReader, Field


@cache
def _remembering(field: Field) -> Callable[[int], Any]:
    """No field is wider than 16 bits, and values recur."""
    return cache(field.decode)


def read_columns(bits: BitReader, count: int, *fields: Field) -> list[list[Any]]:
    """For each field, its values in `count` records."""
    width = sum([field.bits for field in fields])
    top = width * count
    word, columns = bits.unsigned(top), []
    for field in fields:
        top -= field.bits
        decode, mask = _remembering(field), (1 << field.bits) - 1
        columns.append([decode(word >> shift & mask) for shift in range(top, -1, -width)])
    return columns
