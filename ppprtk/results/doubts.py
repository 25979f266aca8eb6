"""Hints that a reference, and not the solution, is what is off: by a shift in time, or in place."""

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import SECOND_NS, leap_seconds
from ppprtk.results.solution import Solution, Status

_FAR_M = 100.0
_OFF_M = {Status.FIXED: 0.2, Status.FLOAT: 2.0, Status.SINGLE: 15.0}
_CLEARLY, _SAMPLES = 4, 500
_LATE_S = [*range(-60, 61), *(1800 * half + leap for half in range(-28, 29) if half for leap in (-18, 0, 18))]


def doubts(solution: Solution, error_m: Floats, track: Solution | None) -> list[str]:
    """Where nearly all errors are large, the reference is a likelier cause than the solution."""
    known = np.isfinite(error_m[:, 0])
    best = known & (solution.status == solution.status[known].max(initial=Status.NONE))
    if not best.any():
        return []
    best_m, off_m = np.nan_to_num(error_m[best]), _OFF_M[Status(solution.status[best][0])]
    if track and (sentence := time_doubt(solution.select(best), track, float(np.mean(norm(best_m))), off_m)):
        return [sentence]
    east_m, north_m, up_m = shift_m = np.median(best_m, axis=0)
    if (nearest_m := norm(np.nan_to_num(error_m[known])).min()) > _FAR_M:
        return [
            f"The solution never comes within {nearest_m:.0f} m of the reference; is it the right one? Look at its "
            "datum and its signs, and whether degrees and minutes were written as decimal degrees."
        ]
    if (size_m := norm(shift_m)) < off_m or np.percentile(norm(best_m - shift_m), 90) > size_m / _CLEARLY:
        return []
    if abs(up_m) < _CLEARLY * np.hypot(east_m, north_m):
        question = "Is the reference in the solution's frame and at its epoch, and of the same mark?"
    else:
        question = "Is its height above " + ("the ellipsoid, not sea level?" if abs(up_m) > 5 else "the same mark?")
    return [
        f"The solution lies steadily {east_m:z.2f} m east, {north_m:z.2f} m north and {up_m:z.2f} m up from the "
        f"reference. {question} If so, the solution is wrong."
    ]


def time_doubt(solution: Solution, track: Solution, error_m: float, off_m: float) -> str:
    """Tries the whole seconds and hours by which time scales and zones differ."""
    if error_m < off_m:
        return ""
    sample = solution.select(slice(None, None, len(solution) // _SAMPLES + 1))
    track = track.select(track.has_position)
    known_s, wanted_s = ((one.time_ns - sample.time_ns[0]) / SECOND_NS for one in (track, sample))
    errors_m = {}
    for late_s in _LATE_S:
        truth_m = [np.interp(wanted_s + late_s, known_s, axis, np.nan, np.nan) for axis in track.position_ecef_m.T]
        sizes_m = norm(sample.position_ecef_m - np.column_stack(truth_m))
        if np.isfinite(sizes_m).mean() > 0.25:
            errors_m[late_s] = np.nanmean(sizes_m)
    late_s = min(errors_m, key=errors_m.__getitem__, default=0)
    if not late_s or errors_m[late_s] > min(error_m / _CLEARLY, _FAR_M):
        return ""
    cause = {
        -leap_seconds(int(sample.time_ns[0])): ": it is probably in UTC, but read as GPS time",
        leap_seconds(int(sample.time_ns[0])): ": it is probably in GPS time, but read as UTC",
    }.get(late_s, ": is it in a local time?" if abs(late_s) > 60 else "")
    return (
        f"The reference fits to {errors_m[late_s]:.2f} m if its times are made {abs(late_s)} s "
        f"{'earlier' if late_s > 0 else 'later'}{cause}{'.' * (not cause.endswith('?'))}"
    )
