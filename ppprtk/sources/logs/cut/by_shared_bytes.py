"""The first evidence: two pieces hold the same long stretch of bytes."""

from itertools import permutations

from ppprtk.sources.logs.cut.judge import TAG_LAG_NS, Judge
from ppprtk.sources.logs.cut.piece import SEAM_BYTES, Link, Piece, is_blank, linked


def join_long_overlaps(pieces: list[Piece], judge: Judge) -> tuple[list[Piece], list[Piece]]:
    """The pieces with the longest overlaps joined first; and, apart, the long pieces that lie within others."""
    links, repeats = [], []
    longest_first = sorted((piece for piece in pieces if piece.size >= SEAM_BYTES), key=lambda piece: -piece.size)
    for earlier, later in permutations(longest_first, 2):
        if earlier in repeats or later in repeats or not _may_begin_in(earlier, later, judge):
            continue
        if (offset := earlier.find(later)) is None:
            continue
        if offset + later.size <= earlier.size:
            repeats.append(later)
        else:
            links.append(Link(earlier, later, earlier.size - offset))
    links = [link for link in links if link.earlier not in repeats and link.later not in repeats]
    kept = [piece for piece in pieces if piece not in repeats]
    return linked(kept, sorted(links, key=lambda link: -link.overlap)), repeats


def repeats_among(candidates: list[Piece], pieces: list[Piece], judge: Judge) -> list[Piece]:
    """The candidates that lie within a larger piece. A long single file has been tried already."""
    untried = [piece for piece in candidates if piece.size < SEAM_BYTES or len(piece.parts) > 1]
    return [piece for piece in untried if not _is_padding(piece, judge) and _lies_in_another(piece, pieces, judge)]


def _lies_in_another(piece: Piece, pieces: list[Piece], judge: Judge) -> bool:
    larger = (other for other in pieces if (other.size, other.places) > (piece.size, piece.places))
    return any(_may_begin_in(other, piece, judge) and other.find(piece) is not None for other in larger)


def _is_padding(piece: Piece, judge: Judge) -> bool:
    """Whole frames with next to nothing in them come again and again, and each has its place."""
    return judge.checked_bytes(piece.head) == piece.size and is_blank(piece.head)


def _may_begin_in(host: Piece, piece: Piece, judge: Judge) -> bool:
    """False only if their times rule it out, which spares reading the host."""
    outer, inner = judge.span(host), judge.span(piece)
    return not (outer and inner) or outer.first_ns - TAG_LAG_NS <= inner.first_ns <= outer.last_ns + TAG_LAG_NS
