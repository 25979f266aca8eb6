"""Broadcast ephemerides from RTCM 3: messages 1019, 1020, 1042, 1044, 1045 and 1046.

Week numbers that roll over are taken close to the stream's recent ephemerides, at first close to `reading.near_ns`.
Without that, BeiDou's week or GLONASS's date sets the time; before either, weeks lie from 2014-07 to 2034-02.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import Ephemeris, KeplerEphemeris, StateEphemeris
from ppprtk.ephemeris.rules import URA_M, beidou_iode, galileo_accuracy_m, qzss_healthy
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm import navigation_fields as layouts
from ppprtk.gnss import time
from ppprtk.gnss.signals import satellite_name
from ppprtk.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS
from ppprtk.wire.bits import BitReader, Layout, TruncatedError
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.stage import Stage


class _Kind(NamedTuple):
    system: str
    message: str
    layout: Layout


_KINDS = {
    1019: _Kind("G", "LNAV", layouts.GPS),
    1020: _Kind("R", "FDMA", layouts.GLONASS),
    1042: _Kind("C", "D1", layouts.BEIDOU),
    1044: _Kind("J", "LNAV", layouts.QZSS),
    1045: _Kind("E", "FNAV", layouts.GALILEO_FNAV),
    1046: _Kind("E", "INAV", layouts.GALILEO_INAV),
}
NUMBERS = frozenset(_KINDS)

_REMEMBERED = 1024
_ROLLOVER_NS = 1024 * WEEK_NS
_DEFAULT_NEAR_NS = (1800 + 512) * WEEK_NS  # the middle of the 1024 weeks from 2014-07-06
_LEAP_CYCLE_NS = 1461 * DAY_NS
_FIRST_LEAP_CYCLE_NS = time.from_calendar(1996, 1, 1)
_UNDATED = "GLONASS ephemeris without a date"
_IMPLAUSIBLE = "ephemeris with impossible values"
_ORBIT_RADIUS_M = (1.5e7, 5e7)
_KEPLER_TERMS = KeplerEphemeris._fields[
    KeplerEphemeris._fields.index("af0_s") : KeplerEphemeris._fields.index("group_delays_s")
]


class Ephemerides(Stage[rtcm.Message, Ephemeris]):
    """One that repeats a recent message is counted, and not passed on again."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._calendar = reading, _Calendar(reading)
        self._labels: dict[bytes, str] = {}

    def feed(self, message: rtcm.Message) -> Iterator[Ephemeris]:
        (number, payload), tally, labels = message, self._reading.tally, self._labels
        if payload in labels:
            tally.messages[labels[payload]] += 1
        elif ephemeris := _decode(number, payload, self._calendar, tally):
            if len(labels) >= _REMEMBERED:
                del labels[next(iter(labels))]
            labels[payload] = f"ephemeris {ephemeris.sat[0]} {ephemeris.message}"
            tally.messages[labels[payload]] += 1
            tally.cover(ephemeris.toe_ns)
            self._calendar.follow(ephemeris.toe_ns)
            yield ephemeris

    def finish(self) -> Iterable[Ephemeris]:
        tally = self._reading.tally
        if not self._labels and tally.rejected[_UNDATED]:
            raise UnknownTimeError(self._reading.name)
        if self._labels and not self._calendar.certain:
            tally.warn("Week numbers were taken to lie from 2014-07 to 2034-02; for another date, give --near TIME.")
        return ()


