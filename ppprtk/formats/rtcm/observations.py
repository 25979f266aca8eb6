"""Observations from RTCM 3: multiple signal messages gathered into epochs, and the station they come from."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, MutableMapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm import msm
from ppprtk.formats.rtcm import station as rtcm_station
from ppprtk.formats.rtcm.time_tags import Dating, Stamp
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.signals import is_fdma, satellite_name, wavelength_m
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK, Channel, Observations, Station
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

_LEGACY = frozenset({1001, 1002, 1003, 1004, 1009, 1010, 1011, 1012})
_GLONASS_EPHEMERIS = 1020
_CHANNEL_OFFSET, _CHANNEL_COUNT = 7, 14  # DF040, DF419
_MAX_MESSAGES_PER_EPOCH = 64
_MSM = frozenset(10 * system + level for system in msm.SYSTEMS for level in msm.LEVELS)
_UNUSED = _LEGACY | {10 * system + level for system in msm.SYSTEMS for level in (1, 2, 3)}
NUMBERS = _MSM | _UNUSED | rtcm_station.NUMBERS | {_GLONASS_EPHEMERIS}

_Described: TypeAlias = tuple[msm.Message, Station]
"""With the station as known by then."""


def decoder(reading: Reading) -> Stage[rtcm.Message, Observations]:
    blocks = _Blocks(reading)
    return _Headers(reading.tally, blocks.glonass_channels).then(Dating[_Described](reading)).then(blocks)


class _Headers(Stage[rtcm.Message, tuple[Stamp, _Described]]):
    """Reads as far as each MSM's time. Channels met on the way go to `glonass_channels`."""

    def __init__(self, tally: Tally, glonass_channels: MutableMapping[str, int]) -> None:
        self._tally, self._glonass_channels = tally, glonass_channels
        self._station = Station()
        self._described: dict[int, bytes] = {}

    def feed(self, message: rtcm.Message) -> Iterable[tuple[Stamp, _Described]]:
        (number, payload), tally = message, self._tally
        try:
            if number in _MSM:
                stamp, parsed = msm.parse(number, payload)
                return [(stamp, (parsed, self._station))]
            if number in rtcm_station.NUMBERS and self._described.get(number) != payload:
                self._station, self._described[number] = rtcm_station.updated(self._station, number, payload), payload
            elif number == _GLONASS_EPHEMERIS:
                self._glonass_channels.update(_glonass_channel(payload))
            elif number in _UNUSED:
                tally.rejected[f"unused observation message {number}"] += 1
                kind = f"message {number}" if number in _LEGACY else f"MSM{number % 10}"
                tally.warn(f"Observations in {kind} are not used; have the receiver send MSM4 to MSM7.")
        except TruncatedError:
            tally.rejected[f"message {number} that ends early"] += 1
        except ValueError as error:
            tally.rejected[str(error)] += 1
        return ()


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


class _Blocks(Stage[tuple[int, _Described], Observations]):
    """An epoch is all messages with one time. Live, it ends with the one marked as last, if the marks are right."""

    def __init__(self, reading: Reading) -> None:
        self._tally = reading.tally
        self.glonass_channels = ChainMap({}, reading.glonass_channels)
        self._epochs: dict[int, list[msm.Message]] = {}
        self._station = Station()
        self._finished_ns = -1
        self._locks: dict[Channel, _Lock] = {}
        self._block_epochs = 1 if reading.live else BLOCK_EPOCHS
        self._ends_when_told = reading.live
        self._last_payloads: list[bytes] = []

    def feed(self, dated: tuple[int, _Described]) -> Iterator[Observations]:
        time_ns, (message, station) = dated
        if self._ends_before(time_ns, station):
            yield self._block()
        if time_ns == self._finished_ns and message.payload not in self._last_payloads:
            self._ends_when_told = False
        self._add(time_ns, message, station)
        if self._ends_when_told and message.is_last and time_ns in self._epochs:
            yield self._block()

    def finish(self) -> Iterator[Observations]:
        if self._epochs:
            yield self._block()

    def _ends_before(self, time_ns: int, station: Station) -> bool:
        if not self._epochs or time_ns in self._epochs:
            return False
        return len(self._epochs) >= self._block_epochs or _contradicts(station, self._station)

    def _add(self, time_ns: int, message: msm.Message, station: Station) -> None:
        if time_ns <= self._finished_ns:
            self._tally.rejected["MSM that is repeated or out of order"] += 1
            return
        if time_ns not in self._epochs:
            self._station = station
            self._tally.messages["epoch"] += 1
            self._tally.cover(time_ns)
        epoch = self._epochs.setdefault(time_ns, [])
        if epoch and epoch[0].station != message.station:
            self._tally.rejected["MSM of a second station"] += 1
        elif len(epoch) >= _MAX_MESSAGES_PER_EPOCH or any(message.payload == other.payload for other in epoch):
            self._tally.rejected["MSM that is repeated or out of order"] += 1
        else:
            epoch.append(message)

    def _block(self) -> Observations:
        times = sorted(self._epochs)
        self._last_payloads = [message.payload for message in self._epochs[times[-1]]]
        channels, cells = self._known_signals(*_dense([self._epochs[time_ns] for time_ns in times]))
        self._epochs, self._finished_ns = {}, times[-1]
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
        self._tally.rejected["measurement of an unknown signal"] += int(np.isfinite(cells.half_cycle[:, ~known]).sum())
        kept = tuple(channel for channel, keep in zip(channels, known, strict=True) if keep)
        return kept, msm.Cells(*(values[:, known] for values in cells))

    def _wavelengths_m(self, channels: tuple[Channel, ...], cells: msm.Cells) -> Floats:
        """NaN for a GLONASS satellite whose channel neither the messages nor the ephemerides give."""
        for (sat, signal), codes in zip(channels, cells.information.T, strict=True):
            if is_fdma(sat[0], signal) and len(stated := codes[codes < _CHANNEL_COUNT]):
                self.glonass_channels[sat] = int(stated[-1]) - _CHANNEL_OFFSET
        lengths_m = np.array([wavelength_m(sat[0], signal, self.glonass_channels.get(sat)) for sat, signal in channels])
        if lost := int(np.isfinite(cells.phase_m[:, np.isnan(lengths_m)]).sum()):
            self._tally.rejected["GLONASS phase without a frequency channel (supply its ephemerides)"] += lost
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
