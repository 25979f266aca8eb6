"""Finding code outliers and cycle slips by Baarda's w-test, and taking them out of the filter again."""

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import States
from ppprtk.engine.filter.problem import CODE_OUTLIER, SLIP
from ppprtk.engine.filter.records import Records
from ppprtk.engine.filter.rows import LEAST_REDUNDANCY, RANGING, joint_test, redundancy, residual, take_out
from ppprtk.engine.filter.tuning import Tuning

_FEWEST_CHECKING_SATELLITES = 5


@inner
def run_tests(states: States, rows: Records) -> None:
    """Of the rows in the filter. One that has been taken out keeps the value at which it went."""
    for row in rows:
        if row.taken:
            shown = redundancy(states, row)
            row.test = residual(row, states.mean) ** 2 / (shown * row.noise) if shown > LEAST_REDUNDANCY else 0.0


@inner
def screen(states: States, signals: Records, rows: Records, tuning: Tuning) -> bool:
    """Take out the worst measurements until all pass; False if the phases that are left cannot be trusted.

    A slip on one band restarts all of its satellite's phases. At most a third of the codes go: beyond that the
    codes are noisy rather than faulty.
    """
    count, allowance, slipped = len(signals), 0, 0
    for n in range(count):
        signals[n].marks = 0
        allowance += rows[n].taken
    allowance //= 3
    while True:
        first, end = _worst_rows(states, signals, rows, allowance > 0, tuning)
        if first == end:
            break
        slipped += first >= count
        for n in range(first, end):
            if rows[n].taken:
                take_out(states, rows[n])
                signals[n % count].marks |= SLIP if n >= count else CODE_OUTLIER
                allowance -= n < count
        run_tests(states, rows)
    left, counted = 0, -1
    for n in range(count):
        if rows[count + n].taken:
            left, counted = left + (signals[n].sat_number != counted), signals[n].sat_number
    return slipped < 2 or left >= max(slipped + 1, _FEWEST_CHECKING_SATELLITES)


@inner
def _worst_rows(states: States, signals: Records, rows: Records, codes_too: bool, tuning: Tuning) -> tuple[int, int]:
    """The range of rows that fails its test by most: a code, or a satellite's codes or phases. Empty if all pass."""
    count, worst, worst_excess = len(signals), (0, 0), 1.0
    for first in range(count):
        if not signals[first].opens:
            continue
        end = signals[first].end
        for n in range(first, end):
            code, phase = rows[n], rows[count + n]
            if phase.taken and phase.test > worst_excess * tuning.slip_sigmas**2:
                worst, worst_excess = (count + first, count + end), phase.test / tuning.slip_sigmas**2
            if codes_too and code.taken and code.test > worst_excess * tuning.code_sigmas**2:
                worst, worst_excess = (n, n + 1), code.test / tuning.code_sigmas**2
        excess = _common_test(states, rows[first:end]) / tuning.code_sigmas**2 if codes_too else 0.0
        if excess > worst_excess:
            worst, worst_excess = (first, end), excess
    return worst


@inner
def _common_test(states: States, codes: Records) -> float:
    """Of one error in all codes of a satellite, which hardly shows in the tests of single codes.

    The filter's variances allow for correlation in time, so the test is scaled to the noise of this one epoch.
    """
    weight = noise = 0.0
    for code in codes:
        if code.taken:
            weight += 1 / code.variance
            noise += code.noise / code.variance**2
    pull, information = joint_test(states, codes, RANGING)
    return pull**2 / information * weight / noise if information > LEAST_REDUNDANCY * weight else 0.0
