"""The Reed-Solomon (255, 223) code of L6 frames, shortened to 246 bytes (IS-QZSS-L6-001, 4.1.3).

Parity is linear in the data's bits, so one table gives it for many frames at once. A frame whose parity differs
from the computed one has a syndrome, and only such a frame goes to the slow decoder.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

DATA_BYTES = 214
PARITY_BYTES = 32

_FIELD_POLYNOMIAL = 0x187
_DUAL_BASIS_EXPONENTS = (125, 88, 226, 163, 46, 184, 67, 242)  # of the bits of a byte as sent, first bit first
_ROOT_STEP, _FIRST_ROOT = 11, 112  # equation 4.1.3-10


@cache
def _powers() -> list[int]:
    powers = [1]
    for _ in range(254):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _FIELD_POLYNOMIAL if doubled > 255 else doubled)
    return powers


@cache
def _bases() -> tuple[bytes, bytes]:
    """Translation tables from the dual basis of the wire to the polynomial basis, and back."""
    elements = [0]
    for exponent in reversed(_DUAL_BASIS_EXPONENTS):
        elements += [element ^ _powers()[exponent] for element in elements]
    return bytes(elements), bytes.maketrans(bytes(elements), bytes(range(256)))


def _times_power(elements: bytes, exponent: int) -> bytes:
    powers, shift = bytes(_powers()), exponent % 255
    return elements.translate(bytes.maketrans(powers, powers[shift:] + powers[:shift]))


def _generator() -> bytes:
    """Its coefficients below the leading one."""
    product = b"\1"
    for root in range(_FIRST_ROOT, _FIRST_ROOT + PARITY_BYTES):
        scaled = _times_power(product, _ROOT_STEP * root)
        product = bytes(a ^ b for a, b in zip(product + b"\0", b"\0" + scaled, strict=True))
    return product[1:]


@cache
def _parity_table() -> NDArray[np.uint64]:
    """Row 256 x place + byte is the parity of data that is zero but for that byte."""
    to_dual, generator = _bases()[1], _generator()
    table = np.zeros((DATA_BYTES, 256, PARITY_BYTES), np.uint8)
    for exponent, element in enumerate(_powers()):
        table[-1, to_dual[element]] = memoryview(_times_power(generator, exponent).translate(to_dual))
    for place in range(DATA_BYTES - 2, -1, -1):  # one more step of the division by the generator
        table[place] = table[-1].take(table[place + 1, :, 0], axis=0)
        table[place, :, :-1] ^= table[place + 1, :, 1:]
    return table.reshape(-1, PARITY_BYTES).view(np.uint64)


def parity(data: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The parity bytes of each row of data bytes."""
    rows = data.T + 256 * np.arange(DATA_BYTES)[:, None]
    words: NDArray[np.uint64] = np.bitwise_xor.reduce(_parity_table().take(rows, axis=0), axis=0)
    return words.view(np.uint8)


@cache
def _codec() -> Any:
    from reedsolo import RSCodec

    return RSCodec(PARITY_BYTES, fcr=_FIRST_ROOT, prim=_FIELD_POLYNOMIAL, generator=_powers()[_ROOT_STEP])


def repair(codeword: bytes) -> bytes | None:
    """The data of a damaged codeword; None with more than 16 bad bytes."""
    from reedsolo import ReedSolomonError

    to_polynomial, to_dual = _bases()
    try:
        return bytes(_codec().decode(codeword.translate(to_polynomial))[0]).translate(to_dual)
    except (ReedSolomonError, ZeroDivisionError):
        return None
