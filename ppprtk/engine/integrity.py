"""The stated uncertainty of a position, and its protection levels."""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_outer, up_at
from ppprtk.engine.problem import FIXED, Record
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.gnss.arrays import Floats, joined

# Quantiles for a risk of 1e-7 per epoch: of a circle about the major axis, and of one dimension. They are Student's,
# with 30 degrees of freedom, since the sigmas are themselves estimated.
_HORIZONTAL_SIGMAS, _VERTICAL_SIGMAS = 7.61, 6.96


@inner
def state_covariance(epoch: Record, solution: Record, stated_ecef_m2: Floats, c: Constants) -> None:
    """The filter's covariance, and what the filter cannot know.

    Errors of neighbouring satellites are partly alike, and that part moves a fix sideways without leaving a residual.
    Nothing checks a float position. And no length of observation averages out the errors of frames and antenna models.
    """
    factor = 1.0 if solution.outcome == FIXED else c.float_factor ** (1 + min(solution.obstruction, 1.0))
    frame_m2 = (c.global_frame_m if math.isnan(epoch.wet_sigma_m) else c.local_frame_m) ** 2
    horizontal_m2, vertical_m2 = frame_m2 + solution.unseen_m2, 4 * frame_m2
    for i in range(3):
        for j in range(3):
            stated_ecef_m2[i, j] = factor * solution.covariance_m2[i, j] + horizontal_m2 * (i == j)
    add_outer(stated_ecef_m2, up_at(epoch.origin_ecef_m), vertical_m2 - horizontal_m2)


def protection_levels_m(covariance_enu_m2: Floats) -> Floats:
    """Horizontal and vertical. They assume that a fix has the right integers and that no fault went undetected."""
    east, north, up = covariance_enu_m2[:, 0, 0], covariance_enu_m2[:, 1, 1], covariance_enu_m2[:, 2, 2]
    major_m2 = (east + north) / 2 + np.hypot((east - north) / 2, covariance_enu_m2[:, 0, 1])
    return np.sqrt(joined(major_m2, up)) * (_HORIZONTAL_SIGMAS, _VERTICAL_SIGMAS)
