"""From one sender's MSG_OBS or MSG_OSR messages to blocks of observations."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK, Channel, Observations, Station
from ppprtk.wire.reading import Reading
from ppprtk.wire.tag_order import TagOrder

Columns: TypeAlias = dict[str, NDArray[Any]]
Vector: TypeAlias = tuple[float, float, float]

MILLISECOND_NS = 1_000_000
LEAST_LOCK_NS = np.array([0, *(MILLISECOND_NS << (lock + 4) for lock in range(1, 16))])
"""The least time of lock that each value of the indicator stands for (RTCM 10403, DF402)."""
_MOST_LOCK_NS = np.append(LEAST_LOCK_NS[1:], np.iinfo(np.int64).max)


@dataclass
class _Epoch:
    time_ns: int
    expected: int
    parts: dict[int, bytes] = field(default_factory=dict)


class Assembler:
    """Joins the messages of each epoch, and epochs into blocks."""

    def __init__(self, kind: int, reading: Reading, marker: str = "") -> None:
        self._kind, self._reading, self._marker = kind, reading, marker
        self._message = wire.MESSAGES[kind]
        self._epochs: list[_Epoch] = []
        self._order, self._latest_ns = TagOrder[tuple[int, int, bytes]](reading, lambda part: part[0]), -1
        self.receiver = ""
        self._stated_ns = 0
        self._position_ecef_m: Vector | None = None
        self._locks: dict[Channel, tuple[int, int]] = {}

    def add(self, payload: bytes) -> Iterator[Observations]:
        head = self._message.head.read(payload)
        time_ns = sbp.gps_time(head["wn"], head["tow"] * MILLISECOND_NS + head["ns_residual"])
        expected, index = divmod(head["n_obs"], 16)
        rows = payload[self._message.head.size :]
        if time_ns is None:
            self._count("observation message without a valid time")
        else:
            for dated in self._order.feed((time_ns, (index, expected, rows))):
                yield from self._gather(dated[0], *dated[1])

    def finish(self) -> Iterator[Observations]:
        for time_ns, part in self._order.finish():
            yield from self._gather(time_ns, *part)
        yield from self._flush()

    def _gather(self, time_ns: int, index: int, expected: int, rows: bytes) -> Iterator[Observations]:
        if time_ns > self._latest_ns:
            if len(self._epochs) == (1 if self._reading.live else BLOCK_EPOCHS):
                yield from self._flush()
            self._epochs.append(_Epoch(time_ns, expected, {index: rows}))
            self._latest_ns = time_ns
        elif self._epochs and time_ns == self._latest_ns and index not in self._epochs[-1].parts:
            self._epochs[-1].parts[index] = rows
        else:
            self._count("repeated or out-of-order observation message")
        if self._reading.live and self._epochs and len(self._epochs[-1].parts) >= self._epochs[-1].expected:
            yield from self._flush()

    def place(self, position_ecef_m: Vector) -> Iterator[Observations]:
        """Take the station's position. The first one also holds for the epochs before it."""
        if self._position_ecef_m not in (None, position_ecef_m):
            yield from self._flush()
        self._position_ecef_m, self._stated_ns = position_ecef_m, self._latest_ns + 1

    def _flush(self) -> Iterator[Observations]:
        epochs, self._epochs = self._epochs, []
        if epochs:
            self._count("epoch with a missing message", sum(len(epoch.parts) < epoch.expected for epoch in epochs))
            self._reading.tally.cover(epochs[0].time_ns)
            self._reading.tally.cover(epochs[-1].time_ns)
            yield self._block(epochs)

    def _count(self, cause: str, count: int | np.integer[Any] = 1) -> None:
        if count:
            self._reading.tally.rejected[cause] += int(count)

    def _block(self, epochs: list[_Epoch]) -> Observations:
        data = [b"".join(epoch.parts.values()) for epoch in epochs]
        rows = self._message.block.columns(b"".join(data))
        time_ns = np.array([epoch.time_ns for epoch in epochs], dtype=np.int64)
        epoch = np.repeat(np.arange(len(epochs)), [len(part) // self._message.block.size for part in data])
        channels, column = _channels(rows)
        known = column >= 0
        self._count("observation of an unknown satellite or signal", np.count_nonzero(~known))

        def spread(values: NDArray[Any], empty: float = np.nan) -> NDArray[Any]:
            table = np.full((len(epochs), len(channels)), empty, dtype=values.dtype)
            table[epoch[known], column[known]] = values[known]
            return table

        *measured, unfixable = self._measured(rows) if self._kind == wire.OBS else self._modelled(rows)
        code_m, phase_cycles, doppler_hz, cn0_dbhz = map(spread, measured)
        has_phase = ~np.isnan(phase_cycles)
        slipped = self._slips(time_ns, channels, has_phase, spread(rows["lock"] & 15, 0))
        flags = (LOST_LOCK * slipped + HALF_CYCLE * (spread(unfixable, 0) & has_phase)).astype(np.uint8)
        station = Station(
            self._marker,
            self.receiver,
            position_ecef_m=self._position_ecef_m,
            position_stated_ns=self._stated_ns,
            glonass_channels=dict(self._reading.glonass_channels),
        )
        return Observations(time_ns, channels, code_m, phase_cycles, doppler_hz, cn0_dbhz, flags, station)

    def _measured(self, rows: Columns) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        excluded = rows["flags"] & wire.RAIM_EXCLUDED > 0
        self._count("observation that the receiver's integrity check excluded", np.count_nonzero(excluded))
        flags = np.where(excluded, 0, rows["flags"])
        return (
            np.where((flags & wire.CODE_VALID > 0) & (rows["P"] > 0), rows["P"], np.nan),
            np.where(flags & wire.PHASE_VALID, rows["L_i"] + rows["L_f"], np.nan),
            np.where(flags & wire.DOPPLER_VALID, rows["D_i"] + rows["D_f"], np.nan),
            np.where(rows["cn0"] > 0, rows["cn0"], np.nan),
            flags & wire.HALF_CYCLE_RESOLVED == 0,
        )

    def _modelled(self, rows: Columns) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        flags = rows["flags"]
        usable = flags & wire.OSR_VALID > 0
        self._count("correction marked do-not-use", np.count_nonzero(~usable))
        if usable.any() and not (flags & wire.OSR_FULL_FIXING).any():
            self._reading.tally.warn("Its MSG_OSR corrections do not allow full fixing: expect float positions.")
        absent = np.full(len(flags), np.nan)
        return (
            np.where(usable & (flags & wire.OSR_NO_CODE == 0) & (rows["P"] > 0), rows["P"], np.nan),
            np.where(usable & (flags & wire.OSR_NO_PHASE == 0), rows["L_i"] + rows["L_f"], np.nan),
            absent,
            absent,
            flags & wire.OSR_FULL_FIXING == 0,  # with "partial fixing", only wide lanes are whole
        )

    def _slips(self, time_ns: Ints, channels: tuple[Channel, ...], has_phase: Bools, lock: Ints) -> Bools:
        """Where the time of lock has not grown with the clock, or does not reach back to the previous phase."""
        slipped = np.zeros_like(has_phase)
        for column, channel in enumerate(channels):
            epochs = np.flatnonzero(has_phase[:, column])
            if len(epochs):
                times_ns, locks = time_ns[epochs], lock[epochs, column]
                before_ns, lock_before = self._locks.get(channel, (times_ns[0], 0))
                elapsed_ns = np.diff(times_ns, prepend=before_ns)
                due_ns = LEAST_LOCK_NS[np.append(lock_before, locks[:-1])] + elapsed_ns
                slipped[epochs, column] = (_MOST_LOCK_NS[locks] <= due_ns) | (LEAST_LOCK_NS[locks] < elapsed_ns)
                self._locks[channel] = times_ns[-1], locks[-1]
        return slipped


def _channel(code: int, number: int) -> Channel | None:
    system, signal = sbp.SIGNALS.get(code, ("", ""))
    sat = system and sbp.satellite(system, number)
    return Channel(sat, signal) if sat else None


def _channels(rows: Columns) -> tuple[tuple[Channel, ...], Ints]:
    """The channels in order, and each row's place among them: -1 for one that is unknown."""
    keys, key_of_row = np.unique(rows["code"].astype(int) * 256 + rows["sat"], return_inverse=True)
    found = [_channel(*divmod(key, 256)) for key in keys.tolist()]
    channels = tuple(sorted(channel for channel in found if channel))
    places = np.array([channels.index(channel) if channel else -1 for channel in found], dtype=int)
    return channels, places[key_of_row]
