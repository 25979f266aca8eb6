"""SPARTN's stream ciphers (ICD 2.0.2, 8.15). Each is its own inverse."""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from ppprtk.formats.spartn.frames import LONGEST_PAYLOAD, Frame
from ppprtk.wire.bits import Field, Layout

AES, CHACHA12, CHACHA20 = range(3)  # SF085
KEY_BYTES = {AES: (16, 24, 32), CHACHA12: (16, 32), CHACHA20: (16, 32)}

_NONCE = Layout(  # 8.15.1
    *(Field("type", 7), Field("length", 10), Field("subtype", 4), Field("time tag", 32), Field("solution", 7)),
    *(Field("processor", 4), Field("encryption id", 4), Field("sequence", 6), Field("padding", 22)),
)
_COUNTERS = [b"", *(block.to_bytes(4) for block in range(1, LONGEST_PAYLOAD // 16 + 2))]


class Cipher(NamedTuple):
    algorithm: int
    key: bytes

    def __repr__(self) -> str:
        return f"Cipher({self.algorithm}, <secret>)"

    def apply(self, frame: Frame, tag_s: int, clear_bytes: int = 0) -> bytes:
        """The frame's payload encrypted or decrypted, but for its first `clear_bytes`. `tag_s` is the full tag."""
        origin = (frame.solution, frame.processor, frame.encryption_id, frame.sequence)
        word, values = 0, (frame.kind, len(frame.payload), frame.subtype, tag_s, *origin, 0)
        for field, value in zip(_NONCE.fields, values, strict=True):
            word = word << field.bits | value
        nonce, clear, data = word.to_bytes(12), frame.payload[:clear_bytes], frame.payload[clear_bytes:]
        if self.algorithm == AES:
            return clear + aes_ctr(self.key, nonce, data)
        return clear + chacha(self.key, nonce, data, 12 if self.algorithm == CHACHA12 else 20)


def ciphers_for(key: bytes) -> list[Cipher]:
    """Every cipher that takes a key of this length. Frames do not say which of them is in use."""
    return [Cipher(algorithm, key) for algorithm, sizes in KEY_BYTES.items() if len(key) in sizes]


def aes_ctr(key: bytes, nonce: bytes, data: bytes) -> bytes:
    """RFC 3686: a 96-bit nonce, then a block counter from 1."""
    return _xor(data, _aes_blocks(key)(nonce.join(_COUNTERS[: 1 - (-len(data) // 16)])))


@lru_cache(maxsize=80)
def _aes_blocks(key: bytes) -> Callable[[bytes], bytes]:
    """The bare block cipher, since setting up counter mode anew for each frame costs more than decoding it."""
    from cryptography.hazmat.primitives import ciphers

    return ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.ECB()).encryptor().update


def _xor(data: bytes, stream: bytes) -> bytes:
    return (int.from_bytes(data) ^ int.from_bytes(stream[: len(data)])).to_bytes(len(data))


def chacha(key: bytes, nonce: bytes, data: bytes, rounds: int, counter: int = 1) -> bytes:
    """RFC 8439, 2.3 and 2.4, with the 12 rounds and the 128-bit keys that `cryptography` does not offer.

    Each row of the state is one integer of 64-bit lanes, by column and then by block, so all blocks advance at once.
    """
    blocks = -(-len(data) // 64)
    words = struct.unpack("<16I", b"expand %d-byte k" % len(key) + key * (32 // len(key)) + bytes(4) + nonce)
    lanes = [word + (counter + block) * (place == 12) for place, word in enumerate(words) for block in range(blocks)]
    row, column_bits = struct.Struct(f"<{4 * blocks}Q"), 64 * blocks
    start = [int.from_bytes(row.pack(*lanes[4 * blocks * n : 4 * blocks * (n + 1)]), "little") for n in range(4)]
    low = int.from_bytes(row.pack(*[0xFFFFFFFF] * 4 * blocks), "little")

    def turned(value: int, columns: int) -> int:
        return (value >> columns * column_bits | value << (4 - columns) * column_bits) & low

    a, b, c, d = start
    for turn in (1, 3) * (rounds // 2):
        for first, second in ((16, 12), (8, 7)):
            d ^= (a := a + b & low)
            d = (d << first | d >> 32 - first) & low
            b ^= (c := c + d & low)
            b = (b << second | b >> 32 - second) & low
        b, c, d = turned(b, turn), turned(c, 2), turned(d, 4 - turn)
    rows = ((end + begin & low).to_bytes(row.size, "little") for end, begin in zip((a, b, c, d), start, strict=True))
    lanes = [lane for packed in rows for lane in row.unpack(packed)]
    return _xor(data, b"".join(struct.pack("<16I", *lanes[block::blocks]) for block in range(blocks)))
