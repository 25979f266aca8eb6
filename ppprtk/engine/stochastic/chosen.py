"""The noise settings, which are public and stay, as the estimator's constants, which may change."""

import math

from ppprtk.engine.stochastic.constants import DEFAULTS, Constants
from ppprtk.settings import Settings

_AT_ZENITH = math.sqrt(2)  # the factor of the elevation there


def chosen_constants(settings: Settings) -> Constants:
    """A measurement's scatter at a low C/N0 keeps its proportion to its noise."""
    c = DEFAULTS
    if settings.code_sigma is not None:
        factor = settings.code_sigma / (_AT_ZENITH * c.code_m)
        c = c._replace(code_m=factor * c.code_m, code_scatter_m=factor * c.code_scatter_m)
    if settings.phase_sigma is not None:
        factor = settings.phase_sigma / (_AT_ZENITH * c.phase_m)
        c = c._replace(phase_m=factor * c.phase_m, phase_scatter_cycles=factor * c.phase_scatter_cycles)
    return c
