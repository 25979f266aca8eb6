"""The errors that last, and so hide in the ambiguities: they keep these from being whole numbers.

The filter knows nothing of them. They are added to the ambiguities' covariance for the search, so an estimate of
their size that was wrong leaves no trace. Each term is one satellite's, one signal's or the receiver's error, with

    variance = assumed x the kind's factor x the term's own factor

The own factors make the errors Student's: one satellite may be far worse than the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_scaled, transposed
from ppprtk.engine.filter.records import Record, Records
from ppprtk.engine.filter.scales import (
    LASTING_IONOSPHERE,
    LASTING_KINDS,
    LASTING_RANGE,
    LASTING_TROPOSPHERE,
    MULTIPATH,
    PHASE_CENTRE,
    PHASE_SCATTER,
    learn,
    member_key,
    recalled,
)
from ppprtk.engine.filter.scatter import phase_scatter_m2
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.gnss.arrays import Floats, Ints

KIND, KEY, FIRST, END = range(4)
_ESTIMATED_IONOSPHERE_M = 0.02  # a larger error is told from the position by the bands
_BETWEEN_BANDS = 1.25  # the ionosphere factor at 1400 MHz


class Terms(NamedTuple):
    """Factors, and the evidence for them, come in one array: those of the kinds, then those of the terms."""

    labels: Ints
    """By term: its kind, its key in the scales, and the range of members that it affects."""
    assumed_m2: Floats
    cycles_per_m: Floats
    """By (kind, member)."""
    past: Floats
    """(2, factors): the squares and the counts, with the prior's."""


@inner
def list_terms(scales: Records, epoch: Record, signals: Records, members: Ints, tuning: Tuning) -> Terms:
    most, count, now_ns = LASTING_KINDS * len(members), 0, epoch.time_ns
    labels, assumed_m2 = np.empty((most, 4), np.int64), np.empty(most)
    cycles_per_m, past = np.empty((LASTING_KINDS, len(members))), np.empty((2, LASTING_KINDS + most))
    for kind in range(LASTING_KINDS):
        past[0, kind], past[1, kind] = recalled(scales, kind, now_ns, tuning.kind_memory_s, tuning.kind_freedom)
        last_key = -1
        for i in range(len(members)):
            signal = signals[members[i]]
            number, variance, effect = _describe(kind, epoch, signal, tuning)
            cycles_per_m[kind, i], key = effect / signal.wavelength_m, member_key(kind, number)
            if key != last_key:
                own = LASTING_KINDS + count
                past[0, own], past[1, own] = recalled(
                    scales, key, now_ns, tuning.member_memory_s, tuning.member_freedom
                )
                labels[count, KIND], labels[count, KEY], labels[count, FIRST] = kind, key, i
                assumed_m2[count], count, last_key = variance, count + 1, key
            labels[count - 1, END] = i + 1
    return Terms(labels[:count], assumed_m2[:count], cycles_per_m, past)


@inner
def _describe(kind: int, epoch: Record, signal: Record, tuning: Tuning) -> tuple[int, float, float]:
    """Whose error of this kind affects the phase, its assumed variance, and what a metre of it adds to the phase."""
    if kind == MULTIPATH:
        return signal.number, signal.multipath_m**2, 1.0
    if kind == PHASE_SCATTER:
        return signal.number, phase_scatter_m2(signal, epoch), 1.0
    if kind == LASTING_TROPOSPHERE:
        return 0, epoch.lasting_wet_m2, signal.wet_mapping
    if kind == PHASE_CENTRE:
        half = 0.5 if signal.ionosphere_factor > _BETWEEN_BANDS else -0.5
        return 0, tuning.phase_centre_m**2, half * (1 - signal.lowness)
    if kind == LASTING_IONOSPHERE:
        return signal.sat_number, signal.lasting_m2[kind] + signal.ionosphere_beyond_m**2, signal.ionosphere_factor
    return signal.sat_number, signal.lasting_m2[kind] + (kind == LASTING_RANGE) * signal.range_beyond_m**2, 1.0


@inner
def recall_factors(terms: Terms) -> Floats:
    factors = np.empty(LASTING_KINDS + len(terms.labels))
    for i in range(len(factors)):
        factors[i] = terms.past[0, i] / terms.past[1, i]
    return factors


@inner
def _variance_m2(terms: Terms, factors: Floats, t: int) -> float:
    variance: float = terms.assumed_m2[t] * factors[terms.labels[t, KIND]] * factors[LASTING_KINDS + t]
    return variance


@inner
def unseen_m2(terms: Terms, factors: Floats, tuning: Tuning) -> float:
    """A tilt of the errors across the sky looks like a horizontal move, and leaves no residual.

    Its variance is taken to be in proportion to the mean of those that the residuals do show.
    """
    of_satellites_m2 = satellites = of_scatter_m2 = signals = 0.0
    for t in range(len(terms.labels)):
        kind, variance = terms.labels[t, KIND], _variance_m2(terms, factors, t)
        if kind < LASTING_IONOSPHERE:
            of_satellites_m2 += variance
        elif kind == LASTING_IONOSPHERE:
            of_satellites_m2, satellites = of_satellites_m2 + min(variance, _ESTIMATED_IONOSPHERE_M**2), satellites + 1
        elif kind == PHASE_SCATTER:
            of_scatter_m2, signals = of_scatter_m2 + variance, signals + 1
    return tuning.unseen_share * of_satellites_m2 / satellites + tuning.unseen_scatter * of_scatter_m2 / signals


