"""The way from a solution's frame into a coordinate system, by the operations of the EPSG dataset.

The first steps undo the motion of the ground, and end in a national realisation of the ITRF. The last does not depend
on time: it projects, after a shift to an older datum if the system has one. A result carries the system's name only if
the best operation for the place has led there. Otherwise the route says how far off it is, and why.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pyproj import CRS, Transformer

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import from_geodetic, norm
from ppprtk.results.maps.crustal_motion import CrustalMotion
from ppprtk.results.maps.proj import Choice, Step, best_operation, is_published
from ppprtk.results.maps.realisations import (
    ETRS89,
    Origin,
    Realisation,
    canadian_motion,
    own_realisation,
    regional_realisations,
)
from ppprtk.results.maps.systems import datum_name, datum_of, is_global_datum, projection, title

_WGS84, _JGD2011 = 4979, 6667
_FAMILIES = ("ETRS89", "NAD83", "NAD83(CSRS)")
"""Names that people use for whichever realisation serves their place."""
_SURVEY_GRADE_M = 0.1
_NO_BETTER = "the EPSG dataset has no better transformation"


@dataclass
class Route:
    frame: str
    """That which the steps end in."""
    steps: list[Callable[[Floats], Floats]] = field(default_factory=list)
    method: str = ""
    """Of the steps."""
    last_step: Step | None = None
    label: str = ""
    """What the result of the last step is."""
    shortfalls: list[str] = field(default_factory=list)
    """Sentences that lack only their subject, which is the coordinates."""
    warnings: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    """The grids that a better route needs."""

    def to_datum(self, place_deg: Floats) -> Floats:
        return _through(self.steps, place_deg)

    def lacks(self, grids: Sequence[str]) -> str:
        """Notes them, and gives the cause of a shortfall."""
        self.missing += grids
        return lacking(grids) if grids else _NO_BETTER


def lacking(grids: Sequence[str]) -> str:
    remedy = "add --fetch" if all(map(is_published, grids)) else "get it from its maker, and give --grid-folder"
    return f"PROJ lacks the grid{'s' * (len(grids) > 1)} {', '.join(grids)} ({remedy})"


def find_route(crs: CRS | None, grid: CrustalMotion | None, origin: Origin, wanted_year: float | None) -> Route:
    route = Route(origin.frame)
    if crs:
        only_projected = Transformer.from_crs(datum_of(crs).to_3d(), _unbound(crs).to_3d(), always_xy=True)
        route.last_step = Step(only_projected, origin.year)
    if grid and origin.national:
        route.warnings.append(f"{grid.name} is not used, since the positions are in {origin.frame} already.")
    if grid and not origin.national:
        _by_grid(route, crs, grid, origin)
        reached_year = _own_epoch(route, wanted_year)
    elif crs is None or is_global_datum(crs):
        reached_year = _to_global(route, crs, origin, wanted_year)
    else:
        reached_year = _to_national(route, crs, origin, wanted_year)
    if wanted_year is not None and not reached_year:
        route.shortfalls.append(
            f"are NOT moved to epoch {wanted_year:.2f}, and may be off by up to "
            f"{0.08 * abs(wanted_year - origin.year):.2f} m: no model of the ground's motion serves them here."
        )
    return route


def _by_grid(route: Route, crs: CRS | None, grid: CrustalMotion, origin: Origin) -> None:
    route.frame, route.steps, route.method = grid.datum, [grid.to_datum], grid.name
    if not origin.is_global:
        route.warnings.append(
            f"{grid.name} starts from today's ITRF, and these positions are in {origin.frame}. If that is the national "
            "datum already, leave out --datum-grid."
        )
    if crs is None:
        return
    if is_global_datum(crs):
        route.label = f"{projection(crs)} on {grid.datum}"
    elif datum_name(crs).startswith(("JGD2011", "JGD2024")):
        route.label = title(crs)
    elif datum_name(crs) == "JGD2000":
        _not_moved(route, crs, "up to 6 m in eastern Japan", _NO_BETTER)
    else:
        shift = best_operation(CRS.from_epsg(_JGD2011), crs, origin.place_deg, origin.year)
        _shift_or_not(route, crs, origin, shift if shift.step else _from_wgs84(crs, origin))


def _to_global(route: Route, crs: CRS | None, origin: Origin, wanted_year: float | None) -> bool:
    """WGS 84 stands for any of the ITRF's realisations. Returns whether the wanted epoch has been seen to."""
    if origin.national and (crs or wanted_year is not None):
        if not _back_to_itrf(route, origin):
            if crs:
                _not_moved(route, crs, _usual_offset(origin.national), route.lacks(route.missing[:]))
            return False
        origin = origin._replace(frame=route.frame, is_global=True, national=None)
    moved = wanted_year is not None and origin.is_global and _with_the_plate(route, origin, wanted_year)
    if crs is None:
        return moved
    route.label = f"{projection(crs)} on {route.frame}"
    if origin.is_global and not datum_name(crs).startswith(("WGS 84", "World Geodetic")):
        year = wanted_year if moved and wanted_year else origin.year
        if step := best_operation(origin.itrf, crs, origin.place_deg, year).step:
            route.last_step, route.label = step, f"{title(crs)}, at epoch {year:.2f}"
    return moved


