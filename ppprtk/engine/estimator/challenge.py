"""A second filter, which keeps starting anew, checks the one that leads.

A filter cannot tell from within that its memory is wrong: it takes the measurements that say so for faulty. The
challenger remembers a minute at most, and takes the lead where it does better or refutes the leader. So more data
is not worse than a restart for long, and a wrong fix that is held does not last.
"""

import math

from ppprtk.compiling import inner
from ppprtk.engine.filter.problem import FIXED, FLOAT_ONLY, NO_INTEGERS, NO_POSITION
from ppprtk.engine.filter.records import Record, Records
from ppprtk.engine.filter.scatter import is_obstructed
from ppprtk.engine.filter.tuning import Tuning

_URGENT_NS, _ROUTINE_NS = 990_000_000, 9_900_000_000  # between the challenger's epochs
_CLEARLY_BETTER = 10.0


@inner
def is_due(leader_course: Record, challenger_course: Record, leader: Record) -> bool:
    """Every second while a fix is wanting, at every epoch while it supplies that fix, and otherwise every ten."""
    content = leader.outcome in (FIXED, NO_INTEGERS, FLOAT_ONLY)
    pause_ns = _ROUTINE_NS if content else _URGENT_NS
    supplying = not content and challenger_course.last_fixed_ns == challenger_course.last_run_ns != 0
    rested = supplying or abs(leader.time_ns - challenger_course.last_run_ns) >= pause_ns
    return bool(rested and abs(leader.time_ns - leader_course.began_ns) >= pause_ns and leader.outcome != NO_POSITION)


@inner
def fills_in(challenger: Record, leader: Record) -> bool:
    """Whether its position is the one to give, even if the lead stays."""
    return bool(challenger.outcome == FIXED and leader.outcome != FIXED)


@inner
def overrules(
    challenger: Record, its_signals: Records, its_age_s: float, leader: Record, signals: Records, tuning: Tuning
) -> bool:
    sure = challenger.outcome == FIXED and challenger.risk <= tuning.hold_risk
    if fills_in(challenger, leader):  # a fix that is not sure is not held, so a leader that agrees knows more
        return bool(sure or _contradicts(challenger, leader, 0.0, tuning))
    if challenger.outcome == NO_POSITION:
        return False
    if challenger.outcome == FIXED:
        return bool(sure and _contradicts(challenger, leader, tuning.refuting_sigmas**2, tuning))
    # Late codes lead a young float position astray: it must first learn their size, and weighs less than a sure fix.
    if is_obstructed(leader) and its_age_s < tuning.challenger_s / 2:
        return False
    astray = tuning.astray_factor if is_obstructed(leader) and leader.risk <= tuning.hold_risk else 1.0
    if not _contradicts(challenger, leader, astray * tuning.refuting_sigmas**2, tuning):
        return False
    # It must also fit the codes better, by Cauchy's likelihood.
    advantage = 0.0
    for n in range(len(signals)):
        if math.isfinite(signals[n].code_m):
            open_m2 = signals[n].code_sigma_m ** 2 + signals[n].code_scatter_m2
            advantage += math.log(
                (open_m2 + signals[n].residual_m[0] ** 2) / (open_m2 + its_signals[n].residual_m[0] ** 2)
            )
    return advantage > _CLEARLY_BETTER


@inner
def _contradicts(first: Record, second: Record, sigmas2: float, tuning: Tuning) -> bool:
    """Whether the positions are rivals, and that many squared sigmas apart along the line between them."""
    apart_m2 = spread_m4 = 0.0
    for i in range(3):
        apart_m = first.position_ecef_m[i] - second.position_ecef_m[i]
        apart_m2 += apart_m**2
        for j in range(3):
            both_m2 = first.covariance_ecef_m2[i, j] + second.covariance_ecef_m2[i, j]
            spread_m4 += apart_m * both_m2 * (first.position_ecef_m[j] - second.position_ecef_m[j])
    return apart_m2 > tuning.spread_m**2 and apart_m2**2 > sigmas2 * spread_m4
