"""What every navigation reader yields. Times are GPS time, angles radians, whatever the system sends."""

from typing import NamedTuple, TypeAlias

Vector: TypeAlias = tuple[float, float, float]

PRECISE_TERMS = 7
PRECISE_MESSAGES = frozenset({"SP3"})
USUAL_MESSAGES = frozenset({"LNAV", "INAV", "D1", "D2", "FDMA", "SBAS"})
"""Those whose issues of data most services name: one for each satellite."""


class KeplerEphemeris(NamedTuple):
    """GPS, QZSS, Galileo and BeiDou (IS-GPS-200, table 20-III)."""

    sat: str
    message: str
    """One of "LNAV", "INAV", "FNAV", "D1", "D2" or "CNV1"."""
    iode: int
    """The issue of data by which corrections name this record.

    BeiDou's D1 and D2: (toe in its own week / 720 s) mod 240. CNV1: the IODC.
    """
    healthy: bool
    toe_ns: int
    toc_ns: int
    af0_s: float
    af1_s_s: float
    af2_s_s2: float
    sqrt_a: float
    eccentricity: float
    m0_rad: float
    delta_n_rad_s: float
    omega0_rad: float
    omega_dot_rad_s: float
    i0_rad: float
    i_dot_rad_s: float
    perigee_rad: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float
    group_delays_s: tuple[float, float] = (0.0, 0.0)
    """GPS and QZSS: (TGD, 0). Galileo: BGD of E5a and of E5b against E1. BeiDou: TGD1, TGD2; in CNV1 of B1C, B2a."""
    accuracy_m: float = 2.0
    exact: bool = True
    """False if the transport rounded the broadcast values, so that precise corrections do not fit them."""
    axis_rate_m_s: float = 0.0
    delta_n_rate_rad_s2: float = 0.0


class StateEphemeris(NamedTuple):
    """GLONASS and SBAS: an Earth-fixed state vector at `toe_ns`."""

    sat: str
    message: str
    """Either "FDMA" or "SBAS"."""
    iode: int
    """GLONASS: t_b, the quarter hour of the Moscow day. SBAS: IODN."""
    healthy: bool
    toe_ns: int
    af0_s: float
    """The clock's offset; for GLONASS, minus tau."""
    af1_s_s: float
    position_m: Vector
    velocity_m_s: Vector
    acceleration_m_s2: Vector
    channel: int = 0
    """GLONASS frequency channel, -7 to 6."""
    exact: bool = True


class PreciseEphemeris(NamedTuple):
    """Some minutes of an analysis centre's orbit of the centre of mass, and the straight line of the clock there."""

    sat: str
    iode: int
    toe_ns: int
    """Where it begins."""
    span_s: float
    coefficients_m: tuple[float, ...]
    """Of x, then y, then z: `PRECISE_TERMS` rising powers of a time that runs from -1 to 1 over the span."""
    af0_s: float
    af1_s_s: float
    message: str = "SP3"
    healthy: bool = True
    exact: bool = True


class Klobuchar(NamedTuple):
    """GPS's broadcast ionosphere, in the units of IS-GPS-200, table 20-X."""

    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]


class Outage(NamedTuple):
    """A satellite declared unusable for a time, whatever its ephemerides say."""

    sat: str
    start_ns: int
    end_ns: int


class RoughPosition(NamedTuple):
    """Where assistance data says that the receiver is: a starting point only."""

    position_ecef_m: Vector


class RangeCorrection(NamedTuple):
    """A differential correction, added to the first-band pseudorange. It includes the atmosphere."""

    sat: str
    iode: int
    time_ns: int
    valid_s: float
    range_m: float
    rate_m_s: float
    sigma_m: float


Ephemeris: TypeAlias = KeplerEphemeris | StateEphemeris
Navigation: TypeAlias = Ephemeris | PreciseEphemeris | Klobuchar | Outage | RoughPosition | RangeCorrection
