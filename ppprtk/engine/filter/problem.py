"""What the filter is given, and what it gives back.

E, S and C in the shapes count the epochs, satellites and channels of a block.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints, nans

# Why an epoch is not fixed.
FIXED, NO_POSITION, FEW_SATELLITES, NO_INTEGERS, IMPRECISE, RIVALS, MISFIT, WEAK_GEOMETRY = range(8)
DISAGREEMENT, FLOAT_ONLY = range(8, 10)

# Bits of `Estimates.flags`.
CODE_USED, PHASE_USED, CODE_OUTLIER, SLIP, AMBIGUITY_FIXED, AMBIGUITY_BIASED = (1 << bit for bit in range(6))


class Errors(NamedTuple):
    """One kind of error that is left after the corrections, as a Gauss-Markov process; (E, S) or (E, 1)."""

    sigma_m: Floats
    time_constant_s: Floats
    model: Ints
    """Changes where another model takes over, so that the error starts anew."""
    issue: Ints
    """Changes where the correction is updated, which renews a part of the error."""


class Problem(NamedTuple):
    """The linearised observations of a block."""

    time_ns: Ints
    run: Ints
    """Changes where all that was learnt is to be forgotten."""
    fixing: Bools
    """Whether integers are to be sought."""
    origin_ecef_m: Floats
    """(E, 3): the point of linearisation; NaN where there is none."""
    sat_number: Ints
    """(S,)"""
    gradient: Floats
    """(E, S, 3): of the modelled range by the position."""
    wet_mapping: Floats
    lowness: Floats
    """(E, S): 1 less the sine of the elevation. The detour over a scatterer above the antenna grows with it."""
    wet_delay: Errors
    lasting_wet_m2: Floats
    """(E, 1): as `lasting_m2`, for the zenith delay."""
    ionosphere: Errors
    range_error: Errors
    range_walk_m2_s: Floats
    """(E, S): how fast the range error that lasts walks, and takes all of the satellite's ambiguities with it."""
    lasting_m2: Floats
    """(E, 3, S): the variances of range, clock and ionosphere errors that last, and so hide in the ambiguities."""
    joint_error_cycles: Floats
    """(E, S): what one more error, of sigma 1 and shared by all satellites, adds to each one's ambiguities."""
    channel_number: Ints
    """(C,)"""
    group_number: Ints
    """(C,): channels of one system and signal share the receiver's offsets."""
    column: Ints
    """(C,): the channel's satellite among the S."""
    ionosphere_factor: Floats
    wavelength_m: Floats
    code_m: Floats
    """(E, C): observed minus modelled; NaN where not to be used."""
    phase_m: Floats
    code_error: Errors
    """(E, C): the lasting part of a code's error."""
    code_error_number: Ints
    """(C,): channels with the same number share it."""
    code_sigma_m: Floats
    phase_sigma_m: Floats
    weakness_db: Floats
    """(E, C): how much weaker than 40 dB-Hz the signal is."""
    multipath_m: Floats
    """(E, C): the slowly varying error of one phase in the open, which its ambiguity takes up."""
    drift_m2_s: Floats
    """(E, C): how fast that error walks."""
    arc: Ints
    """(E, C): changes where the ambiguity does."""
    integer: Bools


class Estimates(NamedTuple):
    position_ecef_m: Floats
    covariance_ecef_m2: Floats
    outcome: Ints
    ratio: Floats
    misfit: Floats
    """How much larger than assumed the best integers show the variances to be."""
    risk: Floats
    """The probability that the best integers give a wrong position; 1 without any."""
    obstructed: Bools
    """Whether the surroundings scatter the signals more than an open sky does."""
    wet_delay_m: Floats
    """What the filter adds to the modelled zenith delay."""
    innovation_m: Floats
    """(E, 2, C): codes and phases against the predicted states, at the estimated position and receiver offsets."""
    residual_m: Floats
    """(E, 2, C): against the estimated states."""
    flags: Ints


def new_estimates(epochs: int, channels: int) -> Estimates:
    return Estimates(
        position_ecef_m=nans(epochs, 3),
        covariance_ecef_m2=nans(epochs, 3, 3),
        outcome=np.full(epochs, NO_POSITION),
        ratio=nans(epochs),
        misfit=nans(epochs),
        risk=np.ones(epochs),
        obstructed=np.zeros(epochs, dtype=bool),
        wet_delay_m=nans(epochs),
        innovation_m=nans(epochs, 2, channels),
        residual_m=nans(epochs, 2, channels),
        flags=np.zeros((epochs, channels), np.int64),
    )
