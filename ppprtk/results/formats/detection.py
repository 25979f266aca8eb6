"""A track from a file of any format that holds one, told from its content and then checked."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp.observations import read_positions
from ppprtk.gnss.frames import norm
from ppprtk.gnss.typed_place import NEAR_EARTH_M
from ppprtk.results.formats import csv_reader, nmea_reader, rtklib_reader
from ppprtk.results.formats.table import UnknownTableError
from ppprtk.results.solution import Solution, Status
from ppprtk.sources.files import read_chunks
from ppprtk.wire import text
from ppprtk.wire.reading import Reading

_HEAD_BYTES = 1 << 16
_HEAD_LINES = 500
_SBP_STATUSES = {"fixed": Status.FIXED, "float": Status.FLOAT}


def read_track(path: Path, reading: Reading) -> Solution:
    """The epochs in time order, each once."""
    head, chunks = text.peek(read_chunks(path, reading.tally), _HEAD_BYTES)
    solution = _read_sbp(chunks, reading) if 2 * sbp.evidence(head) > len(head) else _read_text(chunks, reading)
    if not len(solution):
        skipped = "".join(f"; skipped: {cause} ({count})" for cause, count in reading.tally.rejected.items())
        raise InputError(f"{reading.name}: holds no epochs{skipped}")
    _check_positions(solution, reading)
    return _in_order(solution, reading)


def _read_text(chunks: Iterable[bytes], reading: Reading) -> Solution:
    rest = text.lines(chunks, reading.tally, delimited=True)
    head = list(islice(rest, _HEAD_LINES))
    lines = chain(head, rest)
    if rtklib_reader.looks_like_pos(map(_without_cells, head)):
        return rtklib_reader.read_pos(map(_without_cells, lines), reading)
    if nmea_reader.looks_like_nmea(map(_with_commas, head)):
        return nmea_reader.read_nmea(map(_with_commas, lines), reading)
    try:
        return csv_reader.read_solution(lines, reading)
    except UnknownTableError as error:
        raise InputError(f"{error}, and it is not RTKLIB .pos, NMEA or SBP either") from None


def _without_cells(line: str) -> str:
    """A line of RTKLIB's, with any decimal commas made points and without a spreadsheet's quotes and padding."""
    line = line.replace('"', " ").replace("\N{NO-BREAK SPACE}", " ").strip(" ,;\t")
    return line if "." in line or not re.search(r"[;\s]", line) else re.sub(r"(?<=\d),(?=\d)", ".", line)


def _with_commas(line: str) -> str:
    """A line of NMEA, whose fields a spreadsheet may have quoted, or parted by its own sign."""
    line = line.replace('"', "")
    if found := re.search(r"\$[A-Z]{5}([;\t])", line):
        return line.replace(",", ".").replace(found[1], ",")
    return line


def _read_sbp(chunks: Iterable[bytes], reading: Reading) -> Solution:
    positions = list(read_positions(chunks, reading))
    if not positions:
        raise InputError(f"{reading.name}: this SBP log has no positions of the receiver's own")
    solution = Solution.empty([position.time_ns for position in positions])
    solution.position_ecef_m[:] = [position.position_ecef_m for position in positions]
    solution.status[:] = [_SBP_STATUSES.get(position.kind, Status.SINGLE) for position in positions]
    return solution


def _check_positions(solution: Solution, reading: Reading) -> None:
    radius_m = norm(solution.position_ecef_m)
    if lacking := np.count_nonzero((solution.status != Status.NONE) & ~(radius_m > 0)):
        reading.tally.warn(f"Rows with a status but no position count as having none ({lacking}).")
    solution.status[~(radius_m > 0)] = Status.NONE
    solution.position_ecef_m[solution.status == Status.NONE] = np.nan
    radius_m = radius_m[solution.status != Status.NONE]
    if len(radius_m) and not NEAR_EARTH_M[0] < np.median(radius_m) < NEAR_EARTH_M[1]:
        raise InputError(f"{reading.name}: its positions are not near the Earth's surface; x, y, z must be ECEF metres")


def _in_order(solution: Solution, reading: Reading) -> Solution:
    if np.all(np.diff(solution.time_ns) > 0):
        return solution
    _, from_end = np.unique(solution.time_ns[::-1], return_index=True)
    if repeats := len(solution) - len(from_end):
        reading.tally.warn(f"Of rows with the same time the last is used ({repeats} left out).")
    return replace(solution.select(len(solution) - 1 - from_end), points=solution.points)
