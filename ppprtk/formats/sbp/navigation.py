"""Ephemerides and the Klobuchar model from a Swift log."""

import math
from collections.abc import Iterable
from functools import lru_cache
from operator import itemgetter, le

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import Ephemeris, KeplerEphemeris, Klobuchar, Navigation, StateEphemeris, Vector
from ppprtk.ephemeris.rules import KEPLER_LIMITS, beidou_iode, qzss_healthy
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.layout import Values
from ppprtk.gnss.time import DAY_NS, GLONASS_LEAD_NS, SECOND_NS, to_utc
from ppprtk.wire.stage import Stage

KEPLER_FIELDS = {
    "af0_s": "af0", "af1_s_s": "af1", "af2_s_s2": "af2", "sqrt_a": "sqrta", "eccentricity": "ecc", "m0_rad": "m0",
    "delta_n_rad_s": "dn", "omega0_rad": "omega0", "omega_dot_rad_s": "omegadot", "i0_rad": "inc",
    "i_dot_rad_s": "inc_dot", "perigee_rad": "w", "cuc_rad": "c_uc", "cus_rad": "c_us", "crc_m": "c_rc",
    "crs_m": "c_rs", "cic_rad": "c_ic", "cis_rad": "c_is", "accuracy_m": "ura",
}  # fmt: skip
GROUP_DELAY_FIELDS = {"G": ("tgd",), "J": ("tgd",), "E": ("bgd_e1e5a", "bgd_e1e5b"), "C": ("tgd1", "tgd2")}
CHANNEL_EXCESS = 8
KINDS = wire.named("MSG_EPHEMERIS") | {wire.IONO}

# The layouts in use, each with its system. The rest lack an issue of data or a GLONASS channel, or predate 2017.
_SYSTEMS = {
    **dict.fromkeys((wire.EPHEMERIS_GPS, 0x0081, 0x0086), "G"),
    **dict.fromkeys((wire.EPHEMERIS_GAL, 0x0095), "E"),
    **dict.fromkeys((wire.EPHEMERIS_GLO, 0x0087, 0x0088), "R"),
    **dict.fromkeys((wire.EPHEMERIS_SBAS, 0x0084), "S"),
    wire.EPHEMERIS_BDS: "C",
    wire.EPHEMERIS_QZSS: "J",
}
_COUNTS_FROM_ZERO = 0x0081
_NO_ISSUE = -1
_TERM_NAMES = [name for name in KeplerEphemeris._fields if name in KEPLER_LIMITS]
_TERMS = itemgetter(*(KEPLER_FIELDS[name] for name in _TERM_NAMES))
_LIMITS = [KEPLER_LIMITS[name] for name in _TERM_NAMES]


class Ephemerides(Stage[sbp.Message, Navigation]):
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._record_of = lru_cache(maxsize=512)(_record)  # senders repeat each ephemeris many times

    def feed(self, message: sbp.Message) -> Iterable[Navigation]:
        record = self._record_of(message[0], message[2])
        if isinstance(record, str):
            self._tally.rejected[record] += 1
            return ()
        if not isinstance(record, Klobuchar):
            self._tally.messages[f"ephemeris {record.sat[0]} {record.message}"] += 1
            self._tally.cover(record.toe_ns)
        return (record,)


def _record(kind: int, payload: bytes) -> Ephemeris | Klobuchar | str:
    """The message's record, or why it gives none."""
    head = wire.MESSAGES[kind].head.read(payload)
    if kind == wire.IONO:
        return _klobuchar(head) or "implausible ionosphere model"
    if kind not in _SYSTEMS:
        return "ephemeris in a retired layout"
    if not head["valid"] and not head["health_bits"]:  # an unhealthy one must still bar its satellite
        return "ephemeris that its sender marks invalid"
    return _ephemeris(kind, head) or "implausible ephemeris"


def _klobuchar(head: Values) -> Klobuchar | None:
    alpha, beta = (head["a0"], head["a1"], head["a2"], head["a3"]), (head["b0"], head["b1"], head["b2"], head["b3"])
    plausible = all(abs(term) < 1e-5 for term in alpha) and all(abs(term) < 1e7 for term in beta)
    return Klobuchar(alpha, beta) if plausible else None


def _ephemeris(kind: int, head: Values) -> Ephemeris | None:
    system = _SYSTEMS[kind]
    sat = sbp.satellite(system, head["sat"] + (kind == _COUNTS_FROM_ZERO))
    toe_ns = sbp.gps_time(head["toe_wn"], head["toe_tow"] * SECOND_NS)
    if sat is None or toe_ns is None:
        return None
    return _state(sat, toe_ns, head) if system in "RS" else _kepler(sat, toe_ns, head)


def _kepler(sat: str, toe_ns: int, head: Values) -> KeplerEphemeris | None:
    system, terms = sat[0], _TERMS(head)
    toc_ns = sbp.gps_time(head["toc_wn"], head["toc_tow"] * SECOND_NS)
    names = GROUP_DELAY_FIELDS[system]
    delays_s = head[names[0]], head[names[1]] if len(names) > 1 else 0.0
    in_orbit = all(map(le, map(abs, terms), _LIMITS)) and head["sqrta"] > 4000 and head["ecc"] >= 0
    if not (toc_ns and in_orbit and math.hypot(*delays_s) < 1e-6 and math.isfinite(head["ura"])):
        return None
    message, iode, health = "LNAV", head["iode"], head["health_bits"]
    if system == "E":
        message = "FNAV" if head.get("source") == 1 else "INAV"
    elif system == "C":
        message = "D1" if 5 < head["sat"] < 59 else "D2"
        iode = beidou_iode(toe_ns)  # services leave the field at 1
    healthy = qzss_healthy(health) if system == "J" else not health
    return KeplerEphemeris._make(
        (sat, message, iode, healthy, toe_ns, toc_ns, *terms, delays_s, head["ura"], True, 0.0, 0.0)
    )


def _state(sat: str, toe_ns: int, head: Values) -> StateEphemeris | None:
    healthy, state = not head["health_bits"], (_vector(head, "pos"), _vector(head, "vel"), _vector(head, "acc"))
    if sat[0] == "S":
        record = StateEphemeris(sat, "SBAS", _NO_ISSUE, healthy, toe_ns, head["a_gf0"], head["a_gf1"], *state)
    else:
        # Real senders fill `iod` with the low bits of t_b in seconds, not in quarter hours.
        quarter = (to_utc(toe_ns) + GLONASS_LEAD_NS) % DAY_NS // (900 * SECOND_NS)
        channel = head["fcn"] - CHANNEL_EXCESS
        record = StateEphemeris(sat, "FDMA", quarter, healthy, toe_ns, -head["tau"], head["gamma"], *state, channel)
    radius_m, speed_m_s, acceleration_m_s2 = (math.hypot(*vector) for vector in state)
    in_orbit = 2e7 < radius_m < 5e7 and speed_m_s < 1e4 and acceleration_m_s2 < 1
    keeps_time = abs(record.af0_s) < 0.01 and abs(record.af1_s_s) < 1e-7
    return record if in_orbit and keeps_time and -7 <= record.channel <= 6 else None


def _vector(head: Values, name: str) -> Vector:
    return head[f"{name}_0"], head[f"{name}_1"], head[f"{name}_2"]
