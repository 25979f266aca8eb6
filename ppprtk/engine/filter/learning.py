"""Learning how noisy the codes are, how obstructed the sky is, and how fast the phases' errors change."""

import math

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import IONOSPHERE, RANGE_ERROR, States
from ppprtk.engine.filter.records import Record, Records
from ppprtk.engine.filter.rows import DISPERSIVE, RANGING, joint_test
from ppprtk.engine.filter.scales import (
    CODE_NOISE,
    CODE_SCATTER,
    IONOSPHERE_CHANGE,
    LASTING_IONOSPHERE,
    LASTING_RANGE,
    PHASE_NOISE,
    RANGE_CHANGE,
    UNEVENNESS,
    factor,
    learn,
    member_key,
    recalled,
)
from ppprtk.engine.filter.scatter import OPEN_SCATTER_M, code_scatter_m2
from ppprtk.engine.filter.tuning import Tuning

_CODE_LEVEL_FREEDOM = 1.0
_MOST_STEPS, _SETTLED = 12, 0.1
_LARGEST_OWN_TEST = 100.0
_CHANGE_FREEDOM, _CHANGE_MEMORY_S, _CHANGE_NEW_S = 20.0, 120.0, 2.0
_LARGEST_CHANGE_TEST = 9.0  # beyond this it is rather a slip


@inner
def recall_levels(scales: Records, epoch: Record, tuning: Tuning) -> None:
    """Corrections whose lasting errors have proved large are taken to change that much faster, too."""
    now_ns = epoch.time_ns
    lasting_range = factor(scales, LASTING_RANGE, now_ns, tuning.kind_memory_s, tuning.kind_freedom)
    lasting_ionosphere = factor(scales, LASTING_IONOSPHERE, now_ns, tuning.kind_memory_s, tuning.kind_freedom)
    epoch.code_noise = max(1.0, factor(scales, CODE_NOISE, now_ns, tuning.code_memory_s, _CODE_LEVEL_FREEDOM))
    epoch.code_scatter = max(1.0, factor(scales, CODE_SCATTER, now_ns, tuning.code_memory_s, _CODE_LEVEL_FREEDOM))
    epoch.phase_noise = _change(scales, PHASE_NOISE, now_ns, _CHANGE_FREEDOM)
    epoch.range_change = max(lasting_range, _change(scales, RANGE_CHANGE, now_ns, _CHANGE_FREEDOM))
    epoch.ionosphere_change = max(lasting_ionosphere, _change(scales, IONOSPHERE_CHANGE, now_ns, _CHANGE_FREEDOM))
    excess_db2 = max(factor(scales, UNEVENNESS, now_ns, tuning.code_memory_s, 1e-3) - tuning.even_db**2, 0.0)
    epoch.fading = excess_db2 * (tuning.phase_scatter_per_db / (OPEN_SCATTER_M * tuning.phase_scatter_per_m)) ** 2


@inner
def _change(scales: Records, key: int, now_ns: int, freedom: float) -> float:
    return max(1.0, factor(scales, key, now_ns, _CHANGE_MEMORY_S, freedom))


@inner
def own_change(scales: Records, kind: int, signal: Record, now_ns: int, tuning: Tuning) -> float:
    """How much faster than the others' one satellite's error changes."""
    return _change(scales, member_key(kind, signal.sat_number), now_ns, tuning.change_freedom)


@inner
def read_excursions(states: States, notes: Records, signals: Records, tuning: Tuning) -> None:
    """How far the satellites' range and ionosphere errors have gone beyond their assumed bounds.

    A large and smooth error hardly shows from one epoch to the next. It shows in where the phases have led its state.
    That is its change since the arc began, and the error that it had then, which lasts, is likely to be as large.
    """
    total_m = satellites = 0.0
    for signal in signals:
        number = signal.sat_number
        signal.range_beyond_m = _beyond_m(states, notes, RANGE_ERROR + number, signal.range_error, tuning)
        signal.ionosphere_beyond_m = _beyond_m(states, notes, IONOSPHERE + number, signal.ionosphere, tuning)
        total_m, satellites = total_m + signal.opens * signal.ionosphere_beyond_m, satellites + signal.opens
    for signal in signals:  # a disturbed ionosphere is so for all satellites
        signal.ionosphere_beyond_m = max(signal.ionosphere_beyond_m, total_m / satellites)


@inner
def _beyond_m(states: States, notes: Records, key: int, error: Record, tuning: Tuning) -> float:
    place = states.place[key]
    if place < 0 or notes[key].model != error.model:
        return 0.0
    sigma_m = math.sqrt(max(error.sigma_m**2, states.covariance[place, place]))
    beyond_m: float = abs(states.mean[place]) - tuning.bound_sigmas * sigma_m
    return max(beyond_m, 0.0)


@inner
def learn_unevenness(scales: Records, epoch: Record, signals: Records, tuning: Tuning) -> None:
    """How far the strengths lie from a line over the elevation, with an offset for each group.

    With x the lowness and y the weakness, each less its group's mean, the squares left are Syy - Sxy^2 / Sxx.
    """
    sum_xx = sum_xy = sum_yy = freedom = 0.0
    for signal in signals:
        members = x = y = 0.0
        for other in signals:
            if other.group_number == signal.group_number:
                members += 1
                x += signal.lowness - other.lowness
                y += signal.weakness_db - other.weakness_db
        x, y = x / members, y / members
        sum_xx, sum_xy, sum_yy = sum_xx + x * x, sum_xy + x * y, sum_yy + y * y
        freedom += 1 - 1 / members
    if freedom > 1.5 and sum_xx > 0:
        memory_s = tuning.code_memory_s
        learn(scales, UNEVENNESS, epoch.time_ns, memory_s, memory_s, sum_yy - sum_xy**2 / sum_xx, freedom - 1)


