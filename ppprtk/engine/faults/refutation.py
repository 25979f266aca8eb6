"""Positions that their own residuals refute, whatever the cause.

Under trees and between towers single codes are tens of metres late, but half of them stay within 4 m of the filter's
position and within 7 m of the single point, and half of the strong ones within 1.2 m.
"""

import numpy as np

from ppprtk.engine.filter.problem import FIXED, NO_POSITION, Estimates, Problem
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.gnss.arrays import Bools, Floats

STRONG_M, _PRECISE_M, SINGLE_M = 5.0, 12.0, 50.0
"""A position is refuted if more than half of its codes are further off: of 40 dB-Hz or more, or of all."""
_FEWEST_STRONG = 4
_GROSS_M = 1000.0  # such a satellite is left out, and says nothing against many others that agree
_USUAL_M = 1.0
_AGAINST_PER_SPARE = 4
_DOUBT = 0.5


def misfits_precise(problem: Problem, estimates: Estimates, refuted_before: bool) -> Bools | None:
    """By epoch; None if no epoch does. After one that does, a float position must fit within half of the limits."""
    residual_m = np.abs(estimates.residual_m[:, 0])
    if not refuted_before and np.count_nonzero(residual_m > STRONG_M) < 2:
        return None
    strong = problem.weakness_db <= 0
    refuted = _mostly_off(residual_m, strong)
    doubted = _mostly_off(residual_m / _DOUBT, strong) & (estimates.outcome != FIXED)
    for e in np.flatnonzero(doubted).tolist():
        refuted[e] |= refuted[e - 1] if e else refuted_before
    return refuted if refuted.any() else None


def _mostly_off(residual_m: Floats, strong: Bools) -> Bools:
    near = np.maximum((strong & (residual_m <= STRONG_M)).sum(axis=1), _FEWEST_STRONG - 1)
    off: Bools = (strong & (residual_m > STRONG_M)).sum(axis=1) > near
    off |= (residual_m > _PRECISE_M).sum(axis=1) > (residual_m <= _PRECISE_M).sum(axis=1)
    return off


def withdraw_precise(problem: Problem, estimates: Estimates, epochs: Bools) -> None:
    """In place, and from any later pass over the same problem. The residuals stay, to show why."""
    estimates.outcome[epochs] = NO_POSITION
    for values in (estimates.position_ecef_m, estimates.covariance_ecef_m2, estimates.ratio, estimates.wet_delay_m):
        values[epochs] = np.nan
    problem.origin_ecef_m[epochs] = np.nan


def withdraw_single(sats: list[str], start: SinglePoint, e: int) -> bool:
    """Takes one epoch's position away if it is refuted, or widens its covariance to its residuals; in place."""
    residual_m = np.abs(start.residual_m[e])
    if not (kept := residual_m < _GROSS_M).any():
        return False
    median_m = float(np.median(residual_m[kept]))
    unknowns = 3 + len({sats[s][0].replace("J", "G") for s in np.flatnonzero(start.used[e])})
    # Among many that disagree, some always agree by chance.
    spare, against = (residual_m < SINGLE_M).sum() - unknowns, (residual_m >= SINGLE_M).sum()
    if median_m > SINGLE_M or against > max(_AGAINST_PER_SPARE * (spare - 1), 1):
        start.position_ecef_m[e] = start.clock_s[e] = np.nan
        return True
    if median_m > _PRECISE_M:
        start.covariance_ecef_m2[e] *= (median_m / _USUAL_M) ** 2
    return False
