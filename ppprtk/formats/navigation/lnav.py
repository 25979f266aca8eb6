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

DATA_BITS, PREAMBLE = 240, 0x8B
# Table 20-XIV: what each parity bit sums, of the word before's last two bits and the 24 data bits.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)
HEAD = Field("preamble", 8), spare(16), Field("next_s", 17, scale=6), spare(2), Field("subframe", 3), spare(2)
PAGE = Layout(*HEAD, Field("data_id", 2), Field("page", 6))
PARTS = {
    1: Layout(
        *HEAD, Field("week", 10), spare(2), Field("accuracy", 4), Field("health", 6), spare(90),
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
    head = k.leading(PAGE, data, DATA_BITS)
    if head["preamble"] != PREAMBLE:
        raise ValueError(word)
    number = IONOSPHERE if (head["subframe"], head["page"]) == (4, IONOSPHERE) else head["subframe"]
    return (number, k.leading(PARTS[number], data, DATA_BITS)) if number in PARTS else None


def parity_of(data: int, before: int) -> int:
    """Of a word's 24 data bits, after a word that ends as `before` does."""
    summed = (before & 3) << 24 | data
    return sum(((summed & mask).bit_count() & 1) << 5 - n for n, mask in enumerate(_PARITY_MASKS))


def _checked(word: int) -> int:
    """Receivers log the data bits upright, and turn the parity bits over with them or leave them."""
    data = parity = 0
    for shift in range(BITS - 30, -1, -30):
        own, logged = word >> shift + 6 & 0xFFFFFF, word >> shift & 0x3F
        turned, parity = parity & 1, parity_of(own, parity)
        if logged not in (parity, parity ^ 0x3F * turned):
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
