"""Occupations and events: our table, and the geolocation files of OpenDroneMap and Pix4D."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import SECOND_NS, WEEK_NS, to_iso
from ppprtk.results.escape import csv_cell, plain_cell, printable
from ppprtk.results.formats.csv_writer import column_formats
from ppprtk.results.formats.rows import csv_rows
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.solution import (
    AXES,
    DATUM_COLUMNS,
    GEODETIC_COLUMNS,
    HEIGHT_COLUMN,
    SIMULATED,
    STATUS_NAMES,
    Base,
    Point,
    Solution,
    Status,
    geodetic_deg,
    to_datetime64,
    to_utc_datetime64,
)

FORMAT_VERSION = 1


def write_points(solution: Solution) -> Iterator[str]:
    """Without comment lines, so that any program can import it: each row says what its coordinates are."""
    columns = _columns(solution)
    times_ns = np.array([(point.time_ns, point.end_ns) for point in solution.points], dtype=np.int64)
    formats = column_formats(times_ns)
    formats |= {"end_time_gps": formats["time_gps"], "duration_s": "%.3f"}
    yield ",".join(columns) + "\n"
    yield csv_rows(columns, lambda name: formats.get(name, "%.4f"))


def longest_occupation(solution: Solution) -> dict[str, str]:
    """Its cells in our table, by column; nothing if there is no occupation."""
    stays = [point for point in solution.points if point.kind == "occupation"]
    if not stays:
        return {}
    longest = max(stays, key=lambda point: point.end_ns - point.time_ns)
    row = next(csv.DictReader(write_points(replace(solution, points=[longest]))))
    return {name: plain_cell(cell) for name, cell in row.items()}


def _columns(solution: Solution) -> dict[str, NDArray[Any]]:
    points, summary = solution.points, solution.summary

    def each(name: str, kind: type) -> NDArray[Any]:
        return np.array([getattr(point, name) for point in points], dtype=kind)

    time_ns, end_ns = each("time_ns", np.int64), each("end_ns", np.int64)
    position_m, sigma_m = (each(name, float).reshape(-1, 3) for name in ("position_ecef_m", "sigma_enu_m"))
    systems = {"frame": frame_text(solution)} | {f"{name}_system": text for name, text in summary.map.items()}
    return {
        "kind": each("kind", object),
        "name": each("name", object),
        "gps_week": time_ns // WEEK_NS,
        "tow": time_ns % WEEK_NS / SECOND_NS,
        **dict(zip("xyz", position_m.T, strict=True)),
        "status": STATUS_NAMES[each("status", int)],
        **dict(zip(GEODETIC_COLUMNS, geodetic_deg(position_m).T, strict=True)),
        **{f"sigma_{axis}_m": sigma for axis, sigma in zip(AXES, sigma_m.T, strict=True)},
        **{name: np.array([point.map.get(name, math.nan) for point in points]) for name in solution.map},
        "time_gps": to_datetime64(time_ns),
        "time_utc": to_utc_datetime64(time_ns),
        "end_time_gps": to_datetime64(end_ns),
        "duration_s": (end_ns - time_ns) / SECOND_NS,
        "epochs": each("epochs", int),
        "fixed_epochs": each("fixed_epochs", int),
        "antenna": each("antenna", object),
        "antenna_height_m": each("antenna_height_m", float),
        "note": each("note", object),
        **{name: np.full(len(points), text, dtype=object) for name, text in systems.items()},
        **_base_columns(summary.bases, end_ns),
        "simulated": np.full(len(points), summary.simulated),
        "format_version": np.full(len(points), FORMAT_VERSION),
    }


def _base_columns(bases: list[Base], time_ns: Ints) -> dict[str, NDArray[Any]]:
    """The set-up that had last begun at each point's time."""
    if not (bases := sorted((base for base in bases if len(base.position_ecef_m) == 3), key=lambda base: base.first)):
        return {}
    own = [bases[max(sum(base.first <= to_iso(time) for base in bases) - 1, 0)] for time in time_ns.tolist()]
    return {
        "base": np.array([base.name for base in own], dtype=object),
        **{f"base_{axis}": np.array([base.position_ecef_m[n] for base in own]) for n, axis in enumerate("xyz")},
        "base_position_source": np.array([base.position_source for base in own], dtype=object),
        "base_antenna": np.array([base.antenna for base in own], dtype=object),
        "base_antenna_height_m": np.array([base.antenna_height_m for base in own], dtype=float),
    }


def write_odm(solution: Solution) -> Iterator[str]:
    """OpenDroneMap's geo.txt. It keeps the camera's own angles only where the file's are nan."""
    yield f"EPSG:4326\n# {systems_text(solution)}\n"
    for event in photographs(solution):
        latitude, longitude, height = _place(event)
        yield " ".join([odm_name(event), longitude, latitude, height, *["nan"] * 3, *_accuracy(event)]) + "\n"


def odm_name(event: Point) -> str:
    """The format has no way to write a blank, or a # at the start."""
    return re.sub(r"^#|\s", "_", printable(event.name))


def write_pix4d(solution: Solution) -> Iterator[str]:
    """Pix4D's image geolocation file, which may have one comment line."""
    titles = "imagename,latitude,longitude,altitude,yaw,pitch,roll,accuracy_horizontal,accuracy_vertical"
    yield f"#{titles} ({re.sub('[,;]', '', systems_text(solution))})\n"
    for event in photographs(solution):
        yield ",".join([csv_cell(event.name), *_place(event), *["0"] * 3, *_accuracy(event)]) + "\n"


def photographs(solution: Solution) -> list[Point]:
    events = (point for point in solution.points if point.kind == "event" and point.status != Status.NONE)
    return [event for event in events if np.isfinite(coordinates(event)).all()]


def coordinates(event: Point) -> Floats:
    """In the national datum and above the geoid, as far as those were asked for."""
    latitude, longitude, height = map(event.map.get, DATUM_COLUMNS, event.geodetic.tolist())
    return np.array([latitude, longitude, event.map.get(HEIGHT_COLUMN, height)])


def _place(event: Point) -> list[str]:
    latitude, longitude, height = coordinates(event)
    return [f"{latitude:.9f}", f"{longitude:.9f}", f"{height:.4f}"]


def _accuracy(event: Point) -> list[str]:
    east_m, north_m, up_m = event.sigma_enu_m
    return [f"{max(east_m, north_m):.4f}", f"{up_m:.4f}"] if np.isfinite(event.sigma_enu_m).all() else []


def systems_text(solution: Solution) -> str:
    summary = solution.summary
    frame, height = summary.map.get("datum", frame_text(solution)), summary.map.get("height", "ellipsoidal")
    return printable(f"{SIMULATED}. " * summary.simulated + f"Coordinates are in {frame}. Heights are {height}.")
