"""The stated uncertainty of a position, and its protection levels."""

import numpy as np

from ppprtk.gnss.arrays import Floats

# What no length of observation averages out: the realisation of the frame, antenna models, loading.
_FLOOR_ENU_M2 = np.diag(np.square([0.003, 0.003, 0.008]))

# Gaussian quantiles for a risk of 1e-7 per epoch: of a circle about the major axis, and of one dimension.
_HORIZONTAL_SIGMAS, _VERTICAL_SIGMAS = 5.68, 5.33


def stated_covariance_enu_m2(filter_enu_m2: Floats, variance_factor: Floats) -> Floats:
    """The filter's covariance, scaled to the misfit of the measurements."""
    stated_m2: Floats = filter_enu_m2 * np.fmax(variance_factor, 1.0)[:, None, None] + _FLOOR_ENU_M2
    return stated_m2


def protection_levels_m(covariance_enu_m2: Floats) -> Floats:
    """Horizontal and vertical. They assume that a fix has the right integers and that no fault went undetected."""
    east, north, up = np.diagonal(covariance_enu_m2, axis1=1, axis2=2).T
    major_m2 = (east + north) / 2 + np.hypot((east - north) / 2, covariance_enu_m2[:, 0, 1])
    return np.column_stack([_HORIZONTAL_SIGMAS * np.sqrt(major_m2), _VERTICAL_SIGMAS * np.sqrt(up)])
