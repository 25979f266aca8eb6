"""LNAV of GPS and QZSS (IS-GPS-200, 20.3). A subframe is ten words of 30 bits."""

from collections.abc import Mapping

from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar
from ppprtk.ephemeris.rules import URA_M, qzss_healthy
from ppprtk.formats.navigation import kepler as k
from ppprtk.formats.navigation.kepler import Values, signed, spare
from ppprtk.gnss.time import WEEK_NS, from_week, nearest
from ppprtk.wire.bits import Field, Layout

BITS = 300
IONOSPHERE = 56
"""The part with Klobuchar's coefficients."""

_DATA_BITS, _PREAMBLE = 240, 0x8B
# Table 20-XIV: what each parity bit sums, of the word before's last two bits and the 24 data bits.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)
_HEAD = Field("preamble", 8), spare(16), Field("next_s", 17, scale=6), spare(2), Field("subframe", 3), spare(2)
_PAGE = Layout(*_HEAD, spare(2), Field("page", 6))
_PARTS = {
    1: Layout(
        *_HEAD, Field("week", 10), spare(2), Field("accuracy", 4), Field("health", 6), spare(90),
        signed("first_delay_s", 8, -31), Field("iode", 8), Field("toc_s", 16, scale=16), signed("af2_s_s2", 8, -55),
        signed("af1_s_s", 16, -43), signed("af0_s", 22, -31),
    ),
    2: Layout(
        spare(48), Field("iode", 8), k.CRS, k.DELTA_N, k.M0, k.CUC, k.ECCENTRICITY, k.CUS, k.SQRT_A,
        Field("toe_s", 16, scale=16),
    ),
    3: Layout(spare(48), k.CIC, k.OMEGA0, k.CIS, k.I0, k.CRC, k.PERIGEE, k.OMEGA_DOT, Field("iode", 8), k.I_DOT),
    IONOSPHERE: Layout(spare(56), *(signed(f"{n}", 8, p) for n, p in enumerate((-30, -27, -24, -24, 11, 14, 16, 16)))),
}  # fmt: skip


def part(word: int) -> tuple[int, Values] | None:
    """Raises ValueError if the parity fails."""
    data = _checked(word)
    head = k.leading(_PAGE, data, _DATA_BITS)
    if head["preamble"] != _PREAMBLE:
        raise ValueError(word)
    number = IONOSPHERE if (head["subframe"], head["page"]) == (4, IONOSPHERE) else head["subframe"]
    return (number, k.leading(_PARTS[number], data, _DATA_BITS)) if number in _PARTS else None


def _checked(word: int) -> int:
    """Receivers log the data bits upright, and turn the parity bits over with them or leave them."""
    data = parity = 0
    for shift in range(BITS - 30, -1, -30):
        own, logged = word >> shift + 6 & 0xFFFFFF, word >> shift & 0x3F
        summed = (parity & 3) << 24 | own
        parity = sum(((summed & mask).bit_count() & 1) << 5 - n for n, mask in enumerate(_PARITY_MASKS))
        if logged not in (parity, parity ^ 0x3F * (summed >> 24 & 1)):
            raise ValueError(word)
        data = data << 24 | own
    return data


def klobuchar(values: Values) -> Klobuchar:
    a0, a1, a2, a3, b0, b1, b2, b3 = (values[f"{n}"] for n in range(8))
    return Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3))


def ephemeris(sat: str, parts: Mapping[int, Values], now_ns: int | None) -> KeplerEphemeris | None:
    if now_ns is None or not parts.keys() >= {1, 2, 3} or len({parts[n]["iode"] for n in (1, 2, 3)}) > 1:
        return None
    values = parts[3] | parts[2] | parts[1]
    sent_ns = from_week(values["week"], (values["next_s"] - 6) % 604_800)
    return record(sat, values, nearest(sent_ns, 1024 * WEEK_NS, now_ns))


def record(sat: str, values: Values, near_ns: int) -> KeplerEphemeris:
    healthy = qzss_healthy(values["health"]) if sat[0] == "J" else not values["health"]
    accuracy_m = URA_M[min(values["accuracy"], 15)]
    return k.record(sat, "LNAV", values, near_ns, iode=values["iode"], healthy=healthy, accuracy_m=accuracy_m)
