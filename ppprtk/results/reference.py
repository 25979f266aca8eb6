"""Where the receiver really was at each epoch of a solution: at a point, or on a track of any rate."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.frames import enu_axes, norm, to_enu, to_geodetic
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.gnss.typed_place import EXPECTED, NEAR_EARTH_M, Place, looks_like_place, place_of, read_place
from ppprtk.gnss.typed_time import SpellingError
from ppprtk.results.doubts import doubts, time_doubt
from ppprtk.results.files import load, remarks
from ppprtk.results.formats.csv_reader import NO_STATUS
from ppprtk.results.solution import Solution, Status
from ppprtk.sources.names import file_named

Reference: TypeAlias = Solution | Path | str | ArrayLike
"""A track; a file with one; or a point, as numbers or as text: ECEF, or latitude, longitude and any height."""

_SAME_EPOCH_NS = 2_000_000  # some programs take the receiver's clock offset, up to a millisecond, off their times
_GAP_STEPS = 1.5
_LONGEST_STEP_S = 60.0
_STANDING_M = {Status.FIXED: 1.0, Status.FLOAT: 5.0, Status.SINGLE: 30.0}
_STANDING_SIGMAS, _AWAY_SHARE = 5.0, 0.1


@dataclass
class Comparison:
    """A solution's errors, or without a reference its offsets from its own mean."""

    error_enu_m: Floats
    """NaN where the solution or the reference has no position, and upwards for a point without a height."""
    kind: str
    """Of the reference: "point", "track" or "none"."""
    covered: Bools
    """Where the reference has a position."""
    truth_ecef_m: Floats
    """One position, or one per epoch."""
    notes: list[str] = field(default_factory=list)
    moves: bool = False
    """Whether the receiver went from place to place, so that scatter about a mean says nothing."""


def reference_of(text: str, folder: Path) -> Path | str:
    """A track's file, or else the text of a point."""
    return text if looks_like_place(text) and not os.path.lexists(folder / text) else file_named(text, folder)


def _read(reference: Reference, near_ns: int | None, notes: list[str]) -> Solution | Place:
    """Remarks on reading a file are added to `notes`."""
    if isinstance(reference, Solution):
        return reference
    reference = reference_of(reference, Path()) if isinstance(reference, str) else reference
    if not isinstance(reference, Path):
        return _point(reference)
    tally = Tally()
    track = load(reference, tally, near_ns)
    tally.warnings = [sentence for sentence in tally.warnings if sentence != NO_STATUS]  # usual in a reference
    notes += remarks(str(reference), tally)
    return track


def _point(given: ArrayLike) -> Place:
    parts = np.asarray(given, dtype=object).ravel().tolist()
    text = ",".join(map(str, parts))
    try:
        return read_place(text) if any(isinstance(part, str) for part in parts) else place_of([*map(float, parts)])
    except (ValueError, TypeError) as error:
        advice = error if isinstance(error, SpellingError) else f"give {EXPECTED}"
        raise InputError(f"the reference {text[:200]} is not a point on the Earth; {advice}") from None


def compare(solution: Solution, reference: Reference | None, fixed_only: bool = False) -> Comparison:
    notes: list[str] = []
    has_height = True
    position_m = np.where(solution.has_position[:, None], solution.position_ecef_m, np.nan)
    if reference is None:
        kind, truth_m = "none", _centre(solution)
    elif isinstance(read := _read(reference, int(solution.time_ns[0]), notes), Solution):
        kind, truth_m = "track", _along_track(solution, read, fixed_only, notes)
    else:
        kind, truth_m, has_height = "point", np.array(read.ecef_m), read.has_height
    error_m = to_enu(position_m - truth_m, enu_axes(*to_geodetic(truth_m)[:2]))
    if not has_height:
        error_m[:, 2] = np.nan
        notes.append("The reference has no height, so only horizontal errors are known.")
    covered = np.broadcast_to(np.isfinite(truth_m).all(axis=-1), len(solution))
    if kind != "none":
        notes += doubts(solution, error_m, read if isinstance(read, Solution) else None)
    moves = _moves(solution)
    if kind == "none":
        meaning = "only the stated sigmas tell the accuracy" if moves else "scatter about the mean is not accuracy"
        notes.append(f"There is no reference: {meaning}.")
    return Comparison(error_m, kind, covered, truth_m, notes, moves)


def _moves(solution: Solution) -> bool:
    occupations = sum(point.kind == "occupation" for point in solution.points)
    best = solution.select(solution.has_position & (solution.status == solution.status.max()))
    if occupations or not len(best):
        return occupations > 1
    away_m = norm(best.position_ecef_m - np.median(best.position_ecef_m, axis=0))
    doubt_m = np.fmax(_STANDING_SIGMAS * norm(best.sigma_enu_m), _STANDING_M[Status(best.status[0])])
    return bool(np.mean(away_m > doubt_m) > _AWAY_SHARE)


def _centre(solution: Solution) -> Floats:
    """The mean of the positions of the best status."""
    best = solution.has_position & (solution.status == solution.status.max())
    centre_m: Floats = solution.position_ecef_m[best].mean(axis=0) if best.any() else np.full(3, np.nan)
    return centre_m


