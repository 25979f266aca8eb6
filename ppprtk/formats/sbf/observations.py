"""MeasEpoch, and the ReceiverSetup that describes its station."""

import math
import struct
from collections.abc import Iterator
from functools import cache
from itertools import chain

import numpy as np

from ppprtk.formats.receiver_epochs import Cells, EpochGatherer
from ppprtk.formats.sbf.frames import MEAS_EPOCH, Block
from ppprtk.formats.sbf.names import CHANNEL_OFFSET, SATELLITES, SIGNALS
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz, is_fdma
from ppprtk.observations.block import Channel, Observations, Station

RECEIVER_SETUP, MEAS3_RANGES = 5902, 4109
NUMBERS = MEAS_EPOCH, RECEIVER_SETUP, MEAS3_RANGES

_HEAD = struct.Struct("<4B2x")  # satellites, the two sub-blocks' lengths, flags
_SCRAMBLED = 0x80
# A satellite's first signal, and each further one as offsets from that.
_FIRST = np.dtype([
    ("receiver_channel", "u1"), ("type", "u1"), ("svid", "u1"), ("code_high", "u1"), ("code", "<u4"),
    ("doppler", "<i4"), ("phase", "<u2"), ("phase_high", "i1"), ("cn0", "u1"), ("lock", "<u2"), ("info", "u1"),
    ("further", "u1"),
])  # fmt: skip
_FURTHER = np.dtype([
    ("type", "u1"), ("lock", "u1"), ("cn0", "u1"), ("offsets_high", "i1"), ("phase_high", "i1"), ("info", "u1"),
    ("code", "<u2"), ("phase", "<u2"), ("doppler", "<u2"),
])  # fmt: skip
_EXTENDED_SIGNAL, _HALF_CYCLE = 31, 4
_PRODUCT = slice(314, 354)  # of ReceiverSetup, in later firmware; the receiver's name is that of its board
SETUP = struct.Struct("<2x60s100x20s40x20s3f")  # marker, receiver, antenna; height, east, north


class Measurements(EpochGatherer[Block]):
    """Of the main antenna."""

    lock_step_s = 1.0
    longest_lock_s = 254.0  # of a further signal, and which signal is the first can change

    def feed(self, block: Block, /) -> Iterator[Observations]:
        if block.number == RECEIVER_SETUP:
            yield from self._set_up(block.body)
        elif block.number == MEAS3_RANGES:
            self._tally.rejected["Meas3 block, which is not read"] += 1
        elif block.time_ns is None:
            self._tally.rejected["epoch before the receiver knew the time"] += 1
        elif _offsets(block.body) is None:
            self._tally.rejected["MeasEpoch that is shorter than its counts"] += 1
        elif block.body[3] & _SCRAMBLED:
            self._tally.rejected["scrambled MeasEpoch"] += 1
            self._tally.warn("Its measurements are scrambled: the receiver lacks the permission for raw data.")
        else:
            yield from self._add(block.time_ns, block.body)

    def finish(self) -> Iterator[Observations]:
        yield from super().finish()
        if not self._last_ns and self._tally.rejected["Meas3 block, which is not read"]:
            self._tally.warn(
                "Its measurements are in Meas3 blocks, which are not read: have the receiver log MeasEpoch."
            )

    def _set_up(self, body: bytes) -> Iterator[Observations]:
        if len(body) < SETUP.size or not math.isfinite(sum((fields := SETUP.unpack_from(body))[3:])):
            self._tally.rejected["damaged ReceiverSetup"] += 1
            return
        texts = *fields[:3], body[_PRODUCT]
        marker, receiver, antenna, product = (text.partition(b"\0")[0].decode("latin-1").strip() for text in texts)
        up_m, east_m, north_m = (round(value, 4) for value in fields[3:])
        station = Station(marker, product or receiver, "" if antenna == "Unknown" else antenna, (east_m, north_m, up_m))
        if self._station not in (Station(), station):  # a first description holds for the epochs before it too
            yield from self._flush()
        self._station = station

    def _decode(self, messages: list[bytes]) -> tuple[Ints, Ints, Cells]:
        starts = np.cumsum([0, *map(len, messages[:-1])])
        places = [_offsets(message) or [] for message in messages]
        row = np.repeat(np.arange(len(messages)), list(map(len, places)))
        data, at = np.frombuffer(b"".join(messages), np.uint8), starts[row] + np.fromiter(chain(*places), int)
        first = _gathered(data, at, _FIRST)
        parent = np.repeat(np.arange(len(at)), first["further"])
        rank = np.arange(len(parent)) - np.searchsorted(parent, parent)
        first_size, further_size = (data[starts[row[parent]] + place].astype(int) for place in (1, 2))
        further = _gathered(data, at[parent] + first_size + rank * further_size, _FURTHER)

        def both(name: str) -> Ints:
            return np.concatenate([first[name], further[name]])

        own = np.concatenate([np.arange(len(at)), parent])
        signal = np.where(both("type") & 31 == _EXTENDED_SIGNAL, 32 + (both("info") >> 3), both("type") & 31)
        key = first["svid"][own] << 16 | signal << 8 | first["info"][own] >> 3
        keys, place = np.unique(key, return_inverse=True)
        carrier_hz = np.array([_named(each)[1] for each in keys.tolist()], dtype=float)[place]
        code_m, doppler_hz = _code_and_doppler(first, further, parent, carrier_hz)
        phase_cycles = code_m * carrier_hz / LIGHT_M_S + _joined(both("phase_high"), both("phase"), 8) / 1e3
        cn0_dbhz = np.where(both("cn0") == 255, np.nan, both("cn0") / 4 + 10 * ((signal != 1) & (signal != 2)))
        unknown = np.concatenate([first["lock"] == 0xFFFF, further["lock"] == 0xFF])
        half_cycle, lock_s = both("info") & _HALF_CYCLE > 0, np.where(unknown, np.nan, both("lock"))
        cells = Cells(code_m, phase_cycles, doppler_hz, cn0_dbhz, lock_s, half_cycle, np.zeros_like(half_cycle))
        main = both("type") >> 5 == 0
        return row[own][main], key[main], Cells._make(values[main] for values in cells)

    def _channel(self, key: int) -> Channel | None:
        channel = _named(key)[0]
        if channel and is_fdma(channel.sat[0], channel.signal):
            self._glonass_channels[channel.sat] = (key & 0xFF) - CHANNEL_OFFSET
        return channel


