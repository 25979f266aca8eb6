"""Geoid models: by name, by a compound system's heights, and from any grid that PROJ reads."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

JGD2024_SINCE = "2025-04-01"
"""From this day Japan's official heights are those of JGD2024, on the geoid JPGEO2024."""
GSIGEO2011, JPGEO2024 = "GSIGEO2011", "JPGEO2024"
JAPANESE = ("japan", "gsigeo2011", "jpgeo2024")
GLOBAL, JGD2011, _ETRS89, _NAD83, _NAD83_CSRS = 4979, 6667, 4937, 6319, 8254
_COUNTRIES = {"ca": "Canada", "dk": "Denmark", "fi": "Finland", "no": "Norway", "se": "Sweden"}
"""Those whose realisation differs from their neighbours', by the start of a file's name."""
_LARGEST_HEIGHT_M = 200.0


class Model(NamedTuple):
    name: str
    file: str
    """In PROJ's collection."""
    datum: int
    """The code of the system whose ellipsoidal heights it is for."""
    heights: str
    """As the EPSG dataset names them."""
    bounds: tuple[float, float, float, float] = (-180, -90, 180, 90)
    """West, south, east and north, for a model of several files."""

    def geoid(self, name: str, path: Path | None) -> "Geoid":
        lookup_m, missing = (_lookup(path), ()) if path else (None, (self.file,))
        return Geoid(name, lookup_m, self.datum, self.heights, missing, _COUNTRIES.get(self.file[:2], ""))


MODELS = (
    Model("EGM96", "us_nga_egm96_15.tif", GLOBAL, "EGM96"),
    Model("EGM2008", "us_nga_egm08_25.tif", GLOBAL, "EGM2008"),
    Model("GEOID18", "us_noaa_g2018u0.tif", _NAD83, "NAVD88", (-130, 24, -60, 50)),
    Model("GEOID18", "us_noaa_g2018p0.tif", _NAD83, "PRVD02 or VIVD09", (-69, 15, -64, 21)),
    Model("GEOID12B", "us_noaa_g2012bu0.tif", _NAD83, "NAVD88", (-130, 24, -60, 50)),
    Model("GEOID12B", "us_noaa_g2012ba0.tif", _NAD83, "NAVD88", (172, 49, -126, 72)),
    Model("GEOID12B", "us_noaa_g2012bh0.tif", 6321, "local sea level", (-161, 18, -154, 24)),
    Model("GEOID12B", "us_noaa_g2012bs0.tif", 6321, "ASVD02", (-174, -17, -168, -11)),
    Model("GEOID12B", "us_noaa_g2012bg0.tif", 6324, "GUVD04 or NMVD03", (143, 11, 146, 18)),
    Model("CGG2013a", "ca_nrc_CGG2013an83.tif", _NAD83_CSRS, "CGVD2013a(2010)"),
    Model("CGG2013", "ca_nrc_CGG2013n83.tif", _NAD83_CSRS, "CGVD2013(CGG2013)"),
    Model("HT2", "ca_nrc_HT2_2010v70.tif", _NAD83_CSRS, "CGVD28"),
    Model("OSGM15", "uk_os_OSGM15_GB.tif", _ETRS89, "ODN"),
    Model("GCG2016", "de_bkg_gcg2016.tif", 10283, "DHHN2016"),
    Model("RAF20", "fr_ign_RAF20.tif", 9781, "NGF-IGN69"),
    Model("NLGEO2018", "nl_nsgi_nlgeo2018.tif", _ETRS89, "NAP"),
    Model("SWEN17", "se_lantmateriet_SWEN17_RH2000.tif", 4977, "RH2000"),
    Model("HREF2018B", "no_kv_HREF2018B_NN2000_EUREF89.tif", _ETRS89, "NN2000"),
    Model("FIN2023", "fi_nls_fin2023n2000.tif", _ETRS89, "N2000"),
    Model("DVR90", "dk_sdfi_dvr90_2023.tif", _ETRS89, "DVR90"),
    Model("AUSGeoid2020", "au_ga_AUSGeoid2020_20180201.tif", 7843, "AHD"),
    Model("NZGeoid2016", "nz_linz_nzgeoid2016.tif", 4959, "NZVD2016"),
)
"""Of several for the same heights, the best comes first."""


class Geoid(NamedTuple):
    name: str
    lookup_m: Callable[[Floats, Floats], Floats] | None
    """By longitude and latitude. None where grids are missing."""
    datum: "int | CRS | None"
    """The system whose ellipsoidal heights it is for, or its code; None if unknown."""
    heights: str = ""
    missing: tuple[str, ...] = ()
    country: str = ""

    def height_m(self, place_deg: Floats) -> Floats:
        """Above the ellipsoid, for rows that start with latitude and longitude. NaN outside the model."""
        if self.lookup_m is None:
            return np.full(len(place_deg), np.nan)
        height_m = np.asarray(self.lookup_m(place_deg[:, 1].copy(), place_deg[:, 0].copy()))
        return np.where(np.abs(height_m) < _LARGEST_HEIGHT_M, height_m, np.nan)


def check_geoid(name: str | Path, day: str) -> None:
    """Raises InputError for one that cannot be opened anywhere."""
    models = _named(name)
    if not models:
        open_geoid(name, day, np.zeros(3))
    elif not any(map(_file_of, models)):
        files = " or ".join(model.file for model in models)
        raise InputError(f"the geoid {name} needs the grid {files}: add --fetch, or give the file's path")


