"""The float ambiguities under a hypothesis on the errors' sizes, and what their integers say of those sizes.

The lumped errors keep the ambiguities from being whole numbers, and the filter knows nothing of their priors. A state
whose size the filter has too small does the same, by its excess. Both are added to the ambiguities' covariance for each
search, so a hypothesis that was wrong leaves no trace.
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_scaled, dot, factorise, propagated, solve_lower, transposed
from ppprtk.engine.ambiguities.lambda_method import Found, decorrelate, search, worth_searching
from ppprtk.engine.kalman import States
from ppprtk.engine.problem import PHASE_USED, Record, Records
from ppprtk.engine.states import (
    AMBIGUITY,
    DIFFRACTION,
    FORM,
    LUMPED,
    OWNER,
    POSITION,
    RANGE_BIAS,
    RANGING_KINDS,
    RECEIVER,
    SIZE,
    SIZE_LEARNT,
)
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.engine.stochastic.variance_components import WHOLE_KIND, recalled
from ppprtk.gnss.arrays import Floats, Ints

_LEAST_REDUNDANCY = 1e-3


class FloatSolution(NamedTuple):
    """The ambiguities that may be fixed, in cycles, and all that the searches of one epoch have in common.

    Factors on the terms' variances, and the evidence for them, come in one array: the kinds', then the terms' own.
    """

    members: Ints
    """Their places among the signals."""
    ranks: Ints
    """By signal, how many members come before it."""
    places: Ints
    """Among the states."""
    cycles: Floats
    covariance: Floats
    per_m: Floats
    """By (kind, member): the cycles that a unit of the kind adds."""
    with_position: Floats
    """By (axis, member): the covariance with the position."""
    position_m2: Floats
    past: Floats
    """(2, factors): the squares and the redundancies, with the prior's."""


class Setting(NamedTuple):
    """What all searches of an epoch work with."""

    states: States
    signals: Records
    terms: Records
    floats: FloatSolution
    transform: Floats
    """Each search decorrelates it further."""
    up: Floats


class Hypothesis(NamedTuple):
    factors: Floats
    widening: float
    """The factor on the float position's variance."""
    left_out: int
    """A group whose ambiguities stay float, or -1."""


class Attempt(NamedTuple):
    """One search."""

    hypothesis: Hypothesis
    found: Found
    whitening: Floats
    """Its rows turn the ambiguities into the independent residuals of the search."""
    variances: Floats
    """Of those residuals."""
    weight: float
    """The prior odds times the likelihood of all its vectors."""


@inner
def float_solution(
    states: States, components: Records, signals: Records, phases: Records, terms: Records, now_ns: int, c: Constants
) -> FloatSolution:
    members, ranks, n = np.empty(len(signals), np.int64), np.zeros(len(signals) + 1, np.int64), 0
    for s in range(len(signals)):
        telling = phases[s].partials[DIFFRACTION] < c.widest_cycles * signals[s].wavelength_m
        if phases[s].marks & PHASE_USED and signals[s].integer and telling:
            members[n], n = s, n + 1
        ranks[s + 1] = n
    places, cycles, covariance, per_m = (
        np.empty(n, np.int64),
        np.empty(n),
        np.empty((n, n)),
        np.empty((RANGING_KINDS, n)),
    )
    with_position, past = np.empty((3, n)), np.empty((2, RANGING_KINDS + len(terms)))
    for i in range(n):
        signal = signals[members[i]]
        place = places[i] = states.place[AMBIGUITY, signal.channel]
        cycles[i] = states.mean[place] / signal.wavelength_m
        for kind in range(RANGING_KINDS):
            per_m[kind, i] = phases[members[i]].partials[kind] / signal.wavelength_m
        for j in range(i + 1):
            both = states.covariance[place, places[j]] * per_m[AMBIGUITY, i] * per_m[AMBIGUITY, j]
            covariance[i, j] = covariance[j, i] = both
        for axis in range(3):
            with_position[axis, i] = states.covariance[place, states.place[POSITION[axis], 0]] / signal.wavelength_m
    for k in range(RANGING_KINDS + len(terms)):
        kind, number = (
            (k, WHOLE_KIND) if k < RANGING_KINDS else (terms[k - RANGING_KINDS].kind, terms[k - RANGING_KINDS].number)
        )
        past[0, k], past[1, k] = recalled(components, SIZE, kind, number, now_ns, c)
    return FloatSolution(
        members[:n], ranks, places, cycles, covariance, per_m, with_position, position_m2(states), past
    )