@inner
def fit_code_levels(scales: Records, epoch: Record, signals: Records, rows: Records, tuning: Tuning) -> float:
    """Move the codes' two levels to what best explains the past and this epoch, by expectation-maximisation.

    Returns how far they have moved, as a logarithm.
    """
    first_noise, first_scatter = epoch.code_noise, epoch.code_scatter
    past_noise = recalled(scales, CODE_NOISE, epoch.time_ns, tuning.code_memory_s, _CODE_LEVEL_FREEDOM)
    past_scatter = recalled(scales, CODE_SCATTER, epoch.time_ns, tuning.code_memory_s, _CODE_LEVEL_FREEDOM)
    for _ in range(_MOST_STEPS):
        noise, scatter = _code_evidence(epoch, signals, rows, tuning)
        last_noise, last_scatter = epoch.code_noise, epoch.code_scatter
        epoch.code_noise = max(1.0, (past_noise[0] + noise[0]) / (past_noise[1] + noise[1]))
        epoch.code_scatter = max(1.0, (past_scatter[0] + scatter[0]) / (past_scatter[1] + scatter[1]))
        if abs(epoch.code_noise / last_noise - 1) + abs(epoch.code_scatter / last_scatter - 1) < _SETTLED:
            break
    return abs(math.log(epoch.code_noise / first_noise)) + abs(math.log(epoch.code_scatter / first_scatter))


@inner
def _code_evidence(
    epoch: Record, signals: Records, rows: Records, tuning: Tuning
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Squares and count for the noise, and for the scatter. Each code speaks by their shares of its variance."""
    noise_squares = noise_count = scatter_squares = scatter_count = 0.0
    for n in range(len(signals)):
        if rows[n].test > 0:
            scatter_m2 = code_scatter_m2(signals[n], epoch.code_scatter)
            usual_m2 = epoch.code_noise * signals[n].code_sigma_m ** 2 + scatter_m2
            share, test = scatter_m2 / usual_m2, rows[n].test * rows[n].noise / usual_m2
            test *= (tuning.code_freedom + 1) / (tuning.code_freedom + test)  # Student's weight
            noise_squares, noise_count = noise_squares + (1 - share) * test, noise_count + 1 - share
            scatter_squares, scatter_count = scatter_squares + share * test, scatter_count + share
    return (epoch.code_noise * noise_squares, noise_count), (epoch.code_scatter * scatter_squares, scatter_count)


@inner
def learn_codes(scales: Records, epoch: Record, signals: Records, rows: Records, tuning: Tuning) -> None:
    """Keep the evidence on the levels, and on each code by itself: one that is wrong stays so for a while."""
    now_ns, memory_s = epoch.time_ns, tuning.code_memory_s
    noise, scatter = _code_evidence(epoch, signals, rows, tuning)
    learn(scales, CODE_NOISE, now_ns, memory_s, memory_s, noise[0], noise[1])
    learn(scales, CODE_SCATTER, now_ns, memory_s, memory_s, scatter[0], scatter[1])
    for n in range(len(signals)):
        signal, row = signals[n], rows[n]
        if row.test > 0:
            usual_m2 = epoch.code_noise * signal.code_sigma_m**2 + code_scatter_m2(signal, epoch.code_scatter)
            square = min(row.test * row.noise / usual_m2, _LARGEST_OWN_TEST)
            learn(scales, member_key(CODE_NOISE, signal.number), now_ns, memory_s, memory_s / 4, square, 1.0)


@inner
def learn_changes(
    states: States, scales: Records, epoch: Record, signals: Records, rows: Records, tuning: Tuning
) -> None:
    """From the phases before any is taken out, or errors far larger than assumed would pass for slips for ever."""
    phases, now_ns = rows[len(signals) :], epoch.time_ns
    squares = count = 0.0
    for row in phases:
        if row.test > 0:
            squares, count = squares + min(row.test, _LARGEST_CHANGE_TEST), count + 1
    learn(scales, PHASE_NOISE, now_ns, _CHANGE_MEMORY_S, _CHANGE_NEW_S, epoch.phase_noise * squares, count)
    for kind in (RANGE_CHANGE, IONOSPHERE_CHANGE):
        _learn_change(states, scales, kind, epoch, signals, phases, tuning)


@inner
def _learn_change(
    states: States, scales: Records, kind: int, epoch: Record, signals: Records, phases: Records, tuning: Tuning
) -> None:
    """Of each satellite's range or ionosphere error, and of all together.

    A satellite's evidence is the w-test of a step in that error. It counts by the step's redundancy: the variance
    that the prediction added, times the information that the phases have on it.
    """
    if kind == RANGE_CHANGE:
        entry, level = RANGING, epoch.range_change
    else:
        entry, level = DISPERSIVE, epoch.ionosphere_change
    now_ns, squares, count = epoch.time_ns, 0.0, 0.0
    for n in range(len(signals)):
        signal = signals[n]
        if not signal.opens:
            continue
        pull, information = joint_test(states, phases[n : signal.end], entry)
        added_m2 = signal.range_change_m2 if kind == RANGE_CHANGE else signal.ionosphere_change_m2
        redundancy = min(information * added_m2, 1.0)
        if redundancy > 0:
            square = redundancy * min(pull**2 / information, _LARGEST_CHANGE_TEST)
            squares, count = squares + square, count + redundancy
            own_square = square * own_change(scales, kind, signal, now_ns, tuning)
            key = member_key(kind, signal.sat_number)
            learn(scales, key, now_ns, _CHANGE_MEMORY_S, _CHANGE_NEW_S, own_square, redundancy)
    learn(scales, kind, now_ns, _CHANGE_MEMORY_S, _CHANGE_NEW_S, level * squares, count)
