"""Plots of corrections: the atmosphere over the grid, each satellite over time, ages and gaps, and comparisons."""

import io
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ppprtk.corrections.area import Area
from ppprtk.corrections.interpolation import depth_m
from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.results.escape import printable
from ppprtk.results.palette import SERIES_COLOURS, SYSTEM_COLOURS
from ppprtk.results.plots.correction_data import PARTS, AtNodes, Differences, Survey
from ppprtk.results.plots.figures import UNDATED
from ppprtk.results.plots.style import days, span_axis, styled

NAMES = ("comparison", "ionosphere", "troposphere", "orbits", "clocks", "ages", "gaps")
_PANEL_IN, _DOTS_PER_IN = (7.5, 3.6), 110
_MOST_LABELS, _MOST_VECTOR_POINTS = 40, 2000
_DASHES = ("-", "--", ":", "-.")


class Panel(NamedTuple):
    name: str
    title: str
    draw: Callable[[Axes], None]


def panels(
    differences: Sequence[Differences], surveys: Sequence[Survey], at_deg: tuple[float, float] | None
) -> list[Panel]:
    """All that there are data for. Local corrections are drawn over time for the area that holds the place."""
    compared = [
        Panel("comparison", f"{each.title}: {name}", partial(_difference, each, part))
        for each in differences
        for part, name in enumerate(PARTS)
    ]
    own = [(survey, panel) for survey in surveys for panel in _of_survey(survey, _area(survey, at_deg))]
    return compared + [panel._replace(title=f"{survey.title}: {panel.title}") for survey, panel in own]


