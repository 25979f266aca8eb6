"""The strings of GLONASS's FDMA signals (ICD 5.1, 4.4 and 4.7)."""

import math
from collections.abc import Mapping

from ppprtk.ephemeris.records import StateEphemeris
from ppprtk.formats.navigation.kepler import Values, leading, spare
from ppprtk.gnss.time import DAY_NS, GLONASS_LEAD_NS, SECOND_NS, from_utc, nearest, to_utc
from ppprtk.wire.bits import Field, Layout

BITS = 85

_DATA_BITS, _CHECK_BITS = 80, 8  # the first: what follows a string's number
_HAMMING_PLACES = [place for place in range(3, 128) if place & place - 1][: BITS - _CHECK_BITS]
_RADIUS_M = (2.0e7, 3.0e7)


def _magnitude(name: str, bits: int, scale: float) -> Field:
    return Field(name, bits, "sign-magnitude", scale)


def _axis(name: str) -> tuple[Field, ...]:
    units = (("m_s", 24, -20), ("m_s2", 5, -30), ("m", 27, -11))
    return tuple(_magnitude(f"{name}_{unit}", bits, 1e3 * 2.0**power) for unit, bits, power in units)


_STRINGS = {
    1: Layout(spare(16), *_axis("x")),
    2: Layout(Field("health", 1), spare(3), Field("tb", 7), spare(5), *_axis("y")),
    3: Layout(spare(1), _magnitude("gamma", 11, 2.0**-40), spare(3), Field("malfunction", 1), *_axis("z")),
    4: Layout(_magnitude("tau_s", 22, 2.0**-30), spare(43), Field("number", 5)),
}


def part(string: int) -> tuple[int, Values] | None:
    """Raises ValueError if the Hamming code fails."""
    syndrome = string & 0x7F
    for bit, place in enumerate(_HAMMING_PLACES, _CHECK_BITS):
        syndrome ^= place * (string >> bit & 1)
    if syndrome or string.bit_count() % 2:
        raise ValueError(string)
    number, rest = divmod(string, 1 << _DATA_BITS)
    return (number, leading(_STRINGS[number], rest, _DATA_BITS)) if number in _STRINGS else None


def ephemeris(sat: str, parts: Mapping[int, Values], now_ns: int | None) -> StateEphemeris | None:
    """The strings name no issue, so they must have come in their order, and the caller keeps them only briefly."""
    if now_ns is None or list(parts) != [1, 2, 3, 4]:
        return None
    values = {name: value for each in parts.values() for name, value in each.items()}
    if values["number"] not in (0, int(sat[1:])):
        raise ValueError(sat)
    return record(sat, values, now_ns)


def record(sat: str, values: Values, near_ns: int) -> StateEphemeris:
    position_m, velocity_m_s, acceleration_m_s2 = (
        (values[f"x_{unit}"], values[f"y_{unit}"], values[f"z_{unit}"]) for unit in ("m", "m_s", "m_s2")
    )
    sound = all(map(math.isfinite, (*velocity_m_s, *acceleration_m_s2, values["tau_s"], values["gamma"])))
    if not (sound and _RADIUS_M[0] < math.hypot(*position_m) < _RADIUS_M[1]):
        raise ValueError(values)
    if not (values["tb"] <= 96 and -7 <= values["channel"] <= 6):
        raise ValueError(values)
    toe_ns = from_utc(nearest(values["tb"] * 900 * SECOND_NS - GLONASS_LEAD_NS, DAY_NS, to_utc(near_ns)))
    healthy, clock = not (values["health"] or values["malfunction"]), (-values["tau_s"], values["gamma"])
    motion = position_m, velocity_m_s, acceleration_m_s2
    return StateEphemeris(sat, "FDMA", values["tb"], healthy, toe_ns, *clock, *motion, values["channel"])
