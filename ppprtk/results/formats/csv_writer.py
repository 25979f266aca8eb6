"""Our CSV files: a solution, and its residuals. Comment lines hold the format version and the summary."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from ppprtk.results.escape import comment_json, csv_cell
from ppprtk.results.formats.rows import SIMULATED, csv_rows, time_decimals
from ppprtk.results.solution import BLOCK_ROWS, COVARIANCE_COLUMNS, Residuals, Solution

FORMAT_VERSION = 1
SUMMARY_PREFIX = "# summary."
_SOLUTION_FORMATS = {
    "latitude_deg": "%.9f",
    "longitude_deg": "%.9f",
    "sigma_east_m": "%.5f",
    "sigma_north_m": "%.5f",
    "sigma_up_m": "%.5f",
    **dict.fromkeys(COVARIANCE_COLUMNS, "%.4e"),
    "ratio": "%.2f",
    "correction_age_s": "%.2f",
}
_RESIDUAL_FORMATS = {"azimuth_deg": "%.2f", "elevation_deg": "%.2f", "cn0_dbhz": "%.2f"}


def _preamble(kind: str, solution: Solution) -> Iterator[str]:
    yield f"# ppprtk {kind} format version {FORMAT_VERSION}\n"
    if solution.summary.simulated:
        yield f"# {SIMULATED}\n"


def write_solution(solution: Solution) -> Iterator[str]:
    yield from _preamble("solution", solution)
    yield "# GPS time. x y z: ECEF metres of the marker. Heights are above the WGS 84 ellipsoid.\n"
    for name, value in asdict(solution.summary).items():
        yield f"{SUMMARY_PREFIX}{name}: {comment_json(value)}\n"
    yield ",".join(Solution.empty([]).columns()) + "\n"
    formats = _SOLUTION_FORMATS | {"tow": f"%.{time_decimals(solution.time_ns)}f"}
    for block in solution.blocks():
        yield csv_rows(block.columns(), lambda name: formats.get(name, "%.4f"))


def write_residuals(solution: Solution, residuals: Residuals) -> Iterator[str]:
    yield from _preamble("residuals", solution)
    time_ns = residuals.columns["time_ns"]
    others = {name: column for name, column in residuals.columns.items() if name != "time_ns"}
    yield ",".join(["gps_week", "tow", *map(csv_cell, others)]) + "\n"
    formats = _RESIDUAL_FORMATS | {"tow": f"%.{time_decimals(time_ns)}f"}
    for start in range(0, len(residuals), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        week, rest_ns = np.divmod(time_ns[rows], WEEK_NS)
        block = {"gps_week": week, "tow": rest_ns / SECOND_NS} | {name: others[name][rows] for name in others}
        yield csv_rows(block, lambda name: formats.get(name, "%.4f"))
