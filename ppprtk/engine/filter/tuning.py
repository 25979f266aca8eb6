"""The constants by which the compiled stages learn and decide. `benchmarks/sensitivity.py` varies each of them."""

from typing import NamedTuple, cast

import numpy as np


class Tuning(NamedTuple):
    """A `freedom` is that of a Student distribution: how many measurements the assumed size of an error is worth."""

    # Codes.
    code_freedom: float = 4.0
    code_memory_s: float = 30.0
    """Surroundings change quickly, so what is known of the codes rests on this much of the past."""
    scatter_s: float = 40.0
    """How long the error of a scattered code lasts."""
    lasting_scatter: float = 0.5
    """The part of a satellite's scatter at 40 dB-Hz that does not average out."""
    lateness: float = 1.5
    """A scattered code from the horizon is late on average by this many of its sigmas."""
    lateness_sigma: float = 0.8
    lateness_s: float = 600.0
    shadow_m: float = 0.1
    """Times the squared dB by which a signal is clearly weaker than its like: the sigma of a reflection's detour."""
    code_sigmas: float = 3.5
    """A code further off is left out."""

    # Phases.
    phase_scatter_per_m: float = 0.04
    """Cycles of scatter in the phase for each metre in the code, at 40 dB-Hz."""
    phase_scatter_per_db: float = 0.02
    """The same for each dB by which the signals' strengths are uneven."""
    even_db: float = 2.0
    """They are this uneven under an open sky, since the satellites differ."""
    phase_scatter_s: float = 80.0
    """A scattered phase walks by its sigma in this time, while the antenna stands."""
    phase_lateness: float = 1.0
    """As `lateness`, for the change of a phase while its satellite rises or sets."""
    fast_scatter: float = 0.1
    """The part of that sigma that is new at every epoch. The filter learns that it is more when the antenna moves."""
    widest_cycles: float = 0.22
    """With more scatter than this, a phase wanders off by whole cycles and says nothing about integers."""
    change_freedom: float = 10.0
    """Of how fast one satellite's range and ionosphere errors change."""
    bound_sigmas: float = 2.0
    """Such an error that has gone further is taken to be larger and slower than assumed."""
    slip_sigmas: float = 5.0

    # Errors that last.
    kind_freedom: float = 2.0
    kind_memory_s: float = 300.0
    member_freedom: float = 4.0
    """Of one satellite's or signal's error, against the others of its kind."""
    faulty_odds: float = 0.003
    """That it is of any size instead."""
    faulty_sigmas: float = 4.0
    member_memory_s: float = 60.0
    lasting_s: float = 30.0
    """Lasting errors count as new evidence after this time."""
    phase_centre_m: float = 0.015
    """How much higher or lower than modelled the antenna's upper bands lie against its lower ones."""
    unseen_share: float = 0.5
    """The variance of the corrections' horizontal error that no residual shows, over that of a satellite's."""
    unseen_scatter: float = 0.06
    """The same for scatter, which is partly alike between neighbouring satellites."""

    # Integers.
    freedom: float = 25.0
    """Of the likelihood of an integer vector."""
    astray_odds: float = 0.03
    astray_factor: float = 9.0
    """The float position's variance may, with those odds, be this much larger than the filter has it."""
    doubt: float = 0.1
    """The prior odds that the ambiguities are no integers at all."""
    doubt_per_obstruction: float = 0.08
    """They grow where the surroundings may have spoilt the right integers' fit."""
    ample_ambiguities: float = 32.0
    """With fewer, a few spoilt phases weigh more."""
    first_epoch_doubt: float = 3.0
    """A factor, while the surroundings are known from one epoch only."""
    lucky_odds: float = 1e6
    """No wrong vector is this much likelier than that."""
    spread_m: float = 0.13
    """Candidates further than this from the best one are its rivals; twice as far in height."""
    risk: float = 0.003
    """The largest share of the probability that the rivals of a fix may hold."""
    sigma_m: float = 0.07
    """The widest sigma of a fixed position, with the height's halved."""

    # Holding a fix, and checking it.
    hold_risk: float = 1e-4
    """A fix of less risk is sure: it is learnt from, is told to the filter, and may overrule another."""
    renewal_risk: float = 1e-3
    """Once there has been a sure fix, those of less risk than this are told to the filter too."""
    hold_m: float = 0.05
    challenger_s: float = 60.0
    """How long the second filter runs before it starts anew."""
    refuting_sigmas: float = 6.0


def as_record(tuning: Tuning) -> Tuning:
    """With the same attributes. Compiled code passes a record by its address, and a tuple value by value."""
    return cast(Tuning, np.rec.array([tuple(tuning)], dtype=[(name, float) for name in tuning._fields])[0])
