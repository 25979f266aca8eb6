"""One coordinate for each occupation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.gnss.arrays import Floats, Ints, median
from ppprtk.gnss.frames import enu_axes, from_enu, norm, to_enu, to_geodetic
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.results.points.standing import MOVE_M, MOVING, Watch
from ppprtk.results.solution import Point, Solution, Status

_CORRELATION_S = 900.0
"""How long an error of the corrections or of multipath lasts."""
_LASTING_ENU_M = np.array([0.003, 0.003, 0.008])
"""What no occupation averages out: the realisation of the frame, antenna models, loading."""
_OUTLIER_SIGMAS = 5.0
_ONSET_EPOCHS = 3
"""A move has begun up to so many epochs before it shows."""
_SHORTEST_NS = 20 * SECOND_NS
_STANDING_SHARE = 0.8
_MOST_MOVES_NAMED = 3
MOVES = "The antenna moves soon after"


@dataclass
class Stay:
    """Epochs with one marker and antenna set-up."""

    marker: str
    antenna: str
    antenna_height_m: float | None
    first_ns: int
    last_ns: int
    after_move: bool = False
    """Whether it starts with a move that the positions showed and the recording does not state."""
    onset_ns: int | None = None
    """If it ends with one, a time shortly before that began."""

    @property
    def before_move(self) -> bool:
        return self.onset_ns is not None


def occupations(solution: Solution, stays: Sequence[Stay], static: bool, tally: Tally) -> list[Point]:
    """A kinematic solution has them where the recording names several markers or flags its moves, or the antenna
    hardly ever moves.
    """
    named = len({stay.marker for stay in stays} - {""}) > 1
    if static and not stays:
        tally.warn("The recording says that the antenna moves throughout (RINEX flag 2), so it is solved as kinematic.")
    if not static:
        named |= sum(len(_during(solution, stay)) for stay in stays) < len(solution)  # it flags its moves
        stays = [part for stay in stays for part in _standing_parts(solution, stay)]
    pauses = (stay.after_move and stay.last_ns - stay.first_ns < _SHORTEST_NS for stay in stays)
    stays = _rejoined(solution, [stay for stay, pause in zip(stays, pauses, strict=True) if not pause], static)
    kept = [stay for stay, following in zip_longest(stays, stays[1:]) if _counts(stay, following, named, static)]
    points = [_point(solution, stay, static) for stay in kept]
    standing = sum(point.epochs for point in points) >= _STANDING_SHARE * len(solution)
    if not static and not named and not (standing and any(point.status >= Status.FLOAT for point in points)):
        return []
    if moves := [to_iso(stay.last_ns)[:19] for stay in stays if stay.before_move]:
        more = f" and {len(moves) - _MOST_MOVES_NAMED} more times" if len(moves) > _MOST_MOVES_NAMED else ""
        tally.warn(
            f"{MOVES} {', '.join(moves[:_MOST_MOVES_NAMED])}{more} (GPS time). "
            "Each occupation has its own coordinate, and positions between them are kinematic."
            + ("" if standing or named else " It moves for much of the time; for a track, leave out --mode static.")
        )
    return _numbered(points)


def _counts(stay: Stay, following: Stay | None, named: bool, static: bool) -> bool:
    """A short occupation counts only where the user meant it: at its own marker, or as a static recording's last."""
    if stay.last_ns - stay.first_ns >= _SHORTEST_NS:
        return True
    if following and not following.after_move and stay.marker in ("", following.marker):
        return False  # a stream that names its antenna only after some epochs
    return not stay.after_move and (named or (static and not stay.before_move))


def stays_of_runs(solution: Solution) -> list[Stay]:
    """For a static solution that was stored without its occupations."""
    summary = solution.summary
    edges = [0, len(solution)] if summary.settings.get("restart_every") else _edges(solution.run)
    marker = summary.marker if len(edges) == 2 else ""  # only the last one was stored
    spans_ns = (solution.time_ns[[first, end - 1]].tolist() for first, end in pairwise(edges))
    return [
        Stay(marker, summary.antenna, summary.antenna_height_m, first_ns, last_ns) for first_ns, last_ns in spans_ns
    ]


def _edges(labels: Ints) -> list[int]:
    return [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]


def _during(solution: Solution, stay: Stay) -> Solution:
    return solution.select(slice(*np.searchsorted(solution.time_ns, [stay.first_ns, stay.last_ns + 1])))


def _standing_parts(solution: Solution, stay: Stay) -> Iterator[Stay]:
    track = _during(solution, stay)
    spells = (watch := Watch()).spells(track)
    for first, end in pairwise(_edges(spells)):
        if end > first and spells[first] != MOVING:
            first_ns, last_ns = track.time_ns[[first, end - 1]].tolist()
            onset_ns = watch.onsets_ns.popleft() if end < len(track) else None
            yield replace(stay, first_ns=first_ns, last_ns=last_ns, after_move=first > 0, onset_ns=onset_ns)


