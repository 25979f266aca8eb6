"""What the broadcast's indices and flags mean, whichever format carries them."""

import math

from ppprtk.gnss.time import BEIDOU_LAG_NS, HOUR_NS, SECOND_NS, WEEK_NS

URA_M = tuple(2.0 ** (1 + index / 2 if index <= 6 else index - 2) for index in range(16))
"""The nominal accuracy by index (IS-GPS-200, 20.3.3.3.1.3)."""

_NO_ACCURACY_M = 8192.0
_TURN = 2 * math.pi + 1e-6
KEPLER_LIMITS = {
    "af0_s": 0.07, "af1_s_s": 1e-7, "af2_s_s2": 1e-12, "crs_m": 2049.0, "delta_n_rad_s": 1e-7, "m0_rad": _TURN,
    "cuc_rad": 1e-4, "eccentricity": 0.5, "cus_rad": 1e-4, "sqrt_a": 8192.0, "cic_rad": 1e-4, "omega0_rad": _TURN,
    "cis_rad": 1e-4, "i0_rad": _TURN, "crc_m": 2049.0, "perigee_rad": _TURN, "omega_dot_rad_s": 1e-5,
    "i_dot_rad_s": 1e-8,
}  # fmt: skip
"""The magnitude that no broadcast value of each field reaches."""

# QZSS's word: L1, L1C/A, L2C, L5, L1C, L1C/B (formerly L6). A satellite sends only one of L1C/A and L1C/B.
_QZSS_FAULTS, _QZSS_EITHER = 0b101110, 0b010001


def galileo_accuracy_m(index: int) -> float:
    """Galileo's index counts in steps that widen from 1 cm to 16 cm; above 125 it predicts nothing."""
    if index > 125:
        return _NO_ACCURACY_M
    return max(index, 50 + 2 * (index - 50), 100 + 4 * (index - 75), 200 + 16 * (index - 100)) / 100


def qzss_healthy(word: int) -> bool:
    """From the six health bits."""
    return not word & _QZSS_FAULTS and word & _QZSS_EITHER != _QZSS_EITHER


def beidou_iode(toe_ns: int) -> int:
    """The issue of data by which corrections name the ephemeris of this GPS time."""
    return (toe_ns - BEIDOU_LAG_NS) % WEEK_NS // (720 * SECOND_NS) % 240


def beidou_iode_of_madoca(sent: int, time_ns: int) -> int | None:
    """MADOCA-PPP sends toe / 8 s modulo 256, which names one of the hourly ephemerides of the last day."""
    for hours_back in range(-1, 24):
        toe_ns = ((time_ns - BEIDOU_LAG_NS) // HOUR_NS - hours_back) * HOUR_NS
        if toe_ns % WEEK_NS // (8 * SECOND_NS) % 256 == sent % 256:
            return beidou_iode(toe_ns + BEIDOU_LAG_NS)
    return None
