"""The ephemeris messages of RTCM 10403.3, after their number. Names are those of the records that they fill."""

from math import pi

from ppprtk.wire.bits import Field, Layout


def _signed(name: str, bits: int, power: int, unit: float = 1.0) -> Field:
    return Field(name, bits, "signed", 2.0**power * unit)


def _magnitude(name: str, bits: int, power: int, unit: float = 1.0) -> Field:
    return Field(name, bits, "sign-magnitude", 2.0**power * unit)


def _orbit(toe: Field, harmonic_bits: int = 16, radius_power: int = -5, angle_power: int = -29) -> tuple[Field, ...]:
    """The run of fields that all Keplerian messages have in common."""
    return (
        _signed("crs_m", harmonic_bits, radius_power),
        _signed("delta_n_rad_s", 16, -43, pi),
        _signed("m0_rad", 32, -31, pi),
        _signed("cuc_rad", harmonic_bits, angle_power),
        Field("eccentricity", 32, scale=2.0**-33),
        _signed("cus_rad", harmonic_bits, angle_power),
        Field("sqrt_a", 32, scale=2.0**-19),
        toe,
        _signed("cic_rad", harmonic_bits, angle_power),
        _signed("omega0_rad", 32, -31, pi),
        _signed("cis_rad", harmonic_bits, angle_power),
        _signed("i0_rad", 32, -31, pi),
        _signed("crc_m", harmonic_bits, radius_power),
        _signed("perigee_rad", 32, -31, pi),
        _signed("omega_dot_rad_s", 24, -43, pi),
    )


_I_DOT = _signed("i_dot_rad_s", 14, -43, pi)
_LNAV_CLOCK = (
    Field("toc_s", 16, scale=16),
    _signed("af2_s_s2", 8, -55),
    _signed("af1_s_s", 16, -43),
    _signed("af0_s", 22, -31),
)
_LNAV_ORBIT = _orbit(Field("toe_s", 16, scale=16))
_LNAV_DELAY = _signed("first_delay_s", 8, -31)

GPS = Layout(
    Field("number", 6),
    Field("week", 10),
    Field("accuracy", 4),
    Field("l2_codes", 2),
    _I_DOT,
    Field("iode", 8),
    *_LNAV_CLOCK,
    Field("iodc", 10),
    *_LNAV_ORBIT,
    _LNAV_DELAY,
    Field("health", 6),
)
QZSS = Layout(
    Field("number", 4),
    *_LNAV_CLOCK,
    Field("iode", 8),
    *_LNAV_ORBIT,
    _I_DOT,
    Field("l2_codes", 2),
    Field("week", 10),
    Field("accuracy", 4),
    Field("health", 6),
    _LNAV_DELAY,
)

_GALILEO = (
    Field("number", 6),
    Field("week", 12),
    Field("iode", 10),
    Field("accuracy", 8),
    _I_DOT,
    Field("toc_s", 14, scale=60),
    _signed("af2_s_s2", 6, -59),
    _signed("af1_s_s", 21, -46),
    _signed("af0_s", 31, -34),
    *_orbit(Field("toe_s", 14, scale=60)),
    _signed("first_delay_s", 10, -32),
)
GALILEO_FNAV = Layout(*_GALILEO, Field("health", 3))  # signal health and data validity of E5a
GALILEO_INAV = Layout(*_GALILEO, _signed("second_delay_s", 10, -32), Field("health", 6))  # of E5b and of E1

BEIDOU = Layout(
    Field("number", 6),
    Field("week", 13),
    Field("accuracy", 4),
    _I_DOT,
    Field("ephemeris_age", 5),
    Field("toc_s", 17, scale=8),
    _signed("af2_s_s2", 11, -66),
    _signed("af1_s_s", 22, -50),
    _signed("af0_s", 24, -33),
    Field("clock_age", 5),
    *_orbit(Field("toe_s", 17, scale=8), harmonic_bits=18, radius_power=-6, angle_power=-31),
    Field("first_delay_s", 10, "signed", 1e-10),
    Field("second_delay_s", 10, "signed", 1e-10),
    Field("health", 1),
)

GLONASS = Layout(
    Field("number", 6),
    Field("channel", 5, offset=-7),
    Field("almanac_flags", 4),
    Field("frame_hour", 5),
    Field("frame_minute", 6),
    Field("frame_half_minute", 1),
    Field("health", 1),
    Field("p2", 1),
    Field("tb", 7),
    *(
        field
        for axis in "xyz"
        for field in (
            _magnitude(f"{axis}_m_s", 24, -20, 1e3),
            _magnitude(f"{axis}_m", 27, -11, 1e3),
            _magnitude(f"{axis}_m_s2", 5, -30, 1e3),
        )
    ),
    Field("p3", 1),
    _magnitude("gamma", 11, -40),
    Field("p", 2),
    Field("malfunction", 1),
    _magnitude("tau_s", 22, -30),
    Field("delay_age_and_accuracy", 15),
    Field("day", 11),
    Field("type_and_almanac_time", 46),
    Field("leap_cycle", 5),
)
