"""One search for the integers, under one guess at the size of the errors."""

import math
from typing import NamedTuple

from ppprtk.engine.compiled import inner, leaf
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.engine.integers.ambiguities import Ambiguities
from ppprtk.engine.integers.decorrelation import decorrelate, factorise, multiply, solve_lower, transposed
from ppprtk.engine.integers.lasting import Terms, add_to_covariance
from ppprtk.engine.integers.search import Found, search
from ppprtk.gnss.arrays import Floats

_NO_EVIDENCE_CYCLES2 = 1 / (2 * math.pi * math.e)  # at this variance a Gaussian has the entropy of a whole cycle


class Attempt(NamedTuple):
    found: Found
    whitening: Floats
    """Its rows turn the ambiguities into the independent residuals of the search."""
    variances: Floats
    factors: Floats
    """Of the lasting errors."""
    widening: float
    """Of the float position's variance."""


@inner
def attempt_search(
    floats: Ambiguities,
    float_m2: Floats,
    terms: Terms,
    factors: Floats,
    widening: float,
    left_out: Floats,
    transform: Floats,
    up: Floats,
    tuning: Tuning,
) -> Attempt:
    """`left_out` is 1 for the ambiguities to stay float, and else 0. `transform` is decorrelated further, in place."""
    covariance, float_m2 = floats.covariance.copy(), float_m2.copy()
    add_to_covariance(terms, factors, covariance)
    for i in range(len(covariance)):
        covariance[i, i] += left_out[i]
    if widening > 1:  # Q += (widening - 1) C P^-1 C', with P the position's covariance and C theirs with it
        lower, variances = factorise(float_m2)
        along = solve_lower(lower, transposed(floats.with_position), len(lower))
        for axis in range(3):
            for i in range(len(covariance)):
                for j in range(len(covariance)):
                    covariance[i, j] += (widening - 1) * along[axis, i] * along[axis, j] / variances[axis]
            for other in range(3):
                float_m2[axis, other] *= widening
    lower, variances = factorise(multiply(transform, transposed(multiply(transform, covariance))))
    decorrelate(lower, variances, transform)
    whitening = solve_lower(lower, transform, _telling(variances))
    gain_m = multiply(whitening, floats.with_position)
    for k in range(len(gain_m)):
        for axis in range(3):
            gain_m[k, axis] *= widening / variances[k]
    found = search(multiply(transform, floats.cycles), lower, variances, gain_m, float_m2, up, tuning)
    return Attempt(found, whitening, variances, factors.copy(), widening)


@leaf
def _telling(variances: Floats) -> int:
    """How many of the decorrelated ambiguities to search: as many as promise the most evidence. The rest stay float."""
    count, promise, most = 0, 0.0, 0.0
    for k in range(len(variances)):
        promise += math.log(_NO_EVIDENCE_CYCLES2 / variances[k])
        if promise > most:
            count, most = k + 1, promise
    return count
