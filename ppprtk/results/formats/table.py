"""Delimited text with named columns, as programs and spreadsheets save it, a block of rows at a time."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby, islice
from typing import NamedTuple

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, WEEK_NS
from ppprtk.results.solution import BLOCK_ROWS
from ppprtk.wire import sheets
from ppprtk.wire.reading import Reading

LARGEST = 1e12
"""No number in a track is larger, and products of these do not overflow."""
_DELIMITERS = ",;\t|"
_TITLE_LINES, _MOST_COMMENTS, _LONGEST_HEADER = 50, 500_000, 1 << 14
_NOT_A_NUMBER = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_DECIMAL_COMMA = re.compile(r"[^,.]*\d,(\d{1,2}|\d{4,})\s*|[^,.]*\d{4},\d+\s*")  # cannot be a thousands separator

_Numbered = tuple[int, str]
_Row = tuple[int, list[str]]


class UnknownTableError(InputError):
    """Nothing in the text looks like the header that was sought."""


@dataclass
class Rows:
    """The cells of some rows by column, and the lines that they came from."""

    file: str
    lines: Sequence[int]
    cells: dict[str, Sequence[str]]

    def refuse(self, name: str, wrong: Bools, expected: str) -> None:
        """Raise an error for the first cell of a column that is marked as wrong."""
        if wrong.any():
            row = int(wrong.argmax())
            cause = f"{name} is {self.cells[name][row][:40]!r}; it must be {expected}"
            raise InputError.at(self.file, f"line {self.lines[row]}", cause)

    def numbers(self, name: str) -> Floats:
        """NaN for an empty cell, for an infinite or absurd value, and all along a column that the file lacks."""
        if name not in self.cells:
            return np.full(len(self.lines), np.nan)
        try:
            values = np.array([float(cell or "nan") for cell in self.cells[name]])
        except ValueError:
            read = [_number(cell, self._decimal_comma) for cell in self.cells[name]]
            wrong = np.array([value is None for value in read])
            self.refuse(name, wrong, "a number, without units or thousands separators")
            values = np.array(read)
        return np.where(np.abs(values) < LARGEST, values, np.nan)

    def counts(self, name: str) -> Ints:
        values = np.nan_to_num(self.numbers(name))
        self.refuse(name, (values < 0) | (values >= 2**31) | (values % 1 != 0), "a whole number, from 0 up")
        return values.astype(np.int32)

    def times_ns(self) -> Ints:
        week, tow_s = self.numbers("gps_week"), self.numbers("tow")
        valid = (week >= 0) & (week < LATEST_NS // WEEK_NS - 1) & (week % 1 == 0)
        self.refuse("gps_week", ~valid, "a whole GPS week, counted from 1980")
        self.refuse("tow", ~((tow_s >= 0) & (tow_s <= WEEK_NS / SECOND_NS)), "seconds of the week, from 0 to 604800")
        time_ns: Ints = week.astype(np.int64) * WEEK_NS + np.round(tow_s * SECOND_NS).astype(np.int64)
        return time_ns

    @cached_property
    def _decimal_comma(self) -> bool:
        return any(_DECIMAL_COMMA.fullmatch(cell) for column in self.cells.values() for cell in column)


def _number(cell: str, decimal_comma: bool) -> float | None:
    text = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() in _NOT_A_NUMBER:
        return math.nan
    try:
        return float(text.replace(",", ".") if decimal_comma else text)
    except ValueError:
        return None


class Columns(NamedTuple):
    """Those that a table must have."""

    needed: str
    lacking: Callable[[list[str]], list[str]]
    renamed: Callable[[list[str]], list[str]] = list


class _Header(NamedTuple):
    names: list[str]
    delimiter: str
    wrapper: str | None
    """The delimiter of a spreadsheet that has kept each row in one cell."""


def read_table(
    lines: Iterable[_Numbered],
    reading: Reading,
    columns: Columns,
    on_comment: Callable[[str], None],
    window_ns: tuple[int, int] | None = None,
) -> Iterator[Rows]:
    """The rows below the first line that names the columns, in whatever order and case.

    Rows that start with a GPS week and second outside `window_ns` are passed over without being parsed.
    """
    lines = iter(lines)
    comments: list[_Numbered] = []
    try:
        header = _find_header(_uncommented(islice(lines, _MOST_COMMENTS), comments.append), reading.name, columns)
    except InputError:
        for _, line in comments:  # they may say what the file is instead
            on_comment(line.lstrip(' \t"'))
        raise
    lines = chain(comments, lines)
    if wrapper := header.wrapper:
        lines = ((number, sheets.restored(line, wrapper, wrapper)) for number, line in lines)
    content = _uncommented(lines, lambda comment: on_comment(_as_written(comment[1], header.delimiter)))
    if window_ns and header.names[:2] == ["gps_week", "tow"]:
        epochs = groupby(content, key=lambda numbered: numbered[1].split(header.delimiter, 2)[:2])
        content = chain.from_iterable(epoch for time, epoch in epochs if not _is_outside(time, window_ns))
    rows = _whole(_split(content, header.delimiter, reading.name), header.names, columns, reading)
    while block := list(islice(rows, BLOCK_ROWS)):
        numbers, cells = zip(*block, strict=True)
        yield Rows(reading.name, numbers, dict(zip(header.names, zip(*cells, strict=True), strict=True)))


def _is_outside(cells: list[str], window_ns: tuple[int, int]) -> bool:
    try:
        time_ns = int(cells[0]) * WEEK_NS + round(float(cells[1]) * SECOND_NS)
    except (ValueError, IndexError, OverflowError):
        return False  # the parser will say what is wrong
    return not window_ns[0] <= time_ns <= window_ns[1]


def _uncommented(lines: Iterable[_Numbered], on_comment: Callable[[_Numbered], None]) -> Iterator[_Numbered]:
    for number, line in lines:
        start = line.lstrip(' \t"')
        if start.startswith("#"):
            on_comment((number, line))
        elif start.strip(_DELIMITERS + ' "'):
            yield number, line


def _as_written(comment: str, delimiter: str) -> str:
    """A spreadsheet cuts a comment at its commas, and puts any cell that has quotes into quotes."""
    comment = comment.strip(" ")
    if comment.startswith('"') or '"' not in comment.partition(delimiter)[0]:
        comment = sheets.restored(comment, delimiter)
    return comment.lstrip(' \t"')


def _names(cells: Iterable[str]) -> list[str]:
    """So that "Latitude (deg)" is latitude_deg."""
    plain = (unicodedata.normalize("NFKC", cell).replace("°", "deg").lower() for cell in cells)
    return [re.sub(r"\W+", "_", cell).strip("_") for cell in plain]


def _find_header(lines: Iterator[_Numbered], file: str, columns: Columns) -> _Header:
    missing = everything = columns.lacking([])
    for number, line in islice(lines, _TITLE_LINES):
        wrapper = sheets.wrapper_of(line)
        line = sheets.restored(line, wrapper, wrapper) if wrapper else line[:_LONGEST_HEADER]
        for delimiter in _DELIMITERS:
            names = columns.renamed(_names(line.split(delimiter)))
            missing = min(missing, columns.lacking(names), key=len)
            if missing:
                continue
            if twice := [name for name, count in Counter(names).items() if name and count > 1]:
                raise InputError.at(file, f"line {number}", f"two columns are named {twice[0]}")
            return _Header(names, delimiter, wrapper)
    if len(missing) < len(everything):
        raise InputError(f"{file}: its header has no column {', '.join(missing)}; it needs {columns.needed}")
    raise UnknownTableError(f"{file}: no header line names the columns {columns.needed}")


def _split(lines: Iterator[_Numbered], delimiter: str, file: str) -> Iterator[_Row]:
    number = 0

    def texts() -> Iterator[str]:
        nonlocal number
        for number, line in lines:  # noqa: B007
            yield line

    try:
        for cells in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True, strict=True):
            yield number, cells
    except csv.Error as error:
        raise InputError.at(file, f"line {number}", f"broken quoting ({error})") from None


def _whole(rows: Iterator[_Row], names: list[str], columns: Columns, reading: Reading) -> Iterator[_Row]:
    """Rows as wide as the header. Only the last may be cut short. Units below it, and its repeats, are passed over."""
    width, needed = len(names), max(index for index, name in enumerate(names) if name) + 1
    first = [row for row in islice(rows, 1) if any(re.match(r"\W{0,3}\d", cell) for cell in row[1])]
    for number, cells in chain(first, rows):
        if len(cells) < needed or any(cells[width:]):
            if len(cells) > width or next(rows, None) is not None:
                raise InputError.at(reading.name, f"line {number}", f"{len(cells)} cells under {needed} column names")
            reading.tally.warn(f"The last row, line {number}, is incomplete and is left out.")
        elif cells[0][:1].isdigit() or columns.renamed(_names(cells)) != names:
            yield number, cells if len(cells) == width else (cells + [""] * width)[:width]
