"""Finding code outliers and cycle slips by Baarda's w-test, and taking them out of the filter again."""

import math

import numpy as np

from ppprtk.engine.compiled import inner, leaf
from ppprtk.engine.filter.kalman import States, observe, predicted, predicted_covariance, settle
from ppprtk.engine.filter.problem import CODE_OUTLIER, SLIP, Memory
from ppprtk.engine.filter.rows import LEAST_REDUNDANCY, Rows, reweigh
from ppprtk.gnss.arrays import Floats, Ints

_CODE_OUTLIER_SIGMAS = 3.5
_SLIP_SIGMAS = 5.0
_FEWEST_CHECKING_SATELLITES = 5
_LARGEST_CODE_FACTOR = 400.0
_TELLING_CODE_M = 2.0  # a code that is distrusted beyond this from the outset says nothing of the others


@inner
def screen(states: States, memory: Memory, column: Ints, rows: Rows, flags: Ints) -> bool:
    """Take out the worst measurements until all pass; False if the phases that are left cannot be trusted.

    A slip on one band restarts all of its satellite's phases. At most a third of the codes go: beyond that the
    codes are noisy rather than faulty.
    """
    channels, allowance, slipped = len(column), 0, 0
    failed = np.zeros(channels)  # the test value at which each code was taken out
    for c in range(channels):
        allowance += rows.taken[c]
    allowance //= 3
    while True:
        _test(states, rows)
        worst, excess = -1, 1.0
        for row in range(0 if allowance > 0 else channels, 2 * channels):
            limit = _CODE_OUTLIER_SIGMAS**2 if row < channels else _SLIP_SIGMAS**2
            if rows.test[row] > excess * limit:
                worst, excess = row, rows.test[row] / limit
        first, test = _worst_satellite(states, column, rows) if allowance > 0 else (-1, 0.0)
        together = test > excess * _CODE_OUTLIER_SIGMAS**2
        if not together and worst < 0:
            break
        worst, test = (first, test) if together else (worst, rows.test[worst])
        offset = channels if worst >= channels else 0
        slipped += offset > 0
        for c in range(channels):
            chosen = column[c] == column[worst - offset] if together or offset else c == worst
            if chosen and rows.taken[offset + c]:
                reweigh(states, rows, offset + c, np.inf)
                flags[c] |= SLIP if offset else CODE_OUTLIER
                if not offset:
                    failed[c], allowance = test, allowance - 1
    _adapt(states, memory, rows, failed, flags)
    left, last = 0, -1
    for c in range(channels):
        if rows.taken[channels + c] and column[c] != last:
            left, last = left + 1, column[c]
    return slipped < 2 or left >= max(slipped + 1, _FEWEST_CHECKING_SATELLITES)


@leaf
def _test(states: States, rows: Rows) -> None:
    for row in range(len(rows.test)):
        rows.test[row] = 0.0
        if rows.taken[row]:
            places, factors = rows.places[row], rows.factors[row]
            explained = predicted_covariance(states.covariance, places, factors, places, factors)
            redundancy = 1 - explained / rows.variance[row]
            if redundancy > LEAST_REDUNDANCY:
                residual = rows.value[row] - predicted(states.mean, places, factors)
                rows.test[row] = residual**2 / (redundancy * rows.noise[row])


@leaf
def _worst_satellite(states: States, column: Ints, rows: Rows) -> tuple[int, float]:
    """The test for one error in all codes of a satellite, which the tests of single codes hardly see."""
    worst, worst_test, first = -1, 0.0, 0
    while first < len(column):
        evidence = weight = explained = noise = 0.0
        c = first
        while c < len(column) and column[c] == column[first]:
            if rows.taken[c]:
                places, factors, own = rows.places[c], rows.factors[c], 1 / rows.variance[c]
                evidence += own * (rows.value[c] - predicted(states.mean, places, factors))
                weight, noise = weight + own, noise + own**2 * rows.noise[c]
                for other in range(first, c + 1):
                    if rows.taken[other]:
                        both = predicted_covariance(
                            states.covariance, places, factors, rows.places[other], rows.factors[other]
                        )
                        explained += (1 if other == c else 2) * own * both / rows.variance[other]
            c += 1
        if weight - explained > LEAST_REDUNDANCY * weight and evidence**2 > worst_test * noise * (
            1 - explained / weight
        ):
            worst, worst_test = first, evidence**2 / (noise * (1 - explained / weight))
        first = c
    return worst, worst_test


@inner
def _adapt(states: States, memory: Memory, rows: Rows, failed: Floats, flags: Ints) -> None:
    """Codes that scatter more than assumed lose weight at once, and regain it slowly."""
    ordered, count = np.empty(len(failed)), 0
    for c in range(len(failed)):
        test = max(rows.test[c], failed[c])
        if test > 0 and rows.noise[c] < _TELLING_CODE_M**2 * memory.code_factor[0]:
            i = count
            while i and ordered[i - 1] > test:
                ordered[i] = ordered[i - 1]
                i -= 1
            ordered[i], count = test, count + 1
    level = ordered[count // 2] / 0.455 if count else 1.0  # the median of chi-square with one degree of freedom
    sudden = level > 1 + 8 / math.sqrt(max(count, 1))  # over three sigmas of such a median
    step = level if sudden else 1 + 0.05 * (level - 1)
    memory.code_factor[0] = min(max(1.0, memory.code_factor[0] * step), _LARGEST_CODE_FACTOR)
    for c in range(len(failed) if sudden else 0):
        if rows.taken[c]:
            reweigh(states, rows, c, level)
        elif 0 < failed[c] < level * _CODE_OUTLIER_SIGMAS**2:  # no outlier after all
            observe(states, rows.places[c], rows.factors[c], rows.value[c], level * rows.variance[c])
            settle(states)
            rows.taken[c], flags[c] = True, flags[c] & ~CODE_OUTLIER
