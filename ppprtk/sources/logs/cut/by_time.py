"""The last evidence, for pieces cut between frames: their times, the damage that a decoder meets, and their names."""

from typing import NamedTuple, TypeAlias

from ppprtk.sources.logs.cut.judge import TAG_LAG_NS, Judge, Span
from ppprtk.sources.logs.cut.piece import END_BYTES, SEAM_BYTES, Piece

Lane: TypeAlias = list[Piece]
"""Pieces that follow each other. Logs that run side by side have a lane each."""

_MOST_TRIALS = 16


class _Slot(NamedTuple):
    lane: Lane
    place: int


def lanes(pieces: list[Piece], judge: Judge) -> list[Lane]:
    spans = {piece: span for piece in pieces if (span := judge.span(piece))}
    found = _timed_lanes(spans)
    for piece in pieces:
        if piece not in spans:
            found = found or [[]]
            slot = _best_slot(piece, found, judge)
            slot.lane.insert(slot.place, piece)
    return found


def _timed_lanes(spans: dict[Piece, Span]) -> list[Lane]:
    """In the order of their middles, each piece goes to the lane whose end is nearest to its start."""
    found: list[Lane] = []
    for piece in sorted(spans, key=lambda piece: (sum(spans[piece]), piece.places)):
        own = spans[piece]
        free = [lane for lane in found if _follows(own, spans[lane[-1]]) or _runs_on(lane[-1], piece)]
        if free:
            min(free, key=lambda lane: abs(own.first_ns - spans[lane[-1]].last_ns)).append(piece)
        else:
            found.append([piece])
    return found


def _follows(later: Span, earlier: Span) -> bool:
    """It begins about at the other's end, and past its middle, and it ends no sooner."""
    past_middle = 2 * later.first_ns >= earlier.first_ns + earlier.last_ns
    return later.first_ns >= earlier.last_ns - TAG_LAG_NS and past_middle and later.last_ns >= earlier.last_ns


def _runs_on(earlier: Piece, later: Piece) -> bool:
    """A short piece is rather a part of its neighbour's log than a log of its own."""
    return min(earlier.size, later.size) < SEAM_BYTES and later.follows_by_name(earlier)


def _best_slot(piece: Piece, found: list[Lane], judge: Judge) -> _Slot:
    """For a piece without a time: where it does least damage, or else beside its neighbour by name."""
    slots = [_Slot(lane, place) for lane in found for place in range(len(lane) + 1)]
    slots.sort(key=lambda slot: _names_apart(piece, slot))
    if piece.size <= END_BYTES and 1 < len(slots) <= _MOST_TRIALS:
        return min(slots, key=lambda slot: _added_damage(piece, slot, judge))
    return slots[0]


def _names_apart(piece: Piece, slot: _Slot) -> tuple[bool, int]:
    """Whether the slot goes against the order of names, and how many names lie between."""
    if slot.place:
        distance = piece.places[0] - slot.lane[slot.place - 1].places[1]
    else:
        distance = slot.lane[0].places[0] - piece.places[1] if slot.lane else 0
    return distance < 0, abs(distance)


def _added_damage(piece: Piece, slot: _Slot, judge: Judge) -> int:
    before = b"".join(each.tail for each in slot.lane[: slot.place])[-END_BYTES:]
    after = b"".join(each.head for each in slot.lane[slot.place :])[: END_BYTES // 2]
    return judge.damage(before + piece.head + after) - judge.damage(before + after)
