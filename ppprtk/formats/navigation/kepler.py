"""What the Keplerian messages share: their kinds of field, and the record that the fields fill."""

from collections.abc import Mapping
from math import pi
from typing import Any, TypeAlias

from ppprtk.ephemeris.records import KeplerEphemeris
from ppprtk.ephemeris.rules import KEPLER_LIMITS
from ppprtk.gnss.time import BEIDOU_LAG_NS, SECOND_NS, WEEK_NS, nearest
from ppprtk.wire.bits import Field, Layout

Values: TypeAlias = dict[str, Any]

_SMALLEST_SQRT_A = 4000.0


def signed(name: str, bits: int, power: int) -> Field:
    return Field(name, bits, "signed", 2.0**power)


def semicircles(name: str, bits: int = 32, power: int = -31) -> Field:
    """Read in radians."""
    return Field(name, bits, "signed", 2.0**power * pi)


def spare(bits: int) -> Field:
    return Field("spare", bits)


M0, OMEGA0, I0, PERIGEE = map(semicircles, ("m0_rad", "omega0_rad", "i0_rad", "perigee_rad"))
DELTA_N, OMEGA_DOT = semicircles("delta_n_rad_s", 16, -43), semicircles("omega_dot_rad_s", 24, -43)
I_DOT = semicircles("i_dot_rad_s", 14, -43)
ECCENTRICITY, SQRT_A = Field("eccentricity", 32, scale=2.0**-33), Field("sqrt_a", 32, scale=2.0**-19)
CUC, CUS, CIC, CIS = (signed(name, 16, -29) for name in ("cuc_rad", "cus_rad", "cic_rad", "cis_rad"))
CRC, CRS = signed("crc_m", 16, -5), signed("crs_m", 16, -5)


def leading(layout: Layout, word: int, bits: int) -> Values:
    """The fields at the start of a word of so many bits."""
    return dict(zip(layout.names, layout.decode(word >> bits - layout.bits), strict=True))


def record(sat: str, message: str, values: Mapping[str, Any], near_ns: int, **more: Any) -> KeplerEphemeris:
    """`toe_s` and `toc_s` count in the system's own week around `near_ns`. Raises ValueError if they cannot be."""
    terms = {name: values[name] for name in KEPLER_LIMITS}
    if not all(abs(value) <= KEPLER_LIMITS[name] for name, value in terms.items()):
        raise ValueError(terms)
    if terms["sqrt_a"] < _SMALLEST_SQRT_A or max(values["toe_s"], values["toc_s"]) * SECOND_NS >= WEEK_NS:
        raise ValueError(terms)
    lag_ns = BEIDOU_LAG_NS if sat[0] == "C" else 0
    toe_ns, toc_ns = (nearest(values[name] * SECOND_NS + lag_ns, WEEK_NS, near_ns) for name in ("toe_s", "toc_s"))
    delays_s = values["first_delay_s"], values.get("second_delay_s", 0.0)
    return KeplerEphemeris(sat, message, toe_ns=toe_ns, toc_ns=toc_ns, group_delays_s=delays_s, **terms, **more)