def _rejoined(solution: Solution, stays: Sequence[Stay], static: bool) -> list[Stay]:
    """Ends each occupation before its move began, and undoes brief cuts after which the antenna is where it was."""
    joined: list[Stay] = []
    for stay in stays:
        time_ns = _during(solution, stay).time_ns
        if stay.onset_ns is not None:
            end_ns = min(int(time_ns[max(len(time_ns) - _ONSET_EPOCHS, 0)]), stay.onset_ns)
            stay = replace(stay, last_ns=int(time_ns[max(int(np.searchsorted(time_ns, end_ns, "right")) - 1, 0)]))
        brief = joined and 2 * (stay.first_ns - joined[-1].last_ns) < stay.last_ns - joined[-1].first_ns
        if brief and stay.after_move and _same_spot(*(_point(solution, one, static) for one in (joined[-1], stay))):
            joined[-1] = replace(joined[-1], last_ns=stay.last_ns, onset_ns=stay.onset_ns)
        else:
            joined.append(stay)
    return joined


def _same_spot(first: Point, second: Point) -> bool:
    axes = enu_axes(*to_geodetic(first.position_ecef_m)[:2])
    apart_m = np.abs(to_enu(second.position_ecef_m - first.position_ecef_m, axes))
    sigmas = 1 if first.status == second.status == Status.FIXED else 3
    doubt_m = sigmas * np.hypot(first.sigma_enu_m, second.sigma_enu_m)
    bounds_m = np.fmax(MOVE_M, [norm(doubt_m[:2]), doubt_m[2]])
    return bool(norm(apart_m[:2]) < bounds_m[0] and apart_m[2] < bounds_m[1])


def _point(solution: Solution, stay: Stay, static: bool) -> Point:
    track = _during(solution, stay)
    point = Point("occupation", stay.marker or "point", stay.first_ns, stay.last_ns, epochs=len(track))
    point.antenna, point.antenna_height_m = stay.antenna, stay.antenna_height_m
    point.fixed_epochs = int(np.sum(track.status == Status.FIXED))
    if not track.has_position.any():
        point.note = "no epoch has a position"
        return point
    point.status = Status(track.status[track.has_position].max())
    best = track.has_position & (track.status == point.status)
    time_ns, sigma_enu_m = track.time_ns[best], track.sigma_enu_m[best]
    # A static run's last row holds all of the run, where a kinematic row holds one epoch.
    filtered = static and point.status >= Status.FLOAT
    rows = np.array(_edges(track.run[best])[1:]) - 1 if filtered else np.arange(len(time_ns))
    point.position_ecef_m, stated_m2, scatter_m2 = _mean(track.position_ecef_m[best], sigma_enu_m, rows)
    variance_m2 = np.fmax(stated_m2, scatter_m2)
    if point.status == Status.FIXED:
        # The variance of a Gauss-Markov error's mean. Float positions share one error for as long as they last.
        gain = 1 + (time_ns[-1] - time_ns[0]) / SECOND_NS / (2 * _CORRELATION_S)
        variance_m2 = np.fmax(variance_m2, sigma_enu_m[0] ** 2 / gain) if filtered else variance_m2 / gain
    point.sigma_enu_m = np.sqrt(variance_m2 + _LASTING_ENU_M**2)
    if point.status == Status.FIXED and 2 * point.fixed_epochs < point.epochs:
        point.note = "fewer than half of its epochs are fixed; occupy it again to check it"
    return point


def _mean(position_ecef_m: Floats, sigma_enu_m: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """The weighted mean of some rows but for outliers, and by axis the variance that one states and that they show."""
    origin_m = median(position_ecef_m)
    axes = enu_axes(*to_geodetic(origin_m)[:2])
    offset_m = to_enu(position_ecef_m - origin_m, axes)
    variance_m2 = np.maximum(np.nan_to_num(sigma_enu_m, nan=1.0), 1e-4) ** 2
    spread_m2 = variance_m2 + median(offset_m**2)
    usual = (offset_m**2 <= _OUTLIER_SIGMAS**2 * spread_m2).all(axis=1)[rows]
    offset_m, variance_m2 = offset_m[rows], variance_m2[rows]
    weights = (usual | ~usual.any())[:, None] / variance_m2
    mean_m = np.average(offset_m, axis=0, weights=weights)
    stated_m2, scatter_m2 = (
        np.average(each, axis=0, weights=weights) for each in (variance_m2, (offset_m - mean_m) ** 2)
    )
    return origin_m + from_enu(mean_m, axes), stated_m2, scatter_m2


def _numbered(points: list[Point]) -> list[Point]:
    """A name's second use becomes "NAME (2)"."""
    uses: Counter[str] = Counter()
    for point in points:
        uses[point.name] += 1
        point.name += f" ({uses[point.name]})" * (uses[point.name] > 1)
    return points
