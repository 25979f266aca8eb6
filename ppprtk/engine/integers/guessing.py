"""Under which guesses at the size of the errors the integers are searched."""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.filter.records import Records
from ppprtk.engine.filter.scales import LASTING_IONOSPHERE, MULTIPATH
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.engine.integers import lasting
from ppprtk.engine.integers.ambiguities import mark_group
from ppprtk.engine.integers.attempt import Attempt, Guess, Shared, attempt_search
from ppprtk.engine.integers.search import size_m2
from ppprtk.gnss.arrays import Floats

# Guesses at what is larger than assumed, as a kind of error and a factor on its variance. The ionosphere is the one
# that can pass for whole cycles, and that services state worst. Multipath stands in for a faulty phase, until the
# refinement finds which it is. A last guess is that the float position is astray.
_GUESSED_KINDS = (LASTING_IONOSPHERE, LASTING_IONOSPHERE, LASTING_IONOSPHERE, MULTIPATH, MULTIPATH)
_GUESSED_FACTORS = (8.0, 64.0, 512.0, 25.0, 1.0)
_ASTRAY = len(_GUESSED_FACTORS) - 1
_MOST_REFINEMENTS, _REFINED = 5, math.log(2.0)
MOST_GUESSES = 1 + len(_GUESSED_FACTORS) + _MOST_REFINEMENTS
"""Besides one for each group of signals."""


@inner
def try_as_learnt(shared: Shared, tuning: Tuning) -> Attempt:
    return _try(shared, lasting.recall_factors(shared.terms), 1.0, tuning)


@inner
def try_larger_errors(shared: Shared, first: Attempt, tuning: Tuning) -> tuple[Attempt, Attempt]:
    """Returns the best attempt so far, and the one to refine from."""
    best = guide = first
    for number in range(len(_GUESSED_FACTORS)):
        factors = lasting.recall_factors(shared.terms)
        factors[_GUESSED_KINDS[number]] *= _GUESSED_FACTORS[number]
        attempt = _try(shared, factors, tuning.astray_factor if number == _ASTRAY else 1.0, tuning)
        if attempt.weight > best.weight:
            best = attempt
        # Only a vector that locates the receiver has residuals that point to a fault.
        is_better_guide = attempt.weight > guide.weight or not _locates(guide, shared.up, tuning)
        if is_better_guide and _locates(attempt, shared.up, tuning):
            guide = attempt
    return best, guide


@inner
def try_refined_errors(shared: Shared, best: Attempt, guide: Attempt, tuning: Tuning) -> Attempt:
    """The residuals of the guide's best vector refine the sizes, and the search is repeated while these change."""
    for _ in range(_MOST_REFINEMENTS):
        factors = guide.guess.factors.copy()
        if lasting.refine(shared.terms, evidence_of(guide, shared), factors, tuning) < _REFINED:
            break
        guide = _try(shared, factors, guide.guess.widening, tuning)
        if guide.weight > best.weight:
            best = guide
    return best


@inner
def try_without_each_group(shared: Shared, best: Attempt, signals: Records, tuning: Tuning) -> Attempt:
    """A half cycle on a strong signal hides the right integers from all other searches, and lets a lucky vector win."""
    factors, members = lasting.recall_factors(shared.terms), shared.floats.members
    for first in range(len(members)):
        left_out = np.empty(len(members))
        count = mark_group(signals, members, first, left_out)
        if count:
            attempt = attempt_search(shared, Guess(factors, 1.0, left_out, tuning.faulty_odds * count), tuning)
            if attempt.weight > best.weight:
                best = attempt
    return best


@inner
def evidence_of(attempt: Attempt, shared: Shared) -> Floats:
    factors, residuals = attempt.guess.factors, attempt.found.best
    return lasting.evidence(shared.terms, factors, attempt.whitening, attempt.variances, residuals)


@inner
def _try(shared: Shared, factors: Floats, widening: float, tuning: Tuning) -> Attempt:
    prior = math.exp(lasting.log_prior(shared.terms, factors, tuning)) * (tuning.astray_odds if widening > 1 else 1.0)
    return attempt_search(shared, Guess(factors, widening, np.zeros(len(shared.floats.members)), prior), tuning)


@inner
def _locates(attempt: Attempt, up: Floats, tuning: Tuning) -> bool:
    return size_m2(attempt.found.covariance_m2, up) <= tuning.sigma_m**2
