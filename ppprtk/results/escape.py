"""Names and sentences from users' files stay text, wherever they are shown."""

import json
import re
from typing import Any

_FORMULA_SIGNS = "[=+@-]"
_BEFORE_CELL = '(?:^|[,;])[ "]*'  # a spreadsheet may split at either sign, inside quotes too
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
_CELL_START = re.compile(f"({_BEFORE_CELL})({_FORMULA_SIGNS})")
_GUARDED_START = re.compile(f"({_BEFORE_CELL})'({_FORMULA_SIGNS})")


def printable(text: str) -> str:
    """One line, with control characters and the undecodable bytes of file names as backslash escapes."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else _escaped(letter) for letter in text)


def _escaped(letter: str) -> str:
    if "\udc80" <= letter <= "\udcff":  # how Python keeps a file name's undecodable byte (PEP 383)
        return f"\\x{ord(letter) - 0xDC00:02x}"
    return letter.encode("unicode_escape").decode()


def markup(text: str) -> str:
    """Text for an element or a quoted attribute of HTML or XML."""
    import html

    return html.escape(printable(text))


def csv_cell(text: str) -> str:
    """A cell that a spreadsheet shows as it is: an apostrophe goes before what would start a formula."""
    text = _CELL_START.sub(r"\1'\2", printable(text))
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"#]', text) else text


def plain_cell(cell: str) -> str:
    """The text of a cell without the apostrophes that `csv_cell` adds."""
    return _GUARDED_START.sub(r"\1\2", cell.strip())


def comment_json(value: Any) -> str:
    """One line of ASCII JSON, of which a spreadsheet takes no piece for a formula."""

    def guard(string: re.Match[str]) -> str:
        return _CELL_START.sub(lambda cell: f"{cell[1]}\\u{ord(cell[2]):04x}", string[0])

    return _JSON_STRING.sub(guard, json.dumps(value, default=str))
