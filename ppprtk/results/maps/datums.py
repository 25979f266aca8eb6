"""The way from a solution's frame into a coordinate system, by the operations of the EPSG dataset.

It has up to two steps. The first undoes the motion of the ground since the datum's epoch, and ends in a geocentric
national datum. The second does not depend on time: it projects, after a shift to an older datum if the system has one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import from_geodetic, norm
from ppprtk.results.maps.crustal_motion import CrustalMotion

# ITRF2014 has the most operations in the dataset, and the realisations since 2005 differ from it by millimetres.
_ITRF, _WGS84, _JGD2011, _ETRS89, _ETRF2000 = 7912, 4326, 6668, 4258, 7931
_REALISATIONS = {"ETRS89": _ETRF2000, "NAD83(CSRS)": 8254, "NAD83": 6319}
"""For a datum whose name starts so, and which has no operation of its own from the ITRF."""
_GLOBAL_NAMES = ("WGS 84", "ITRF", "IGS", "IGb", "unknown")
_SURVEY_GRADE_M = 0.1


class Origin(NamedTuple):
    """Where the coordinates come from."""

    frame: str
    is_global: bool
    year: float
    place_deg: Floats
    """Latitude, longitude and height of one position."""


class Drift(NamedTuple):
    """The first step."""

    datum: str
    method: str
    move: Callable[[Floats], Floats]


@dataclass
class Route:
    drift: Drift | None = None
    last_step: Transformer | None = None
    metres_per_unit: float = 1.0
    label: str = ""
    """What the result of the last step is."""
    warnings: list[str] = field(default_factory=list)


def open_crs(code: str) -> CRS:
    try:
        crs = CRS.from_user_input(int(code) if code.isdecimal() else code)
    except (CRSError, UnicodeError):
        raise InputError(
            f"crs {code!r} is no coordinate system that PROJ knows; give a code such as EPSG:6677"
        ) from None
    if crs.is_compound or not (crs.is_projected or crs.is_geographic):
        raise InputError(f"crs {code!r} is {crs.name}; give a plane or geographic system, and --geoid for the heights")
    if any(axis.name.lower() in ("westing", "southing") for axis in crs.axis_info):
        raise InputError(f"crs {code!r} is {crs.name}, whose axes point west or south; give one with east and north")
    if crs.is_geographic and crs.axis_info[0].unit_name != "degree":
        raise InputError(f"crs {code!r} is {crs.name}, which is not in degrees; give one that is, or a plane system")
    return crs


def find_route(crs: CRS | None, grid: CrustalMotion | None, origin: Origin) -> Route:
    route = Route(Drift(grid.datum, grid.name, grid.to_datum) if grid else None)
    if grid and not origin.is_global:
        route.warnings.append(
            f"{grid.name} starts from today's ITRF, and these positions are in {origin.frame}. If that is the national "
            "datum already, leave out --datum-grid."
        )
    if crs is None:
        return route
    if (area := crs.area_of_use) and not _inside(origin.place_deg, *area.bounds):
        route.warnings.append(f"The receiver is outside the area of {crs.name}; is it the right zone?")
    if crs.is_projected:
        route.metres_per_unit = crs.axis_info[0].unit_conversion_factor
    datum = _datum(crs)
    route.last_step = Transformer.from_crs(datum, crs, always_xy=True)
    if datum.name.startswith(_GLOBAL_NAMES):
        route.label = f"{_projection(crs)} on {grid.datum if grid else origin.frame}"
    elif grid and datum.name.startswith(("JGD2011", "JGD2024")):
        route.label = _title(crs)
    elif grid and datum.name == "JGD2000":
        route.label = f"{_projection(crs)} on {grid.datum}; NOT moved into JGD2000"
        route.warnings.append(f"The map coordinates are in {grid.datum}; JGD2000 is up to 6 m away in eastern Japan.")
    elif grid:
        _shift_datum(route, _JGD2011, crs, origin._replace(frame=grid.datum))
    else:
        _to_national(route, crs, origin)
    if route.metres_per_unit != 1:
        route.label += ", in metres"
    return route


def _to_national(route: Route, crs: CRS, origin: Origin) -> None:
    datum = _datum(crs)
    kin = [CRS(code) for name, code in _REALISATIONS.items() if datum.name.startswith(name)]
    drift = next(filter(None, (_drift(each, origin) for each in (datum, *kin))), None)
    if drift:
        route.label = _title(crs)
        if origin.is_global and datum.name.startswith("NAD83"):
            route.warnings.append(
                f"The map coordinates are in {drift.datum} at epoch {origin.year:.2f}. Control of another epoch "
                "differs by the ground's motion within the plate, up to 5 cm a year on the west coast, and control "
                "in the first NAD83 by up to a metre more."
            )
    else:
        drift = _drift(CRS(_ETRF2000), origin)
        if not _shift_datum(route, _ETRS89 if drift else None, crs, origin):
            return
    if origin.is_global:
        route.drift = drift
    elif drift:
        apart_m = _distance_m(origin.place_deg, drift.move(origin.place_deg[None])[0])
        route.label = f"{_projection(crs)}, taking {origin.frame} for {drift.datum}"
        route.warnings.append(
            f"The positions are in {origin.frame}, so they are not moved into {drift.datum}. The map coordinates are "
            f"right if they are in it already, and {apart_m:.1f} m off if they are in today's ITRF."
        )


def _drift(datum: CRS, origin: Origin) -> Drift | None:
    """By a Helmert transformation with rates, if the dataset has one for this place."""
    operations, _ = _operations(CRS(_ITRF), datum.to_3d(), origin)
    operation = next((each for each in operations if "t_epoch" in each.definition), None)
    if operation is None:
        return None

    def move(place_deg: Floats) -> Floats:
        latitude, longitude, height = place_deg.T
        longitude, latitude, height, _ = operation.transform(longitude, latitude, height, 0 * height + origin.year)
        return np.column_stack([latitude, longitude, height])

    return Drift(datum.name, f"EPSG's transformation from the ITRF at epoch {origin.year:.2f}", move)


def _shift_datum(route: Route, national: int | None, crs: CRS, origin: Origin) -> bool:
    """Make the last step start from a national datum or else the frame, and say how good that is. False if none can."""
    datum = _datum(crs)
    operations, missing = _operations(CRS(national or _WGS84), crs, origin)
    # The dataset's shifts from WGS 84 were mostly measured in the national geocentric datum.
    operations = operations or _operations(CRS(_WGS84), crs, origin)[0]
    assert route.last_step is not None
    place = origin.place_deg[1::-1]
    shifts = bool(operations) and operations[0].transform(*place) != route.last_step.transform(*place)
    lacks = f"PROJ lacks the grid {missing[0]}" if missing else "the EPSG dataset has no better transformation"
    if not operations or not (shifts or national):
        route.label = f"{_projection(crs)} on {origin.frame}; NOT moved into {datum.name}"
        route.warnings.append(_not_moved(datum, origin, lacks, bool(operations)))
        return False
    route.last_step, accuracy_m = operations[0], operations[0].accuracy
    route.label = _title(crs)
    if not 0 <= accuracy_m <= _SURVEY_GRADE_M:
        quality = f"good to about {accuracy_m:g} m" if accuracy_m > 0 else "of unknown accuracy"
        route.label += f", by a transformation {quality}"
        route.warnings.append(f"The transformation into {datum.name} is only {quality}: {lacks}.")
    return True


def _not_moved(datum: CRS, origin: Origin, lacks: str, geocentric: bool) -> str:
    if datum.name.startswith("JGD"):
        size, lacks = "a decimetre to over 2 m", "give GSI's grid of crustal motion with --datum-grid"
    elif geocentric or datum.ellipsoid == CRS(_JGD2011).ellipsoid:
        size = "the plate's motion since the datum's epoch, commonly 0.3 to 2 m"
    else:
        size = "up to several hundred metres"
    unless = "" if origin.is_global else ", unless that frame is the datum"
    return f"The map coordinates are in {origin.frame}, not in {datum.name}, and are off by {size}{unless}: {lacks}."


def _operations(source: CRS, target: CRS, origin: Origin) -> tuple[list[Transformer], list[str]]:
    """Those that serve this place, the best first; and the grids that a better one would need."""
    latitude, longitude, _ = origin.place_deg.tolist()
    here = AreaOfInterest(longitude, latitude, longitude, latitude)
    try:
        group = TransformerGroup(source, target, always_xy=True, area_of_interest=here, allow_ballpark=False)
    except (ProjError, IndexError):  # pyproj trips over an operation that it cannot run and that names no grid
        return [], []
    better = [] if group.best_available else group.unavailable_operations[:1]
    return group.transformers, [grid.short_name for operation in better for grid in operation.grids]


def _datum(crs: CRS) -> CRS:
    return crs.geodetic_crs or crs


def _title(crs: CRS) -> str:
    return f"{crs.name} ({crs.srs})" if crs.srs.upper().startswith("EPSG:") else crs.name


def _projection(crs: CRS) -> str:
    """Its name without the datum's."""
    return crs.name.partition(" / ")[2] or (f"the projection of {crs.srs}" if crs.is_projected else "degrees")


def _inside(place_deg: Floats, west: float, south: float, east: float, north: float) -> bool:
    return bool(south <= place_deg[0] <= north and (place_deg[1] - west) % 360 <= ((east - west) % 360 or 360))


def _distance_m(*places_deg: Floats) -> float:
    first_m, second_m = (from_geodetic(np.radians(each[0]), np.radians(each[1]), each[2]) for each in places_deg)
    return float(norm(first_m - second_m))
