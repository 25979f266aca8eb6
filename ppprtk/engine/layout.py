"""The columns of a block: its channels in order, and the satellites that they belong to."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import Channel, Observations

Function = TypeVar("Function", bound=Callable[..., Any])

_KEPT_NS = 120 * SECOND_NS


class Layout:
    """S satellites and C channels. It lasts while no new signal is tracked, and so does all that follows from it."""

    def __init__(self, channels: Iterable[Channel], glonass_channels: Mapping[str, int]) -> None:
        self.channels = tuple(sorted(channels))
        self.glonass_channels = glonass_channels
        numbers: dict[str, int] = {}
        self.column: Ints = np.array([numbers.setdefault(sat, len(numbers)) for sat, _ in self.channels])
        """(C,): the channel's satellite."""
        self.sats = list(numbers)
        self.first_channel = self.column.searchsorted(np.arange(len(numbers)))
        """(S,)"""
        self.groups = [f"{sat[0]} {signal}" for sat, signal in self.channels]
        """The channels of one system and signal share the receiver's offsets."""
        self.frequency_hz: Floats = np.array(
            [frequency_hz(sat[0], signal, glonass_channels.get(sat)) for sat, signal in self.channels]
        )
        self.wavelength_m: Floats = LIGHT_M_S / self.frequency_hz


def per_layout(function: Function) -> Function:
    """For a function of a layout and other hashable values. Its results are shared, so nobody may change them."""
    return cast(Function, lru_cache(maxsize=8)(function))


class Arranger:
    """Keeps a column for a signal that was tracked lately, so that one which comes and goes changes nothing."""

    def __init__(self) -> None:
        self._layout = Layout((), {})
        self._columns: dict[Channel, int] = {}
        self._listed_ns: Ints = np.zeros(0, dtype=np.int64)
        """By column, the start of the last block that had it."""
        self._given: tuple[Channel, ...] = ()
        self._places: Ints = np.zeros(0, dtype=np.int64)
        """Of the channels given last."""
        self._in_place = True

    def arrange(self, block: Observations, glonass_channels: dict[str, int]) -> tuple[Layout, Observations]:
        """The block in the layout's columns, as contiguous arrays."""
        slots, now_ns = glonass_channels | block.station.glonass_channels, int(block.time_ns[0])
        if block.channels != self._given or slots != self._layout.glonass_channels:
            self._place(block.channels, slots, now_ns)
        self._listed_ns[self._places] = now_ns
        code_m, phase_cycles, doppler_hz, cn0_dbhz = (
            self._spread(values, np.float64, np.nan)
            for values in (block.code_m, block.phase_cycles, block.doppler_hz, block.cn0_dbhz)
        )
        time_ns, flags = np.ascontiguousarray(block.time_ns, np.int64), self._spread(block.flags, np.uint8, 0)
        layout = self._layout
        return layout, Observations(
            time_ns, layout.channels, code_m, phase_cycles, doppler_hz, cn0_dbhz, flags, block.station
        )

    def _place(self, channels: tuple[Channel, ...], slots: dict[str, int], now_ns: int) -> None:
        if slots != self._layout.glonass_channels or not self._columns.keys() >= set(channels):
            listed = zip(self._layout.channels, self._listed_ns.tolist(), strict=True)
            recent_ns = {channel: time_ns for channel, time_ns in listed if now_ns - time_ns <= _KEPT_NS}
            self._layout = Layout({*recent_ns, *channels}, slots)
            self._columns = {channel: column for column, channel in enumerate(self._layout.channels)}
            self._listed_ns = np.array([recent_ns.get(channel, now_ns) for channel in self._layout.channels])
        self._given, self._in_place = channels, channels == self._layout.channels
        self._places = np.fromiter(map(self._columns.__getitem__, channels), np.int64, len(channels))

    def _spread(self, values: Any, kind: type, missing: float) -> Any:
        if self._in_place:
            return np.ascontiguousarray(values, kind)
        spread: Any = np.full((len(values), len(self._columns)), missing, kind)
        spread[:, self._places] = values
        return spread
