"""Events take the names of their photographs, by which photogrammetry programs find them.

A camera counts its photographs and its marks alike, and starts again at 1 in each new folder. So both are cut into
series of rising numbers; series are paired with series, and within them numbers with numbers.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from ppprtk.diagnostics import InputError, Tally
from ppprtk.results.points.marks import Mark

_SUFFIXES = ((".jpg", ".jpeg"), (".tif", ".tiff"), (".dng",), (".png",))
"""Of a camera that saves each picture in several formats, the first of these is taken."""
_NUMBER = re.compile(r"(\d{1,9})\D*$")


class Photo(NamedTuple):
    path: Path
    name: str
    """The file's, after its folder's where another folder of the flight has a file of that name."""

    @property
    def number(self) -> int | None:
        return number_in(self.path.stem)


_Counted = TypeVar("_Counted", Mark, Photo)
_Pair = tuple[list[Mark], list[Photo]]


def number_in(name: str) -> int | None:
    """The last one."""
    return int(found[1]) if (found := _NUMBER.search(name)) else None


def list_photos(folders: Sequence[Path]) -> list[Photo]:
    """Folder by folder, in the order of their names. A folder without any stands for the folders in it."""
    found: dict[str, list[Path]] = {}
    for folder in folders:
        own = _photos_in(folder)
        held = [own] if own else [_photos_in(inner) for inner in _entries(folder) if inner.is_dir()]
        if not any(held):
            raise InputError(f"{folder}: holds no JPEG, TIFF, DNG or PNG file")
        found |= {os.path.realpath(paths[0].parent): paths for paths in held if paths}
    paths = [path for paths in found.values() for path in paths]
    for depth in range(1, max((len(path.resolve().parts) for path in paths), default=0)):
        names = ["_".join((*path.parent.resolve().parts, path.name)[-depth:]) for path in paths]
        if len({name.casefold() for name in names}) == len(names) or len(found) == 1:
            return list(map(Photo, paths, names))
    return [Photo(path, path.name) for path in paths]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=_natural)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read as a folder of photographs: {error.strerror}") from None


def _photos_in(folder: Path) -> list[Path]:
    entries = _entries(folder)
    by_format = ([path for path in entries if path.suffix.lower() in suffixes] for suffixes in _SUFFIXES)
    return next(filter(None, by_format), [])


def _natural(path: Path) -> str:
    """Sorts 9 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))


def named_after(marks: Sequence[Mark], photos: Sequence[Photo], tally: Tally) -> list[Mark]:
    """The marks are in order of time. They are paired by number where both sides have numbers, and else in order."""
    if any(photo.name != photo.path.name for photo in photos):
        tally.warn(
            f"File names repeat between the folders, so each event's name begins with its folder's: {photos[0].name}. "
            "--geotag writes copies under those names."
        )
    if marks and all(mark.number is not None for mark in marks) and any(photo.number is not None for photo in photos):
        return _by_number(marks, photos, tally)
    if len(photos) == len(marks):
        in_order = sorted(photos, key=lambda photo: _natural(photo.path))
        return [mark._replace(name=photo.name) for mark, photo in zip(marks, in_order, strict=True)]
    tally.warn(
        f"There are {len(photos)} photographs for {len(marks)} events, so they cannot be paired, and the events keep "
        "their own names. Take out the spare photographs, or give a list of times and names with --events."
    )
    return list(marks)


def _by_number(marks: Sequence[Mark], photos: Sequence[Photo], tally: Tally) -> list[Mark]:
    """A mark serves all the photographs of its number, since a camera with several lenses saves one for each."""
    names: dict[Mark, list[str]] = {}
    for own_marks, own_photos in _pairs(marks, [photo for photo in photos if photo.number is not None]):
        if not _agree(own_marks, own_photos):
            raise InputError(
                f"{_about_marks(own_marks)} do not agree with {_about_photos(own_photos)}; give the photographs of "
                "these marks, or a list of times and names with --events"
            )
        by_number: dict[int | None, list[str]] = {}
        for photo in own_photos:
            by_number.setdefault(photo.number, []).append(photo.name)
        names |= {mark: by_number[mark.number] for mark in own_marks if mark.number in by_number}
    if len(names) < len(marks) or sum(map(len, names.values())) < len(photos):
        tally.warn(f"Of {len(marks)} events and {len(photos)} photographs, {len(names)} are paired by their numbers.")
    return [mark._replace(name=name) for mark in marks for name in names.get(mark, [mark.name])]


