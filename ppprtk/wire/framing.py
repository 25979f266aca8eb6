"""Finding checked frames in a stream of bytes, for every binary transport."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.wire.stage import Stage


class Framing(NamedTuple):
    """How one transport marks, sizes and checks its frames."""

    name: str
    preamble: bytes
    header_size: int
    """Bytes that `size` needs, the preamble included."""
    size: Callable[[bytes], int]
    """The whole frame's length from its header; 0 if this is no header."""
    check: Callable[[bytes], bool]


class Foreign(bytes):
    """Bytes between frames."""


class Framer(Stage[bytes, bytes]):
    """Each whole frame that passes its check. After a failure the search resumes one byte past the preamble.

    A stretch without a good frame counts once as damage if it begins like a frame; other bytes are foreign.
    """

    def __init__(self, framing: Framing, tally: Tally, keeps_foreign: bool = False) -> None:
        """With `keeps_foreign`, all other bytes come out too, in their place."""
        self._framing, self._tally, self._keeps_foreign = framing, tally, keeps_foreign
        self._rest = b""
        self._skipped, self._damaged = 0, False

    def feed(self, data: bytes) -> Iterator[bytes]:
        return self._search(self._rest + data, ended=False)

    def finish(self) -> Iterator[bytes]:
        yield from self._search(self._rest, ended=True)
        if self._keeps_foreign and self._rest:
            yield Foreign(self._rest)
        _count_gap(self._tally, self._framing.name, self._skipped + len(self._rest), self._damaged)

    def _search(self, data: bytes, ended: bool) -> Iterator[bytes]:
        name, preamble, header_size, size_of, check = self._framing
        at, gap_at, skipped, damaged = 0, 0, self._skipped, self._damaged
        while (start := data.find(preamble, at)) >= 0:
            size = size_of(data[start : start + header_size]) if start + header_size <= len(data) else header_size
            if start + size > len(data) and not ended:
                break
            skipped += start - at
            frame = data[start : start + size]
            if size and len(frame) == size and check(frame):
                if skipped:
                    _count_gap(self._tally, name, skipped, damaged)
                    if self._keeps_foreign and start > gap_at:
                        yield Foreign(data[gap_at:start])
                at = gap_at = start + size
                skipped, damaged = 0, False
                yield frame
            else:
                damaged = damaged or not skipped
                at, skipped = start + 1, skipped + 1
        keep = start if start >= 0 else max(at, len(data) - len(preamble) + 1)
        self._rest, self._skipped, self._damaged = data[keep:], skipped + keep - at, damaged
        if self._keeps_foreign and keep > gap_at:
            yield Foreign(data[gap_at:keep])


def frames(chunks: Iterable[bytes], framing: Framing, tally: Tally) -> Iterator[bytes]:
    """The frames of a whole input."""
    return Framer(framing, tally).over(chunks)


def _count_gap(tally: Tally, name: str, size: int, damaged: bool) -> None:
    if damaged:
        tally.rejected[f"damaged or cut {name} frame"] += 1
    elif size:
        tally.rejected[f"stretch of bytes that is no {name} frame"] += 1


def framed_bytes(head: bytes, framing: Framing) -> int:
    """How much of the start of a file lies in good frames: the evidence for detecting a format."""
    return sum(map(len, frames([head], framing, Tally())))
