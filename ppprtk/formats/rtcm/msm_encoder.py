"""Observations as multiple signal messages MSM4 to MSM7 (RTCM 10403.3, 3.5.12), encoded many epochs at a time."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from ppprtk.formats.rtcm import frames, msm
from ppprtk.gnss.arrays import Bools, Floats, Ints, runs
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, GLONASS_LEAD_NS, SECOND_NS, WEEK_NS, to_utc
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Channel, Observations
from ppprtk.wire.bits import BitWriter, Field

_NUMBERS = {system: 10 * number for number, system in msm.SYSTEMS.items()}
_MOST_CELLS = 64
_MILLISECOND_NS = SECOND_NS // 1000
_ROUGH_STEP_M = LIGHT_M_S / 1000 / 1024
_STEERED_CLOCK = 1  # DF411: the epochs are on GPS time
_NO_CHANNEL = 15  # DF419


def carries(channel: Channel) -> bool:
    """Whether the masks have a place for it."""
    system, number = channel.sat[0], int(channel.sat[1:])
    return system in _NUMBERS and system != "S" and 0 < number <= 64 and channel.signal in msm.signal_names(system)


class MsmEncoder:
    """For epochs on whole milliseconds, and phases that stay within a kilometre of their codes."""

    def __init__(self, level: int, station_number: int) -> None:
        self._level, self._station_number = level, station_number
        self._locked_ns: dict[Channel, int] = {}
        """Since when each phase of the last epoch has been unbroken."""

    def encode(self, block: Observations) -> list[bytes]:
        """The frames of each epoch. A channel is sent where it has a code, and must be one that MSM `carries`."""
        slots = block.station.glonass_channels
        lengths_m = np.array([wavelength_m(sat[0], signal, slots.get(sat)) for sat, signal in block.channels])
        lock = msm.least_lock_times_s(self._level).searchsorted(self._lock_times_s(block) + 1e-6, "right") - 1
        cells = {
            "code_m": block.code_m,
            "phase_m": block.phase_cycles * lengths_m,
            "lock": lock,
            "half_cycle": block.flags & HALF_CYCLE > 0,
            "cn0_dbhz": block.cn0_dbhz,
            "rate_m_s": -block.doppler_hz * lengths_m,
        }
        present, epochs = np.isfinite(block.code_m), []
        for first, end in pairwise([*np.flatnonzero(runs(present)[0]).tolist(), len(block)]):
            parts, messages = list(_messages(block.channels, present[first])), []
            for columns in parts:
                channels = [block.channels[column] for column in columns]
                values = {name: cell[first:end, columns] for name, cell in cells.items()}
                more = columns is not parts[-1]
                messages.append(self._frames(block.time_ns[first:end], channels, values, slots, more))
            epochs += [b"".join(own[e] for own in messages) for e in range(end - first)]
        return epochs

    def _lock_times_s(self, block: Observations) -> Floats:
        time_ns, held = block.time_ns[:, None], np.isfinite(block.phase_cycles)
        before_ns = np.array([self._locked_ns.get(channel, -1) for channel in block.channels], dtype=np.int64)
        begins = ~np.vstack([before_ns >= 0, held[:-1]]) | ~held | (block.flags & LOST_LOCK > 0)
        since_ns = np.maximum.accumulate(np.where(begins, time_ns, before_ns))
        self._locked_ns = {block.channels[c]: int(since_ns[-1, c]) for c in np.flatnonzero(held[-1]).tolist()}
        return (time_ns - since_ns) / SECOND_NS

    def _frames(
        self, time_ns: Ints, channels: list[Channel], cells: dict[str, Floats], slots: dict[str, int], more: bool
    ) -> list[bytes]:
        """One message for each of these epochs, which all have these channels."""
        system, sats = channels[0].sat[0], [sat for sat, _ in channels]
        _, first, owner = np.unique(sats, return_index=True, return_inverse=True)
        steps = np.rint(cells["code_m"][:, first] / _ROUGH_STEP_M)
        rough_m_s = np.rint(cells["rate_m_s"][:, first])
        information = [slots.get(sats[c], _NO_CHANNEL - 7) + 7 if system == "R" else 0 for c in first]
        satellites = {
            "whole_m": steps // 1024 * 1024 * _ROUGH_STEP_M,
            "information": np.broadcast_to(information, steps.shape),
            "rough_m": steps % 1024 * _ROUGH_STEP_M,
            "rough_m_s": rough_m_s,
        }
        fine = cells | {name: cells[name] - _ROUGH_STEP_M * steps[:, owner] for name in ("code_m", "phase_m")}
        fine["rate_m_s"] = cells["rate_m_s"] - rough_m_s[:, owner]
        opening = ((_NUMBERS[system] + self._level) << 12 | self._station_number) << 30
        tags = np.array([[opening | _epoch_field(system, each)] for each in time_ns.tolist()])
        of_satellite, of_cell = msm.LEVELS[self._level]
        bits = [
            _bits(tags, 54),
            np.tile(_header_bits(channels, more), (len(tags), 1)),
            *(_bits(_words(field, satellites[field.name]), field.bits) for field in of_satellite),
            *(_bits(_words(field, fine[field.name]), field.bits) for field in of_cell),
        ]
        return [frames.encode(row.tobytes()) for row in np.packbits(np.hstack(bits), axis=1)]


def _messages(channels: tuple[Channel, ...], present: Bools) -> Iterator[list[int]]:
    """The columns of each message, in the order of its cells. A system takes several where the mask would overflow."""

    def place(column: int) -> tuple[int, str, int]:
        sat, signal = channels[column]
        return _NUMBERS[sat[0]], sat, msm.signal_names(sat[0]).index(signal)

    for _, group in groupby(sorted(np.flatnonzero(present).tolist(), key=place), lambda c: channels[c].sat[0]):
        columns = list(group)
        sats = sorted({channels[c].sat for c in columns})
        most = _MOST_CELLS // len({channels[c].signal for c in columns})
        for start in range(0, len(sats), most):
            yield [c for c in columns if channels[c].sat in sats[start : start + most]]


def _header_bits(channels: list[Channel], more: bool) -> NDArray[np.uint8]:
    """From the multiple message bit to the cell mask."""
    names, writer = msm.signal_names(channels[0].sat[0]), BitWriter()
    cells = [(int(sat[1:]) - 1, names.index(signal)) for sat, signal in channels]
    sats, signals = (sorted(set(places)) for places in zip(*cells, strict=True))
    writer.unsigned(19, more << 18 | _STEERED_CLOCK << 6)
    writer.mask(64, sats)
    writer.mask(32, signals)
    writer.mask(len(sats) * len(signals), (sats.index(sat) * len(signals) + signals.index(own) for sat, own in cells))
    return np.unpackbits(np.frombuffer(writer.to_bytes(), np.uint8), count=writer.size)


def _epoch_field(system: str, time_ns: int) -> int:
    if system == "R":
        day, of_day_ns = divmod((to_utc(time_ns) + GLONASS_LEAD_NS) % WEEK_NS, DAY_NS)
        return day << 27 | of_day_ns // _MILLISECOND_NS
    return (time_ns - BEIDOU_LAG_NS * (system == "C")) % WEEK_NS // _MILLISECOND_NS


def _words(field: Field, values: Floats) -> Ints:
    """What the field cannot hold is sent as not available."""
    raw: Floats = np.rint(values / field.scale)
    if field.invalid is not None:
        low = -(1 << field.bits - 1) if field.coding == "signed" else 0
        raw = np.where((raw >= low) & (raw < low + (1 << field.bits)), raw, field.invalid)
    return raw.astype(np.int64)


def _bits(words: Ints, width: int) -> NDArray[np.uint8]:
    """A row of bits for each row of words, in two's complement."""
    return (words[..., None] >> np.arange(width - 1, -1, -1) & 1).astype(np.uint8).reshape(len(words), -1)
