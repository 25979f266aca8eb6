"""What the solution rested on: residuals, the sky, and the count of satellites with ratio and correction age."""

import cmath
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Floats, Ints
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
    overlay_scale,
    percentile,
    plain_log_ticks,
    time_axis,
)
from ppprtk.results.subject import Subject

_Columns: TypeAlias = dict[str, NDArray[Any]]
_LARGEST_RATIO = 1000
_MOST_SLOTS = 240


def _with_residuals(subjects: Sequence[Subject]) -> list[tuple[_Columns, str, str]]:
    return [
        (one.solution.residuals.columns, label, colour)
        for one, label, colour in named(subjects)
        if one.solution.residuals
    ]


def _residual_series(subjects: Sequence[Subject]) -> Iterator[tuple[_Columns, Series]]:
    """By system for one solution, and by solution for several; what was rejected comes apart."""
    found = _with_residuals(subjects)
    for index, (columns, label, colour) in enumerate(found):
        used, systems = columns["rejection"] == "", columns["sat"].astype("U1")
        if len(found) > 1:
            yield columns, Series(used, label, colour, scale=overlay_scale(index, len(found)))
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
    time_axis(panels[1, 0], subjects, most_ticks=4)
    panels[1, 1].set(xlabel="Elevation (°)", xlim=(0, 90))
    legend(figure)


def _owner(subjects: Sequence[Subject]) -> str:
    """Whose residuals are shown, where that is in doubt."""
    found = _with_residuals(subjects)
    return f"{found[0][1]}. " if len(found) == 1 < len(subjects) else ""


def by_satellite(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    """Of the first solution that has residuals: each satellite's phases over time, and its RMS."""
    columns, label, _ = _with_residuals(subjects)[0]
    used = columns["rejection"] == ""
    sats, row = np.unique(columns["sat"][used].astype("U3"), return_inverse=True)
    phase_m, code_m, time = columns["phase_postfit_m"][used], columns["code_postfit_m"][used], days(columns["time_ns"])
    epochs, epoch = np.unique(time, return_inverse=True)
    slots = min(len(epochs), _MOST_SLOTS)
    slot = epoch[used] * slots // len(epochs)
    edges = np.append(epochs[-(-np.arange(slots) * len(epochs) // slots)], epochs[-1] + np.ptp(epochs) / len(epochs))
    rms_mm = 1000 * _rms(row * slots + slot, phase_m, len(sats) * slots).reshape(-1, slots)
    by_time, *bars = figure.subplots(1, 3, sharey=True, width_ratios=[4, 1, 1])
    rows, largest_mm = np.arange(len(sats) + 1) - 0.5, max(percentile(rms_mm, 99), 1.0)
    mesh = by_time.pcolormesh(edges, rows, rms_mm, cmap="viridis_r", vmin=0, vmax=largest_mm, rasterized=True)
    owner = f", of {label}" if len(subjects) > 1 else ""
    figure.colorbar(mesh, ax=figure.axes, location="bottom", aspect=50, label=f"RMS phase residual (mm){owner}")
    by_time.set_yticks(range(len(sats)), map(printable, sats.tolist()), size=min(9, 220 / max(len(sats), 1)))
    by_time.set_ylim(max(len(sats), 1) - 0.5, -0.5)
    by_time.grid(False)
    time_axis(by_time, subjects, most_ticks=4)
    colours = [SYSTEM_COLOURS.get(sat[:1], GREY) for sat in sats.tolist()]
    for axes, name, values in zip(bars, ("Phase (mm)", "Code (m)"), (1000 * phase_m, code_m), strict=True):
        axes.barh(range(len(sats)), np.nan_to_num(_rms(row, values, len(sats))), color=colours or None)
        axes.set_xlabel(name)


def _rms(group: Ints, values: Floats, groups: int) -> Floats:
    """NaN for a group without values."""
    known = np.isfinite(values)
    counts = np.bincount(group[known], minlength=groups)
    rms: Floats = np.sqrt(np.bincount(group[known], values[known] ** 2, groups) / np.where(counts, counts, np.nan))
    return rms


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
    """A panel for each of these that some solution has."""
    series = {
        "Satellites used": [
            np.where(one.solution.satellites.any(), one.solution.satellites, np.nan) for one in subjects
        ],
        "PDOP": [one.solution.dop[:, 0] for one in subjects],
        "Ratio": [
            np.where(one.solution.ratio > 0, one.solution.ratio.clip(1, _LARGEST_RATIO), np.nan) for one in subjects
        ],
        "Correction\nage (s)": [one.solution.correction_age_s for one in subjects],
    }
    series = {name: each for name, each in series.items() if any(np.nan_to_num(values).any() for values in each)}
    for axes, (name, each) in zip(
        figure.subplots(len(series), sharex=True, squeeze=False)[:, 0], series.items(), strict=True
    ):
        for index, ((subject, label, colour), values) in enumerate(zip(named(subjects), each, strict=True)):
            look = Series(
                np.isfinite(values), label * (len(subjects) > 1), colour, scale=overlay_scale(index, len(subjects))
            )
            if look.rows.any():
                dots(axes, days(subject.solution.time_ns), values, look, 2)
        largest = max(percentile(values, 100) for values in each)
        axes.set_ylabel(name.replace(" used", "\nused"))
        if name == "Ratio" or (name == "PDOP" and largest > 10):
            axes.set(yscale="log", ylim=(0.8, 1.3 * max(largest, 10)))
            plain_log_ticks(axes.yaxis)
        else:
            axes.set_ylim(min(axes.get_ylim()[0], 0), max(1.15 * largest, 1))
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    time_axis(figure.axes[-1], subjects)
    legend(figure)
