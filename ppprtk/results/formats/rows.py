"""Columns of numbers to lines of text, quickly."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Ints
from ppprtk.results.escape import csv_cell
from ppprtk.results.solution import to_utc_datetime64


def time_decimals(time_ns: Ints) -> int:
    """The fewest of 3, 6 and 9 decimals of a second that keep every time exact."""
    return next(decimals for decimals in (3, 6, 9) if not np.any(time_ns % 10 ** (9 - decimals)))


def utc_stamps(time_ns: Ints) -> NDArray[np.str_]:
    """ISO 8601 in UTC, to the millisecond."""
    return np.datetime_as_string(to_utc_datetime64(time_ns + 500_000), unit="ms", timezone="UTC")


def formatted(template: str, *columns: NDArray[Any]) -> Iterator[str]:
    """A line per row, from a template with a % field for each column."""
    return map(template.__mod__, zip(*(column.tolist() for column in columns), strict=True))


def csv_rows(columns: Mapping[str, NDArray[Any]], number_format: Callable[[str], str]) -> str:
    """Rows in which a missing number is an empty cell. `number_format` gives the % field of floats or times."""
    fields, cells = [], []
    for name, column in columns.items():
        field, values = _csv_column(column, number_format(name))
        fields.append(field)
        cells.append(values)
    # In text, "nan" is hidden behind a NUL, which `csv_cell` never lets through.
    rows = "".join(formatted(",".join(fields) + "\n", *cells))
    return rows.replace(",nan", ",").replace("\0", "")


def _csv_column(column: NDArray[Any], number_format: str) -> tuple[str, NDArray[Any]]:
    if column.dtype.kind == "f":
        return number_format, column
    if column.dtype.kind == "M":
        return number_format, np.datetime_as_string(column)
    if column.dtype.kind in "biu":
        return "%d", column
    cell = cache(lambda text: csv_cell(text).replace("nan", "\0nan"))
    return "%s", np.array(list(map(cell, column.tolist())), dtype=object)
