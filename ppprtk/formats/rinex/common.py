"""What RINEX observation and navigation files share: the first line, header labels, satellites and dates."""

import re
from typing import NamedTuple

from ppprtk.diagnostics import InputError
from ppprtk.gnss.signals import SYSTEM_NAMES, satellite_name
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, from_calendar
from ppprtk.wire import text as wire_text

VERSION_LABEL = "RINEX VERSION / TYPE"
END_LABEL = "END OF HEADER"
NAVIGATION_SYSTEMS = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J", "Q": "J", "C": "C"}
"""The file types that hold navigation records, and the system of each in RINEX 2."""

_FIRST_LINE = re.compile(r"\s*(\d(?:\.\d*)?)\s+([A-Z]).*RINEX VERSION / TYPE", re.IGNORECASE | re.ASCII)
_HEAD_BYTES = 8192


class Kind(NamedTuple):
    """What the first line of a file declares."""

    version: float
    file_type: str
    system: str


def kind_of(line: str) -> Kind | None:
    found = _FIRST_LINE.match(line[:200])
    return Kind(float(found[1]), found[2].upper(), line[40:41].upper()) if found else None


def identify(head: bytes) -> Kind | None:
    """The kind of RINEX file that begins with these decompressed bytes, if it is one."""
    lines = wire_text.glance(head[:_HEAD_BYTES]).decode().split("\n")
    lines = [line for line in lines if "/" in line]
    return next(filter(None, map(kind_of, lines)), None)


def is_observation(head: bytes) -> bool:
    kind = identify(head)
    return kind is not None and kind.file_type == "O"


def is_navigation(head: bytes) -> bool:
    kind = identify(head)
    return kind is not None and kind.file_type in NAVIGATION_SYSTEMS


def check_version(kind: Kind, name: str, line_number: int) -> None:
    if not 2 <= kind.version < 5:
        raise InputError.at(name, f"line {line_number}", f"RINEX {kind.version:.2f} is not read, only 2, 3 and 4")


def split_label(line: str) -> tuple[str, str]:
    """A header line's content, and its label in capitals."""
    content, label = wire_text.split_label(line)
    return content, label.upper()


def satellite(text: str, default_system: str = "G") -> str | None:
    """The name of the satellite written as "G05", "G 5" or " 5"; None if these three columns are not one."""
    found = re.fullmatch(r"([A-Z ])([ 0-9][0-9])", text)
    if not found or not int(found[2]):
        return None
    system = found[1].strip() or default_system
    return satellite_name(system, int(found[2])) if system in SYSTEM_NAMES else None


def calendar_ns(text: str) -> int:
    """A date written as six numbers, on its own time scale. The second may be 60. Raises ValueError."""
    *whole, last = text.split()
    year, month, day, hour, minute = map(int, whole)
    second = float(last)
    if 0 <= year < 100:
        year += 2000 if year < 80 else 1900
    if not (0 < year < 9999 and 0 < month < 13 and 0 < day < 32 and 0 <= hour <= 24 and 0 <= minute <= 60):
        raise ValueError(text)
    if not 0 <= second < 61:
        raise ValueError(text)
    time_ns = from_calendar(year, month, day, hour, minute, second)
    if not WEEK_NS <= time_ns <= LATEST_NS - WEEK_NS:  # room for a change of scale, or of week
        raise ValueError(text)
    return time_ns
