"""QZSS L6 frames (IS-QZSS-L6-001, 4.1.2.1), and the archive files that hold one after the other."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import reed_solomon
from ppprtk.wire.stage import Stage

PREAMBLE = b"\x1a\xcf\xfc\x1d"
FRAME_BYTES = 250
DATA_BITS = 1695
NULL_VENDOR = 0
_PARITY_AT = len(PREAMBLE) + reed_solomon.DATA_BYTES
_NO_PARITY = bytes(reed_solomon.PARITY_BYTES)
_BATCH = 120
_NO_FRAME = "stretch of bytes that is no whole L6 frame"
FLAGGED = "L6 frame that the receiver marked as damaged"
MISSHAPEN = "receiver message that holds no whole L6 frame"

Logged: TypeAlias = tuple[bytes, int | None]
"""A frame's bytes, and its time of reception if the log has one."""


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


class ParityCheck(Stage[Logged, Frame]):
    """The good and the repairable among frames as logged. Unless live, many are checked at once, up to an empty one.

    Some logs zero all parity, and their frames pass unchecked. Right after a frame with parity, zeros are damage.
    """

    def __init__(self, tally: Tally, live: bool = False) -> None:
        self._tally, self._batch_size = tally, 1 if live else _BATCH
        self._batch: list[Logged] = []
        self._protected: set[tuple[int, int]] = set()

    def feed(self, logged: Logged) -> Iterable[Frame]:
        if logged[0]:
            self._batch.append(logged)
        return () if logged[0] and len(self._batch) < self._batch_size else self.finish()

    def finish(self) -> Iterator[Frame]:
        batch, self._batch, tally = self._batch, [], self._tally
        bodies = [raw[len(PREAMBLE) : _PARITY_AT] for raw, _ in batch]
        for (raw, received_ns), body, parity in zip(batch, bodies, _parities(bodies) if batch else [], strict=True):
            sender = body[0], body[1] >> 5
            if raw.endswith(parity):
                self._protected.add(sender)
                tally.messages["L6 frame"] += 1
            elif raw.endswith(_NO_PARITY) and sender not in self._protected:
                tally.messages["L6 frame without parity"] += 1
            elif repaired := reed_solomon.repair(raw[len(PREAMBLE) :]):
                tally.messages["L6 frame, repaired"] += 1
                body = repaired
            else:
                self._protected.discard(sender)
                tally.rejected["L6 frame damaged beyond repair"] += 1
                continue
            yield Frame.decode(body, received_ns)


class ArchiveFrames(Stage[bytes, Logged]):
    """What is shaped like a frame. Parity does not cover the preamble, so a frame between two others needs none."""

    def __init__(self, tally: Tally, live: bool = False) -> None:
        self._tally, self._live = tally, live
        self._rest, self._in_step, self._lost = b"", False, False

    def feed(self, data: bytes) -> Iterator[Logged]:
        yield from self._cut(self._rest + data, ended=False)
        yield b"", None  # the next bytes may be another file's, so the damage in these must be counted first

    def finish(self) -> Iterator[Logged]:
        yield from self._cut(self._rest, ended=True)
        if self._rest and not self._lost:
            self._tally.rejected[_NO_FRAME] += 1

    def _cut(self, data: bytes, ended: bool) -> Iterator[Logged]:
        at = 0
        while len(data) - at >= FRAME_BYTES:
            frame, marked = data[at : at + FRAME_BYTES], data.startswith(PREAMBLE, at)
            proved = self._live and marked and frame.endswith(_parities([frame[len(PREAMBLE) : _PARITY_AT]])[0])
            if len(data) - at < FRAME_BYTES + len(PREAMBLE) and not (ended or proved):
                break
            following = data.find(PREAMBLE, at + 1, at + FRAME_BYTES + len(PREAMBLE))
            followed = data.startswith(PREAMBLE, at + FRAME_BYTES)
            self._in_step = proved or (followed and (marked or self._in_step)) or (marked and following < 0)
            if self._in_step:
                yield frame, None
            elif not self._lost:
                self._tally.rejected[_NO_FRAME] += 1
            self._lost = not self._in_step
            at = at + FRAME_BYTES if self._in_step or following < 0 else following
        self._rest = data[at:]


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
    frames = [raw for raw, _ in ArchiveFrames(Tally()).over([head]) if raw.startswith(PREAMBLE)]
    return FRAME_BYTES * len(frames) if b"".join(frames[1:3]) in head else 0
