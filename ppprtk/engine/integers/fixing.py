"""Ambiguity resolution: searches under several guesses at the errors' sizes, and the verdict on them all.

After a sure fix, the sizes learnt so far are the only guess to start from.
"""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_scaled
from ppprtk.engine.filter.kalman import AMBIGUITY, States
from ppprtk.engine.filter.problem import (
    AMBIGUITY_BIASED,
    AMBIGUITY_FIXED,
    FIXED,
    IMPRECISE,
    MISFIT,
    NO_INTEGERS,
    RIVALS,
    WEAK_GEOMETRY,
)
from ppprtk.engine.filter.records import Memory, Record, Records
from ppprtk.engine.filter.scales import LASTING_KINDS, LASTING_TROPOSPHERE
from ppprtk.engine.filter.scatter import obstruction
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.engine.integers import guessing, lasting
from ppprtk.engine.integers.ambiguities import first_transform, float_ambiguities, remember_transform
from ppprtk.engine.integers.attempt import Attempt, Shared
from ppprtk.engine.integers.lasting import END, FIRST, KIND, Terms
from ppprtk.engine.integers.search import COST, add_outer, size_m2
from ppprtk.engine.integers.validation import Verdict, judge, new_pool
from ppprtk.gnss.arrays import Floats, Ints

_FEWEST_AMBIGUITIES = 5
_MISFIT_FREEDOM = 8.0
_BIASED_FACTOR = 10.0
_HIGHEST_RATIO = 99.9


@inner
def resolve(states: States, memory: Memory, epoch: Record, signals: Records, mean: Floats, tuning: Tuning) -> None:
    """Moves the epoch's solution, and `mean` (all states), from the float values to the best that there are."""
    floats = float_ambiguities(states, epoch, signals, tuning)
    transform = first_transform(memory, signals, floats.members)
    if len(transform) < _FEWEST_AMBIGUITIES:
        epoch.outcome = NO_INTEGERS
        return
    up, float_m2 = _float_solution(epoch)
    terms = lasting.list_terms(memory.scales, epoch, signals, floats.members, tuning)
    course = memory.course[0]
    doubt = _doubt(epoch, len(transform), course.last_run_ns == 0, tuning)
    groups = len(floats.members) - len(transform)
    shared = Shared(floats, float_m2, up, terms, transform, new_pool(guessing.MOST_GUESSES + groups, doubt))

    first = guessing.try_as_learnt(shared, tuning)
    remember_transform(memory, signals, floats.members, transform)
    if len(first.whitening) < _FEWEST_AMBIGUITIES:
        epoch.outcome = IMPRECISE
        return
    was_sure = course.last_sure_ns == course.last_run_ns != 0
    best, guide = (first, first) if was_sure else guessing.try_larger_errors(shared, first, tuning)
    best = guessing.try_refined_errors(shared, best, guide, tuning)
    verdict = judge(shared.pool, up, tuning)
    is_beyond_luck = best.weight > doubt * tuning.lucky_odds and verdict.risk <= tuning.hold_risk
    if not is_beyond_luck:
        best = guessing.try_without_each_group(shared, best, signals, tuning)
        verdict = judge(shared.pool, up, tuning)

    _write_statistics(epoch, best, verdict)
    if not verdict.risk <= tuning.risk:
        epoch.outcome = RIVALS if best.weight >= doubt else MISFIT
        add_outer(float_m2, verdict.float_shift_m, 1.0)  # no rival is ruled out
        _move(epoch, verdict.float_shift_m, float_m2)
        return
    if verdict.risk <= tuning.hold_risk:  # sizes that are learnt from a wrong vector would go on to favour it
        lasting.learn_factors(memory.scales, terms, guessing.evidence_of(best, shared), epoch.time_ns, tuning)
        course.last_sure_ns = epoch.time_ns
    _condition(states, signals, floats.members, best, mean)
    _accept(epoch, signals, shared, best, verdict, tuning)


