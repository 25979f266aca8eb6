"""Precise positions that their own residuals refute, whatever the cause.

Under trees and between towers single codes are tens of metres late, but half of them stay within 4 m of the filter's
position, and half of the strong ones within 1.2 m.
"""

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.engine.output.solution_rows import PendingRows
from ppprtk.engine.problem import FIXED, NO_POSITION, Estimates, Problem, by_column
from ppprtk.engine.single_point.position import Screened
from ppprtk.gnss.arrays import Bools, Floats
from ppprtk.gnss.time import to_iso

WRONG_TAGS = "the time tags look wrong"
CONTRADICTION = "the pseudoranges contradict each other"
MISFIT = "the corrected pseudoranges do not fit the position"
_STRONG_M, _PRECISE_M = 5.0, 12.0
"""A position is refuted if more than half of its codes are further off: of 40 dB-Hz or more, or of all."""
_STRONG_DBHZ, _FEWEST_STRONG = 40.0, 4
_DOUBT = 0.5


class Judge:
    def __init__(self, tally: Tally) -> None:
        self.said: list[str] = []
        """Its warning, once it has given it."""
        self._tally, self._misfitting = tally, False

    def withdraw(self, screened: Screened, rows: PendingRows, estimates: Estimates) -> None:
        """Withdraws the filter's positions that cannot stand, and gives the rows their reasons; in place."""
        solution = rows.solution
        if screened.contradicted_ns:
            solution.reason[np.isin(solution.time_ns, screened.contradicted_ns)] = CONTRADICTION
        refuted = _misfits(rows.problem, estimates, self._misfitting)
        self._misfitting = refuted is not None and bool(refuted[-1])
        if not screened.tags_sure:
            _withdraw(rows.problem, estimates, placed := solution.has_position)
            solution.reason[placed] = WRONG_TAGS
        elif refuted is not None:
            _withdraw(rows.problem, estimates, refuted)
            solution.reason[refuted] = MISFIT
            self.said = self.said or [
                f"Most corrected pseudoranges, or most of the strong ones, misfit by over {_STRONG_M:g} m (first at"
                f" {to_iso(int(solution.time_ns[refuted][0]))}). Such epochs are neither float nor fixed: check the"
                " observations, ephemerides and corrections."
            ]
            self._tally.warn(self.said[0])


def _misfits(problem: Problem, estimates: Estimates, refuted_before: bool) -> Bools | None:
    """By epoch; None if no epoch does. After one that does, a float position must fit within half of the limits."""
    residual_m = np.abs(estimates.residual_m[:, 0])
    if not refuted_before and np.count_nonzero(residual_m > _STRONG_M) < 2:
        return None
    strong = ~(by_column(problem, "cn0_dbhz") < _STRONG_DBHZ)
    refuted = _mostly_off(residual_m, strong)
    doubted = _mostly_off(residual_m / _DOUBT, strong) & (estimates.outcome != FIXED)
    for e in np.flatnonzero(doubted).tolist():
        refuted[e] |= refuted[e - 1] if e else refuted_before
    return refuted if refuted.any() else None


def _mostly_off(residual_m: Floats, strong: Bools) -> Bools:
    near = np.maximum((strong & (residual_m <= _STRONG_M)).sum(axis=1), _FEWEST_STRONG - 1)
    off: Bools = (strong & (residual_m > _STRONG_M)).sum(axis=1) > near
    off |= (residual_m > _PRECISE_M).sum(axis=1) > (residual_m <= _PRECISE_M).sum(axis=1)
    return off


def _withdraw(problem: Problem, estimates: Estimates, epochs: Bools) -> None:
    """In place, and from any later pass over the same problem. The residuals stay, to show why."""
    estimates.outcome[epochs] = NO_POSITION
    for values in (estimates.position_ecef_m, estimates.covariance_ecef_m2, estimates.ratio, estimates.wet_delay_m):
        values[epochs] = np.nan
    problem.epochs["origin_ecef_m"][epochs] = np.nan
