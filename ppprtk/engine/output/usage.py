"""The account of a run for the summary: what was used, what was dropped and why."""

from collections import Counter, defaultdict

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.store import Choice
from ppprtk.engine.filter.problem import CODE_USED, PHASE_USED, Estimates
from ppprtk.engine.model.selection import DROPS, Drop, Selection, group_names
from ppprtk.engine.model.terms import LOCAL, Model
from ppprtk.engine.output.residuals import FAULTS
from ppprtk.engine.single_point.epoch_fits import one_hot
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools
from ppprtk.observations.block import Station
from ppprtk.results.solution import Summary

_BY_SIGNAL = (Drop.NO_FREQUENCY, Drop.NO_BIAS, Drop.SECOND_SIGNAL)


class Usage:
    def __init__(self) -> None:
        self.station = Station()
        self.sources: dict[Source, None] = {}
        """Those that served an epoch, in order."""
        self.local_epochs = 0
        self._sats: set[str] = set()
        self._signals: set[str] = set()
        self._dropped: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._areas: dict[str, list[list[float]]] = {}

    def enter(self, tracked: Tracked, choice: Choice, model: Model, selection: Selection, estimates: Estimates) -> None:
        observations, groups = tracked.observations, group_names(tracked)
        sats = [sat for sat, _ in observations.channels]
        self.station = observations.station
        solved = np.isfinite(estimates.position_ecef_m[:, 0])
        self.local_epochs += int((solved & (model.ionosphere_kind == LOCAL).any(axis=1)).sum())
        if choice.tables.tables:
            self.sources[choice.tables.source] = None
        for area in (choice.ionosphere_area, choice.troposphere_area):
            if area and area.name not in self._areas:
                self._areas[area.name] = area.nodes_deg.round(4).tolist()
        for c in np.flatnonzero((estimates.flags & (CODE_USED | PHASE_USED)).any(axis=0)).tolist():
            sat, signal = observations.channels[c]
            corrected = model.biases.matched.get((sat[0], signal), signal)
            self._sats.add(sat)
            self._signals.add(groups[c] if corrected == signal else f"{groups[c]} as {corrected}")
        measured = np.isfinite(observations.code_m) | np.isfinite(observations.phase_cycles)
        for number in np.flatnonzero(np.bincount(selection.drop[measured])).tolist():
            if (cause := DROPS[number]) is not Drop.USED:
                self._count(cause.value, groups if cause in _BY_SIGNAL else sats, measured & (selection.drop == number))
        raised = int(np.bitwise_or.reduce(estimates.flags, axis=None))
        for bit, fault in FAULTS.items():
            if raised & bit:
                self._count(fault, sats, estimates.flags & bit != 0)

    def _count(self, cause: str, names: list[str], cells: Bools) -> None:
        """The epochs in which any channel of a name has a cell."""
        epochs = (cells @ one_hot(names) > 0).sum(axis=0).tolist()
        self._dropped[cause].update(
            {name: count for name, count in zip(sorted(set(names)), epochs, strict=True) if count}
        )

    def summary(self) -> Summary:
        services = [
            " ".join(filter(None, (source.conventions.name, source.label and f"({source.label})")))
            for source in self.sources
        ]
        return Summary(
            marker=self.station.marker,
            antenna=self.station.antenna,
            antenna_height_m=self.station.antenna_enu_m[2],
            services=services,
            frame="; ".join(dict.fromkeys(source.conventions.frame for source in self.sources)) or "broadcast (WGS 84)",
            satellites=sorted(self._sats),
            signals=sorted(self._signals),
            dropped={cause: dict(sorted(counts.items())) for cause, counts in sorted(self._dropped.items())},
            areas=dict(self._areas),
        )
