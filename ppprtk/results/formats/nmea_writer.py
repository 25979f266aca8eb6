"""NMEA 0183 sentences in UTC: RMC, GGA and GST for each epoch."""

import math
import re
import textwrap
from collections.abc import Iterator
from functools import reduce
from operator import xor

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS, leap_seconds, to_calendar, to_utc
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.solution import HEIGHT_COLUMN, Solution, Status

QUALITY = {Status.NONE: 0, Status.SINGLE: 1, Status.FLOAT: 5, Status.FIXED: 4}
_MODE = {Status.SINGLE: "A", Status.FLOAT: "F", Status.FIXED: "R"}
_KNOT_M_S = 1852 / 3600
_TEXT_LENGTH = 61  # of a TXT sentence, which may have 82 characters in all
_MINUTE_DECIMALS = 7  # 0.2 mm
_MOST_CHARACTERS = 82
# Of the minutes, the heights, the age and the HDOP. The least telling go first.
_GGA_DECIMALS = (
    (7, 4, 1, 1),
    (7, 3, 1, 1),
    (7, 3, 0, 1),
    (6, 3, 0, 1),
    (6, 3, 0, 0),
    (6, 2, 0, 0),
    (5, 2, 0, 0),
    (4, 2, 0, 0),
)


def checksum(body: str) -> int:
    """Of what lies between the dollar sign and the asterisk."""
    return reduce(xor, body.encode("utf-8", "replace"), 0)


def write_nmea(solution: Solution) -> Iterator[str]:
    height = solution.summary.map.get("height", "WGS 84 ellipsoidal height (geoid separation 0)")
    yield _text(f"Altitude is {height}") + _text(f"Frame: {frame_text(solution)}")
    if solution.summary.simulated:
        yield _text("SIMULATED observations")
    yield from write_epochs(solution)


def write_epochs(solution: Solution) -> Iterator[str]:
    decimals = 3 if np.any(solution.time_ns % 10_000_000) else 2
    for block in solution.blocks():
        status = np.where(block.has_position, block.status, Status.NONE)
        columns = (block.time_ns, status, block.satellites, block.correction_age_s, block.dop[:, 1], _place(block))
        rows = zip(*(column.tolist() for column in (*columns, _motion(block), _errors(block))), strict=True)
        yield "".join(_epoch(*_utc(time_ns, decimals), *rest) for time_ns, *rest in rows)


def _epoch(
    time: str,
    date: str,
    status: Status,
    satellites: int,
    age_s: float,
    hdop: float,
    geodetic: list[float],
    motion: list[float],
    errors: list[float],
) -> str:
    if status == Status.NONE:
        return _sentence(f"RMC,{time},V,,,,,,,{date},,,N") + _sentence(f"GGA,{time},,,,,0,00,,,M,,M,,")
    place = f"{_angle(geodetic[0], 2, 'NS')},{_angle(geodetic[1], 3, 'EW')}"
    major, minor, heading, north, east, up = errors
    return (
        _sentence(f"RMC,{time},A,{place},{motion[0]:.3f},{motion[1]:.2f},{date},,,{_MODE[status]}")
        + _gga(time, geodetic, f"{QUALITY[status]},{satellites:02d}", hdop, age_s)
        + _sentence(f"GST,{time},,{major:.4f},{minor:.4f},{heading:.1f},{north:.4f},{east:.4f},{up:.4f}")
    )


def _gga(time: str, geodetic: list[float], quality: str, hdop: float, age_s: float) -> str:
    """With as many decimals as fit."""
    latitude_deg, longitude_deg, altitude_m, separation_m = geodetic
    for minutes, metres, of_age, of_hdop in _GGA_DECIMALS:
        place = f"{_angle(latitude_deg, 2, 'NS', minutes)},{_angle(longitude_deg, 3, 'EW', minutes)}"
        heights = f"{altitude_m:.{metres}f},M,{separation_m:.{metres if separation_m else 1}f},M"
        sentence = _sentence(f"GGA,{time},{place},{quality},{hdop:.{of_hdop}f},{heights},{age_s:.{of_age}f},")
        if len(sentence) <= _MOST_CHARACTERS:
            break
    return sentence


def _place(solution: Solution) -> Floats:
    """Latitude, longitude, altitude and geoid separation. The last two always add up to the ellipsoidal height."""
    latitude_deg, longitude_deg, height_m = solution.geodetic.T
    separation_m = np.nan_to_num(height_m - solution.map.get(HEIGHT_COLUMN, height_m))
    return np.column_stack([latitude_deg, longitude_deg, height_m - separation_m, separation_m])


def _text(words: str) -> str:
    """Without the characters that NMEA reserves."""
    parts = textwrap.wrap(re.sub(r"[^ -}]|[$*,!\\^]", "", words), _TEXT_LENGTH)[:99]
    return "".join(_sentence(f"TXT,{len(parts):02d},{number:02d},02,{part}") for number, part in enumerate(parts, 1))


def _sentence(fields: str) -> str:
    body = "GN" + fields.replace(",nan", ",")
    return f"${body}*{checksum(body):02X}\r\n"


def _utc(time_ns: int, decimals: int) -> tuple[str, str]:
    """The time and date fields. A leap second reads 23:59:60."""
    time_ns = round(time_ns, decimals - 9)
    leap = leap_seconds(time_ns + SECOND_NS) - leap_seconds(time_ns)
    at = to_calendar(to_utc(time_ns) - leap * SECOND_NS)
    time = f"{at.hour:02d}{at.minute:02d}{at.second + leap:02d}.{at.microsecond:06d}"[: 7 + decimals]
    return time, f"{at.day:02d}{at.month:02d}{at.year % 100:02d}"


def _angle(angle_deg: float, digits: int, hemispheres: str, decimals: int = _MINUTE_DECIMALS) -> str:
    scale = 10**decimals
    degrees, rest = divmod(round(abs(angle_deg) * 60 * scale), 60 * scale)
    return f"{degrees:0{digits}d}{rest / scale:0{decimals + 3}.{decimals}f},{hemispheres[angle_deg < 0]}"


def _motion(solution: Solution) -> Floats:
    """Speed over ground in knots, and course in degrees."""
    east, north, _ = solution.velocity_enu_m_s.T
    return np.column_stack([np.hypot(east, north) / _KNOT_M_S, np.degrees(np.arctan2(east, north)).round(2) % 360])


def _errors(solution: Solution) -> Floats:
    """The error ellipse's semi-axes and its heading from north, then the sigmas north, east and up."""
    east, north, cross = (solution.covariance_enu_m2[:, i, j] for i, j in ((0, 0), (1, 1), (0, 1)))
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, cross)
    heading_deg = np.degrees(np.arctan2(2 * cross, north - east) / 2 % math.pi).round(1) % 180
    axes_m = np.sqrt(np.maximum([mean + spread, mean - spread], 0))
    return np.column_stack([*axes_m, heading_deg, solution.sigma_enu_m[:, [1, 0, 2]]])
