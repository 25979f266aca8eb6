"""What the user is told of the filter's work: its resets, the signals that it distrusts, and what its model lacks."""

import numpy as np

from ppprtk.engine.layout import Layout
from ppprtk.engine.previous_epoch import Numbers
from ppprtk.engine.problem import (
    AMBIGUITY_RESET,
    CODE_BIASED,
    CODE_USED,
    HOLD_RESET,
    NUMERICAL_RESET,
    PHASE_USED,
    POSITION_RESET,
    WEIGHTED_DOWN,
    Estimates,
    Problem,
)
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.engine.stochastic.constants import DEFAULTS
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import to_iso
from ppprtk.observations.block import SIMULATED_RECEIVER
from ppprtk.results.solution import Summary

_RESETS = {
    POSITION_RESET: "position let go, since the pseudoranges contradicted it",
    AMBIGUITY_RESET: "all ambiguities restarted, since most phases jumped",
    HOLD_RESET: "a held fix let go with all ambiguities, since no integers fitted any more",
    NUMERICAL_RESET: "all forgotten, since absurd measurements broke the arithmetic",
}
_SUSPECTS = {
    WEIGHTED_DOWN: "Signal {} is far noisier than the others, or drifts against them, and is weighted down.",
    CODE_BIASED: "The pseudoranges of {} are biased by over a metre between satellites; the biases are estimated.",
}
_BITS = np.array([CODE_USED | PHASE_USED, *_SUSPECTS])
_SUSPECT_SHARE, _FEWEST_MEASUREMENTS = 0.25, 100
_NO_LOADING = (
    "Ocean loading is not modelled (give --blq). Near a coast it moves the height by some centimetres; the sigmas"
    " allow for that."
)
_PRECISE_M2 = 0.1**2


class Notices:
    def __init__(self) -> None:
        self._resets: dict[str, list[str]] = {}
        self._groups = Numbers()
        self._counts: Floats = np.zeros((0, len(_BITS)))
        """By signal, how many measurements had each of the bits."""
        self._layout, self._members = Layout((), {}), np.zeros((0, 0))
        """The latest layout, and by (signal, column) 1 where the column has the signal."""
        self._lacks_loading = False

    def enter(self, tracked: Tracked, problem: Problem, estimates: Estimates) -> None:
        epochs = problem.epochs
        for e in estimates.reset.nonzero()[0].tolist():
            self._resets.setdefault(_RESETS[estimates.reset[e]], []).append(to_iso(int(epochs["time_ns"][e])))
        if tracked.layout is not self._layout:
            self._layout, numbers = tracked.layout, self._groups.of(tracked.layout.groups)
            self._members = np.eye(len(self._groups))[:, numbers]
            self._counts = np.pad(self._counts, ((0, len(self._groups) - len(self._counts)), (0, 0)))
        self._counts += self._members @ np.add.reduce(estimates.flags[..., None] & _BITS != 0)
        if not self._lacks_loading and tracked.observations.station.receiver != SIMULATED_RECEIVER:
            near_base = epochs["local"] & ~epochs["real_time"] & (epochs["distance_m"] < DEFAULTS.loading_range_m / 2)
            precise = np.trace(estimates.covariance_ecef_m2, axis1=1, axis2=2) < _PRECISE_M2
            self._lacks_loading = bool((precise & ~near_base & ~epochs["loading"]).any())

    def add_to(self, summary: Summary) -> None:
        summary.resets = {cause: times.copy() for cause, times in self._resets.items()}
        summary.warnings += [
            f"The filter was reset, first at {times[0]}: {cause}." for cause, times in self._resets.items()
        ]
        for group, (used, *flagged) in zip(self._groups, self._counts.tolist(), strict=True):
            if max(flagged) > (least := _SUSPECT_SHARE * max(used, _FEWEST_MEASUREMENTS)):
                texts = zip(_SUSPECTS.values(), flagged, strict=True)
                summary.warnings += [text.format(group) for text, count in texts if count > least]
        summary.warnings += [_NO_LOADING] * self._lacks_loading
