"""One pass of the compiled filters through a recording, block after block."""

import numpy as np

from ppprtk.engine.estimator.loop import run_filters
from ppprtk.engine.filter.kalman import new_states
from ppprtk.engine.filter.problem import Estimates, Problem, new_estimates
from ppprtk.engine.filter.records import EPOCH, ROW, SIGNAL, Records, new_memory
from ppprtk.engine.filter.tuning import Tuning, as_record

TUNING = Tuning()


class FilterPass:
    def __init__(self, static: bool) -> None:
        self._static, self._tuning = static, as_record(TUNING)
        self._states, self._memories = (new_states(0), new_states(0)), (new_memory(), new_memory())
        self._leader_and_run = np.array([0, -1])
        self._work = _new_work(0)

    def run(self, problem: Problem) -> Estimates:
        self._make_room(problem)
        epochs, channels = problem.code_m.shape
        work = self._work = self._work if self._work[1].shape[1] == channels else _new_work(channels)
        estimates = new_estimates(epochs, channels)
        run_filters(
            self._states, self._memories, self._leader_and_run, work, problem, self._static, self._tuning, estimates
        )
        return estimates

    def _make_room(self, problem: Problem) -> None:
        (channels,) = np.isfinite(np.fmax.reduce(np.fmax(problem.code_m, problem.phase_m))).nonzero()
        sats, groups = len(set(problem.column[channels].tolist())), len(set(problem.group_number[channels].tolist()))
        first, second = self._states
        most_states = int(max(first.size[0], second.size[0])) + 5 + 2 * sats + 2 * groups + 2 * len(channels)
        if most_states > len(first.mean):
            self._states = (new_states(most_states, first), new_states(most_states, second))


def _new_work(channels: int) -> tuple[Records, Records, Records]:
    return np.zeros(2, EPOCH), np.zeros((2, channels), SIGNAL), np.zeros(2 * channels, ROW)
