"""Finding checked frames in a stream of bytes, for every binary transport."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.wire.stage import Stage

_SENTENCE = re.compile(rb"[$!][A-Z][ -#%-)+-~]{3,1000}\*[0-9A-Fa-f]{2}")  # NMEA 0183; makers' own ones are long
_LONGEST_LINE = 1024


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


class _Gap:
    """A stretch without a good frame. It is damage if it begins like a frame, and no fault if it is all NMEA."""

    def __init__(self) -> None:
        self.size, self.damaged = 0, False
        self._sentences, self._line = 0, b""
        self._only_sentences = True

    def extend(self, data: bytes) -> None:
        self.size += len(data)
        if self._only_sentences:
            *lines, self._line = (self._line + data).split(b"\n")
            self._only_sentences = len(self._line) <= _LONGEST_LINE and all(map(self._takes, lines))

    def count(self, tally: Tally, name: str) -> None:
        if self._only_sentences and self._takes(self._line) and self._sentences:
            tally.messages["NMEA sentence"] += self._sentences
        elif self.damaged:
            tally.rejected[f"damaged or cut {name} frame"] += 1
        elif self.size:
            tally.rejected[f"stretch of bytes that is no {name} frame"] += 1

    def _takes(self, line: bytes) -> bool:
        line = line.rstrip(b"\r")
        self._sentences += bool(line)
        return not line or bool(_SENTENCE.fullmatch(line))


class Framer(Stage[bytes, bytes]):
    """Each whole frame that passes its check. After a failure the search resumes one byte past the preamble."""

    def __init__(self, framing: Framing, tally: Tally, keeps_foreign: bool = False) -> None:
        """With `keeps_foreign`, all other bytes come out too, in their place."""
        self._framing, self._tally, self._keeps_foreign = framing, tally, keeps_foreign
        self._rest, self._gap = b"", _Gap()

    def feed(self, data: bytes) -> Iterator[bytes]:
        return self._search(self._rest + data, ended=False)

    def finish(self) -> Iterator[bytes]:
        yield from self._search(self._rest, ended=True)
        yield from self._skip(self._rest)
        self._gap.count(self._tally, self._framing.name)

    def _search(self, data: bytes, ended: bool) -> Iterator[bytes]:
        name, preamble, header_size, size_of, check = self._framing
        at, gap_at, gap = 0, 0, self._gap
        while (start := data.find(preamble, at)) >= 0:
            size = size_of(data[start : start + header_size]) if start + header_size <= len(data) else header_size
            if start + size > len(data) and not ended:
                break
            frame = data[start : start + size]
            if size and len(frame) == size and check(frame):
                if start > gap_at or gap.size:
                    yield from self._skip(data[gap_at:start])
                    gap.count(self._tally, name)
                    gap = self._gap = _Gap()
                at = gap_at = start + size
                yield frame
            else:
                gap.damaged = gap.damaged or (start == gap_at and not gap.size)
                at = start + 1
        keep = start if start >= 0 else max(at, len(data) - len(preamble) + 1)
        self._rest = data[keep:]
        if keep > gap_at:
            yield from self._skip(data[gap_at:keep])

    def _skip(self, data: bytes) -> tuple[Foreign, ...]:
        self._gap.extend(data)
        return (Foreign(data),) if self._keeps_foreign and data else ()


def frames(chunks: Iterable[bytes], framing: Framing, tally: Tally) -> Iterator[bytes]:
    """The frames of a whole input."""
    return Framer(framing, tally).over(chunks)


def framed_bytes(head: bytes, framing: Framing) -> int:
    """How much of the start of a file lies in good frames: the evidence for detecting a format."""
    return sum(map(len, frames([head], framing, Tally())))
