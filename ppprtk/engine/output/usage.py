"""The account of a run for the summary: what was used, what was dropped and why."""

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.store import Choice
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.model.selection import DROPS, Drop, Selection
from ppprtk.engine.model.terms import Model
from ppprtk.engine.output.residuals import FAULTS
from ppprtk.engine.problem import CODE_USED, LOCAL, PHASE_USED, Estimates, is_solved
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints, one_hot
from ppprtk.gnss.repeats import Repeats
from ppprtk.observations.block import Station
from ppprtk.results.solution import Summary

_BY_SIGNAL = (Drop.NO_FREQUENCY, Drop.NO_BIAS, Drop.SECOND_SIGNAL)
_TOLD = CODE_USED | PHASE_USED | sum(FAULTS)


class Usage:
    def __init__(self) -> None:
        self.station = Station()
        self.sources: dict[Source, None] = {}
        """Those that served an epoch, in order."""
        self.local_epochs = 0
        self._sats: set[str] = set()
        self._signals: set[str] = set()
        self._dropped: dict[tuple[str, str], int] = {}
        """By cause and name, in order."""
        self._repeats = Repeats()
        self._areas: dict[str, list[list[float]]] = {}

    def enter(self, tracked: Tracked, choice: Choice, model: Model, selection: Selection, estimates: Estimates) -> None:
        observations, layout, matched = tracked.observations, tracked.layout, model.biases.matched
        self.station = observations.station
        local = is_solved(estimates) & np.logical_or.reduce(model.ionosphere_kind == LOCAL, axis=1)
        self.local_epochs += int(np.count_nonzero(local))
        if choice.tables.tables:
            self.sources[choice.tables.source] = None
        for area in (choice.ionosphere_area, choice.troposphere_area):
            if area and area.name not in self._areas:
                self._areas[area.name] = area.nodes_deg.round(4).tolist()
        measured = np.isfinite(observations.code_m) | np.isfinite(observations.phase_cycles)
        drop, flags = selection.drop * measured, estimates.flags & _TOLD
        topics, lost = self._repeats.once(
            lambda rows: self._losses(layout, matched, drop[rows], flags[rows]), (layout, matched), drop, flags
        )
        for topic, epochs in zip(topics, lost.sum(axis=0).tolist(), strict=True):
            self._dropped[topic] += epochs

    def _losses(
        self, layout: Layout, matched: dict[tuple[str, str], str], drop: Ints, flags: Ints
    ) -> tuple[list[tuple[str, str]], Bools]:
        """Notes what was used. Gives causes with names, and the epochs in which any channel of the name has it."""
        for c in np.flatnonzero((flags & (CODE_USED | PHASE_USED)).any(axis=0)).tolist():
            (sat, signal), group = layout.channels[c], layout.groups[c]
            corrected = matched.get((sat[0], signal), signal)
            self._sats.add(sat)
            self._signals.add(group if corrected == signal else f"{group} as {corrected}")
        raised, numbers = int(np.bitwise_or.reduce(flags, axis=None)), np.bincount(drop.ravel()).nonzero()[0].tolist()
        causes = [(DROPS[n].value, DROPS[n] in _BY_SIGNAL, drop == n) for n in numbers if DROPS[n] is not Drop.USED]
        causes += [(fault, False, flags & bit != 0) for bit, fault in FAULTS.items() if raised & bit]
        topics, lost = [], [np.zeros((len(drop), 0), dtype=bool)]
        for cause, by_signal, cells in causes:
            names, members = _names(layout, by_signal)
            hit = cells @ members > 0
            (places,) = hit.any(axis=0).nonzero()
            topics += [(cause, names[place]) for place in places.tolist()]
            lost.append(hit.take(places, axis=1))
        if not self._dropped.keys() >= set(topics):
            self._dropped = dict(sorted((dict.fromkeys(topics, 0) | self._dropped).items()))
        return topics, np.concatenate(lost, axis=1)

    def summary(self) -> Summary:
        services = [
            " ".join(filter(None, (source.conventions.name, source.label and f"({source.label})")))
            for source in self.sources
        ]
        dropped: dict[str, dict[str, int]] = {}
        for (cause, name), epochs in self._dropped.items():
            dropped.setdefault(cause, {})[name] = epochs
        return Summary(
            marker=self.station.marker,
            antenna=self.station.antenna,
            antenna_height_m=self.station.antenna_height_m,
            services=services,
            frame="; ".join(dict.fromkeys(source.conventions.frame for source in self.sources)) or "broadcast (WGS 84)",
            satellites=sorted(self._sats),
            signals=sorted(self._signals),
            dropped=dropped,
            areas=dict(self._areas),
        )


@per_layout
def _names(layout: Layout, of_signals: bool) -> tuple[list[str], Floats]:
    """Those of the signals or of the satellites, and which of them each channel has."""
    names = layout.groups if of_signals else [sat for sat, _ in layout.channels]
    return sorted(set(names)), one_hot(names)
