"""The coordinate of an occupation, with all that a client needs to use and to judge it."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import enu_axes, to_enu, to_geodetic
from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.accuracy import CHI_SQUARE_95
from ppprtk.results.solution import DATUM_COLUMNS, HEIGHT_COLUMN, PLANE_COLUMNS, Point, Solution
from ppprtk.results.subject import Subject
from ppprtk.results.text import Facts, antenna_text, coordinate_lines, stay_text, summary_facts

_SOURCE_LABELS = ("Corrections", "Base")
_NO_GEOID = "not known: it needs a geoid that covers the place (--geoid of solve or convert)"
_UTM_LATITUDES_DEG = (-80, 84)


class Ellipse(NamedTuple):
    """The horizontal 95 % region."""

    major_m: float
    minor_m: float
    """Both are semi-axes."""
    azimuth_deg: float
    """Of the major axis, from 0 to 180."""


class Coordinate(NamedTuple):
    name: str
    rows: list[list[str]]
    """Latitude, longitude and the heights, under a row of titles; none without a position."""
    facts: Facts
    ellipse: Ellipse | None
    error_enu_m: Floats | None
    """The coordinate minus the reference."""


def coordinate(subject: Subject, point: Point) -> Coordinate:
    whole, placed = subject.whole, bool(np.isfinite(point.position_ecef_m).all())
    ellipse, error_m = (_ellipse(whole, point), _error_enu_m(subject, point)) if placed else (None, None)
    facts = [
        ("Note", [point.note] if point.note else []),
        ("Frame and epoch", coordinate_lines(whole) if placed else []),
        *(_other_systems(point) if placed else []),
        ("95 % ellipse", [_ellipse_text(ellipse)] if ellipse else []),
        ("Error", [] if error_m is None else [_error_text(error_m)]),
        ("Span", [f"{_duration(point.end_ns - point.time_ns)}; {stay_text(point)}"]),
        ("Antenna", [antenna_text(point.antenna, point.antenna_height_m)]),
        *(fact for fact in summary_facts(whole) if fact[0] in _SOURCE_LABELS),
        ("Baseline", _baselines(whole, point) if placed else []),
    ]
    rows = _rows(point, error_m) if placed else []
    return Coordinate(point.name, rows, [fact for fact in facts if fact[1]], ellipse, error_m)


def _baselines(solution: Solution, point: Point) -> list[str]:
    """The slope distance from the marker of each base."""
    bases = [base for base in solution.summary.bases if len(base.position_ecef_m) == 3]
    return [
        f"{math.dist(point.position_ecef_m, base.position_ecef_m):.3f} m to {base.name or 'the base'}"
        + f" from {base.first}" * (len(bases) > 1)
        for base in bases
    ]


def _rows(point: Point, error_enu_m: Floats | None) -> list[list[str]]:
    def metres(form: str, value_m: float) -> str:
        return form.format(value_m) if math.isfinite(value_m) else ""

    latitude_deg, longitude_deg, height_m = point.geodetic
    bounds = [metres("± {:.3f} m", math.sqrt(CHI_SQUARE_95[1]) * sigma_m) for sigma_m in point.sigma_enu_m]
    errors = ["", "", ""] if error_enu_m is None else [metres("{:+z.3f} m", error_m) for error_m in error_enu_m]
    above_geoid = metres("{:.3f} m", point.map.get(HEIGHT_COLUMN, math.nan))
    rows = [
        ["", "", "", "95 %", "Error"],
        ["Latitude", f"{latitude_deg:.9f}°", sexagesimal(latitude_deg, "NS"), bounds[1], errors[1]],
        ["Longitude", f"{longitude_deg:.9f}°", sexagesimal(longitude_deg, "EW"), bounds[0], errors[0]],
        ["Ellipsoidal height", f"{height_m:.3f} m", "", bounds[2], errors[2]],
        *([["Orthometric height", above_geoid, "", "", ""]] if above_geoid else []),
    ]
    return [row[:-1] for row in rows] if error_enu_m is None else rows


def sexagesimal(angle_deg: float, hemispheres: str) -> str:
    """Degrees, minutes and seconds, to 0.3 mm on the ground."""
    minutes, rest = divmod(round(abs(angle_deg) * 3600e5), 60 * 10**5)
    seconds = f"{rest / 1e5:08.5f}\N{DOUBLE PRIME}"
    return f"{minutes // 60}° {minutes % 60:02}\N{PRIME} {seconds} {hemispheres[int(angle_deg < 0)]}"


def _other_systems(point: Point) -> Facts:
    def line(form: str, values: Floats) -> list[str]:
        return [form.format(*values)] if np.isfinite(values).all() else []

    plane_m, national_deg = (
        np.array([point.map.get(name, np.nan) for name in names]) for names in (PLANE_COLUMNS, DATUM_COLUMNS[:2])
    )
    national = line("{:.9f}°, {:.9f}°", national_deg)
    if national:
        national.append(", ".join(map(sexagesimal, national_deg.tolist(), ("NS", "EW"))))
    return [
        ("Orthometric height", [] if np.isfinite(point.map.get(HEIGHT_COLUMN, np.nan)) else [_NO_GEOID]),
        ("National datum", national),
        ("Map", line("easting {:.3f} m, northing {:.3f} m", plane_m) or _utm(*point.geodetic[:2].tolist())),
        ("ECEF", line("{:.3f}, {:.3f}, {:.3f} m", point.position_ecef_m)),
        ("Sigmas", line("east {:.3f}, north {:.3f}, up {:.3f} m", point.sigma_enu_m)),
    ]


def _utm(latitude_deg: float, longitude_deg: float) -> list[str]:
    """Where no map was asked for: the projection alone, without any change of datum."""
    from pyproj import Proj

    if not _UTM_LATITUDES_DEG[0] <= latitude_deg <= _UTM_LATITUDES_DEG[1]:
        return []
    zone, south = int((longitude_deg + 180) // 6) % 60 + 1, latitude_deg < 0
    easting_m, northing_m = Proj(proj="utm", zone=zone, south=south, ellps="WGS84")(longitude_deg, latitude_deg)
    name = f"UTM zone {zone} {'south' if south else 'north'}"
    return [f"easting {easting_m:.3f} m, northing {northing_m:.3f} m in {name}, in that frame and at that epoch"]


def _ellipse(solution: Solution, point: Point) -> Ellipse | None:
    """From the point's sigmas, and the correlation that its last epoch of the same status states."""
    east_m, north_m, _ = point.sigma_enu_m
    if not (east_m > 0 and north_m > 0):
        return None
    during = (solution.time_ns >= point.time_ns) & (solution.time_ns <= point.end_ns)
    last = solution.select(np.flatnonzero(during & (solution.status == point.status))[-1:])
    product_m2 = last.sigma_enu_m[:, :2].prod(axis=1)
    correlation = np.nansum(last.covariance_enu_m2[:, 0, 1] / np.where(product_m2 > 0, product_m2, np.nan))
    cross_m2 = np.clip(correlation, -1, 1) * east_m * north_m
    variances_m2, axes = np.linalg.eigh([[east_m**2, cross_m2], [cross_m2, north_m**2]])
    minor_m, major_m = np.sqrt(CHI_SQUARE_95[2] * variances_m2.clip(0)).tolist()
    return Ellipse(major_m, minor_m, math.degrees(math.atan2(*axes[:, 1])) % 180)


