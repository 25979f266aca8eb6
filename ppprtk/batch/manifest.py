"""A manifest: CSV with a row per recording."""

import csv
import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from itertools import count, zip_longest
from pathlib import Path
from typing import Any

from ppprtk.batch.task import Task
from ppprtk.diagnostics import InputError, Tally
from ppprtk.results.reference import reference_of
from ppprtk.settings import SEVERAL_FILES, Settings, read_config, with_files_found
from ppprtk.sources.files import read_small
from ppprtk.sources.names import file_named, matching
from ppprtk.wire import sheets

_FILES = ("observations", "nav", "corrections")
_SETTINGS = [field.name for field in fields(Settings)]
_COLUMNS = (*_FILES, "name", "reference", "config", *_SETTINGS)
_DISTINCT = [name for name in _COLUMNS if name not in ("frame", "epoch")]
"""The others are so like everyday words that a column such as "epochs" is the user's own."""
_NOTES = ("note", "comment", "remark")
_LONGEST_HEADER = 1 << 14


def read_manifest(path: Path, shared: Task, tally: Tally) -> tuple[list[Task], list[Path]]:
    """The tasks, each `shared` with its row's cells in place, and the configuration files that were read."""
    tasks, configs, folder = [], [], path.absolute().parent
    for number, cells in _rows(path, tally):
        try:
            tasks.append(_task(cells, shared, folder, tally))
        except InputError as error:
            raise InputError.at(str(path), f"line {number}", str(error)) from None
        configs += [file_named(cells["config"], folder)] if "config" in cells else []
    if not tasks:
        raise InputError(f"{path}: no recording is listed below the header")
    return tasks, configs


def _rows(path: Path, tally: Tally) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and its cells that are not empty."""
    lines = read_small(path, "a manifest", 32, tally, delimited=True)
    start, delimiter, wrapper = _find_header(path, lines)
    lines = [sheets.restored(line, wrapper, wrapper) for line in lines] if wrapper else lines
    text = (f"{line}\n" if not line.lstrip('"').startswith("#") else "\n" for line in lines[start:])
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    try:
        titles = next(reader)
        header = _header(titles)
        if own := [name for name in header if name and name not in _COLUMNS and not name.lower().startswith(_NOTES)]:
            tally.warn(
                f"{path.name}: These columns are no settings, and are only copied to the table: {', '.join(own)}."
            )
        for row in reader:
            cells = [cell.strip() for cell in row]
            for name, cell in zip_longest(header, cells, fillvalue=""):
                _check_cell(name, cell, delimiter)
            if any(cells) and list(map(_column, cells)) != list(map(_column, titles)):
                yield start + reader.line_num, {name: cell for name, cell in zip(header, cells, strict=False) if cell}
    except (InputError, csv.Error) as error:
        raise InputError.at(str(path), f"line {start + reader.line_num}", str(error)) from None


def _check_cell(name: str, cell: str, delimiter: str) -> None:
    if cell and not name:
        raise InputError(f"a cell has no column; put quotes around a value that holds {delimiter!r}")
    if "\n" in cell and name in _COLUMNS:
        raise InputError("a cell runs over several lines; is a closing quote missing?")
    if name == "restart_every" and delimiter == ";" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
        raise InputError(f"the point in {cell} may separate thousands or decimals; write {name} without it")


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, str | None]:
    """The header's index, the delimiter, and that of a spreadsheet around the rows. Titles may stand above it."""
    for index, line in enumerate(lines):
        if "observations" in line.lower() and not line.lstrip('"').startswith("#") and len(line) < _LONGEST_HEADER:
            wrapper = sheets.wrapper_of(line)
            line = sheets.restored(line, wrapper, wrapper) if wrapper else line
            delimiter = max(",;\t", key=line.count)
            if "observations" in (_column(cell.strip(' "')) for cell in line.split(delimiter)):
                return index, delimiter, wrapper
    raise InputError(f"{path}: no header with the column 'observations'; expected CSV such as name,observations,nav")


def _column(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _header(row: list[str]) -> list[str]:
    """Our columns under our names, and the user's own under theirs, made distinct."""
    header: list[str] = []
    for title in map(str.strip, row):
        name = _column(title)
        if name in _COLUMNS and name in header:
            raise InputError(f"the column {name!r} is there twice")
        if name in _COLUMNS or not name:
            header.append(name)
        elif (meant := _misspelt(name)) and meant not in map(_column, row):
            raise InputError(f"unknown column {name!r}; did you mean {meant!r}? If it is your own, call it own_{name}")
        else:
            header.append(
                next(free for number in count(1) if (free := title + f"_{number}" * (number > 1)) not in header)
            )
    return header


def _misspelt(name: str) -> str | None:
    """The column of ours that this one is so like that passing over it would be a silent mistake."""
    close = [] if name.startswith(("own_", *_NOTES)) else difflib.get_close_matches(name, _DISTINCT, n=1, cutoff=0.8)
    return {"navigation": "nav", "ephemerides": "nav", "truth": "reference"}.get(name) or next(iter(close), None)


def _task(cells: Mapping[str, str], shared: Task, folder: Path, tally: Tally) -> Task:
    changes: dict[str, Any] = {name: _files(cells[name], folder) for name in _FILES if name in cells}
    if not changes.get("observations"):
        raise InputError("the row names no observations")
    if "reference" in cells:
        changes["reference"] = reference_of(cells["reference"], folder)
    values = read_config(file_named(cells["config"], folder), tally) if "config" in cells else {}
    own: dict[str, Any] = {name: text for name, text in cells.items() if name in _SETTINGS}
    own |= {name: [part.strip() for part in own[name].split("|")] for name in SEVERAL_FILES if name in own}
    values |= with_files_found(own, folder)
    changes["own_cells"] = {name: text for name, text in cells.items() if name not in _COLUMNS}
    return replace(shared, name=cells.get("name", ""), settings=replace(shared.settings, **values), **changes)


def _files(cell: str, folder: Path) -> list[Path]:
    return [path for pattern in cell.split("|") if pattern.strip() for path in matching(pattern.strip(), folder)]
