"""What a solution says of its own accuracy."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ppprtk.results.accuracy import sizes_m
from ppprtk.results.palette import GREY, STATUS_COLOURS
from ppprtk.results.plots.style import days, legend, named, overlay_scale, plain_log_ticks, time_axis
from ppprtk.results.solution import STATUS_NAMES, Solution, Status
from ppprtk.results.subject import Subject


def sigmas(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    *panels, strip = figure.subplots(3, sharex=True, height_ratios=[8, 8, 0.4 + 0.6 * len(subjects)])
    for index, (subject, label, colour) in enumerate(named(subjects)):
        solution, prefix = subject.solution, f"{label}, " if len(subjects) > 1 else ""
        time, sigma_m = days(solution.time_ns), sizes_m(solution.sigma_enu_m)
        look = {"color": colour if prefix else "black", "marker": "." * (len(time) < 30)}
        width = overlay_scale(index, len(subjects))
        for axes, size_m, level_m in zip(panels, sigma_m.T, solution.protection_m.T, strict=True):
            for name, style, values_m in (("sigma", "-", size_m), ("protection level", ":", level_m)):
                if (values_m > 0).any():
                    shown_m = np.where(values_m > 0, values_m, np.nan)
                    axes.plot(time, shown_m, linestyle=style, linewidth=width, label=prefix + name, **look)
        _status_strip(strip, solution, index)
    for axes, way in zip(panels, ("Horizontal", "Vertical"), strict=True):
        axes.set(yscale="log", ylabel=f"{way} (m)")
        low_m, high_m = 10 ** np.array([np.floor(np.log10(axes.get_ylim()[0])), np.ceil(np.log10(axes.get_ylim()[1]))])
        axes.set_ylim(low_m, high_m)
        plain_log_ticks(axes.yaxis)
    names = [str(number + 1) for number in range(len(subjects))] if len(subjects) > 1 else ["Status"]
    strip.set_yticks(range(len(subjects)), names)
    strip.set_ylim(len(subjects) - 0.5, -0.5)
    strip.grid(False)
    time_axis(strip, subjects)
    legend(figure)


def _status_strip(axes: Axes, solution: Solution, row: int) -> None:
    time = days(solution.time_ns)
    half_step = np.median(np.diff(time)) / 2 if len(time) > 1 else 0.5 / 86400
    for status, colour in (STATUS_COLOURS | {Status.NONE: GREY}).items():
        first, end = np.flatnonzero(np.diff(solution.status == status, prepend=False, append=False)).reshape(-1, 2).T
        if len(first):
            bars = zip(time[first] - half_step, time[end - 1] - time[first] + 2 * half_step, strict=True)
            axes.broken_barh(list(bars), (row - 0.4, 0.8), color=colour, linewidth=0.2, label=STATUS_NAMES[status])