def open_geoid(name: str | Path, day: str, place_deg: Floats) -> Geoid:
    """`day` is the recording's, in ISO 8601; it picks the model that "japan" stands for."""
    if isinstance(name, Path):
        return _of_file(name)
    if name in JAPANESE:
        return _japanese(name, day)
    return _of_models(_named(name), place_deg) or Geoid(_named(name)[0].name, None, None)


def geoid_for(vertical: "CRS", horizontal: "CRS", day: str, place_deg: Floats) -> Geoid:
    """That of a compound system's heights."""
    from pyproj.crs import CRS, CompoundCRS

    from ppprtk.results.maps.proj import best_operation, find_grid, missing_grids

    heights = heights_name(vertical)
    if heights.startswith(("JGD2011", "JGD2024")):
        return _japanese("gsigeo2011" if heights.startswith("JGD2011") else "jpgeo2024", day)
    if geoid := _of_models([model for model in MODELS if heights in model.heights.split(" or ")], place_deg):
        return geoid
    if vertical.is_bound and vertical.coordinate_operation:  # a PROJ string's +geoidgrids
        grid, *_ = vertical.coordinate_operation.grids
        found = Path(grid.full_name) if grid.available else find_grid(grid.short_name)
        return (
            _of_file(found)
            if found
            else Geoid(grid.short_name, None, None, missing=missing_grids(vertical.coordinate_operation))
        )
    missing: tuple[str, ...] = ()
    for datum in (CRS.from_epsg(_ETRS89), horizontal.geodetic_crs or horizontal):
        target = CompoundCRS("heights", [datum.to_2d(), vertical])
        step, lacked = best_operation(datum, target, place_deg, 2000.0, lambda name: "WGS 84" not in name)
        if step and not lacked:
            return Geoid(f"of {heights}", _lookup_by(step, vertical.axis_info[0].unit_conversion_factor), datum)
        missing = missing or lacked
    return Geoid(f"of {heights}", None, None, missing=missing)


def _lookup_by(step: Callable[[Floats], Floats], metres_per_unit: float) -> Callable[[Floats, Floats], Floats]:
    """From an operation that turns ellipsoidal heights into those above the geoid."""

    def lookup_m(longitude_deg: Floats, latitude_deg: Floats) -> Floats:
        on_ellipsoid = np.column_stack([latitude_deg, longitude_deg, np.zeros(len(latitude_deg))])
        return -metres_per_unit * step(on_ellipsoid)[:, 2]

    return lookup_m


def heights_name(vertical: "CRS") -> str:
    """Without their unit: NAVD88."""
    return vertical.name.partition(" height")[0]


def _named(name: str | Path) -> list[Model]:
    return [model for model in MODELS if model.name.lower() == name]


def _of_models(models: list[Model], place_deg: Floats) -> Geoid | None:
    from ppprtk.results.maps.systems import is_inside

    model = next((model for model in models if is_inside(place_deg, *model.bounds)), None)
    return model.geoid(model.name, _file_of(model)) if model else None


def _file_of(model: Model) -> Path | None:
    """Under its name, or the one that it had before PROJ 7."""
    from ppprtk.results.maps.proj import find_grid

    return find_grid(model.file) or find_grid(f"{_bare_name(model.file)}.gtx")


def _bare_name(file: str) -> str:
    return Path(file).stem.split("_", 2)[2]


def _japanese(name: str, day: str) -> Geoid:
    try:
        import japan_geoid
    except ImportError:
        raise InputError(f"the geoid {name} needs japan-geoid: pip install 'ppprtk[japan]', or give a grid") from None

    if name == "gsigeo2011" or (name == "japan" and day < JGD2024_SINCE):
        return Geoid(GSIGEO2011, japan_geoid.load_embedded_gsigeo2011().get_heights, JGD2011)  # type: ignore[arg-type]
    # Outlying islands have sea levels of their own, which GSI's Hrefconv2024 adds; it is zero on the main islands.
    return Geoid(JPGEO2024, japan_geoid.load_embedded_jpgeo2024_hrefconv2024().get_heights, JGD2011)  # type: ignore[arg-type]


def _of_file(path: Path) -> Geoid:
    """Its datum is told by its name, or by the description that the grids of PROJ's collection have."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        names = ", ".join(dict.fromkeys(model.name.lower() for model in MODELS))
        raise InputError(f"{path}: no such file; a geoid is {', '.join(JAPANESE)}, {names} or a grid's file")
    lookup_m, stem = _lookup(path), path.stem.lower()
    for model in MODELS:
        if stem.endswith(_bare_name(model.file).lower()) or (stem == model.name.lower() and len(_named(stem)) == 1):
            return model.geoid(path.name, path)
    with path.open("rb") as file:
        described = re.search(rb"\(EPSG:(\d{4,5})\) to [ -~]+ height", file.read(1 << 13))
    return Geoid(path.name, lookup_m, GLOBAL if "egm" in stem and not described else _known(described))


def _known(described: re.Match[bytes] | None) -> "CRS | None":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_epsg(int(described[1])) if described else None
    except CRSError:  # newer than PROJ's dataset
        return None


def _lookup(path: Path) -> Callable[[Floats, Floats], Floats]:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    place = str(path.absolute())
    if "," in place or not place.isprintable():
        raise InputError(f"{path}: PROJ cannot open a path with a comma or a control character; rename it")
    quoted = place.replace('"', '""')
    try:
        shift = Transformer.from_pipeline(f'+proj=vgridshift +grids="{quoted}" +multiplier=1')
    except ProjError:
        raise InputError(f"{path}: not a geoid grid that PROJ reads (GeoTIFF or GTX)") from None
    return lambda longitude, latitude: np.array(
        shift.transform(longitude.tolist(), latitude.tolist(), [0.0] * len(latitude))[2]
    )
