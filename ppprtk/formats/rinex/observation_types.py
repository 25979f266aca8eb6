"""RINEX observation types, as the quantity and signal that each one measures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ppprtk.gnss.signals import frequency_hz

QUANTITIES = "CLDS"  # code, phase, Doppler, signal strength
CODE, PHASE, DOPPLER, STRENGTH = range(4)

# RINEX 2 names only the band, and the code as civil (C) or precise (P). These are the usual signals behind them.
_CIVIL = {
    "G": {"1": "1C", "2": "2X", "5": "5X"},
    "R": {"1": "1C", "2": "2C", "3": "3X"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"1": "2I", "2": "2I", "6": "6I", "7": "7I"},
    "J": {"1": "1C", "2": "2X", "5": "5X", "6": "6X"},
    "S": {"1": "1C", "5": "5X"},
    "I": {"5": "5A"},
}
_PRECISE = {"G": {"1": "1W", "2": "2W"}, "R": {"1": "1P", "2": "2P"}}
_LETTERED = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}  # civil signals of RINEX 2.12 and 2.20, such as LA


class Meaning(NamedTuple):
    quantity: int
    signal: str
    fallback: str | None = None
    """RINEX 2: the signal that this value belongs to for a satellite that has only the band's other code."""


def meaning(system: str, name: str, names: Sequence[str], version: float) -> Meaning | None:
    """What the type `name`, one of a system's `names`, measures; None if it is nothing that we use."""
    if len(name) == 2:
        return _two_letters(system, name, names)
    if len(name) != 3 or name[0] not in QUANTITIES or not "A" <= name[2] <= "Z":
        return None
    signal = name[1:]
    if system == "C" and (signal in ("1I", "1Q") or (signal == "1X" and version < 3.04)):
        signal = "2" + signal[1]  # B1I was band 1 in RINEX 3.02; B1C took that number in 3.04
    return None if math.isnan(frequency_hz(system, signal, 0)) else Meaning(QUANTITIES.index(name[0]), signal)


def _two_letters(system: str, name: str, names: Sequence[str]) -> Meaning | None:
    letter, band = name[0], name[1]
    if letter not in QUANTITIES + "P":
        return None
    quantity = max(QUANTITIES.find(letter), CODE)
    civil, precise = _CIVIL[system].get(band), _PRECISE.get(system, {}).get(band)
    if band in _LETTERED:
        return Meaning(quantity, _LETTERED[band]) if system in "GRJS" else None
    if civil is None:
        return None
    if precise is None:
        return None if letter == "P" and f"C{band}" in names else Meaning(quantity, civil)
    if quantity == CODE:
        return Meaning(CODE, precise if letter == "P" else civil)
    if any(f"L{key}" in names for key, signal in _LETTERED.items() if signal == civil):
        return Meaning(quantity, precise)
    # Receivers take the phase from the civil signal on L1, and from the precise one on L2.
    return Meaning(quantity, civil, precise) if band == "1" else Meaning(quantity, precise, civil)
