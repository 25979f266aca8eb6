"""The Reed-Solomon (255, 32) code across pages: any k of a k-page message's 255 encoded pages give it back."""

from collections.abc import Mapping
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]

PAGE_BYTES = 53
_LENGTH, _LONGEST = 255, 32
_FIELD_POLYNOMIAL = 0x11D


@cache
def _field() -> tuple[list[int], Bytes]:
    """The powers of the primitive element, and the table of all products."""
    powers = [1]
    for _ in range(254):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _FIELD_POLYNOMIAL if doubled > 255 else doubled)
    exponents, products = np.arange(255), np.zeros((256, 256), np.uint8)
    products[np.ix_(powers, powers)] = np.array(powers)[(exponents[:, None] + exponents) % 255]
    return powers, products


@cache
def generator_matrix() -> Bytes:
    """(255, 32), as Annex B lists it: the identity, then the remainders by the polynomial with roots a^1 to a^223."""
    powers, products = _field()
    polynomial = np.ones(1, np.uint8)
    for root in powers[1 : _LENGTH - _LONGEST + 1]:
        polynomial = np.pad(polynomial, (0, 1)) ^ np.pad(products[root, polynomial], (1, 0))
    remainders = [polynomial[1:]]
    for _ in range(_LONGEST - 1):
        remainders.append(np.pad(remainders[-1][1:], (0, 1)) ^ products[remainders[-1][0], polynomial[1:]])
    return np.vstack([np.eye(_LONGEST, dtype=np.uint8), np.transpose(remainders[::-1])])


def encode(message: bytes, page_id: int) -> bytes:
    pages = np.frombuffer(message, np.uint8).reshape(-1, PAGE_BYTES)
    terms = _field()[1][generator_matrix()[page_id - 1, : len(pages), None], pages]
    return bytes(np.bitwise_xor.reduce(terms, axis=0))


def decode(pages: Mapping[int, bytes]) -> bytes:
    """From as many pages as the message has, by their ids. Those from their count + 1 to 32 do not exist."""
    count, products = len(pages), _field()[1]
    payloads = np.frombuffer(b"".join(pages.values()), np.uint8).reshape(count, PAGE_BYTES)
    rows = np.hstack([generator_matrix()[[page_id - 1 for page_id in pages], :count], payloads])
    for column in range(count):  # Gauss-Jordan
        pivot = column + int(rows[column:, column].argmax())
        rows[[column, pivot]] = rows[[pivot, column]]
        leading = products[(products[rows[column, column]] == 1).argmax(), rows[column]]
        rows ^= products[rows[:, column, None], leading]
        rows[column] = leading
    return rows[:, count:].tobytes()
