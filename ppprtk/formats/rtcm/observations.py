"""Observations from RTCM 3: multiple signal messages gathered into epochs, and the station they come from."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, MutableMapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm import msm
from ppprtk.formats.rtcm import station as rtcm_station
from ppprtk.formats.rtcm.time_tags import Stamp, dated
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.signals import is_fdma, satellite_name, wavelength_m
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK, Channel, Observations, Station
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.reading import Reading

_LEGACY = frozenset({1001, 1002, 1003, 1004, 1009, 1010, 1011, 1012})
_GLONASS_EPHEMERIS = 1020
_CHANNEL_OFFSET, _CHANNEL_COUNT = 7, 14  # DF040, DF419
_MAX_MESSAGES_PER_EPOCH = 64


def read_observations(chunks: Iterable[bytes], reading: Reading) -> Iterator[Observations]:
    """Blocks of epochs. An epoch is all messages with one time, whatever their multiple-message bits say."""
    block = _Block(reading)
    for time_ns, (message, station) in dated(_stamped(chunks, reading, block.glonass_channels), reading):
        if block.ends_before(time_ns, station):
            yield block.finish()
        block.add(time_ns, message, station)
    if block.epochs:
        yield block.finish()


def _stamped(
    chunks: Iterable[bytes], reading: Reading, glonass_channels: MutableMapping[str, int]
) -> Iterator[tuple[Stamp, tuple[msm.Message, Station]]]:
    """Each MSM with the station as known by then. Channels met on the way go to `glonass_channels`."""
    tally, station = reading.tally, Station()
    described: dict[int, bytes] = {}
    for number, payload in rtcm.messages(chunks, tally):
        try:
            if number // 10 in msm.SYSTEMS and number % 10 in msm.LEVELS:
                stamp, message = msm.parse(number, payload)
                yield stamp, (message, station)
            elif number in rtcm_station.NUMBERS and described.get(number) != payload:
                station, described[number] = rtcm_station.updated(station, number, payload), payload
            elif number == _GLONASS_EPHEMERIS:
                glonass_channels.update(_glonass_channel(payload))
            elif number in _LEGACY or (number // 10 in msm.SYSTEMS and 1 <= number % 10 <= 3):
                tally.rejected[f"unused observation message {number}"] += 1
                tally.warn(f"Observations in message {number} are not used; have the receiver send MSM4 to MSM7.")
        except TruncatedError:
            tally.rejected[f"message {number} that ends early"] += 1
        except ValueError as error:
            tally.rejected[str(error)] += 1


def _glonass_channel(payload: bytes) -> dict[str, int]:
    bits = BitReader(payload)
    bits.skip(12)
    slot, code = bits.unsigned(6), bits.unsigned(5)
    return {satellite_name("R", slot): code - _CHANNEL_OFFSET} if slot and code < _CHANNEL_COUNT else {}


def _contradicts(station: Station, known: Station) -> bool:
    """Whether a description changes what was known. One that only adds to it holds for earlier epochs too."""
    if station is known:
        return False
    blank = vars(Station())
    return any(value != blank[name] and value != vars(station)[name] for name, value in vars(known).items())


class _Lock(NamedTuple):
    """A channel's latest phase."""

    time_ns: int
    least_s: float


