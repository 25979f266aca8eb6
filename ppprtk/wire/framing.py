"""Finding checked frames in a stream of bytes, for every binary transport."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ppprtk.diagnostics import Tally


class Framing(NamedTuple):
    """How one transport marks, sizes and checks its frames."""

    name: str
    preamble: bytes
    header_size: int
    """Bytes that `size` needs, the preamble included."""
    size: Callable[[bytes], int]
    """The whole frame's length from its header; 0 if this is no header."""
    check: Callable[[bytes], bool]


def frames(chunks: Iterable[bytes], framing: Framing, tally: Tally) -> Iterator[bytes]:
    """Each whole frame that passes its check. After a failure the search resumes one byte past the preamble.

    A stretch without a good frame counts once as damage if it begins like a frame; other bytes are foreign.
    """
    name, preamble, header_size, size_of, check = framing
    source = iter(chunks)
    data, at, ended = b"", 0, False
    skipped, damaged = 0, False
    while True:
        start = data.find(preamble, at)
        size = header_size
        if 0 <= start <= len(data) - header_size:
            size = size_of(data[start : start + header_size])
        if (start < 0 or start + size > len(data)) and not ended:
            keep = start if start >= 0 else max(at, len(data) - len(preamble) + 1)
            chunk = next(source, None)
            skipped += keep - at
            data, at, ended = data[keep:] + (chunk or b""), 0, chunk is None
            continue
        if start < 0:
            _count_gap(tally, name, skipped + len(data) - at, damaged)
            return
        skipped += start - at
        frame = data[start : start + size]
        if size and len(frame) == size and check(frame):
            if skipped:
                _count_gap(tally, name, skipped, damaged)
            at, skipped, damaged = start + size, 0, False
            yield frame
        else:
            damaged = damaged or not skipped
            at, skipped = start + 1, skipped + 1


def _count_gap(tally: Tally, name: str, size: int, damaged: bool) -> None:
    if damaged:
        tally.rejected[f"damaged or cut {name} frame"] += 1
    elif size:
        tally.rejected[f"stretch of bytes that is no {name} frame"] += 1


def framed_bytes(head: bytes, framing: Framing) -> int:
    """How much of the start of a file lies in good frames: the evidence for detecting a format."""
    return sum(map(len, frames([head], framing, Tally())))
