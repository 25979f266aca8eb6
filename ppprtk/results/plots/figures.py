"""The plots by name, what each needs, and their files."""

import io
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure, SubFigure

from ppprtk.diagnostics import InputError
from ppprtk.results.plots import errors, maps, satellites, stated
from ppprtk.results.plots.style import STYLE
from ppprtk.results.solution import Solution
from ppprtk.results.subject import Subject
from ppprtk.wire.atomic import check_destination, write_bytes

_SIZE_IN = (8.0, 5.6)
_DOTS_PER_IN = 130
_SMALL_SIZE_IN = (5.6, 4.5)
"""Its lettering can still be read on a phone."""
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Need(NamedTuple):
    what: str
    met: Callable[[Solution], object]


class Plot(NamedTuple):
    title: str
    draw: Callable[[SubFigure, Sequence[Subject]], None]
    need: Need
    tells: Callable[[Subject], object] = bool
    """Whether it has something to say of a solution. If not, it is drawn only when asked for."""


_POSITIONS = Need("a position", lambda solution: solution.has_position.any())
_RESIDUALS = Need("residuals (solve --residuals FILE)", lambda solution: solution.residuals)
_COUNTS = Need("satellite counts", lambda one: one.satellites.any() or np.nan_to_num(one.correction_age_s).any())
_SIGMAS = Need("sigmas", lambda solution: (solution.sigma_enu_m > 0).all(axis=1).any())
_AREAS = Need("a correction grid", lambda solution: any(solution.summary.areas.values()))
PLOTS = {
    "track": Plot("Ground track", maps.track, _POSITIONS),
    "sigmas": Plot("Stated sigmas and protection levels", stated.sigmas, _SIGMAS),
    "errors": Plot("East, north and up", errors.against_time, _POSITIONS, lambda one: one.evaluation.has_errors),
    "distribution": Plot("Distribution", errors.distribution, _POSITIONS, lambda one: one.has_spread),
    "convergence": Plot("Convergence", errors.convergence, _POSITIONS, errors.takes_time),
    "satellites": Plot("Satellites and corrections", satellites.quality, _COUNTS),
    "residuals": Plot("Residuals", satellites.residuals, _RESIDUALS),
    "by-satellite": Plot("Residuals by satellite", satellites.by_satellite, _RESIDUALS),
    "sky": Plot("Sky", satellites.sky, _RESIDUALS),
    "grid": Plot("Correction grid", maps.grid, _AREAS),
}


def available(subjects: Sequence[Subject]) -> list[str]:
    return [name for name, plot in PLOTS.items() if any(plot.need.met(subject.solution) for subject in subjects)]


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
    if path.suffix.lower()[1:] not in _UNDATED:
        raise InputError(f"{path}: the extension picks the format, and must be one of .{', .'.join(_UNDATED)}")
    check_destination(path, inputs)


def save_plots(subjects: Sequence[Subject], path: Path | str, names: Sequence[str] = ()) -> None:
    """The named plots, or all that say something: on one sheet as PNG or SVG, a page each as PDF."""
    path, drawn = Path(path), available(subjects)
    check_plot_output(path, names, [file for subject in subjects for file in subject.files])
    if lacking := [name for name in names or ([] if drawn else PLOTS) if name not in drawn]:
        raise InputError(f"the {lacking[0]} plot needs {PLOTS[lacking[0]].need.what}, which no solution here has")
    write_bytes(path, [render(subjects, names or worth_drawing(subjects), path.suffix.lower()[1:])])


def render(subjects: Sequence[Subject], names: Sequence[str], file_format: str, small: bool = False) -> bytes:
    buffer = io.BytesIO()
    size_in = _SMALL_SIZE_IN if small else _SIZE_IN
    with _styled():
        if file_format == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with PdfPages(buffer, metadata=_UNDATED["pdf"]) as pages:
                for name in names:
                    pages.savefig(figure(subjects, [name]), dpi=_DOTS_PER_IN)
        else:
            sheet, dots_per_in = figure(subjects, names, size_in), _DOTS_PER_IN * _SIZE_IN[0] / size_in[0]
            sheet.savefig(buffer, format=file_format, dpi=dots_per_in, metadata=_UNDATED[file_format])
    return buffer.getvalue()


def figure(subjects: Sequence[Subject], names: Sequence[str], size_in: tuple[float, float] = _SIZE_IN) -> Figure:
    """The named plots, two abreast, as a matplotlib figure that pyplot knows nothing of."""
    columns, rows = min(len(names), 2), (len(names) + 1) // 2
    simulated = " (simulated)" if any(subject.solution.summary.simulated for subject in subjects) else ""
    with _styled():
        sheet = Figure(figsize=(columns * size_in[0], rows * size_in[1]), layout="constrained")
        for name, panel in zip(names, sheet.subfigures(rows, columns, squeeze=False).flat, strict=False):
            panel.suptitle(PLOTS[name].title + simulated)
            PLOTS[name].draw(panel, subjects)
    return sheet


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield
