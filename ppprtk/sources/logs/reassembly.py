"""The logs that files of one format were cut from.

The surest evidence goes first: bytes that two files share, then a frame that passes its check across a cut, then
time, then what the readers make of a trial, and last the files' names. What does not follow on runs side by side.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import chain, islice, pairwise, permutations
from typing import TypeAlias

from ppprtk.gnss.time import SECOND_NS
from ppprtk.sources.logs.cut_pieces import END_BYTES, SCRAP_BYTES, SEAM_BYTES, Judge, Piece, overlaps

_SLACK_NS = 150 * SECOND_NS  # tags lag behind their stream by up to this
_MOST_RIVALS = 64  # among more pieces, one without a time is tried only beside its neighbours by name
_ALIKE_BYTES = 32
_MOST_GUESSES = 3000
_MOST_SCRAPS_IN_ANY_ORDER = 3

_Link: TypeAlias = tuple[Piece, Piece, int]
"""The earlier piece, the later one, and their overlap."""


def splice(pieces: list[Piece], judge: Judge) -> tuple[list[Piece], list[Piece], list[Piece]]:
    """The logs, the pieces that only repeat them, and the scraps without a frame that fit nowhere."""
    judge.date_by(pieces)
    pieces, repeats = _by_shared_bytes(pieces, judge)
    repeats += [
        piece for piece in pieces if judge.checked(piece.head[:SEAM_BYTES]) and _is_repeat(piece, pieces, judge)
    ]
    pieces = [piece for piece in pieces if piece not in repeats]
    while links := _frame_links(pieces, judge) or _scrap_links(pieces, judge):
        pieces = _linked(pieces, links)
    repeats += [piece for piece in pieces if _is_repeat(piece, pieces, judge)]
    pieces = [piece for piece in pieces if piece not in repeats]
    strays = [piece for piece in pieces if _is_scrap(piece, judge)]
    lanes = _by_time([piece for piece in pieces if judge.span_ns(piece)], judge)
    for piece in pieces:
        if piece not in strays and not judge.span_ns(piece):
            _insert(piece, lanes, judge)
    logs = [reduce(lambda log, piece: log.then(piece, judge.overlap(log, piece)), lane) for lane in lanes]
    return logs, repeats, strays


def _is_scrap(piece: Piece, judge: Judge) -> bool:
    return piece.size <= SCRAP_BYTES and not judge.checked(piece.head) and not judge.span_ns(piece)


def _is_repeat(piece: Piece, pieces: list[Piece], judge: Judge) -> bool:
    """Whether a short piece, or one that was joined, lies within another."""
    if (piece.size >= SEAM_BYTES and len(piece.parts) == 1) or _is_padding(piece, judge):
        return False
    hosts = (other for other in pieces if (other.size, other.places) > (piece.size, piece.places))
    return any(_may_meet(host, piece, judge) and host.find(piece) is not None for host in hosts)


def _is_padding(piece: Piece, judge: Judge) -> bool:
    """Whole frames with next to nothing in them come again and again, and each has its place."""
    return judge.checked(piece.head) == piece.size and _is_blank(piece.head)


def _is_blank(data: bytes) -> bool:
    return 4 * data.count(0) > 3 * len(data)


def _may_meet(one: Piece, other: Piece, judge: Judge) -> bool:
    first, second = judge.span_ns(one), judge.span_ns(other)
    return not (first and second) or (first[0] - _SLACK_NS <= second[0] <= first[1] + _SLACK_NS)


def _by_shared_bytes(pieces: list[Piece], judge: Judge) -> tuple[list[Piece], list[Piece]]:
    """Long overlaps joined, and the long pieces that lie within others."""
    links, repeats = [], []
    long = sorted((piece for piece in pieces if piece.size >= SEAM_BYTES), key=lambda piece: -piece.size)
    for earlier, later in permutations(long, 2):
        if earlier in repeats or later in repeats or not _may_meet(earlier, later, judge):
            continue
        if (offset := earlier.find(later)) is None:
            continue
        if offset + later.size <= earlier.size:
            repeats.append(later)
        else:
            links.append((earlier, later, earlier.size - offset))
    links = [link for link in links if link[0] not in repeats and link[1] not in repeats]
    kept = [piece for piece in pieces if piece not in repeats]
    return _linked(kept, sorted(links, key=lambda link: -link[2])), repeats


def _linked(pieces: list[Piece], links: list[_Link]) -> list[Piece]:
    """The pieces joined, by the first links first. Each end is used once, and no ring is closed."""
    following: dict[Piece, tuple[Piece, int]] = {}
    first_of, last_of = ({piece: piece for piece in pieces} for _ in range(2))  # by each chain's other end
    for earlier, later, overlap in links:
        if earlier in first_of and later in last_of and first_of[earlier] is not later:
            following[earlier] = later, overlap
            first, last = first_of.pop(earlier), last_of.pop(later)
            first_of[last], last_of[first] = first, last
    chains = []
    for piece in last_of:
        whole = piece
        while piece in following:
            piece, overlap = following[piece]
            whole = whole.then(piece, overlap)
        chains.append(whole)
    return sorted(chains, key=lambda whole: whole.places)


def _frame_links(pieces: list[Piece], judge: Judge) -> list[_Link]:
    """Where a frame runs across the cut. Cuts in padding fit each other, so the likeliest go first."""
    ranked = []
    for earlier in filter(judge.is_cut_in_frame, pieces):
        for later in pieces:
            apart_ns = _apart_ns(earlier, later, judge)
            next_by_name = later.places[0] == earlier.places[1] + 1
            plausible = len(pieces) <= _MOST_RIVALS if apart_ns is None else abs(apart_ns) <= _SLACK_NS
            if later is earlier or not (plausible or next_by_name):
                continue
            lengths = overlaps(earlier, later)
            fitting = (n for n in (0, *lengths[:0:-1]) if _fits(earlier, later, n, judge))
            if (overlap := next(fitting, None)) is not None:
                doubtful = 0 < overlap < _ALIKE_BYTES or _is_blank(later.head[:overlap])
                rank = doubtful, abs(apart_ns or 0), not next_by_name
                ranked.append((rank, (earlier, later, overlap)))
    sure = [each for each in ranked if not each[0][0]]
    return [link for _, link in sorted(sure or ranked, key=lambda each: each[0])]


def _fits(earlier: Piece, later: Piece, overlap: int, judge: Judge) -> bool:
    """All frames begin alike, so a few shared bytes prove nothing unless the frame needs those before them."""
    if not judge.completes_frame(earlier.tail, later.head[overlap:]):
        return False
    return not 0 < overlap < _ALIKE_BYTES or judge.completes_frame(earlier.tail[:-overlap], later.head)


def _scrap_links(pieces: list[Piece], judge: Judge) -> list[_Link]:
    """Where a frame runs through pieces that lie wholly within it."""
    scraps = [piece for piece in pieces if piece.size < SEAM_BYTES and not judge.checked(piece.head)]
    runs = list(_runs_by_name(pieces, scraps, judge))
    if not runs:
        guesses = islice(_guesses(pieces, scraps, judge), _MOST_GUESSES)
        runs = list(islice((run for run in guesses if _is_one_frame(run, judge)), 1))
    return [(earlier, later, 0) for run in runs for earlier, later in pairwise(run)]


def _is_one_frame(run: tuple[Piece, ...], judge: Judge) -> bool:
    return judge.completes_frame(run[0].tail, run[-1].head, b"".join(piece.head for piece in run[1:-1]))


def _runs_by_name(pieces: list[Piece], scraps: list[Piece], judge: Judge) -> Iterator[tuple[Piece, ...]]:
    for start in range(len(pieces)):
        end, size = start + 1, 0
        while end + 1 < len(pieces) and pieces[end] in scraps and (size := size + pieces[end].size) < SEAM_BYTES:
            end += 1
            if _is_one_frame(run := tuple(pieces[start : end + 1]), judge):
                yield run
                break


def _guesses(pieces: list[Piece], scraps: list[Piece], judge: Judge) -> Iterator[tuple[Piece, ...]]:
    cut = [piece for piece in pieces if scraps and judge.is_cut_in_frame(piece)]
    for middle in chain(*(permutations(scraps, count + 1) for count in range(_MOST_SCRAPS_IN_ANY_ORDER))):
        for earlier in (piece for piece in cut if piece not in middle):
            yield from ((earlier, *middle, later) for later in pieces if later is not earlier and later not in middle)


def _apart_ns(earlier: Piece, later: Piece, judge: Judge) -> int | None:
    first, second = judge.span_ns(earlier), judge.span_ns(later)
    return second[0] - first[1] if first and second else None


def _by_time(pieces: list[Piece], judge: Judge) -> list[list[Piece]]:
    """Lanes of pieces, each in the one whose end is nearest to its start."""
    lanes: list[list[Piece]] = []
    spans = {piece: judge.span_ns(piece) or (0, 0) for piece in pieces}
    for piece in sorted(pieces, key=lambda piece: (sum(spans[piece]), piece.places)):
        start_ns, end_ns = spans[piece]
        free = [lane for lane in lanes if _follows(spans[lane[-1]], start_ns, end_ns) or _runs_on(lane[-1], piece)]
        if free:
            min(free, key=lambda lane: abs(start_ns - spans[lane[-1]][1])).append(piece)
        else:
            lanes.append([piece])
    return lanes


def _follows(before: tuple[int, int], start_ns: int, end_ns: int) -> bool:
    return start_ns >= before[1] - _SLACK_NS and end_ns >= before[1] and 2 * start_ns >= sum(before)


def _runs_on(earlier: Piece, later: Piece) -> bool:
    """A short piece is rather a part of its neighbour's log than a log of its own."""
    return min(earlier.size, later.size) < SEAM_BYTES and later.places[0] == earlier.places[1] + 1


def _insert(piece: Piece, lanes: list[list[Piece]], judge: Judge) -> None:
    """Put a piece without a time where it does least damage, or else beside its neighbour by name."""
    lanes += [] if lanes else [[]]
    slots = [(lane, at) for lane in lanes for at in range(len(lane) + 1)]

    def names_apart(slot: tuple[list[Piece], int]) -> tuple[bool, int]:
        lane, at = slot
        distance = piece.places[0] - lane[at - 1].places[1] if at else len(lane) and lane[0].places[0] - piece.places[1]
        return distance < 0, abs(distance)

    def added_damage(slot: tuple[list[Piece], int]) -> int:
        lane, at = slot
        before = b"".join(each.tail for each in lane[:at])[-END_BYTES:]
        after = b"".join(each.head for each in lane[at:])[: END_BYTES // 2]
        return judge.damage(before + piece.head + after) - judge.damage(before + after)

    slots.sort(key=names_apart)
    worth_trials = piece.size <= END_BYTES and 1 < len(slots) <= _MOST_RIVALS // 4
    lane, at = min(slots, key=added_damage) if worth_trials else slots[0]
    lane.insert(at, piece)
