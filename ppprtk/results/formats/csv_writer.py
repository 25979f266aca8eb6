"""Our CSV files: a solution and its tables. Comment lines hold the version, the summary and the points."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ppprtk.gnss.arrays import Ints
from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from ppprtk.results.escape import comment_json, csv_cell
from ppprtk.results.formats.rows import csv_rows, time_decimals
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.solution import (
    BLOCK_ROWS,
    COVARIANCE_COLUMNS,
    DATUM_COLUMNS,
    DOP_COLUMNS,
    GEODETIC_COLUMNS,
    SIMULATED,
    Point,
    Solution,
    Table,
    TableKind,
)

FORMAT_VERSIONS = {"solution": 2, "residuals": 1, "states": 1}
POINT_PREFIX = "# point:"
SUMMARY_PREFIX = "# summary."
_SOLUTION_FORMATS = {
    **dict.fromkeys([*GEODETIC_COLUMNS[:2], *DATUM_COLUMNS[:2]], "%.9f"),
    **dict.fromkeys(DOP_COLUMNS, "%.2f"),
    "receiver_clock_s": "%.10f",
    "sigma_east_m": "%.5f",
    "sigma_north_m": "%.5f",
    "sigma_up_m": "%.5f",
    **dict.fromkeys(COVARIANCE_COLUMNS, "%.4e"),
    "ratio": "%.2f",
    "correction_age_s": "%.2f",
}
_TABLE_FORMATS = {
    **dict.fromkeys(["azimuth_deg", "elevation_deg", "cn0_dbhz"], "%.2f"),
    **dict.fromkeys(["value_m", "sigma_m", "modelled_m"], "%.5f"),  # a gradient is a fraction of a millimetre
}


def _preamble(kind: str, solution: Solution) -> Iterator[str]:
    yield f"# ppprtk {kind} format version {FORMAT_VERSIONS[kind]}\n"
    if solution.summary.simulated:
        yield f"# {SIMULATED}\n"


def column_formats(time_ns: Ints) -> dict[str, str]:
    """The % fields that are not "%.4f", with as many decimals of a second as these times need."""
    decimals = time_decimals(time_ns)
    stamp = f"%.{len('yyyy-mm-ddThh:mm:ss.') + decimals}s"
    return _SOLUTION_FORMATS | {"tow": f"%.{decimals}f", "time_gps": stamp, "time_utc": f"{stamp}Z"}


def _plain(point: Point) -> dict[str, Any]:
    """As JSON can hold it, with null for NaN."""

    def number(value: float) -> float | None:
        return round(value, 10) if math.isfinite(value) else None

    vectors = {name: list(map(number, getattr(point, name).tolist())) for name in ("position_ecef_m", "sigma_enu_m")}
    mapped = {name: number(value) for name, value in point.map.items()}
    return vars(point) | vectors | {"status": point.status.name.lower(), "map": mapped}


def write_solution(solution: Solution) -> Iterator[str]:
    yield from _preamble("solution", solution)
    yield "# x y z: ECEF metres of the marker. Ellipsoidal heights are above the WGS 84 ellipsoid.\n"
    yield f"# Frame: {comment_json(frame_text(solution))}\n"
    for name, value in asdict(solution.summary).items():
        yield f"{SUMMARY_PREFIX}{name}: {comment_json(value)}\n"
    for point in solution.points:
        yield f"{POINT_PREFIX} {comment_json(_plain(point))}\n"
    yield ",".join(solution.select(slice(0)).columns()) + "\n"
    formats = column_formats(solution.time_ns)
    for block in solution.blocks():
        yield csv_rows(block.columns(), lambda name: formats.get(name, "%.4f"))


def write_table(kind: TableKind, solution: Solution, table: Table) -> Iterator[str]:
    yield table_comments(kind, solution)
    yield table_header(table)
    yield from table_rows(table)


def table_comments(kind: TableKind, solution: Solution) -> str:
    fingerprint = f"{SUMMARY_PREFIX}fingerprint: {comment_json(solution.summary.fingerprint)}\n"
    return "".join(_preamble(kind, solution)) + fingerprint


def table_header(table: Table) -> str:
    return ",".join(["gps_week", "tow", *(csv_cell(name) for name in table.columns if name != "time_ns")]) + "\n"


def table_rows(table: Table) -> Iterator[str]:
    time_ns = table.columns["time_ns"]
    others = {name: column for name, column in table.columns.items() if name != "time_ns"}
    formats = _TABLE_FORMATS | {"tow": f"%.{time_decimals(time_ns)}f"}
    for start in range(0, len(table), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        week, rest_ns = np.divmod(time_ns[rows], WEEK_NS)
        block = {"gps_week": week, "tow": rest_ns / SECOND_NS} | {name: others[name][rows] for name in others}
        yield csv_rows(block, lambda name: formats.get(name, "%.4f"))
