"""A receiver's measurement messages, one for each epoch, as blocks of observations with their losses of lock."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK, Channel, Observations, Station
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage
from ppprtk.wire.tag_order import TagOrder

In = TypeVar("In")


class Cells(NamedTuple):
    """The measurements of some epochs, in one row; NaN where a value is missing."""

    code_m: Floats
    phase_cycles: Floats
    doppler_hz: Floats
    cn0_dbhz: Floats
    lock_s: Floats
    half_cycle: Bools
    """Whether the phase may be half a cycle off."""
    turned: Bools
    """Whether the receiver has added half a cycle: a change of this is a slip."""


class EpochGatherer(Stage[In, Observations]):
    """Messages wait undecoded until a block is full, so that all their fields are read at once."""

    lock_step_s: float
    longest_lock_s: float

    def __init__(self, reading: Reading) -> None:
        self._tally, self._size = reading.tally, 1 if reading.live else BLOCK_EPOCHS
        self._station = Station(height_stated=False)
        self._glonass_channels: dict[str, int] = {}
        self._waiting: dict[int, bytes] = {}
        self._order, self._last_ns = TagOrder[bytes](reading), 0
        self._locks: dict[Channel, tuple[float, float, float]] = {}
        """Time, lock time and turn of each channel's latest phase."""

    @abstractmethod
    def _decode(self, messages: list[bytes]) -> tuple[Ints, Ints, Cells]:
        """Each measurement's message, a number for its satellite and signal, and its values."""

    @abstractmethod
    def _channel(self, key: int) -> Channel | None:
        """What such a number stands for. It notes GLONASS's channels too."""

    def _add(self, time_ns: int, message: bytes) -> Iterator[Observations]:
        for dated in self._order.feed((time_ns, message)):
            yield from self._gather(*dated)

    def finish(self) -> Iterator[Observations]:
        for dated in self._order.finish():
            yield from self._gather(*dated)
        yield from self._flush()

    def _gather(self, time_ns: int, message: bytes) -> Iterator[Observations]:
        if time_ns <= self._last_ns:
            self._tally.rejected["epoch that is repeated or out of order"] += 1
            return
        self._waiting[time_ns], self._last_ns = message, time_ns
        self._tally.messages["epoch"] += 1
        self._tally.cover(time_ns)
        if len(self._waiting) == self._size:
            yield from self._flush()

    def _flush(self) -> Iterator[Observations]:
        if not self._waiting:
            return
        time_ns, (row, key, cells) = np.array(list(self._waiting)), self._decode(list(self._waiting.values()))
        self._waiting = {}
        keys, place = np.unique(key, return_inverse=True)
        named = [self._channel(each) for each in keys.tolist()]
        channels = sorted({channel for channel in named if channel})
        column = np.array([channels.index(channel) if channel else -1 for channel in named], dtype=int)[place]
        if unknown := int((column < 0).sum()):
            self._tally.rejected["measurement of an unknown satellite or signal"] += unknown
        dense = np.full((len(cells), len(time_ns), len(channels) + 1), np.nan)
        dense[:, row, column] = cells
        code_m, phase_cycles, doppler_hz, cn0_dbhz, lock_s, half_cycle, turned = dense[..., :-1].copy()
        phased = np.isfinite(phase_cycles)
        lost = self._lost_lock(time_ns, channels, phased, lock_s, turned)
        flags = (LOST_LOCK * lost + HALF_CYCLE * (phased & (half_cycle == 1))).astype(np.uint8)
        station = replace(self._station, glonass_channels=dict(self._glonass_channels))
        yield Observations(time_ns, tuple(channels), code_m, phase_cycles, doppler_hz, cn0_dbhz, flags, station)

    def _lost_lock(
        self, time_ns: Ints, channels: list[Channel], phased: Bools, lock_s: Floats, turned: Floats
    ) -> Bools:
        """Against the channel's last phase: the lock time fell or cannot span the gap, or the half cycle turned."""
        now = np.stack(
            np.broadcast_arrays(time_ns[:, None] / SECOND_NS, np.minimum(lock_s, self.longest_lock_s), turned)
        )
        carried = np.reshape([self._locks.get(channel, (np.nan,) * 3) for channel in channels], (-1, 3))
        series = np.concatenate([carried.T[:, None], now], axis=1)
        latest = np.maximum.accumulate(np.where(phased, np.arange(1, len(time_ns) + 1)[:, None], 0), axis=0)
        known = np.take_along_axis(series, np.pad(latest, ((1, 0), (0, 0)))[None], axis=1)
        self._locks.update(zip(channels, map(tuple, known[:, -1].T.tolist()), strict=True))
        gap_s, growth_s, turn = now - known[:, :-1]
        too_short = (now[1] < self.longest_lock_s) & (now[1] + self.lock_step_s / 2 < gap_s)
        lost: Bools = phased & ((growth_s < 0) | too_short | (np.abs(turn) > 0))
        return lost
