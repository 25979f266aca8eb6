"""The plots by name, what each needs, and their files."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure, SubFigure

from ppprtk.diagnostics import InputError
from ppprtk.results.plots import atmosphere, errors, maps, satellites, sky, stated
from ppprtk.results.plots.style import styled
from ppprtk.results.subject import Subject
from ppprtk.wire.atomic import check_destination, write_bytes

_SIZE_IN = (8.0, 5.6)
_DOTS_PER_IN = 130
_MOST_HEIGHT_IN = 30.0
_GRID_IN = 0.01
UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Need(NamedTuple):
    what: str
    met: Callable[[Subject], object]


class Plot(NamedTuple):
    title: str
    draw: Callable[[SubFigure, Sequence[Subject]], None]
    need: Need
    tells: Callable[[Subject], object] = bool
    """Whether it has something to say of a solution. If not, it is drawn only when asked for."""
    height_in: Callable[[Sequence[Subject]], float] = lambda _: 0.0
    """The least at which it can be read."""


def _has_counts(subject: Subject) -> bool:
    return bool(subject.solution.satellites.any() or np.nan_to_num(subject.solution.correction_age_s).any())


_POSITIONS = Need("a position", lambda one: one.solution.has_position.any())
_RESIDUALS = Need("residuals (solve --residuals FILE)", lambda one: "residuals" in one.tables)
_STATES = Need("states (solve --states FILE)", lambda one: "states" in one.tables)
_COUNTS = Need("satellite counts", _has_counts)
_SIGMAS = Need("sigmas", lambda one: (one.solution.sigma_enu_m > 0).all(axis=1).any())
_AREAS = Need("a correction grid", lambda one: any(one.solution.summary.areas.values()))
_USED_HEIGHT_IN = partial(satellites.height_in, used_only=True)
PLOTS = {
    "track": Plot("Ground track", maps.track, _POSITIONS),
    "sigmas": Plot("Stated sigmas and protection levels", stated.sigmas, _SIGMAS),
    "errors": Plot("East, north and up", errors.against_time, _POSITIONS, lambda one: one.evaluation.has_errors),
    "distribution": Plot("Distribution", errors.distribution, _POSITIONS, lambda one: one.has_spread),
    "convergence": Plot("Convergence", errors.convergence, _POSITIONS, errors.takes_time),
    "satellites": Plot("Satellites and corrections", satellites.quality, _COUNTS),
    "residuals": Plot("Residuals", satellites.residuals, _RESIDUALS),
    "atmosphere": Plot("Atmosphere", atmosphere.atmosphere, _STATES),
    "grid": Plot("Correction grid", maps.grid, _AREAS),
    "by-satellite": Plot("Residuals by satellite", satellites.by_satellite, _RESIDUALS, height_in=_USED_HEIGHT_IN),
    "arcs": Plot("Arcs and slips", satellites.arcs, _RESIDUALS, height_in=satellites.height_in),
    "sky": Plot("Sky", sky.sky, _RESIDUALS, height_in=sky.height_in),
}


def available(subjects: Sequence[Subject]) -> list[str]:
    return [name for name, plot in PLOTS.items() if any(map(plot.need.met, subjects))]


def worth_drawing(subjects: Sequence[Subject]) -> list[str]:
    return [name for name in available(subjects) if any(map(PLOTS[name].tells, subjects))]


def left_out(subjects: Sequence[Subject]) -> list[str]:
    """A sentence for each need that keeps plots from being drawn."""
    drawn, lacking = available(subjects), defaultdict(list)
    for name in (name for name in PLOTS if name not in drawn):
        lacking[PLOTS[name].need.what].append(name)
    return [f"No {' or '.join(names)} plot: it needs {what}." for what, names in lacking.items()]


def check_plot_output(path: Path, names: Sequence[str] = (), inputs: Iterable[Path] = ()) -> None:
    if unknown := [name for name in names if name not in PLOTS]:
        raise InputError(f"there is no plot named {unknown[0]!r}; the plots are {', '.join(PLOTS)}")
    if path.suffix.lower()[1:] not in UNDATED:
        raise InputError(f"{path}: the extension picks the format, and must be one of .{', .'.join(UNDATED)}")
    check_destination(path, inputs)


def save_plots(subjects: Sequence[Subject], path: Path | str, names: Sequence[str] = ()) -> None:
    """The named plots, or all that say something: on one sheet as PNG or SVG, a page each as PDF."""
    path, drawn = Path(path), available(subjects)
    check_plot_output(path, names, [file for subject in subjects for file in subject.files])
    if lacking := [name for name in names or ([] if drawn else PLOTS) if name not in drawn]:
        raise InputError(f"the {lacking[0]} plot needs {PLOTS[lacking[0]].need.what}, which no solution here has")
    write_bytes(path, [render(subjects, names or worth_drawing(subjects), path.suffix.lower()[1:])])


def render(
    subjects: Sequence[Subject], names: Sequence[str], file_format: str, size_in: tuple[float, float] = _SIZE_IN
) -> bytes:
    buffer = io.BytesIO()
    with styled():
        if file_format == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with PdfPages(buffer, metadata=UNDATED["pdf"]) as pages:
                for name in names:
                    pages.savefig(figure(subjects, [name]), dpi=_DOTS_PER_IN)
        else:
            sheet, dots_per_in = figure(subjects, names, size_in), _DOTS_PER_IN * _SIZE_IN[0] / size_in[0]
            sheet.savefig(buffer, format=file_format, dpi=dots_per_in, metadata=UNDATED[file_format])
    return buffer.getvalue()


def figure(subjects: Sequence[Subject], names: Sequence[str], size_in: tuple[float, float] = _SIZE_IN) -> Figure:
    """The named plots as a figure that pyplot knows nothing of. Each goes into the shorter of two columns."""
    simulated = " (simulated)" if any(subject.solution.summary.simulated for subject in subjects) else ""
    filled, places = [0] * min(len(names), 2), []
    for name in names:
        column, height_in = filled.index(min(filled)), min(PLOTS[name].height_in(subjects), _MOST_HEIGHT_IN)
        top, filled[column] = filled[column], filled[column] + round(max(height_in, size_in[1]) / _GRID_IN)
        places.append((slice(top, filled[column]), column))
    with styled():
        sheet = Figure(figsize=(len(filled) * size_in[0], max(filled) * _GRID_IN), layout="constrained")
        edges = sorted({0, *(rows.stop for rows, _ in places)})
        grid = sheet.add_gridspec(len(edges) - 1, len(filled), height_ratios=np.diff(edges))
        for name, (rows, column) in zip(names, places, strict=True):
            panel = sheet.add_subfigure(grid[edges.index(rows.start) : edges.index(rows.stop), column])
            panel.suptitle(PLOTS[name].title + simulated)
            PLOTS[name].draw(panel, subjects)
    return sheet
