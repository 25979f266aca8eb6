"""RXM-RAWX. Its time tags are the receiver's own, some milliseconds off the second, and are kept so."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppprtk.formats.receiver_epochs import Cells, EpochGatherer
from ppprtk.formats.ubx.frames import MON_VER, Message
from ppprtk.gnss.arrays import Ints
from ppprtk.gnss.signals import satellite_name
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, from_week
from ppprtk.observations.block import Channel, Observations

CHANNEL_OFFSET = 7
"""Added to GLONASS's frequency channel."""

_HEAD = struct.Struct("<dHxB4x")  # second of week, week, measurements
_ROW = np.dtype([
    ("code_m", "<f8"), ("phase_cycles", "<f8"), ("doppler_hz", "<f4"), ("key", ">u4"), ("lock_ms", "<u2"),
    ("cn0_dbhz", "u1"), ("sigmas", "u1", 3), ("tracking", "u1"), ("spare", "u1"),
])  # fmt: skip
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
# By gnssId: the letter, and the numbers of the satellites.
SYSTEMS = {
    0: ("G", range(1, 33)), 1: ("S", range(120, 159)), 2: ("E", range(1, 37)), 3: ("C", range(1, 64)),
    5: ("J", range(1, 11)), 6: ("R", range(1, 33)), 7: ("I", range(1, 15)),
}  # fmt: skip
SIGNALS = {
    "G": {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    "S": {0: "1C"},
    "E": {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C"},
    "C": {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"},
    "J": {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"},
    "R": {0: "1C", 2: "2C"},
    "I": {0: "5A"},
}
_BEIDOU = 3
_INVALID_SIGMA = 15  # of cpStdev
_MODEL = re.compile(rb"MOD=([ -~]{1,26})")  # an extension of MON-VER


def satellite(gnss_id: int, number: int) -> str | None:
    system, numbers = SYSTEMS.get(gnss_id, ("", range(0)))
    return satellite_name(system, number % 100) if number in numbers else None


def time_ns(payload: bytes) -> int | None:
    """None for the empty messages of a receiver that has just started."""
    if len(payload) < _HEAD.size:
        return None
    second, week, _ = _HEAD.unpack_from(payload)
    return from_week(week, second) if 0 < week < LATEST_NS // WEEK_NS - 1 and 0 <= second < 604_801 else None


class Measurements(EpochGatherer[Message]):
    lock_step_s = 0.1  # it is given in milliseconds, but grows in steps
    longest_lock_s = 64.5

    def feed(self, message: Message, /) -> Iterator[Observations]:
        payload = message[1]
        if message[0] == MON_VER:
            if model := _MODEL.search(payload):
                self._station = replace(self._station, receiver=model[1].decode())
        elif len(payload) < _HEAD.size or len(payload) != _HEAD.size + _ROW.itemsize * _HEAD.unpack_from(payload)[2]:
            self._tally.rejected["RXM-RAWX of the wrong length"] += 1
        elif (now_ns := time_ns(payload)) is None or len(payload) == _HEAD.size:
            self._tally.rejected["epoch without a time or a measurement"] += 1
        else:
            yield from self._add(now_ns, payload[_HEAD.size :])

    def _decode(self, messages: list[bytes]) -> tuple[Ints, Ints, Cells]:
        rows = np.frombuffer(b"".join(messages), _ROW)
        key, tracking = rows["key"].astype(np.int64), rows["tracking"]
        number = key >> 16 & 0xFF
        geostationary = (key >> 24 == _BEIDOU) & ((number <= 5) | (number >= 59))  # u-blox has their D2 upside down
        phased = (tracking & _PHASE_VALID > 0) & (rows["sigmas"][:, 1] & 15 != _INVALID_SIGMA)
        with np.errstate(invalid="ignore"):  # damage may give signalling NaNs
            code_m, phase_cycles, doppler_hz = (
                np.where(valid & (np.abs(rows[name]) < 1e10), rows[name].astype(float), np.nan)
                for name, valid in (
                    ("code_m", tracking & _CODE_VALID > 0),
                    ("phase_cycles", phased & (rows["phase_cycles"] != 0)),
                    ("doppler_hz", True),
                )
            )
        cells = Cells(
            code_m,
            phase_cycles + geostationary / 2,
            doppler_hz,
            rows["cn0_dbhz"].astype(float),
            rows["lock_ms"] / 1000,
            tracking & _HALF_CYCLE_RESOLVED == 0,
            tracking & _HALF_CYCLE_SUBTRACTED > 0,
        )
        return np.repeat(np.arange(len(messages)), [len(each) // _ROW.itemsize for each in messages]), key, cells

    def _channel(self, key: int) -> Channel | None:
        gnss_id, number, signal_id, channel = key.to_bytes(4)
        if not (sat := satellite(gnss_id, number)) or signal_id not in SIGNALS[sat[0]]:
            return None
        if sat[0] == "R":
            self._glonass_channels[sat] = channel - CHANNEL_OFFSET
        return Channel(sat, SIGNALS[sat[0]][signal_id])
