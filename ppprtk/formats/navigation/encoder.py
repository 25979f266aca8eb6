"""LNAV's subframes and I/NAV's pages from ephemerides, for simulated receivers."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar, Navigation
from ppprtk.ephemeris.rules import URA_M, galileo_accuracy_m
from ppprtk.formats.navigation import galileo, lnav
from ppprtk.formats.navigation.decoder import INAV, LNAV, Word
from ppprtk.gnss.time import GALILEO_FIRST_WEEK, SECOND_NS, WEEK_NS
from ppprtk.wire.bits import BitWriter, Layout
from ppprtk.wire.crc import crc24q


def words(record: Navigation, time_ns: int) -> Iterator[Word]:
    """As sent at this time. Raises ValueError for a record of another message."""
    week, second = divmod(time_ns // SECOND_NS, WEEK_NS // SECOND_NS)
    head = {"preamble": lnav.PREAMBLE, "next_s": (second // 6 * 6 + 6) % 604_800, "week": week % 1024, "data_id": 1}
    if isinstance(record, Klobuchar):
        values = {f"{n}": value for n, value in enumerate((*record.alpha, *record.beta))}
        page = head | values | {"subframe": 4, "page": lnav.IONOSPHERE}
        yield Word(LNAV, "G01", time_ns, _subframe(lnav.PAGE, lnav.PARTS[lnav.IONOSPHERE], page))
    elif isinstance(record, KeplerEphemeris) and record.message == "LNAV":
        accuracy = min(range(16), key=lambda index: abs(URA_M[index] - record.accuracy_m))
        for number in (1, 2, 3):
            own = _values(record) | head | {"subframe": number, "accuracy": accuracy}
            yield Word(LNAV, record.sat, time_ns, _subframe(Layout(*lnav.HEAD), lnav.PARTS[number], own))
    elif isinstance(record, KeplerEphemeris) and record.message == "INAV":
        accuracy = min(range(126), key=lambda index: abs(galileo_accuracy_m(index) - record.accuracy_m))
        own = _values(record) | {"accuracy": accuracy, "week": week - GALILEO_FIRST_WEEK, "sent_s": second}
        for number, layout in galileo.INAV_WORDS.items():
            yield Word(INAV, record.sat, time_ns, _page(number << 122 | _packed(layout, own, 122)))
    else:
        raise ValueError("only LNAV and I/NAV can be written")


def as_30_bit_words(bits: int) -> bytes:
    """The inverse of `of_30_bit_words`."""
    return b"".join((bits >> shift & (1 << 30) - 1).to_bytes(4) for shift in range(lnav.BITS - 30, -1, -30))


def _values(record: KeplerEphemeris) -> dict[str, Any]:
    return record._asdict() | {
        "toe_s": record.toe_ns % WEEK_NS // SECOND_NS,
        "toc_s": record.toc_ns % WEEK_NS // SECOND_NS,
        "first_delay_s": record.group_delays_s[0],
        "second_delay_s": record.group_delays_s[1],
        "health": 0 if record.healthy else 0x3F,
        "number": int(record.sat[1:]),
    }


def _packed(layout: Layout, values: Mapping[str, Any], bits: int) -> int:
    """At the start of a word of so many bits."""
    writer = BitWriter()
    for field in layout:
        value = 0 if field.name == "spare" else values[field.name]
        writer.field(
            field, (value + math.pi) % math.tau - math.pi if field.bits == 32 and "_rad" in field.name else value
        )
    return writer.word << bits - writer.size


def _subframe(head: Layout, body: Layout, values: Mapping[str, Any]) -> int:
    """With its data bits upright, as receivers log them. Words 2 and 10 end so that their last parity bits are zero."""
    data, subframe = _packed(head, values, lnav.DATA_BITS) | _packed(body, values, lnav.DATA_BITS), 0
    for number, shift in enumerate(range(lnav.DATA_BITS - 24, -1, -24), 1):
        own = data >> shift & 0xFFFFFF
        if number in (2, 10):
            own = next(own | end for end in range(4) if not lnav.parity_of(own | end, subframe) & 3)
        subframe = subframe << 30 | own << 6 | lnav.parity_of(own, subframe)
    return subframe


def _page(word: int) -> int:
    """The even half has 112 of the word's bits, and the odd one the other 16."""
    covered = (word >> 16) << 82 | 0b10 << 80 | (word & 0xFFFF) << 64
    return covered << 24 | crc24q(covered.to_bytes(25))
