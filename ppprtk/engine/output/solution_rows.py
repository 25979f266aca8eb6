"""A run of epochs on its way to the solution: first what the codes give, then what the filter does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.engine import integrity
from ppprtk.engine import problem as outcomes
from ppprtk.engine.model.selection import DROPS, Selection
from ppprtk.engine.model.terms import Model
from ppprtk.engine.model.troposphere import DELAY_SCALE_HEIGHT_M
from ppprtk.engine.output.dilution import set_dilution
from ppprtk.engine.output.residuals import PendingResiduals, finish_residuals
from ppprtk.engine.output.state_rows import state_rows
from ppprtk.engine.problem import CODE_USED, FIXED, PHASE_USED, Estimates, Problem, is_solved
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.results.solution import Solution, Status

NO_POSITION_REASON = "too few satellites with a pseudorange and a healthy ephemeris"
_REASONS = {
    FIXED: "",
    outcomes.NO_INTEGERS: "too few phases with an integer bias",
    outcomes.IMPRECISE: "ambiguities not yet precise enough",
    outcomes.RIVALS: "other integers fit nearly as well",
    outcomes.MISFIT: "no integers fit the phases",
    outcomes.WEAK_GEOMETRY: "too weak a geometry for a centimetre position",
    outcomes.FLOAT_ONLY: "the settings ask for float only",
    outcomes.DISAGREEMENT: "the forward and backward fixes disagree",
}
_REASON_OF_OUTCOME = np.array([_REASONS.get(outcome) for outcome in range(max(_REASONS) + 1)], dtype=object)
_STATUS_OF_OUTCOME = np.where(np.arange(len(_REASON_OF_OUTCOME)) == FIXED, Status.FIXED, Status.FLOAT)
_SHORTAGES = np.array(
    ["too few corrected satellites" + (f": {cause.value}" if cause.value else "") for cause in DROPS], dtype=object
)


class PendingRows(NamedTuple):
    solution: Solution
    """The single-point solution."""
    problem: Problem
    axes: Floats
    antenna_ecef_m: Floats
    """From the marker to the antenna."""
    residuals: PendingResiduals | None
    sight_enu: Floats
    used: Bools
    """The satellites of the single point."""
    first_channel: Ints
    """By satellite."""
    channels: Sequence[tuple[str, str]] | None = None
    """The satellite and signal of each column, if the table of states is wanted."""


def pending_rows(
    tracked: Tracked,
    start: SinglePoint,
    model: Model,
    selection: Selection,
    problem: Problem,
    residuals: PendingResiduals | None,
) -> PendingRows:
    axes, solution = model.seen.axes, Solution.empty(tracked.observations.time_ns)
    antenna_m = tracked.observations.station.antenna_enu_m @ axes
    placed = np.isfinite(start.position_ecef_m[:, 0])
    solution.run[:] = problem.epochs["run"]
    solution.position_ecef_m = start.position_ecef_m - antenna_m
    solution.covariance_enu_m2 = _to_enu(start.covariance_ecef_m2, axes)
    solution.status[placed] = Status.SINGLE
    solution.reason = _SHORTAGES[selection.shortage]
    solution.reason[~placed] = NO_POSITION_REASON
    solution.correction_age_s = np.fmax.reduce(np.where(selection.sats, model.corrections.clock_age_s, np.nan), axis=1)
    solution.receiver_clock_s[:] = start.clock_s
    solution.zenith_delay_m[:] = model.troposphere.zenith_m
    used, first_channel = start.used & placed[:, None], tracked.layout.first_channel
    return PendingRows(solution, problem, axes, antenna_m, residuals, model.seen.sight_enu, used, first_channel)


def finish(pending: PendingRows, estimates: Estimates) -> Solution:
    solution, problem, solved = pending.solution, pending.problem, is_solved(estimates)
    placed = np.isfinite(estimates.position_ecef_m[:, :1])
    np.copyto(solution.position_ecef_m, estimates.position_ecef_m - pending.antenna_ecef_m, where=placed)
    stated_m2 = _to_enu(estimates.covariance_ecef_m2, pending.axes)
    np.copyto(solution.covariance_enu_m2, stated_m2, where=placed[..., None])
    solution.velocity_enu_m_s = estimates.velocity_enu_m_s
    solution.protection_m = integrity.protection_levels_m(solution.covariance_enu_m2)
    outcome = estimates.outcome[solved]
    solution.status[solved], solution.reason[solved] = _STATUS_OF_OUTCOME[outcome], _REASON_OF_OUTCOME[outcome]
    solution.ratio[:] = estimates.ratio
    solution.correction_age_s[~solved] = np.nan
    filtered = np.bitwise_or.reduceat(estimates.flags, pending.first_channel, axis=1) & (CODE_USED | PHASE_USED) != 0
    used = np.ascontiguousarray(np.where(solved[:, None], filtered, pending.used))
    solution.satellites[:] = np.add.reduce(used, axis=1)
    set_dilution(pending.sight_enu, used, solution.dop)
    # The troposphere was modelled at the single point, which is metres off in height.
    higher_m = np.vecdot(estimates.position_ecef_m - problem.epochs["origin_ecef_m"], pending.axes[:, 2])
    modelled_m = solution.zenith_delay_m * (1 - higher_m / DELAY_SCALE_HEIGHT_M)
    solution.zenith_delay_m = modelled_m + estimates.wet_delay_m[:, 0]
    solution.residuals = pending.residuals and finish_residuals(pending.residuals, estimates)
    if pending.channels:
        solution.states = state_rows(solution, pending.channels, pending.first_channel, problem, estimates)
    return solution


def _to_enu(covariance_ecef_m2: Floats, axes: Floats) -> Floats:
    return axes @ covariance_ecef_m2 @ axes.swapaxes(1, 2)
