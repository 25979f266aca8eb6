"""The ephemerides that the corrections name, and what comes with them: health, and the broadcast group delays."""

from typing import NamedTuple

import numpy as np

from ppprtk.corrections.conventions import Conventions
from ppprtk.corrections.satellites import SatelliteCorrections
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.model.equipment import REFERENCE_BANDS
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Bools, Floats, Ints, one_hot
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.repeats import Repeats, Rows
from ppprtk.gnss.signals import frequency_hz


class Named(NamedTuple):
    """By (epoch, satellite)."""

    ephemeris: Ints
    """-1 where none is named, or that one is missing."""
    or_nearest: Ints
    healthy: Bools
    only_rounded: Bools
    """Whether the one that is named is there, but too coarsely encoded."""
    code_bias_m: Floats
    """By (epoch, channel). The broadcast group delays stand in for a system without any code bias."""


class NamedEphemerides:
    def __init__(self, ephemerides: EphemerisStore) -> None:
        self._ephemerides, self._repeats = ephemerides, Repeats()

    def find(
        self, tracked: Tracked, nearest: Ints, sent: SatelliteCorrections, code_bias_m: Floats, conventions: Conventions
    ) -> Named:
        store, layout, time_ns = self._ephemerides, tracked.layout, tracked.observations.time_ns
        served = np.isfinite(code_bias_m) @ _systems(layout) > 0

        def evaluate(rows: Rows) -> tuple[Ints, Ints, Bools, Bools, Bools, Floats]:
            now_ns, iode, modulus = time_ns[rows], sent.iode[rows], sent.iode_modulus[rows]
            index = store.by_issue(layout.sats, now_ns, iode, modulus, messages=conventions.messages)
            rounded = store.by_issue(layout.sats, now_ns, np.where(index < 0, iode, -1), modulus, exact=False)
            or_nearest = np.where(index >= 0, index, nearest[rows])
            unserved = (served[rows] @ _systems(layout).T == 0) & tracked.by_channel(index >= 0)
            delay_m: Floats = np.zeros((len(index), 1))
            if unserved.any():
                delay_m = self._group_delays_m(layout, index, nearest[rows], conventions)
            return index, or_nearest, store.healthy(or_nearest, now_ns), rounded >= 0, unserved, delay_m

        context, spell = (layout, store.revision, conventions), store.spells(time_ns)
        index, or_nearest, healthy, only_rounded, unserved, delay_m = self._repeats.once(
            evaluate, context, spell, nearest, sent.iode, sent.iode_modulus, served
        )
        return Named(index, or_nearest, healthy, only_rounded, np.where(unserved, delay_m, code_bias_m))

    def _group_delays_m(self, layout: Layout, named: Ints, nearest: Ints, conventions: Conventions) -> Floats:
        channels, precise = layout.channels, conventions.orbit_point == "centre of mass"
        index = (nearest if precise else named)[:, layout.column]
        delay_s = self._ephemerides.group_delay_s(index, [signal for _, signal in channels])
        if precise:  # such clocks are those of an ionosphere-free combination, which the broadcast one need not be
            bands = [[REFERENCE_BANDS[sat[0]][place] for sat, _ in channels] for place in (0, 1)]
            first_s, second_s = (self._ephemerides.group_delay_s(index, own) for own in bands)
            first, second = (
                np.array([frequency_hz(sat[0], band, 0) ** 2 for (sat, _), band in zip(channels, own, strict=True)])
                for own in bands
            )
            delay_s = delay_s - (first * first_s - second * second_s) / (first - second)
        return LIGHT_M_S * delay_s


@per_layout
def _systems(layout: Layout) -> Floats:
    return one_hot([sat[0] for sat, _ in layout.channels])
