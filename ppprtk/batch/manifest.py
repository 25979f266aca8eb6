"""A manifest: CSV with a row per recording."""

import csv
import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from ppprtk.batch.task import Task
from ppprtk.diagnostics import InputError
from ppprtk.results.reference import reference_of
from ppprtk.settings import Settings, read_config, with_files_found
from ppprtk.sources.files import read_lines
from ppprtk.sources.names import file_named, matching

MOST_LINES = 1_000_000

_FILES = ("observations", "nav", "corrections")
_SETTINGS = [field.name for field in fields(Settings)]
_COLUMNS = (*_FILES, "name", "reference", "config", "note", *_SETTINGS)


def read_manifest(path: Path, shared: Task) -> tuple[list[Task], list[Path]]:
    """The tasks, each `shared` with its row's cells in place, and the configuration files that were read."""
    tasks, configs, folder = [], [], path.absolute().parent
    for number, cells in _rows(path):
        try:
            tasks.append(_task(cells, shared, folder))
        except InputError as error:
            raise InputError.at(str(path), f"line {number}", str(error)) from None
        configs += [file_named(cells["config"], folder)] if "config" in cells else []
    if not tasks:
        raise InputError(f"{path}: no recording is listed below the header")
    return tasks, configs


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and its cells that are not empty."""
    lines = list(islice(read_lines(path), MOST_LINES + 1))
    if len(lines) > MOST_LINES:
        raise InputError(f"{path}: more than {MOST_LINES} lines; split it")
    start, delimiter = _find_header(path, lines)
    text = (f"{line}\n" if not line.startswith("#") else "\n" for line in lines[start:])
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    try:
        header = _header(next(reader))
        for row in reader:
            cells = [cell.strip() for cell in row]
            for name, cell in zip_longest(header, cells, fillvalue=""):
                _check_cell(name, cell, delimiter)
            if any(cells) and [_column(cell) for cell in cells] != header:
                yield start + reader.line_num, {name: cell for name, cell in zip(header, cells, strict=False) if cell}
    except (InputError, csv.Error) as error:
        raise InputError.at(str(path), f"line {start + reader.line_num}", str(error)) from None


def _check_cell(name: str, cell: str, delimiter: str) -> None:
    if cell and not name:
        raise InputError(f"a cell has no column; put quotes around a value that holds {delimiter!r}")
    if "\n" in cell and name != "note":
        raise InputError("a cell runs over several lines; is a closing quote missing?")
    if name == "restart_every" and delimiter == ";" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
        raise InputError(f"the point in {cell} may separate thousands or decimals; write {name} without it")


def _find_header(path: Path, lines: list[str]) -> tuple[int, str]:
    """The header's index and the delimiter. Titles may stand above it."""
    for index, line in enumerate(lines):
        delimiter = max(",;\t", key=line.count)
        if not line.startswith("#") and "observations" in (_column(cell.strip(' "')) for cell in line.split(delimiter)):
            return index, delimiter
    raise InputError(f"{path}: no header with the column 'observations'; expected CSV such as name,observations,nav")


def _column(cell: str) -> str:
    name = re.sub(r"[\s-]+", "_", cell.strip().lower())
    return "note" if name.removesuffix("s") in ("note", "comment", "remark") else name


def _header(row: list[str]) -> list[str]:
    header = [_column(cell) for cell in row]
    for name in filter(None, header):
        if name not in _COLUMNS:
            close = difflib.get_close_matches(name, _COLUMNS, n=1, cutoff=0.6)
            hint = f"did you mean {close[0]!r}?" if close else f"the columns are {', '.join(_COLUMNS)}"
            raise InputError(f"unknown column {name!r}; {hint}")
        if header.count(name) > 1:
            raise InputError(f"the column {name!r} is there twice")
    return header


def _task(cells: Mapping[str, str], shared: Task, folder: Path) -> Task:
    changes: dict[str, Any] = {name: _files(cells[name], folder) for name in _FILES if name in cells}
    if not changes.get("observations"):
        raise InputError("the row names no observations")
    if "reference" in cells:
        changes["reference"] = reference_of(cells["reference"], folder)
    values = read_config(file_named(cells["config"], folder)) if "config" in cells else {}
    values |= with_files_found({name: text for name, text in cells.items() if name in _SETTINGS}, folder)
    return replace(shared, name=cells.get("name", ""), settings=replace(shared.settings, **values), **changes)


def _files(cell: str, folder: Path) -> list[Path]:
    return [path for pattern in cell.split("|") if pattern.strip() for path in matching(pattern.strip(), folder)]
