"""What a format's checksums and its decoder say about pieces."""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.interface import Content, Format
from ppprtk.gnss.time import SECOND_NS
from ppprtk.sources.logs.cut.piece import END_BYTES, MOST_TRIALS, SEAM_BYTES, Piece, first_bytes, short_overlaps
from ppprtk.sources.logs.log import ANY_DATE_NS, without_first
from ppprtk.wire.reading import Reading

TAG_LAG_NS = 150 * SECOND_NS  # tags lag behind their stream by up to this
_LONG_END_BYTES = 32 * END_BYTES  # read where an end of the usual size holds no time


class Span(NamedTuple):
    first_ns: int
    last_ns: int


class Judge:
    """`contents` are those whose times count, the most telling first."""

    def __init__(self, known: Format, contents: Sequence[Content], reading: Reading) -> None:
        self._format, self._contents = known, contents
        self._reading = replace(reading, skip_before_ns=None, wants_area=lambda nodes_deg: False)
        self._spans: dict[Piece, Span | None] = {}

    def checked_bytes(self, data: bytes) -> int:
        """How many of these bytes lie in frames that pass their check."""
        return (self._format.proof or self._format.evidence)(data)

    def is_cut_in_frame(self, piece: Piece) -> bool:
        """If it ended with a frame, taking its last byte away would spoil that frame."""
        tail = piece.tail[-SEAM_BYTES:]
        return self.checked_bytes(tail) <= self.checked_bytes(tail[:-1])

    def completes_frame(self, before: bytes, after: bytes, between: bytes = b"") -> bool:
        """Whether one good frame reaches from the first bytes to the last, so that a cut at either seam spoils it."""
        before, after = before[-SEAM_BYTES:], after[:SEAM_BYTES]
        whole = self.checked_bytes(before + between + after)
        cuts = {(before, between + after), (before + between, after)}
        return all(whole > self.checked_bytes(left) + self.checked_bytes(right) for left, right in cuts)

    def best_overlap(self, earlier: Piece, later: Piece) -> int:
        """The short overlap that leaves fewest bytes outside frames and, among those, fewest messages damaged."""
        lengths = short_overlaps(earlier, later)
        if len(lengths) == 1:
            return 0
        seams = {length: earlier.tail[-SEAM_BYTES:] + later.head[length : 2 * SEAM_BYTES] for length in lengths}
        unframed = {length: len(seam) - self.checked_bytes(seam) for length, seam in seams.items()}
        longest_first = [length for length in reversed(lengths) if unframed[length] == min(unframed.values())]
        tried = list(dict.fromkeys([*longest_first[:MOST_TRIALS], longest_first[-1]]))
        if len(tried) == 1:
            return tried[0]
        return min(tried, key=lambda length: self.damage(earlier.tail + later.head[length:]))

    def damage(self, data: bytes) -> int:
        """How much the decoder skips in these bytes."""
        return sum(self._trial(content, [data], self._near_ns).rejected.total() for content in self._contents)

    def span(self, piece: Piece) -> Span | None:
        """About when it begins and ends; None if it is too short to tell."""
        if piece not in self._spans:
            self._spans[piece] = next(filter(None, (self._span(piece, content) for content in self._contents)), None)
        return self._spans[piece]

    def date_by(self, pieces: Sequence[Piece]) -> None:
        """Without a given date, take one from the pieces, so that no week or day ends between them unnoticed."""
        if self._reading.near_ns is None:
            trials = (
                self._trial(content, [piece.head], near_ns)
                for near_ns in (None, ANY_DATE_NS)
                for piece in pieces
                for content in self._contents
            )
            self._reading.near_ns = next((trial.first_ns for trial in trials if trial.first_ns), None)

    @property
    def _near_ns(self) -> int:
        return self._reading.near_ns or ANY_DATE_NS

    def _span(self, piece: Piece, content: Content) -> Span | None:
        for size in (END_BYTES, _LONG_END_BYTES):
            start = self._trial(content, first_bytes(piece.chunks(), size), self._near_ns)
            if start.first_ns and start.last_ns:
                rest = [piece.tail] if size == END_BYTES else without_first(piece.chunks(), piece.size - size)
                end = start if piece.size <= size else self._trial(content, rest, start.last_ns)
                return Span(start.first_ns, max(start.last_ns, end.last_ns or 0))
            if piece.size <= size:
                break
        return None

    def _trial(self, content: Content, chunks: Iterable[bytes], near_ns: int | None) -> Tally:
        own = replace(self._reading, near_ns=near_ns, tally=Tally())
        with suppress(InputError):  # the real pass will report it
            deque(self._format.read(content, chunks, own), maxlen=0)
        return own.tally
