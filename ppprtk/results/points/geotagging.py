"""Copies of the photographs, with the events' positions in them."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.results.formats.exif import SIGNATURE, Geotag, with_geotag
from ppprtk.results.formats.point_writers import coordinates, photographs, systems_text
from ppprtk.results.points.photos import Photo, list_photos
from ppprtk.results.solution import Point, Solution
from ppprtk.results.text import counted
from ppprtk.settings import listed
from ppprtk.wire.atomic import write_bytes

_MOST_NAMES = 3


def photo_folders(solution: Solution) -> list[Path]:
    """Those after which its events were named."""
    return [Path(str(name)) for name in listed(solution.summary.settings.get("photos"))]


def check_copies(folder: Path, sources: Sequence[Path]) -> list[Photo]:
    """The photographs of `sources`. Raises InputError if their copies could replace an original, or pass for one."""
    if not sources:
        raise InputError(f"{folder}: copies of photographs need the originals' folder; give --photos")
    photos = list_photos(sources)
    homes = {os.path.realpath(photo.path.parent) for photo in photos}
    parents = {os.path.realpath(source) for source in sources} - homes
    if os.path.realpath(folder) in homes | parents or str(Path(os.path.realpath(folder)).parent) in parents:
        raise InputError(f"{folder}: is among the originals; give the copies a folder of their own")
    for path in (folder / photo.name for photo in photos):
        if path.is_symlink() or (path.exists() and SIGNATURE not in _bytes_of(path)):
            raise InputError(f"{path}: is there already, and is no copy that ppprtk made; give another folder")
    if any((folder / photo.name).exists() and (folder / photo.name).samefile(photo.path) for photo in photos):
        raise InputError(f"{folder}: holds links to the originals; give the copies a folder of their own")
    return photos


def save_photos(solution: Solution, folder: Path, sources: Sequence[Path]) -> list[str]:
    """Returns a sentence for each cause for which photographs were not copied."""
    photos, events = check_copies(folder, sources), {event.name: event for event in photographs(solution)}
    if not any(photo.name in events for photo in photos):
        raise InputError(f"{folder}: no photograph has an event with a position; give --events and --photos")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    systems, skipped = systems_text(solution), dict[str, list[str]]()
    for photo in photos:
        try:
            if photo.name not in events:
                raise ValueError("it has no position")
            write_bytes(folder / photo.name, [with_geotag(_bytes_of(photo.path), _geotag(events[photo.name], systems))])
        except ValueError as error:
            skipped.setdefault(str(error), []).append(photo.name)
    sentences = [
        f"{counted(len(names), 'photograph')} not copied to {folder}, each since {cause}: "
        f"{', '.join(names[:_MOST_NAMES])}{' and more' * (len(names) > _MOST_NAMES)}."
        for cause, names in skipped.items()
    ]
    if sum(map(len, skipped.values())) == len(photos):
        raise InputError(" ".join(sentences))
    return sentences


def _geotag(event: Point, systems: str) -> Geotag:
    latitude_deg, longitude_deg, height_m = coordinates(event).tolist()
    east_m, north_m, up_m = event.sigma_enu_m.tolist()
    sigma_m = (east_m, north_m, up_m) if np.isfinite(event.sigma_enu_m).all() else None
    return Geotag(latitude_deg, longitude_deg, height_m, sigma_m, systems)


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
