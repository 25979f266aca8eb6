"""RXM-SFRBX: navigation words and HAS pages. It has no time tag, and takes that of the last RXM-RAWX."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats import pages
from ppprtk.formats.navigation import decoder as navigation
from ppprtk.formats.navigation import galileo
from ppprtk.formats.navigation.decoder import Word, first_bits
from ppprtk.formats.ubx import observations
from ppprtk.formats.ubx.frames import RXM_RAWX, Message
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.stage import Stage

Out = TypeVar("Out")

_WORDS_AT = 8
_CNAV_PREAMBLE = 0x8B
_ODD_HALF_AT = 128
_FNAV, _E6, _B1C = 3, 8, 6  # signal ids
_INAV, _LEGACY_BEIDOU = (0, 1, 5), (0, 1, 2, 3, 4, 10)  # older firmware leaves the id zero
_LEGACY_L1 = (0, 12)  # C/A, and the C/B that newer QZSS satellites send in its place
_CNAV1_BY_BYTES = {76: navigation.CNAV1_ORBIT, 36: navigation.CNAV1_STATUS}


class _RawBits(Stage[Message, Out]):
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._time_ns: int | None = None

    def feed(self, message: Message, /) -> Iterator[Out]:
        kind, payload = message
        if kind == RXM_RAWX:
            self._time_ns = observations.time_ns(payload)
        elif len(payload) <= _WORDS_AT or len(payload) != _WORDS_AT + 4 * payload[4]:
            self._tally.rejected["RXM-SFRBX of the wrong length"] += 1
        elif sat := observations.satellite(payload[0], payload[1]):
            data = np.frombuffer(payload, "<u4", offset=_WORDS_AT).byteswap().tobytes()
            yield from self._of_bits(sat, payload[2], payload[3] - observations.CHANNEL_OFFSET, data)

    @abstractmethod
    def _of_bits(self, sat: str, signal_id: int, channel: int, data: bytes) -> Iterator[Out]:
        """`data` has the bits in their order."""


class Words(_RawBits[Word]):
    def _of_bits(self, sat: str, signal_id: int, channel: int, data: bytes) -> Iterator[Word]:
        system, size, time_ns = sat[0], len(data), self._time_ns
        if system in "GJ" and signal_id in _LEGACY_L1 and size == 40 and data[0] != _CNAV_PREAMBLE:
            yield Word(navigation.LNAV, sat, time_ns, navigation.of_30_bit_words(data))
        elif system == "E" and signal_id in _INAV and size in (32, 36):
            even, odd = first_bits(data, galileo.EVEN_BITS), first_bits(data, galileo.ODD_BITS, _ODD_HALF_AT)
            yield Word(navigation.INAV, sat, time_ns, even << galileo.ODD_BITS | odd)
        elif system == "E" and signal_id == _FNAV and size == 32:
            yield Word(navigation.FNAV, sat, time_ns, first_bits(data, navigation.FNAV.bits))
        elif system == "C" and signal_id in _LEGACY_BEIDOU and size == 40:
            yield Word(navigation.legacy_beidou(sat), sat, time_ns, navigation.of_30_bit_words(data))
        elif system == "C" and signal_id == _B1C and size in _CNAV1_BY_BYTES:
            yield Word(_CNAV1_BY_BYTES[size], sat, time_ns, first_bits(data, _CNAV1_BY_BYTES[size].bits))
        elif system == "R" and size == 16:
            yield Word(navigation.FDMA, sat, time_ns, first_bits(data, navigation.FDMA.bits), channel)


class HasPages(_RawBits[pages.Page]):
    def _of_bits(self, sat: str, signal_id: int, channel: int, data: bytes) -> Iterator[pages.Page]:
        if sat[0] != "E" or signal_id != _E6:
            return
        if (word := pages.checked(data)) is None:
            self._tally.rejected[pages.BAD_CRC] += 1
        elif self._time_ns is None:
            self._tally.rejected[pages.UNTIMED] += 1
        else:  # it came after that epoch, so that a causal run must not use it there
            yield pages.Page(sat, self._time_ns + SECOND_NS // 1000, word)
