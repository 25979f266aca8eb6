"""The compiled stages' working data, as numpy records.

A record travels by its address, where a tuple of arrays takes hundreds of arguments and twice the time to compile.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppprtk.engine.filter.kalman import KEYS, ROW_WIDTH
from ppprtk.engine.filter.scales import SCALE_KEYS
from ppprtk.gnss.arrays import Floats, Ints

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

MOST_AMBIGUITIES = 128


def _fields(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


# One value of `problem.Errors`.
_ERROR = _fields(("sigma_m", "f8"), ("time_constant_s", "f8"), ("model", "i8"), ("issue", "i8"))

# The epoch as a whole, and what one filter makes of it.
EPOCH = _fields(
    ("time_ns", "i8"),
    ("origin_ecef_m", "f8", 3),
    ("wet_delay", _ERROR),
    ("lasting_wet_m2", "f8"),
    ("fixing", "?"),
    # Factors on the assumed variances. None is under 1: an error that looks small may only be slow.
    ("code_noise", "f8"),
    ("code_scatter", "f8"),
    ("phase_noise", "f8"),
    ("range_change", "f8"),
    ("ionosphere_change", "f8"),
    ("fading", "f8"),  # the most that the surroundings can have added to `code_scatter`, by the signals' strengths
    # As in `problem.Estimates`.
    ("position_ecef_m", "f8", 3),
    ("covariance_ecef_m2", "f8", (3, 3)),
    ("outcome", "i8"),
    ("ratio", "f8"),
    ("misfit", "f8"),
    ("wet_delay_m", "f8"),
    ("risk", "f8"),  # the probability that the best integers give a wrong position
)

# A channel that has a measurement at the epoch, with its satellite's values, as in `problem.Problem`.
SIGNAL = _fields(
    *((name, "i8") for name in ("channel", "number", "sat_number", "group_number", "code_error_number", "arc")),
    ("opens", "?"),  # whether it is its satellite's first
    ("end", "i8"),  # of the satellite's signals
    ("integer", "?"),
    ("gradient", "f8", 3),
    ("lasting_m2", "f8", 3),
    *((name, _ERROR) for name in ("ionosphere", "range_error", "code_error")),
    *((name, "f8") for name in ("wet_mapping", "lowness", "joint_error_cycles", "ionosphere_factor", "wavelength_m")),
    *((name, "f8") for name in ("code_m", "phase_m", "code_sigma_m", "phase_sigma_m", "multipath_m", "drift_m2_s")),
    ("weakness_db", "f8"),
    ("range_walk_m2_s", "f8"),
    ("code_scatter_m2", "f8"),  # under an open sky, as is the next
    ("phase_scatter_m2", "f8"),
    ("range_change_m2", "f8"),  # what the prediction has added to the satellite's states
    ("ionosphere_change_m2", "f8"),
    ("range_beyond_m", "f8"),  # how far those states have gone beyond their bounds
    ("ionosphere_beyond_m", "f8"),
    ("marks", "i8"),  # as `Estimates.flags`
    ("innovation_m", "f8", 2),
    ("residual_m", "f8", 2),
)

# A measurement as a row over the states. Of an epoch's N signals, row n is the code and row N + n the phase.
ROW = _fields(
    ("keys", "i8", ROW_WIDTH),
    ("factors", "f8", ROW_WIDTH),
    ("value", "f8"),
    ("variance", "f8"),  # as taken in by the filter
    ("noise", "f8"),  # of this one measurement; smaller where the filter allows for correlation in time
    ("test", "f8"),  # the squared residual over its variance (Baarda's w-test); 0 where nothing checks it
    ("places", "u4", ROW_WIDTH),  # an unsigned index needs no test for counting from the end
    ("taken", "?"),
)

# What a filter notes of each state.
_NOTE = _fields(
    ("seen_ns", "i8"),
    ("model", "i8"),
    ("issue", "i8"),
    ("sigma_m", "f8"),
    ("lowness", "f8"),  # of an ambiguity's satellite, when last seen
    ("offset", "i8"),  # the key of the receiver offset that an ambiguity goes with
    ("predicted", "f8"),  # the value before this epoch's update; NaN for an ambiguity that the update started
    ("code_seen_ns", "i8"),  # of the code on an ambiguity's channel
)
_SCALE = _fields(("squares", "f8"), ("count", "f8"), ("seen_ns", "i8"))
# Times are 0 for never. The position states count from the anchor.
_COURSE = _fields(
    *((name, "i8") for name in ("began_ns", "last_run_ns", "last_fixed_ns", "last_sure_ns")), ("anchor_ecef_m", "f8", 3)
)


class Memory(NamedTuple):
    """What a filter carries from epoch to epoch besides the states."""

    notes: Records
    """By key of the state."""
    scales: Records
    course: Records
    """One record."""
    last_keys: Ints
    last_transform: Floats
    """The last decorrelation, and the ambiguities that it was for: a head start for the next."""


def new_memory() -> Memory:
    last_keys, last_transform = np.zeros(MOST_AMBIGUITIES + 1, np.int64), np.zeros((MOST_AMBIGUITIES,) * 2)
    return Memory(np.zeros(KEYS, _NOTE), np.zeros(SCALE_KEYS, _SCALE), np.zeros(1, _COURSE), last_keys, last_transform)
