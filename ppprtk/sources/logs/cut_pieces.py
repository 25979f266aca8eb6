"""Stretches of a log that was cut into files: their ends, their times, and how two of them fit."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from itertools import islice

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.interface import Content, Format
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.sources.logs.log import ANY_DATE_NS, Part, without_first
from ppprtk.wire.reading import Reading

END_BYTES = 1 << 15  # kept of each end; a minute of L6 in any container, so it holds a mask
SEAM_BYTES = 1 << 12  # on each side of a cut: more than a frame, and than any overlap by chance
SCRAP_BYTES = 1 << 14  # a file this short may be of another format than it seems, or seem of none
_MOST_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Piece:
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

    def then(self, later: "Piece", overlap: int = 0) -> "Piece":
        """This piece, and what the later one adds to it."""
        parts, left = [], overlap
        for part in later.parts:
            held = min(left, sum(map(len, _first(part.chunks(), left)))) if left else 0
            parts.append(Part(part.file, part.skip + held))
            left -= held
        added = later.size - overlap
        head = (self.head + later.head[overlap:])[:END_BYTES]
        tail = (self.tail + later.tail[max(len(later.tail) - added, 0) :])[-END_BYTES:]
        return Piece((*self.parts, *parts), self.size + added, head, tail, (self.places[0], later.places[1]))

    def find(self, other: "Piece") -> int | None:
        """The offset from which the two agree until one of them ends, for `SEAM_BYTES` or all of the other."""
        for offset in islice(_offsets(self.chunks(), other.head[:SEAM_BYTES]), _MOST_TRIALS):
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


def _first(chunks: Iterable[bytes], count: int) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk[:count]
        if (count := count - len(chunk)) <= 0:
            return


def _digest(chunks: Iterable[bytes], count: int) -> bytes:
    digest = blake2b()
    deque(map(digest.update, _first(chunks, count)), maxlen=0)
    return digest.digest()


def overlaps(earlier: Piece, later: Piece) -> list[int]:
    """Each short length by which the two may overlap, rising from 0. Padding allows many."""
    tail, head = earlier.tail[-SEAM_BYTES:], later.head[: min(SEAM_BYTES, later.size - 1)]
    starts = _offsets([tail], head[:1]) if head else ()
    return [0, *sorted(len(tail) - at for at in starts if head.startswith(tail[at:]))]


class Judge:
    """What a format's checksums and decoders say about pieces."""

    def __init__(self, known: Format, contents: Sequence[Content], reading: Reading) -> None:
        self._format, self._contents = known, contents
        self._reading = replace(reading, skip_before_ns=None, wants_area=lambda nodes_deg: False)
        self._spans: dict[Piece, tuple[int, int] | None] = {}
        self.checked = known.proof or known.evidence
        """How many of these bytes lie in frames that pass their check."""

    def is_cut_in_frame(self, piece: Piece) -> bool:
        tail = piece.tail[-SEAM_BYTES:]
        return bool(self.checked(tail) <= self.checked(tail[:-1]))

    def completes_frame(self, before: bytes, after: bytes, between: bytes = b"") -> bool:
        """Whether one good frame reaches from the first bytes to the last."""
        before, after = before[-SEAM_BYTES:], after[:SEAM_BYTES]
        whole = self.checked(before + between + after)
        cuts = {(before, between + after), (before + between, after)}
        return all(whole > self.checked(left) + self.checked(right) for left, right in cuts)

    def overlap(self, earlier: Piece, later: Piece) -> int:
        """The short overlap that does least damage to frames, then to messages."""
        lengths = overlaps(earlier, later)
        if len(lengths) == 1:
            return 0
        seams = {length: earlier.tail[-SEAM_BYTES:] + later.head[length : 2 * SEAM_BYTES] for length in lengths}
        unframed = {length: len(seam) - self.checked(seam) for length, seam in seams.items()}
        best = [length for length in reversed(lengths) if unframed[length] == min(unframed.values())]
        best = list(dict.fromkeys([*best[:_MOST_TRIALS], best[-1]]))
        return best[0] if len(best) == 1 else min(best, key=lambda n: self.damage(earlier.tail + later.head[n:]))

    def damage(self, data: bytes) -> int:
        """How much the decoders skip in these bytes."""
        return sum(self._read(content, [data], self._near_ns).rejected.total() for content in self._contents)

    def span_ns(self, piece: Piece) -> tuple[int, int] | None:
        """About when it begins and ends; None if it is too short to tell."""
        if piece not in self._spans:
            self._spans[piece] = next(filter(None, (self._span_ns(piece, kind) for kind in self._contents)), None)
        return self._spans[piece]

    def date_by(self, pieces: Iterable[Piece]) -> None:
        """Without a given date, take one from the pieces, so that no week or day ends between them unnoticed."""
        for near_ns in (None, ANY_DATE_NS) if self._reading.near_ns is None else ():
            for piece in pieces:
                for content in self._contents:
                    if time_ns := self._read(content, [piece.head], near_ns).first_ns:
                        self._reading.near_ns = time_ns
                        return

    @cached_property
    def _near_ns(self) -> int:
        return self._reading.near_ns or ANY_DATE_NS

    def _span_ns(self, piece: Piece, content: Content) -> tuple[int, int] | None:
        for size in (END_BYTES, 32 * END_BYTES):
            start = self._read(content, _first(piece.chunks(), size), self._near_ns)
            if start.first_ns and start.last_ns:
                rest = [piece.tail] if size == END_BYTES else without_first(piece.chunks(), piece.size - size)
                end = start if piece.size <= size else self._read(content, rest, start.last_ns)
                return start.first_ns, max(start.last_ns, end.last_ns or 0)
            if piece.size <= size:
                break
        return None

    def _read(self, content: Content, chunks: Iterable[bytes], near_ns: int | None) -> Tally:
        own = replace(self._reading, near_ns=near_ns, tally=Tally())
        with suppress(InputError):  # the real pass will report it
            deque(self._format.read(content, chunks, own), maxlen=0)
        return own.tally
