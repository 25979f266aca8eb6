"""Undoing what a spreadsheet does to lines that it takes for rows: it cuts them into cells, quotes some, and pads."""

import csv
import re

_PADDED = re.compile(r"[,;]$")
_DECIMAL_COMMA = re.compile(r" *-?\d+,\d+")
_QUOTED = re.compile(r'"(?:[^"]|"")*"(?:[,;\t]|$)')
_ONE_CELL = re.compile(r'"(?:[^",;]|"")*[,;](?:[^"]|"")*"[,;\t]*|[^",;]*,[^";]*;+|[^",;]*;[^",]*,+')


def delimiter_of(line: str) -> str | None:
    """That of the spreadsheet which saved this line, if it shows that one did."""
    if found := _PADDED.search(line[-1:]) or _QUOTED.match(line[:4096]):
        return found[0][-1].replace('"', ",")
    return None


def wrapper_of(header: str) -> str | None:
    """The delimiter of a spreadsheet that did not know a table's own, and so kept each row in one cell."""
    if len(header) > 4096 or not _ONE_CELL.fullmatch(header):
        return None
    return header[-1] if header[-1] != '"' else ";" if "," in header else ","


def restored(line: str, delimiter: str, joint: str = ",") -> str:
    """The line as it was before it was cut at each `joint`, and saved with this delimiter."""
    line = line.rstrip(delimiter)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, strict=True)) if '"' in line else line.split(delimiter)
    except csv.Error:
        return line
    if delimiter != joint and "," in line:
        cells = [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]
    return joint.join(cells).rstrip(joint)


def numbers_in(line: str) -> list[float]:
    """Of a row of numbers between blanks, as it was written or as cells. Raises ValueError."""
    line = line.replace(",", " " if "." in line else ".")
    return [float(word) for word in line.replace(";", " ").replace('"', " ").split()]