def _ellipse_text(ellipse: Ellipse) -> str:
    azimuth_deg = round(ellipse.azimuth_deg) % 180
    return f"semi-axes {ellipse.major_m:.3f} and {ellipse.minor_m:.3f} m, the longer at azimuth {azimuth_deg}°"


def _error_enu_m(subject: Subject, point: Point) -> Floats | None:
    """A reference track counts with its mean over the occupation."""
    comparison, time_ns = subject.evaluation.comparison, subject.solution.time_ns
    rows = comparison.covered & (time_ns >= point.time_ns) & (time_ns <= point.end_ns)
    if comparison.kind == "none" or not rows.any():
        return None
    truth_m = np.broadcast_to(comparison.truth_ecef_m, (len(rows), 3))[rows].mean(axis=0)
    error_m = to_enu(point.position_ecef_m - truth_m, enu_axes(*to_geodetic(truth_m)[:2]))
    if np.isnan(comparison.error_enu_m[:, 2]).all():  # the reference has no height
        error_m[2] = np.nan
    return error_m


def _error_text(error_enu_m: Floats) -> str:
    height = f" and {abs(error_enu_m[2]):.3f} m vertically" if np.isfinite(error_enu_m[2]) else ""
    return f"{math.hypot(*error_enu_m[:2]):.3f} m horizontally{height}, from the reference"


def _duration(span_ns: int) -> str:
    minutes, seconds = divmod(round(span_ns / SECOND_NS), 60)
    parts = ((minutes // 60, "h"), (minutes % 60, "min"), (seconds, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"


def ellipse_outline_m(found: Coordinate) -> tuple[Floats, Floats | None, float]:
    """East and north of the coordinate: the ellipse, the reference if it is near, and the reach of both."""
    assert found.ellipse is not None
    major_m, minor_m, azimuth_deg = found.ellipse
    turn, azimuth = np.linspace(0, 2 * np.pi, 73)[:, None], math.radians(azimuth_deg)
    along, across = np.array([[math.sin(azimuth), math.cos(azimuth)], [math.cos(azimuth), -math.sin(azimuth)]])
    outline_m = major_m * np.cos(turn) * along + minor_m * np.sin(turn) * across
    if found.error_enu_m is None or (away_m := math.hypot(*found.error_enu_m[:2])) > 4 * major_m:
        return outline_m, None, major_m
    return outline_m, -found.error_enu_m[:2], max(major_m, away_m)
