"""One search for the integers, under one guess at the size of the errors."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import dot, factorise, propagated, solve_lower
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.engine.integers.ambiguities import Ambiguities
from ppprtk.engine.integers.decorrelation import decorrelate
from ppprtk.engine.integers.lasting import Terms, add_to_covariance
from ppprtk.engine.integers.search import Found, search
from ppprtk.engine.integers.validation import Pool, add_to_pool
from ppprtk.gnss.arrays import Floats

_NO_EVIDENCE_CYCLES2 = 1 / (2 * math.pi * math.e)  # at this variance a Gaussian has the entropy of a whole cycle


class Shared(NamedTuple):
    """What all attempts of an epoch have in common."""

    floats: Ambiguities
    float_m2: Floats
    """The float position's covariance."""
    up: Floats
    terms: Terms
    transform: Floats
    """Its rows are the integer combinations that are searched. Each attempt decorrelates them further."""
    pool: Pool


class Guess(NamedTuple):
    factors: Floats
    """On the variances of the lasting errors."""
    widening: float
    """On the variance of the float position."""
    left_out: Floats
    """1 for the ambiguities that are to stay float, and else 0."""
    prior: float
    """Its odds against the errors being as they were learnt."""


class Attempt(NamedTuple):
    guess: Guess
    found: Found
    whitening: Floats
    """Its rows turn the ambiguities into the independent residuals of the search."""
    variances: Floats
    """Of those residuals."""
    weight: float
    """What its vectors have added to the pool: their likelihoods times the prior."""


@inner
def attempt_search(shared: Shared, guess: Guess, tuning: Tuning) -> Attempt:
    """With the ambiguities' covariance Q and the transform Z: Z Q Z' = L D L', and the whitening is W = L^-1 Z.

    A residual of the search moves the position by the gain D^-1 W C, where C is the ambiguities' covariance with it.
    """
    floats, transform = shared.floats, shared.transform
    covariance, float_m2 = floats.covariance.copy(), shared.float_m2.copy()
    add_to_covariance(shared.terms, guess.factors, covariance)
    for i in range(len(covariance)):
        covariance[i, i] += guess.left_out[i]
    if guess.widening > 1:
        _widen(covariance, float_m2, floats.with_position, guess.widening)
    lower, variances = factorise(propagated(transform, covariance))
    decorrelate(lower, variances, transform)
    searched = _worth_searching(variances)
    whitening, cycles, gain_m = solve_lower(lower, transform, searched), np.empty(searched), np.empty((searched, 3))
    for k in range(searched):
        cycles[k] = dot(transform[k], floats.cycles)
        for axis in range(3):
            gain_m[k, axis] = guess.widening * dot(whitening[k], floats.with_position[axis]) / variances[k]
    found = search(cycles, lower, variances, gain_m, float_m2, shared.up, tuning)
    return Attempt(guess, found, whitening, variances, add_to_pool(shared.pool, found, guess.prior))


@inner
def _widen(covariance: Floats, position_m2: Floats, with_position: Floats, widening: float) -> None:
    """P becomes widening x P. The ambiguities follow: Q += (widening - 1) C P^-1 C'."""
    lower, variances = factorise(position_m2)
    along = solve_lower(lower, with_position, len(lower))
    for axis in range(3):
        for i in range(len(covariance)):
            for j in range(len(covariance)):
                covariance[i, j] += (widening - 1) * along[axis, i] * along[axis, j] / variances[axis]
        for other in range(3):
            position_m2[axis, other] *= widening


@inner
def _worth_searching(variances: Floats) -> int:
    """How many of the decorrelated ambiguities to search: as many as promise the most evidence. The rest stay float."""
    count, promise, most = 0, 0.0, 0.0
    for k in range(len(variances)):
        promise += math.log(_NO_EVIDENCE_CYCLES2 / variances[k])
        if promise > most:
            count, most = k + 1, promise
    return count
