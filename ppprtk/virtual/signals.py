"""The signals that a virtual station gives: those that the service corrects."""

from collections import Counter

import numpy as np

from ppprtk.corrections.biases import TWINS
from ppprtk.corrections.records import CodeBias, PhaseBias
from ppprtk.corrections.store import Choice
from ppprtk.engine.layout import Layout
from ppprtk.gnss.arrays import Ints
from ppprtk.observations.block import Channel

# For a system without any bias, where the broadcast group delays stand in.
_USUAL: dict[str, tuple[str, ...]] = {
    "G": ("1C", "2W"),
    "R": ("1C", "2C"),
    "E": ("1C", "7Q"),
    "J": ("1C", "2L"),
    "C": ("2I", "6I"),
}


class Signals:
    """A signal that has once been corrected keeps its column."""

    def __init__(self) -> None:
        self._of_system: dict[str, set[str]] = {}
        self._leads: dict[str, str] = {}
        """By system and band, as "G2", the signal whose phase all signals of the band are given."""
        self._layout, self._lead = Layout((), {}), np.zeros(0, dtype=np.int64)

    def arrange(self, sats: list[str], choice: Choice, glonass_channels: dict[str, int]) -> tuple[Layout, Ints]:
        """The layout, and for each channel the one that lends it its phase.

        RTCM and RINEX want the phases of one band aligned, and a service's biases for them differ by a fraction.
        """
        phases, codes = (
            table.names() for table in choice.tables.of_kinds((PhaseBias, CodeBias), choice.ionosphere_area)
        )
        phased = {sat[0] for sat, _ in phases}
        counts = Counter((sat[0], signal) for sat, signal in [*phases, *(n for n in codes if n[0][0] not in phased)])
        for system, signal in sorted(counts, key=lambda group: (-counts[group], group)):
            self._add(system, signal)
        for (system, band), twin in TWINS.items():
            if system + band in self._leads and system + twin not in self._leads:
                self._add(system, twin + self._leads[system + band][1])
        channels = [Channel(sat, own) for sat in sats for own in self._of_system.get(sat[0]) or _USUAL.get(sat[0], ())]
        if tuple(sorted(channels)) != self._layout.channels or glonass_channels != self._layout.glonass_channels:
            self._layout = Layout(channels, dict(glonass_channels))
            column = {channel: c for c, channel in enumerate(self._layout.channels)}
            leads = [Channel(sat, self._leads.get(sat[0] + own[0], own)) for sat, own in self._layout.channels]
            self._lead = np.array([column[channel] for channel in leads], dtype=np.int64)
        return self._layout, self._lead

    def _add(self, system: str, signal: str) -> None:
        self._of_system.setdefault(system, set()).add(signal)
        self._leads.setdefault(system + signal[0], signal)
