"""The variances of codes and phases, and how obstructed the sky is: variance components that one epoch may change."""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.problem import Record, Records
from ppprtk.engine.states import CODE_NOISE, CODE_SCATTER, FADING, PHASE_NOISE, PHASE_SCATTER, SIZE
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.engine.stochastic.priors import cn0_deficit_db, code_scatter_m2, set_partials
from ppprtk.engine.stochastic.variance_components import WHOLE_KIND, factor, learn, recalled
from ppprtk.gnss.arrays import Floats

# An epoch's levels are the factors on these kinds, and then the most obstruction that the fading of C/N0 allows.
_KINDS = (CODE_NOISE, CODE_SCATTER, PHASE_NOISE, PHASE_SCATTER)
_MOST_STEPS, _SETTLED = 12, 0.1
_LARGEST_TEST = 100.0


@inner
def recall_levels(components: Records, signals: Records, now_ns: int, c: Constants) -> Floats:
    """No factor is under 1: an error that looks small may only be slow."""
    levels = np.empty(len(_KINDS) + 1)
    for k in range(len(_KINDS)):
        levels[k] = max(1.0, factor(components, SIZE, _KINDS[k], WHOLE_KIND, now_ns, c))
    levels[-1] = _learn_fading(components, signals, now_ns, c)
    return levels


@inner
def forget_levels(components: Records) -> None:
    for kind in _KINDS:
        components[SIZE, kind, WHOLE_KIND].seen_ns = 0


@inner
def obstruction(levels: Floats) -> float:
    """What the surroundings add to the codes' scatter. What fading does not show is a noisy receiver's."""
    added: float = min(levels[1] - 1, levels[-1])
    return added


@inner
def clarity(levels: Floats) -> float:
    """1 under an open sky, and less by as much as the phases scatter more."""
    share: float = 1 / (obstruction(levels) + levels[3])
    return share


@inner
def _learn_fading(components: Records, signals: Records, now_ns: int, c: Constants) -> float:
    """Returns the most obstruction that the C/N0 allows.

    The fading is how far C/N0 lies from a line over the elevation's sine, with an offset for each group.
    """
    sum_xx = sum_xy = sum_yy = freedom = 0.0
    for signal in signals:
        members = x = y = 0.0
        for other in signals:
            if other.group == signal.group:
                members += 1
                x += signal.sight_enu[2] - other.sight_enu[2]
                y += cn0_deficit_db(signal) - cn0_deficit_db(other)
        x, y = x / members, y / members
        sum_xx, sum_xy, sum_yy = sum_xx + x * x, sum_xy + x * y, sum_yy + y * y
        freedom += 1 - 1 / members
    if freedom > 1.5 and sum_xx > 0:
        squares = (sum_yy - sum_xy**2 / sum_xx) / c.open_fading_db**2
        learn(components, SIZE, FADING, WHOLE_KIND, now_ns, squares, freedom - 1, c)
    excess = max(factor(components, SIZE, FADING, WHOLE_KIND, now_ns, c) - 1, 0.0)
    return excess * (c.open_fading_db * c.fading_cycles_per_db / c.phase_scatter_cycles) ** 2


@inner
def weigh_rows(
    components: Records, epoch: Record, signals: Records, rows: Records, levels: Floats, c: Constants
) -> None:
    """Sets their partials and variances."""
    count = len(signals)
    for n in range(count):
        set_partials(epoch, signals[n], rows[n], rows[count + n], obstruction(levels), c)
    for n in range(2 * count):
        noise_m2, scatter_m2 = _parts_m2(rows[n], n >= count, levels, c)
        kind, channel = PHASE_NOISE if n >= count else CODE_NOISE, signals[n % count].channel
        rows[n].variance = max(factor(components, SIZE, kind, channel, epoch.time_ns, c), 1.0) * (noise_m2 + scatter_m2)


@inner
def _parts_m2(row: Record, is_phase: bool, levels: Floats, c: Constants) -> tuple[float, float]:
    """The noise and the scatter of a row, without its own factor. Most of a phase's scatter is slow, and lumped."""
    if is_phase:
        return levels[2] * row.noise_m2, levels[3] * row.scatter_m2 * (1 + obstruction(levels) * c.fast_scatter**2)
    return levels[0] * row.noise_m2, code_scatter_m2(row, levels[1], c)


@inner
def fit_levels(components: Records, rows: Records, levels: Floats, now_ns: int, c: Constants) -> float:
    """Move the codes' levels to what best explains the past and this epoch. Returns the change, as a logarithm."""
    first, change = levels.copy(), 0.0
    for _ in range(_MOST_STEPS):
        evidence, moved = _evidence(rows, levels, c), 0.0
        for k in range(2):
            squares, redundancy = recalled(components, SIZE, _KINDS[k], WHOLE_KIND, now_ns, c)
            new = max(1.0, (squares + evidence[k, 0]) / (redundancy + evidence[k, 1]))
            moved, levels[k] = moved + abs(new / levels[k] - 1), new
        if moved < _SETTLED:
            break
    for k in range(len(_KINDS)):
        change = max(change, abs(math.log(levels[k] / first[k])))
    return change


@inner
def learn_noise(
    components: Records, signals: Records, rows: Records, levels: Floats, now_ns: int, c: Constants
) -> None:
    """Keep the evidence on the levels, and on each channel by itself: one that is bad stays so for a while."""
    count, evidence = len(signals), _evidence(rows, levels, c)
    for k in range(len(_KINDS)):
        learn(components, SIZE, _KINDS[k], WHOLE_KIND, now_ns, evidence[k, 0], evidence[k, 1], c)
    for n in range(len(rows)):
        if rows[n].test > 0:
            noise_m2, scatter_m2 = _parts_m2(rows[n], n >= count, levels, c)
            squares = min(rows[n].test * rows[n].variance / (noise_m2 + scatter_m2), _LARGEST_TEST)
            kind = PHASE_NOISE if n >= count else CODE_NOISE
            learn(components, SIZE, kind, signals[n % count].channel, now_ns, squares, 1.0, c)


@inner
def _evidence(rows: Records, levels: Floats, c: Constants) -> Floats:
    """By level, the squares and the redundancy. Each row speaks by the levels' shares of its variance."""
    sums = np.zeros((len(_KINDS), 2))
    for n in range(len(rows)):
        if rows[n].test > 0:
            is_phase = 2 * n >= len(rows)
            parts_m2 = _parts_m2(rows[n], is_phase, levels, c)
            usual_m2 = parts_m2[0] + parts_m2[1]
            test = rows[n].test * rows[n].variance / usual_m2
            test *= (c.noise_freedom + 1) / (c.noise_freedom + test)  # Student's weight
            for part in range(2):
                k, share = 2 * is_phase + part, parts_m2[part] / usual_m2
                sums[k, 0], sums[k, 1] = sums[k, 0] + levels[k] * share * test, sums[k, 1] + share
    return sums
