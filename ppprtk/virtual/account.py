"""What virtual stations have given, and why not more."""

from collections import Counter

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.engine.model.selection import DROPS, Drop
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Ints
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Observations

KEPT = [DROPS.index(Drop.USED), DROPS.index(Drop.SECOND_SIGNAL)]
"""A station gives every signal of a band, where the filter takes one."""
NO_IONOSPHERE = "no ionosphere for this satellite here"
_UNTOLD = (Drop.LOW, Drop.EXCLUDED, Drop.NO_CODE, Drop.NO_EPHEMERIS)  # the last two may be below the horizon


class Account:
    """It counts the epochs of the model, which come every second even where fewer are given."""

    def __init__(self) -> None:
        self.sources: dict[Source, None] = {}
        self.sats: set[str] = set()
        self.signals: set[str] = set()
        self.epochs = self.fixable_epochs = 0
        self.breaks = 0
        """How often a phase lost lock while it was being given."""
        self.corrected_ns = 0
        """When the first corrections came."""
        self.dropped: dict[str, Counter[str]] = {}
        """By cause and satellite, the epochs above the mask without any signal."""

    def enter(self, tracked: Tracked, source: Source, drop: Ints, has_atmosphere: Bools, block: Observations) -> None:
        layout, given, held = tracked.layout, np.isfinite(block.code_m), np.isfinite(block.phase_cycles)
        for c in np.flatnonzero(given.any(axis=0)).tolist():
            self.sources[source] = None
            self.sats.add(layout.channels[c].sat)
            self.signals.add(layout.groups[c])
        self.epochs += int(given.any(axis=1).sum())
        self.fixable_epochs += int((held & (block.flags & HALF_CYCLE == 0)).any(axis=1).sum())
        self.breaks += int((held[:-1] & (block.flags[1:] & LOST_LOCK > 0)).sum())
        lost, cause = ~tracked.by_satellite(np.logical_or, given), drop[:, layout.first_channel]
        for number in np.unique(cause[lost]).tolist():
            where, name = lost & (cause == number), DROPS[number].value
            if number in KEPT:
                where, name = where & ~has_atmosphere, NO_IONOSPHERE
            if DROPS[number] not in _UNTOLD and where.any():
                counts = Counter(dict(zip(layout.sats, where.sum(axis=0).tolist(), strict=True)))
                self.dropped[name] = self.dropped.get(name, Counter()) + counts
