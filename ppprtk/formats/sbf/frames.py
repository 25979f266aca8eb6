"""Septentrio Binary Format blocks."""

import struct
from binascii import crc_hqx
from collections.abc import Iterator
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.gnss.time import LATEST_NS, WEEK_NS
from ppprtk.wire.framing import Framing, frames
from ppprtk.wire.stage import Each, Stage

MEAS_EPOCH = 4027
_HEADER = struct.Struct("<2sHHHIH")  # sync, CRC, number and revision, length, millisecond of week, week
_NUMBER_MASK = 0x1FFF


class Block(NamedTuple):
    number: int
    time_ns: int | None
    """None until the receiver knows the time."""
    body: bytes


def _size(header: bytes) -> int:
    length = int.from_bytes(header[6:8], "little")
    return length if length >= _HEADER.size and length % 4 == 0 else 0


FRAMING = Framing("SBF", b"$@", 8, _size, lambda frame: crc_hqx(frame[4:], 0) == int.from_bytes(frame[2:4], "little"))


def blocks(tally: Tally) -> Stage[bytes, Block]:
    """Of whole frames."""

    def counted(frame: bytes) -> Iterator[Block]:
        _, _, identifier, _, millisecond, week = _HEADER.unpack_from(frame)
        into_week_ns = millisecond * 1_000_000
        time_ns = week * WEEK_NS + into_week_ns
        known = into_week_ns < WEEK_NS and time_ns < LATEST_NS
        tally.messages[f"SBF {identifier & _NUMBER_MASK}"] += 1
        yield Block(identifier & _NUMBER_MASK, time_ns if known else None, frame[_HEADER.size :])

    return Each(counted)


def evidence(head: bytes) -> int:
    """With measurements, the corrections beside them count too."""
    found = list(frames([head], FRAMING, Tally()))
    size = sum(map(len, found))
    if size < 0.8 * len(head) and any(_HEADER.unpack_from(frame)[2] & _NUMBER_MASK == MEAS_EPOCH for frame in found):
        from ppprtk.formats import beside

        size += beside.evidence(head)
    return size


def encode(number: int, time_ns: int, body: bytes) -> bytes:
    body += bytes(-(_HEADER.size + len(body)) % 4)
    week, into_week_ns = divmod(time_ns, WEEK_NS)
    covered = _HEADER.pack(b"", 0, number, _HEADER.size + len(body), into_week_ns // 1_000_000, week)[4:] + body
    return FRAMING.preamble + crc_hqx(covered, 0).to_bytes(2, "little") + covered
