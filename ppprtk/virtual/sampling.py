"""A station at any interval. Its model runs every second at least, so that no break between two epochs is missed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import BLOCK_EPOCHS, LOST_LOCK, Channel, Observations
from ppprtk.virtual.station import VirtualStation


class Sampler:
    def __init__(self, station: VirtualStation, interval_ns: int) -> None:
        """The interval is whole seconds, or divides one."""
        self.station, self._interval_ns = station, interval_ns
        self._broken: set[Channel] = set()
        """Since the last epoch that was given."""

    def between(self, after_ns: int, until_ns: int) -> Iterator[Observations]:
        """The epochs after the one time, up to and with the other."""
        step_ns = min(self._interval_ns, SECOND_NS)
        steps = range(after_ns // step_ns + 1, until_ns // step_ns + 1)
        for first in steps[::BLOCK_EPOCHS]:
            for block in self.station.observe(np.arange(first, min(first + BLOCK_EPOCHS, steps.stop)) * step_ns):
                if given := block if step_ns == self._interval_ns else self._thinned(block):
                    yield given

    def _thinned(self, block: Observations) -> Observations:
        kept = np.flatnonzero(block.time_ns % self._interval_ns == 0)
        so_far = (block.flags & LOST_LOCK).cumsum(axis=0) + np.array([one in self._broken for one in block.channels])
        broken = np.diff(so_far[[*kept, -1]], axis=0, prepend=0) > 0
        self._broken = {channel for channel, lost in zip(block.channels, broken[-1], strict=True) if lost}
        given = block[kept]
        return replace(given, flags=given.flags | (broken[:-1] & np.isfinite(given.phase_cycles)) * np.uint8(LOST_LOCK))
