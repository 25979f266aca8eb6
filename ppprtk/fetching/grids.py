"""The files of PROJ's collection that the map settings need at a place."""

import json
from functools import partial
from pathlib import Path

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.fetching.checks import check_geotiff
from ppprtk.fetching.downloads import Downloads, UnavailableError, Wanted, copy_into
from ppprtk.gnss.arrays import Floats
from ppprtk.results.maps.frames import middle_ns
from ppprtk.results.maps.mapper import Mapper
from ppprtk.results.solution import Solution, geodetic_deg
from ppprtk.settings import Settings

_MOST_COMPONENTS = 100


def wants_grids(settings: Settings) -> bool:
    return bool(settings.geoid or settings.crs or settings.epoch)


def fetch_grids(
    settings: Settings, frame: str, time_ns: int, place_deg: Floats, downloads: Downloads, folder: Path | None = None
) -> tuple[list[Path], list[str]]:
    """The grids that PROJ lacked, and why others cannot be had. A folder gets copies, and stands in for the cache.

    A grid may open a way that needs another, so the map is planned anew until nothing more is missing.
    """
    from ppprtk.results.maps.proj import is_published

    mapper = Mapper(settings, needs_geoid=False)
    asked: set[str] = set()
    paths: list[Path] = []
    lacks: list[str] = []
    while names := sorted(set(filter(is_published, mapper.plan(frame, time_ns, place_deg, folder).missing)) - asked):
        asked.update(names)
        for name in names:
            try:
                paths += [copy_into(folder, path) if folder else path for path in _with_components(name, downloads)]
            except UnavailableError as error:
                lacks.append(f"A grid is missing: {error}")
    return paths, lacks


def fetch_solution_grids(solution: Solution, settings: Settings, downloads: Downloads) -> list[str]:
    """Returns why some cannot be had."""
    if not wants_grids(settings) or not solution.has_position.any():
        return []
    place_deg = geodetic_deg(np.median(solution.position_ecef_m[solution.has_position], axis=0))
    return fetch_grids(settings, solution.summary.frame, middle_ns(solution), place_deg, downloads)[1]


def _with_components(name: str, downloads: Downloads) -> list[Path]:
    """A deformation model enters the cache only after the grids that it names, or PROJ would take it for whole."""
    provider = downloads.providers["grids"]
    check = partial(_components, name, downloads) if name.endswith(".json") else check_geotiff
    path = downloads.get(Wanted(provider, provider.addresses_of(name=name), check, name=name))
    return [*(_components(name, downloads, path) if name.endswith(".json") and path.exists() else []), path]


def _components(name: str, downloads: Downloads, path: Path) -> list[Path]:
    """Those of one of PROJ's JSON files. Their names are a server's, so only plain ones of the model's family pass."""
    from ppprtk.results.maps.proj import is_published

    family = name.rpartition("-")[0] or Path(name).stem
    try:
        model = json.loads(path.read_bytes())
        components = model["components"] if model["file_type"] == "deformation_model_master_file" else []
        names = sorted({component["spatial_model"]["filename"] for component in components})
        own = all(is_published(each) and each.startswith(family) and each.endswith(".tif") for each in names)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: it is none of PROJ's JSON files") from None
    if not own or len(names) > _MOST_COMPONENTS:
        raise InputError(f"{path}: it names files that are not its own grids")
    return [grid for each in names for grid in _with_components(each, downloads)]
