"""Whether integers may be believed, and the position that they give.

Each search, under its own hypothesis, adds its vectors to a pool. A fix stands if nearly all of the pool's weight puts
the receiver in one place. Ambiguities on which the likely vectors differ are thereby left unfixed. Fix or not, the
position is the weighted mean: the best integer equivariant estimate (Teunissen 2003, "Theory of integer equivariant
estimation with application to GNSS").
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_outer, add_scaled, up_at
from ppprtk.engine.ambiguities import hypotheses
from ppprtk.engine.ambiguities.hypotheses import Attempt, FloatSolution, Hypothesis, Setting
from ppprtk.engine.ambiguities.lambda_method import BEAM, COST, SHIFT, distance_m2, size_m2
from ppprtk.engine.kalman import States
from ppprtk.engine.problem import (
    AMBIGUITY_BIASED,
    AMBIGUITY_FIXED,
    FIXED,
    IMPRECISE,
    MISFIT,
    NO_INTEGERS,
    RIVALS,
    WEAK_GEOMETRY,
    Record,
    Records,
)
from ppprtk.engine.states import (
    AMBIGUITY,
    FORM,
    IONOSPHERE,
    LUMPED,
    MULTIPATH,
    OWNER,
    RANGE_BIAS,
    RANGING_KINDS,
    RECEIVER,
    SIZE_LEARNT,
)
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.gnss.arrays import Floats, Ints

_FEWEST_AMBIGUITIES = 5
_HIGHEST_RATIO = 99.9
_BIASED_FACTOR = 10.0
# What may be other than learnt, as a kind and a factor on its variance. The ionosphere is the one that can pass for
# whole cycles, and that services state worst. Multipath stands in for a faulty phase, until refinement finds it. And a
# range bias that is taken for too large keeps the narrow lanes out of the search, so that nothing would correct it.
_OTHER_KINDS = (IONOSPHERE, IONOSPHERE, IONOSPHERE, MULTIPATH, RANGE_BIAS)
_OTHER_FACTORS = (8.0, 64.0, 512.0, 25.0, 0.125)
_MOST_REFINEMENTS, _REFINED = 5, math.log(2.0)


class Pool(NamedTuple):
    size: Ints
    weights: Floats
    """The first entry is that of all vectors that were given up."""
    shifts_m: Floats
    """From the float position."""
    covariances_m2: Floats


@inner
def resolve(
    states: States,
    components: Records,
    last: Floats,
    epoch: Record,
    signals: Records,
    phases: Records,
    terms: Records,
    solution: Record,
    mean: Floats,
    variances: Floats,
    c: Constants,
) -> None:
    """Moves `solution`, and the `mean` and `variances` of all states, from the float values to the best that there are.

    After a sure fix the terms hold its evidence on their sizes.
    """
    floats = hypotheses.float_solution(states, components, signals, phases, terms, epoch.time_ns, c)
    transform = _first_transform(last, signals, floats.members)
    if len(transform) < _FEWEST_AMBIGUITIES:
        solution.outcome = NO_INTEGERS
        return
    up, fixed = up_at(epoch.origin_ecef_m), np.empty((len(terms), 3))
    setting = Setting(states, signals, terms, floats, transform, up)
    room = 1 + BEAM * (2 + len(_OTHER_KINDS) + _MOST_REFINEMENTS + len(floats.members) - len(transform))
    pool = Pool(np.ones(1, np.int64), np.zeros(room), np.empty((room, 3)), np.empty((room, 3, 3)))
    doubt = c.doubt_per_obstruction * solution.obstruction * max(1.0, c.ample_ambiguities / len(transform)) ** 2

    best = guide = _try(setting, pool, Hypothesis(hypotheses.learnt_factors(floats), 1.0, -1), c)
    _remember_transform(last, signals, floats.members, transform)
    if len(best.whitening) < _FEWEST_AMBIGUITIES:
        solution.outcome = IMPRECISE
        return
    if not (solution.was_sure and best.weight > c.decisive_odds and _locates(best.found.covariance_m2, up, c)):
        best, guide = _try_other_errors(setting, pool, best, c)
    best = _try_refined_errors(setting, pool, best, guide, fixed, c)
    if not best.weight > (doubt + c.doubt) * c.decisive_odds:
        best = _try_without_each_group(setting, pool, best, c)

    searched = len(best.whitening)
    solution.ratio = min(best.found.second_cost / best.found.best[searched + COST], _HIGHEST_RATIO)
    solution.odds = best.weight
    vague = _judge(pool, doubt, up, solution, c)
    if solution.risk > c.risk:
        solution.outcome = RIVALS if best.weight >= c.doubt + doubt else MISFIT
        return
    if pool.size[0] > 1 + len(best.found.vectors):  # after a single search the terms hold its evidence already
        hypotheses.set_evidence(setting, best, fixed)
    _condition(states, floats, best, mean)
    for t in range(len(terms)):
        if SIZE_LEARNT[terms[t].kind] and FORM[terms[t].kind] != LUMPED:
            place = states.place[terms[t].kind, terms[t].number]
            mean[place], variances[place] = fixed[t, 0], fixed[t, 1]
    if _locates(solution.covariance_m2, up, c) and solution.risk + vague <= c.risk:
        solution.outcome = FIXED
        _flag(terms, floats, best, phases)
    else:
        solution.outcome = WEAK_GEOMETRY if searched == len(transform) else IMPRECISE
    solution.unseen_m2 = hypotheses.unseen_m2(terms, floats, fixed, best.hypothesis.factors)
    for term in terms:  # wide lanes alone cannot tell a lumped error from the ionosphere
        term.redundancy *= solution.outcome == FIXED or FORM[term.kind] != LUMPED


@inner
def _try_other_errors(setting: Setting, pool: Pool, first: Attempt, c: Constants) -> tuple[Attempt, Attempt]:
    """Returns the best attempt, and the best that locates the receiver: only its residuals can point to a fault."""
    best = guide = first
    for k in range(len(_OTHER_KINDS) + 1):
        factors = first.hypothesis.factors.copy()
        if k < len(_OTHER_KINDS):
            factors[_OTHER_KINDS[k]] *= _OTHER_FACTORS[k]
        hypothesis = Hypothesis(factors, 1.0 if k < len(_OTHER_KINDS) else c.astray_factor, -1)
        if hypotheses.prior_odds(setting, hypothesis, c) * c.decisive_odds > 1:
            attempt = _try(setting, pool, hypothesis, c)
            best = attempt if attempt.weight > best.weight else best
            is_better = attempt.weight > guide.weight or not _locates(guide.found.covariance_m2, setting.up, c)
            guide = attempt if is_better and _locates(attempt.found.covariance_m2, setting.up, c) else guide
    return best, guide


@inner
def _try_refined_errors(
    setting: Setting, pool: Pool, best: Attempt, guide: Attempt, fixed: Floats, c: Constants
) -> Attempt:
    """The residuals of the guide's best vector refine the sizes, and the search is repeated while these change."""
    for _ in range(_MOST_REFINEMENTS):
        factors = guide.hypothesis.factors.copy()
        hypotheses.set_evidence(setting, guide, fixed)
        if hypotheses.refine(setting.terms, setting.floats, fixed, factors, c) < _REFINED:
            break
        guide = _try(setting, pool, Hypothesis(factors, guide.hypothesis.widening, -1), c)
        best = guide if guide.weight > best.weight else best
    return best