def _offsets(body: bytes) -> list[int] | None:
    """Where each satellite begins; None if they do not fit. Later firmware has longer sub-blocks."""
    if len(body) < _HEAD.size:
        return None
    count, first_size, further_size, _ = _HEAD.unpack_from(body)
    offsets, at = [], _HEAD.size
    for _ in range(count):
        if first_size < _FIRST.itemsize or further_size < _FURTHER.itemsize or at + first_size > len(body):
            return None
        offsets.append(at)
        at += first_size + further_size * body[at + _FIRST.itemsize - 1]
    return offsets if at <= len(body) else None


def _gathered(data: Ints, at: Ints, layout: np.dtype[np.void]) -> dict[str, Ints]:
    rows = data[at[:, None] + np.arange(layout.itemsize)].view(layout)[:, 0]
    return {name: rows[name].astype(np.int64) for name in layout.names or ()}


@cache
def _named(key: int) -> tuple[Channel | None, float]:
    sat, signal = SATELLITES.get(key >> 16, ""), SIGNALS.get(key >> 8 & 0xFF, "?")
    carrier_hz = frequency_hz(signal[0], signal[1:] or "?", (key & 0xFF) - CHANNEL_OFFSET)
    return Channel(sat, signal[1:]) if sat[:1] == signal[0] else None, carrier_hz


def _joined(high: Ints, low: Ints, high_bits: int) -> Floats:
    """A signed number whose low 16 bits are sent apart. The most negative one means that there is none."""
    half = 1 << high_bits - 1
    value = (((high + half) % (2 * half) - half) << 16) + low
    return np.where(value == -half << 16, np.nan, value)


def _code_and_doppler(
    first: dict[str, Ints], further: dict[str, Ints], parent: Ints, carrier_hz: Floats
) -> tuple[Floats, Floats]:
    code_mm = (first["code_high"] & 15) << 32 | first["code"]
    code_m = np.where(code_mm == 0, np.nan, code_mm / 1e3)
    doppler_hz = np.where(first["doppler"] == -(1 << 31), np.nan, first["doppler"] / 1e4)
    further_m = code_m[parent] + _joined(further["offsets_high"], further["code"], 3) / 1e3
    further_hz = doppler_hz[parent] * carrier_hz[len(code_m) :] / carrier_hz[parent]
    further_hz += _joined(further["offsets_high"] >> 3, further["doppler"], 5) / 1e4
    return np.concatenate([code_m, further_m]), np.concatenate([doppler_hz, further_hz])
