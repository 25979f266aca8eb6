"""The second evidence: a frame that passes its check runs across the cut."""

from collections.abc import Iterator
from itertools import islice, pairwise, permutations
from typing import NamedTuple, TypeAlias

from ppprtk.sources.logs.cut.judge import TAG_LAG_NS, Judge
from ppprtk.sources.logs.cut.piece import SEAM_BYTES, Link, Piece, is_blank, short_overlaps

_MOST_RIVALS = 64  # among more pieces, one without a time is tried only beside its neighbours by name
_ALIKE_BYTES = 32  # all frames begin alike for up to this long
_MOST_GUESSES = 3000
_MOST_SCRAPS_IN_ANY_ORDER = 3

_Run: TypeAlias = tuple[Piece, ...]
"""A piece that ends in a frame, the scraps that lie wholly within that frame, and the piece in which it ends."""


class _Doubt(NamedTuple):
    """Sorts the likeliest link first."""

    overlap_may_be_chance: bool
    apart_ns: int
    names_disagree: bool


def direct_links(pieces: list[Piece], judge: Judge) -> list[Link]:
    """The likeliest first, since cuts in padding fit each other. Doubtful ones count only if there are no others."""
    found = []
    for earlier in filter(judge.is_cut_in_frame, pieces):
        for later in pieces:
            apart_ns, next_by_name = _apart_ns(earlier, later, judge), later.follows_by_name(earlier)
            plausible = len(pieces) <= _MOST_RIVALS if apart_ns is None else abs(apart_ns) <= TAG_LAG_NS
            if later is earlier or not (plausible or next_by_name):
                continue
            if (overlap := _fitting_overlap(earlier, later, judge)) is not None:
                by_chance = 0 < overlap < _ALIKE_BYTES or is_blank(later.head[:overlap])
                found.append((_Doubt(by_chance, abs(apart_ns or 0), not next_by_name), Link(earlier, later, overlap)))
    sure = [(doubt, link) for doubt, link in found if not doubt.overlap_may_be_chance]
    return [link for _, link in sorted(sure or found, key=lambda each: each[0])]


def _apart_ns(earlier: Piece, later: Piece, judge: Judge) -> int | None:
    first, second = judge.span(earlier), judge.span(later)
    return second.first_ns - first.last_ns if first and second else None


def _fitting_overlap(earlier: Piece, later: Piece, judge: Judge) -> int | None:
    """No overlap if that completes a frame, or else the longest that does."""
    none, *lengths = short_overlaps(earlier, later)
    for length in (none, *reversed(lengths)):
        completes = judge.completes_frame(earlier.tail, later.head[length:])
        # A few shared bytes prove nothing, unless the frame needs those before them.
        if completes and (not 0 < length < _ALIKE_BYTES or judge.completes_frame(earlier.tail[:-length], later.head)):
            return length
    return None


def links_through_scraps(pieces: list[Piece], judge: Judge) -> list[Link]:
    """Where one frame runs through several pieces: in the order of their names, or else in any that fits."""
    scraps = [piece for piece in pieces if piece.size < SEAM_BYTES and not judge.checked_bytes(piece.head)]
    runs = list(_runs_by_name(pieces, scraps, judge))
    if scraps and not runs:
        guesses = islice(_runs_in_any_order(pieces, scraps, judge), _MOST_GUESSES)
        runs = list(islice((run for run in guesses if _is_one_frame(run, judge)), 1))
    return [Link(earlier, later, 0) for run in runs for earlier, later in pairwise(run)]


def _is_one_frame(run: _Run, judge: Judge) -> bool:
    first, *scraps, last = run
    return judge.completes_frame(first.tail, last.head, b"".join(scrap.head for scrap in scraps))


def _runs_by_name(pieces: list[Piece], scraps: list[Piece], judge: Judge) -> Iterator[_Run]:
    for first in range(len(pieces)):
        scrap_bytes = 0
        for last in range(first + 2, len(pieces)):
            scrap_bytes += pieces[last - 1].size
            if pieces[last - 1] not in scraps or scrap_bytes >= SEAM_BYTES:
                break
            if _is_one_frame(run := tuple(pieces[first : last + 1]), judge):
                yield run
                break


def _runs_in_any_order(pieces: list[Piece], scraps: list[Piece], judge: Judge) -> Iterator[_Run]:
    cut = list(filter(judge.is_cut_in_frame, pieces))
    for count in range(1, _MOST_SCRAPS_IN_ANY_ORDER + 1):
        for middle in permutations(scraps, count):
            for first in (piece for piece in cut if piece not in middle):
                yield from ((first, *middle, last) for last in pieces if last is not first and last not in middle)
