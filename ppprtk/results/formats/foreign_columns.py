"""Times and positions from the columns that other programs and people give a track."""

from collections.abc import Callable, Collection
from typing import TypeVar

import numpy as np

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.frames import from_geodetic
from ppprtk.gnss.typed_place import read_angle
from ppprtk.gnss.typed_time import SpellingError, read_stamp, zone_of_title
from ppprtk.results.formats.table import Rows

NEEDED = "gps_week and tow, or time_gps, or time_utc; and x, y and z, or latitude, longitude and height"

_Value = TypeVar("_Value")
_OTHER_NAMES = {
    "gps_week": ("week", "wn", "gpsweek"),
    "tow": ("tow_s", "sow", "gps_tow", "gps_tow_s", "gps_seconds", "seconds_of_week", "time_of_week"),
    **{axis: (f"{axis}_m", f"ecef_{axis}", f"ecef_{axis}_m", f"{axis}_ecef", f"{axis}_ecef_m") for axis in "xyz"},
    "latitude_deg": ("latitude", "lat", "lat_deg", "緯度"),
    "longitude_deg": ("longitude", "lon", "long", "lng", "lon_deg", "経度"),
    "ellipsoidal_height_m": ("ellipsoidal_height", "ellipsoid_height", "ellipsoid_height_m", "ellh", "楕円体高"),
}
_HEIGHTS = ("ellipsoidal_height_m", "height_m", "height", "h_m", "h", "altitude_m", "altitude", "alt_m", "alt")
_TIMES = (
    *("time_gps", "gps_time", "gpst", "time_gpst", "time_utc", "utc_time", "utc", "time_jst", "jst"),
    *("time", "datetime", "date_time", "timestamp", "epoch", "日時", "時刻"),
)


def with_our_names(names: list[str]) -> list[str]:
    for ours, others in _OTHER_NAMES.items():
        if ours not in names and (other := next((name for name in others if name in names), None)):
            names = [ours if name == other else name for name in names]
    return names


def lacking(names: Collection[str]) -> list[str]:
    """What a header lacks of the form of times, and of positions, to which it comes nearest."""

    def absent(*wanted: str) -> list[str]:
        return [name for name in wanted if name not in names]

    dated = _first(_TIMES, names) and ("gps_week" not in names or "time" not in names)
    time = [] if dated else absent("gps_week", "tow")
    geodetic = absent("latitude_deg", "longitude_deg", _first(_HEIGHTS, names) or _HEIGHTS[0])
    return time + min(absent(*"xyz"), geodetic, key=len)


def times_ns(rows: Rows, tally: Tally) -> Ints:
    title = _first(_TIMES, rows.cells)
    if not title or {"gps_week", "tow"} <= rows.cells.keys():
        return rows.times_ns()
    texts, zone = rows.cells[title], zone_of_title(title)
    if "date" in rows.cells:
        texts = [
            f"{day} {time}" if len(time) < 19 else time for day, time in zip(rows.cells["date"], texts, strict=True)
        ]
    dated = Rows(rows.file, rows.lines, {title: texts})
    time_ns = _each(dated, title, lambda text: read_stamp(text, zone or ""), "a time such as 2021-09-22T06:30:00.25")
    if zone is None and read_stamp(texts[0], "Z") != time_ns[0]:
        tally.warn(f"The column {title} is taken as GPS time; if it is UTC, name it time_utc.")
    return np.array(time_ns, dtype=np.int64)


def positions_m(rows: Rows, tally: Tally) -> Floats:
    if {*"xyz"} <= rows.cells.keys():
        return np.column_stack([rows.numbers(axis) for axis in "xyz"])
    height = _first(_HEIGHTS, rows.cells)
    if height != _HEIGHTS[0]:
        tally.warn(f"The column {height} is taken as the height above the ellipsoid, not above sea level.")
    latitude_deg, longitude_deg = _degrees(rows, "latitude_deg", "NS", 90), _degrees(rows, "longitude_deg", "EW", 360)
    return from_geodetic(np.radians(latitude_deg), np.radians(longitude_deg), rows.numbers(height))


def _degrees(rows: Rows, name: str, hemispheres: str, limit_deg: int) -> Floats:
    expected = f"an angle of at most {limit_deg} degrees"
    try:
        angles_deg = rows.numbers(name)
    except InputError:
        angles_deg = np.array(
            _each(rows, name, lambda text: read_angle(text, hemispheres) if text else np.nan, expected)
        )
    rows.refuse(name, np.abs(angles_deg) > limit_deg, expected)
    return angles_deg


def _each(rows: Rows, name: str, read: Callable[[str], _Value], expected: str) -> list[_Value]:
    values: list[_Value] = []
    try:
        values.extend(map(read, rows.cells[name]))
    except ValueError as error:
        advice = f" ({error})" if isinstance(error, SpellingError) else ""
        rows.refuse(name, np.arange(len(rows.lines)) == len(values), expected + advice)
    return values


def _first(titles: tuple[str, ...], names: Collection[str]) -> str:
    return next((title for title in titles if title in names), "")
