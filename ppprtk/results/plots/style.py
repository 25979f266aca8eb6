"""What all plots share: series, legends, time axes and scales."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import MINUTELY, AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import SubFigure
from matplotlib.ticker import NullFormatter

from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.results.escape import printable
from ppprtk.results.palette import BLUE, ORANGE, SERIES_COLOURS, STATUS_COLOURS
from ppprtk.results.solution import STATUS_NAMES, Status, to_datetime64
from ppprtk.results.subject import Subject
from ppprtk.results.thinning import Columns

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "timezone": "UTC",  # so that GPS time is shown as it is
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "svg.hashsalt": "ppprtk",
}
_MOST_VECTOR_POINTS = 2000
_LONGEST_NAME = 40
_OVERLAY_MARKERS = {Status.FIXED: "o", Status.FLOAT: "x", Status.SINGLE: "+"}
USES = (("not used", "#c9ced4", 0.6), ("float", ORANGE, 0.8), ("fixed", BLUE, 1.2))
"""What became of a signal: its label, its colour, and how thick it is drawn."""


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class Series(NamedTuple):
    """Rows that are drawn alike."""

    rows: Bools
    label: str
    colour: str
    marker: str = "o"
    scale: float = 1.0


def named(subjects: Sequence[Subject]) -> Iterator[tuple[Subject, str, str]]:
    """Each solution with its label and colour. Labels are numbered, for names in letters that the font lacks."""
    for index, subject in enumerate(subjects):
        name = printable(subject.name)
        name = name if len(name) <= _LONGEST_NAME else "…" + name[-_LONGEST_NAME:]
        label = f"{index + 1}: {name}" + (" (simulated)" if subject.solution.summary.simulated else "")
        yield subject, label, SERIES_COLOURS[index % len(SERIES_COLOURS)]


def first_residuals(subjects: Sequence[Subject]) -> tuple[Columns, str]:
    """Those of the first solution that has any, and among several the words that say whose they are."""
    subject, label, _ = next(one for one in named(subjects) if "residuals" in one[0].tables)
    return subject.tables["residuals"].columns, f", of {label}" * (len(subjects) > 1)


def use_of(residuals: Columns) -> Ints:
    """Places in `USES`. A signal whose code alone is rejected is still in use."""
    used = (residuals["rejection"] == "") | np.isfinite(residuals["phase_postfit_m"])
    return np.where(residuals["fixed"], 2, used)


def overlay_scale(index: int, count: int) -> float:
    """Each solution is drawn thinner than the one below it, so that both show where they agree."""
    return 1.0 if count == 1 else 2.2 - 1.5 * index / (count - 1)


def by_status(subjects: Sequence[Subject]) -> Iterator[tuple[Subject, Series]]:
    """Colour tells the status of one solution; among several it tells the solution, and the marker the status."""
    for index, (subject, label, colour) in enumerate(named(subjects)):
        scale = overlay_scale(index, len(subjects))
        for status, status_colour in STATUS_COLOURS.items():
            rows, word = subject.solution.has_position & (subject.solution.status == status), STATUS_NAMES[status]
            if rows.any() and len(subjects) == 1:
                yield subject, Series(rows, f"{word} ({rows.sum()})", status_colour)
            elif rows.any():
                yield subject, Series(rows, f"{label}, {word}", colour, _OVERLAY_MARKERS[status], scale)


def dots(axes: Axes, x: Floats, y: Floats, series: Series, size: float = 2.5) -> None:
    x, y, filled = x[series.rows], y[series.rows], series.marker in "o^v"
    axes.plot(
        x,
        y,
        linestyle="none",
        marker=series.marker,
        markersize=size * series.scale if filled else max(1.3 * size, 4) * series.scale**0.5,
        markeredgewidth=0 if filled else 0.8,
        color=series.colour,
        label=series.label,
        rasterized=len(x) > _MOST_VECTOR_POINTS,
    )


def dots_within(axes: Axes, x: Floats, y: Floats, series: Series, limit: float, size: float = 2.5) -> None:
    """Points beyond the limit are triangles on the edge."""
    dots(axes, x, y, series._replace(rows=series.rows & (np.abs(y) <= limit)), size)
    for sign, marker in ((1, "^"), (-1, "v")):
        if (beyond := series.rows & (sign * y > limit)).any():
            dots(axes, x, np.full(len(x), sign * limit), Series(beyond, "", series.colour, marker), 4.5)
    axes.set_ylim(-1.06 * limit, 1.06 * limit)


def percentile(values: Floats, pct: float) -> float:
    """Of the sizes of the finite values; 0 if there are none."""
    finite = np.abs(values[np.isfinite(values)])
    return float(np.percentile(finite, pct)) if len(finite) else 0.0


def legend(figure: SubFigure) -> None:
    """One legend below all axes, with each label once."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        width_in = figure.bbox.width / figure.dpi
        columns = max(1, min(len(entries), int(13.5 * width_in) // (max(map(len, entries)) + 9)))
        box = figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        for line in box.get_lines():
            line.set_markersize(6)


def days(time_ns: Ints) -> Floats:
    """Times as `time_axis` takes them."""
    return np.asarray(date2num(to_datetime64(time_ns)))  # type: ignore[no-untyped-call]


def time_axis(axes: Axes, subjects: Sequence[Subject], most_ticks: int = 7) -> None:
    first_ns = min(int(subject.solution.time_ns[0]) for subject in subjects)
    last_ns = max(int(subject.solution.time_ns[-1]) for subject in subjects)
    span_axis(axes, first_ns, last_ns, most_ticks)


def span_axis(axes: Axes, first_ns: int, last_ns: int, most_ticks: int = 7) -> None:
    margin_ns = max((last_ns - first_ns) // 100, 3 * SECOND_NS)
    axes.set_xlim(*days(np.array([first_ns - margin_ns, last_ns + margin_ns])))
    locator = AutoDateLocator(minticks=2, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    locator.intervald[MINUTELY] = [1, 2, 5, 10, 15, 30]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    zeros = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, None, formats, None, zeros, show_offset=False))  # type: ignore[no-untyped-call]
    axes.set_xlabel(f"GPS time, from {to_iso(first_ns)[:10]}")


def plain_log_ticks(axis: Axis) -> None:
    """A logarithmic axis labels its ticks with mathtext, which is off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