def _pairs(marks: Sequence[Mark], photos: list[Photo]) -> list[_Pair]:
    """Each series of marks with its photographs: by the folder that both lie in, and else in order."""
    mark_series = _series(marks, lambda mark: mark.file, repeats=False)
    photo_series = _series(photos, lambda photo: photo.path.parent, repeats=True)
    homes = [os.path.realpath(series[0].file.parent) if series[0].file else "" for series in mark_series]
    folders = [os.path.realpath(series[0].path.parent) for series in photo_series]
    shared = [folder for folder in folders if folder in homes]
    if shared and set(folders) <= set(homes) and Counter(shared) == Counter(home for home in homes if home in shared):
        at_home = [series for folder in dict.fromkeys(folders) for series in _where(mark_series, homes, folder)]
        return list(zip(at_home, photo_series, strict=True))
    if len(mark_series) != len(photo_series):  # a count may also run on from one file or folder into the next
        mark_series = _series(marks, lambda mark: None, repeats=False)
        distinct = sum(len(_numbers(series)) for series in photo_series) == len(_numbers(photos))
        photos = sorted(photos, key=lambda photo: f"{photo.number:09d}" if distinct else _natural(photo.path))
        photo_series = _series(photos, lambda photo: None, repeats=True)
    if len(mark_series) != len(photo_series):
        raise InputError(
            f"{' and '.join(map(_about_marks, mark_series[:4]))} cannot be paired with "
            f"{' and '.join(map(_about_photos, photo_series[:4]))}; give each .MRK file and its folder of photographs"
        )
    by_name = sorted(photo_series, key=lambda series: _natural(series[0].path))
    as_given, as_named = (list(zip(mark_series, order, strict=True)) for order in (photo_series, by_name))
    if as_given != as_named and _paired_count(as_given) == _paired_count(as_named) > 0:
        raise InputError(
            f"{photo_series[0][0].path.parent}: the numbers do not tell which marks belong to this folder; put each "
            ".MRK file into the folder of its photographs"
        )
    return max(as_named, as_given, key=_paired_count)


def _where(series: list[list[Mark]], homes: list[str], folder: str) -> list[list[Mark]]:
    return [marks for marks, home in zip(series, homes, strict=True) if home == folder]


def _series(items: Sequence[_Counted], source: Callable[[_Counted], object], repeats: bool) -> list[list[_Counted]]:
    """Of each source, cut where the number falls, or where it stays and may not."""
    found: list[list[_Counted]] = []
    latest: dict[object, list[_Counted]] = {}
    for item in items:
        series = latest.get(source(item))
        if series is None or (item.number or 0) + repeats <= (series[-1].number or 0):
            series = latest[source(item)] = []
            found.append(series)
        series.append(item)
    return found


def _numbers(items: Sequence[_Counted]) -> set[int]:
    return {item.number or 0 for item in items}


def _agree(marks: list[Mark], photos: list[Photo]) -> bool:
    """Photographs may have been deleted, or marks lost. But where each side has numbers beyond the other's, or none in
    common, the counts did not start together."""
    counted, taken = _numbers(marks), _numbers(photos)
    within = min(counted) <= min(taken) and max(taken) <= max(counted)
    return bool(counted & taken) and (within or (min(taken) <= min(counted) and max(counted) <= max(taken)))


def _paired_count(pairs: list[_Pair]) -> int:
    agreed = all(_agree(*pair) for pair in pairs)
    return sum(len(_numbers(marks) & _numbers(photos)) for marks, photos in pairs) if agreed else 0


def _about_marks(marks: list[Mark]) -> str:
    return f"marks {marks[0].number} to {marks[-1].number}" + (f" of {marks[0].file}" if marks[0].file else "")


def _about_photos(photos: list[Photo]) -> str:
    return f"photographs {photos[0].number} to {photos[-1].number} of {photos[0].path.parent}"
