"""The coordinate systems and frames that users name."""

import difflib
import re
from typing import Any, NamedTuple

from pyproj import CRS
from pyproj.crs import GeographicCRS
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats

_GLOBAL_DATUMS = re.compile(r"World Geodetic System 1984|International Terrestrial Reference Frame|IG[Sbc]\d\d$")


class System(NamedTuple):
    horizontal: CRS
    vertical: CRS | None
    area: Any
    """pyproj's area of use, or None. That of the whole may differ from its parts'."""


def open_crs(code: str) -> System:
    try:
        crs = CRS.from_user_input(code)
    except (CRSError, UnicodeError):
        raise InputError(
            f"crs {code!r} is no coordinate system that PROJ knows; give a code such as EPSG:6677"
        ) from None
    area = crs.area_of_use
    crs, vertical = (crs.sub_crs_list[0], crs.sub_crs_list[1]) if crs.is_compound else (crs, None)
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"crs {code!r} is {crs.name}; give a plane, geographic or compound system")
    if vertical and vertical.axis_info[0].direction != "up":
        raise InputError(f"crs {code!r} has {vertical.name}; give one with heights")
    if any(axis.name.lower() in ("westing", "southing") for axis in crs.axis_info):
        raise InputError(f"crs {code!r} is {crs.name}, whose axes point west or south; give one with east and north")
    if crs.is_geographic and crs.axis_info[0].unit_name.lower() != "degree":
        raise InputError(f"crs {code!r} is {crs.name}, which is not in degrees; give one that is, or a plane system")
    return System(crs, vertical, area or crs.area_of_use)


def open_frame(name: str) -> CRS:
    """A datum by its code or its name. PROJ's own search would take any name for the nearest that it knows."""
    if name.isdecimal() or ":" in name:
        try:
            crs = CRS.from_user_input(f"EPSG:{name}" if name.isdecimal() else name).geodetic_crs
        except (CRSError, UnicodeError):
            crs = None
        if crs is None:
            raise InputError(f"frame {name!r} is no datum that PROJ knows")
        return crs if crs.is_geographic else GeographicCRS(crs.name, crs.datum)
    known = {_plain(info.name): info for info in query_crs_info("EPSG", PJType.GEOGRAPHIC_2D_CRS)}
    if info := known.get(_plain(name)):
        return CRS.from_epsg(info.code)
    close = [known[each].name for each in difflib.get_close_matches(_plain(name), known, n=3)]
    raise InputError(
        f"frame {name!r} is no datum that PROJ knows; give a name such as {' or '.join(close) or 'ITRF2020'}"
    )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def datum_of(crs: CRS) -> CRS:
    """Its geographic system."""
    return crs.geodetic_crs or crs


def datum_name(crs: CRS) -> str:
    """A PROJ string's system has no name, though its datum may."""
    datum = datum_of(crs)
    if datum.name != "unknown" or datum.datum is None:
        return datum.name
    if datum.datum.name.lower().startswith("unknown"):
        return "the datum of the PROJ string"
    return datum.datum.name.replace("North American Datum 19", "NAD")


def is_global_datum(crs: CRS) -> bool:
    datum = datum_of(crs).datum
    return not crs.is_bound and bool(datum and _GLOBAL_DATUMS.match(datum.name))


def title(crs: CRS) -> str:
    if crs.name == "unknown":
        return crs.srs.removesuffix(" +type=crs") if crs.srs.startswith("+") else "the PROJ string's system"
    code = crs.to_json_dict().get("id")
    return f"{crs.name} ({code['authority']}:{code['code']})" if code else crs.name


def projection(crs: CRS) -> str:
    """Its name without the datum's."""
    if crs.is_geographic:
        return "degrees"
    conversion = (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation
    return crs.name.rpartition(" / ")[2] if " / " in crs.name else conversion.method_name if conversion else crs.name


def is_inside(place_deg: Floats, west: float, south: float, east: float, north: float) -> bool:
    return bool(south <= place_deg[0] <= north and (place_deg[1] - west) % 360 <= ((east - west) % 360 or 360))
