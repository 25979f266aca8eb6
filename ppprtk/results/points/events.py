"""Positions between epochs, with sigmas that include the error of interpolating."""

import math
from collections.abc import Sequence

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.frames import enu_axes, from_enu, to_enu, to_geodetic
from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.points.marks import Mark
from ppprtk.results.solution import Point, Solution, Status

_WIDEST_STEPS = 2.5
"""In usual steps: one missing epoch is bridged, and more are an outage."""
_SAME_MOMENT_S = 1e-5
_LARGEST_CLOCK_S = 0.1
_NODES = 4
_REACH = 5
"""So many epochs on each side show how rough the motion is."""
_ROUGHNESS_FACTOR = 2.5
"""Real motion is rougher between epochs than the epochs show. Found by leaving out epochs of two cars and a drone."""
_ACCELERATION_M_S2 = 2.0  # assumed where two epochs stand alone
_NOTED_M = 0.1


def locate_events(solution: Solution, marks: Sequence[Mark]) -> list[Point]:
    """A point for every mark, in the order given. Those without a name are numbered."""
    # An epoch's position is that at its tag less the receiver's clock, which is centimetres away at a drone's speed.
    clock_s = np.where(np.abs(solution.receiver_clock_s) < _LARGEST_CLOCK_S, solution.receiver_clock_s, 0.0)
    time_ns = np.maximum.accumulate(solution.time_ns - np.round(clock_s * SECOND_NS).astype(np.int64))
    summary, points = solution.summary, []
    for number, mark in enumerate(marks, 1):
        point = Point("event", mark.name or str(number), mark.time_ns, mark.time_ns)
        point.antenna, point.antenna_height_m = summary.antenna, summary.antenna_height_m
        after = int(np.searchsorted(time_ns, mark.time_ns))
        near = slice(max(after - _REACH, 0), after + _REACH)
        _place(point, solution.select(near), (time_ns[near] - mark.time_ns) / SECOND_NS)
        if mark.lever_enu_m and point.status != Status.NONE:
            lever_m = np.add(mark.lever_enu_m, (0, 0, summary.antenna_height_m or 0))
            point.position_ecef_m += from_enu(lever_m, enu_axes(*to_geodetic(point.position_ecef_m)[:2]))
        points.append(point)
    return points


def _place(point: Point, track: Solution, time_s: Floats) -> None:
    """`track` holds the epochs around the event, and `time_s` counts from the event."""
    after, nearest = int(np.searchsorted(time_s, 0)), int(np.abs(time_s).argmin())
    # An event that was given as an epoch's tag may lie a clock offset beyond the track's end.
    at_epoch = abs(time_s[nearest]) <= _SAME_MOMENT_S or (
        after in (0, len(track)) and track.time_ns[nearest] == point.time_ns
    )
    if at_epoch and track.has_position[nearest]:
        point.status = Status(track.status[nearest])
        point.position_ecef_m, point.sigma_enu_m = track.position_ecef_m[nearest].copy(), track.sigma_enu_m[nearest]
    elif after in (0, len(track)):
        point.note = "after the last epoch" if after else "before the first epoch"
    elif not len(rows := _unbroken(track, time_s, after)):
        point.note = "in an outage"
    else:
        ends, origin_m = [after - 1, after], track.position_ecef_m[after]
        axes = enu_axes(*to_geodetic(origin_m)[:2])
        offset_m, added_m = _interpolate(time_s[rows], to_enu(track.position_ecef_m[rows] - origin_m, axes))
        share = time_s[after] / (time_s[after] - time_s[after - 1])
        variance_m2 = np.array([share, 1 - share]) @ track.sigma_enu_m[ends] ** 2  # the ends share their errors
        point.status = Status(track.status[ends].min())
        point.position_ecef_m = origin_m + from_enu(offset_m, axes)
        point.sigma_enu_m = np.sqrt(variance_m2 + added_m**2)
        if np.isnan(variance_m2).any():
            point.note = f"the track states no sigma; interpolation adds {added_m.max():.3f} m"
        elif added_m.max() > _NOTED_M:
            point.note = f"interpolation adds {added_m.max():.2f} m to the sigma"


def _unbroken(track: Solution, time_s: Floats, after: int) -> Ints:
    """The rows on both sides of a step that have no gap among them, and no worse a status than the step's ends."""
    steps_s = np.diff(time_s)
    good = track.has_position & (track.status >= track.status[after - 1 : after + 1].min())
    usual_s = np.sort(steps_s)[(len(steps_s) - 1) // 2]
    joined = good[:-1] & good[1:] & (steps_s > 0) & (steps_s <= _WIDEST_STEPS * usual_s)
    stretch = np.concatenate([[0], np.cumsum(~joined)])
    return np.flatnonzero((stretch == stretch[after]) & joined[after - 1])


def _interpolate(time_s: Floats, offset_enu_m: Floats) -> tuple[Floats, Floats]:
    """The value at time 0 of a cubic through the nearest epochs, and its sigma.

    A polynomial's error is the next divided difference times the product of the distances to its nodes. That
    difference cannot be known at the event, so those of the neighbouring epochs stand in, the nearest for half.
    """
    count = max(min(_NODES, len(time_s) - 1), 2)
    first = min(max(int(np.searchsorted(time_s, 0)) - count // 2, 0), len(time_s) - count)
    nodes_s = time_s[first : first + count].tolist()
    weights = [math.prod(other / (other - own) for other in nodes_s if other != own) for own in nodes_s]
    differences = offset_enu_m
    for order in range(1, count + 1):
        differences = np.diff(differences, axis=0) / (time_s[order:] - time_s[:-order])[:, None]
    if len(differences):
        spanning = differences[max(first - 1, 0) : first + 1]
        east, north, up = (np.mean(differences**2, axis=0) + np.mean(spanning**2, axis=0)) / 2
    else:
        east = north = up = (_ACCELERATION_M_S2 / 2) ** 2
    roughness = _ROUGHNESS_FACTOR * np.sqrt([(east + north) / 2, (east + north) / 2, up])
    return np.array(weights) @ offset_enu_m[first : first + count], roughness * abs(math.prod(nodes_s))