class _Calendar:
    """The stream's present: the median of recent reference times, so that a stale or wild one does not move it."""

    def __init__(self, reading: Reading) -> None:
        self.certain = reading.near_ns is not None and not reading.near_is_assumed
        """Whether anything but the default has told the period of 1024 weeks."""
        self._recent: deque[int] = deque([] if reading.near_ns is None else [reading.near_ns] * 2, maxlen=9)

    @property
    def now_ns(self) -> int | None:
        return sorted(self._recent)[len(self._recent) // 2] if self._recent else None

    def follow(self, time_ns: int) -> None:
        self._recent.append(time_ns)

    def told(self, time_ns: int) -> int:
        """Take note of a time that a message gave in full."""
        if not self.certain and abs(time_ns - (self.now_ns or 0)) > WEEK_NS:
            self._recent.clear()
        self.certain = True
        return time_ns

    def in_week(self, week: int, second_s: int) -> int:
        """A time whose week is known modulo 1024, which is how GPS's and Galileo's weeks agree."""
        near_ns = _DEFAULT_NEAR_NS if self.now_ns is None else self.now_ns
        return self.across_week(time.nearest(time.from_week(week, second_s), _ROLLOVER_NS, near_ns))

    def across_week(self, time_ns: int) -> int:
        """The week sent may be that of transmission, and the reference time just across its boundary."""
        now_ns = self.now_ns
        if now_ns is None or abs(time.nearest(0, WEEK_NS, time_ns) - time_ns) > 4 * HOUR_NS:
            return time_ns
        closest_ns = time.nearest(time_ns, WEEK_NS, now_ns)
        return closest_ns if abs(closest_ns - time_ns) == WEEK_NS and abs(closest_ns - now_ns) < DAY_NS else time_ns


def _decode(number: int, payload: bytes, calendar: _Calendar, tally: Tally) -> Ephemeris | None:
    kind, bits = _KINDS[number], BitReader(payload)
    try:
        bits.skip(12)
        fields = bits.named(kind.layout)
        ephemeris = _state(fields, calendar) if kind.system == "R" else _kepler(kind, fields, calendar, tally)
        _require(0 <= ephemeris.toe_ns <= time.LATEST_NS)
    except TruncatedError:
        tally.rejected[f"message {number} that ends early"] += 1
    except ValueError as error:
        tally.rejected[str(error)] += 1
    else:
        return ephemeris
    return None


def _require(plausible: bool) -> None:
    if not plausible:
        raise ValueError(_IMPLAUSIBLE)


def _kepler(kind: _Kind, fields: dict[str, Any], calendar: _Calendar, tally: Tally) -> KeplerEphemeris:
    number, toe_s = fields["number"], fields["toe_s"]
    _require(number > 0 and max(toe_s, fields["toc_s"]) * SECOND_NS < WEEK_NS)
    _require(_ORBIT_RADIUS_M[0] < fields["sqrt_a"] ** 2 < _ORBIT_RADIUS_M[1])
    geostationary = kind.system == "C" and not 5 < number < 59
    toe_ns = _toe_ns(kind.system, fields["week"], toe_s, calendar, tally)
    toc_ns = time.nearest(toe_ns + (fields["toc_s"] - toe_s) * SECOND_NS, WEEK_NS, toe_ns)
    _require(0 <= toc_ns <= time.LATEST_NS)
    accuracy_m = galileo_accuracy_m(fields["accuracy"]) if kind.system == "E" else URA_M[fields["accuracy"]]
    return KeplerEphemeris(
        sat=satellite_name(kind.system, number),
        message="D2" if geostationary else kind.message,
        iode=fields.get("iode", beidou_iode(toe_ns)),
        healthy=qzss_healthy(fields["health"]) if kind.system == "J" else not fields["health"],
        toe_ns=toe_ns,
        toc_ns=toc_ns,
        group_delays_s=(fields["first_delay_s"], fields.get("second_delay_s", 0.0)),
        accuracy_m=accuracy_m,
        **{name: fields[name] for name in _KEPLER_TERMS},
    )


def _toe_ns(system: str, week: int, toe_s: int, calendar: _Calendar, tally: Tally) -> int:
    if system == "C":
        return calendar.told(
            calendar.across_week(time.from_week(week + time.BEIDOU_FIRST_WEEK, toe_s)) + time.BEIDOU_LAG_NS
        )
    toe_ns = calendar.in_week(week, toe_s)
    if system != "E":
        return toe_ns
    if abs(toe_ns - time.from_week(week + time.GALILEO_FIRST_WEEK, toe_s)) <= WEEK_NS:
        return calendar.told(toe_ns)
    tally.warn("Galileo ephemerides carry a wrong week number, such as GPS's; it was corrected.")
    return toe_ns


def _state(fields: dict[str, Any], calendar: _Calendar) -> StateEphemeris:
    position_m, velocity_m_s, acceleration_m_s2 = (
        (fields[f"x_{unit}"], fields[f"y_{unit}"], fields[f"z_{unit}"]) for unit in ("m", "m_s", "m_s2")
    )
    _require(fields["number"] > 0 and fields["channel"] <= 6 and fields["tb"] <= 96)
    _require(_ORBIT_RADIUS_M[0] < math.hypot(*position_m) < _ORBIT_RADIUS_M[1])
    toe_moscow_ns = time.nearest(fields["tb"] * HOUR_NS // 4, DAY_NS, _frame_moscow_ns(fields, calendar))
    return StateEphemeris(
        sat=satellite_name("R", fields["number"]),
        message="FDMA",
        iode=fields["tb"],
        healthy=not (fields["health"] or fields["malfunction"]),
        toe_ns=time.from_utc(toe_moscow_ns - time.GLONASS_LEAD_NS),
        af0_s=-fields["tau_s"],
        af1_s_s=fields["gamma"],
        position_m=position_m,
        velocity_m_s=velocity_m_s,
        acceleration_m_s2=acceleration_m_s2,
        channel=fields["channel"],
    )


def _frame_moscow_ns(fields: dict[str, Any], calendar: _Calendar) -> int:
    """Roughly when a GLONASS frame was sent. Its day (N_T) and its cycle of four years (N_4) are 0 if unknown."""
    now_ns, dated = calendar.now_ns, 1 <= fields["day"] <= 1461
    in_cycle_ns = _FIRST_LEAP_CYCLE_NS + (fields["day"] - 1) * DAY_NS + fields["frame_hour"] * HOUR_NS
    if dated and fields["leap_cycle"] and not calendar.certain:
        return calendar.told(in_cycle_ns + (fields["leap_cycle"] - 1) * _LEAP_CYCLE_NS)
    if now_ns is None:
        raise ValueError(_UNDATED)
    return time.nearest(in_cycle_ns, _LEAP_CYCLE_NS, now_ns) if dated else now_ns + time.GLONASS_LEAD_NS