def _with_the_plate(route: Route, origin: Origin, wanted_year: float) -> bool:
    """Into a frame that is fixed to the ground, and out of it at the other epoch."""
    for fixed in regional_realisations(origin):
        if fixed.steps:
            route.steps += fixed.steps
            if not fixed.has_own_epoch:
                _within_plate(route, fixed, origin, wanted_year)
            route.steps += [replace(step, year=wanted_year).backwards() for step in reversed(fixed.steps)]
            route.frame, route.method = f"{origin.frame} at epoch {wanted_year:.2f}", f"the motion of {fixed.name}"
            return True
        route.shortfalls.append(f"keep the ground's deformation, of centimetres a year: {route.lacks(fixed.missing)}.")
    return False


def _back_to_itrf(route: Route, origin: Origin) -> bool:
    """From a national frame."""
    assert origin.national is not None
    own = own_realisation(origin.national, origin)
    for realisation in [own] if own else regional_realisations(origin):
        shift = Choice(None) if own else _shift(realisation, datum_of(origin.national), origin)
        if not (own or shift.step or _is_family_of(origin.national, realisation)):
            continue
        route.missing += realisation.missing
        if realisation.steps:
            if route.missing:
                route.shortfalls.append(f"are off by {_uplift(origin.year)}: {lacking(route.missing)}.")
            steps = [*realisation.steps, *filter(None, [shift.step])]
            route.steps = [step.backwards() for step in reversed(steps)]
            route.frame, route.method = "ITRF2014", f"the transformation from {origin.frame} at epoch {origin.year:.2f}"
            return True
    return False


def _to_national(route: Route, crs: CRS, origin: Origin, wanted_year: float | None) -> bool:
    """Returns whether the wanted epoch has been seen to."""
    if origin.national:
        if datum_name(origin.national) == datum_name(crs):
            route.label = title(crs)
            here = Realisation(datum_name(crs), origin.national, ())
            return _seen_to(route, here, origin, wanted_year)
        if _between_static(route, crs, origin):
            return _own_epoch(route, wanted_year)
        if not _back_to_itrf(route, origin):
            _not_moved(route, crs, _usual_offset(crs), route.lacks(route.missing[:]))
            return False
        origin = origin._replace(frame=route.frame, is_global=True, national=None)
    if crs.is_bound:
        _as_the_string_says(route, crs, origin)
        return False
    realisation, shift, lacked = _realisation_for(crs, origin)
    if realisation is None:
        _shift_or_not(route, crs, origin, _from_wgs84(crs, origin), lacked)
        return False
    route.frame, route.label = realisation.name, title(crs)
    if shift:
        _shift_within(route, crs, origin, realisation, shift)
    if not origin.is_global:
        _assume_datum(route, crs, origin, realisation)
        return False
    route.steps += realisation.steps
    route.method = route.method or f"the transformation from the ITRF at epoch {origin.year:.2f}"
    if lacked:
        route.label = f"{projection(crs)} by way of {realisation.name}; NOT fully moved into {datum_name(crs)}"
        route.shortfalls.append(f"are off by {_uplift(origin.year)}: {route.lacks(lacked)}.")
    if realisation.rivals:
        route.shortfalls.append(
            f"are in {realisation.name}. If the place is in {' or '.join(realisation.rivals)}, they are a few "
            "centimetres off: give a system of that country."
        )
    if realisation.name.startswith("NAD83"):
        _warn_of_nad83(route, realisation, origin, wanted_year)
    return _seen_to(route, realisation, origin, wanted_year)


def _realisation_for(crs: CRS, origin: Origin) -> tuple[Realisation | None, Choice | None, tuple[str, ...]]:
    """With the shift from there, unless it is the system's own datum; and the grids that a better one needs."""
    lacked: tuple[str, ...] = ()
    if datum_name(crs) not in _FAMILIES and (own := own_realisation(crs, origin)):
        return own, None, ()
    for realisation in regional_realisations(origin):
        shift = _shift(realisation, crs, origin)
        if shift.step or shift.missing or _is_family_of(crs, realisation):
            if realisation.steps:
                return realisation, shift, lacked
            lacked = lacked or realisation.missing
    return None, None, lacked


