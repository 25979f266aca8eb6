"""Where the antenna is set up and, in static mode, starting anew wherever it has moved."""

from itertools import pairwise

import numpy as np

from ppprtk.engine.filter import Filter
from ppprtk.engine.output.solution_rows import PendingRows, finish
from ppprtk.engine.problem import Estimates
from ppprtk.engine.stochastic.constants import DEFAULTS, Constants
from ppprtk.gnss.arrays import Ints
from ppprtk.observations.block import Station
from ppprtk.results.points.occupations import Stay
from ppprtk.results.points.standing import MOVING, Watch


class Stays:
    """A static filter cannot see its antenna move: it takes that for cycle slips. So a kinematic one runs beside it,
    and gives the positions between stays.
    """

    def __init__(self, static: bool, constants: Constants = DEFAULTS) -> None:
        self.found: list[Stay] = []
        self._static = Filter(True, constants) if static else None
        self._watch = Watch()
        self._set_up: tuple[object, ...] = ()
        self._spell: int | None = None
        """Of the last epoch; None at the start of a set-up."""
        self._runs, self._label = 0, np.zeros((1, 2), dtype=np.int64)

    def follow(self, station: Station, pending: PendingRows, kinematic: Estimates) -> tuple[PendingRows, Estimates]:
        """Notes a block's stays, and gives the estimates of the mode that was asked for."""
        time_ns = pending.solution.time_ns
        if (set_up := (station.marker, station.antenna, station.antenna_enu_m, station.moving)) != self._set_up:
            self._watch, self._set_up, self._spell = Watch(), set_up, None
        spells = np.full(len(time_ns), MOVING if station.moving else 0)
        if self._static and not station.moving:
            copy = pending._replace(solution=pending.solution.select(np.arange(len(time_ns))), residuals=None)
            spells = self._watch.spells(finish(copy, kinematic))
        stay_number = self._note(station, time_ns, spells)
        if not self._static:
            return pending, kinematic
        moving = spells == MOVING
        pending.solution.run += stay_number
        # Between stays the static filter restarts at every epoch.
        labels = np.column_stack([pending.solution.run, np.where(moving, time_ns, 0)])
        runs = self._runs + np.cumsum(np.diff(labels, axis=0, prepend=self._label).any(axis=1))
        self._runs, self._label = int(runs[-1]), labels[-1:]
        pending.problem.epochs["run"] = runs
        static = self._static.run(pending.problem)
        moving |= pending.problem.epochs["uncorrected"]  # without corrections a move would not show
        for own, other in zip(static, kinematic, strict=True):
            own[moving] = other[moving]
        return pending, static._replace(velocity_enu_m_s=kinematic.velocity_enu_m_s)

    def _note(self, station: Station, time_ns: Ints, spells: Ints) -> Ints:
        """By epoch, the number of its stay, or of the one before."""
        numbers = np.zeros(len(spells), dtype=np.int64)
        for first, end in pairwise([0, *((spells[1:] != spells[:-1]).nonzero()[0] + 1).tolist(), len(spells)]):
            spell, first_ns, last_ns = int(spells[first]), int(time_ns[first]), int(time_ns[end - 1])
            if spell == MOVING:
                if self._spell not in (None, MOVING):
                    self.found[-1].onset_ns = self._watch.onsets_ns.popleft()
            elif spell == self._spell:
                self.found[-1].last_ns = last_ns
            else:
                height_m = station.antenna_height_m
                self.found.append(Stay(station.marker, station.antenna, height_m, first_ns, last_ns, spell > 0))
            self._spell, numbers[first:end] = spell, max(len(self.found) - 1, 0)
        return numbers
