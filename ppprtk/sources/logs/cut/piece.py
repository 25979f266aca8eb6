"""Stretches of a log that was cut into files: their ends, and how two of them are joined."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from hashlib import blake2b
from itertools import islice
from typing import NamedTuple

from ppprtk.sources.logs.input_file import InputFile
from ppprtk.sources.logs.log import Part, without_first

END_BYTES = 1 << 15  # kept of each end; a minute of L6 in any container, so it holds a mask
SEAM_BYTES = 1 << 12  # on each side of a cut: more than a frame, and than any overlap by chance
SCRAP_BYTES = 1 << 14  # a file this short may be of another format than it seems, or seem of none
MOST_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Piece:
    """One file, or several that have been joined."""

    parts: tuple[Part, ...]
    size: int
    head: bytes
    tail: bytes
    places: tuple[int, int]
    """Of its first and last file, in the order of names."""

    @classmethod
    def of(cls, file: InputFile, place: int) -> "Piece":
        size, head, tail = 0, b"", b""
        for chunk in file.chunks():
            size, head = size + len(chunk), head + chunk[: END_BYTES - len(head)]
            tail = (tail + chunk[-END_BYTES:])[-END_BYTES:]
        return cls((Part(file),), size, head, tail, (place, place))

    def chunks(self) -> Iterator[bytes]:
        return (chunk for part in self.parts for chunk in part.chunks())

    def follows_by_name(self, earlier: "Piece") -> bool:
        return self.places[0] == earlier.places[1] + 1

    def then(self, later: "Piece", overlap: int = 0) -> "Piece":
        """This piece, and what the later one adds to it."""
        parts, left = [], overlap
        for part in later.parts:
            held = min(left, sum(map(len, first_bytes(part.chunks(), left)))) if left else 0
            parts.append(Part(part.file, part.skip + held))
            left -= held
        added = later.size - overlap
        head = (self.head + later.head[overlap:])[:END_BYTES]
        tail = (self.tail + later.tail[max(len(later.tail) - added, 0) :])[-END_BYTES:]
        return Piece((*self.parts, *parts), self.size + added, head, tail, (self.places[0], later.places[1]))

    def find(self, other: "Piece") -> int | None:
        """The offset from which the two agree until one of them ends, for `SEAM_BYTES` or all of the other."""
        for offset in islice(_offsets(self.chunks(), other.head[:SEAM_BYTES]), MOST_TRIALS):
            shared = min(self.size - offset, other.size)
            if _digest(without_first(self.chunks(), offset), shared) == _digest(other.chunks(), shared):
                return offset
        return None


def _offsets(chunks: Iterable[bytes], probe: bytes) -> Iterator[int]:
    data, passed = b"", 0
    for chunk in chunks:
        gone = max(len(data) - len(probe) + 1, 0)
        data, passed, at = data[gone:] + chunk, passed + gone, -1
        while (at := data.find(probe, at + 1)) >= 0:
            yield passed + at


def first_bytes(chunks: Iterable[bytes], count: int) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk[:count]
        if (count := count - len(chunk)) <= 0:
            return


def _digest(chunks: Iterable[bytes], count: int) -> bytes:
    digest = blake2b()
    deque(map(digest.update, first_bytes(chunks, count)), maxlen=0)
    return digest.digest()


def short_overlaps(earlier: Piece, later: Piece) -> list[int]:
    """Each short length by which the two may overlap, rising from 0. Padding allows many."""
    tail, head = earlier.tail[-SEAM_BYTES:], later.head[: min(SEAM_BYTES, later.size - 1)]
    starts = _offsets([tail], head[:1]) if head else ()
    return [0, *sorted(len(tail) - at for at in starts if head.startswith(tail[at:]))]


def is_blank(data: bytes) -> bool:
    return 4 * data.count(0) > 3 * len(data)


class Link(NamedTuple):
    earlier: Piece
    later: Piece
    overlap: int


def linked(pieces: list[Piece], links: list[Link]) -> list[Piece]:
    """The pieces joined into chains, by the first links first. Each end is used once, and no ring is closed."""
    link_after: dict[Piece, Link] = {}
    first_by_last, last_by_first = ({piece: piece for piece in pieces} for _ in range(2))  # the ends of each chain
    for link in links:
        ends_are_free = link.earlier in first_by_last and link.later in last_by_first
        if ends_are_free and first_by_last[link.earlier] is not link.later:
            link_after[link.earlier] = link
            first, last = first_by_last.pop(link.earlier), last_by_first.pop(link.later)
            first_by_last[last], last_by_first[first] = first, last
    chains = []
    for piece in last_by_first:
        whole = piece
        while piece in link_after:
            _, piece, overlap = link_after[piece]
            whole = whole.then(piece, overlap)
        chains.append(whole)
    return sorted(chains, key=lambda whole: whole.places)
