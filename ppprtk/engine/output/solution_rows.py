"""A run of epochs on its way to the solution: first what the codes give, then what the filter does."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppprtk.engine.filter import problem as outcomes
from ppprtk.engine.filter.problem import CODE_USED, FIXED, PHASE_USED, Estimates, Problem
from ppprtk.engine.model.selection import DROPS, Drop, Selection
from ppprtk.engine.model.terms import Model
from ppprtk.engine.model.troposphere import DELAY_SCALE_HEIGHT_M
from ppprtk.engine.output import integrity
from ppprtk.engine.output.dilution import dilution
from ppprtk.engine.output.residuals import PendingResiduals, finish_residuals
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss import frames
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
_EVERYDAY_DROPS = (Drop.USED, Drop.EXCLUDED, Drop.NO_CODE, Drop.LOW, Drop.SECOND_SIGNAL)
_TELLING = np.array([cause not in _EVERYDAY_DROPS for cause in DROPS])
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


def pending_rows(
    tracked: Tracked,
    start: SinglePoint,
    model: Model,
    selection: Selection,
    problem: Problem,
    residuals: PendingResiduals | None,
) -> PendingRows:
    axes, solution = model.seen.axes, Solution.empty(problem.time_ns)
    antenna_m = frames.from_enu(np.array(tracked.observations.station.antenna_enu_m), axes)
    placed = np.isfinite(start.position_ecef_m[:, 0])
    solution.run[:] = problem.run
    solution.position_ecef_m[:] = start.position_ecef_m - antenna_m
    solution.covariance_enu_m2[:] = _to_enu(start.covariance_ecef_m2, axes)
    solution.status[placed], solution.satellites[placed] = Status.SINGLE, start.used[placed].sum(axis=1)
    solution.reason[:] = np.where(placed, _shortage(selection.drop), NO_POSITION_REASON)
    ages_s = np.where(selection.code | selection.phase, model.corrections.clock_age_s[:, tracked.column], np.nan)
    solution.correction_age_s[:] = np.fmax.reduce(ages_s, axis=1)
    solution.receiver_clock_s[:] = start.clock_s
    solution.zenith_delay_m[:] = model.troposphere.zenith_m
    sight_enu = np.nan_to_num(model.seen.sight_enu)
    return PendingRows(solution, problem, axes, antenna_m, residuals, sight_enu, start.used & placed[:, None])


def finish(pending: PendingRows, estimates: Estimates) -> Solution:
    solution, solved = pending.solution, np.isfinite(estimates.position_ecef_m[:, 0])
    solution.position_ecef_m[solved] = (estimates.position_ecef_m - pending.antenna_ecef_m)[solved]
    covariance_m2 = _to_enu(estimates.covariance_ecef_m2, pending.axes)
    near = integrity.is_near(pending.problem)
    solution.covariance_enu_m2[solved] = integrity.stated_covariance_enu_m2(covariance_m2, estimates, near)[solved]
    solution.protection_m[:] = integrity.protection_levels_m(solution.covariance_enu_m2)
    solution.status[solved] = np.where(estimates.outcome == FIXED, Status.FIXED, Status.FLOAT)[solved]
    solution.reason[solved] = [_REASONS[outcome] for outcome in estimates.outcome[solved].tolist()]
    solution.ratio[:] = estimates.ratio
    solution.correction_age_s[~solved] = np.nan
    opens = np.flatnonzero(np.diff(pending.problem.column, prepend=-1))
    used = np.logical_or.reduceat(estimates.flags & (CODE_USED | PHASE_USED) != 0, opens, axis=1)
    solution.satellites[solved] = used.sum(axis=1)[solved]
    solution.dop[:] = dilution(pending.sight_enu, np.where(solved[:, None], used, pending.used))
    # The troposphere was modelled at the single point, which is metres off in height.
    higher_m = frames.dot(estimates.position_ecef_m - pending.problem.origin_ecef_m, pending.axes[:, 2])
    solution.zenith_delay_m *= 1 - higher_m / DELAY_SCALE_HEIGHT_M
    solution.zenith_delay_m += estimates.wet_delay_m
    solution.residuals = pending.residuals and finish_residuals(pending.residuals, estimates)
    return solution


def _to_enu(covariance_ecef_m2: Floats, axes: Floats) -> Floats:
    return axes @ covariance_ecef_m2 @ axes.swapaxes(1, 2)


def _shortage(drop: Ints) -> NDArray[Any]:
    """By epoch, the reason to give if the filter lacks satellites: the commonest cause of their loss."""
    cells = drop + len(DROPS) * np.arange(len(drop))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(drop) * len(DROPS)).reshape(len(drop), -1)
    chosen: NDArray[Any] = _SHORTAGES[(counts * _TELLING).argmax(axis=1)]
    return chosen
