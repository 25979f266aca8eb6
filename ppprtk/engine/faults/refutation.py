"""Positions that their own residuals refute, whatever the cause.

Under trees and between towers single codes are tens of metres late, but half of them stay within 2.3 m of the filter's
position and within 6.3 m of the single point.
"""

import numpy as np

from ppprtk.engine.filter.problem import NO_POSITION, Estimates, Problem
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.gnss.arrays import Bools

PRECISE_M, SINGLE_M = 10.0, 50.0
"""A position is refuted if more than half of its codes are further off."""
_GROSS_M = 1000.0  # such a satellite is left out, and says nothing against many others that agree
_USUAL_M = 1.0


def misfits_precise(estimates: Estimates) -> Bools:
    """By epoch."""
    residual_m = np.abs(estimates.residual_m[:, 0])
    refuted: Bools = (residual_m > PRECISE_M).sum(axis=1) > (residual_m <= PRECISE_M).sum(axis=1)
    return refuted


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
    unchecked = (residual_m < SINGLE_M).sum() <= unknowns + 1 < (residual_m >= 0).sum() - 1
    if median_m > SINGLE_M or unchecked:
        start.position_ecef_m[e] = start.clock_s[e] = np.nan
        return True
    if median_m > PRECISE_M:
        start.covariance_ecef_m2[e] *= (median_m / _USUAL_M) ** 2
    return False
