"""The national frames that are tied to the ITRF by an operation that depends on time, and which of them serves a place.

PROJ cannot be left to choose. It knows countries only as boxes, so it takes Stockholm for Norway; it finds no way
through such a frame to an older datum; and for ETRS89 it takes ETRF2020, which is 7 cm from what most countries use.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyproj import CRS, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.crs import CoordinateOperation  # type: ignore[attr-defined]
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from ppprtk.gnss.arrays import Floats
from ppprtk.results.maps.proj import Choice, Step, best_operation, find_grid, missing_grids
from ppprtk.results.maps.systems import datum_name, datum_of, is_inside

ITRF2014, ETRS89 = 7912, 4937
_ITRF_BY_YEAR = {"96": 7907, "97": 7908, "00": 7909, "05": 7910, "08": 7911, "14": ITRF2014, "20": 9989}
_ETRF2000, _NAD83_CSRS, _NAD83_2011 = 7931, 8254, 6319
_REGIONAL = {
    _ETRF2000: (-17, 32, 41, 85),
    6321: (157, -18, -151, 32),  # NAD83(PA11), on the Pacific plate
    6324: (129, 1, 150, 24),  # NAD83(MA11), on the Mariana plate
    _NAD83_2011: (167, 14, -47, 87),
    7843: (93, -61, 174, -8),  # GDA2020
    4939: (93, -61, 174, -8),  # GDA94
    4959: (160, -56, -171, -25),  # NZGD2000
}
"""By code, the bounds (west, south, east, north) beyond which PROJ need not be asked."""
_NORDIC = {
    "Denmark": "DK", "Estonia": "EE", "Finland": "FI", "Latvia": "LV", "Lithuania": "LT", "Norway": "NO",
    "Sweden": "SE",
}  # fmt: skip
"""The Nordic Geodetic Commission's operations of 2020 take out the land uplift as well."""
_RIVAL_SIZES = 4
_CANADA_VELOCITIES = "ca_nrc_NAD83v70VG.tif"


class Origin(NamedTuple):
    """Where the coordinates come from. The frame is unknown if it is neither global nor national."""

    frame: str
    is_global: bool
    national: CRS | None
    year: float
    place_deg: Floats
    """Latitude, longitude and height of one position."""
    country: str = ""
    """That which the user's system or geoid is for, if it is for one."""

    @property
    def itrf(self) -> CRS:
        """Its realisation. Other global frames are within centimetres of ITRF2014."""
        found = re.match(r"(?:ITRF?|IG[Sbc])(?:19|20)?(\d\d)\b", self.frame)
        return CRS.from_epsg(_ITRF_BY_YEAR.get(found[1] if found else "", ITRF2014))


class Realisation(NamedTuple):
    name: str
    crs: CRS
    """From which the dataset's shifts to older datums start."""
    steps: tuple[Step, ...]
    """From the ITRF. There are none if grids are missing."""
    missing: tuple[str, ...] = ()
    rivals: tuple[str, ...] = ()
    """Other countries in which the place may lie."""

    @property
    def has_own_epoch(self) -> bool:
        """Whether its coordinates stay those of one epoch. The others follow the ground's motion within its plate."""
        return not self.name.startswith(("NAD83", "ETRF", "ETRS89/"))


def own_realisation(crs: CRS, origin: Origin) -> Realisation | None:
    """The system's datum, if it is one."""
    step = best_operation(origin.itrf, datum_of(crs), origin.place_deg, origin.year, _is_direct).step
    definition = step.transformer.definition if step else ""
    if step is None or "gridshift" in definition or not re.search("t_epoch|defmodel", definition):
        return None
    return Realisation(datum_name(crs), datum_of(crs), (step,))


def _is_direct(operation: str) -> bool:
    return not re.search(r"NKG|ETRS89 to ETRF|WGS 84", operation)


def regional_realisations(origin: Origin) -> Iterator[Realisation]:
    """Those that serve the place, the best first."""
    for code in (code for code, bounds in _REGIONAL.items() if is_inside(origin.place_deg, *bounds)):
        if code == _ETRF2000 and origin.place_deg[0] > 53 and (countries := _countries(origin))[0] in _NORDIC:
            yield _nordic(countries[0], origin)._replace(rivals=tuple(countries[1:]))
        own = CRS.from_epsg(_NAD83_CSRS if code == _NAD83_2011 and _countries(origin)[0] == "Canada" else code)
        step, missing = best_operation(origin.itrf, own, origin.place_deg, origin.year, _is_direct)
        if step or missing:
            start = CRS.from_epsg(ETRS89) if code == _ETRF2000 else own
            yield Realisation(own.name, start, (step,) if step else (), () if step else missing)
            if own.name.startswith("NAD83"):
                return


def _nordic(country: str, origin: Origin) -> Realisation:
    name = "SWEREF99" if country == "Sweden" else f"ETRS89 as {country} realises it"
    operation = CoordinateOperation.from_authority("NKG", f"ITRF2014_TO_{_NORDIC[country]}")
    if missing := missing_grids(operation):
        return Realisation(name, CRS.from_epsg(ETRS89), (), missing)
    first = best_operation(origin.itrf, CRS.from_epsg(ITRF2014), origin.place_deg, origin.year).step
    second = Step(Transformer.from_pipeline(operation.to_proj4()), origin.year, geocentric=True)
    return Realisation(name, CRS.from_epsg(ETRS89), (first, second) if first else (second,))


def _countries(origin: Origin) -> list[str]:
    """Unless it is known, that of the smallest map zone around the place, and any rivals from across a border."""
    if origin.country:
        return [origin.country]
    latitude, longitude, _ = origin.place_deg.tolist()
    here = AreaOfInterest(longitude, latitude, longitude, latitude)
    zones = [info.area_of_use for info in query_crs_info("EPSG", PJType.PROJECTED_CRS, here, contains=True)]
    sized = sorted(
        (((zone.east - zone.west) % 360 or 360) * (zone.north - zone.south), country_of(zone))
        for zone in zones
        if zone and country_of(zone)
    )
    return list(dict.fromkeys(country for size, country in sized if size <= _RIVAL_SIZES * sized[0][0])) or [""]


def country_of(area: Any) -> str:
    """From the name of pyproj's area of use, such as "Norway - onshore". Empty for an area of several."""
    name = (area.name or "" if area else "").partition(" - ")[0].rstrip(".")
    return "" if re.search(r"[,;:]| and | between |Europe|North America|World", name) else name


def canadian_motion(place_deg: Floats, year: float, wanted_year: float) -> Choice:
    """Within NAD83(CSRS), by the velocities of Natural Resources Canada."""
    if not find_grid(_CANADA_VELOCITIES):
        return Choice(None, (_CANADA_VELOCITIES,))
    pipeline = f"+proj=deformation +dt={wanted_year - year:.6f} +grids={_CANADA_VELOCITIES} +ellps=GRS80"
    step = Step(Transformer.from_pipeline(pipeline), year, geocentric=True)
    return Choice(step if step.serves(place_deg) else None)
