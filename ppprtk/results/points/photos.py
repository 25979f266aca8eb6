"""Events take the names of their photographs, by which photogrammetry programs find them."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ppprtk.diagnostics import InputError, Tally
from ppprtk.results.points.marks import Mark

_SUFFIXES = ((".jpg", ".jpeg"), (".tif", ".tiff"), (".dng",), (".png",))
"""Of a camera that saves each picture in several formats, the first of these is taken."""
_NUMBER = re.compile(r"(\d{1,9})\D*$")


def list_photos(folder: Path) -> list[str]:
    """In the order of their names, in which 9 comes before 10."""
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read as a folder of photographs: {error.strerror}") from None
    for suffixes in _SUFFIXES:
        if names := [path.name for path in paths if path.suffix.lower() in suffixes]:
            return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    raise InputError(f"{folder}: holds no JPEG, TIFF, DNG or PNG file")


def named_after(marks: Sequence[Mark], photos: Sequence[str], tally: Tally) -> list[Mark]:
    """By the number that ends a photograph's name where the camera counts its marks, and else in order of time."""
    numbers = [int(found[1]) if (found := _NUMBER.search(name)) else -1 for name in photos]
    counts = Counter(numbers)
    by_number = {number: name for number, name in zip(numbers, photos, strict=True) if counts[number] == 1}
    own = [mark.number for mark in marks]
    matched = len(by_number.keys() & own) if len(set(own)) == len(own) else 0
    if matched and matched == min(len(marks), len(photos)):  # other overlaps come from a count that started elsewhere
        if matched < max(len(marks), len(photos)):
            tally.warn(f"Of {len(marks)} events and {len(photos)} photographs, {matched} are paired by their numbers.")
        return [mark._replace(name=by_number.get(mark.number or 0, mark.name)) for mark in marks]
    if len(photos) == len(marks):
        return [mark._replace(name=name) for mark, name in zip(marks, photos, strict=True)]
    tally.warn(
        f"There are {len(photos)} photographs for {len(marks)} events, so they cannot be paired, and the events keep "
        "their own names. Take out the spare photographs, or give a list of times and names with --events."
    )
    return list(marks)