class _Block:
    """The epochs that wait to be decoded, and what carries over from those before."""

    def __init__(self, reading: Reading) -> None:
        self.tally = reading.tally
        self.glonass_channels = ChainMap({}, reading.glonass_channels)
        self.epochs: dict[int, list[msm.Message]] = {}
        self._station = Station()
        self._finished_ns = -1
        self._locks: dict[Channel, _Lock] = {}

    def ends_before(self, time_ns: int, station: Station) -> bool:
        if not self.epochs or time_ns in self.epochs:
            return False
        return len(self.epochs) >= BLOCK_EPOCHS or _contradicts(station, self._station)

    def add(self, time_ns: int, message: msm.Message, station: Station) -> None:
        if time_ns <= self._finished_ns:
            self.tally.rejected["MSM that is repeated or out of order"] += 1
            return
        if time_ns not in self.epochs:
            self._station = station
            self.tally.messages["epoch"] += 1
            self.tally.cover(time_ns)
        epoch = self.epochs.setdefault(time_ns, [])
        if epoch and epoch[0].station != message.station:
            self.tally.rejected["MSM of a second station"] += 1
        elif len(epoch) >= _MAX_MESSAGES_PER_EPOCH or any(message.payload == other.payload for other in epoch):
            self.tally.rejected["MSM that is repeated or out of order"] += 1
        else:
            epoch.append(message)

    def finish(self) -> Observations:
        times = sorted(self.epochs)
        channels, cells = self._known_signals(*_dense([self.epochs[time_ns] for time_ns in times]))
        self.epochs, self._finished_ns = {}, times[-1]
        time_ns = np.array(times, dtype=np.int64)
        wavelengths_m = self._wavelengths_m(channels, cells)
        flags = LOST_LOCK * self._lost_lock(time_ns, channels, cells) + HALF_CYCLE * (cells.half_cycle == 1)
        return Observations(
            time_ns,
            channels,
            cells.code_m,
            cells.phase_m / wavelengths_m,
            -cells.rate_m_s / wavelengths_m,
            cells.cn0_dbhz,
            flags.astype(np.uint8),
            replace(self._station, glonass_channels=dict(self.glonass_channels)),
        )

    def _known_signals(self, channels: list[Channel], cells: msm.Cells) -> tuple[tuple[Channel, ...], msm.Cells]:
        known = np.array([channel.signal != msm.UNKNOWN_SIGNAL for channel in channels], dtype=bool)
        if known.all():
            return tuple(channels), cells
        self.tally.rejected["measurement of an unknown signal"] += int(np.isfinite(cells.half_cycle[:, ~known]).sum())
        kept = tuple(channel for channel, keep in zip(channels, known, strict=True) if keep)
        return kept, msm.Cells(*(values[:, known] for values in cells))

    def _wavelengths_m(self, channels: tuple[Channel, ...], cells: msm.Cells) -> Floats:
        """NaN for a GLONASS satellite whose channel neither the messages nor the ephemerides give."""
        for (sat, signal), codes in zip(channels, cells.information.T, strict=True):
            if is_fdma(sat[0], signal) and len(stated := codes[codes < _CHANNEL_COUNT]):
                self.glonass_channels[sat] = int(stated[-1]) - _CHANNEL_OFFSET
        lengths_m = np.array([wavelength_m(sat[0], signal, self.glonass_channels.get(sat)) for sat, signal in channels])
        if lost := int(np.isfinite(cells.phase_m[:, np.isnan(lengths_m)]).sum()):
            self.tally.rejected["GLONASS phase without a frequency channel (supply its ephemerides)"] += lost
        return lengths_m

    def _lost_lock(self, time_ns: Ints, channels: tuple[Channel, ...], cells: msm.Cells) -> Bools:
        """Lock was lost if its time fell, or is too short to span the gap since the channel's last phase."""
        lost = np.zeros(cells.phase_m.shape, dtype=bool)
        for column, channel in enumerate(channels):
            rows = np.flatnonzero(np.isfinite(cells.phase_m[:, column]))
            if not len(rows):
                continue
            least_s, most_s = cells.least_lock_s[rows, column], cells.most_lock_s[rows, column]
            last = self._locks.get(channel, _Lock(int(time_ns[rows[0]]), 0.0))
            gap_s = np.diff(time_ns[rows], prepend=last.time_ns) / SECOND_NS
            before_s = np.concatenate([[last.least_s], least_s[:-1]])
            lost[rows, column] = (least_s < before_s) | ((least_s < gap_s) & (most_s <= before_s + gap_s))
            self._locks[channel] = _Lock(int(time_ns[rows[-1]]), float(least_s[-1]))
        return lost


def _dense(epochs: list[list[msm.Message]]) -> tuple[list[Channel], msm.Cells]:
    """The messages' cells by (epoch, channel). Where levels overlap, the most detailed one counts."""
    shapes = {id(message.shape): message.shape for epoch in epochs for message in epoch}
    channels = sorted({channel for shape in shapes.values() for channel in shape.channels})
    column_of = {channel: column for column, channel in enumerate(channels)}
    columns = {key: np.array([column_of[c] for c in shape.channels], dtype=int) for key, shape in shapes.items()}
    dense = np.full((len(msm.Cells._fields), len(epochs), len(channels)), np.nan)
    for level in sorted({shape.level for shape in shapes.values()}):
        placed = [(row, each) for row, epoch in enumerate(epochs) for each in epoch if each.shape.level == level]
        rows, messages = zip(*placed, strict=True)
        places = [columns[id(message.shape)] for message in messages]
        dense[:, np.repeat(rows, [len(place) for place in places]), np.concatenate(places)] = msm.decode(
            messages, level
        )
    return channels, msm.Cells(*dense)
