"""Ambiguity resolution: searches under several guesses at the errors' sizes, and the verdict on them all."""

import math

import numpy as np

from ppprtk.engine.compiled import inlined, inner, leaf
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
from ppprtk.engine.filter.scales import LASTING_IONOSPHERE, LASTING_KINDS, LASTING_TROPOSPHERE, MULTIPATH
from ppprtk.engine.filter.scatter import obstruction
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.engine.integers import lasting
from ppprtk.engine.integers.ambiguities import first_transform, float_ambiguities, mark_group, remember_transform
from ppprtk.engine.integers.attempt import Attempt, attempt_search
from ppprtk.engine.integers.lasting import END, FIRST, KIND, Terms
from ppprtk.engine.integers.search import COST, add_outer, size_m2
from ppprtk.engine.integers.validation import add_to_pool, judge, new_pool
from ppprtk.gnss.arrays import Floats, Ints

_FEWEST_AMBIGUITIES = 5
# Guesses at what is larger than assumed, as a kind of error and a factor on its variance. The ionosphere is the one
# that can pass for whole cycles, and that services state worst. Multipath stands in for a faulty phase, until the
# refinement finds which it is. A last guess is that the float position is astray.
_GUESSED_KINDS = (LASTING_IONOSPHERE, LASTING_IONOSPHERE, LASTING_IONOSPHERE, LASTING_IONOSPHERE, MULTIPATH, MULTIPATH)
_GUESSES = (1.0, 8.0, 64.0, 512.0, 25.0, 1.0)
_MOST_REFINEMENTS, _REFINED = 5, math.log(2.0)
_MISFIT_FREEDOM = 8.0
_BIASED_FACTOR = 10.0
_HIGHEST_RATIO = 99.9


