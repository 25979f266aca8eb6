"""The table of states: the atmosphere and the ambiguities as the filter has estimated them, with their sigmas."""

from collections.abc import Sequence

import numpy as np

from ppprtk.engine.problem import AMBIGUITY_FIXED, FIXED, Estimates, Problem, by_column
from ppprtk.gnss.arrays import Ints, nans
from ppprtk.results.solution import Solution, States

_OF_RECEIVER = ("zenith_delay", "gradient_north", "gradient_east")


def state_rows(
    solution: Solution, channels: Sequence[tuple[str, str]], first_channel: Ints, problem: Problem, estimates: Estimates
) -> States:
    """Of the epochs that the filter has solved. `solution` is finished, and `first_channel` goes by satellite."""
    labels = [(state, "", "") for state in _OF_RECEIVER]
    labels += [("ionosphere", channels[first][0], "") for first in first_channel.tolist()]
    labels += [("ambiguity", sat, signal) for sat, signal in channels]
    # These arrays go by epoch and label. All the channels in use of a satellite hold the same ionosphere.
    ionosphere_m = np.fmax.reduceat(estimates.ionosphere_m, first_channel, axis=1)
    estimated_m = np.hstack([estimates.wet_delay_m[:, None], estimates.gradient_m, ionosphere_m, estimates.ambiguity_m])
    modelled_m = np.column_stack(
        [
            solution.zenith_delay_m - estimates.wet_delay_m[:, 0],
            nans(len(solution), 2),
            np.fmax.reduceat(by_column(problem, "ionosphere_m"), first_channel, axis=1),
            nans(len(solution), len(channels)),
        ]
    )
    fixed = np.zeros(modelled_m.shape, dtype=bool)
    fixed[:, -len(channels) :] = (estimates.flags & AMBIGUITY_FIXED != 0) & (estimates.outcome == FIXED)[:, None]
    cells = np.nonzero(np.isfinite(estimated_m[..., 0]) & np.isfinite(estimates.position_ecef_m[:, :1]))
    state, sat, signal = np.array(labels, dtype=object)[cells[1]].T
    return States(
        {
            "time_ns": solution.time_ns[cells[0]],
            "state": state,
            "sat": sat,
            "signal": signal,
            "value_m": estimated_m[..., 0][cells] + np.nan_to_num(modelled_m[cells]),
            "sigma_m": estimated_m[..., 1][cells],
            "modelled_m": modelled_m[cells],
            "fixed": fixed[cells],
        }
    )
