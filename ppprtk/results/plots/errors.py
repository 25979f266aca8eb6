"""Errors against time, their distribution, and their decay after each restart."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.accuracy import CONVERGED_M, sizes_m
from ppprtk.results.palette import GREY
from ppprtk.results.plots.style import (
    by_status,
    days,
    dots_within,
    legend,
    named,
    percentile,
    plain_log_ticks,
    time_axis,
)
from ppprtk.results.solution import AXES, Status
from ppprtk.results.subject import Subject

_MOST_POINTS = 2000
_SMALLEST_M = 1e-3
_WAYS = ("Horizontal", "Vertical")


def _quantity(subjects: Sequence[Subject]) -> str:
    return "offset from mean" if subjects[0].evaluation.reference == "none" else "error"


def against_time(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    for index, axes in enumerate(figure.subplots(3, sharex=True)):
        limit_m = max(_scale_m(subject, index) for subject in subjects)
        for subject, _, colour in named(subjects):
            _sigma_band(axes, subject, index, GREY if len(subjects) == 1 else colour)
        for subject, series in by_status(subjects):
            error_m = subject.evaluation.comparison.error_enu_m[:, index]
            dots_within(axes, days(subject.solution.time_ns), error_m, series, limit_m)
        axes.set_ylabel(f"{AXES[index].capitalize()} (m)")
    figure.axes[0].set_title(f"{_quantity(subjects).capitalize()}; triangles are off the scale", loc="left")
    time_axis(figure.axes[-1], subjects)
    legend(figure)


def _scale_m(subject: Subject, axis: int) -> float:
    """Wide enough for every fix, for the usual sigma band and for the bulk of the rest."""
    error_m, solution = subject.evaluation.comparison.error_enu_m[:, axis], subject.solution
    fixed_m, band_m = error_m[solution.status == Status.FIXED], 2 * solution.sigma_enu_m[:, axis]
    return max(1.1 * percentile(fixed_m, 100), 1.5 * percentile(error_m, 90), 1.3 * percentile(band_m, 50), 0.01)


def _sigma_band(axes: Axes, subject: Subject, axis: int, colour: str) -> None:
    solution = subject.solution
    starts = np.arange(0, len(solution), -(-len(solution) // _MOST_POINTS))
    band_m = 2 * np.fmax.reduceat(solution.sigma_enu_m[:, axis], starts)
    if np.isfinite(band_m).any():
        time = days(solution.time_ns[starts])
        axes.fill_between(time, -band_m, band_m, color=colour, alpha=0.22, linewidth=0, label="±2 sigma")


def distribution(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    for index, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        largest_m = 10 * _SMALLEST_M
        for subject, label, colour in named(subjects):
            size_m = sizes_m(subject.evaluation.comparison.error_enu_m)[:, index]
            prefix = f"{label}, " if len(subjects) > 1 else ""
            _cumulative(axes, size_m[subject.solution.status == Status.FIXED], colour, "-", f"{prefix}fixed epochs")
            _cumulative(axes, size_m, colour, "--", f"{prefix}all epochs")
            largest_m = max(largest_m, percentile(size_m, 100))
        axes.set(xscale="log", xlim=(_SMALLEST_M, 1.5 * largest_m), ylim=(0, 101), yticks=[0, 25, 50, 68, 95, 100])
        axes.set_xlabel(f"{_WAYS[index]} {_quantity(subjects)} (m)")
        plain_log_ticks(axes.xaxis)
    figure.axes[0].set_ylabel("Epochs within it (%)")
    legend(figure)


def _cumulative(axes: Axes, size_m: Floats, colour: str, style: str, label: str) -> None:
    ordered_m = np.sort(size_m[np.isfinite(size_m)]).clip(_SMALLEST_M / 2)
    if len(ordered_m):
        ranks = np.unique(np.linspace(0, len(ordered_m), _MOST_POINTS).round().astype(int))
        share_pct = 100 * ranks / len(ordered_m)
        axes.step(ordered_m[(ranks - 1).clip(0)], share_pct, style, where="post", color=colour, label=label)


def takes_time(subject: Subject) -> bool:
    """Whether there is a convergence to see."""
    evaluation = subject.evaluation
    if evaluation.convergence:
        return max(evaluation.convergence.max_s, evaluation.first_fix.max_s) > 0
    return len(evaluation.run_starts) > 2 and evaluation.first_fix.max_s > 0


def convergence(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    known = subjects[0].evaluation.reference != "none"
    *error_axes, fix_axes = figure.subplots(3 if known else 1, sharex=True, squeeze=False)[:, 0]
    for subject, label, colour in named(subjects):
        evaluation, time_ns = subject.evaluation, subject.solution.time_ns
        starts = evaluation.run_starts
        since_s = (time_ns - np.repeat(time_ns[starts], np.diff(starts, append=len(time_ns)))) / SECOND_NS
        prefix = f"{label}, " if len(subjects) > 1 else ""
        for axes, size_m in zip(error_axes, sizes_m(evaluation.comparison.error_enu_m).T, strict=False):
            _across_runs(axes, since_s, size_m, len(starts), colour, prefix)
        waits_s = np.sort([wait_s for wait_s in evaluation.first_fix.each_s if np.isfinite(wait_s)])
        share_pct = 100 * np.array([*range(len(waits_s) + 1), len(waits_s)]) / len(starts)
        steps_s = [0, *waits_s, max(since_s.max(), 1)]
        fix_axes.step(steps_s, share_pct, where="post", color=colour, label="" if known else prefix[:-2])
    for axes, way, bound_m in zip(error_axes, _WAYS, CONVERGED_M, strict=False):
        axes.axhline(bound_m, color=GREY, linestyle=":", label="converged below")
        axes.set(yscale="log", ylabel=f"{way}\nerror (m)")
        axes.set_ylim(_SMALLEST_M, max(axes.get_ylim()[1], 1))
        plain_log_ticks(axes.yaxis)
    fix_axes.set(xlabel="Time since the start of the run (s)", ylabel="Runs fixed (%)", ylim=(-4, 104))
    legend(figure)


def _across_runs(axes: Axes, since_s: Floats, size_m: Floats, runs: int, colour: str, prefix: str) -> None:
    """The median and the 95th percentile of the errors at each age of a run."""
    known = np.isfinite(size_m)
    step_s = max(since_s.max() / _MOST_POINTS, 0.01)
    slots, size_m = np.round(since_s[known] / step_s), size_m[known].clip(_SMALLEST_M)
    ordered_m = size_m[np.lexsort((size_m, slots))]
    ages, counts = np.unique(slots, return_counts=True)
    curves = [(50, "-", f"median of {runs} runs"), (95, "--", "95 % of runs")] if runs > 1 else [(50, "-", "one run")]
    for pct, style, label in curves:
        curve_m = ordered_m[np.cumsum(counts) - counts + (pct * counts + 99) // 100 - 1]
        axes.plot(ages * step_s, curve_m, style, color=colour, marker="." * (len(ages) < 30), label=prefix + label)
