"""BeiDou's D1 and D2 (BDS-SIS-ICD-B1I 3.0, 5.2 and 5.3), and B-CNAV1 (BDS-SIS-ICD-B1C 1.0, 6.2)."""

from collections.abc import Mapping

from ppprtk.ephemeris.records import KeplerEphemeris
from ppprtk.ephemeris.rules import URA_M, beidou_iode
from ppprtk.formats.navigation import kepler as k
from ppprtk.formats.navigation.kepler import Values, semicircles, signed, spare
from ppprtk.gnss.time import BEIDOU_FIRST_WEEK, from_week
from ppprtk.wire.bits import Field, Layout
from ppprtk.wire.crc import crc24q

BITS = 300
"""Of a D1 or D2 subframe: ten words, each with its data bits before its parity bits."""
CNAV1_ORBIT_BITS, CNAV1_STATUS_BITS = 600, 264
"""Subframes 2 and 3, each with its CRC."""

_PREAMBLE = 0b11100010010
_HEAD = Layout(Field("preamble", 11), spare(4), Field("subframe", 3), Field("sent_s", 20))
_BODY_BITS, _D2_BODY_BITS = 186, 76
_CUC, _CUS, _CIC, _CIS = (signed(name, 18, -31) for name in ("cuc_rad", "cus_rad", "cic_rad", "cis_rad"))
_CRC, _CRS, _TOE = signed("crc_m", 18, -6), signed("crs_m", 18, -6), Field("toe_s", 17, scale=8)
_AF0, _AF1, _AF2 = signed("af0_s", 24, -33), signed("af1_s_s", 22, -50), signed("af2_s_s2", 11, -66)
_OPENING = (
    Field("health", 1), spare(5), Field("accuracy", 4), Field("week", 13), Field("toc_s", 17, scale=8),
    Field("first_delay_s", 10, "signed", 1e-10), Field("second_delay_s", 10, "signed", 1e-10),
)  # fmt: skip
# Fields run on from one subframe or page to the next, so each layout is that of their bodies joined.
_D1 = Layout(
    *_OPENING, spare(64), _AF2, _AF0, _AF1, spare(5), k.DELTA_N, _CUC, k.M0, k.ECCENTRICITY, _CUS, _CRC, _CRS, k.SQRT_A,
    _TOE, k.I0, _CIC, k.OMEGA_DOT, _CIS, k.I_DOT, k.OMEGA0, k.PERIGEE,
)  # fmt: skip
_D2 = Layout(
    *_OPENING, _AF0, _AF1, _AF2, spare(5), k.DELTA_N, _CUC, k.M0, _CUS, k.ECCENTRICITY, k.SQRT_A, _CIC, _CIS, _TOE,
    k.I0, _CRC, _CRS, k.OMEGA_DOT, k.OMEGA0, k.PERIGEE, k.I_DOT,
)  # fmt: skip
# By subframe or page: where the ephemeris begins and ends in its body.
_D1_SPANS = dict.fromkeys((1, 2, 3), (0, _BODY_BITS))
_D2_SPANS = {1: (4, 64), 3: (42, 70), **dict.fromkeys((4, 5, 6, 7), (4, 68)), 8: (4, 70), 9: (4, 68), 10: (4, 23)}

_CNAV1 = Layout(
    Field("week", 13), Field("sent_s", 8, scale=3600), Field("iode", 10), spare(8), Field("toe_s", 11, scale=300),
    Field("orbit_type", 2), signed("axis_offset_m", 26, -9), signed("axis_rate_m_s", 25, -21),
    semicircles("delta_n_rad_s", 17, -44), semicircles("delta_n_rate_rad_s2", 23, -57), semicircles("m0_rad", 33, -32),
    Field("eccentricity", 33, scale=2.0**-34), semicircles("perigee_rad", 33, -32), semicircles("omega0_rad", 33, -32),
    semicircles("i0_rad", 33, -32), semicircles("omega_dot_rad_s", 19, -44), semicircles("i_dot_rad_s", 15, -44),
    signed("cis_rad", 16, -30), signed("cic_rad", 16, -30), signed("crs_m", 24, -8), signed("crc_m", 24, -8),
    signed("cus_rad", 21, -30), signed("cuc_rad", 21, -30), Field("toc_s", 11, scale=300), signed("af0_s", 25, -34),
    _AF1, _AF2, signed("second_delay_s", 12, -34), spare(12), signed("first_delay_s", 12, -34),
)  # fmt: skip
_CNAV1_STATUS = Layout(spare(6), Field("health", 2))
_MEDIUM_ORBIT, _MEDIUM_AXIS_M, _SYNCHRONOUS_AXIS_M = 3, 27_906_100.0, 42_162_200.0


