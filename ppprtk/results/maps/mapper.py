"""Adds map coordinates to a solution and its points, with words that say what they are."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.arrays import Floats
from ppprtk.results.maps import frames
from ppprtk.results.maps.crustal_motion import CrustalMotion
from ppprtk.results.solution import DATUM_COLUMNS, HEIGHT_COLUMN, PLANE_COLUMNS, Solution, Summary, geodetic_deg
from ppprtk.settings import Settings

if TYPE_CHECKING:
    from ppprtk.results.maps.plan import Plan

_WARNING_LEAD = "Map: "
"""Marks the warnings that go with the map coordinates, and that go away with them."""


class Mapper:
    """Opens the files at once, so that a wrong name is refused before any work. The first position settles the rest.

    PROJ is imported only if a setting needs it.
    """

    def __init__(self, settings: Settings, needs_geoid: bool = True) -> None:
        self._settings, self._tally = settings, Tally()
        self._grid = CrustalMotion(settings.datum_grid) if settings.datum_grid else None
        self._declared = _declared(settings.frame) if settings.frame else ""
        self._wanted = bool(settings.geoid or settings.crs or self._grid or settings.epoch)
        self._plan: Plan | None = None
        self._frame: str | None = None
        self._names: list[str] = []
        """Of the columns that there are even without a position."""
        if settings.grid_folder and not settings.grid_folder.is_dir():
            raise InputError(f"{settings.grid_folder}: no such folder of grids")
        if settings.geoid or settings.crs:
            from ppprtk.results.maps.geoid import check_geoid
            from ppprtk.results.maps.proj import offline
            from ppprtk.results.maps.systems import open_crs

            with offline(settings.grid_folder):
                if settings.geoid and needs_geoid:
                    check_geoid(settings.geoid, "")
                crs, vertical, _ = open_crs(settings.crs) if settings.crs else (None, None, None)
            self._names += PLANE_COLUMNS if crs and crs.is_projected else ()
            self._names += [HEIGHT_COLUMN] if settings.geoid or vertical else ()
            self._names += DATUM_COLUMNS if crs and crs.is_geographic else ()
        self._names += DATUM_COLUMNS if self._grid else ()

    def plan(self, frame: str, time_ns: int, place_deg: Floats, fetched: Path | None = None) -> "Plan":
        """For positions whose corrections state this frame. `fetched` stands in for the cache of grids."""
        from ppprtk.results.maps.plan import Plan
        from ppprtk.results.maps.proj import offline

        with offline(self._settings.grid_folder, fetched):
            return Plan(self._settings, self._grid, self._frame_of(frame), time_ns, place_deg)

    def apply(self, solution: Solution) -> None:
        """Replaces any map coordinates that it has."""
        summary, points = solution.summary, solution.points
        if not (self._wanted or self._declared or solution.map or frames.parts_of(summary.frame)[1]) or not len(
            solution
        ):
            return
        summary.frame, placed = self._frame_of(summary.frame), solution.has_position
        if self._wanted and placed.any() and summary.frame != self._frame:  # a live run starts in the broadcast frame
            place_deg = geodetic_deg(np.median(solution.position_ecef_m[placed], axis=0))
            self._frame, self._plan = summary.frame, self.plan(summary.frame, frames.middle_ns(solution), place_deg)
            self._tally = Tally(warnings=list(self._plan.warnings))
        positions_m = np.vstack([solution.position_ecef_m, *(point.position_ecef_m for point in points)])
        columns = self._columns(geodetic_deg(positions_m))
        solution.map = {name: column[: len(solution)] for name, column in columns.items()}
        for row, point in enumerate(points, len(solution)):
            point.map = {name: float(column[row]) for name, column in columns.items()}
        summary.map = dict(self._plan.labels) if self._plan else {}
        others = [sentence for sentence in summary.warnings if not sentence.startswith(_WARNING_LEAD)]
        own = [*self._about_declaring(summary), *self._tally.warnings]
        summary.warnings = others + [_WARNING_LEAD + sentence for sentence in own]

    def _frame_of(self, stated: str) -> str:
        """What the corrections state outranks what the user declares."""
        _, was_declared, _ = frames.parts_of(stated)
        if frames.is_global(stated) and not was_declared:
            return stated
        return self._declared or ("" if was_declared else stated)

    def _about_declaring(self, summary: Summary) -> list[str]:
        name, declared, year = frames.parts_of(summary.frame)
        if self._declared and not declared:
            return [f"--frame is not used, since the positions are known to be in {summary.frame}."]
        on_base = not summary.services or any("reference station" in service.lower() for service in summary.services)
        if (
            declared
            and year is None
            and on_base
            and (self._settings.epoch or (self._wanted and frames.is_global(name)))
        ):
            return [
                "The positions are taken to be at the epoch of the recording. If they rest on coordinates of another "
                f"epoch, declare that too, as in --frame {name}@2010.0."
            ]
        return []

    def _columns(self, place_deg: Floats) -> dict[str, Floats]:
        plan = self._plan
        if plan is None:
            return {name: np.full(len(place_deg), np.nan) for name in self._names}
        columns: dict[str, Floats] = {}
        route, crs = plan.route, plan.crs
        datum_deg = self._covered(route.to_datum(place_deg), place_deg, route.method)
        if crs and route.last_step:
            reached = self._covered(route.last_step(datum_deg), datum_deg, crs.name)
            if crs.is_projected:
                columns |= zip(PLANE_COLUMNS, reached.T[1::-1] * crs.axis_info[0].unit_conversion_factor, strict=True)
            else:
                datum_deg = reached
        if plan.geoid and (way := plan.height_route):
            base_deg = self._covered(way.to_datum(place_deg), place_deg, way.method or route.method)
            base_deg = way.last_step(base_deg) if way.last_step else base_deg
            height_m = base_deg[:, 2:] - plan.geoid.height_m(base_deg)[:, None]
            columns[HEIGHT_COLUMN] = self._covered(height_m, base_deg, f"the geoid {plan.geoid.name}")[:, 0]
        if route.steps or (crs and crs.is_geographic):
            columns |= zip(DATUM_COLUMNS, datum_deg.T, strict=True)
        return columns

    def _covered(self, result: Floats, given: Floats, model: str) -> Floats:
        """NaN in the rows that failed, for which PROJ gives infinities."""
        done = np.asarray(np.isfinite(result).all(axis=1))
        if (np.isfinite(given).all(axis=1) & ~done).any():
            self._tally.warn(f"Positions outside the area of {model} are left without what it would give.")
        return np.where(done[:, None], result, np.nan)


def _declared(text: str) -> str:
    """The setting `frame`, as a summary holds it."""
    name, at, year = (part.strip() for part in text.partition("@"))
    if at and not re.fullmatch(r"(19[89]|20\d)\d(\.\d*)?", year):
        raise InputError(f"frame {text!r}: a year must follow the @, as in ITRF2014@2010.0")
    if name.upper() == "ITRF":
        name = "ITRF"
    elif found := re.fullmatch(r"(?i)IG([Sbc])(05|08|14|20)", name):  # the dataset lacks the latest of these
        name = f"IG{found[1].lower().replace('s', 'S')}{found[2]}"
    else:
        from ppprtk.results.maps.systems import open_frame

        name = open_frame(name).name
    return frames.declared_frame(name, float(year) if at else None)
