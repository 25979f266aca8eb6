"""The fields of IGS SSR 1.00 (tables 7 to 27) and of RTCM SSR, for the decoder and the encoder.

Scales carry the change to the records' signs: the formats subtract orbit corrections from the broadcast position,
and add biases to the observations. The clock correction is added to the broadcast clock offset.
"""

import math
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from ppprtk.corrections.conventions import Conventions
from ppprtk.gnss.signals import satellite_name
from ppprtk.wire.bits import Field, Layout

IGS_SSR = Conventions(
    name="IGS SSR",
    frame="ITRF",
    orbit_point="first band",  # clause 4.1, table 2
    signal_aliases=("G1P G1W", "G2P G2W"),
)
RTCM_SSR = IGS_SSR._replace(name="RTCM SSR", relativity="state")


class Kind(IntEnum):
    """Numbered as IGM01 to IGM07 and IM201."""

    ORBIT = 1
    CLOCK = 2
    COMBINED = 3
    HIGH_RATE_CLOCK = 4
    CODE_BIAS = 5
    PHASE_BIAS = 6
    URA = 7
    IONOSPHERE = 201


IGS_NUMBER = 4076
IGS_PREFIX = Layout(Field("number", 12), Field("version", 3), Field("sub_type", 8))
IGS_BASES = {"G": 20, "R": 40, "E": 60, "J": 80, "C": 100, "S": 120}
"""A sub type is its system's base plus its kind."""
IGS_TYPES = {base + kind: (system, kind) for system, base in IGS_BASES.items() for kind in Kind if kind <= Kind.URA}
IGS_TYPES[Kind.IONOSPHERE] = ("G", Kind.IONOSPHERE)

_RTCM_ORDER = (Kind.ORBIT, Kind.CLOCK, Kind.CODE_BIAS, Kind.COMBINED, Kind.URA, Kind.HIGH_RATE_CLOCK)
_RTCM_BASES = {"G": 1057, "R": 1063, "E": 1240, "J": 1246, "S": 1252, "C": 1258}
RTCM_TYPES = {
    **{base + step: (system, kind) for system, base in _RTCM_BASES.items() for step, kind in enumerate(_RTCM_ORDER)},
    1264: ("G", Kind.IONOSPHERE),
    **{1265 + step: (system, Kind.PHASE_BIAS) for step, system in enumerate(_RTCM_BASES)},
}


def epoch_bits(igs: bool, system: str) -> int:
    """The seconds of the week or, for GLONASS in RTCM SSR, of the day."""
    return 17 if system == "R" and not igs else 20


@cache
def header(igs: bool, kind: Kind) -> Layout:
    """From after the epoch up to the count of satellites, or to the first layer."""
    datum = [Field("regional", 1)] if kind in (Kind.ORBIT, Kind.COMBINED) else []
    ending = {
        Kind.PHASE_BIAS: [Field("dispersive_consistent", 1), Field("wide_lane_consistent", 1)],
        Kind.IONOSPHERE: [Field("sigma_tecu", 9, scale=0.05, invalid=0), Field("layers", 2, offset=1)],
    }
    timing = [Field("interval", 4), Field("more", 1)]
    origin = [Field("issue", 4), Field("provider", 16), Field("solution", 4)]
    return Layout(*timing, *(origin + datum if igs else datum + origin), *ending.get(kind, []))


class Widths(NamedTuple):
    """The fields whose bits differ between formats, systems and drafts."""

    length: int = 6
    """Of the number of satellites."""
    satellite: int = 6
    toe: int = 0
    iode: int = 8


IGS_WIDTHS = Widths()
CHECKSUM_BITS = 24
"""An issue of data this wide is a checksum of the ephemeris."""
RTCM_WIDTHS = {
    "G": (Widths(),),
    "R": (Widths(satellite=5),),
    "E": (Widths(iode=10),),
    "J": (Widths(satellite=4), Widths(length=4, satellite=4)),
    "S": (Widths(toe=9, iode=CHECKSUM_BITS),),
    "C": (Widths(toe=10, iode=CHECKSUM_BITS), Widths(toe=10)),
}
"""The variants in use, longest first. Only a message's length tells them apart."""


def _correction(name: str, bits: int, scale: float) -> Field:
    return Field(name, bits, "signed", scale, invalid=-(1 << (bits - 1)))


ORBIT = (
    _correction("radial_m", 22, -1e-4),
    _correction("along_m", 20, -4e-4),
    _correction("cross_m", 20, -4e-4),
    _correction("radial_m_s", 21, -1e-6),
    _correction("along_m_s", 19, -4e-6),
    _correction("cross_m_s", 19, -4e-6),
)
CLOCK = (_correction("clock_m", 22, 1e-4), _correction("clock_m_s", 21, 1e-6), _correction("clock_m_s2", 27, 2e-8))
BIAS_COUNT = Field("biases", 5)
_SIGNAL = Field("signal", 5)
CODE_BIAS = Layout(_SIGNAL, _correction("bias_m", 14, -0.01))
PHASE_BIAS = Layout(
    _SIGNAL,
    Field("integer", 1),
    Field("wide_lane_group", 2),
    Field("discontinuity", 4),
    _correction("bias_m", 20, -1e-4),
)
YAW = Field("yaw_rad", 9, scale=math.pi / 256)
_SATELLITE_BODIES = {
    Kind.ORBIT: ORBIT,
    Kind.CLOCK: CLOCK,
    Kind.COMBINED: ORBIT + CLOCK,
    Kind.HIGH_RATE_CLOCK: CLOCK[:1],
    Kind.CODE_BIAS: (BIAS_COUNT,),
    Kind.PHASE_BIAS: (BIAS_COUNT, YAW, _correction("yaw_rad_s", 8, math.pi / 8192)),
    Kind.URA: (Field("ura", 6),),
}
BIASES = {Kind.CODE_BIAS: CODE_BIAS, Kind.PHASE_BIAS: PHASE_BIAS}
"""What follows a satellite's part, as often as its second field says."""


@cache
def satellite_part(kind: Kind, widths: Widths) -> Layout:
    issue = [Field("toe", widths.toe), Field("iode", widths.iode)] if kind in (Kind.ORBIT, Kind.COMBINED) else []
    sent = [field for field in issue if field.bits]
    return Layout(Field("satellite", widths.satellite), *sent, *_SATELLITE_BODIES[kind])


LAYER = Layout(Field("height_m", 8, scale=10_000), Field("degree", 4, offset=1), Field("order", 4, offset=1))
COEFFICIENT = _correction("coefficient_tecu", 16, 0.005)


@cache
def harmonic_places(degree: int, order: int, first_order: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Degrees and orders in the sequence of clause 8.4.1: cosines from order 0, sines from order 1."""
    places = [(n, m) for m in range(first_order, order + 1) for n in range(m, degree + 1)]
    return tuple(n for n, _ in places), tuple(m for _, m in places)


@cache
def satellites(system: str) -> dict[int, str]:
    """By ID (IDF011). No system has a satellite 64, for which 0 would stand."""
    first, count = {"J": (1, 10), "S": (20, 39), "E": (1, 36)}.get(system, (1, 63))
    return {number + 1: satellite_name(system, first + number) for number in range(count)}