@inner
def position_m2(states: States) -> Floats:
    covariance_m2 = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            covariance_m2[i, j] = states.covariance[states.place[POSITION[i], 0], states.place[POSITION[j], 0]]
    return covariance_m2


@inner
def learnt_factors(floats: FloatSolution) -> Floats:
    factors = np.empty(floats.past.shape[1])
    for k in range(len(factors)):
        factors[k] = floats.past[0, k] / floats.past[1, k]
    return factors


@inner
def _excess(states: States, term: Record, factors: Floats, t: int) -> float:
    """Of the term's variance under these factors, over what the filter has allowed for."""
    if FORM[term.kind] != LUMPED and not SIZE_LEARNT[term.kind]:
        return 0.0
    variance: float = term.variance * factors[term.kind] * factors[RANGING_KINDS + t]
    if FORM[term.kind] == LUMPED:
        return variance
    excess: float = variance - states.notes[states.place[term.kind, term.number]].prior
    return max(excess, 0.0)


@inner
def attempt_search(setting: Setting, hypothesis: Hypothesis, odds: float, c: Constants) -> Attempt:
    """With the ambiguities' covariance Q and the transform Z: Z Q Z' = L D L', and the whitening is W = L^-1 Z.

    A residual of the search moves the position by the gain D^-1 W C, where C is the ambiguities' covariance with it.
    """
    states, signals, terms, floats, transform, up = setting
    covariance, float_m2 = floats.covariance.copy(), floats.position_m2.copy()
    for t in range(len(terms)):
        excess = _excess(states, terms[t], hypothesis.factors, t)
        if excess:
            per_m, first, end = floats.per_m[terms[t].kind], floats.ranks[terms[t].first], floats.ranks[terms[t].end]
            for i in range(first, end):
                add_scaled(covariance[i, first:end], excess * per_m[i], per_m[first:end])
    for i in range(len(covariance)):
        covariance[i, i] += signals[floats.members[i]].group == hypothesis.left_out
    if hypothesis.widening > 1:
        _widen(covariance, float_m2, floats.with_position, hypothesis.widening)
    lower, variances = factorise(propagated(transform, covariance))
    decorrelate(lower, variances, transform)
    searched = worth_searching(variances)
    whitening, cycles, gain_m = solve_lower(lower, transform, searched), np.empty(searched), np.empty((searched, 3))
    for k in range(searched):
        cycles[k] = dot(transform[k], floats.cycles)
        for axis in range(3):
            gain_m[k, axis] = hypothesis.widening * dot(whitening[k], floats.with_position[axis]) / variances[k]
    found, weight = search(cycles, lower, variances, gain_m, float_m2, up, c), 0.0
    for likelihood in found.likelihoods:
        weight += odds * likelihood
    return Attempt(hypothesis, found, whitening, variances, weight)


@inner
def _widen(covariance: Floats, float_m2: Floats, with_position: Floats, widening: float) -> None:
    """P becomes widening x P. The ambiguities follow: Q += (widening - 1) C P^-1 C'."""
    lower, variances = factorise(float_m2)
    along = solve_lower(lower, with_position, len(lower))
    for axis in range(3):
        for i in range(len(covariance)):
            add_scaled(covariance[i], (widening - 1) * along[axis, i] / variances[axis], along[axis])
        for other in range(3):
            float_m2[axis, other] *= widening


@inner
def set_evidence(setting: Setting, attempt: Attempt, fixed: Floats) -> None:
    """Give each term its squares and redundancy under the attempt's best vector, and `fixed` its estimate, its variance
    and its prior.

    With a term's covariance C with the ambiguities and their distance r from the integers, its estimate moves by
    -C' Q^-1 r and its variance by -C' Q^-1 C. Q^-1 is W' D^-1 W.
    """
    states, terms, floats = setting.states, setting.terms, setting.floats
    by_member, effect = transposed(attempt.whitening), np.empty(len(attempt.whitening))  # W C
    for t in range(len(terms)):
        term = terms[t]
        if not SIZE_LEARNT[term.kind]:
            continue
        place, excess = states.place[term.kind, term.number], _excess(states, term, attempt.hypothesis.factors, t)
        mean, variance, prior = 0.0, excess, excess
        for k in range(len(effect)):
            effect[k] = 0.0
        for i in range(floats.ranks[term.first], floats.ranks[term.end]):
            add_scaled(effect, -excess * floats.per_m[term.kind, i], by_member[i])
        if place >= 0:
            mean, variance = states.mean[place], variance + states.covariance[place, place]
            prior += states.notes[place].prior
            for i in range(len(by_member)):
                add_scaled(
                    effect, states.covariance[place, floats.places[i]] * floats.per_m[AMBIGUITY, i], by_member[i]
                )
        for k in range(len(effect)):
            mean -= effect[k] * attempt.found.best[k] / attempt.variances[k]
            variance -= effect[k] ** 2 / attempt.variances[k]
        term.squares, term.redundancy = mean**2 / term.variance, max(1 - variance / prior, 0.0)
        fixed[t, 0], fixed[t, 1], fixed[t, 2] = mean, variance, prior


