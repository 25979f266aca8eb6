"""What the map settings come to for one place and time: the routes, the geoid, and words for what they give."""

import numpy as np
from pyproj import CRS

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import to_iso
from ppprtk.results.maps import frames
from ppprtk.results.maps.crustal_motion import CrustalMotion
from ppprtk.results.maps.datums import Route, find_route, lacking
from ppprtk.results.maps.geoid import (
    GLOBAL,
    GSIGEO2011,
    JGD2011,
    JGD2024_SINCE,
    JPGEO2024,
    Geoid,
    geoid_for,
    heights_name,
    open_geoid,
)
from ppprtk.results.maps.realisations import Origin, country_of, regional_realisations
from ppprtk.results.maps.systems import is_inside, open_crs, open_frame
from ppprtk.settings import Settings


class Plan:
    """Make it within `offline`."""

    def __init__(
        self, settings: Settings, grid: CrustalMotion | None, frame: str, time_ns: int, place_deg: Floats
    ) -> None:
        self.crs: CRS | None
        self.crs, vertical, area = open_crs(settings.crs) if settings.crs else (None, None, None)
        self.labels: dict[str, str] = {}
        self.warnings: list[str] = []
        self._grid, self._wanted_year, self._day = grid, settings.epoch, to_iso(time_ns)[:10]
        self._origin = _origin(frame, time_ns, place_deg)
        self.missing: list[str] = []
        """The grids that would give a better result."""
        if self.crs and area and not is_inside(place_deg, *area.bounds):
            self.warnings.append(f"The receiver is outside the area of {self.crs.name}; is it the right zone?")
        geoid = self._find_geoid(settings, vertical)
        areas = [area, *(crs.area_of_use for crs in (vertical, self._origin.national) if crs)]
        countries = [*map(country_of, areas), geoid.country if geoid else ""]
        self._origin = self._origin._replace(country=next(filter(None, countries), ""))
        self.route = find_route(self.crs, grid, self._origin, settings.epoch)
        self.missing += self.route.missing
        self.warnings += self.route.warnings
        self._label_route()
        self.geoid = geoid if geoid and self._serves(geoid, named=bool(settings.geoid)) else None
        self.height_route: Route | None = None
        """To the heights that the geoid is for."""
        if self.geoid:
            self.labels["height"] = f"above the geoid {self.geoid.name}"
            if self.geoid.heights and self.geoid.heights != self.geoid.name:
                self.labels["height"] += f" ({self.geoid.heights})"
            self.height_route = self._route_to_geoid(self.geoid)
        self._tell_shortfalls()
        self._check_dates()

    def _label_route(self) -> None:
        route, crs = self.route, self.crs
        if route.steps:
            self.labels["datum"] = f"{route.frame}, by {route.method}"
        if crs and crs.is_projected:
            self.labels["plane"] = route.label + ", in metres" * (crs.axis_info[0].unit_conversion_factor != 1)
        elif crs and route.last_step:
            start_deg = route.to_datum(self._origin.place_deg[None])
            shift = np.abs(route.last_step(start_deg) - start_deg)[0]
            flat = shift[2] < 1e-6 and shift[:2].max() > 1e-7  # a grid between old datums has no heights
            self.labels["datum"] = route.label + f"; the ellipsoidal heights are those of {route.frame}" * bool(flat)

    def _find_geoid(self, settings: Settings, vertical: CRS | None) -> Geoid | None:
        place_deg = self._origin.place_deg
        if settings.geoid:
            geoid = open_geoid(settings.geoid, self._day, place_deg)
            if vertical and heights_name(vertical) not in geoid.heights.split(" or "):
                self.warnings.append(f"The heights are above {geoid.name}, which may not give {vertical.name}.")
            return geoid
        return geoid_for(vertical, self.crs, self._day, place_deg) if vertical and self.crs else None

    def _serves(self, geoid: Geoid, named: bool) -> bool:
        """Or else a warning says why not."""
        if geoid.missing:
            self.missing += geoid.missing
            self.warnings.append(
                f"There are no heights above the geoid {geoid.name}, and ellipsoidal ones differ by up to 100 m: "
                f"{lacking(geoid.missing)}."
            )
        elif not named and not geoid.lookup_m:
            self.warnings.append(f"PROJ knows no geoid {geoid.name} here, so heights stay ellipsoidal: give --geoid.")
        elif np.isnan(geoid.height_m(self._origin.place_deg[None])[0]):
            self.warnings.append(
                f"The receiver is outside the area of the geoid {geoid.name}: heights stay ellipsoidal."
            )
        else:
            return True
        return False

    def _route_to_geoid(self, geoid: Geoid) -> Route:
        origin, datum = self._origin, geoid.datum
        if self._grid or datum is None:
            if datum is None and not self._grid:
                self._warn_of_unknown_datum(geoid)
            return Route(self.route.frame, self.route.steps)
        if datum in (JGD2011, GLOBAL) and not origin.national:
            return Route(origin.frame)
        route = find_route(CRS.from_user_input(datum), None, origin, self._wanted_year)
        self.missing += route.missing
        if "NOT" in route.label:
            self.labels["height"] += f", from heights {route.label.rpartition('; ')[2]}"
        return route

    def _warn_of_unknown_datum(self, geoid: Geoid) -> None:
        origin, lead = self._origin, f"{geoid.name} does not say which datum it is for, and is taken to be for"
        local = next((one for one in regional_realisations(origin) if one.steps), None)
        if self.route.steps or not origin.is_global:
            self.labels["height"] += f", taken to be for {self.route.frame}"
        elif local:
            rise_m = Route("", list(local.steps)).to_datum(origin.place_deg[None])[0, 2] - origin.place_deg[2]
            self.warnings.append(
                f"{lead} {origin.frame}. If it is for {local.name}, the heights are {abs(rise_m):.2f} m too "
                f"{'low' if rise_m > 0 else 'high'}: then give a --crs on that datum."
            )
        else:
            self.warnings.append(
                f"{lead} {origin.frame}. A national datum's heights may differ from those by decimetres."
            )

    def _tell_shortfalls(self) -> None:
        """What both routes say is said once."""
        of_map, of_heights = self.route.shortfalls, self.height_route.shortfalls if self.height_route else []
        for words in dict.fromkeys([*of_map, *of_heights]):
            subjects = ["map coordinates"] * (words in of_map) + ["heights"] * (words in of_heights)
            self.warnings.append(f"The {' and '.join(subjects)} {words}")

    def _check_dates(self) -> None:
        grid, geoid, day, warn = self._grid, self.geoid, self._day, self.warnings.append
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
            if not grid and not self._origin.national:
                warn(
                    "The heights are those of the day of the recording. Where the ground has risen or sunk, the "
                    "national datum's differ by centimetres to decimetres: --datum-grid gives those."
                )


def _origin(frame: str, time_ns: int, place_deg: Floats) -> Origin:
    name, declared, year = frames.parts_of(frames.dated_frame(frame or frames.UNSTATED, time_ns))
    is_global = frames.is_global(name)
    national = open_frame(name) if declared and not is_global else None
    return Origin(name, is_global, national, year or frames.decimal_year(time_ns), place_deg)