@inner
def _try_without_each_group(setting: Setting, pool: Pool, best: Attempt, c: Constants) -> Attempt:
    """A half cycle on a strong signal hides the right integers from all other searches, and lets a lucky vector win."""
    signals, members, factors = setting.signals, setting.floats.members, hypotheses.learnt_factors(setting.floats)
    for i in range(len(members)):
        group = signals[members[i]].group + 0  # which widens it to the type of -1
        if hypotheses.group_size(signals, members[:i], group) == 1:
            attempt = _try(setting, pool, Hypothesis(factors, 1.0, group), c)
            best = attempt if attempt.weight > best.weight else best
    return best


@inner
def _locates(covariance_m2: Floats, up: Floats, c: Constants) -> bool:
    return size_m2(covariance_m2, up) <= c.widest_fix_m**2


@inner
def _first_transform(last: Floats, signals: Records, members: Ints) -> Floats:
    """Integer combinations to start from: the last epoch's for the same ambiguities, else differences in each group."""
    n, count, same = len(members), 0, last[0, len(members)] < 0
    transform = np.zeros((n, n))
    for i in range(n):
        same, pivot = same and last[0, i] == signals[members[i]].channel, 0
        while signals[members[pivot]].group != signals[members[i]].group:
            pivot += 1
        if pivot != i:
            transform[count, i], transform[count, pivot], count = 1.0, -1.0, count + 1
    for k in range(count if same else 0):
        for i in range(n):
            transform[k, i] = last[1 + k, i]
    return transform[:count]


@inner
def _remember_transform(last: Floats, signals: Records, members: Ints, transform: Floats) -> None:
    """The first row has the channels, and then -1."""
    last[0, len(members)] = -1
    for i in range(len(members)):
        last[0, i] = signals[members[i]].channel
        for k in range(len(transform)):
            last[1 + k, i] = transform[k, i]


