"""u-blox UBX frames, which carry other formats' bytes."""

from collections.abc import Iterable, Iterator
from itertools import accumulate

from ppprtk.diagnostics import Tally
from ppprtk.wire.framing import Framing, frames

_PREAMBLE = b"\xb5\x62"
_LONGEST_PAYLOAD = 8192


def _checksum(body: bytes) -> bytes:
    return bytes([sum(body) & 0xFF, sum(accumulate(body)) & 0xFF])


def _size(header: bytes) -> int:
    length = int.from_bytes(header[4:6], "little")
    return length + 8 if length <= _LONGEST_PAYLOAD else 0


FRAMING = Framing("UBX", _PREAMBLE, 6, _size, lambda frame: _checksum(frame[2:-2]) == frame[-2:])


def payloads(chunks: Iterable[bytes], message: tuple[int, int], tally: Tally) -> Iterator[bytes]:
    """The payloads of one (class, id); every frame is counted."""
    for frame in frames(chunks, FRAMING, tally):
        tally.messages[f"UBX {frame[2]:02X}-{frame[3]:02X}"] += 1
        if (frame[2], frame[3]) == message:
            yield frame[6:-2]


def encode(message: tuple[int, int], payload: bytes) -> bytes:
    body = bytes(message) + len(payload).to_bytes(2, "little") + payload
    return _PREAMBLE + body + _checksum(body)
