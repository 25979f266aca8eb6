"""Coordinates as people type and paste them: ECEF, decimal degrees, or degrees, minutes and seconds."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ppprtk.gnss.typed_time import SpellingError

NEAR_EARTH_M = (6.3e6, 7.5e6)
"""The distances from the Earth's centre at which a receiver can be."""
EXPECTED = "X,Y,Z in ECEF metres, or LATITUDE,LONGITUDE,HEIGHT in degrees and metres above the ellipsoid"

_LONGEST = 200
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?(?![\d.]))?"
_WORD = rf"{_NUMBER}|[NSEW]|[°'\":,;|/\s()\[\]]"
_SIGNS = (
    (r"[\u2010-\u2015\u2212]", "-"),
    (r"[º˚度]|(?<=\d) ?deg(?:rees)?\b", "°"),
    (r"[\u2032\u2019\u2018\u00b4分]", "'"),
    (r"[\u2033\u201d\u201c秒]|''", '"'),
    (r"北緯|\bnorth\b", " N "),
    (r"南緯|\bsouth\b", " S "),
    (r"東経|\beast\b", " E "),
    (r"西経|\bwest\b", " W "),
)
_LABEL = r"(?i)\b(lat|lon|lng|[xyzh]\b|height|alt|ell)[a-z]* ?[=:]? ?(?=[-+.\dNSEW])"
_AXES = {"lat": 0, "x": 0, "lon": 1, "lng": 1, "y": 1}


class Place(NamedTuple):
    ecef_m: tuple[float, float, float]
    has_height: bool = True
    """Without one, it lies on the ellipsoid."""


def looks_like_place(text: str) -> bool:
    """Rather than like a file's name. It may still be no point on the Earth."""
    words = _words(text)
    return words is not None and sum(word not in "NSEW" for word in words) >= 2


def read_place(text: str) -> Place:
    """Raises ValueError."""
    words = _words(text)
    if not words:
        raise ValueError(text)
    if any(word in "NSEW" for word in words):
        return _geodetic(*_by_hemispheres(words))
    if len(words) <= 3:
        return place_of(list(map(float, words)))
    if len(words) < 6 and not re.search("[°º:]", text):
        raise SpellingError("with decimal commas, put semicolons between the numbers")
    size = len(words) // 2
    return _geodetic(_angle(words[:size]), _angle(words[size : 2 * size]), *map(float, words[2 * size :]))


def place_of(numbers: Sequence[float]) -> Place:
    """From x, y and z, or from latitude, longitude and perhaps height. Raises ValueError."""
    if len(numbers) == 3 and NEAR_EARTH_M[0] < math.hypot(*numbers) < NEAR_EARTH_M[1]:
        return Place((numbers[0], numbers[1], numbers[2]))
    if len(numbers) not in (2, 3):
        raise ValueError(numbers)
    return _geodetic(*numbers)


def read_angle(text: str, hemispheres: str) -> float:
    """Degrees of a latitude ("NS") or a longitude ("EW") on its own. Raises ValueError."""
    words = _words(text) or []
    letters = [word for word in words if word in "NSEW"]
    if len(letters) > 1 or not set(letters) <= set(hemispheres):
        raise ValueError(text)
    return _angle([word for word in words if word not in letters], *letters)


def _words(text: str) -> list[str] | None:
    """The numbers and the hemispheres' letters, or None if there is anything else."""
    if len(text) > _LONGEST:
        return None
    for signs, plain in _SIGNS:
        text = re.sub(signs, plain, text, flags=re.IGNORECASE)
    text = _unlabelled(unicodedata.normalize("NFKC", text).replace("、", ","))
    if "." not in text and re.search(r"[;\t|]|\d,\d+(?:[ °'\"]|[NS] )", text) and not re.search(r"\d,\d+,\d", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    text = re.sub(r"(?i)(?<=\d)d(?= ?\d|[NSEW, ]|$)", "°", text)
    text = re.sub(r"(?<=\d)m ?([\d.]+)s", r"'\1 ", text)  # that s is for seconds, not for the south
    text = re.sub(r"(?<=\d) ?m(?![a-z])", " ", text)
    text = re.sub(r"(?<=\d)-(\d\d?)-(?=\d)", r":\1:", text)
    text = text.lower() if re.search(r"(?i)^[^NS]*\dE[-+]?\d[^NS]*$", text) else text.upper()  # an exponent, or east
    words = re.findall(_WORD, text)
    return [word for word in words if re.search(r"\w", word)] if "".join(words) == text else None


def _unlabelled(text: str) -> str:
    """Values with labels, such as "lon=139.5 lat=35.3", in their usual order."""
    before, *parts = re.split(_LABEL, text)
    axes = (_AXES.get(label.lower(), 2) for label in parts[::2])
    return " ".join([before, *(value for _, value in sorted(zip(axes, parts[1::2], strict=True)))]) if parts else text


def _by_hemispheres(words: list[str]) -> list[float]:
    """Latitude, longitude and any height. The letters stand both before their numbers, or both after them."""
    (first, one), (second, other) = ((at, word) for at, word in enumerate(words) if word in "NSEW")
    if first:
        groups, rest = [words[:first], words[first + 1 : second]], words[second + 1 :]
    else:
        groups, rest = [words[1:second], words[second + 1 : 2 * second]], words[2 * second :]
    if (one in "NS") == (other in "NS") or len(rest) > 1:
        raise ValueError(words)
    angles = [_angle(groups[0], one), _angle(groups[1], other)]
    if abs(angles[one in "EW"]) > 90 and len(groups[0]) == len(groups[1]) == 1:  # NMEA's ddmm.mmmm
        angles = [math.copysign(_angle(list(map(str, divmod(abs(angle), 100)))), angle) for angle in angles]
    return [*(angles if one in "NS" else reversed(angles)), *map(float, rest)]


def _angle(words: list[str], hemisphere: str = "N") -> float:
    """From degrees, and perhaps minutes and seconds."""
    parts = [abs(float(word)) for word in words]
    if not 1 <= len(parts) <= 3 or any(part % 1 for part in parts[:-1]) or any(w[0] in "+-" for w in words[1:]):
        raise ValueError(words)
    if any(part >= 60 for part in parts[1:]):
        raise SpellingError("minutes and seconds are below 60")
    sign = -1 if words[0].startswith("-") or hemisphere in "SW" else 1
    return sign * sum(part / 60**rank for rank, part in enumerate(parts))


def _geodetic(latitude_deg: float, longitude_deg: float, height_m: float | None = None) -> Place:
    from ppprtk.gnss.frames import from_geodetic

    if 90 < abs(latitude_deg) <= 180 and abs(longitude_deg) <= 90:
        raise SpellingError("the latitude comes first")
    if not (abs(latitude_deg) <= 90 and -180 <= longitude_deg <= 360 and -1e3 <= (height_m or 0) <= 1e5):
        raise ValueError(latitude_deg, longitude_deg, height_m)
    x_m, y_m, z_m = from_geodetic(math.radians(latitude_deg), math.radians(longitude_deg), height_m or 0.0).tolist()
    return Place((x_m, y_m, z_m), height_m is not None)
