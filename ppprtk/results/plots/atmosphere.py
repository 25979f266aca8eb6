"""The delays of the troposphere and the ionosphere, as the filter has estimated them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure

from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.results.palette import BLACK, GREY, SYSTEM_COLOURS
from ppprtk.results.plots.style import Series, days, dots, legend, named, overlay_scale, time_axis
from ppprtk.results.subject import Subject

_PANELS = {
    "zenith_delay": "Zenith delay (m)",
    "gradient_north": "North\ngradient (m)",
    "gradient_east": "East\ngradient (m)",
    "ionosphere": "Slant ionosphere\non L1 (m)",
}


def atmosphere(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    """A panel for each kind of state that some solution has."""
    tables = [
        (one.tables["states"].columns, label, colour)
        for one, label, colour in named(subjects)
        if "states" in one.tables
    ]
    kinds = [kind for kind in _PANELS if any((columns["state"] == kind).any() for columns, _, _ in tables)]
    kinds = kinds or ["zenith_delay"]
    heights = [1 if kind.startswith("gradient") else 2 for kind in kinds]
    panels = figure.subplots(len(kinds), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, kind in zip(panels, kinds, strict=True):
        for index, (columns, label, colour) in enumerate(tables):
            rows, time, value_m = columns["state"] == kind, days(columns["time_ns"]), columns["value_m"]
            if len(tables) > 1:
                dots(axes, time, value_m, Series(rows, label, colour, scale=overlay_scale(index, len(tables))), 1.6)
            elif kind == "ionosphere":
                systems = columns["sat"].astype("U1")
                for system, own in SYSTEM_COLOURS.items():
                    if (drawn := rows & (systems == system)).any():
                        dots(axes, time, value_m, Series(drawn, SYSTEM_NAMES[system], own), 1.6)
            else:
                dots(axes, time, value_m, Series(rows, "", BLACK), 1.6)
                band_m = value_m[rows] + np.outer([-2, 2], columns["sigma_m"][rows])
                axes.set_ylim(np.nanpercentile(band_m, [3, 97]) + np.array([-1e-4, 1e-4]))
                axes.fill_between(time[rows], *band_m, color=GREY, alpha=0.3, linewidth=0, label="±2 sigma")
        axes.set_ylabel(_PANELS[kind])
    time_axis(panels[-1], subjects)
    legend(figure)
