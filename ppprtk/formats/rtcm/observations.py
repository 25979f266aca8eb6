"""Observations from RTCM 3: messages gathered into epochs, and the station they come from."""

from collections import ChainMap
from collections.abc import Collection, Hashable, Iterable, Iterator, MutableMapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.milliseconds import MILLISECOND_M, Ranger
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm import legacy, msm
from ppprtk.formats.rtcm import station as rtcm_station
from ppprtk.formats.rtcm.time_tags import Dating, Stamp
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.signals import is_fdma, satellite_name, wavelength_m
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK, Channel, Observations, Station
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage
from ppprtk.wire.tag_order import TagOrder

_GLONASS_EPHEMERIS = 1020
_CHANNEL_OFFSET, _CHANNEL_COUNT = 7, 14  # DF040, DF419
_MAX_MESSAGES_PER_EPOCH = 64
_PATIENCE = 10  # lesser messages in a row, before the fuller ones of their system count as ended
_MSM = frozenset(10 * system + level for system in msm.SYSTEMS for level in msm.LEVELS)
NUMBERS = _MSM | legacy.NUMBERS | rtcm_station.NUMBERS | {_GLONASS_EPHEMERIS}
_REPEATED = "observation message that is repeated or out of order"

_Message: TypeAlias = msm.Message | legacy.Message
_Described: TypeAlias = tuple[_Message, Station]
"""With the station as known by then."""


def decoder(reading: Reading) -> Stage[rtcm.Message, Observations]:
    blocks = _Blocks(reading)
    dated = _Headers(reading.tally, blocks.glonass_channels).then(Dating[_Described](reading))
    return dated.then(TagOrder[_Described](reading, lambda item: _part(item[0]))).then(blocks)


def _is_full(message: _Message) -> bool:
    return isinstance(message, msm.Message) and message.shape.level >= 4


def _part(message: _Message) -> Hashable:
    """What no two messages of an epoch share."""
    if isinstance(message, msm.Message):
        return message.payload[:3], message.shape.channels
    return message.payload[:3], tuple(fields["sat"] for fields in message.satellites)


