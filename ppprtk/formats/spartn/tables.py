"""The fields of SPARTN's messages (ICD 2.0.2, table 6.2), for decoder and encoder."""

import math
from typing import NamedTuple

from ppprtk.wire.bits import Field, Layout
from ppprtk.wire.flat_layout import FlatLayout


def _centred(name: str, bits: int, step: float, centre: float = 0.0, may_lack: bool = False) -> Field:
    """Offset binary (6.3); all ones is the invalid value of the fields that have one."""
    lowest = centre - (2 ** (bits - 1) - 1) * step
    return Field(name, bits, scale=step, offset=lowest, invalid=2**bits - 1 if may_lack else None)


def _count(name: str, bits: int) -> Field:
    return Field(name, bits, offset=1)


class Constellation(NamedTuple):
    ephemeris_bits: int
    ephemerides: tuple[int, ...]
    """The ephemeris types that the ephemeris store serves corrections with."""
    iode: Field
    iode_modulus: int
    mask_bits: tuple[int, ...]
    bias_mask_bits: tuple[int, ...]
    signals: tuple[str, ...]


CONSTELLATIONS = {
    "G": Constellation(2, (0,), Field("SF018", 8), 256, (32, 44, 56, 64), (6, 11), ("1C", "2W", "2L", "5Q")),
    "R": Constellation(2, (0,), Field("SF019", 7), 128, (24, 36, 48, 63), (5, 9), ("1C", "2C")),
    "E": Constellation(3, (1,), Field("SF099", 10), 1024, (36, 45, 54, 64), (8, 15), ("1C", "5Q", "7Q")),
    "C": Constellation(
        4, (0, 1, 2, 3), Field("SF100", 8), 240, (37, 46, 55, 64), (8, 15), ("2I", "5P", "7I", "6I", "1P", "7P", "8P")
    ),
    "J": Constellation(3, (0,), Field("SF101", 8), 256, (10, 40, 48, 64), (6, 11), ("1C", "2L", "5Q")),
}

CONTINUITY_S = (0, 1, 5, 10, 30, 60, 120, 320)  # SF015, SF022
# The last class of each quality indicator has no upper bound; it stands here as a multiple of the one before.
RANGE_ERROR_M = (math.nan, 0.01, 0.02, 0.05, 0.1, 0.3, 1.0, 3.0)  # SF024
TROPOSPHERE_QUALITY_M = (math.nan, *(0.01 * 2**n for n in range(7)))  # SF042
IONOSPHERE_QUALITY_TECU = (math.nan, 0.03, 0.05, *(0.07 * 2**n for n in range(13)))  # SF055

_SIOU, _AIOU, _RESERVED = Field("SF005", 9), Field("SF068", 4), Field("SF069", 1)
_SATELLITE_M = _centred("SF020", 14, 0.002)

# Orbit, clock and bias: tables 6.3 to 6.12.
OCB_HEADER = FlatLayout(_SIOU, Field("SF010", 1), _RESERVED, Field("SF008", 1), Field("SF009", 1))
DO_NOT_USE = Field("SF013", 1)
SATELLITE = FlatLayout(Field("SF014 orbit", 1), Field("SF014 clock", 1), Field("SF014 bias", 1), Field("SF015", 3))
ORBIT = FlatLayout(_SATELLITE_M, _SATELLITE_M, _SATELLITE_M)
YAW_DEG = Field("SF021", 6, scale=6, invalid=0x3F)
CLOCK = FlatLayout(Field("SF022", 3), _SATELLITE_M, Field("SF024", 3))
PHASE_BIAS = FlatLayout(Field("SF023", 1), Field("SF015", 3), _SATELLITE_M)
CODE_BIAS_M = _centred("SF029", 11, 0.02)


class Model(NamedTuple):
    """A polynomial and its residual grid."""

    polynomials: tuple[tuple[Layout, ...], ...]
    """By coefficient size, then by equation type."""
    residual_size: Field
    residuals: tuple[Field, ...]


def _equations(constant: Field, slope: Field, twist: Field) -> tuple[Layout, ...]:
    """Always four coefficients: those that an equation leaves out take no bits, and read as zero."""
    unsent = Field("unsent", 0, offset=0.0)
    rests = (unsent, unsent, unsent), (slope, slope, unsent), (slope, slope, twist)
    return tuple(FlatLayout(constant, *rest) for rest in rests)


# High-precision atmosphere and its areas: tables 6.13 to 6.24.
AREAS_HEADER = FlatLayout(_SIOU, _AIOU, _RESERVED, _count("SF030", 5))
HPAC_AREA = FlatLayout(
    Field("SF031", 8), Field("SF039", 7), Field("SF040 troposphere", 2), Field("SF040 ionosphere", 2)
)
ABSENT, POLYNOMIAL, GRID = range(3)  # SF040
EQUATIONS = 3  # SF041, SF054
TROPOSPHERE_HEADER = FlatLayout(
    Field("SF041", 3), Field("SF042", 3), _centred("SF043", 8, 0.004, 2.3), Field("SF044", 1)
)
TROPOSPHERE = Model(
    (
        _equations(_centred("SF045", 7, 0.004, 0.252), _centred("SF046", 7, 0.001), _centred("SF047", 9, 0.0002)),
        _equations(_centred("SF048", 9, 0.004, 0.252), _centred("SF049", 9, 0.001), _centred("SF050", 11, 0.0002)),
    ),
    Field("SF051", 1),
    (_centred("SF052", 6, 0.004, may_lack=True), _centred("SF053", 8, 0.004, may_lack=True)),
)
IONOSPHERE_EQUATION = Field("SF054", 3)
IONOSPHERE_HEADER = FlatLayout(Field("SF055", 4), Field("SF056", 1))
IONOSPHERE = Model(
    (
        _equations(_centred("SF057", 12, 0.04), _centred("SF058", 12, 0.008), _centred("SF059", 13, 0.002)),
        _equations(_centred("SF060", 14, 0.04), _centred("SF061", 14, 0.008), _centred("SF062", 15, 0.002)),
    ),
    Field("SF063", 2),
    tuple(_centred(f"SF06{4 + n}", bits, 0.04, may_lack=True) for n, bits in enumerate((4, 7, 10, 14))),
)
GAD_AREA = FlatLayout(
    Field("SF031", 8),
    Field("SF032", 11, scale=0.1, offset=-90.0),
    Field("SF033", 12, scale=0.1, offset=-180.0),
    _count("SF034", 3),
    _count("SF035", 3),
    Field("SF036", 5, scale=0.1, offset=0.1),
    Field("SF037", 5, scale=0.1, offset=0.1),
)

# Basic-precision atmosphere: tables 6.25 to 6.28.
BPAC_HEADER = FlatLayout(_SIOU, _RESERVED, Field("SF070", 2, scale=50e3, offset=350e3), _count("SF071", 2))
BPAC_AREA = FlatLayout(
    *(Field("SF072", 2), Field("SF073", 8, offset=-85), Field("SF074", 9, offset=-180)),
    *(_count("SF075", 4), _count("SF076", 4), Field("SF077", 2), Field("SF078", 2), _centred("SF080", 12, 0.25)),
)
BPAC_SPACING_DEG = (2.5, 5.0, 10.0, 15.0)  # SF077, SF078
BPAC_NODE = FlatLayout(Field("SF055", 4), Field("SF081", 1))
BPAC_RESIDUALS = (_centred("SF082", 7, 0.25, may_lack=True), _centred("SF083", 11, 0.25, may_lack=True))
