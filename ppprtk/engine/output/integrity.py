"""The stated uncertainty of a position, and its protection levels."""

import numpy as np

from ppprtk.engine.filter.problem import FIXED, FLOAT_ONLY, IMPRECISE, MISFIT, NO_INTEGERS, Estimates, Problem
from ppprtk.gnss.arrays import Bools, Floats, joined

# What no length of observation averages out: the realisation of the frame, antenna models, loading. A network or a
# base near the receiver shares most of that with it.
_NEAR_FLOOR_ENU_M2, _GLOBAL_FLOOR_ENU_M2 = (
    np.diag(np.square([0.001, 0.001, 0.003])),
    np.diag(np.square([0.005, 0.005, 0.01])),
)
_FIXED_FACTOR, _FIXED_POWER, _FLOAT_FACTORS, _ASTRAY_FACTOR = 1.5, 1.5, (1.5, 4.0), 3.0

# Quantiles for a risk of 1e-7 per epoch: of a circle about the major axis, and of one dimension. They are Student's,
# with 30 degrees of freedom, since the sigmas are themselves estimated.
_HORIZONTAL_SIGMAS, _VERTICAL_SIGMAS = 7.61, 6.96


def is_near(problem: Problem) -> Bools:
    """By epoch, whether the corrections are local ones."""
    near: Bools = problem.wet_delay.model[:, 0] > 0  # model 0 is the standard atmosphere
    return near


def widening(estimates: Estimates) -> Floats:
    """By epoch, the factor on the filter's covariance, from how well the integers fit.

    The weights of a fix have been fitted to its own residuals, which makes these look too small. Only a fix can show
    that the errors are smaller than assumed. A float position is likely to be astray where no integers fit at all, and
    where none can check it under an obstructed sky.
    """
    outcome, misfit = estimates.outcome, estimates.misfit
    floating = np.fmin(np.fmax(misfit, _FLOAT_FACTORS[0]), _FLOAT_FACTORS[1])
    unchecked = (outcome == NO_INTEGERS) | (outcome == IMPRECISE) | (outcome == FLOAT_ONLY)
    floating[(outcome == MISFIT) | (unchecked & estimates.obstructed)] *= _ASTRAY_FACTOR
    return np.where(outcome == FIXED, _FIXED_FACTOR * misfit**_FIXED_POWER, floating)


def stated_covariance_enu_m2(filter_enu_m2: Floats, estimates: Estimates, near: Bools) -> Floats:
    floor_m2 = np.where(near[:, None, None], _NEAR_FLOOR_ENU_M2, _GLOBAL_FLOOR_ENU_M2)
    stated_m2: Floats = filter_enu_m2 * widening(estimates)[:, None, None] + floor_m2
    return stated_m2


def protection_levels_m(covariance_enu_m2: Floats) -> Floats:
    """Horizontal and vertical. They assume that a fix has the right integers and that no fault went undetected."""
    east, north, up = covariance_enu_m2[:, 0, 0], covariance_enu_m2[:, 1, 1], covariance_enu_m2[:, 2, 2]
    major_m2 = (east + north) / 2 + np.hypot((east - north) / 2, covariance_enu_m2[:, 0, 1])
    return np.sqrt(joined(major_m2, up)) * (_HORIZONTAL_SIGMAS, _VERTICAL_SIGMAS)