@inner
def _write_statistics(epoch: Record, best: Attempt, verdict: Verdict) -> None:
    """The misfit is the best vector's variance factor, drawn towards 1."""
    searched = len(best.whitening)
    cost = best.found.best[searched + COST]
    epoch.risk, epoch.ratio = verdict.risk, min(best.found.second_cost / cost, _HIGHEST_RATIO)
    epoch.misfit = (_MISFIT_FREEDOM + cost) / (_MISFIT_FREEDOM + searched)


@inner
def _accept(epoch: Record, signals: Records, shared: Shared, best: Attempt, verdict: Verdict, tuning: Tuning) -> None:
    """Integers without rivals make a fix if their position is precise. It is stated with what no residual shows."""
    if size_m2(verdict.fixed_m2, shared.up) <= tuning.sigma_m**2:
        epoch.outcome = FIXED
        _mark(shared.terms, best, signals, shared.floats.members)
    else:
        epoch.outcome = WEAK_GEOMETRY if len(best.whitening) == len(shared.transform) else IMPRECISE
    unseen_m2 = lasting.unseen_m2(shared.terms, best.guess.factors, tuning)
    add_outer(verdict.fixed_m2, shared.up, -unseen_m2)  # horizontal: unseen x (I - up up')
    for axis in range(3):
        verdict.fixed_m2[axis, axis] += unseen_m2
    _move(epoch, verdict.fixed_shift_m, verdict.fixed_m2)


@inner
def _doubt(epoch: Record, ambiguities: int, first_epoch: bool, tuning: Tuning) -> float:
    """The prior odds that the right integers do not fit, so that the best vector is a lucky wrong one."""
    scarcity = max(1.0, tuning.ample_ambiguities / ambiguities) ** 2
    ignorance = tuning.first_epoch_doubt if first_epoch else 1.0
    return tuning.doubt + tuning.doubt_per_obstruction * obstruction(epoch) * scarcity * ignorance


@inner
def _float_solution(epoch: Record) -> tuple[Floats, Floats]:
    """The direction of up, and the position's covariance."""
    up, covariance_m2, origin_m = np.empty(3), np.empty((3, 3)), epoch.origin_ecef_m
    for i in range(3):
        up[i] = origin_m[i] / math.sqrt(origin_m[0] ** 2 + origin_m[1] ** 2 + origin_m[2] ** 2)
        for j in range(3):
            covariance_m2[i, j] = epoch.covariance_ecef_m2[i, j]
    return up, covariance_m2


@inner
def _move(epoch: Record, shift_m: Floats, covariance_m2: Floats) -> None:
    for i in range(3):
        epoch.position_ecef_m[i] += shift_m[i]
        for j in range(3):
            epoch.covariance_ecef_m2[i, j] = covariance_m2[i, j]


@inner
def _condition(states: States, signals: Records, members: Ints, attempt: Attempt, mean: Floats) -> None:
    """Move all states to where the attempt's best vector puts them: x -= C W' D^-1 r.

    r are its residuals, D their variances, W the whitening, and C the states' covariance with the ambiguities.
    """
    pulls = np.zeros(len(members))
    for k in range(len(attempt.whitening)):
        add_scaled(pulls, attempt.found.best[k] / attempt.variances[k], attempt.whitening[k])
    for i in range(len(members)):
        signal = signals[members[i]]
        with_states = states.covariance[states.place[AMBIGUITY + signal.number]]
        add_scaled(mean[: states.size[0]], -pulls[i] / signal.wavelength_m, with_states)


@inner
def _mark(terms: Terms, attempt: Attempt, signals: Records, members: Ints) -> None:
    """Flag the signals that take part in the fix, and those too far from an integer to count in it."""
    for i in range(len(members)):
        for k in range(len(attempt.whitening)):
            if attempt.whitening[k, i] != 0.0:
                signals[members[i]].marks |= AMBIGUITY_FIXED
                break
    for t in range(len(terms.labels)):
        if terms.labels[t, KIND] < LASTING_TROPOSPHERE and attempt.guess.factors[LASTING_KINDS + t] > _BIASED_FACTOR:
            for i in range(terms.labels[t, FIRST], terms.labels[t, END]):
                signals[members[i]].marks = signals[members[i]].marks & ~AMBIGUITY_FIXED | AMBIGUITY_BIASED
