"""One pass of the compiled filters through a recording, block after block."""

import numpy as np

from ppprtk.engine.filter.kalman import new_states
from ppprtk.engine.filter.loop import run_filters
from ppprtk.engine.filter.problem import Estimates, Problem, new_estimates
from ppprtk.engine.filter.records import EPOCH, ROW, SIGNAL, new_memory
from ppprtk.engine.filter.tuning import Tuning, as_record

TUNING = Tuning()


class FilterPass:
    def __init__(self, static: bool) -> None:
        self._static, self._tuning = static, as_record(TUNING)
        self._states, self._memories = (new_states(0), new_states(0)), (new_memory(), new_memory())
        self._leader_and_run = np.array([0, -1])

    def run(self, problem: Problem) -> Estimates:
        self._make_room(problem)
        epochs, channels = problem.code_m.shape
        work = np.zeros(2, EPOCH), np.zeros((2, channels), SIGNAL), np.zeros(2 * channels, ROW)
        estimates = new_estimates(epochs, channels)
        run_filters(
            self._states, self._memories, self._leader_and_run, work, problem, self._static, self._tuning, estimates
        )
        return estimates

    def _make_room(self, problem: Problem) -> None:
        channels = np.isfinite(problem.code_m).any(axis=0) | np.isfinite(problem.phase_m).any(axis=0)
        sats, groups = (len(set(labels[channels].tolist())) for labels in (problem.column, problem.group_number))
        first, second = self._states
        most_states = int(max(first.size[0], second.size[0])) + 5 + 2 * sats + 2 * groups + 2 * int(channels.sum())
        if most_states > len(first.mean):
            self._states = (new_states(most_states, first), new_states(most_states, second))