class _Headers(Stage[rtcm.Message, tuple[Stamp, _Described]]):
    """Reads as far as each message's time. Channels met on the way go to `glonass_channels`.

    Many bases send both kinds of observations. Of a system in MSM4 to MSM7, the lesser messages are passed over.
    """

    def __init__(self, tally: Tally, glonass_channels: MutableMapping[str, int]) -> None:
        self._tally, self._glonass_channels = tally, glonass_channels
        self._stations = rtcm_station.Stations()
        self._to_pass_over: dict[str, int] = {}

    def feed(self, message: rtcm.Message) -> Iterable[tuple[Stamp, _Described]]:
        (number, payload), tally = message, self._tally
        try:
            if number in rtcm_station.NUMBERS:
                self._stations.describe(number, payload)
            elif number == _GLONASS_EPHEMERIS:
                self._glonass_channels.update(_glonass_channel(payload))
            else:
                stamp, parsed = msm.parse(number, payload) if number in _MSM else legacy.parse(number, payload)
                left = _PATIENCE if _is_full(parsed) else max(self._to_pass_over.get(parsed.system, 0) - 1, 0)
                self._to_pass_over[parsed.system] = left
                if left in (0, _PATIENCE):
                    return [(stamp, (parsed, self._stations.observing(parsed.station)))]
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
        self._epochs: dict[int, dict[Hashable, _Message]] = {}
        self._station, self._number = Station(), -1
        self._unroller = legacy.Unroller()
        self._ranger = None if reading.ephemerides is None else Ranger(reading.ephemerides)
        self._finished_ns = self._latest_ns = -1
        self._stated_ns = 0
        self._locks: dict[Channel, _Lock] = {}
        self._block_epochs = 1 if reading.live else BLOCK_EPOCHS
        self._ends_when_told = reading.live
        self._last_messages: dict[Hashable, _Message] = {}

    def feed(self, dated: tuple[int, _Described]) -> Iterator[Observations]:
        time_ns, (message, station) = dated
        if self._ends_before(time_ns, message.station, station):
            yield self._block()
        if time_ns == self._finished_ns and _part(message) not in self._last_messages:
            self._ends_when_told &= _is_full(message) and not any(map(_is_full, self._last_messages.values()))
        self._add(time_ns, message, station)
        if self._ends_when_told and message.is_last and time_ns in self._epochs:
            yield self._block()

    def finish(self) -> Iterator[Observations]:
        if self._epochs:
            yield self._block()

    def _ends_before(self, time_ns: int, number: int, station: Station) -> bool:
        if not self._epochs or time_ns <= self._latest_ns:
            return False
        return len(self._epochs) >= self._block_epochs or number != self._number or _contradicts(station, self._station)

    def _add(self, time_ns: int, message: _Message, station: Station) -> None:
        if time_ns > self._latest_ns:
            if station.position_ecef_m is not self._station.position_ecef_m:  # each 1005 or 1006 makes a new tuple
                self._stated_ns = self._latest_ns + 1
            self._epochs[time_ns], self._latest_ns = {}, time_ns
            self._station, self._number = station, message.station
            self._tally.messages["epoch"] += 1
            self._tally.cover(time_ns)
        epoch, part = self._epochs.get(time_ns), _part(message)
        if epoch is None or len(epoch) >= _MAX_MESSAGES_PER_EPOCH or part in epoch:
            self._tally.rejected[_REPEATED] += 1
        elif message.station != self._number:
            self._tally.rejected["observation message of a second station"] += 1
        else:
            epoch[part] = message

    def _block(self) -> Observations:
        time_ns, epochs = np.array(list(self._epochs), dtype=np.int64), list(self._epochs.values())
        self._epochs, self._finished_ns, self._last_messages = {}, self._latest_ns, epochs[-1]
        channels, cells = self._known_signals(*self._dense([_fullest(epoch.values()) for epoch in epochs]))
        self._restore_milliseconds(time_ns, channels, cells)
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
            replace(self._station, glonass_channels=dict(self.glonass_channels), position_stated_ns=self._stated_ns),
        )

    def _dense(self, epochs: list[list[_Message]]) -> tuple[list[Channel], msm.Cells]:
        """The messages' cells by (epoch, channel). Where levels overlap, the most detailed one counts."""
        placed = [(row, message) for row, epoch in enumerate(epochs) for message in epoch]
        older = [(row, self._unroller.cells(each)) for row, each in placed if isinstance(each, legacy.Message)]
        newer = [(row, each) for row, each in placed if isinstance(each, msm.Message)]
        shapes = {id(message.shape): message.shape for _, message in newer}
        channels = sorted(set().union(*(shape.channels for shape in shapes.values()), *(cells for _, cells in older)))
        column_of = {channel: column for column, channel in enumerate(channels)}
        columns = {key: np.array([column_of[c] for c in shape.channels], dtype=int) for key, shape in shapes.items()}
        dense = np.full((len(msm.Cells._fields), len(epochs), len(channels)), np.nan)
        for row, cells in older:
            for channel, values in cells.items():
                dense[:, row, column_of[channel]] = values
        for level in sorted({shape.level for shape in shapes.values()}):
            rows, messages = zip(*((row, each) for row, each in newer if each.shape.level == level), strict=True)
            places = [columns[id(message.shape)] for message in messages]
            cell = slice(None), np.repeat(rows, [len(place) for place in places]), np.concatenate(places)
            sent = np.array(msm.decode(messages, level))
            dense[cell] = np.where(np.isnan(sent), dense[cell], sent) if level == 2 else sent  # MSM1 has its codes
        return channels, msm.Cells(*dense)

    def _restore_milliseconds(self, time_ns: Ints, channels: tuple[Channel, ...], cells: msm.Cells) -> None:
        """In place, for the messages that send ranges modulo one or two milliseconds."""
        some_m = np.where(np.isnan(cells.code_m), cells.phase_m, cells.code_m)
        if self._ranger is None or not (short := some_m < 3 * MILLISECOND_M).any():
            return
        sats, column = np.unique([sat for sat, _ in channels], return_inverse=True)
        remainder_m = np.column_stack([np.fmin.reduce(some_m[:, column == s], axis=1) for s in range(len(sats))])
        stated_m = np.array(self._station.position_ecef_m) if self._station.position_ecef_m else None
        range_m = self._ranger.ranges_m(sats.tolist(), time_ns, remainder_m, stated_m)[:, column]
        whole_m = np.where(short, np.round((range_m - some_m) / MILLISECOND_M) * MILLISECOND_M, 0.0)
        cells.code_m[:] += whole_m
        cells.phase_m[:] += whole_m
        if lost := int(np.isnan(whole_m).sum()):
            self._tally.rejected["range without whole milliseconds, and too few ephemerides to restore them"] += lost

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


def _fullest(epoch: Collection[_Message]) -> list[_Message]:
    full = {message.system for message in epoch if _is_full(message)}
    return [message for message in epoch if _is_full(message) or message.system not in full]
