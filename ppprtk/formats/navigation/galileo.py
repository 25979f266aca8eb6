"""Galileo's I/NAV and F/NAV (OS SIS ICD 2.1, 4.2 and 4.3)."""

from collections.abc import Mapping

from ppprtk.ephemeris.records import KeplerEphemeris
from ppprtk.ephemeris.rules import galileo_accuracy_m
from ppprtk.formats.navigation import kepler as k
from ppprtk.formats.navigation.kepler import Values, signed, spare
from ppprtk.gnss.time import GALILEO_FIRST_WEEK, from_week
from ppprtk.wire.bits import Field, Layout
from ppprtk.wire.crc import crc24q

EVEN_BITS, ODD_BITS = 114, 106
"""The two halves of an I/NAV page, up to the end of the CRC."""
FNAV_BITS = 238

_IOD, _TOE = Field("iode", 10), Field("toe_s", 14, scale=60)
_CLOCK = Field("toc_s", 14, scale=60), signed("af0_s", 31, -34), signed("af1_s_s", 21, -46), signed("af2_s_s2", 6, -59)
_DELAY, _TIME = signed("first_delay_s", 10, -32), (Field("week", 12), Field("sent_s", 20))
INAV_WORDS = {
    1: Layout(_IOD, _TOE, k.M0, k.ECCENTRICITY, k.SQRT_A),
    2: Layout(_IOD, k.OMEGA0, k.I0, k.PERIGEE, k.I_DOT),
    3: Layout(_IOD, k.OMEGA_DOT, k.DELTA_N, k.CUC, k.CUS, k.CRC, k.CRS, Field("accuracy", 8)),
    4: Layout(_IOD, Field("number", 6), k.CIC, k.CIS, *_CLOCK),
    5: Layout(spare(41), _DELAY, signed("second_delay_s", 10, -32), Field("health", 6), *_TIME),
}
_FNAV = {
    1: Layout(
        Field("number", 6), _IOD, *_CLOCK, Field("accuracy", 8), spare(41), _DELAY, Field("health", 2), *_TIME,
        Field("invalid", 1),
    ),
    2: Layout(_IOD, k.M0, k.OMEGA_DOT, k.ECCENTRICITY, k.SQRT_A, k.OMEGA0, k.I_DOT),
    3: Layout(_IOD, k.I0, k.PERIGEE, k.DELTA_N, k.CUC, k.CUS, k.CRC, k.CRS, _TOE),
    4: Layout(_IOD, k.CIC, k.CIS),
}  # fmt: skip


def inav_part(page: int) -> tuple[int, Values] | None:
    """Of the even half followed by the odd one. Raises ValueError if the CRC fails."""
    even, odd = divmod(page, 1 << ODD_BITS)
    if crc24q(page.to_bytes(28)):
        raise ValueError(page)
    if even >> 112 != 0b00 or odd >> 104 != 0b10:  # an alert page
        return None
    return _part(INAV_WORDS, even << 16 | odd >> 88 & 0xFFFF, 128)


def fnav_part(page: int) -> tuple[int, Values] | None:
    if crc24q(page.to_bytes(30)):
        raise ValueError(page)
    return _part(_FNAV, page, FNAV_BITS)


def _part(layouts: dict[int, Layout], word: int, bits: int) -> tuple[int, Values] | None:
    number, rest = divmod(word, 1 << bits - 6)
    return (number, k.leading(layouts[number], rest, bits - 6)) if number in layouts else None


def inav_ephemeris(sat: str, parts: Mapping[int, Values], now_ns: int | None) -> KeplerEphemeris | None:
    return _ephemeris(sat, "INAV", parts) if len(parts) == len(INAV_WORDS) else None


def fnav_ephemeris(sat: str, parts: Mapping[int, Values], now_ns: int | None) -> KeplerEphemeris | None:
    return _ephemeris(sat, "FNAV", parts) if len(parts) == len(_FNAV) else None


def _ephemeris(sat: str, message: str, parts: Mapping[int, Values]) -> KeplerEphemeris | None:
    if len({parts[n]["iode"] for n in (1, 2, 3, 4)}) > 1:
        return None
    values = {name: value for part in parts.values() for name, value in part.items()}
    if values["number"] != int(sat[1:]):
        raise ValueError(sat)
    return record(sat, message, values, from_week(GALILEO_FIRST_WEEK + values["week"], values["sent_s"]))


def record(sat: str, message: str, values: Values, near_ns: int) -> KeplerEphemeris:
    healthy, accuracy_m = not (values["health"] or values.get("invalid")), galileo_accuracy_m(values["accuracy"])
    return k.record(sat, message, values, near_ns, iode=values["iode"], healthy=healthy, accuracy_m=accuracy_m)
