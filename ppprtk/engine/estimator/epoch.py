"""One epoch of one filter: predict, update, fix, hold."""

import math

from ppprtk.compiling import inner
from ppprtk.engine.estimator.holding import hold
from ppprtk.engine.filter.kalman import CODE_OFFSET, POSITION, WET_DELAY, States
from ppprtk.engine.filter.learning import learn_unevenness, read_excursions, recall_levels
from ppprtk.engine.filter.prediction import forget, predict
from ppprtk.engine.filter.problem import FIXED, FLOAT_ONLY, NO_POSITION, SLIP
from ppprtk.engine.filter.records import Memory, Record, Records
from ppprtk.engine.filter.rows import residual
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.engine.filter.update import renew_arcs, update
from ppprtk.engine.integers.fixing import resolve
from ppprtk.gnss.arrays import Floats


@inner
def run_epoch(
    states: States, memory: Memory, epoch: Record, signals: Records, rows: Records, static: bool, tuning: Tuning
) -> None:
    """The results are left in `epoch` and `signals`."""
    learn_unevenness(memory.scales, epoch, signals, tuning)
    restarted = False
    while True:
        recall_levels(memory.scales, epoch, tuning)
        read_excursions(states, memory.notes, signals, tuning)
        predict(states, memory, epoch, signals, static, tuning)
        if update(states, memory, epoch, signals, rows, tuning):
            break
        forget(states, memory, False)  # most phases have slipped
        restarted = True
    renew_arcs(states, memory.notes, epoch.time_ns, signals, rows)
    for signal in signals:
        signal.marks |= SLIP if restarted and math.isfinite(signal.phase_m) else 0

    course, mean = memory.course[0], states.mean.copy()
    if not _read_float_solution(states, course, epoch):
        forget(states, memory, True)  # absurd measurements have broken the arithmetic
        epoch.outcome = NO_POSITION
        return
    if epoch.fixing:
        resolve(states, memory, epoch, signals, mean, tuning)
    course.last_run_ns, epoch.wet_delay_m = epoch.time_ns, mean[states.place[WET_DELAY]]
    _write_residuals(states, memory.notes, signals, rows, mean)
    if epoch.outcome == FIXED:
        course.last_fixed_ns = epoch.time_ns
        if epoch.risk <= (tuning.renewal_risk if course.last_sure_ns else tuning.hold_risk):
            hold(states, course, epoch, rows[0], tuning)


@inner
def _read_float_solution(states: States, course: Record, epoch: Record) -> bool:
    """Returns whether it makes sense."""
    epoch.outcome, epoch.risk, epoch.ratio, epoch.misfit = FLOAT_ONLY, 1.0, math.nan, math.nan
    sound = True
    for i in range(3):
        place = states.place[POSITION + i]
        epoch.position_ecef_m[i] = course.anchor_ecef_m[i] + states.mean[place]
        for j in range(3):
            epoch.covariance_ecef_m2[i, j] = states.covariance[place, states.place[POSITION + j]]
        sound = sound and math.isfinite(states.mean[place]) and states.covariance[place, place] > 0
    return sound


@inner
def _write_residuals(states: States, notes: Records, signals: Records, rows: Records, mean: Floats) -> None:
    """Against `mean`, and against the predicted states at its position and receiver offsets. `mean` is used up."""
    for n in range(len(rows)):
        signals[n % len(signals)].residual_m[n // len(signals)] = residual(rows[n], mean)
    for place in range(states.size[0]):
        if WET_DELAY <= states.key[place] < CODE_OFFSET:
            mean[place] = notes[states.key[place]].predicted
    for n in range(len(rows)):
        signals[n % len(signals)].innovation_m[n // len(signals)] = residual(rows[n], mean)
