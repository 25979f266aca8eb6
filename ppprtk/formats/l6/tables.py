"""The fields of compact SSR (IS-QZSS-L6-001, 4.1.2.2), shared by decoder and encoder.

Sub type 12 and the last signals of Galileo, QZSS and BeiDou-3 are later than that edition. So are GNSS ID 7, which
is BeiDou-3 from C19, and BeiDou's IODE, which is toe / 8 s modulo 256. Sub type 10 is `SERVICE`, then opaque bits.

Sub type 12 replaced 8 and 9 in late 2019. After the usual header (uN unsigned, sN signed):

    u2 troposphere parts, u2 STEC parts (1 polynomial, 2 residuals), u5 network, u6 number of points G
    troposphere: u6 quality; polynomial: u2 type, its terms; residuals: u1 size, u4 offset, G values
    STEC: a bit per satellite of the mask; for each one set: u6 quality; u2 type, its terms; u2 size, G values

STEC is its polynomial plus the residual, the hydrostatic delay 2.3 m plus its polynomial, and the wet delay the offset
plus the residual.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from ppprtk.wire.bits import Field, Layout

MESSAGE_NUMBER = 4073


class SubType(IntEnum):
    MASK = 1
    ORBIT = 2
    CLOCK = 3
    CODE_BIAS = 4
    PHASE_BIAS = 5
    BIASES = 6
    URA = 7
    STEC = 8
    GRID = 9
    SERVICE = 10
    COMBINED = 11
    ATMOSPHERE = 12


def _value(name: str, bits: int, scale: float, offset: float = 0) -> Field:
    """A signed field whose most negative word means "not available"."""
    return Field(name, bits, "signed", scale, offset, -(1 << (bits - 1)))


NUMBER = Field("message number", 12)
SUB_TYPE = Field("sub type", 4)
_AFTER_TIME = Field("update interval", 4), Field("multiple message", 1), Field("IOD SSR", 4)
MASK_HEADER = Layout(Field("second of week", 20), *_AFTER_TIME)
_HEADER = Layout(Field("second of hour", 12), *_AFTER_TIME)
HEADERS: dict[int, Layout] = {
    kind: MASK_HEADER if kind == SubType.MASK else _HEADER for kind in SubType if kind != SubType.SERVICE
}
UPDATE_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)  # table 4.1.2-6


class System(NamedTuple):
    letter: str
    signals: tuple[str, ...]
    """By place in the signal mask."""
    first_number: int = 1


def _system(letter: str, signals: str, first_number: int = 1) -> System:
    return System(letter, tuple(signals.split()), first_number)


SYSTEM_COUNT = Field("number of systems", 4)
SYSTEM_ID = Field("GNSS ID", 4)
SATELLITE_MASK_BITS, SIGNAL_MASK_BITS = 40, 16
SYSTEMS = {  # tables 4.1.2-7 to 4.1.2-9
    0: _system("G", "1C 1P 1W 1S 1L 1X 2S 2L 2X 2P 2W 5I 5Q 5X"),
    1: _system("R", "1C 1P 2C 2P 4A 4B 4X 6A 6B 6X 3I 3Q 3X"),
    2: _system("E", "1B 1C 1X 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6B 6C 6X"),
    3: _system("C", "2I 2Q 2X 6I 6Q 6X 7I 7Q 7X 1D 1P 1X 5D 5P 5X"),
    4: _system("J", "1C 1S 1L 1X 2S 2L 2X 5I 5Q 5X 6S 6L 6E 1E"),
    5: _system("S", "1C 5I 5Q 5X", 20),
    7: _system("C", "2I 2Q 2X 6I 6Q 6X 7D 7P 7Z 1D 1P 1X 5D 5P 5X", 19),
}

_OFFSETS = _value("radial", 15, 0.0016), _value("along", 13, 0.0064), _value("cross", 13, 0.0064)
_ORBIT, _GALILEO_ORBIT = Layout(Field("IODE", 8), *_OFFSETS), Layout(Field("IODE", 10), *_OFFSETS)
CLOCK = _value("clock", 15, 0.0016)
CODE_BIAS = _value("code bias", 11, 0.02)
PHASE_BIAS = Layout(_value("phase bias", 15, 0.001), Field("discontinuity", 2))
QUALITY = Field("quality", 6)
NETWORK = Field("network", 5)
PARTS = Layout(Field("first part", 1), Field("second part", 1), Field("for a network", 1))
"""What sub type 6 (code, phase) or 11 (orbit, clock) holds."""


def orbit_layout(sat: str) -> Layout:
    return _GALILEO_ORBIT if sat[0] == "E" else _ORBIT


SERVICE = Layout(Field("multiple message", 1), Field("counter", 3), Field("bits", 2, scale=40, offset=40))

# Polynomials by their type. The terms are 1, a, b, a b, a^2, b^2: degrees north and east of the first node.
TYPE = Field("type", 2)
_STEC_TERMS = (
    _value("C00", 14, 0.05), _value("C01", 12, 0.02), _value("C10", 12, 0.02),
    _value("C11", 10, 0.02), _value("C02", 8, 0.005), _value("C20", 8, 0.005),
)  # fmt: skip
STEC_POLYNOMIALS = tuple(Layout(*_STEC_TERMS[:count]) for count in (1, 3, 4, 6))
NOMINAL_HYDROSTATIC_M = 2.3
_HYDROSTATIC_TERMS = (
    _value("T00", 9, 0.004, NOMINAL_HYDROSTATIC_M), _value("T01", 7, 0.002), _value("T10", 7, 0.002),
    _value("T11", 7, 0.001),
)  # fmt: skip
HYDROSTATIC_POLYNOMIALS = tuple(Layout(*_HYDROSTATIC_TERMS[:count]) for count in (1, 3, 4, 4))

NODE_COUNT = Field("grid points", 6)

# Sub type 9
GRID_HEADER = Layout(Field("troposphere type", 2), Field("standalone", 1), NETWORK)
GRID_TROPOSPHERE = Layout(_value("hydrostatic", 9, 0.004, NOMINAL_HYDROSTATIC_M), _value("wet", 8, 0.004, 0.252))
GRID_STEC = _value("STEC residual", 7, 0.04), _value("STEC", 16, 0.04)

# Sub type 12
ATMOSPHERE_HEADER = Layout(Field("troposphere parts", 2), Field("STEC parts", 2), NETWORK, NODE_COUNT)
POLYNOMIAL_PART, RESIDUAL_PART = 1, 2
WET_HEADER = Layout(Field("size", 1), Field("wet offset", 4, scale=0.02))
WET_RESIDUALS = tuple(_value("wet residual", bits, 0.004) for bits in (6, 8))
STEC_RESIDUALS = tuple(_value("STEC residual", *size) for size in ((4, 0.04), (4, 0.12), (5, 0.16), (7, 0.24)))

# By quality indicator, the upper end of its range (tables 5.4.2-1 and 5.4.3-1). 0 is "unknown".
SIGMAS_M = (math.nan, *((3 ** (index >> 3) * (1 + (index & 7) / 4) - 1) / 1000 for index in range(1, 64)))
SIGMAS_TECU = tuple(sigma_m * 33.6664 / 5.4665 for sigma_m in SIGMAS_M)

CLOCK_VALID_S, VALID_S = 10.0, 60.0  # table 4.1.1-2
SUBFRAME_S, CYCLE_S = 5, 30
