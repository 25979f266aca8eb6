"""RTCM 3 transport frames (RTCM 10403, section 4)."""

from typing import TypeAlias

from ppprtk.diagnostics import Tally
from ppprtk.wire.crc import crc24q
from ppprtk.wire.framing import Framer, Framing, framed_bytes
from ppprtk.wire.stage import Each, Stage

Message: TypeAlias = tuple[int, bytes]
"""Its number, and its payload, which begins with that number."""


def _size(header: bytes) -> int:
    length = int.from_bytes(header[1:3])
    return length + 6 if length < 1024 else 0


FRAMING = Framing("RTCM", b"\xd3", 3, _size, lambda frame: crc24q(frame) == 0)


def evidence(head: bytes) -> int:
    """How many of a file's first bytes lie in good frames."""
    return framed_bytes(head, FRAMING)


def messages(tally: Tally) -> Stage[bytes, Message]:
    """Empty filler frames are passed over."""

    def counted(frame: bytes) -> tuple[Message, ...]:
        if len(frame) < 8:
            return ()
        number = int.from_bytes(frame[3:5]) >> 4
        tally.messages[str(number)] += 1
        return ((number, frame[3:-3]),)

    return Framer(FRAMING, tally).then(Each(counted))


def encode(payload: bytes) -> bytes:
    if len(payload) > 1023:
        raise ValueError("an RTCM message holds at most 1023 bytes")
    body = b"\xd3" + len(payload).to_bytes(2) + payload
    return body + crc24q(body).to_bytes(3)
