"""What the estimator is given, and what it gives back.

The input holds facts only: measurements, geometry, and what the corrections state. How wrong they may be is decided in
`stochastic/`. Compiled code takes numpy records, since one travels by its address.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Bools, Floats, Ints, nans

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

# Where a satellite's modelled ionosphere comes from.
UNMODELLED, BROADCAST, MAPPED, LOCAL = range(4)

# Why an epoch is not fixed.
FIXED, NO_POSITION, FEW_SATELLITES, NO_INTEGERS, IMPRECISE, RIVALS, MISFIT, WEAK_GEOMETRY = range(8)
DISAGREEMENT, FLOAT_ONLY = range(8, 10)

# What the filter gave up at an epoch.
NO_RESET, POSITION_RESET, AMBIGUITY_RESET, HOLD_RESET, NUMERICAL_RESET = range(5)

# Bits of `Estimates.flags`.
CODE_USED, PHASE_USED, CODE_OUTLIER, SLIP, CORRECTION_STEP = 1, 2, 4, 8, 16
AMBIGUITY_FIXED, AMBIGUITY_BIASED, WEIGHTED_DOWN, CODE_BIASED = 32, 64, 128, 256


def record_type(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


EPOCH = record_type(
    ("time_ns", "i8"),
    ("run", "i8"),  # changes where all that was learnt is to be forgotten
    ("first", "i8"),  # the range of its signals
    ("end", "i8"),
    ("origin_ecef_m", "f8", 3),  # the point of linearisation; NaN where there is none
    ("axes", "f8", (3, 3)),  # east, north and up
    ("wet_sigma_m", "f8"),  # as the corrections state it; 0 if they state none, NaN if they have no troposphere
    ("distance_m", "f8"),  # from a base, or beyond the edge of a network: what no stated sigma knows of
    ("source", "i8"),  # these three number the source, the set of its phase biases, and the area of its ionosphere
    ("datum", "i8"),
    ("area", "i8"),
    ("local", "?"),  # whether there is such an area
    ("real_time", "?"),  # whether the clocks lag, and the stated sigmas are quality indicators
    ("loading", "?"),  # whether ocean loading is modelled
    ("uncorrected", "?"),  # whether the signals are modelled from the broadcast ephemerides alone
    ("fixing", "?"),  # whether integers are to be sought
)

# A channel whose code or phase is used at an epoch. Those of one satellite follow each other.
SIGNAL = record_type(
    ("code_m", "f8"),  # observed minus modelled; NaN where not to be used
    ("phase_m", "f8"),
    ("doppler_m_s", "f8"),  # as a range rate, less the satellite's part
    ("cn0_dbhz", "f8"),
    ("wavelength_m", "f8"),
    ("ionosphere_factor", "f8"),  # its delay for a metre on L1
    ("correction_m", "f8"),  # the part of the modelled phase that steps when the corrections are updated
    ("gradient", "f8", 3),  # of the modelled range, by the ECEF position
    ("sight_enu", "f8", 3),
    ("wet_mapping", "f8"),
    ("yaw_doubt_cycles", "f8"),  # how the wind-up would differ under the other reading of the service's yaw
    ("range_sigma_m", "f8"),  # as stated for orbit and clock; NaN if not
    ("clock_noise_m", "f8"),  # the RMS step of the clock correction in 5 s
    ("clock_age_s", "f8"),
    ("ionosphere_m", "f8"),  # the modelled delay on L1
    ("ionosphere_sigma_m", "f8"),
    ("ionosphere_trend_m", "f8"),  # what is added to the delay for the time since it was sent
    ("ionosphere_issue_ns", "i8"),  # the time of the record that it comes from
    ("ionosphere_kind", "i4"),
    ("column", "i4"),  # in the block
    ("channel", "i4"),  # these three numbers stay the same from block to block
    ("satellite", "i4"),
    ("group", "i4"),  # channels of one system and signal share the receiver's offsets
    ("arc", "i4"),  # changes where the ambiguity does
    *((name, "?") for name in ("integer", "fdma", "gps_l5", "unknown_antenna", "no_phase_bias")),
    ("other_code_bias", "?"),  # the bias is another signal's, or a broadcast group delay
    ("no_code_bias", "?"),
)

# What the filter has made of the epoch. The position counts from the point of linearisation.
SOLUTION = record_type(
    ("position_m", "f8", 3),
    ("covariance_m2", "f8", (3, 3)),
    *((name, "f8") for name in ("risk", "ratio", "obstruction", "unseen_m2")),
    ("odds", "f8"),  # of the best search's integers, against none
    *((name, "i8") for name in ("outcome", "reset", "time_ns", "run")),
    ("needed", "i8"),  # room for states
    ("was_uncorrected", "?"),
    ("held", "?"),  # whether a fix has entered the present ambiguities
    ("was_sure", "?"),  # at the epoch before
)


class Problem(NamedTuple):
    """The linearised observations of a block."""

    epochs: Records
    signals: Records
    columns: int
    """Of the block."""
    numbers: int
    """More than any number of a channel, satellite or group."""


def by_column(problem: Problem, field: str) -> Floats:
    """A field of the signals by (epoch, column); NaN where a column is not used."""
    epochs, signals = problem.epochs, problem.signals
    values = nans(len(epochs), problem.columns)
    counts = epochs["end"] - epochs["first"]
    places = np.arange(counts.sum()) + (epochs["end"] - counts.cumsum()).repeat(counts)
    values[np.arange(len(epochs)).repeat(counts), signals["column"][places]] = signals[field][places]
    return values


class Estimates(NamedTuple):
    """E and C count the block's epochs and columns. A last axis of 2 after a state is its value and its sigma."""

    position_ecef_m: Floats
    covariance_ecef_m2: Floats
    """As it is stated to the user."""
    velocity_enu_m_s: Floats
    outcome: Ints
    """With FEW_SATELLITES, a position is that from the broadcast ephemerides."""
    ratio: Floats
    risk: Floats
    """The probability that the best integers give a wrong position; 1 without any."""
    obstructed: Bools
    """Whether the surroundings scatter the signals more than an open sky does."""
    reset: Ints
    wet_delay_m: Floats
    """(E, 2): what the filter adds to the modelled zenith delay."""
    gradient_m: Floats
    """(E, 2, 2): the troposphere's north and east gradients."""
    ionosphere_m: Floats
    """(E, C, 2): what the filter adds to the modelled slant delay on L1."""
    ambiguity_m: Floats
    """(E, C, 2). Only differences within a system and signal have a meaning."""
    innovation_m: Floats
    """(E, 2, C): codes and phases against the predicted states, at the estimated position and receiver offsets."""
    residual_m: Floats
    """(E, 2, C): against the estimated states."""
    flags: Ints


def is_solved(estimates: Estimates) -> Bools:
    """By epoch, whether the position is float or fixed."""
    solved: Bools = (estimates.outcome != NO_POSITION) & (estimates.outcome != FEW_SATELLITES)
    return solved


def new_estimates(epochs: int, columns: int) -> Estimates:
    return Estimates(
        position_ecef_m=nans(epochs, 3),
        covariance_ecef_m2=nans(epochs, 3, 3),
        velocity_enu_m_s=nans(epochs, 3),
        outcome=np.full(epochs, NO_POSITION),
        ratio=nans(epochs),
        risk=np.ones(epochs),
        obstructed=np.zeros(epochs, dtype=bool),
        reset=np.full(epochs, NO_RESET),
        wet_delay_m=nans(epochs, 2),
        gradient_m=nans(epochs, 2, 2),
        ionosphere_m=nans(epochs, columns, 2),
        ambiguity_m=nans(epochs, columns, 2),
        innovation_m=nans(epochs, 2, columns),
        residual_m=nans(epochs, 2, columns),
        flags=np.zeros((epochs, columns), np.int64),
    )
