"""The receiver's hold on each carrier: lock, ambiguities, slips and the count of turns."""

from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.simulation.chance import Chance

_PULL_IN_S = 1.5
_SLIP_EVERY_S, _SLIP_DBHZ = 1500.0, 35.0  # ten times rarer with every 10 dB more
_UNFLAGGED_SHARE = 0.25


class Carriers(NamedTuple):
    """By (epoch, channel)."""

    locked: Bools
    flagged: Bools
    cycles: Floats
    """Ambiguity, slips and the turns followed."""


class _Memory(NamedTuple):
    """One channel at the last epoch of a block."""

    lost_epoch: float
    slipped_cycles: float = 0.0
    turns: float = 0.0
    reflected: float = 0.0


class Tracker:
    """Takes the blocks in order. The receiver has had lock for a while when the first begins."""

    def __init__(self, chance: Chance, interval_s: float) -> None:
        self._chance, self._interval_s = chance, interval_s
        self._pull_in = int(_PULL_IN_S / interval_s) + 1
        self._memory: dict[int, _Memory] = {}

    def follow(
        self, epoch: Ints, keys: Ints, received: Bools, reflected: Bools, cn0_dbhz: Floats, turns: Floats
    ) -> Carriers:
        """`epoch` is (E, 1) and `keys` (C,); the rest are by both.

        `turns` are wind-up and detours, in cycles. The loop follows their change to the nearest whole cycle only.
        """
        fresh = _Memory(epoch[0, 0] - 1 if epoch[0, 0] else -self._pull_in - 2)
        lost, slipped, followed, was_reflected = np.array([self._memory.get(key, fresh) for key in keys.tolist()]).T
        luck = self._chance.uniform("lock", keys, epoch)
        switched = np.diff(reflected, axis=0, prepend=was_reflected[None]) != 0
        broken = ~received | (switched & (luck > _UNFLAGGED_SHARE))
        lost = np.maximum.accumulate(np.where(broken, epoch, lost), axis=0)
        odds = self._interval_s / _SLIP_EVERY_S * 10 ** ((_SLIP_DBHZ - cn0_dbhz) / 10)
        slips = luck < odds
        sizes = np.zeros(luck.shape)
        sizes[slips] = self._slip_cycles(*(np.broadcast_to(part, slips.shape)[slips] for part in (keys, epoch)))
        slipped = slipped + sizes.cumsum(axis=0)
        followed = turns - np.rint(np.diff(turns, axis=0, prepend=followed[None])).cumsum(axis=0)
        last = zip(lost[-1], slipped[-1], followed[-1], reflected[-1], strict=True)
        self._memory = {key: _Memory(*values) for key, values in zip(keys.tolist(), last, strict=True)}
        flagged = (epoch - lost == self._pull_in + 1) | (slips & (luck > _UNFLAGGED_SHARE * odds))
        ambiguity = np.floor(200 * self._chance.uniform("ambiguity", keys, lost)) - 100
        return Carriers(epoch - lost > self._pull_in, flagged, ambiguity + slipped + followed)

    def _slip_cycles(self, keys: Ints, epoch: Ints) -> Floats:
        """Mostly one or two, and never none."""
        size = 2 * self._chance.normal("slip", keys, epoch)
        return np.where(size < 0, np.floor(size), np.floor(size) + 1)
