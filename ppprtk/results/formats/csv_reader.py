"""Solutions from any CSV with times and positions, and residuals and states from ours."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import is_dataclass
from functools import cache
from operator import index as whole
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Ints
from ppprtk.gnss.time import LATEST_NS
from ppprtk.results.escape import plain_cell
from ppprtk.results.formats import foreign_columns
from ppprtk.results.formats.csv_writer import FORMAT_VERSIONS, POINT_PREFIX, SUMMARY_PREFIX
from ppprtk.results.formats.table import LARGEST, Columns, Rows, read_table
from ppprtk.results.solution import (
    AXES,
    COVARIANCE_COLUMNS,
    DOP_COLUMNS,
    MAP_COLUMNS,
    SIMULATED,
    Point,
    Solution,
    Status,
    Summary,
    Table,
    TableKind,
    concatenate,
)
from ppprtk.wire.reading import Reading

NO_STATUS = "There is no status column, so every position counts as fixed."
_TIME_COLUMNS = ("gps_week", "tow")
_FLAGS = ("slip", "fixed")
_OTHER_NUMBERS = ("azimuth_deg", "elevation_deg", "cn0_dbhz")  # beside lengths
_TABLE_COLUMNS = {
    "residuals": (
        "sat", "signal", "rejection", "slip", "fixed", "azimuth_deg", "elevation_deg", "cn0_dbhz",
        "code_prefit_m", "code_postfit_m", "phase_prefit_m", "phase_postfit_m",
    ),
    "states": ("state", "sat", "signal", "value_m", "sigma_m", "fixed"),
}  # fmt: skip
_STATUSES = {status.name.lower(): status for status in Status} | {"fix": Status.FIXED}
_VERSION = re.compile(r"# ppprtk (solution|residuals|states) format version (\d{1,9})")


class _Comments:
    """Checks the format version and gathers the summary and the points."""

    def __init__(self, kind: str, reading: Reading) -> None:
        self.summary = Summary()
        self.points: list[Point] = []
        self._kind, self._reading = kind, reading

    def take(self, line: str) -> None:
        if stamp := _VERSION.match(line):
            self._check(stamp[1], int(stamp[2]))
        elif line.startswith(SUMMARY_PREFIX):
            name, _, text = line.removeprefix(SUMMARY_PREFIX).partition(":")
            self._store(name, text)
        elif line.startswith(POINT_PREFIX):
            try:
                self.points.append(_point(_json(line.removeprefix(POINT_PREFIX))))
            except (ValueError, TypeError, KeyError, RecursionError):
                self._reading.tally.rejected["damaged point in the comment lines"] += 1
        self.summary.simulated |= line.startswith(f"# {SIMULATED.partition(':')[0]}")

    def _check(self, kind: str, version: int) -> None:
        file, newest = self._reading.name, FORMAT_VERSIONS[kind]
        if version > newest:
            raise InputError(
                f"{file}: has format version {version}, and this release reads up to {newest}; upgrade ppprtk"
            )
        if kind != self._kind:
            raise InputError(f"{file}: is a {kind} file, where a {self._kind} file is needed")

    def _store(self, name: str, text: str) -> None:
        try:
            value = _as_type(_json(text), get_type_hints(Summary).get(name, Any))
            if name == "areas" and any(len(node) != 2 for nodes in value.values() for node in nodes):
                raise TypeError
        except (ValueError, TypeError, RecursionError):
            self._reading.tally.warn("The summary in the comment lines is damaged, and parts of it are left out.")
        else:
            if name in vars(self.summary):
                setattr(self.summary, name, value)


def _json(text: str) -> Any:
    return json.JSONDecoder().raw_decode(text.strip())[0]


def _point(plain: Any) -> Point:
    """Raises ValueError, TypeError or KeyError for what `csv_writer` did not write."""
    plain, hints = _as_type(plain, dict[str, Any]), get_type_hints(Point)
    first_ns, end_ns = plain["time_ns"], plain["end_ns"]
    if plain["kind"] not in get_args(hints["kind"]) or not 0 <= whole(first_ns) <= whole(end_ns) <= LATEST_NS:
        raise ValueError
    point = Point(plain["kind"], "", first_ns, end_ns, _STATUSES[plain["status"]])
    for name in ("name", "epochs", "fixed_epochs", "antenna", "antenna_height_m", "note"):
        setattr(point, name, _as_type(plain[name], hints[name]))
    for name in ("position_ecef_m", "sigma_enu_m"):
        setattr(point, name, np.array(_as_type(plain[name], list[float | None]), dtype=float).reshape(3))
    mapped = _as_type(plain["map"], dict[str, float | None])
    point.map = {name: np.nan if value is None else value for name, value in mapped.items()}
    return point


def _as_type(value: Any, wanted: Any) -> Any:
    """A JSON value as an annotated type. Raises TypeError where it is of another."""
    if isinstance(wanted, type) and is_dataclass(wanted):
        hints, given = get_type_hints(wanted), _as_type(value, dict[str, Any])
        return wanted(**{name: _as_type(given[name], hints[name]) for name in hints if name in given})
    if wanted == float | None:
        return None if value is None else _as_type(value, float)
    if get_origin(wanted) is list and isinstance(value, list):
        return [_as_type(item, get_args(wanted)[0]) for item in value]
    if get_origin(wanted) is dict and isinstance(value, dict):
        return {key: _as_type(item, get_args(wanted)[1]) for key, item in value.items()}
    if wanted in (int, float) and not (type(value) in (int, wanted) and abs(value) < LARGEST):
        raise TypeError
    if wanted in (Any, int, float) or type(value) is wanted:
        return value
    raise TypeError


def read_solution(lines: Iterable[str], reading: Reading) -> Solution:
    comments = _Comments("solution", reading)
    columns = Columns(foreign_columns.NEEDED, foreign_columns.lacking, foreign_columns.with_our_names)
    blocks = read_table(enumerate(lines, 1), reading, columns, comments.take)
    solution = concatenate([_solution(rows, reading, bool(comments.summary.map)) for rows in blocks])
    solution.summary, solution.points = comments.summary, comments.points
    return solution


def _solution(rows: Rows, reading: Reading, labelled: bool) -> Solution:
    """Map coordinates are taken only where the summary says what they are (`labelled`)."""
    covariance_m2 = np.zeros((len(rows.lines), 3, 3))
    for index, axis in enumerate(AXES):
        covariance_m2[:, index, index] = rows.numbers(f"sigma_{axis}_m") ** 2
    for name, (i, j) in COVARIANCE_COLUMNS.items():
        covariance_m2[:, i, j] = covariance_m2[:, j, i] = rows.numbers(name)
    return Solution(
        time_ns=foreign_columns.times_ns(rows, reading.tally),
        position_ecef_m=foreign_columns.positions_m(rows, reading.tally),
        status=_statuses(rows, reading),
        covariance_enu_m2=covariance_m2,
        velocity_enu_m_s=np.column_stack([rows.numbers(f"velocity_{axis}_m_s") for axis in AXES]),
        satellites=rows.counts("satellites"),
        ratio=rows.numbers("ratio"),
        correction_age_s=rows.numbers("correction_age_s"),
        protection_m=np.column_stack([rows.numbers(f"protection_{way}_m") for way in ("horizontal", "vertical")]),
        reason=_texts(rows, "reason"),
        run=rows.counts("run"),
        zenith_delay_m=rows.numbers("zenith_delay_m"),
        receiver_clock_s=rows.numbers("receiver_clock_s"),
        dop=np.column_stack([rows.numbers(name) for name in DOP_COLUMNS]),
        map={name: rows.numbers(name) for name in MAP_COLUMNS if name in rows.cells and labelled},
    )


def _statuses(rows: Rows, reading: Reading) -> Ints:
    if "status" not in rows.cells:
        reading.tally.warn(NO_STATUS)
        return np.full(len(rows.lines), Status.FIXED, dtype=np.int8)
    code = cache(lambda word: int(_STATUSES.get(word.strip().lower(), -1)))
    status = np.array(list(map(code, rows.cells["status"])), dtype=np.int8)
    rows.refuse("status", status < 0, "fixed, float, single or none")
    return status


def _texts(rows: Rows, name: str) -> NDArray[Any]:
    text = cache(plain_cell)
    return np.array(list(map(text, rows.cells.get(name, [""] * len(rows.lines)))), dtype=object)


def read_blocks(
    kind: TableKind,
    lines: Iterable[str],
    reading: Reading,
    only: Collection[str] | None,
    window_ns: tuple[int, int] | None,
) -> Iterator[Table]:
    """One or more blocks of a table, with all columns or only some."""
    required = (*_TIME_COLUMNS, *_TABLE_COLUMNS[kind])
    columns = Columns(", ".join(required), lambda names: [name for name in required if name not in names])
    comments, rows = _Comments(kind, reading), None
    for rows in read_table(enumerate(lines, 1), reading, columns, comments.take, window_ns):
        yield Table(_table_columns(rows, only), comments.summary.fingerprint)
    if rows is None:
        rows = Rows(reading.name, [], dict.fromkeys(required, ()))
        yield Table(_table_columns(rows, only), comments.summary.fingerprint)


def _table_columns(rows: Rows, only: Collection[str] | None) -> dict[str, NDArray[Any]]:
    def column(name: str) -> NDArray[Any]:
        if name in _FLAGS:
            return rows.counts(name) > 0
        return rows.numbers(name) if name.endswith("_m") or name in _OTHER_NUMBERS else _texts(rows, name)

    names = [name for name in rows.cells if name and name not in (*_TIME_COLUMNS, "time_ns")]
    return {"time_ns": rows.times_ns()} | {name: column(name) for name in names if only is None or name in only}
