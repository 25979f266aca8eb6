"""Geoid models: Japan's by name, and any grid that PROJ reads."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Floats
from ppprtk.results.maps.proj import offline

JGD2024_SINCE = "2025-04-01"
"""From this day Japan's official heights are those of JGD2024, on the geoid JPGEO2024."""
GSIGEO2011, JPGEO2024 = "GSIGEO2011", "JPGEO2024"
_EGM96_FILES = ("egm96_15.gtx", "us_nga_egm96_15.tif")
_LARGEST_HEIGHT_M = 200.0


class Geoid(NamedTuple):
    name: str
    lookup_m: Callable[[Floats, Floats], Floats]
    """By longitude and latitude."""

    @property
    def is_global(self) -> bool:
        return "egm" in self.name.lower()

    def height_m(self, place_deg: Floats) -> Floats:
        """Above the ellipsoid, for rows that start with latitude and longitude. NaN outside the model."""
        height_m = np.asarray(self.lookup_m(place_deg[:, 1].copy(), place_deg[:, 0].copy()))
        return np.where(np.abs(height_m) < _LARGEST_HEIGHT_M, height_m, np.nan)


def open_geoid(name: str | Path, day: str) -> Geoid:
    """`day` is the recording's, in ISO 8601; it picks the model that "japan" stands for."""
    if isinstance(name, Path):
        return _from_grid(name, name.name)
    if name == "egm96":
        return _from_grid(_installed_egm96(), "EGM96")
    import japan_geoid

    if name == "gsigeo2011" or (name == "japan" and day < JGD2024_SINCE):
        return Geoid(GSIGEO2011, japan_geoid.load_embedded_gsigeo2011().get_heights)  # type: ignore[arg-type]
    # Outlying islands have sea levels of their own, which GSI's Hrefconv2024 adds; it is zero on the main islands.
    return Geoid(JPGEO2024, japan_geoid.load_embedded_jpgeo2024_hrefconv2024().get_heights)  # type: ignore[arg-type]


def _installed_egm96() -> Path:
    from pyproj import datadir

    folders = [*datadir.get_data_dir().split(os.pathsep), "/usr/share/proj"]
    for path in (Path(folder, name) for folder in folders for name in _EGM96_FILES):
        if path.is_file():
            return path
    raise InputError(f"the geoid egm96 needs {_EGM96_FILES[0]}: install the package proj-data, or give the file's path")


def _from_grid(path: Path, name: str) -> Geoid:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        raise InputError(f"{path}: no such file; a geoid is japan, gsigeo2011, jpgeo2024, egm96 or a grid's file")
    place = str(path.absolute())
    if "," in place or not place.isprintable():
        raise InputError(f"{path}: PROJ cannot open a path with a comma or a control character; rename it")
    quoted = place.replace('"', '""')
    try:
        with offline():
            shift = Transformer.from_pipeline(f'+proj=vgridshift +grids="{quoted}" +multiplier=1')
    except ProjError:
        raise InputError(f"{path}: not a geoid grid that PROJ reads (GeoTIFF or GTX)") from None
    return Geoid(name, lambda longitude, latitude: shift.transform(longitude, latitude, np.zeros(len(latitude)))[2])
