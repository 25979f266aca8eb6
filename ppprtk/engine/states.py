"""The table of the state-space model: every kind of unknown, whose it is, how it evolves, and what is learnt of it.

A kind is added by a line here, and by its prior and partials in `stochastic/priors.py`. All else reads the table.
"""

from typing import Any

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.problem import Record, record_type

# Whose it is. A group is one signal of one system.
RECEIVER, SATELLITE, CHANNEL, GROUP = range(4)

# How it enters the filter.
MARKOV = 0
"""A first-order Gauss-Markov state. With a time constant of 0 it is white, and with an infinite one constant."""
DIFFUSE = 1
"""A state without a prior: its first measurement defines it."""
MOTION = 2
"""A state of the block that `motion.py` predicts."""
LUMPED = 3
"""A slow error of the phases, which no float solution can tell from their ambiguities. These states hold it and take
its walk, and its prior is applied in the search for integers."""
NOISE = 4

# The variance components that are learnt.
SIZE, SPEED = range(2)

_TABLE: list[tuple[int, int, bool, bool]] = []


def _kind(owner: int, form: int, *learnt: int) -> int:
    _TABLE.append((owner, form, SIZE in learnt, SPEED in learnt))
    return len(_TABLE) - 1


POSITION = tuple(_kind(RECEIVER, MOTION) for _ in "xyz")  # ECEF, from the point of linearisation
WET_DELAY = _kind(RECEIVER, MARKOV, SIZE, SPEED)
NORTH_GRADIENT = _kind(RECEIVER, MARKOV)
EAST_GRADIENT = _kind(RECEIVER, MARKOV)
OCEAN_LOADING = _kind(RECEIVER, MARKOV)  # the height that it adds, where it is not modelled
NLOS_BIAS = _kind(RECEIVER, MARKOV)  # how much later than assumed the scattered codes arrive
VERTICAL_IONOSPHERE = _kind(RECEIVER, MARKOV)  # without corrections, what all satellites have in common
IONOSPHERE = _kind(SATELLITE, MARKOV, SIZE, SPEED)
QUICK_IONOSPHERE = _kind(SATELLITE, MARKOV, SPEED)  # the noise of a network's values
RANGE_ERROR = _kind(SATELLITE, MARKOV, SPEED)  # the quick part of what orbit, clock and troposphere leave
SATELLITE_CODE_BIAS = _kind(SATELLITE, MARKOV)
CODE_BIAS = _kind(CHANNEL, MARKOV)
CODE_OFFSET = _kind(GROUP, DIFFUSE)  # the receiver's clock and bias, anew at each epoch
PHASE_OFFSET = _kind(GROUP, DIFFUSE)
AMBIGUITY = _kind(CHANNEL, DIFFUSE)
RANGE_BIAS = _kind(SATELLITE, LUMPED, SIZE, SPEED)  # the slow part
MULTIPATH = _kind(CHANNEL, LUMPED, SIZE, SPEED)
DIFFRACTION = _kind(CHANNEL, LUMPED, SIZE)  # by leaves, branches and edges
PHASE_CENTRE = _kind(RECEIVER, LUMPED, SIZE)  # the height between the antenna's upper and lower bands
YAW_READING = _kind(RECEIVER, LUMPED)  # which of two readings of the yaw the service follows
RANGING_KINDS = len(_TABLE)
"""Codes and phases have partials by the kinds so far, and by none of those below."""
VELOCITY = tuple(_kind(RECEIVER, MOTION) for _ in "xyzt")  # ECEF, and the clock's drift
SWAY = tuple(_kind(RECEIVER, MOTION, SPEED) for _ in "enu")
ACCELERATION = tuple(_kind(RECEIVER, MOTION, SPEED) for _ in "enut")  # the step of the velocity
CODE_NOISE = _kind(CHANNEL, NOISE, SIZE)
CODE_SCATTER = _kind(CHANNEL, NOISE, SIZE)  # the part that grows as C/N0 falls
PHASE_NOISE = _kind(CHANNEL, NOISE, SIZE)
PHASE_SCATTER = _kind(CHANNEL, NOISE, SIZE)
DOPPLER_NOISE = _kind(RECEIVER, NOISE, SPEED)
FADING = _kind(RECEIVER, NOISE, SIZE)  # the variance of C/N0 about its curve over the elevation

KINDS = len(_TABLE)
OWNER, FORM, SIZE_LEARNT, SPEED_LEARNT = zip(*_TABLE, strict=True)

# One unknown of a kind at one epoch, with its prior.
TERM = record_type(
    *((name, "i8") for name in ("kind", "number", "first", "end")),  # the last two give the range of its signals
    ("label", "i8"),  # a state starts anew where this changes
    ("issue", "i8"),  # if not 0, the input moves the state only where this changes
    ("variance", "f8"),  # as assumed, like the next
    ("walk", "f8"),  # the spectral density of the process noise: 2 variance / time constant
    ("input", "f8"),  # a known quantity whose changes move the state, and whose falls add noise to it
    ("shift_per_input", "f8"),
    ("variance_per_input", "f8"),
    ("size", "f8"),  # the learnt factors on the variance, and on the walk
    ("speed", "f8"),
    ("added", "f8"),  # the process noise of this epoch
    ("squares", "f8"),  # this epoch's evidence on the size: the estimate squared over `variance`, and its redundancy
    ("redundancy", "f8"),
)

# One measurement. Of an epoch's N signals, row n is the code and row N + n the phase.
ROW = record_type(
    ("value", "f8"),
    ("partials", "f8", RANGING_KINDS),
    ("numbers", "i8", RANGING_KINDS),
    ("noise_m2", "f8"),  # as assumed, like the next
    ("scatter_m2", "f8"),
    ("variance", "f8"),  # with the learnt factors
    ("weighted", "f8"),  # the variance that the filter takes: larger, where errors repeat from epoch to epoch
    ("test", "f8"),  # the square of Baarda's w; 0 where nothing checks the measurement
    ("marks", "i8"),  # the bits of `Estimates.flags`
    ("width", "i8"),  # of the next two: the partials by the states that exist
    ("factors", "f8", RANGING_KINDS),
    ("places", "u4", RANGING_KINDS),  # an unsigned index needs no test for counting from the end
    ("taken", "?"),
)


@inner
def number_of(kind: int, signal: Record) -> int:
    """Which unknown of a kind a signal depends on."""
    numbers: tuple[Any, ...] = (np.int32(0), signal.satellite, signal.channel, signal.group)
    number: int = numbers[OWNER[kind]]
    return number
