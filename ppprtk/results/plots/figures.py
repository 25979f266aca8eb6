"""The plots by name, what each needs, and their files."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure, SubFigure

from ppprtk.diagnostics import InputError
from ppprtk.results.plots import errors, maps, satellites
from ppprtk.results.plots.style import STYLE
from ppprtk.results.solution import Solution
from ppprtk.results.subject import Subject
from ppprtk.wire.atomic import check_destination, write_bytes

_SIZE_IN = (8.0, 5.6)
_DOTS_PER_IN = 130
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Need(NamedTuple):
    what: str
    met: Callable[[Solution], object]


class Plot(NamedTuple):
    title: str
    draw: Callable[[SubFigure, Sequence[Subject]], None]
    need: Need


_POSITIONS = Need("a position", lambda solution: solution.has_position.any())
_RESIDUALS = Need("residuals (solve --residuals FILE)", lambda solution: solution.residuals)
_COUNTS = Need(
    "satellite counts", lambda one: one.satellites.any() or np.isfinite(one.correction_age_s + one.ratio).any()
)
_AREAS = Need("a correction grid", lambda solution: any(solution.summary.areas.values()))
PLOTS = {
    "track": Plot("Ground track", maps.track, _POSITIONS),
    "errors": Plot("East, north and up", errors.against_time, _POSITIONS),
    "distribution": Plot("Distribution", errors.distribution, _POSITIONS),
    "convergence": Plot("Convergence", errors.convergence, _POSITIONS),
    "satellites": Plot("Satellites, ratio and correction age", satellites.quality, _COUNTS),
    "residuals": Plot("Residuals", satellites.residuals, _RESIDUALS),
    "sky": Plot("Sky", satellites.sky, _RESIDUALS),
    "grid": Plot("Correction grid", maps.grid, _AREAS),
}


def available(subjects: Sequence[Subject]) -> list[str]:
    return [name for name, plot in PLOTS.items() if any(plot.need.met(subject.solution) for subject in subjects)]


def left_out(subjects: Sequence[Subject]) -> list[str]:
    """A sentence for each plot that cannot be drawn."""
    drawn = available(subjects)
    return [f"No {name} plot: it needs {plot.need.what}." for name, plot in PLOTS.items() if name not in drawn]


def check_plot_output(path: Path, names: Sequence[str] = (), inputs: Iterable[Path] = ()) -> None:
    if unknown := [name for name in names if name not in PLOTS]:
        raise InputError(f"there is no plot named {unknown[0]!r}; the plots are {', '.join(PLOTS)}")
    if path.suffix.lower()[1:] not in _UNDATED:
        raise InputError(f"{path}: the extension picks the format, and must be one of .{', .'.join(_UNDATED)}")
    check_destination(path, inputs)


def save_plots(subjects: Sequence[Subject], path: Path | str, names: Sequence[str] = ()) -> None:
    """The named plots, or all that can be drawn: on one sheet as PNG or SVG, a page each as PDF."""
    path, drawn = Path(path), available(subjects)
    check_plot_output(path, names, [file for subject in subjects for file in subject.files])
    if lacking := [name for name in names or ([] if drawn else PLOTS) if name not in drawn]:
        raise InputError(f"the {lacking[0]} plot needs {PLOTS[lacking[0]].need.what}, which no solution here has")
    write_bytes(path, [render(subjects, names or drawn, path.suffix.lower()[1:])])


def render(subjects: Sequence[Subject], names: Sequence[str], file_format: str) -> bytes:
    buffer = io.BytesIO()
    with _styled():
        if file_format == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with PdfPages(buffer, metadata=_UNDATED["pdf"]) as pages:
                for name in names:
                    pages.savefig(figure(subjects, [name]), dpi=_DOTS_PER_IN)
        else:
            sheet = figure(subjects, names)
            sheet.savefig(buffer, format=file_format, dpi=_DOTS_PER_IN, metadata=_UNDATED[file_format])
    return buffer.getvalue()


def figure(subjects: Sequence[Subject], names: Sequence[str]) -> Figure:
    """The named plots, two abreast, as a matplotlib figure that pyplot knows nothing of."""
    columns, rows = min(len(names), 2), (len(names) + 1) // 2
    simulated = " (simulated)" if any(subject.solution.summary.simulated for subject in subjects) else ""
    with _styled():
        sheet = Figure(figsize=(columns * _SIZE_IN[0], rows * _SIZE_IN[1]), layout="constrained")
        for name, panel in zip(names, sheet.subfigures(rows, columns, squeeze=False).flat, strict=False):
            panel.suptitle(PLOTS[name].title + simulated)
            PLOTS[name].draw(panel, subjects)
    return sheet


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield
