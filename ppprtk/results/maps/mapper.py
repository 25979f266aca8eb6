"""Adds map coordinates to a solution and its points, with words that say what they are."""

from typing import TYPE_CHECKING

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import to_iso
from ppprtk.results.maps import frames
from ppprtk.results.maps.crustal_motion import CrustalMotion
from ppprtk.results.maps.geoid import GSIGEO2011, JGD2024_SINCE, JPGEO2024, open_geoid
from ppprtk.results.maps.proj import offline
from ppprtk.results.solution import DATUM_COLUMNS, HEIGHT_COLUMN, PLANE_COLUMNS, Solution, geodetic_deg
from ppprtk.settings import Settings

if TYPE_CHECKING:
    from ppprtk.results.maps.datums import Route

_WARNING_LEAD = "Map: "
"""Marks the warnings that go with the map coordinates, and that go away with them."""


class Mapper:
    """Opens the files at once, so that a wrong name is refused before any work. The first position settles the rest."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._tally = settings, Tally()
        self._geoid = open_geoid(settings.geoid, "") if settings.geoid else None
        self._grid = CrustalMotion(settings.datum_grid) if settings.datum_grid else None
        self._crs = None
        if settings.crs:
            from ppprtk.results.maps.datums import open_crs

            self._crs = open_crs(settings.crs)
        self._route: Route | None = None
        self._labels: dict[str, str] = {}
        self._frame: str | None = None

    def apply(self, solution: Solution) -> None:
        """Replaces any map coordinates that it has."""
        if not (self._settings.geoid or self._grid or self._crs or solution.map) or not len(solution):
            return
        summary, points, placed = solution.summary, solution.points, solution.has_position
        if placed.any() and summary.frame != self._frame:  # a live run starts in the broadcast frame
            self._settle(solution, geodetic_deg(np.median(solution.position_ecef_m[placed], axis=0)))
        positions_m = np.vstack([solution.position_ecef_m, *(point.position_ecef_m for point in points)])
        columns = self._columns(geodetic_deg(positions_m))
        solution.map = {name: column[: len(solution)] for name, column in columns.items()}
        for row, point in enumerate(points, len(solution)):
            point.map = {name: float(column[row]) for name, column in columns.items()}
        summary.map = dict(self._labels)
        others = [sentence for sentence in summary.warnings if not sentence.startswith(_WARNING_LEAD)]
        summary.warnings = others + [_WARNING_LEAD + sentence for sentence in self._tally.warnings]

    def _settle(self, solution: Solution, place_deg: Floats) -> None:
        self._frame, self._tally, self._labels = solution.summary.frame, Tally(), {}
        time_ns = frames.middle_ns(solution)
        if self._grid or self._crs:
            from ppprtk.results.maps.datums import Origin, find_route

            frame = frames.dated_frame(self._frame or frames.UNSTATED, time_ns)
            with offline():
                origin = Origin(frame, frames.is_global(frame), frames.decimal_year(time_ns), place_deg)
                self._route = route = find_route(self._crs, self._grid, origin)
            self._tally.warnings += route.warnings
            if route.drift:
                self._labels["datum"] = f"{route.drift.datum}, by {route.drift.method}"
            if self._crs:
                self._labels["plane" if self._crs.is_projected else "datum"] = route.label
        day = to_iso(time_ns)[:10]
        if self._settings.geoid:
            self._geoid = open_geoid(self._settings.geoid, day)
        if self._geoid and np.isnan(self._geoid.height_m(place_deg[None])[0]):
            self._tally.warn(
                f"The receiver is outside the area of the geoid {self._geoid.name}: heights stay ellipsoidal."
            )
            self._geoid = None
        if self._geoid:
            self._labels["height"] = f"above the geoid {self._geoid.name}"
        self._check_dates(day)

    def _check_dates(self, day: str) -> None:
        grid, geoid, warn = self._grid, self._geoid, self._tally.warn
        if grid and grid.period is None:
            warn(f"{grid.name} does not say which days it is for; the recording is of {day}.")
        elif grid and grid.period and not grid.period[0] <= day <= grid.period[1]:
            warn(
                f"{grid.name} is for {grid.period[0]} to {grid.period[1]}, and the recording is of {day}. The ground "
                "moves by up to a decimetre a year, and more in an earthquake: give the grid for that day."
            )
        if geoid and geoid.name in (GSIGEO2011, JPGEO2024):
            official = GSIGEO2011 if day < JGD2024_SINCE else JPGEO2024
            if geoid.name != official:
                warn(f"On {day} Japan's official heights were on {official}; {geoid.name} differs by up to decimetres.")
            if not grid:
                warn(
                    "The heights are those of the day of the recording. Where the ground has risen or sunk, the "
                    "national datum's differ by centimetres to decimetres: --datum-grid gives those."
                )

    def _columns(self, place_deg: Floats) -> dict[str, Floats]:
        columns: dict[str, Floats] = {}
        route, datum_deg = self._route, place_deg
        if route and route.drift:
            datum_deg = self._covered(route.drift.move(place_deg), place_deg, route.drift.method)
        if self._crs:
            pair = np.full((len(place_deg), 2), np.nan)
            if route and route.last_step:
                pair[:] = np.column_stack(route.last_step.transform(datum_deg[:, 1], datum_deg[:, 0]))
                pair = self._covered(pair * route.metres_per_unit, datum_deg, self._crs.name)
            if self._crs.is_projected:
                columns |= zip(PLANE_COLUMNS, pair.T, strict=True)
        if self._geoid:
            # A national geoid goes with the national datum's ellipsoidal heights, a global one with the ITRF's.
            base_deg = place_deg if self._geoid.is_global and not self._grid else datum_deg
            height_m = base_deg[:, 2:] - self._geoid.height_m(base_deg)[:, None]
            columns[HEIGHT_COLUMN] = self._covered(height_m, base_deg, f"the geoid {self._geoid.name}")[:, 0]
        if self._crs and self._crs.is_geographic:
            columns |= zip(DATUM_COLUMNS[:2], pair.T[::-1], strict=True)
        elif self._grid or (route and route.drift):
            columns |= zip(DATUM_COLUMNS, datum_deg.T, strict=True)
        return columns

    def _covered(self, result: Floats, given: Floats, model: str) -> Floats:
        """NaN in the rows that failed, for which PROJ gives infinities."""
        done = np.asarray(np.isfinite(result).all(axis=1))
        if (np.isfinite(given).all(axis=1) & ~done).any():
            self._tally.warn(f"Positions outside the area of {model} are left without what it would give.")
        return np.where(done[:, None], result, np.nan)
