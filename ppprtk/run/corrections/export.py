"""The tidy tables of a log as CSV files, written as its records come."""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

from ppprtk.corrections import tidy
from ppprtk.corrections.conventions import Source
from ppprtk.diagnostics import InputError
from ppprtk.results.escape import csv_cell
from ppprtk.run.supply import Supply
from ppprtk.wire.atomic import atomic_file

_CONVENTIONS = ("frame", "orbit_point", "orbit_axes", "relativity", "yaw", "height_reduction", "removes_permanent_tide")
_WORDS = {"Accuracy": "stated accuracies", "Health": "health flags", "Yaw": "yaw angles"}


def export(supply: Supply, folder: Path) -> list[str]:
    """Returns what it has written, and left out, in words. Each file appears whole or not at all."""
    records = supply.wanted_records()
    first = next(records)  # or the error for a log without any, before a folder is made
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the tables: {error.strerror}") from None
    counts, others, sources = Counter[str](), Counter[str](), dict[Source, None]()
    with ExitStack() as closing:
        files = {
            name: closing.enter_context(atomic_file(folder / f"{name}.csv", supply.files))
            for name in (*tidy.COLUMNS, "services")
        }
        for name, columns in tidy.COLUMNS.items():
            files[name].write(_line([*tidy.TAG_COLUMNS, *columns]).encode())
        tag, opening = None, ""
        for record in chain([first], records):
            if record.tag is not tag:
                tag, opening = record.tag, _line(tidy.tag_cells(record.tag)).rstrip("\n") + ","
                sources[tag.source] = None
            if table := tidy.TABLE_OF.get(type(record)):
                lines = [opening + _line(row) for row in tidy.rows(record)]
                files[table].write("".join(lines).encode())
                counts[table] += len(lines)
            else:
                others[type(record).__name__] += 1
        files["services"].write(_line(["version", "service", "solution", *_CONVENTIONS]).encode())
        for conventions, label in sources:
            cells = tidy.VERSION, conventions.name, label, *(getattr(conventions, name) for name in _CONVENTIONS)
            files["services"].write(_line(cells).encode())
    written = [f"Wrote {folder / name}.csv: {counts[name]} rows" for name in tidy.COLUMNS]
    left_out = ", ".join(f"{count} {_WORDS.get(kind, kind)}" for kind, count in others.items())
    return [*written, f"Wrote {folder / 'services.csv'}", *[f"No table holds its {left_out}."] * bool(others)]


def _line(cells: Iterable[Any]) -> str:
    texts = [_text(cell) if isinstance(cell, str) else "" if cell != cell else f"{cell + 0:.10g}" for cell in cells]
    return ",".join(texts) + "\n"


def _text(cell: str) -> str:
    return cell if cell.isalnum() else csv_cell(cell)
