"""One pass of the compiled filter through a recording, block after block."""

import numpy as np

from ppprtk.engine.filter.kalman import new_states
from ppprtk.engine.filter.loop import run_filter
from ppprtk.engine.filter.problem import Estimates, Problem, new_estimates, new_memory
from ppprtk.engine.integers.validation import Criteria

CRITERIA = Criteria()


class Recursion:
    def __init__(self, static: bool) -> None:
        self._static = static
        self._states, self._memory = new_states(0), new_memory()

    def run(self, problem: Problem) -> Estimates:
        channels = np.isfinite(problem.code_m).any(axis=0) | np.isfinite(problem.phase_m).any(axis=0)
        sats, groups = (len(set(labels[channels].tolist())) for labels in (problem.column, problem.group_number))
        most_states = int(self._states.size[0]) + 4 + 2 * sats + 2 * groups + 2 * int(channels.sum())
        if most_states > len(self._states.mean):
            self._states = new_states(most_states, self._states)
        estimates = new_estimates(*problem.code_m.shape)
        run_filter(self._states, self._memory, problem, self._static, CRITERIA, estimates)
        return estimates
