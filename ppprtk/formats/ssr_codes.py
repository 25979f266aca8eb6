"""The codes that IGS SSR and RTCM SSR define, and that other formats borrow."""

import math

UPDATE_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)  # IDF004
URA_M = (math.nan, *((3 ** (word >> 3) * (1 + (word & 7) / 4) - 1) / 1000 for word in range(1, 64)))  # IDF034


def _by_identifier(names: str) -> dict[int, str]:
    return {identifier: name for identifier, name in enumerate(names.split()) if name != "-"}


IGS_SIGNALS = {  # IDF024
    "G": _by_identifier("1C 1P 1W 1S 1L 2C 2D 2S 2L - 2P 2W - - 5I 5Q"),
    "R": _by_identifier("1C 1P 2C 2P 4A 4B 6A 6B 3I 3Q"),
    "E": _by_identifier("1A 1B 1C - - 5I 5Q - 7I 7Q - - - - 6A 6B 6C"),
    "J": _by_identifier("1C 1S 1L 2S 2L - 5I 5Q - 6S 6L - - - - - - 6E"),
    "C": _by_identifier("2I 2Q - 6I 6Q - 7I 7Q - 1D 1P - 5D 5P - 1A - - 6A"),
    "S": _by_identifier("1C 5I 5Q"),
}
_RTCM_ADDITIONS = {
    "G": {9: "2X", 16: "5X", 17: "1S", 18: "1L", 19: "1X"},
    "E": {3: "1X", 4: "1Z", 7: "5X", 10: "7X", 11: "8I", 12: "8Q", 13: "8X", 17: "6X", 18: "6Z"},
    "J": {5: "2X", 8: "5X", 11: "6X", 12: "1X"},
    "C": {2: "2X", 5: "6X", 8: "7X", 11: "1X", 14: "5X"},
    "S": {3: "5X"},
}
SIGNALS = {system: names | _RTCM_ADDITIONS.get(system, {}) for system, names in IGS_SIGNALS.items()}
"""What the decoder knows: RTCM SSR's identifiers fill the slots that IGS SSR reserves."""