def _shift(realisation: Realisation, crs: CRS, origin: Origin) -> Choice:
    """The dataset's shifts from WGS 84 were mostly measured in the national frame. But one of zero only says that both
    datums are within a metre or two of WGS 84."""
    shift = best_operation(realisation.crs, crs, origin.place_deg, origin.year)
    if shift.step and "WGS 84" in shift.step.transformer.description and not _shifts(shift.step):
        return shift._replace(step=None)
    return shift


def _is_family_of(crs: CRS, realisation: Realisation) -> bool:
    return datum_name(crs).startswith("NAD83") and realisation.name.startswith("NAD83")


def _shift_within(route: Route, crs: CRS, origin: Origin, realisation: Realisation, shift: Choice) -> None:
    """From a realisation to another datum of its region."""
    if datum_name(crs) == "NAD83(CSRS)":  # the dataset's name for any of its versions
        return
    if shift.step:
        _take_shift(route, crs, shift)
        if datum_name(crs) == "NAD83":
            route.warnings.append(
                f"This system is on the first NAD83, of 1986. Today's control is on {realisation.name}."
            )
    elif _is_family_of(crs, realisation):
        _not_moved(route, crs, "up to a metre or two", route.lacks(shift.missing))
    else:
        _shift_or_not(route, crs, origin, _from_wgs84(crs, origin), shift.missing)


def _between_static(route: Route, crs: CRS, origin: Origin) -> bool:
    """From a declared national frame by a shift alone, unless the way through the ITRF is the better."""
    assert origin.national is not None
    source, name = origin.national, datum_name(origin.national)
    if name in _FAMILIES[1:]:
        source = next((one.crs for one in regional_realisations(origin)), source)
        if datum_name(crs) in (datum_name(source), "NAD83(CSRS)"):
            route.label = f"{projection(crs)}, taking {name} for {datum_name(source)}"
            return True
    elif name.startswith(("NAD83", "ETRF", "GDA", "ATRF")) and own_realisation(source, origin):
        return False
    elif name == "SWEREF99" or name.startswith("ETRS89"):
        source = CRS.from_epsg(ETRS89)
    shift = _shift(Realisation(name, source, ()), crs, origin)
    if shift.step or shift.missing:
        _shift_within(route, crs, origin, Realisation(datum_name(source), source, ()), shift)
    return bool(shift.step or shift.missing)


def _as_the_string_says(route: Route, crs: CRS, origin: Origin) -> None:
    """A system with +towgs84 or +nadgrids brings its own shift from WGS 84."""
    shift = best_operation(CRS.from_epsg(_WGS84), crs, origin.place_deg, origin.year)
    if not shift.step:
        _not_moved(route, crs, _usual_offset(crs), route.lacks(shift.missing))
        return
    route.last_step, route.label = shift.step, f"{title(crs)}, by its own shift from {route.frame}"
    route.shortfalls.append(
        "are by the system's own shift from WGS 84. That leaves in the plate's motion, commonly 0.3 to 2 m, and seven "
        "parameters may miss an old datum by metres: give an EPSG code for the best operation."
    )


def _from_wgs84(crs: CRS, origin: Origin) -> Choice:
    return best_operation(CRS.from_epsg(_WGS84), crs, origin.place_deg, origin.year)


def _shift_or_not(route: Route, crs: CRS, origin: Origin, shift: Choice, missing: tuple[str, ...] = ()) -> None:
    """The last resort. A shift of zero is none."""
    shift = shift._replace(missing=missing or shift.missing)
    if shift.step and _shifts(shift.step):
        _take_shift(route, crs, shift, least_m=1.0)
        return
    unless = "" if origin.is_global else ", unless that frame is the datum (declare it with --frame)"
    if datum_name(crs).startswith("JGD"):
        _not_moved(
            route, crs, f"a decimetre to over 2 m{unless}", "give GSI's grid of crustal motion with --datum-grid"
        )
    elif datum_name(crs).endswith("PROJ string"):
        _not_moved(route, crs, _usual_offset(crs) + unless, "the string names no datum; give an EPSG code")
    else:
        _not_moved(route, crs, _usual_offset(crs) + unless, route.lacks(shift.missing))


