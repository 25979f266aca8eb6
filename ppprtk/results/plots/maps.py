"""Where the receiver went, and where it lay among the correction nodes."""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import SubFigure

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import enu_axes, to_enu, to_geodetic
from ppprtk.results.escape import printable
from ppprtk.results.palette import BLACK, GREY, SERIES_COLOURS
from ppprtk.results.plots.style import by_status, dots, legend
from ppprtk.results.subject import Subject

_MOST_NAMED_AREAS = 6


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
    for subject, series in by_status(subjects):
        dots(axes, *local_m(subject.solution.position_ecef_m), series, 3.5)
    if kind == "point":
        axes.plot(0, 0, "+", color=BLACK, markersize=14, label="reference")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel(f"East of longitude {math.degrees(longitude_rad):.7f}° (m)")
    axes.set_ylabel(f"North of latitude {math.degrees(latitude_rad):.7f}° (m)")
    legend(figure)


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
    legend(figure)
