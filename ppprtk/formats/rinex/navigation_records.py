"""The numbers of a RINEX navigation record, as an ephemeris. The writer shares the layout."""

import math

from ppprtk.ephemeris.records import KeplerEphemeris, StateEphemeris, Vector
from ppprtk.ephemeris.rules import KEPLER_LIMITS, beidou_iode, qzss_healthy
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, GLONASS_LEAD_NS, SECOND_NS, WEEK_NS, from_utc, nearest

KEPLER_FIELDS = {
    "af0_s": 0, "af1_s_s": 1, "af2_s_s2": 2, "crs_m": 4, "delta_n_rad_s": 5, "m0_rad": 6,
    "cuc_rad": 7, "eccentricity": 8, "cus_rad": 9, "sqrt_a": 10, "cic_rad": 12, "omega0_rad": 13, "cis_rad": 14,
    "i0_rad": 15, "crc_m": 16, "perigee_rad": 17, "omega_dot_rad_s": 18, "i_dot_rad_s": 19,
}  # fmt: skip
"""Each one's place among the record's numbers."""
IODE, TOE, SOURCES, WEEK, ACCURACY, HEALTH, DELAY, SECOND_DELAY, SENT = 3, 11, 20, 21, 23, 24, 25, 26, 27
POSITION, VELOCITY, ACCELERATION = slice(3, 12, 4), slice(4, 13, 4), slice(5, 14, 4)  # in kilometres
STATE_SENT, STATE_HEALTH, CHANNEL_OR_ACCURACY, IODN = 2, 6, 10, 14
CNAV1_AXIS_RATE, CNAV1_MOTION_RATE, CNAV1_DELAYS, CNAV1_HEALTH, CNAV1_IODC = 3, 20, slice(29, 31), 32, 34

_MIN_SQRT_A = 4000.0
_MAX_GROUP_DELAY_S = 1e-6
_RADIUS_M = {"R": (2.0e7, 3.0e7), "S": (3.5e7, 5.0e7)}
_SBAS_NO_RANGING_M = 32767.0
_QUARTER_HOUR_NS = 900 * SECOND_NS
# Galileo's word has three bits each for E1-B, E5a and E5b; a message speaks only for the signals that carry it.
_GALILEO_HEALTH = {"INAV": 0b111_000_111, "FNAV": 0b000_111_000}


def default_message(sat: str, numbers: list[float]) -> str:
    """The message that a record of RINEX 2 or 3 came from, which only RINEX 4 states."""
    if sat[0] == "E":
        sources = int(numbers[SOURCES]) if 0 <= numbers[SOURCES] < 1024 else 0
        return "FNAV" if sources & 0b111 == 0b010 or sources >> 8 == 0b01 else "INAV"
    if sat[0] == "C":
        return "D1" if 5 < int(sat[1:]) < 59 else "D2"
    return {"R": "FDMA", "S": "SBAS"}.get(sat[0], "LNAV")


def kepler(sat: str, message: str, toc_ns: int, numbers: list[float]) -> KeplerEphemeris:
    """Blank fields are NaN, and `toc_ns` is on the system's own scale. Raises ValueError for impossible values."""
    values = {name: _within(numbers[KEPLER_FIELDS[name]], -limit, limit) for name, limit in KEPLER_LIMITS.items()}
    _within(values["sqrt_a"], _MIN_SQRT_A, math.inf)
    _within(values["eccentricity"], 0, 1)
    toe_s = _within(numbers[TOE], 0, WEEK_NS / SECOND_NS)
    toe_ns = nearest(round(toe_s * SECOND_NS), WEEK_NS, toc_ns)  # writers disagree on the week field
    lag_ns = BEIDOU_LAG_NS if sat[0] == "C" else 0
    iode = beidou_iode(toe_ns + lag_ns) if lag_ns else int(_within(numbers[IODE], 0, 1023))
    delays_s = (_delay_s(numbers[DELAY]), _delay_s(numbers[SECOND_DELAY]) if sat[0] in "EC" else 0.0)
    record = KeplerEphemeris(
        sat,
        message,
        iode,
        _is_healthy(sat[0], message, int(_within(numbers[HEALTH], 0, 1 << 16))),
        toe_ns + lag_ns,
        toc_ns + lag_ns,
        group_delays_s=delays_s,
        exact=True,
        **values,
    )
    return record._replace(accuracy_m=numbers[ACCURACY]) if 0 < numbers[ACCURACY] < 1e5 else record


def beidou_cnav1(sat: str, message: str, toc_ns: int, numbers: list[float]) -> KeplerEphemeris:
    """As `kepler`, for the ten lines of RINEX 4's CNV1. The orbit's place is the same, and the rest is not."""
    legacy = [*numbers[:ACCURACY], math.nan, numbers[CNAV1_HEALTH], *numbers[CNAV1_DELAYS]]
    return kepler(sat, message, toc_ns, legacy)._replace(
        iode=int(_within(numbers[CNAV1_IODC], 0, 1023)),
        axis_rate_m_s=_within(numbers[CNAV1_AXIS_RATE], -8, 8),
        delta_n_rate_rad_s2=_within(numbers[CNAV1_MOTION_RATE], -1e-10, 1e-10),
    )


def state(sat: str, message: str, toc_ns: int, numbers: list[float]) -> StateEphemeris:
    """As `kepler`, for GLONASS, whose records are in UTC, and SBAS."""
    position_m = _vector_m(numbers[POSITION], 1e8)
    healthy = _within(numbers[STATE_HEALTH], 0, 1 << 16) == 0
    if sat[0] == "R":
        iode, toe_ns = (toc_ns + GLONASS_LEAD_NS) % DAY_NS // _QUARTER_HOUR_NS, from_utc(toc_ns)
        channel = (int(_within(numbers[CHANNEL_OR_ACCURACY], -7, 255)) + 128) % 256 - 128  # some write it unsigned
    else:
        iode, toe_ns, channel = int(numbers[IODN]) if 0 <= numbers[IODN] < 1024 else 0, toc_ns, 0
        healthy &= not numbers[CHANNEL_OR_ACCURACY] >= _SBAS_NO_RANGING_M
    _within(math.hypot(*position_m), *_RADIUS_M[sat[0]])
    return StateEphemeris(
        sat,
        message,
        iode,
        healthy,
        toe_ns,
        _within(numbers[0], -0.01, 0.01),
        _within(numbers[1], -1e-7, 1e-7),
        position_m,
        _vector_m(numbers[VELOCITY], 1e4),
        _vector_m(numbers[ACCELERATION], 1.0),
        int(_within(channel, -7, 13)),
    )


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(value)
    return value


def _delay_s(value: float) -> float:
    """Zero where the field is blank or holds RINEX's "not known", 0.999999999999e9."""
    return value if abs(value) < _MAX_GROUP_DELAY_S else 0.0


def _vector_m(kilometres: list[float], limit: float) -> Vector:
    x, y, z = (_within(value * 1000, -limit, limit) for value in kilometres)
    return x, y, z


def _is_healthy(system: str, message: str, word: int) -> bool:
    return qzss_healthy(word) if system == "J" else not word & _GALILEO_HEALTH.get(message, -1)
