"""The logs that files of one format were cut from.

The surest evidence goes first: bytes that two files share, then a frame that passes its check across a cut, then
time, then what the decoder makes of a trial, and last the files' names. What does not follow on runs side by side.

Names decide among more than 64 pieces without a time, more than three scraps of one frame, identical padding frames,
and cuts in the columns around a hex frame. A frame across a cut counts for the later file.
"""

from typing import NamedTuple

from ppprtk.sources.logs.cut import by_frames, by_shared_bytes, by_time
from ppprtk.sources.logs.cut.judge import Judge
from ppprtk.sources.logs.cut.piece import SCRAP_BYTES, SEAM_BYTES, Piece, linked


class Reassembled(NamedTuple):
    logs: list[Piece]
    repeats: list[Piece]
    """The pieces that lie wholly within others."""
    strays: list[Piece]
    """The scraps without a frame that fit nowhere."""


def reassemble(pieces: list[Piece], judge: Judge) -> Reassembled:
    judge.date_by(pieces)
    pieces, repeats = by_shared_bytes.join_long_overlaps(pieces, judge)

    # A piece without a whole frame may still be needed to complete one, even if its few bytes occur elsewhere.
    framed = [piece for piece in pieces if judge.checked_bytes(piece.head[:SEAM_BYTES])]
    repeats += by_shared_bytes.repeats_among(framed, pieces, judge)
    pieces = _without(pieces, repeats)

    while links := by_frames.direct_links(pieces, judge) or by_frames.links_through_scraps(pieces, judge):
        pieces = linked(pieces, links)
    repeats += by_shared_bytes.repeats_among(pieces, pieces, judge)
    pieces = _without(pieces, repeats)

    strays = [piece for piece in pieces if _is_stray(piece, judge)]
    logs = [_joined(lane, judge) for lane in by_time.lanes(_without(pieces, strays), judge)]
    return Reassembled(logs, repeats, strays)


def _without(pieces: list[Piece], others: list[Piece]) -> list[Piece]:
    return [piece for piece in pieces if piece not in others]


def _is_stray(piece: Piece, judge: Judge) -> bool:
    return piece.size <= SCRAP_BYTES and not judge.checked_bytes(piece.head) and not judge.span(piece)


def _joined(lane: list[Piece], judge: Judge) -> Piece:
    log = lane[0]
    for piece in lane[1:]:
        log = log.then(piece, judge.best_overlap(log, piece))
    return log
