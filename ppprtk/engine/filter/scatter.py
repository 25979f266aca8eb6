"""What leaves, branches and walls do to a signal: they add scattered power to its direct part.

That power is much the same on all signals, so its harm grows as a signal weakens. It turns a phase by its amplitude
over the direct one (Rice), and delays a code. One level, `epoch.code_scatter`, says how much of it there is.
"""

import math

from ppprtk.compiling import inner
from ppprtk.engine.filter.records import Record, Records
from ppprtk.engine.filter.tuning import Tuning

OPEN_SCATTER_M = 0.2  # of a code at 40 dB-Hz under an open sky

_MOST_SCATTER_M = 30.0  # a receiver does not follow a much later echo
_HORIZON_DB, _USUAL_SHORTFALL_DB = 15.0, 3.0  # what antennas lose from the zenith down, and how satellites differ
_CODE_DB_PER_DECADE, _PHASE_DB_PER_DECADE = 7.5, 10.0  # of the variance


@inner
def set_open_scatter(signal: Record, tuning: Tuning) -> None:
    phase_m = OPEN_SCATTER_M * tuning.phase_scatter_per_m * signal.wavelength_m
    signal.code_scatter_m2 = OPEN_SCATTER_M**2 * 10 ** (signal.weakness_db / _CODE_DB_PER_DECADE)
    signal.phase_scatter_m2 = phase_m**2 * 10 ** (signal.weakness_db / _PHASE_DB_PER_DECADE)


@inner
def obstruction(epoch: Record) -> float:
    """What the surroundings add to the level. The rest is a noisy receiver's, and harms only the codes."""
    added: float = min(epoch.code_scatter - 1, epoch.fading)
    return added


@inner
def is_obstructed(epoch: Record) -> bool:
    """Whether the surroundings scatter more than an open sky does."""
    return obstruction(epoch) > 1


@inner
def code_scatter_m2(signal: Record, level: float) -> float:
    variance_m2: float = min(level * signal.code_scatter_m2, _MOST_SCATTER_M**2)
    return variance_m2


@inner
def phase_scatter_m2(signal: Record, epoch: Record) -> float:
    variance_m2: float = (1 + obstruction(epoch)) * signal.phase_scatter_m2
    return variance_m2


@inner
def phase_walk_m2_s(signal: Record, epoch: Record, tuning: Tuning) -> float:
    """How fast the scatter changes. Where it outweighs the direct signal, the phase wanders off by whole cycles."""
    scatter_m2: float = obstruction(epoch) * signal.phase_scatter_m2
    wandering: float = scatter_m2 / (tuning.widest_cycles * signal.wavelength_m) ** 2
    return scatter_m2 * (1 + wandering) / tuning.phase_scatter_s


@inner
def lateness_m(signal: Record, epoch: Record) -> float:
    """The delay of a code for a lateness of 1. A detour over something above the antenna is longer from low down."""
    delay_m: float = signal.lowness * math.sqrt(code_scatter_m2(signal, obstruction(epoch)))
    return delay_m


@inner
def phase_drift_m(signal: Record, last_lowness: float, epoch: Record, tuning: Tuning) -> float:
    """A weak phase follows that detour as it grows or shrinks, and slips by whole cycles without a flag to keep up.

    Left in, the drift looks like an antenna that stands metres higher.
    """
    detour_m = tuning.phase_lateness * math.sqrt(code_scatter_m2(signal, obstruction(epoch)))
    drift_m: float = detour_m * (signal.lowness - last_lowness)
    return drift_m


@inner
def lasting_code_m2(signal: Record, epoch: Record, tuning: Tuning) -> float:
    """The variance of the scatter that stays with a satellite while it crosses one part of the surroundings."""
    variance_m2: float = obstruction(epoch) * (tuning.lasting_scatter * OPEN_SCATTER_M) ** 2 * (0.3 + signal.lowness)
    return variance_m2


@inner
def allow_for_shadows(signals: Records, tuning: Tuning) -> None:
    """A signal far weaker than the others of its group, for its elevation, may have come by a reflection alone."""
    for signal in signals:
        members = shortfall_db = 0.0
        for other in signals:
            if other.group_number == signal.group_number:
                apart_db = signal.weakness_db - other.weakness_db - _HORIZON_DB * (signal.lowness - other.lowness)
                members, shortfall_db = members + 1, shortfall_db + max(apart_db, 0.0)
        clear_db = max(shortfall_db / max(members - 1, 1.0) - _USUAL_SHORTFALL_DB, 0.0)
        signal.code_sigma_m = math.hypot(signal.code_sigma_m, min(tuning.shadow_m * clear_db**2, _MOST_SCATTER_M))