def _along_track(solution: Solution, track: Solution, fixed_only: bool, notes: list[str]) -> Floats:
    step_s = float(np.median(np.diff(track.time_ns))) / SECOND_NS if len(track) > 1 else 0.0
    track = _usable(track, fixed_only, notes)
    truth_m = np.full((len(solution), 3), np.nan)
    nearest = _nearest(track.time_ns, solution.time_ns)
    same = np.abs(track.time_ns[nearest] - solution.time_ns) <= _SAME_EPOCH_NS
    truth_m[same] = track.position_ecef_m[nearest[same]]
    if len(track) > 1 and not same.all():
        longest_s = _GAP_STEPS * min(step_s, _LONGEST_STEP_S)
        truth_m[~same] = _interpolate(track, solution.time_ns[~same], longest_s, notes)
    covered = np.isfinite(truth_m[:, 0])
    if not covered.any():
        cause = f"the reference ({_span(track)}) has no position at any epoch of the solution ({_span(solution)})"
        placed = solution.select(solution.has_position)
        hint = time_doubt(placed, track, np.inf, 0) if len(placed) else ""
        raise InputError(f"{cause}. {hint}" if hint else cause)
    if not covered.all():
        notes.append(f"The reference lacks {np.sum(~covered)} of the {len(solution)} epochs; no error counts them.")
    if unsure := np.count_nonzero(track.status[nearest[covered]] != Status.FIXED):
        notes.append(f"The reference is itself not fixed at {unsure} epochs; --fixed-reference leaves those out.")
    return truth_m


def _usable(track: Solution, fixed_only: bool, notes: list[str]) -> Solution:
    usable = track.has_position & (track.status >= (Status.FIXED if fixed_only else Status.SINGLE))
    radius_m = norm(track.position_ecef_m)
    astray = usable & ((radius_m < NEAR_EARTH_M[0]) | (radius_m > NEAR_EARTH_M[1]))
    if astray.any():
        notes.append(f"Positions of the reference far from the Earth's surface are left out ({astray.sum()}).")
    if not np.any(usable & ~astray):
        raise InputError(f"the reference has no epoch with a {'fixed ' if fixed_only else ''}position")
    return track.select(usable & ~astray)


def _span(track: Solution) -> str:
    return f"{to_iso(int(track.time_ns[0]))} to {to_iso(int(track.time_ns[-1]))}"


def _nearest(known_ns: Ints, wanted_ns: Ints) -> Ints:
    return np.searchsorted(known_ns[:-1] + np.diff(known_ns) // 2, wanted_ns)


def _interpolate(track: Solution, time_ns: Ints, longest_s: float, notes: list[str]) -> Floats:
    """Cubic Hermite interpolation, exact under constant acceleration. NaN outside the track and in its gaps."""
    steps_s = np.diff(track.time_ns)[:, None] / SECOND_NS
    chords_m_s = np.where(steps_s <= longest_s, np.diff(track.position_ecef_m, axis=0) / steps_s, np.nan)
    index = (np.searchsorted(track.time_ns, time_ns) - 1).clip(0, len(track) - 2)
    step_s, chord_m_s = steps_s[index], chords_m_s[index]
    part = (time_ns - track.time_ns[index])[:, None] / SECOND_NS / step_s
    part[(part < 0) | (part > 1)] = np.nan
    start_m_s, end_m_s = (lead[index] for lead in _velocity_leads(chords_m_s, steps_s))
    bend_m = step_s * part * (1 - part) * ((1 - part) * start_m_s - part * end_m_s)
    if (bends_m := norm(bend_m[np.isfinite(bend_m[:, 0]) & np.isfinite(chord_m_s[:, 0])])).size:
        notes.append(
            f"The reference is interpolated at {len(bends_m)} epochs, along curves up to {bends_m.max():.3f} m "
            "from straight lines; the error of interpolation is part of these figures."
        )
    position_m: Floats = track.position_ecef_m[index] + part * step_s * chord_m_s + bend_m
    return position_m


def _velocity_leads(chords_m_s: Floats, steps_s: Floats) -> tuple[Floats, Floats]:
    """By how much the velocity at each step's start and end exceeds the step's mean, from a parabola at each node."""
    node_m_s = (chords_m_s[:-1] * steps_s[1:] + chords_m_s[1:] * steps_s[:-1]) / (steps_s[:-1] + steps_s[1:])
    node_m_s = np.pad(node_m_s, ((1, 1), (0, 0)), constant_values=np.nan)
    start_m_s, end_m_s = node_m_s[:-1] - chords_m_s, node_m_s[1:] - chords_m_s
    # Beside a gap, the parabola of the step's other node goes on.
    start_m_s, end_m_s = (
        np.where(np.isnan(start_m_s), -end_m_s, start_m_s),
        np.where(np.isnan(end_m_s), -start_m_s, end_m_s),
    )
    return np.nan_to_num(start_m_s), np.nan_to_num(end_m_s)
