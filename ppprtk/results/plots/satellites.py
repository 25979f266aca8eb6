"""What the solution rested on: residuals, arcs, and the count of satellites with ratio and correction age."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.results.escape import printable
from ppprtk.results.palette import BLACK, GREY, SYSTEM_COLOURS
from ppprtk.results.plots.style import (
    USES,
    Series,
    days,
    dots,
    dots_within,
    first_residuals,
    legend,
    named,
    overlay_scale,
    percentile,
    plain_log_ticks,
    time_axis,
    use_of,
)
from ppprtk.results.subject import Subject
from ppprtk.results.thinning import Columns

_ROW_IN = 0.115
_LARGEST_RATIO = 1000
_MOST_SLOTS = 240
_LONGEST_BAR_MEDIANS = 6


def _with_residuals(subjects: Sequence[Subject]) -> list[tuple[Columns, str, str]]:
    found = (one for one in named(subjects) if "residuals" in one[0].tables)
    return [(subject.tables["residuals"].columns, label, colour) for subject, label, colour in found]


def _residual_series(subjects: Sequence[Subject]) -> Iterator[tuple[Columns, Series]]:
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
    panels, groups = (
        figure.subplots(2, 3, sharex="col", sharey="row", width_ratios=[3, 2, 2]),
        list(_residual_series(subjects)),
    )
    for (by_time, by_elevation, by_strength), kind in zip(panels, ("code", "phase"), strict=True):
        name = f"{kind}_postfit_m"
        bulk_m = [percentile(one[name][look.rows & one["regular"]], 99.5) for one, look in groups if look.marker == "o"]
        limit_m = 1.5 * max([*bulk_m, 1e-3])
        for columns, series in sorted(groups, key=lambda group: group[1].marker == "o"):
            dots_within(by_time, days(columns["time_ns"]), columns[name], series, limit_m, 1.6)
            dots_within(by_elevation, columns["elevation_deg"], columns[name], series, limit_m, 1.6)
            dots_within(by_strength, columns["cn0_dbhz"], columns[name], series, limit_m, 1.6)
        by_time.set_ylabel(f"{kind.capitalize()} residual (m)")
    panels[0, 0].set_title(f"{_owner(subjects)}Post-fit; triangles are off the scale", loc="left")
    time_axis(panels[1, 0], subjects, most_ticks=4)
    panels[1, 1].set(xlabel="Elevation (°)", xlim=(0, 90))
    panels[1, 2].set_xlabel("C/N0 (dB-Hz)")
    legend(figure)


def _owner(subjects: Sequence[Subject]) -> str:
    """Whose residuals are shown, where that is in doubt."""
    found = _with_residuals(subjects)
    return f"{found[0][1]}. " if len(found) == 1 < len(subjects) else ""


def by_satellite(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    """Of the first solution that has residuals: each satellite's phases over time, and its RMS."""
    columns, owner = first_residuals(subjects)
    used = (columns["rejection"] == "") & columns["regular"]
    sats, row = np.unique(columns["sat"][used].astype("U3"), return_inverse=True)
    phase_m, code_m, time = columns["phase_postfit_m"][used], columns["code_postfit_m"][used], days(columns["time_ns"])
    epochs = np.unique(time[columns["regular"]] if columns["regular"].any() else time)
    slots = min(len(epochs), _MOST_SLOTS)
    slot = np.searchsorted(epochs, time[used]) * slots // len(epochs)
    edges = np.append(epochs[-(-np.arange(slots) * len(epochs) // slots)], epochs[-1] + np.ptp(epochs) / len(epochs))
    rms_mm = 1000 * _rms(row * slots + slot, phase_m, len(sats) * slots).reshape(-1, slots)
    by_time, *bars = figure.subplots(1, 3, sharey=True, width_ratios=[4, 1, 1])
    rows, largest_mm = np.arange(len(sats) + 1) - 0.5, max(percentile(rms_mm, 99), 1.0)
    mesh = by_time.pcolormesh(edges, rows, rms_mm, cmap="viridis_r", vmin=0, vmax=largest_mm, rasterized=True)
    figure.colorbar(
        mesh, ax=figure.axes, location="bottom", aspect=50, pad=0.01, label=f"RMS phase residual (mm){owner}"
    )
    _name_rows(by_time, sats)
    by_time.grid(False)
    time_axis(by_time, subjects, most_ticks=4)
    colours = [SYSTEM_COLOURS.get(sat[:1], GREY) for sat in sats.tolist()]
    for axes, name, values in zip(bars, ("Phase (mm)", "Code (m)"), (1000 * phase_m, code_m), strict=True):
        _bars(axes, np.nan_to_num(_rms(row, values, len(sats))), colours)
        axes.set_xlabel(name)


def _bars(axes: Axes, sizes: Floats, colours: list[str]) -> None:
    """One that would dwarf the others is cut, and carries its number."""
    limit = _LONGEST_BAR_MEDIANS * percentile(sizes[sizes > 0], 50)
    axes.barh(range(len(sizes)), sizes.clip(max=limit), color=colours or None)
    for row in np.flatnonzero(sizes > limit).tolist():
        axes.text(limit, row, f"{sizes[row]:.3g} ", ha="right", va="center", size=6.5)


def _rms(group: Ints, values: Floats, groups: int) -> Floats:
    """NaN for a group without values."""
    known = np.isfinite(values)
    counts = np.bincount(group[known], minlength=groups)
    rms: Floats = np.sqrt(np.bincount(group[known], values[known] ** 2, groups) / np.where(counts, counts, np.nan))
    return rms


def arcs(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    """Of the first solution that has residuals: a row for each satellite, with a line for each of its signals."""
    columns, owner = first_residuals(subjects)
    sats, row = np.unique(columns["sat"].astype("U3"), return_inverse=True)
    place, time, use = row.astype(float), days(columns["time_ns"]), use_of(columns)
    for rows in (row == index for index in range(len(sats))):
        signals, line = np.unique(columns["signal"][rows].astype("U2"), return_inverse=True)
        place[rows] += (line - (len(signals) - 1) / 2) * min(0.25, 0.8 / len(signals))
    axes = figure.subplots()
    for kind, (label, colour, scale) in enumerate(USES):
        if (use == kind).any():
            dots(axes, time, place, Series(use == kind, label, colour, scale=scale), 1.9)
    if columns["slip"].any():
        dots(axes, time, place, Series(columns["slip"], "slip", BLACK, "x", 0.6), 3)
    _name_rows(axes, sats)
    time_axis(axes, subjects)
    axes.set_title(f"A line for each signal{owner}", loc="left")
    legend(figure)


def height_in(subjects: Sequence[Subject], used_only: bool = False) -> float:
    """Of a plot with a row for each satellite, so that their names can be read."""
    columns = first_residuals(subjects)[0]
    return 1.5 + _ROW_IN * len(set(columns["sat"][columns["rejection"] == ""] if used_only else columns["sat"]))


def _name_rows(axes: Axes, sats: NDArray[Any]) -> None:
    axes.set_yticks(range(len(sats)), map(printable, sats.tolist()), size=9 if len(sats) < 20 else 7.5)
    axes.set_ylim(max(len(sats), 1) - 0.5, -0.5)
    axes.grid(False, axis="y")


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
