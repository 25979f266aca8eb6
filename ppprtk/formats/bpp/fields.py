"""BPP's names and scales for the fields of our records (ETSI TS 103 252, 7.4.2), for reading and writing."""

import math
from typing import NamedTuple

from ppprtk.formats.bpp.frames import Element
from ppprtk.gnss.signals import satellite_name
from ppprtk.gnss.time import GLONASS_LEAD_NS, HOUR_NS, SECOND_NS, from_utc, to_utc

SYSTEMS = {"gps": "G", "sbas": "S", "qzss": "J", "galileo": "E", "glonass": "R"}
# Table 7.16: the number of satellite-id 0, and how many there are. QZSS goes on past the table's five.
_NUMBERS = {"G": (1, 63), "S": (20, 39), "J": (1, 10), "E": (1, 36), "R": (1, 24)}
QUARTER_HOUR_NS = HOUR_NS // 4
SBAS_STEP_NS = 16 * SECOND_NS


class Scaled(NamedTuple):
    """value = field x scale"""

    name: str
    scale: float


class KeplerModel(NamedTuple):
    clock_choice: str
    orbit_choice: str
    toc: str
    toe: str
    step_ns: int
    """The unit of toc and toe."""
    group_delay: Scaled
    clock: dict[str, Scaled]
    orbit: dict[str, Scaled]


class StateModel(NamedTuple):
    clock_choice: str
    orbit_choice: str
    clock: dict[str, Scaled]
    orbit: dict[str, tuple[Scaled, ...]]


ANGLE_RAD = math.pi * 2.0**-31
_RATE_RAD_S = math.pi * 2.0**-43


def _orbit(prefix: str, perigee: str, node: str) -> dict[str, Scaled]:
    table = {
        "perigee_rad": (perigee, ANGLE_RAD), "m0_rad": ("M0", ANGLE_RAD), "i0_rad": ("I0", ANGLE_RAD),
        "omega0_rad": (f"{node}0", ANGLE_RAD), "omega_dot_rad_s": (f"{node}Dot", _RATE_RAD_S),
        "delta_n_rad_s": ("DeltaN", _RATE_RAD_S), "i_dot_rad_s": ("IDot", _RATE_RAD_S),
        "eccentricity": ("E", 2.0**-33), "sqrt_a": ("APowerHalf", 2.0**-19),
        "crs_m": ("Crs", 2.0**-5), "cis_rad": ("Cis", 2.0**-29), "cus_rad": ("Cus", 2.0**-29),
        "crc_m": ("Crc", 2.0**-5), "cic_rad": ("Cic", 2.0**-29), "cuc_rad": ("Cuc", 2.0**-29),
    }  # fmt: skip
    return {ours: Scaled(prefix + theirs, scale) for ours, (theirs, scale) in table.items()}


def _clock(prefix: str, *exponents: int) -> dict[str, Scaled]:
    terms = zip(("af0_s", "af1_s_s", "af2_s_s2"), exponents, strict=True)
    return {ours: Scaled(f"{prefix}{order}", 2.0**exponent) for order, (ours, exponent) in enumerate(terms)}


def _axes(names: str, *scales: float) -> tuple[Scaled, ...]:
    return tuple(map(Scaled, names.split(), scales))


_NAV = KeplerModel(
    "nav-ClockModel", "nav-KeplerianSet", "navToc", "navToe", 16 * SECOND_NS, Scaled("navTgd", 2.0**-31),
    _clock("navaf", -31, -43, -55), _orbit("nav", "Omega", "OmegaA"),
)  # fmt: skip
# Galileo itself broadcasts its clock in units of 2^-34, 2^-46 and 2^-59.
_STANDARD = KeplerModel(
    "standardClockModelList", "keplerianSet", "stanClockToc", "keplerToe", 60 * SECOND_NS,
    Scaled("stanClockTgd", 2.0**-32), _clock("stanClockAF", -33, -45, -65), _orbit("kepler", "W", "Omega"),
)  # fmt: skip
_GLONASS = StateModel(
    "glonass-ClockModel",
    "glonass-ECEF",
    {"af0_s": Scaled("gloTau", -(2.0**-30)), "af1_s_s": Scaled("gloGamma", 2.0**-40)},
    {
        "position_m": _axes("gloX gloY gloZ", *3 * [1000 * 2.0**-11]),
        "velocity_m_s": _axes("gloXdot gloYdot gloZdot", *3 * [1000 * 2.0**-20]),
        "acceleration_m_s2": _axes("gloXdotdot gloYdotdot gloZdotdot", *3 * [1000 * 2.0**-30]),
    },
)
_SBAS = StateModel(
    "sbas-ClockModel",
    "sbas-ECEF",
    {"af0_s": Scaled("sbasAgfo", 2.0**-31), "af1_s_s": Scaled("sbasAgf1", 2.0**-40)},
    {
        "position_m": _axes("sbasXg sbasYg sbasZg", 0.08, 0.08, 0.4),
        "velocity_m_s": _axes("sbasXgDot sbasYgDot sbasZgDot", 0.000625, 0.000625, 0.004),
        "acceleration_m_s2": _axes("sbasXgDotDot sbagYgDotDot sbasZgDotDot", 0.0000125, 0.0000125, 0.0000625),
    },
)
KEPLER_MODELS = {"G": _NAV, "J": _NAV, "E": _STANDARD}
STATE_MODELS = {"R": _GLONASS, "S": _SBAS}

GALILEO_MESSAGES = ("INAV", "FNAV")
"""By stanModelID (table 7.11)."""
GALILEO_WARNING = (
    "BPP rounds Galileo's clock by centimetres, so Galileo's ephemerides serve single-point positions only; "
    "precise corrections need them from RINEX, RTCM or SBP."
)
FAULTS = {"G": 0b11111100, "J": 0b11111100, "E": 0b11111000, "R": 0b10000000, "S": 0b10000000}
"""The bits of svHealth that flag faults (table 7.9). GPS's and QZSS's are the six that they broadcast."""
ISSUES = {"G": 256, "J": 256, "E": 1024, "R": 128, "S": 256}
"""The issue of data is `iod` modulo this (table 7.10): the IODE is the low byte of the IODC."""
KLOBUCHAR = {
    "alpha": _axes("alfa0 alfa1 alfa2 alfa3", 2.0**-30, 2.0**-27, 2.0**-24, 2.0**-24),
    "beta": _axes("beta0 beta1 beta2 beta3", 2.0**11, 2.0**14, 2.0**16, 2.0**16),
}


def satellite(system: str, sv_id: Element) -> str | None:
    """None for a reserved number."""
    first, count = _NUMBERS[system]
    return satellite_name(system, first + sv_id["satellite-id"]) if sv_id["satellite-id"] < count else None


def sv_id(sat: str) -> Element:
    first, count = _NUMBERS[sat[0]]
    if not 0 <= int(sat[1:]) - first < count:
        raise ValueError(f"BPP has no number for {sat}")
    return {"satellite-id": int(sat[1:]) - first}


def to_system_time(system: str, time_ns: int) -> int:
    return to_utc(time_ns) + GLONASS_LEAD_NS if system == "R" else time_ns


def from_system_time(system: str, system_ns: int) -> int:
    return from_utc(system_ns - GLONASS_LEAD_NS) if system == "R" else system_ns
