"""The ephemerides that the receiver has decoded itself. Its angles are in semicircles."""

import math
import struct
from collections.abc import Iterator

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import Ephemeris, Navigation
from ppprtk.formats.navigation import beidou, galileo, glonass, lnav
from ppprtk.formats.navigation.decoder import IMPLAUSIBLE, News
from ppprtk.formats.navigation.kepler import Values
from ppprtk.formats.sbf.frames import Block
from ppprtk.formats.sbf.names import CHANNEL_OFFSET, SATELLITES
from ppprtk.gnss.time import BEIDOU_FIRST_WEEK, WEEK_NS, from_week, nearest
from ppprtk.wire.stage import Stage

_GPS_IONOSPHERE = 5893
_INAV_SOURCE, _FNAV_SOURCE = 2, 16
_NO_VALUE = -2e10
_SEMICIRCLES = "m0_rad", "delta_n_rad_s", "omega0_rad", "omega_dot_rad_s", "i0_rad", "i_dot_rad_s", "perigee_rad"

# Each field as struct's code and its name; padding has none.
_CLOCK_AND_ORBIT = (
    "I:toc_s f:af2_s_s2 f:af1_s_s f:af0_s f:crs_m f:delta_n_rad_s d:m0_rad f:cuc_rad d:eccentricity f:cus_rad d:sqrt_a "
    "I:toe_s f:cic_rad d:omega0_rad f:cis_rad d:i0_rad f:crc_m d:perigee_rad f:omega_dot_rad_s f:i_dot_rad_s 2x H:week"
)
_LNAV = f"B:svid 4x B:accuracy B:health x H:iodc B:iode B:third_iode 2x f:first_delay_s {_CLOCK_AND_ORBIT}"
_TABLES = {
    5891: ("G", _LNAV),
    4095: ("J", _LNAV),
    4081: ("C", f"B:svid 3x B:accuracy B:health 4x f:first_delay_s f:second_delay_s {_CLOCK_AND_ORBIT}"),
    4002: (
        "E",
        "B:svid B:source d:sqrt_a d:m0_rad d:eccentricity d:i0_rad d:perigee_rad d:omega0_rad f:omega_dot_rad_s "
        "f:i_dot_rad_s f:delta_n_rad_s f:cuc_rad f:cus_rad f:crc_m f:crs_m f:cic_rad f:cis_rad I:toe_s I:toc_s "
        "f:af2_s_s2 f:af1_s_s d:af0_s H:week 2x H:iode H:status x B:fnav_accuracy B:inav_accuracy x f:first_delay_s "
        "f:second_delay_s",
    ),
    4004: (
        "R",
        "B:svid B:channel d:x_m d:y_m d:z_m f:x_m_s f:y_m_s f:z_m_s f:x_m_s2 f:y_m_s2 f:z_m_s2 f:gamma f:tau_s 4x "
        "I:toe_s H:week 3x B:flags H:minute 2x B:malfunction",
    ),
    _GPS_IONOSPHERE: ("G", "B:svid x f:0 f:1 f:2 f:3 f:4 f:5 f:6 f:7"),
}
NUMBERS = tuple(_TABLES)


class Decoded(Stage[Block, Navigation]):
    def __init__(self, tally: Tally) -> None:
        self._tally, self._news = tally, News(tally)

    def feed(self, block: Block, /) -> Iterator[Navigation]:
        system, table = _TABLES[block.number]
        try:
            values = _unpacked(table, block.body)
            if (sat := SATELLITES.get(values["svid"], "?"))[0] != system or block.time_ns is None:
                self._tally.rejected["ephemeris of an unknown satellite, or before the receiver knew the time"] += 1
            elif block.number != _GPS_IONOSPHERE:
                yield from self._news.ephemeris(_ephemeris(sat, values, block.time_ns))
            elif self._news.is_new(block.number, coefficients := lnav.klobuchar(values)):
                yield coefficients
        except (ValueError, struct.error):
            self._tally.rejected[IMPLAUSIBLE] += 1


def _unpacked(table: str, body: bytes) -> Values:
    fields = [field.partition(":") for field in table.split()]
    numbers = struct.unpack_from("<" + "".join(code for code, _, _ in fields), body)
    if not all(map(math.isfinite, numbers)):
        raise ValueError(numbers)
    values = dict(zip((name for _, _, name in fields if name), numbers, strict=True))
    return {
        name: value * math.pi if name in _SEMICIRCLES else 0.0 if value == _NO_VALUE else value
        for name, value in values.items()
    }


def _ephemeris(sat: str, values: Values, now_ns: int) -> Ephemeris:
    """A stored ephemeris may be days old, so its own week counts; it is given modulo 1024."""
    week = values["week"] + (BEIDOU_FIRST_WEEK if sat[0] == "C" else 0)
    near_ns = nearest(from_week(week, values["toe_s"]), 1024 * WEEK_NS, now_ns)
    if sat[0] == "C":
        return beidou.record(sat, values, near_ns)
    if sat[0] == "R":
        in_metres = {name: 1000 * value for name, value in values.items() if name[:3] in ("x_m", "y_m", "z_m")}
        rest = {
            "tb": values["minute"] // 15,
            "health": values["flags"] & 4,
            "channel": values["channel"] - CHANNEL_OFFSET,
        }
        return glonass.record(sat, values | in_metres | rest, near_ns)
    if sat[0] == "E":
        return _galileo(sat, values, near_ns)
    if not values["iodc"] % 256 == values["iode"] == values["third_iode"]:
        raise ValueError(values)
    return lnav.record(sat, values, near_ns)


def _galileo(sat: str, values: Values, near_ns: int) -> Ephemeris:
    """The status has four bits each for E1, E5b and E5a: whether it is known, and then three that must be zero."""
    e1, e5b, e5a = (own >> 1 & 7 if own & 1 else 0 for own in (values["status"] >> shift for shift in (0, 4, 8)))
    if values["source"] == _INAV_SOURCE:
        return galileo.record(sat, "INAV", values | {"health": e1 | e5b, "accuracy": values["inav_accuracy"]}, near_ns)
    if values["source"] != _FNAV_SOURCE:
        raise ValueError(values)
    return galileo.record(sat, "FNAV", values | {"health": e5a, "accuracy": values["fnav_accuracy"]}, near_ns)
