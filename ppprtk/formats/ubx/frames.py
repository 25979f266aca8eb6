"""u-blox UBX frames."""

from itertools import accumulate
from typing import TypeAlias

from ppprtk.diagnostics import Tally
from ppprtk.wire.framing import Framing, frames
from ppprtk.wire.stage import Each, Stage

Message: TypeAlias = tuple[tuple[int, int], bytes]
"""Its class and id, and its payload."""

RXM_SFRBX, RXM_RAWX, RXM_PMP, RXM_QZSSL6 = (0x02, 0x13), (0x02, 0x15), (0x02, 0x72), (0x02, 0x73)
MON_VER, TIM_TM2 = (0x0A, 0x04), (0x0D, 0x03)
_READ = {bytes(kind) for kind in (RXM_SFRBX, RXM_RAWX, RXM_PMP, RXM_QZSSL6)}
_PREAMBLE = b"\xb5\x62"
_LONGEST_PAYLOAD = 8192


def _checksum(body: bytes) -> bytes:
    return bytes([sum(body) & 0xFF, sum(accumulate(body)) & 0xFF])


def _size(header: bytes) -> int:
    length = int.from_bytes(header[4:6], "little")
    return length + 8 if length <= _LONGEST_PAYLOAD else 0


FRAMING = Framing("UBX", _PREAMBLE, 6, _size, lambda frame: _checksum(frame[2:-2]) == frame[-2:])


def name_of(kind: tuple[int, int]) -> str:
    return f"UBX {kind[0]:02X}-{kind[1]:02X}"


def messages(tally: Tally) -> Stage[bytes, Message]:
    """Of whole frames."""

    def counted(frame: bytes) -> tuple[Message]:
        kind = frame[2], frame[3]
        tally.messages[name_of(kind)] += 1
        return ((kind, frame[6:-2]),)

    return Each(counted)


def evidence(head: bytes) -> int:
    """The bytes in frames of any kind, if one of them is of a kind that is read. Others often stand among RTCM.

    With measurements, the corrections beside them count too.
    """
    found = list(frames([head], FRAMING, Tally()))
    kinds = {frame[2:4] for frame in found}
    size = sum(map(len, found)) if kinds & _READ else 0
    if bytes(RXM_RAWX) in kinds and size < 0.8 * len(head):
        from ppprtk.formats import beside

        size += beside.evidence(head)
    return size


def encode(message: tuple[int, int], payload: bytes) -> bytes:
    body = bytes(message) + len(payload).to_bytes(2, "little") + payload
    return _PREAMBLE + body + _checksum(body)