@inner
def refine(terms: Records, floats: FloatSolution, fixed: Floats, factors: Floats, c: Constants) -> float:
    """Move the factors to what the past and the terms' evidence say. Returns the largest change, as a logarithm.

    A gross error, such as a half cycle, shows in many terms. Only the one that fails the w-test by most gets it.
    """
    worst, worst_test = -1, c.fault_sigmas**2
    for t in range(len(terms)):
        if SIZE_LEARNT[terms[t].kind] and terms[t].redundancy > _LEAST_REDUNDANCY:
            test = fixed[t, 0] ** 2 / (fixed[t, 2] * terms[t].redundancy)
            if test > 1.001 * worst_test:  # terms of one signal tie, and rounding must not choose between them
                worst, worst_test = t, test
    if worst >= 0:  # its sigma becomes the size of the error
        term = terms[worst]
        factors[RANGING_KINDS + worst] = term.squares / term.redundancy**2 / factors[term.kind]
        return math.inf
    largest, sums, past = 0.0, np.zeros((2, RANGING_KINDS)), floats.past
    for t in range(len(terms)):  # each term first takes what is its own
        term, own = terms[t], RANGING_KINDS + t
        if SIZE_LEARNT[term.kind]:
            new = (past[0, own] + term.squares / factors[term.kind]) / (past[1, own] + term.redundancy)
            new = max(new, past[0, own] / past[1, own])  # shrinking a hundred terms flatters any vector
            largest, factors[own] = max(largest, math.log(new / factors[own])), new
            if OWNER[term.kind] != RECEIVER:
                sums[0, term.kind] += term.squares / new
                sums[1, term.kind] += term.redundancy
    for kind in range(RANGING_KINDS):
        new = (past[0, kind] + sums[0, kind]) / (past[1, kind] + sums[1, kind])
        largest, factors[kind] = max(largest, abs(math.log(new / factors[kind]))), new
    return largest


@inner
def unseen_m2(terms: Records, floats: FloatSolution, fixed: Floats, factors: Floats) -> float:
    """The variance of a fix's horizontal error that leaves no residual, taken to be as large as the errors that do.

    Those are the satellites' range biases as estimated, and most of the lumped errors of a phase that has much weight.
    """
    variances_m2, range_m2, satellites, weight = np.zeros(len(floats.members)), 0.0, 0, 0.0
    for t in range(len(terms)):
        term = terms[t]
        if term.kind == RANGE_BIAS and term.redundancy > 0:
            range_m2, satellites = range_m2 + fixed[t, 0] ** 2, satellites + 1
        if FORM[term.kind] == LUMPED and OWNER[term.kind] != RECEIVER:
            for i in range(floats.ranks[term.first], floats.ranks[term.end]):
                partial = floats.per_m[term.kind, i] / floats.per_m[AMBIGUITY, i]
                variances_m2[i] += partial**2 * term.variance * factors[term.kind] * factors[RANGING_KINDS + t]
    for variance_m2 in variances_m2:
        weight += 1 / variance_m2
    return range_m2 / max(satellites, 1) + len(variances_m2) / weight * 2 / 3


@inner
def prior_odds(setting: Setting, hypothesis: Hypothesis, c: Constants) -> float:
    """Against the model as learnt.

    Each factor is inverse gamma, over its logarithm. A term's own may also be anything, with the odds of a fault.
    """
    floats, factors, total = setting.floats, hypothesis.factors, math.log(c.astray_odds) * (hypothesis.widening > 1)
    if hypothesis.left_out >= 0:
        total += math.log(c.fault_odds * group_size(setting.signals, floats.members, hypothesis.left_out))
    for k in range(len(factors)):
        ratio = factors[k] * floats.past[1, k] / floats.past[0, k]
        if abs(ratio - 1) > 1e-3:
            own = -floats.past[1, k] / 2 * (math.log(ratio) + 1 / ratio - 1)
            total += own if k < RANGING_KINDS else max(own, math.log(c.fault_odds))
    return math.exp(total)


@inner
def group_size(signals: Records, members: Ints, group: int) -> int:
    count = 0
    for member in members:
        count += signals[member].group == group
    return count
