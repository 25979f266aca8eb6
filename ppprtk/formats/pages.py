"""The pages of 486 bits that carry Galileo HAS and BeiDou PPP-B2b, and the hex text in which cssrlib logs them."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.gnss.signals import satellite_name
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, from_week
from ppprtk.wire.crc import crc24q
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each, Stage
from ppprtk.wire.tag_order import LeapGuard
from ppprtk.wire.text import glance, line_splitter

BITS, _CRC_BITS = 462, 24
BAD_CRC, UNTIMED = "HAS or B2b page with a bad CRC", "HAS or B2b page before the receiver gave the time"
_BYTES = 61
# GPS week and second, satellite, signal type, length in bytes, and the page with some junk after it.
_COLUMNS = (r"(\d{4})", r"(\d{1,6}(?:\.\d+)?)", r"(\d\d?)", r"\d+", r"(\d+)", "([0-9a-fA-F]{122})")
_LINE = re.compile(r'[\s"]*' + r'(?:\.0+)?[\s,;"]+'.join(_COLUMNS))
_LONG_LINE = re.compile(rb"(?m)^.{130,}")
_LENGTHS = {"E": range(61, 64), "C": range(64, 126)}  # only this tells the two apart: both had signal type 6


class Page(NamedTuple):
    sat: str
    time_ns: int
    """Of its reception."""
    word: int
    """The `BITS` before the CRC."""


def checked(data: bytes, start_bit: int = 0) -> int | None:
    """The word of the page that begins there, if it is whole and its CRC holds."""
    spare = 8 * len(data) - start_bit - BITS - _CRC_BITS
    whole = int.from_bytes(data) >> spare & (1 << BITS + _CRC_BITS) - 1 if spare >= 0 else 0
    return whole >> _CRC_BITS if whole and not crc24q(whole.to_bytes(_BYTES)) else None


def as_line(page: Page) -> str:
    week, into_week_ns = divmod(page.time_ns, WEEK_NS)
    whole = page.word << _CRC_BITS | crc24q(page.word.to_bytes(_BYTES - 3))
    length = 62 if page.sat[0] == "E" else 64
    digits = (whole << 2).to_bytes(_BYTES).ljust(64, b"\0").hex()
    return f"{week}\t{into_week_ns // 1_000_000_000}\t{page.sat[1:]}\t6\t{length}\t{digits}\n"


def of_line(line: str, system: Literal["E", "C"], tally: Tally) -> Iterator[Page]:
    found = _LINE.match(line)
    if not found:
        if line.strip() and not line.startswith("#"):
            tally.rejected["line without a whole page"] += 1
    elif int(found[4]) not in _LENGTHS[system]:
        tally.rejected["page of another signal"] += 1
    elif (word := checked(bytes.fromhex(found[5]))) is None:
        tally.rejected[BAD_CRC] += 1
    elif WEEK_NS < (time_ns := from_week(int(found[1]), float(found[2]))) < LATEST_NS:
        yield Page(satellite_name(system, int(found[3])), time_ns, word)
    else:
        tally.rejected["page with an impossible time"] += 1


def in_text(system: Literal["E", "C"], tally: Tally) -> Stage[bytes, Page]:
    return line_splitter().then(Each(lambda line: of_line(line, system, tally)))


def without_leaps(reading: Reading) -> Stage[Page, Page]:
    return LeapGuard[Page](reading, lambda page: page.time_ns)


def evidence(head: bytes, system: Literal["E", "C"]) -> int:
    text = glance(head)
    lines = [line.decode() for line in _LONG_LINE.findall(text)]
    found = sum(len(line) + 1 for line in lines if any(of_line(line, system, Tally())))
    return found and found * len(head) // len(text)
