"""The observation messages before MSM: 1001 to 1004 and 1009 to 1012 (RTCM 10403.3, 3.5.1 and 3.5.4)."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.formats.rtcm import msm
from ppprtk.formats.rtcm.time_tags import Stamp
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import satellite_name, wavelength_m
from ppprtk.observations.block import Channel
from ppprtk.wire.bits import BitReader, Field, Layout

_MILLISECOND_M = LIGHT_M_S / 1000
_ROLLOVER_CYCLES = 1500  # added or taken off where the phase has drifted too far from the code (DF012)
_LOCK_STEPS = ((0, 24, 48, 72, 96, 120, 127), (0, 24, 72, 168, 360, 744, 937))  # DF013: indicator, and least seconds


def _carrier(band: int) -> tuple[Field, Field]:
    return Field(f"phase{band}_m", 20, "signed", 0.0005, invalid=-(1 << 19)), Field(f"lock{band}", 7)


def _layout(glonass: bool, dual: bool, extended: bool) -> Layout:
    fields = [Field("sat", 6), Field("signal1", 1), *[Field("channel", 5)] * glonass]
    fields += [Field("code_m", 24 + glonass, scale=0.02), *_carrier(1)]
    if extended:
        fields += [Field("whole_m", 8 - glonass, scale=_MILLISECOND_M * (1 + glonass))]
        fields += [Field("cn01_dbhz", 8, scale=0.25, invalid=0)]
    if dual:
        fields += [Field("signal2", 2), Field("code2_m", 14, "signed", 0.02, invalid=-(1 << 13)), *_carrier(2)]
        fields += [Field("cn02_dbhz", 8, scale=0.25, invalid=0)] * extended
    return Layout(*fields)


_LAYOUTS = {
    first + variant: _layout(first == 1009, variant > 1, variant % 2 == 1)
    for first in (1001, 1009)
    for variant in range(4)
}
NUMBERS = frozenset(_LAYOUTS)
# By code indicator (DF010, DF016; DF039, DF046).
_SIGNALS = {
    "G": (("1C", "1P"), ("2X", "2P", "2D", "2W")),
    "R": (("1C", "1P"), ("2C", "2P", msm.UNKNOWN_SIGNAL, msm.UNKNOWN_SIGNAL)),
    "S": (("1C", msm.UNKNOWN_SIGNAL), (msm.UNKNOWN_SIGNAL,) * 4),
}


class Message(NamedTuple):
    station: int
    system: str
    is_last: bool
    """Whether it says that its epoch has no more messages (DF005)."""
    satellites: list[dict[str, float]]
    payload: bytes


def parse(number: int, payload: bytes) -> tuple[Stamp, Message]:
    """Raises TruncatedError, or ValueError with a phrase for users."""
    bits, system = BitReader(payload), "R" if number >= 1009 else "G"
    bits.skip(12)
    station, epoch = bits.unsigned(12), bits.unsigned(27 if system == "R" else 30)
    more, count = bits.unsigned(1), bits.unsigned(5)
    bits.skip(4)  # how the codes are smoothed
    satellites = [bits.named(_LAYOUTS[number]) for _ in range(count)]
    return msm.stamp(system, epoch), Message(station, system, not more, satellites, payload)


class Unroller:
    """Turns one stream's messages into cells, in order of time, and takes the rollovers out of their phases."""

    def __init__(self) -> None:
        self._lead_m: dict[Channel, tuple[float, float]] = {}
        """Each channel's latest phase less the L1 code, and its lock indicator."""

    def cells(self, message: Message) -> dict[Channel, tuple[float, ...]]:
        """The fields of `msm.Cells`."""
        cells: dict[Channel, tuple[float, ...]] = {}
        for fields in message.satellites:
            number, range_m = int(fields["sat"]), fields["code_m"] + fields.get("whole_m", 0.0)
            system = "S" if number >= 40 else message.system
            sat = satellite_name(system, number - 20 * (system == "S"))
            for band, signals in enumerate(_SIGNALS[system][: 1 + ("signal2" in fields)] if number else (), 1):
                code_m, lock = range_m + (fields["code2_m"] if band == 2 else 0.0), fields[f"lock{band}"]
                channel, slot = Channel(sat, signals[int(fields[f"signal{band}"])]), fields.get("channel", math.nan)
                phase_m = range_m + self._unrolled_m(channel, fields[f"phase{band}_m"], lock, slot)
                if not (math.isnan(code_m) and math.isnan(phase_m)):
                    least_s, most_s = np.interp((lock, lock + 1), *_LOCK_STEPS, right=math.inf).tolist()
                    lock_s = min(least_s, msm.LONGEST_LOCK_S), most_s
                    cn0_dbhz = fields.get(f"cn0{band}_dbhz", math.nan)
                    cells[channel] = code_m, phase_m, math.nan, cn0_dbhz, 0.0, *lock_s, slot
        return cells

    def _unrolled_m(self, channel: Channel, lead_m: float, lock: float, slot: float) -> float:
        before_m, lock_before = self._lead_m.get(channel, (lead_m, 0))
        period_m = _ROLLOVER_CYCLES * wavelength_m(channel.sat[0], channel.signal, int(slot) - 7 if slot >= 0 else None)
        if math.isfinite(lead_m + period_m):
            lead_m += period_m * round((before_m - lead_m) / period_m) if lock >= lock_before else 0.0
            self._lead_m[channel] = lead_m, lock
        return lead_m
