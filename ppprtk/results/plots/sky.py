"""The satellites' passes across the sky, and what became of their signals."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.patheffects import withStroke
from matplotlib.projections.polar import PolarAxes

from ppprtk.gnss.arrays import Bools
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import HOUR_NS
from ppprtk.results.escape import printable
from ppprtk.results.palette import BLACK
from ppprtk.results.plots.style import USES, Series, dots, first_residuals, legend, use_of
from ppprtk.results.subject import Subject
from ppprtk.results.thinning import Columns

_MOST_IN_ONE_SKY = 60
_SKY_IN = 3.9
_NAME_OFFSETS_DEG = np.array([5.5, -5.5, 9j, -9j])  # north + i east
_NAME_PLACES = 12
_CLEAR_DEG = 16


def _skies(columns: Columns) -> dict[str, Bools]:
    """The rows of each sky, by its title. Passes of hours would cover one another, so each system then has its own."""
    seen = np.isfinite(columns["azimuth_deg"] + columns["elevation_deg"])
    systems = columns["sat"].astype("U1")
    if len(set(columns["sat"][seen])) <= _MOST_IN_ONE_SKY and np.ptp(columns["time_ns"]) < 2 * HOUR_NS:
        return {"": seen}
    found = {name: seen & (systems == system) for system, name in SYSTEM_NAMES.items()}
    return {name: rows for name, rows in found.items() if rows.any()} or {"": seen}


def height_in(subjects: Sequence[Subject]) -> float:
    return _SKY_IN * math.ceil(len(_skies(first_residuals(subjects)[0])) / 2) + 0.8


def sky(figure: SubFigure, subjects: Sequence[Subject]) -> None:
    """Of the first solution that has residuals."""
    columns, owner = first_residuals(subjects)
    skies, use = _skies(columns), use_of(columns)
    azimuth_rad, zenith_deg = np.radians(columns["azimuth_deg"]), 90 - columns["elevation_deg"]
    size = 6 if np.ptp(columns["time_ns"]) < HOUR_NS // 2 else 2
    for place, (title, rows) in enumerate(skies.items(), 1):
        axes = figure.add_subplot(math.ceil(len(skies) / 2), min(len(skies), 2), place, projection="polar")
        assert isinstance(axes, PolarAxes)
        for kind, (label, colour, scale) in enumerate(USES):
            if (drawn := rows & (use == kind)).any():
                dots(axes, azimuth_rad, zenith_deg, Series(drawn, label, colour, scale=scale), size)
        if (slips := rows & columns["slip"] & (use > 0)).any():
            dots(axes, azimuth_rad, zenith_deg, Series(slips, "slip", BLACK, "x", 0.6), 3)
        _name_satellites(axes, columns, rows)
        axes.set_theta_zero_location("N")
        axes.set_theta_direction(-1)
        axes.set_thetagrids(range(0, 360, 90), list("NESW"))
        axes.set_rgrids([30, 60], ["60°", "30°"], angle=0, color="#666666", size=7)
        axes.tick_params(pad=-2)
        axes.set_ylim(0, 90)
        axes.set_title(title, loc="left", weight="bold", y=0.95)
    figure.axes[-1].set_xlabel(f"Azimuth and elevation (°){owner}")
    legend(figure)


def _name_satellites(axes: PolarAxes, columns: Columns, rows: Bools) -> None:
    """Beside each one's pass, as late on it as leaves room from the other names and from the ends of other passes."""
    names, sat = np.unique(columns["sat"][rows].astype("U3"), return_inverse=True)
    places = (90 - columns["elevation_deg"][rows]) * np.exp(1j * np.radians(columns["azimuth_deg"][rows]))
    passes = [places[sat == index][::-1] for index in range(len(names))]
    ends, taken = np.array([one[0] for one in passes]), np.array([np.inf + 0j])
    for index, (name, one) in enumerate(zip(names.tolist(), passes, strict=True)):
        is_long = np.abs(one - one[0]).max() > 3 * _CLEAR_DEG  # then the name can stand on the pass itself
        along = one[np.linspace(0, len(one) - 1, _NAME_PLACES).astype(int)]
        free = along[1:-1] if is_long else (along[:, None] + _NAME_OFFSETS_DEG).ravel()
        others = np.concatenate([taken, [] if is_long else np.delete(ends, index)])
        best = free[np.abs(free[:, None] - others).min(axis=1).clip(max=_CLEAR_DEG).argmax()]
        taken = np.append(taken, best)
        halo = [withStroke(linewidth=2.5, foreground="white")]
        axes.text(np.angle(best), abs(best), printable(name), size=7.5, ha="center", va="center", path_effects=halo)
