"""What the solution rested on: residuals, the sky, and the count of satellites with ratio and correction age."""

import cmath
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.results.escape import printable
from ppprtk.results.palette import BLACK, BLUE, GREY, ORANGE, SYSTEM_COLOURS
from ppprtk.results.plots.style import (
    Series,
    days,
    dots,
    dots_within,
    legend,
    named,
    percentile,
    plain_log_ticks,
    time_axis,
)
from ppprtk.results.subject import Subject

_Columns: TypeAlias = dict[str, NDArray[Any]]
_LARGEST_RATIO = 1000


def _with_residuals(subjects: Sequence[Subject]) -> list[tuple[_Columns, str, str]]:
    return [
        (one.solution.residuals.columns, label, colour)
        for one, label, colour in named(subjects)
        if one.solution.residuals
    ]


def _residual_series(subjects: Sequence[Subject]) -> Iterator[tuple[_Columns, Series]]:
    """By system for one solution, and by solution for several; what was rejected comes apart."""
    found = _with_residuals(subjects)
    for columns, label, colour in found:
        used, systems = columns["rejection"] == "", columns["sat"].astype("U1")
        if len(found) > 1:
            yield columns, Series(used, label, colour)
        else:
            for system, system_colour in SYSTEM_COLOURS.items():
                if (rows := used & (systems == system)).any():
                    yield columns, Series(rows, SYSTEM_NAMES[system], system_colour)
        if (rows := ~used & (np.isfinite(columns["code_postfit_m"]) | np.isfinite(columns["phase_postfit_m"]))).any():
            yield columns, Series(rows, "rejected", GREY, "x")


def residuals(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    panels, groups = figure.subplots(2, 2, sharex="col", sharey="row"), list(_residual_series(subjects))
    for (by_time, by_elevation), kind in zip(panels, ("code", "phase"), strict=True):
        name = f"{kind}_postfit_m"
        bulk_m = [percentile(columns[name][series.rows], 99.5) for columns, series in groups if series.marker == "o"]
        limit_m = 1.5 * max([*bulk_m, 1e-3])
        for columns, series in sorted(groups, key=lambda group: group[1].marker == "o"):
            dots_within(by_time, days(columns["time_ns"]), columns[name], series, limit_m, 1.6)
            dots_within(by_elevation, columns["elevation_deg"], columns[name], series, limit_m, 1.6)
        by_time.set_ylabel(f"{kind.capitalize()} residual (m)")
    panels[0, 0].set_title(f"{_owner(subjects)}Post-fit; triangles are off the scale", loc="left")
    time_axis(panels[1, 0], subjects, most_ticks=5)
    panels[1, 1].set(xlabel="Elevation (°)", xlim=(0, 90))
    legend(figure)


def _owner(subjects: Sequence[Subject]) -> str:
    """Whose residuals are shown, where that is in doubt."""
    found = _with_residuals(subjects)
    return f"{found[0][1]}. " if len(found) == 1 < len(subjects) else ""


def sky(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    """Of the first solution that has residuals."""
    columns, label, _ = _with_residuals(subjects)[0]
    axes = figure.add_subplot(projection="polar")
    assert isinstance(axes, PolarAxes)
    azimuth_rad, zenith_deg = np.radians(columns["azimuth_deg"]), 90 - columns["elevation_deg"]
    seen, used, fixed = np.isfinite(azimuth_rad + zenith_deg), columns["rejection"] == "", columns["fixed"]
    for series in (
        Series(seen & ~used, "not used", GREY),
        Series(seen & used & ~fixed, "used", ORANGE),
        Series(seen & used & fixed, "fixed", BLUE),
        Series(seen & columns["slip"], "slip", BLACK, "x"),
    ):
        if series.rows.any():
            dots(axes, azimuth_rad, zenith_deg, series, 3 if series.marker == "x" else 6)
    _name_satellites(axes, columns["sat"][seen], azimuth_rad[seen], zenith_deg[seen])
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 45), ["N", "45°", "E", "135°", "S", "225°", "W", "315°"])
    axes.set_rgrids([30, 60, 90], ["60°", "30°", "0°"], angle=337.5, color=GREY)
    axes.set(ylim=(0, 90), xlabel="Azimuth and elevation (°)" + (f", of {label}" if len(subjects) > 1 else ""))
    legend(figure)


def _name_satellites(axes: PolarAxes, sats: NDArray[Any], azimuth_rad: Floats, zenith_deg: Floats) -> None:
    """Where each was last seen, on the side away from its nearest neighbour."""
    last = {sat: row for row, sat in enumerate(sats.tolist())}
    places = {sat: cmath.rect(zenith_deg[row], azimuth_rad[row]) for sat, row in last.items()}  # north + i east
    for sat, row in last.items():
        away = min((places[sat] - other for other in places.values() if other != places[sat]), key=abs, default=1)
        offset_pt = (15 * away.imag / abs(away), 10 * away.real / abs(away))
        place = (azimuth_rad[row], zenith_deg[row])
        axes.annotate(
            printable(sat)[:3], place, offset_pt, textcoords="offset points", size=8, ha="center", va="center"
        )


def quality(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    count_axes, ratio_axes, age_axes = figure.subplots(3, sharex=True)
    for subject, label, colour in named(subjects):
        solution, label = subject.solution, label if len(subjects) > 1 else ""
        time = days(solution.time_ns)
        if solution.satellites.any():
            count_axes.step(time, solution.satellites, where="mid", color=colour, marker="." * (len(time) < 30))
        dots(ratio_axes, time, solution.ratio.clip(1, _LARGEST_RATIO), Series(solution.ratio > 0, "", colour))
        if (aged := np.isfinite(solution.correction_age_s)).any() or solution.satellites.any():
            dots(age_axes, time, solution.correction_age_s, Series(aged, label, colour))
    count_axes.set(ylabel="Satellites used", ylim=(0, count_axes.get_ylim()[1] + 1))
    count_axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ratio = min(max(10, *(percentile(subject.solution.ratio, 100) for subject in subjects)), _LARGEST_RATIO)
    ratio_axes.set(ylim=(0.8, 1.3 * ratio), yscale="log", ylabel="Ratio")
    plain_log_ticks(ratio_axes.yaxis)
    age_axes.set_ylabel("Correction age (s)")
    time_axis(age_axes, subjects)
    legend(figure)