def _take_shift(route: Route, crs: CRS, shift: Choice, least_m: float = 0.0) -> None:
    """`least_m` is the error of taking the frame for the one that the shift starts from."""
    assert shift.step is not None
    route.last_step, route.label, accuracy_m = shift.step, title(crs), shift.step.transformer.accuracy
    if not shift.missing and 0 <= accuracy_m <= _SURVEY_GRADE_M and not least_m:
        return
    quality = f"good to about {max(accuracy_m, least_m):g} m" if accuracy_m >= 0 else "of unknown accuracy"
    if shift.missing:
        route.label = f"{projection(crs)}, by a transformation {quality}; NOT fully moved into {datum_name(crs)}"
    else:
        route.label += f", by a transformation {quality}"
    route.shortfalls.append(
        f"are moved into {datum_name(crs)} by a transformation that is only {quality}: {route.lacks(shift.missing)}."
    )


def _not_moved(route: Route, crs: CRS, offset: str, cause: str) -> None:
    route.label = f"{projection(crs)} on {route.frame}; NOT moved into {datum_name(crs)}"
    route.shortfalls.append(f"are in {route.frame}, not in {datum_name(crs)}, and are off by {offset}: {cause}.")


def _assume_datum(route: Route, crs: CRS, origin: Origin, realisation: Realisation) -> None:
    """A base's coordinates are mostly national ones, so positions of an unknown frame are not moved on a guess."""
    moved_deg = _through(realisation.steps, origin.place_deg[None])[0]
    latitude_deg, longitude_deg, height_m = np.column_stack([origin.place_deg, moved_deg])
    first_m, second_m = from_geodetic(np.radians(latitude_deg), np.radians(longitude_deg), height_m)
    route.frame, route.label = origin.frame, f"{projection(crs)}, taking {origin.frame} for {realisation.name}"
    route.shortfalls.append(
        f"take {origin.frame} for {realisation.name}. They are right if it is that, and "
        f"{norm(first_m - second_m):.1f} m off if they are in today's ITRF ({np.ptp(height_m):.2f} m in height): "
        "declare it with --frame."
    )


def _warn_of_nad83(route: Route, realisation: Realisation, origin: Origin, wanted_year: float | None) -> None:
    local = next(regional_realisations(origin), realisation)
    if local.name.endswith("A11)") and local.name != realisation.name:
        route.warnings.append(f"This place is served by {local.name}. {realisation.name} rides on another plate.")
    if wanted_year is None:
        remedy = " --epoch takes that out." if "CSRS" in realisation.name else ""
        route.shortfalls.append(
            f"are at epoch {origin.year:.2f} of {realisation.name}. Control of another epoch differs by the ground's "
            f"motion within the plate, up to 5 cm a year at its edge.{remedy}"
        )


def _seen_to(route: Route, realisation: Realisation, origin: Origin, wanted_year: float | None) -> bool:
    if wanted_year is None or realisation.has_own_epoch:
        return _own_epoch(route, wanted_year)
    if _within_plate(route, realisation, origin, wanted_year):
        route.frame += f" at epoch {wanted_year:.2f}"
        route.label += f", at epoch {wanted_year:.2f}"
    return True


def _own_epoch(route: Route, wanted_year: float | None) -> bool:
    if wanted_year is not None:
        route.warnings.append(f"{route.frame} has an epoch of its own, so --epoch has no effect.")
    return True


def _within_plate(route: Route, realisation: Realisation, origin: Origin, wanted_year: float) -> bool:
    """Adds the ground's motion within a plate-fixed frame, or says that it cannot."""
    motion = canadian_motion(origin.place_deg, origin.year, wanted_year) if "CSRS" in realisation.name else Choice(None)
    if motion.step:
        route.steps.append(motion.step)
        route.method = route.method or "Canada's velocity grid"
    else:
        cause = route.lacks(motion.missing) if motion.missing else "PROJ has no model of it here"
        route.shortfalls.append(
            f"keep the ground's motion within its plate between {origin.year:.2f} and {wanted_year:.2f}, which is "
            f"millimetres a year inland and up to 5 cm at the plate's edge: {cause}."
        )
    return bool(motion.step)


def _uplift(year: float) -> str:
    """Fennoscandia rises by up to 1 cm a year, and its frames are of about 1997."""
    return f"the land uplift, up to {0.01 * abs(year - 1997):.2f} m in height and a few centimetres across"


def _usual_offset(crs: CRS) -> str:
    geocentric = crs.ellipsoid and abs(crs.ellipsoid.semi_major_metre - 6378137) < 1
    return (
        "the plate's motion since the datum's epoch, commonly 0.3 to 2 m"
        if geocentric
        else "up to several hundred metres"
    )


def _shifts(step: Step) -> bool:
    """Whether it does more than project."""
    return bool(re.search(r"helmert|grid|tinshift|molo|geogoffset|horner", step.transformer.definition))


def _unbound(crs: CRS) -> CRS:
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def _through(steps: Sequence[Callable[[Floats], Floats]], place_deg: Floats) -> Floats:
    for step in steps:
        place_deg = step(place_deg)
    return place_deg
