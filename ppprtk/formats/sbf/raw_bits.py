"""The blocks that hold a signal's bits as received: navigation words, and the pages of HAS and B2b."""

from collections.abc import Iterator

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats import pages
from ppprtk.formats.navigation import decoder as navigation
from ppprtk.formats.navigation.decoder import Word, first_bits
from ppprtk.formats.sbf.frames import Block
from ppprtk.formats.sbf.names import CHANNEL_OFFSET, SATELLITES

GPS_CA, QZSS_CA, GALILEO_FNAV, GALILEO_INAV, GLONASS_CA, BEIDOU, BEIDOU_B1C = 4017, 4066, 4022, 4023, 4026, 4047, 4218
GALILEO_E6, BEIDOU_B2B = 4024, 4242
# Each block's system, and its length in words of 32 bits.
NAVIGATION = {
    GPS_CA: ("G", 10), QZSS_CA: ("J", 10), GALILEO_FNAV: ("E", 8), GALILEO_INAV: ("E", 8), GLONASS_CA: ("R", 3),
    BEIDOU: ("C", 10), BEIDOU_B1C: ("C", 57),
}  # fmt: skip
_SHAPES = NAVIGATION | {GALILEO_E6: ("E", 16), BEIDOU_B2B: ("C", 31)}
_WORDS_AT = 6
_B1C_ORBIT_AT, _B1C_STATUS_AT = 72, 1272  # each is followed by as many parity symbols
_B2B_UNAVAILABLE_AT, _B2B_MESSAGE_AT = 6, 12


def _bits(tally: Tally, block: Block) -> tuple[str, bytes] | None:
    """The satellite and the bits in their order."""
    system, count = _SHAPES[block.number]
    if len(block.body) < _WORDS_AT + 4 * count:
        tally.rejected["block of raw bits that ends early"] += 1
    elif (sat := SATELLITES.get(block.body[0], "?"))[0] != system:
        tally.rejected["raw bits of an unknown satellite"] += 1
    else:
        return sat, np.frombuffer(block.body, "<u4", count, _WORDS_AT).byteswap().tobytes()
    return None


def words(tally: Tally, block: Block) -> Iterator[Word]:
    if not (found := _bits(tally, block)):
        return
    (sat, data), number, time_ns = found, block.number, block.time_ns
    if number in (GPS_CA, QZSS_CA):
        yield Word(navigation.LNAV, sat, time_ns, navigation.of_30_bit_words(data))
    elif number == BEIDOU_B1C:
        for message, start in ((navigation.CNAV1_ORBIT, _B1C_ORBIT_AT), (navigation.CNAV1_STATUS, _B1C_STATUS_AT)):
            yield Word(message, sat, time_ns, first_bits(data, message.bits, start))
    else:
        others = {GALILEO_FNAV: navigation.FNAV, GALILEO_INAV: navigation.INAV, GLONASS_CA: navigation.FDMA}
        message = others.get(number) or navigation.legacy_beidou(sat)
        yield Word(message, sat, time_ns, first_bits(data, message.bits), block.body[4] - CHANNEL_OFFSET)


def page(tally: Tally, block: Block) -> Iterator[pages.Page]:
    if not (found := _bits(tally, block)):
        return
    (sat, data), b2b = found, block.number == BEIDOU_B2B
    if (word := pages.checked(data, _B2B_MESSAGE_AT if b2b else 0)) is None:
        tally.rejected[pages.BAD_CRC] += 1
    elif block.time_ns is None:
        tally.rejected[pages.UNTIMED] += 1
    elif b2b and navigation.legacy_beidou(sat) is navigation.D2 and first_bits(data, 1, _B2B_UNAVAILABLE_AT):
        tally.rejected["B2b frame of a satellite that marks its service as unavailable"] += 1
    else:
        yield pages.Page(sat, block.time_ns, word)