@inlined
def resolve(states: States, memory: Memory, epoch: Record, signals: Records, mean: Floats, tuning: Tuning) -> None:
    """Moves the epoch's solution, and `mean` (all states), from the float values to the best that there are.

    After a sure fix, the sizes learnt so far are the only guess. The best vector's residuals then refine the sizes, and
    the search is repeated while they change.
    """
    floats = float_ambiguities(states, epoch, signals, tuning)
    transform = first_transform(memory, signals, floats.members)
    epoch.outcome = NO_INTEGERS
    if len(transform) < _FEWEST_AMBIGUITIES:
        return
    terms = lasting.list_terms(memory.scales, epoch, signals, floats.members, tuning)
    factors: Floats = np.empty(LASTING_KINDS + len(terms.labels))
    up, float_m2 = _float_solution(epoch)
    course = memory.course[0]
    guesses = 1 if course.last_sure_ns == course.last_run_ns != 0 else len(_GUESSES)
    doubt = _doubt(epoch, len(transform), course.last_run_ns == 0, tuning)
    left_out, groups = np.zeros(len(floats.members)), len(floats.members) - len(transform)
    pool, widening = new_pool(guesses + _MOST_REFINEMENTS + groups, doubt), 1.0
    best_weight = last_weight = -1.0
    for number in range(guesses + _MOST_REFINEMENTS):
        if number < guesses:
            lasting.recall_factors(terms, factors)
            factors[_GUESSED_KINDS[number]] *= _GUESSES[number]
            widening = tuning.astray_factor if number == len(_GUESSES) - 1 else 1.0
        attempt = attempt_search(floats, float_m2, terms, factors, widening, left_out, transform, up, tuning)
        if number == 0:
            best = last = attempt
            remember_transform(memory, signals, floats.members, transform)
            if len(attempt.whitening) < _FEWEST_AMBIGUITIES:
                epoch.outcome = IMPRECISE
                return
        prior = math.exp(lasting.log_prior(terms, factors, tuning)) * (tuning.astray_odds if widening > 1 else 1.0)
        weight = add_to_pool(pool, attempt.found, prior)
        if weight > best_weight:
            best, best_weight = attempt, weight
        # Only a vector that locates the receiver has residuals that point to a fault.
        located = size_m2(attempt.found.covariance_m2, up) <= tuning.sigma_m**2
        if number >= guesses or (located and weight > last_weight):
            last, last_weight = attempt, weight
        if number >= guesses - 1:
            factors, widening = last.factors.copy(), last.widening
            sums = lasting.evidence(terms, factors, last.whitening, last.variances, last.found.best)
            if lasting.refine(terms, sums, factors, tuning) < _REFINED:
                break

    # A half cycle on a strong signal hides the right integers from all those searches, and leaves the field to a
    # lucky wrong vector. Unless the fix is sure beyond luck, each group is left out in turn.
    lasting.recall_factors(terms, factors)
    sure = best_weight > doubt * tuning.lucky_odds and judge(pool, up, tuning).risk <= tuning.hold_risk
    for first in range(0 if sure else len(left_out)):
        count = mark_group(signals, floats.members, first, left_out)
        if count:
            attempt = attempt_search(floats, float_m2, terms, factors, 1.0, left_out, transform, up, tuning)
            weight = add_to_pool(pool, attempt.found, tuning.faulty_odds * count)
            if weight > best_weight:
                best, best_weight = attempt, weight

    verdict, searched = judge(pool, up, tuning), len(best.whitening)
    cost = best.found.best[searched + COST]
    epoch.risk, epoch.ratio = verdict.risk, min(best.found.second_cost / cost, _HIGHEST_RATIO)
    epoch.misfit = (_MISFIT_FREEDOM + cost) / (_MISFIT_FREEDOM + searched)
    if not verdict.risk <= tuning.risk:
        epoch.outcome = MISFIT if best_weight < doubt else RIVALS
        add_outer(float_m2, verdict.float_shift_m, 1.0)  # no rival is ruled out
        _move(epoch, verdict.float_shift_m, float_m2)
        return
    if verdict.risk <= tuning.hold_risk:  # sizes that are learnt from a wrong vector would go on to favour it
        sums = lasting.evidence(terms, best.factors, best.whitening, best.variances, best.found.best)
        lasting.learn_factors(memory.scales, terms, sums, epoch.time_ns, tuning)
        course.last_sure_ns = epoch.time_ns
    _condition(states, signals, floats.members, best, mean)
    if size_m2(verdict.fixed_m2, up) <= tuning.sigma_m**2:
        epoch.outcome = FIXED
        _mark(terms, best, signals, floats.members)
    else:
        epoch.outcome = WEAK_GEOMETRY if searched == len(transform) else IMPRECISE
    unseen_m2 = lasting.unseen_m2(terms, best.factors, tuning)
    add_outer(verdict.fixed_m2, up, -unseen_m2)
    for axis in range(3):
        verdict.fixed_m2[axis, axis] += unseen_m2
    _move(epoch, verdict.fixed_shift_m, verdict.fixed_m2)


@leaf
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


@leaf
def _move(epoch: Record, shift_m: Floats, covariance_m2: Floats) -> None:
    for i in range(3):
        epoch.position_ecef_m[i] += shift_m[i]
        for j in range(3):
            epoch.covariance_ecef_m2[i, j] = covariance_m2[i, j]


@leaf
def _condition(states: States, signals: Records, members: Ints, attempt: Attempt, mean: Floats) -> None:
    """Move all states to where the attempt's best vector puts them."""
    for i in range(len(members)):
        signal, pull = signals[members[i]], 0.0
        for k in range(len(attempt.whitening)):
            pull += attempt.whitening[k, i] * attempt.found.best[k] / (attempt.variances[k] * signal.wavelength_m)
        row = states.covariance[states.place[AMBIGUITY + signal.number]]
        for j in range(states.size[0]):
            mean[j] -= pull * row[j]


@leaf
def _mark(terms: Terms, attempt: Attempt, signals: Records, members: Ints) -> None:
    """Flag the signals that take part in the fix, and those too far from an integer to count in it."""
    for i in range(len(members)):
        for k in range(len(attempt.whitening)):
            signals[members[i]].marks |= AMBIGUITY_FIXED if attempt.whitening[k, i] != 0.0 else 0
    for t in range(len(terms.labels)):
        if terms.labels[t, KIND] < LASTING_TROPOSPHERE and attempt.factors[LASTING_KINDS + t] > _BIASED_FACTOR:
            for i in range(terms.labels[t, FIRST], terms.labels[t, END]):
                signals[members[i]].marks = signals[members[i]].marks & ~AMBIGUITY_FIXED | AMBIGUITY_BIASED
