"""Broadcast ephemerides as RTCM 3: messages 1019, 1020, 1042, 1044, 1045 and 1046."""

import math
from typing import Any

from ppprtk.ephemeris.records import Ephemeris, KeplerEphemeris, StateEphemeris
from ppprtk.ephemeris.rules import URA_M, galileo_accuracy_m
from ppprtk.formats.rtcm import navigation_fields as layouts
from ppprtk.gnss import time
from ppprtk.gnss.time import DAY_NS, SECOND_NS, WEEK_NS
from ppprtk.wire.bits import BitWriter, Field, Layout

_MESSAGES = {  # the layouts end with the last field that is read; zeros fill each message to its size in bits
    ("G", "LNAV"): (1019, layouts.GPS, 488),
    ("R", "FDMA"): (1020, layouts.GLONASS, 360),
    ("C", "D1"): (1042, layouts.BEIDOU, 511),
    ("C", "D2"): (1042, layouts.BEIDOU, 511),
    ("J", "LNAV"): (1044, Layout(*layouts.QZSS, Field("iodc", 10)), 485),
    ("E", "FNAV"): (1045, layouts.GALILEO_FNAV, 496),
    ("E", "INAV"): (1046, layouts.GALILEO_INAV, 504),
}
_FIRST_WEEKS = {"C": time.BEIDOU_FIRST_WEEK, "E": time.GALILEO_FIRST_WEEK}
_GALILEO_ACCURACIES_M = [galileo_accuracy_m(index) for index in range(256)]
_FIRST_LEAP_CYCLE_NS = time.from_calendar(1996, 1, 1)
_GLONASS_M = 1 << 44  # DF130, in the first bits of its field here


def encode(record: Ephemeris) -> bytes:
    """The payload. Raises ValueError for a record that no message can carry."""
    if (record.sat[0], record.message) not in _MESSAGES:
        raise ValueError(f"RTCM has no message for {record.message}")
    number, layout, size = _MESSAGES[record.sat[0], record.message]
    values = _kepler_values(record) if isinstance(record, KeplerEphemeris) else _glonass_values(record)
    values["number"], writer = int(record.sat[1:]), BitWriter()
    writer.unsigned(12, number)
    for field in layout:
        value = values.get(field.name, 0)
        if field.name == "health":
            value = 0 if record.healthy else (1 << field.bits) - 1
        elif field.name == "week":
            value %= 1 << field.bits
        elif field.bits == 32 and field.name.endswith("_rad"):
            value = (value + math.pi + field.scale / 2) % math.tau - math.pi - field.scale / 2
        writer.field(field, value)
    writer.unsigned(size - writer.size, 0)
    return writer.to_bytes()


def _kepler_values(record: KeplerEphemeris) -> dict[str, Any]:
    system = record.sat[0]
    lag_ns = time.BEIDOU_LAG_NS if system == "C" else 0
    week, toe_s = time.to_week(record.toe_ns - lag_ns)
    accuracies_m = _GALILEO_ACCURACIES_M if system == "E" else URA_M
    return record._asdict() | {
        "week": week - _FIRST_WEEKS.get(system, 0),
        "toe_s": toe_s,
        "toc_s": (record.toc_ns - lag_ns) % WEEK_NS / SECOND_NS,
        "iodc": record.iode,
        "accuracy": min(reversed(range(len(accuracies_m))), key=lambda n: abs(accuracies_m[n] - record.accuracy_m)),
        "first_delay_s": record.group_delays_s[0],
        "second_delay_s": record.group_delays_s[1],
    }


def _glonass_values(record: StateEphemeris) -> dict[str, Any]:
    """The frame's time is given as t_b, since the record does not keep it."""
    days, of_day_ns = divmod(time.to_utc(record.toe_ns) + time.GLONASS_LEAD_NS - _FIRST_LEAP_CYCLE_NS, DAY_NS)
    minutes, (cycle, day) = round(of_day_ns / SECOND_NS / 60), divmod(days, 1461)
    state = {"m": record.position_m, "m_s": record.velocity_m_s, "m_s2": record.acceleration_m_s2}
    return {f"{axis}_{unit}": part for unit in state for axis, part in zip("xyz", state[unit], strict=True)} | {
        "channel": record.channel,
        "frame_hour": minutes // 60,
        "frame_minute": minutes % 60,
        "tb": minutes // 15,
        "p2": minutes // 15 % 2,
        "gamma": record.af1_s_s,
        "tau_s": -record.af0_s,
        "day": day + 1,
        "type_and_almanac_time": _GLONASS_M,
        "leap_cycle": cycle + 1,
    }
