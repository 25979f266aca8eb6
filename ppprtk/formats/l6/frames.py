"""QZSS L6 frames (IS-QZSS-L6-001, 4.1.2.1), and the archive files that hold one after the other."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import NamedTuple

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import reed_solomon

PREAMBLE = b"\x1a\xcf\xfc\x1d"
FRAME_BYTES = 250
DATA_BITS = 1695
NULL_VENDOR = 0
_PARITY_AT = len(PREAMBLE) + reed_solomon.DATA_BYTES
_NO_PARITY = bytes(reed_solomon.PARITY_BYTES)
_BATCH = 120


class Frame(NamedTuple):
    prn: int
    vendor: int
    facility: int
    variant: int
    """Two bits whose meaning is the vendor's."""
    starts_subframe: bool
    alert: bool
    data: int
    """`DATA_BITS` bits."""
    received_ns: int | None = None
    """The end of the frame, where the log states it."""

    @classmethod
    def decode(cls, body: bytes, received_ns: int | None = None) -> "Frame":
        """From the bytes between preamble and parity."""
        kind, data = body[1], int.from_bytes(body[2:]) & ((1 << DATA_BITS) - 1)
        return cls(body[0], kind >> 5, kind >> 3 & 3, kind >> 1 & 3, bool(kind & 1), body[2] > 127, data, received_ns)

    @classmethod
    def null(cls, prn: int) -> "Frame":
        """What a satellite sends while it has no corrections (4.1.2.3)."""
        return cls(prn, NULL_VENDOR, 0, 0, False, True, int("01" * (DATA_BITS // 2) + "0", 2))

    def body(self) -> bytes:
        kind = self.vendor << 5 | self.facility << 3 | self.variant << 1 | self.starts_subframe
        return bytes([self.prn, kind]) + (self.alert << DATA_BITS | self.data).to_bytes(reed_solomon.DATA_BYTES - 2)


def _parities(bodies: Sequence[bytes]) -> list[bytes]:
    data = np.frombuffer(b"".join(bodies), np.uint8).reshape(-1, reed_solomon.DATA_BYTES)
    return [row.tobytes() for row in reed_solomon.parity(data)]


def encode(frames: Sequence[Frame]) -> bytes:
    """The frames as an archive file holds them."""
    bodies = [frame.body() for frame in frames]
    return b"".join(PREAMBLE + body + parity for body, parity in zip(bodies, _parities(bodies), strict=True))


def _batches(logged: Iterable[tuple[bytes, int | None]]) -> Iterator[list[tuple[bytes, int | None]]]:
    """An empty frame ends a batch early."""
    for is_frame, run in groupby(logged, lambda item: bool(item[0])):
        while is_frame and (batch := list(islice(run, _BATCH))):
            yield batch


def checked(logged: Iterable[tuple[bytes, int | None]], tally: Tally) -> Iterator[Frame]:
    """The good and the repairable among frames as logged, each given with its time of reception.

    Some logs zero all parity, and their frames pass unchecked. Right after a frame with parity, zeros are damage.
    """
    protected: set[tuple[int, int]] = set()
    for batch in _batches(logged):
        bodies = [raw[len(PREAMBLE) : _PARITY_AT] for raw, _ in batch]
        for (raw, received_ns), body, parity in zip(batch, bodies, _parities(bodies), strict=True):
            sender = body[0], body[1] >> 5
            if raw.endswith(parity):
                protected.add(sender)
                tally.messages["L6 frame"] += 1
            elif raw.endswith(_NO_PARITY) and sender not in protected:
                tally.messages["L6 frame without parity"] += 1
            elif repaired := reed_solomon.repair(raw[len(PREAMBLE) :]):
                tally.messages["L6 frame, repaired"] += 1
                body = repaired
            else:
                protected.discard(sender)
                tally.rejected["L6 frame damaged beyond repair"] += 1
                continue
            yield Frame.decode(body, received_ns)


def _cut_archive(chunks: Iterable[bytes], tally: Tally) -> Iterator[bytes]:
    """What is shaped like a frame. Parity does not cover the preamble, so a frame between two others needs none."""
    data, at, in_step, lost = b"", 0, False, False
    for chunk in chain(chunks, [None]):
        data, at = data[at:] + (chunk or b""), 0
        while len(data) - at >= FRAME_BYTES + (0 if chunk is None else len(PREAMBLE)):
            marked = data.startswith(PREAMBLE, at)
            following = data.find(PREAMBLE, at + 1, at + FRAME_BYTES + len(PREAMBLE))
            followed = data.startswith(PREAMBLE, at + FRAME_BYTES)
            in_step = (followed and (marked or in_step)) or (marked and following < 0)
            if in_step:
                yield data[at : at + FRAME_BYTES]
            elif not lost:
                tally.rejected["stretch of bytes that is no whole L6 frame"] += 1
            lost = not in_step
            at = at + FRAME_BYTES if in_step or following < 0 else following
        yield b""  # the next chunk may be another file's, so this one's damage must be counted first
    if at < len(data) and not lost:
        tally.rejected["stretch of bytes that is no whole L6 frame"] += 1


def archive_frames(chunks: Iterable[bytes], tally: Tally) -> Iterator[Frame]:
    return checked(((raw, None) for raw in _cut_archive(chunks, tally)), tally)


def proof(data: bytes) -> int:
    """How many of these bytes lie in frames whose parity is right, or zeroed and followed by nothing foreign."""
    starts = [found.start() for found in re.finditer(re.escape(PREAMBLE), data[: max(len(data) - FRAME_BYTES + 4, 0)])]
    parities = _parities([data[at + len(PREAMBLE) : at + _PARITY_AT] for at in starts]) if starts else []
    ends = ((data[at + _PARITY_AT : at + FRAME_BYTES], data[at + FRAME_BYTES :][: len(PREAMBLE)]) for at in starts)
    return FRAME_BYTES * sum(
        stated == parity or (stated == _NO_PARITY and PREAMBLE.startswith(following))
        for parity, (stated, following) in zip(parities, ends, strict=True)
    )


def evidence(head: bytes) -> int:
    """How much of the start of a file lies in frames that follow each other directly, as in an archive."""
    frames = [raw for raw in _cut_archive([head], Tally()) if raw.startswith(PREAMBLE)]
    return FRAME_BYTES * len(frames) if b"".join(frames[1:3]) in head else 0
