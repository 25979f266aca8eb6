"""What the recursion is given, what it remembers, and what it gives back.

E, S and C in the shapes count the epochs, satellites and channels of a block.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.engine.filter.kalman import KEYS, NUMBERS
from ppprtk.gnss.arrays import Bools, Floats, Ints

MOST_AMBIGUITIES = 128

# Why an epoch is not fixed.
FIXED, NO_POSITION, FEW_SATELLITES, NO_INTEGERS, IMPRECISE, RIVALS, MISFIT, WEAK_GEOMETRY, DISAGREEMENT = range(9)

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
    origin_ecef_m: Floats
    """(E, 3): the point of linearisation; NaN where there is none."""
    sat_number: Ints
    """(S,)"""
    gradient: Floats
    """(E, S, 3): of the modelled range by the position."""
    wet_mapping: Floats
    wet_delay: Errors
    ionosphere: Errors
    range_error: Errors
    lasting_range_m: Floats
    """(E, S): the sigma of a constant part of the range's error, which the satellite's ambiguities take up."""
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
    bias_sigma_m: Floats
    """(E, C): the slowly varying error of one phase, such as multipath, which its ambiguity takes up."""
    drift_m2_s: Floats
    """(E, C): how fast that error walks."""
    arc: Ints
    """(E, C): changes where the ambiguity does."""
    integer: Bools


class Memory(NamedTuple):
    """What is carried from epoch to epoch besides the states. The first six are by key."""

    seen_ns: Ints
    model: Ints
    issue: Ints
    offset: Ints
    """The key of the receiver offset that an ambiguity goes with."""
    sigma_m: Floats
    predicted: Floats
    """The value before this epoch's update; NaN for an ambiguity that the update started."""
    code_seen_ns: Ints
    """By channel number."""
    biased_ns: Ints
    """By satellite number: when its ambiguities were last found to be no integers."""
    run: Ints
    anchor_ecef_m: Floats
    """The position states count from here."""
    code_factor: Floats
    """How much larger than assumed the variance of the codes has lately been, and was when the states began."""
    began_ns: Ints
    last_keys: Ints
    last_transform: Floats
    """The last decorrelation, and the ambiguities that it was for: a head start for the next."""


def new_memory() -> Memory:
    seen_ns, model, issue, offset = np.zeros((4, KEYS), np.int64)
    code_seen_ns, biased_ns = np.zeros((2, NUMBERS), np.int64)
    last_keys, last_transform = np.zeros(MOST_AMBIGUITIES + 1, np.int64), np.zeros((MOST_AMBIGUITIES,) * 2)
    return Memory(
        seen_ns,
        model,
        issue,
        offset,
        np.zeros(KEYS),
        np.zeros(KEYS),
        code_seen_ns,
        biased_ns,
        np.full(1, -1),
        np.zeros(3),
        np.ones(2),
        np.zeros(1, np.int64),
        last_keys,
        last_transform,
    )


class Estimates(NamedTuple):
    position_ecef_m: Floats
    covariance_ecef_m2: Floats
    outcome: Ints
    ratio: Floats
    misfit: Floats
    """The best integers' cost per ambiguity."""
    innovation_m: Floats
    """(E, 2, C): codes and phases against the predicted states, at the estimated position and receiver offsets."""
    residual_m: Floats
    """(E, 2, C): against the estimated states."""
    flags: Ints


def new_estimates(epochs: int, channels: int) -> Estimates:
    shapes = ((epochs, 3), (epochs, 3, 3), epochs, epochs, (epochs, 2, channels), (epochs, 2, channels))
    position, covariance, ratio, factor, innovation, residual = (np.full(shape, np.nan) for shape in shapes)
    flags = np.zeros((epochs, channels), np.int64)
    return Estimates(position, covariance, np.full(epochs, NO_POSITION), ratio, factor, innovation, residual, flags)
