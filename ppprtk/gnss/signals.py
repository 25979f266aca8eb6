"""Satellites and signals go by their RINEX 3 names: "G05", "J01" (PRN 193), "S20" (PRN 120); "1C", "5Q"."""

import math
from functools import lru_cache

from ppprtk.gnss.constants import LIGHT_M_S

SYSTEM_NAMES = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS", "S": "SBAS", "I": "NavIC"}

# RINEX 4.00, tables 10 to 16.
_CARRIER_MHZ = {
    "G": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "R": {"1": 1602.0, "2": 1246.0, "3": 1202.025, "4": 1600.995, "6": 1248.06},
    "E": {"1": 1575.42, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795},
    "C": {"1": 1575.42, "2": 1561.098, "5": 1176.45, "6": 1268.52, "7": 1207.14, "8": 1191.795},
    "J": {"1": 1575.42, "2": 1227.60, "5": 1176.45, "6": 1278.75},
    "S": {"1": 1575.42, "5": 1176.45},
    "I": {"1": 1575.42, "5": 1176.45, "9": 2492.028},
}
_GLONASS_CHANNEL_STEP_MHZ = {"1": 0.5625, "2": 0.4375}


def satellite_name(system: str, number: int) -> str:
    return f"{system}{number:02d}"


def is_semi_codeless(system: str, signal: str) -> bool:
    """GPS's encrypted signals, whose tracking reports a far lower C/N0 than the others'."""
    return system == "G" and signal[1] in "PWYD"


def is_fdma(system: str, signal: str) -> bool:
    """Whether each satellite sends this signal on a carrier of its own."""
    return system == "R" and signal[0] in _GLONASS_CHANNEL_STEP_MHZ


@lru_cache(maxsize=1024)
def frequency_hz(system: str, signal: str, glonass_channel: int | None = None) -> float:
    """The carrier of a signal or band; NaN for an unknown band, or an FDMA signal without its channel."""
    carrier_mhz = _CARRIER_MHZ.get(system, {}).get(signal[0], math.nan)
    if is_fdma(system, signal):
        if glonass_channel is None:
            return math.nan
        carrier_mhz += glonass_channel * _GLONASS_CHANNEL_STEP_MHZ[signal[0]]
    return carrier_mhz * 1e6


def wavelength_m(system: str, signal: str, glonass_channel: int | None = None) -> float:
    return LIGHT_M_S / frequency_hz(system, signal, glonass_channel)
