"""A Septentrio receiver's blocks, for the simulator."""

import math
import struct
from collections.abc import Sequence
from itertools import groupby

from ppprtk.formats.navigation.decoder import INAV, LNAV, Word
from ppprtk.formats.navigation.encoder import as_30_bit_words
from ppprtk.formats.sbf import raw_bits
from ppprtk.formats.sbf.frames import MEAS_EPOCH, encode
from ppprtk.formats.sbf.names import SATELLITES, SIGNALS
from ppprtk.formats.sbf.observations import RECEIVER_SETUP, SETUP
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz
from ppprtk.observations.block import Measurement, Station

_SVIDS = {sat: svid for svid, sat in SATELLITES.items()}
_TYPES = {name: number for number, name in SIGNALS.items()}
_QZS_RAW_L6D = 4270
_NO_PHASE = -1 << 23
_PHASE_RANGE_CYCLES = 8000


def station(own: Station, time_ns: int) -> bytes:
    east_m, north_m, up_m = own.antenna_enu_m
    names = (name.encode() for name in (own.marker, own.receiver, own.antenna))
    return encode(RECEIVER_SETUP, time_ns, SETUP.pack(*names, up_m, east_m, north_m))


class Epochs:
    """A phase is written as an offset from its code, so whole cycles are taken off one that begins too far away."""

    def __init__(self) -> None:
        self._taken_cycles: dict[tuple[str, str], int] = {}

    def __call__(self, time_ns: int, measurements: Sequence[tuple[Measurement, float]]) -> bytes:
        """Each measurement comes with its lock time in seconds, and a satellite's follow each other."""
        sats = [list(own) for _, own in groupby(measurements, lambda each: each[0].sat)]
        return encode(MEAS_EPOCH, time_ns, bytes([len(sats), 20, 12, 0, 0, 0]) + b"".join(map(self._satellite, sats)))

    def _satellite(self, signals: list[tuple[Measurement, float]]) -> bytes:
        (first, lock_s), *further = signals
        code_mm, doppler = round(1e3 * first.code_m), round(1e4 * first.doppler_hz)
        kind, phase, cn0 = self._shared(first)
        code, lock = divmod(code_mm, 1 << 32), min(int(lock_s), 65_534)
        values = kind, _SVIDS[first.sat], *code, doppler, phase & 0xFFFF, phase >> 16, cn0, lock, len(further)
        parts = [struct.pack("<x3BIiHbBHxB", *values)]
        for own, lock_s in further:
            kind, phase, cn0 = self._shared(own)
            more_mm = round(1e3 * own.code_m) - code_mm
            more_doppler = round(1e4 * own.doppler_hz - doppler * _carrier_hz(own) / _carrier_hz(first))
            high = (more_doppler >> 16 & 31) << 3 | more_mm >> 16 & 7
            lows = (value & 0xFFFF for value in (more_mm, phase, more_doppler))
            parts.append(struct.pack("<4Bbx3H", kind, min(int(lock_s), 254), cn0, high, phase >> 16, *lows))
        return b"".join(parts)

    def _shared(self, own: Measurement) -> tuple[int, int, int]:
        """The signal's type, its phase in millicycles from its code, and its C/N0 as they are sent."""
        kind, phase = _TYPES[own.sat[0] + own.signal], _NO_PHASE
        if not math.isnan(own.phase_cycles):
            cycles = own.phase_cycles - round(own.code_m, 3) * _carrier_hz(own) / LIGHT_M_S
            if abs(cycles - self._taken_cycles.setdefault(own[:2], 0)) > _PHASE_RANGE_CYCLES:
                self._taken_cycles[own[:2]] = round(cycles)
            phase = round(1e3 * (cycles - self._taken_cycles[own[:2]]))
        return kind, phase, round(4 * (own.cn0_dbhz - 10 * (kind not in (1, 2))))


def word(own: Word) -> bytes:
    assert own.time_ns is not None
    if own.message is LNAV:
        number, data = raw_bits.GPS_CA if own.sat[0] == "G" else raw_bits.QZSS_CA, as_30_bit_words(own.bits)
    else:
        number, data = raw_bits.GALILEO_INAV, (own.bits << 256 - INAV.bits).to_bytes(32)
    return _raw(number, own.time_ns, own.sat, _TYPES[own.sat[0] + "1C"], data)


def l6_frame(time_ns: int, frame: bytes) -> bytes:
    return _raw(_QZS_RAW_L6D, time_ns, "J01", 1, frame + bytes(2))


def _raw(number: int, time_ns: int, sat: str, source: int, data: bytes) -> bytes:
    words = b"".join(data[at : at + 4][::-1] for at in range(0, len(data), 4))
    return encode(number, time_ns, bytes([_SVIDS[sat], 1, 0, source, 0, 0]) + words)


def _carrier_hz(own: Measurement) -> float:
    return frequency_hz(own.sat[0], own.signal, 0)