def render(drawn: Sequence[Panel], file_format: str) -> bytes:
    columns, buffer = min(len(drawn), 2), io.BytesIO()
    rows = -(-len(drawn) // columns)
    with styled():
        figure = Figure(figsize=(columns * _PANEL_IN[0], rows * _PANEL_IN[1]), layout="constrained")
        for place, panel in enumerate(drawn, 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.set_title(printable(panel.title), weight="bold")
            panel.draw(axes)
        figure.savefig(buffer, format=file_format, dpi=_DOTS_PER_IN, metadata=UNDATED[file_format])
    return buffer.getvalue()


def _area(survey: Survey, at_deg: tuple[float, float] | None) -> Area | None:
    """Without a place, the one with most values."""
    counts = Counter[Area]()
    for (kind, area, _), values in survey.series.items():
        if kind == "ionosphere" and area:
            counts[area] += len(values) * len(area.nodes_deg)
    if at_deg is None or not counts:
        return max(counts, key=counts.__getitem__, default=None)
    depths_m = np.array([depth_m(area, *np.array([at_deg]).T)[0] for area in counts])
    if np.isnan(depths_m).all():
        raise InputError(f"the point ({at_deg[0]:.4f}, {at_deg[1]:.4f}) is outside the coverage of {survey.title}")
    return list(counts)[int(np.nanargmax(depths_m))]


def _of_survey(survey: Survey, area: Area | None) -> Iterator[Panel]:
    if pair := _between_satellites(survey.slant):
        yield Panel("ionosphere", f"slant ionosphere, {pair[0]}", partial(_map, pair[1], "TECU"))
    if survey.vertical:
        yield Panel("ionosphere", "vertical ionosphere", partial(_map, survey.vertical, "TECU"))
    if survey.zenith:
        yield Panel("troposphere", "zenith delay at height 0", partial(_map, survey.zenith, "m"))
    if area and (slant := survey.of_satellites("ionosphere", area)):
        title = f"slant ionosphere, mean of {area.name}"
        yield Panel("ionosphere", title, partial(_over_time, survey, slant, 0, "TECU, with a common offset"))
    if orbits := survey.of_satellites("orbit", None):
        for part, name in enumerate(PARTS[:3]):
            yield Panel("orbits", f"{name} orbit correction", partial(_over_time, survey, orbits, part, "m"))
    if clocks := survey.of_satellites("clock", None):
        yield Panel("clocks", "clock correction", partial(_over_time, survey, clocks, 0, "m"))
        yield Panel("gaps", "where a clock correction holds", partial(_gaps, survey, clocks))
    if any(len(times_s) > 2 for (_, at), times_s in survey.messages.items() if at in (None, area)):
        yield Panel("ages", "age reached before the next arrives", partial(_ages, survey, area))


def _between_satellites(slant: Mapping[tuple[Area, str], AtNodes]) -> tuple[str, dict[Area, AtNodes]] | None:
    """The difference of the two satellites of a system that cover most nodes, since each area has its own offset."""
    counts = Counter[str]()
    for (_, sat), (_, tecu) in slant.items():
        counts[sat] += int(np.isfinite(tecu).sum())
    ranked = [sat for sat, count in counts.most_common() if count]
    for first, second in ((a, b) for n, b in enumerate(ranked) for a in ranked[:n] if a[0] == b[0]):
        shared = [area for area, sat in slant if sat == first and (area, second) in slant]
        maps: dict[Area, AtNodes] = {
            area: (slant[area, first][0], slant[area, first][1] - slant[area, second][1]) for area in shared
        }
        if any(np.isfinite(tecu).any() for _, tecu in maps.values()):
            return f"{first} less {second}", maps
    return None


def _map(maps: Mapping[Area, AtNodes], unit: str, axes: Axes) -> None:
    latitude_deg, longitude_deg = np.vstack([area.nodes_deg for area in maps]).T
    values = np.concatenate([own for _, own in maps.values()])
    size = float(np.clip(8000 / len(values), 8, 60))
    dots = axes.scatter(longitude_deg, latitude_deg, size, values, marker="s", linewidths=0, rasterized=True)
    axes.figure.colorbar(dots, label=unit)
    axes.set_aspect(1 / np.cos(np.radians(np.clip(latitude_deg.mean(), -80, 80))), adjustable="datalim")
    axes.set_xlabel(f"Longitude (degrees), at {to_iso(max(time_ns for time_ns, _ in maps.values()))[:19]} GPS time")
    axes.set_ylabel("Latitude (degrees)")


def _days(time_s: Floats) -> Floats:
    return days((time_s * 1000).astype(np.int64) * (SECOND_NS // 1000))


def _lines(axes: Axes, by_sat: Mapping[str, tuple[Floats, Floats]]) -> None:
    """Too many to name each are coloured by system."""
    named, palette = len(by_sat) <= _MOST_LABELS, matplotlib.colormaps["tab10"]
    many_points = sum(len(x) for x, _ in by_sat.values()) > _MOST_VECTOR_POINTS
    for n, (sat, (x, y)) in enumerate(by_sat.items()):
        colour, dashes = (palette(n % 10), _DASHES[n // 10]) if named else (SYSTEM_COLOURS[sat[0]], "-")
        marker = "." if len(x) < 10 else ""
        label = sat if named else sat[0]
        axes.plot(x, y, dashes, marker=marker, color=colour, linewidth=0.9, label=label, rasterized=many_points)
    _legend(axes)


def _legend(axes: Axes) -> None:
    entries = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    columns = len(entries) // 15 + 1
    axes.legend(entries.values(), entries, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, fontsize=7)


def _over_time(survey: Survey, series: Mapping[str, Floats], part: int, unit: str, axes: Axes) -> None:
    by_sat = {}
    for sat, rows in series.items():
        gaps = np.flatnonzero(np.diff(rows[:, 0]) > rows[:-1, 1]) + 1
        if np.isfinite(rows[:, 2]).any():
            by_sat[sat] = _days(np.insert(rows[:, 0], gaps, rows[gaps, 0])), np.insert(rows[:, 2 + part], gaps, np.nan)
    _lines(axes, by_sat)
    axes.set_ylabel(unit)
    span_axis(axes, *survey.span_ns)


def _gaps(survey: Survey, clocks: Mapping[str, Floats], axes: Axes) -> None:
    for row, (sat, rows) in enumerate(clocks.items()):
        start_s, held = rows[:, 0], np.isfinite(rows[:, 2])
        end_s = np.minimum(start_s + rows[:, 1], np.append(start_s[1:], np.inf))[held]
        begins = np.append(True, start_s[held][1:] > end_s[:-1])[: len(end_s)]
        spans = _days(start_s[held][begins]), _days(end_s[np.roll(begins, -1)])
        axes.hlines([row] * len(spans[0]), *spans, color=SYSTEM_COLOURS[sat[0]], linewidth=min(120 / len(clocks), 6))
    every = len(clocks) // 30 + 1
    axes.set_yticks(range(0, len(clocks), every), list(clocks)[::every], fontsize=6)
    axes.invert_yaxis()
    span_axis(axes, *survey.span_ns)


def _ages(survey: Survey, area: Area | None, axes: Axes) -> None:
    """The interval plus the latency, so a lost message is a peak. Later lines are thinner, since many coincide."""
    tables = {table: own for wanted in (None, area) for (table, at), own in survey.messages.items() if at == wanted}
    for n, (table, times_s) in enumerate(tables.items()):
        tag_s, arrival_s = np.reshape(times_s, (-1, 2)).T
        if len(tag_s) > 1:
            x, age_s, label = _days(arrival_s[1:]), arrival_s[1:] - tag_s[:-1], table.replace("_", " ")
            axes.plot(x, age_s, color=SERIES_COLOURS[n], linewidth=3.2 - n / 2, label=label, rasterized=True)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("s")
    _legend(axes)
    span_axis(axes, *survey.span_ns)


def _difference(differences: Differences, part: int, axes: Axes) -> None:
    apart_m, time_ns = differences.apart_m[..., part], differences.time_ns
    known = np.isfinite(apart_m)
    _lines(axes, {sat: (days(time_ns), apart_m[:, s]) for s, sat in enumerate(differences.sats) if known[:, s].any()})
    axes.set_ylabel("m, less each system's and satellite's offset" if PARTS[part] == "clock" else "m")
    span_axis(axes, *time_ns[np.flatnonzero(known.any(axis=1))[[0, -1]]].tolist())
