"""Copies an epoch's solution, states and residuals out of the filter."""

import math

from ppprtk.compiling import inner
from ppprtk.engine.integrity import state_covariance
from ppprtk.engine.kalman import States
from ppprtk.engine.measurements import residual
from ppprtk.engine.problem import CODE_BIASED, WEIGHTED_DOWN, Estimates, Record, Records
from ppprtk.engine.states import (
    AMBIGUITY,
    CODE_BIAS,
    CODE_NOISE,
    EAST_GRADIENT,
    GROUP,
    IONOSPHERE,
    MULTIPATH,
    NORTH_GRADIENT,
    OWNER,
    PHASE_NOISE,
    POSITION,
    SIZE,
    SPEED,
    WET_DELAY,
)
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.engine.stochastic.variance_components import factor
from ppprtk.gnss.arrays import Floats

_SUSPECT_FACTOR, _LARGE_BIAS_M = 4.0, 1.0  # they decide only what the user is told


@inner
def store_epoch(
    states: States,
    components: Records,
    epoch: Record,
    signals: Records,
    rows: Records,
    solution: Record,
    mean: Floats,
    variances: Floats,
    c: Constants,
    estimates: Estimates,
    e: int,
) -> None:
    """`mean` and `variances` are those of all states, given the integers if these stand. `mean` is used up."""
    estimates.outcome[e], estimates.risk[e], estimates.ratio[e] = solution.outcome, solution.risk, solution.ratio
    estimates.obstructed[e], estimates.reset[e] = solution.obstruction > 1, solution.reset
    for axis in range(3):
        estimates.position_ecef_m[e, axis] = epoch.origin_ecef_m[axis] + solution.position_m[axis]
    state_covariance(epoch, solution, estimates.covariance_ecef_m2[e], c)
    if epoch.uncorrected:
        return
    _store_state(states.place[WET_DELAY, 0], mean, variances, estimates.wet_delay_m[e])
    _store_state(states.place[NORTH_GRADIENT, 0], mean, variances, estimates.gradient_m[e, 0])
    _store_state(states.place[EAST_GRADIENT, 0], mean, variances, estimates.gradient_m[e, 1])
    for n in range(len(signals)):
        signal, code, phase, column = signals[n], rows[n], rows[len(signals) + n], signals[n].column
        _store_state(states.place[IONOSPHERE, signal.satellite], mean, variances, estimates.ionosphere_m[e, column])
        if math.isfinite(phase.value):
            _store_state(states.place[AMBIGUITY, signal.channel], mean, variances, estimates.ambiguity_m[e, column])
        estimates.flags[e, column] = code.marks | phase.marks | _suspicions(states, components, code, epoch.time_ns, c)
    _store_residuals(signals, rows, mean, estimates.residual_m[e])
    for place in range(len(mean)):
        if OWNER[states.notes[place].kind] != GROUP and states.notes[place].kind not in POSITION:
            mean[place] = states.notes[place].predicted
    _store_residuals(signals, rows, mean, estimates.innovation_m[e])


@inner
def _store_state(place: int, mean: Floats, variances: Floats, value_and_sigma: Floats) -> None:
    if place >= 0:
        value_and_sigma[0], value_and_sigma[1] = mean[place], math.sqrt(max(variances[place], 0.0))


@inner
def _store_residuals(signals: Records, rows: Records, mean: Floats, residuals_m: Floats) -> None:
    for n in range(len(rows)):
        residuals_m[n // len(signals), signals[n % len(signals)].column] = residual(rows[n], mean)


@inner
def _suspicions(states: States, components: Records, code: Record, now_ns: int, c: Constants) -> int:
    """The flags of a channel that has proved far worse than its like, or whose code has a large bias of its own."""
    channel = code.numbers[CODE_BIAS]
    worst = factor(components, SPEED, MULTIPATH, channel, now_ns, c) ** 0.25  # it is assumed to be nearly nil
    for kind in (CODE_NOISE, PHASE_NOISE):
        worst = max(worst, factor(components, SIZE, kind, channel, now_ns, c))
    place = states.place[CODE_BIAS, channel]
    biased: bool = place >= 0 and abs(code.partials[CODE_BIAS] * states.mean[place]) > _LARGE_BIAS_M
    flags: int = WEIGHTED_DOWN * (worst > _SUSPECT_FACTOR) | CODE_BIASED * biased
    return flags