@inner
def _try(setting: Setting, pool: Pool, hypothesis: Hypothesis, c: Constants) -> Attempt:
    """Search, and add the vectors to the pool."""
    odds = hypotheses.prior_odds(setting, hypothesis, c)
    attempt = hypotheses.attempt_search(setting, hypothesis, odds, c)
    found = attempt.found
    n = len(attempt.whitening)
    pool.weights[0] += odds * found.lost
    for j in range(len(found.vectors)):
        entry = pool.size[0] + j
        pool.weights[entry] = odds * found.likelihoods[j]
        for axis in range(3):
            pool.shifts_m[entry, axis] = found.vectors[j, n + SHIFT + axis]
            for other in range(3):
                pool.covariances_m2[entry, axis, other] = found.covariance_m2[axis, other]
    pool.size[0] += len(found.vectors)
    return attempt


@inner
def _judge(pool: Pool, doubt: float, up: Floats, solution: Record, c: Constants) -> float:
    """Those vectors agree with the likeliest that put the receiver within `spread_m` of it; the rest are its rivals.

    Returns the share of the weight that agrees, but so vaguely that the receiver may as well be a wrong fix away.
    """
    best = 1
    for j in range(2, pool.size[0]):
        best = j if pool.weights[j] > pool.weights[best] else best
    likeliest_m = pool.shifts_m[best]
    fixed_m, float_m, fixed_m2, apart_m = np.zeros(3), np.zeros(3), np.zeros((3, 3)), np.empty(3)
    float_size_m2 = size_m2(solution.covariance_m2, up) + distance_m2(likeliest_m, fixed_m, up)
    elsewhere = math.exp(-(c.elsewhere_m**2) / float_size_m2)  # that the float position is so far off
    vague, agreeing, rivals = 0.0, 1e-300, pool.weights[0] + c.doubt + doubt * elsewhere
    for j in range(1, pool.size[0]):
        weight, shift_m = pool.weights[j], pool.shifts_m[j]
        add_scaled(float_m, weight, shift_m)
        if distance_m2(shift_m, likeliest_m, up) <= c.spread_m**2:
            agreeing += weight
            vague += weight * math.exp(-(c.wrong_fix_m**2) / (2 * size_m2(pool.covariances_m2[j], up)))
            add_scaled(fixed_m, weight, shift_m)
            for axis in range(3):
                apart_m[axis] = shift_m[axis] - likeliest_m[axis]
                add_scaled(fixed_m2[axis], weight, pool.covariances_m2[j, axis])
            add_outer(fixed_m2, apart_m, weight)
        else:
            rivals += weight
    solution.risk = rivals / (agreeing + rivals) if math.isfinite(agreeing + rivals) else 1.0
    if solution.risk <= c.risk:
        for axis in range(3):
            solution.position_m[axis] += fixed_m[axis] / agreeing
            for other in range(3):
                solution.covariance_m2[axis, other] = fixed_m2[axis, other] / agreeing
    elif solution.risk < 1:
        add_scaled(solution.position_m, 1 / (agreeing + rivals), float_m)
        add_outer(solution.covariance_m2, float_m, 1 / (agreeing + rivals) ** 2)  # no rival is ruled out
    share: float = vague / (agreeing + rivals)
    return share


@inner
def _condition(states: States, floats: FloatSolution, attempt: Attempt, mean: Floats) -> None:
    """Move all states to where the attempt's best vector puts them: x -= C W' D^-1 r."""
    weights = np.zeros(len(floats.members))
    for k in range(len(attempt.whitening)):
        add_scaled(weights, attempt.found.best[k] / attempt.variances[k], attempt.whitening[k])
    for i in range(len(weights)):
        add_scaled(mean, -weights[i] * floats.per_m[AMBIGUITY, i], states.covariance[floats.places[i]])


@inner
def _flag(terms: Records, floats: FloatSolution, attempt: Attempt, phases: Records) -> None:
    """Flag the signals that take part in the fix, and those too far from an integer to count in it."""
    for i in range(len(floats.members)):
        for k in range(len(attempt.whitening)):
            if attempt.whitening[k, i] != 0.0:
                phases[floats.members[i]].marks |= AMBIGUITY_FIXED
                break
    for t in range(len(terms)):
        term = terms[t]
        if (
            FORM[term.kind] == LUMPED
            and OWNER[term.kind] != RECEIVER
            and attempt.hypothesis.factors[RANGING_KINDS + t] > _BIASED_FACTOR
        ):
            for i in range(floats.ranks[term.first], floats.ranks[term.end]):
                phase = phases[floats.members[i]]
                phase.marks = phase.marks & ~AMBIGUITY_FIXED | AMBIGUITY_BIASED