@inner
def add_to_covariance(terms: Terms, factors: Floats, covariance_cycles2: Floats) -> None:
    """Q += variance x s s' for each term, with its effect s on the ambiguities."""
    for t in range(len(terms.labels)):
        variance, per_m = _variance_m2(terms, factors, t), terms.cycles_per_m[terms.labels[t, KIND]]
        first, end = terms.labels[t, FIRST], terms.labels[t, END]
        for i in range(first, end):
            add_scaled(covariance_cycles2[i, first:end], variance * per_m[i], per_m[first:end])


@inner
def evidence(terms: Terms, factors: Floats, whitening: Floats, variances: Floats, residuals: Floats) -> Floats:
    """The squares and counts that one integer vector gives for each factor.

    With a term's effect s on the ambiguities, their covariance Q and their distance r from the integers, its estimate
    is variance x s' Q^-1 r, and its redundancy variance x s' Q^-1 s. Q^-1 is whitening' D^-1 whitening.
    """
    sums, by_member = np.zeros((2, len(factors))), transposed(whitening)
    effect, weights = np.empty(len(whitening)), np.empty(len(whitening))  # whitening s, and D^-1
    for k in range(len(weights)):
        weights[k] = 1 / variances[k]
    for t in range(len(terms.labels)):
        kind, pull, information = terms.labels[t, KIND], 0.0, 0.0
        for k in range(len(effect)):
            effect[k] = 0.0
        for i in range(terms.labels[t, FIRST], terms.labels[t, END]):
            add_scaled(effect, terms.cycles_per_m[kind, i], by_member[i])
        for k in range(len(effect)):
            pull += effect[k] * weights[k] * residuals[k]
            information += effect[k] * weights[k] * effect[k]
        variance, own = _variance_m2(terms, factors, t), LASTING_KINDS + t
        sums[0, own], sums[1, own] = variance * pull**2 * factors[own], variance * information
        sums[0, kind] += variance * pull**2 * factors[kind]
        sums[1, kind] += variance * information
    return sums


@inner
def refine(terms: Terms, sums: Floats, factors: Floats, tuning: Tuning) -> float:
    """Move the factors to what the past and this evidence say. Returns the largest change of a variance, as a log.

    A gross error, such as a half cycle, shows in many terms. Only the one that fails Baarda's w-test by most gets it.
    """
    worst, worst_test = -1, tuning.faulty_sigmas**2
    for own in range(LASTING_KINDS, len(factors)):
        if sums[1, own] > 0 and sums[0, own] > worst_test * factors[own] * sums[1, own]:
            worst, worst_test = own, sums[0, own] / (factors[own] * sums[1, own])
    if worst >= 0:
        growth = worst_test / min(sums[1, worst], 1.0)  # makes its sigma the size of the error
        factors[worst] *= growth
        return math.log(growth)
    largest = 0.0
    for t in range(len(terms.labels)):  # each term first takes what is its own
        own, kind = LASTING_KINDS + t, terms.labels[t, KIND]
        new = (terms.past[0, own] + sums[0, own]) / (terms.past[1, own] + sums[1, own])
        new = max(new, terms.past[0, own] / terms.past[1, own])  # shrinking a hundred terms flatters any vector
        sums[0, kind] += sums[0, own] * factors[kind] * (1 / new - 1 / factors[own])
        largest, factors[own] = max(largest, math.log(new / factors[own])), new
    for kind in range(LASTING_KINDS):
        new = (terms.past[0, kind] + sums[0, kind]) / (terms.past[1, kind] + sums[1, kind])
        largest, factors[kind] = max(largest, abs(math.log(new / factors[kind]))), new
    return largest


@inner
def log_prior(terms: Terms, factors: Floats, tuning: Tuning) -> float:
    """How much less probable these factors are than those that the past suggests.

    Each is inverse gamma, over its logarithm. A term's own may also be anything, with the odds of a fault.
    """
    total = 0.0
    for i in range(len(factors)):
        ratio = factors[i] * terms.past[1, i] / terms.past[0, i]
        own = -terms.past[1, i] / 2 * (math.log(ratio) + 1 / ratio - 1)
        total += own if i < LASTING_KINDS else max(own, math.log(tuning.faulty_odds))
    return total


@inner
def learn_factors(scales: Records, terms: Terms, sums: Floats, now_ns: int, tuning: Tuning) -> None:
    for kind in range(LASTING_KINDS):
        learn(scales, kind, now_ns, tuning.kind_memory_s, tuning.lasting_s, sums[0, kind], sums[1, kind])
    for t in range(len(terms.labels)):
        own = LASTING_KINDS + t
        learn(
            scales, terms.labels[t, KEY], now_ns, tuning.member_memory_s, tuning.lasting_s, sums[0, own], sums[1, own]
        )
