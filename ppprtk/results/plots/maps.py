"""Where the receiver went, and where it lay among the correction nodes."""

import math
from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import enu_axes, to_enu, to_geodetic
from ppprtk.results.escape import printable
from ppprtk.results.losses import longest_losses
from ppprtk.results.palette import BLACK, GREEN, GREY, SERIES_COLOURS, VERMILION
from ppprtk.results.plots.style import by_status, dots, legend, percentile
from ppprtk.results.solution import Solution
from ppprtk.results.subject import Subject

_MOST_NAMED_AREAS = 6
_MOST_NAMES = 30
_ARROWS = 9


def track(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    first = next(subject for subject in subjects if subject.solution.has_position.any())
    kind, truth_m = first.evaluation.reference, first.evaluation.comparison.truth_ecef_m
    origin_m = truth_m[np.isfinite(truth_m[:, 0])][0] if kind == "track" else truth_m
    latitude_rad, longitude_rad, _ = to_geodetic(origin_m)

    def local_m(position_m: Floats) -> tuple[Floats, Floats]:
        east_m, north_m, _ = to_enu(np.atleast_2d(position_m - origin_m), enu_axes(latitude_rad, longitude_rad)).T
        return east_m, north_m

    axes = figure.subplots()
    if kind == "track":
        axes.plot(*local_m(truth_m), color=GREY, linewidth=0.8, label="reference")
    moves = any(subject.evaluation.comparison.moves for subject in subjects)
    for subject, series in by_status(subjects):
        dots(axes, *local_m(subject.solution.position_ecef_m), series, 3)
    if moves:
        for subject in subjects:
            axes.plot(*local_m(subject.solution.position_ecef_m), color=GREY, linewidth=0.6, zorder=1)
        _direction(axes, np.column_stack(local_m(first.solution.position_ecef_m[first.solution.has_position])))
    if len(subjects) == 1:
        _landmarks(axes, first.solution, local_m, moves)
    if kind == "point":
        axes.plot(0, 0, "+", color=BLACK, markersize=14, label="reference")
    if not moves:
        _zoom(axes, [np.hypot(*local_m(subject.solution.position_ecef_m)) for subject in subjects])
    axes.set_aspect("equal", adjustable="datalim" if moves else "box")
    axes.locator_params(nbins=7)
    axes.set_xlabel(f"East of longitude {math.degrees(longitude_rad):.7f}° (m)")
    axes.set_ylabel(f"North of latitude {math.degrees(latitude_rad):.7f}° (m)")
    legend(figure)


def _zoom(axes: Axes, distances_m: list[Floats]) -> None:
    """A few wild positions must not shrink the rest to a dot."""
    limit_m = max(0.01, *(min(1.1 * percentile(each, 100), 3 * percentile(each, 90)) for each in distances_m))
    axes.set(xlim=(-limit_m, limit_m), ylim=(-limit_m, limit_m))
    if beyond := sum(int(np.sum(each > limit_m)) for each in distances_m):
        axes.set_title(f"{beyond} positions lie more than {limit_m:.2g} m out", loc="left")


def _direction(axes: Axes, path_m: Floats) -> None:
    """The start, and arrowheads evenly along the way."""
    axes.plot(*path_m[0], "s", color=GREEN, markeredgecolor=BLACK, markersize=8, label="start", zorder=6)
    driven_m = np.append(0, np.cumsum(np.hypot(*np.diff(path_m, axis=0).T)))
    look = {"arrowstyle": "-|>", "color": BLACK, "linewidth": 0, "mutation_scale": 17, "shrinkA": 0, "shrinkB": 0}
    for share in (np.arange(_ARROWS) + 0.5) / _ARROWS:
        tail_m, head_m = (
            (float(np.interp(at_m, driven_m, path_m[:, 0])), float(np.interp(at_m, driven_m, path_m[:, 1])))
            for at_m in driven_m[-1] * np.array([share - 0.002, share])
        )
        axes.annotate("", head_m, tail_m, arrowprops=look)


def _landmarks(axes: Axes, solution: Solution, local_m: Callable[[Floats], tuple[Floats, Floats]], moves: bool) -> None:
    """Events and occupations, and the losses of fix by their numbers in the report's table."""
    for kind, marker, size in (("event", "o", 6), ("occupation", "^", 9)):
        if positions_m := [point.position_ecef_m for point in solution.points if point.kind == kind]:
            east_m, north_m = local_m(np.array(positions_m))
            axes.plot(east_m, north_m, marker, color=BLACK, ms=size, mfc="none", mew=0.7, label=f"{kind}s")
    if not moves:
        return
    names = [(printable(point.name)[:16], point.position_ecef_m) for point in solution.points if point.kind != "event"]
    for number, loss in enumerate(longest_losses(solution)[0], 1):
        if loss.place is not None:
            position_m = solution.position_ecef_m[loss.place]
            axes.plot(*local_m(position_m), "X", color=VERMILION, markersize=7, label="no fix from here", zorder=5)
            names.append((str(number), position_m))
    for name, position_m in names[:_MOST_NAMES]:
        east_m, north_m = local_m(position_m)
        axes.annotate(name, (east_m[0], north_m[0]), (6, 6), textcoords="offset points", weight="bold")


def grid(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    areas = {name: np.array(nodes) for one in subjects for name, nodes in one.solution.summary.areas.items() if nodes}
    paths_deg = [one.solution.geodetic[one.solution.has_position, :2] for one in subjects]
    latitude_deg, longitude_deg = np.concatenate([*paths_deg, *areas.values()])[0]

    def unwrapped(places_deg: Floats) -> tuple[Floats, Floats]:
        return longitude_deg + (places_deg[:, 1] - longitude_deg + 180) % 360 - 180, places_deg[:, 0]

    axes = figure.subplots()
    for (name, nodes_deg), colour, marker in zip(areas.items(), cycle(SERIES_COLOURS[:-1]), cycle("sD^vo")):
        label = f"nodes of {printable(name)[:40]}" if len(areas) <= _MOST_NAMED_AREAS else "nodes, by area"
        axes.plot(*unwrapped(nodes_deg), marker, color=colour, markersize=6, markerfacecolor="none", label=label)
    for path_deg in filter(len, paths_deg):
        axes.plot(*unwrapped(path_deg), color=BLACK, marker="*", markevery=[0], markersize=12, label="receiver")
    axes.set_aspect(1 / max(math.cos(math.radians(latitude_deg)), 0.05), adjustable="datalim")
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.locator_params(nbins=5)
    legend(figure)