def message_of(sat: str) -> str:
    """The geostationary satellites send D2."""
    return "D1" if 5 < int(sat[1:]) < 59 else "D2"


def d1_part(word: int) -> tuple[int, Values] | None:
    """Raises ValueError if the parity fails."""
    values = _subframe(word, 10)
    return (values["subframe"], values) if values["subframe"] in _D1_SPANS else None


def d2_part(word: int) -> tuple[int, Values] | None:
    values = _subframe(word >> 150, 5)  # the other five words are for another service
    page = values["body"] >> _D2_BODY_BITS - 4
    return (page, values) if values["subframe"] == 1 and page in _D2_SPANS else None


def _subframe(word: int, count: int) -> Values:
    first, *others = (word >> 30 * n & (1 << 30) - 1 for n in reversed(range(count)))
    data, codewords = first >> 4, [first & 0x7FFF]
    for own in others:
        data = data << 22 | own >> 8
        codewords += [own >> 19 << 4 | own >> 4 & 0xF, (own >> 8 & 0x7FF) << 4 | own & 0xF]
    bits = 26 + 22 * len(others)
    values = k.leading(_HEAD, data, bits)
    if values["preamble"] != _PREAMBLE or any(map(_bch_remainder, codewords)):
        raise ValueError(word)
    return values | {"body": data & (1 << bits - _HEAD.bits) - 1}


def _bch_remainder(codeword: int) -> int:
    """Of the BCH (15, 11) code, whose generator is x^4 + x + 1."""
    while codeword > 0xF:
        codeword ^= 0b10011 << codeword.bit_length() - 5
    return codeword


def d1_ephemeris(sat: str, parts: Mapping[int, Values], now_ns: int | None) -> KeplerEphemeris | None:
    return _joined(sat, parts, _D1, _D1_SPANS, _BODY_BITS, 6)


def d2_ephemeris(sat: str, parts: Mapping[int, Values], now_ns: int | None) -> KeplerEphemeris | None:
    return _joined(sat, parts, _D2, _D2_SPANS, _D2_BODY_BITS, 3)


def _joined(
    sat: str, parts: Mapping[int, Values], layout: Layout, spans: dict[int, tuple[int, int]], bits: int, step_s: int
) -> KeplerEphemeris | None:
    """The parts name no issue, so they must be of one frame."""
    if len(parts) < len(spans) or len({part["sent_s"] - step_s * n for n, part in parts.items()}) > 1:
        return None
    word = size = 0
    for number, (start, end) in spans.items():
        word = word << end - start | parts[number]["body"] >> bits - end & (1 << end - start) - 1
        size += end - start
    values = k.leading(layout, word, size)
    return record(sat, values, from_week(BEIDOU_FIRST_WEEK + values["week"], parts[1]["sent_s"]))


def record(sat: str, values: Values, near_ns: int) -> KeplerEphemeris:
    accuracy_m = URA_M[min(values["accuracy"], 15)]
    made = k.record(sat, message_of(sat), values, near_ns, iode=0, healthy=not values["health"], accuracy_m=accuracy_m)
    return made._replace(iode=beidou_iode(made.toe_ns))


def cnav1_orbit_part(word: int) -> tuple[int, Values]:
    return 2, _cnav1_subframe(_CNAV1, word, CNAV1_ORBIT_BITS)


def cnav1_status_part(word: int) -> tuple[int, Values]:
    return 3, _cnav1_subframe(_CNAV1_STATUS, word, CNAV1_STATUS_BITS)


def _cnav1_subframe(layout: Layout, word: int, bits: int) -> Values:
    if not word or crc24q(word.to_bytes(bits // 8)):
        raise ValueError(word)
    return k.leading(layout, word, bits)


def cnav1_ephemeris(sat: str, parts: Mapping[int, Values], now_ns: int | None) -> KeplerEphemeris | None:
    if len(parts) < 2:
        return None
    values = parts[2] | parts[3]
    axis_m = values["axis_offset_m"] + (
        _MEDIUM_AXIS_M if values["orbit_type"] == _MEDIUM_ORBIT else _SYNCHRONOUS_AXIS_M
    )
    more = {name: values[name] for name in ("iode", "axis_rate_m_s", "delta_n_rate_rad_s2")}
    near_ns = from_week(BEIDOU_FIRST_WEEK + values["week"], values["sent_s"])
    return k.record(sat, "CNV1", values | {"sqrt_a": axis_m**0.5}, near_ns, healthy=not values["health"], **more)
