"""The filter's loop over a block's epochs, which may come in either direction of time."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import entry, inner
from ppprtk.engine import kalman, measurements, motion
from ppprtk.engine.ambiguities.validation import resolve
from ppprtk.engine.holding import hold, recover, release
from ppprtk.engine.kalman import States, new_states
from ppprtk.engine.output.estimates import store_epoch
from ppprtk.engine.prediction import learn_speeds, list_terms, note_terms, predict
from ppprtk.engine.problem import (
    AMBIGUITY_RESET,
    FEW_SATELLITES,
    FIXED,
    FLOAT_ONLY,
    HOLD_RESET,
    NO_RESET,
    NUMERICAL_RESET,
    SLIP,
    SOLUTION,
    Estimates,
    Problem,
    Record,
    Records,
    new_estimates,
)
from ppprtk.engine.states import FORM, KINDS, LUMPED, POSITION, RANGING_KINDS, ROW, SIZE, TERM, number_of
from ppprtk.engine.stochastic import noise, variance_components
from ppprtk.engine.stochastic.constants import DEFAULTS, Constants, as_record
from ppprtk.engine.stochastic.priors import set_noise
from ppprtk.gnss.arrays import Floats

_MOST_ROUNDS, _MISJUDGED = 5, math.log(1.3)


class _Memory(NamedTuple):
    """All that passes from one epoch to the next, and room to work in."""

    states: States
    components: Records
    transform: Floats
    """The last search's decorrelation."""
    solution: Records
    rows: Records
    terms: Records


class Filter:
    """One pass through a recording, block after block."""

    def __init__(self, static: bool, constants: Constants = DEFAULTS) -> None:
        self._static, self._constants = static, as_record(constants)
        components, solution = np.zeros((2, KINDS, 1), variance_components.COMPONENT), np.zeros(1, SOLUTION)
        rows, terms = np.zeros(0, ROW), np.zeros(0, TERM)
        self._memory = _Memory(new_states(0, KINDS, 1), components, np.zeros((1, 1)), solution, rows, terms)

    def run(self, problem: Problem) -> Estimates:
        epochs, estimates, done = problem.epochs, new_estimates(len(problem.epochs), problem.columns), 0
        while done < len(epochs):
            self._make_room(int(epochs["end"][done] - epochs["first"][done]), problem.numbers)
            done = _run(self._memory, epochs, problem.signals, done, self._static, self._constants, estimates)
        return estimates

    def _make_room(self, signals: int, numbers: int) -> None:
        """For the next epoch. The compiled loop comes back at one for which there is none."""
        memory = self._memory
        if 2 * signals > len(memory.rows):
            room = signals + signals // 2
            rows, terms = np.zeros(2 * room, ROW), np.zeros(RANGING_KINDS * room, TERM)
            memory = memory._replace(transform=np.zeros((room + 1, room + 1)), rows=rows, terms=terms)
        known, needed, capacity = memory.states.place.shape[1], memory.solution["needed"][0], len(memory.states.mean)
        if numbers > known or needed > capacity:
            numbers, fresh = max(numbers, known), np.zeros(1, memory.components.dtype)
            states = new_states(max(int(needed + needed // 8), capacity), KINDS, numbers, memory.states)
            components = np.insert(memory.components, [known] * (numbers - known), fresh, axis=2)
            memory = memory._replace(states=states, components=np.ascontiguousarray(components))
        self._memory = memory


@entry
def _run(
    memory: _Memory, epochs: Records, all_signals: Records, first: int, static: bool, c: Constants, estimates: Estimates
) -> int:
    """Returns the number of epochs that are done."""
    states, solution = memory.states, memory.solution[0]
    for e in range(first, len(epochs)):
        epoch = epochs[e]
        signals = all_signals[epoch.first : epoch.end]
        if epoch.run != solution.run:
            _forget(memory)
            solution.run = epoch.run
        if not math.isfinite(epoch.origin_ecef_m[0]):
            continue
        if not measurements.is_enough(signals) or (static and epoch.uncorrected):
            estimates.outcome[e] = FEW_SATELLITES
            continue
        solution.needed = states.size[0] + _most_new_states(states, signals)
        if 2 * len(signals) > len(memory.rows) or solution.needed > len(states.mean):
            return e
        _run_epoch(memory, epoch, signals, static, c, estimates, e)
    return len(epochs)


@inner
def _run_epoch(
    memory: _Memory, epoch: Record, signals: Records, static: bool, c: Constants, estimates: Estimates, e: int
) -> None:
    states, components, solution, now_ns = memory.states, memory.components, memory.solution[0], epoch.time_ns
    if solution.was_uncorrected and not epoch.uncorrected:  # a precise position owes nothing to broadcast orbits
        motion.forget_motion(states)
        noise.forget_levels(components)
        solution.time_ns = 0
    solution.was_uncorrected = epoch.uncorrected
    rows = memory.rows[: 2 * len(signals)]
    codes, phases = rows[: len(signals)], rows[len(signals) :]
    for n in range(len(signals)):
        set_noise(signals[n], codes[n], phases[n], c)
    levels = noise.recall_levels(components, signals, now_ns, c)
    noise.weigh_rows(components, epoch, signals, rows, levels, c)
    terms = list_terms(epoch, signals, rows, noise.obstruction(levels), memory.terms, c)
    step_s = (now_ns - solution.time_ns) * 1e-9
    foreseen = not static and motion.is_foreseen(signals, step_s, noise.obstruction(levels), c)
    motion.predict_motion(states, epoch, step_s, static, foreseen, c)
    predict(states, components, terms, phases, now_ns, c)

    doppler_m2_s2 = 0.0 if static else motion.take_dopplers(states, components, signals, now_ns, c)
    with_doppler = doppler_m2_s2 > 0
    renewal_per_s = 1 / c.code_s + motion.speed_m_s(states, doppler_m2_s2) / c.code_path_m  # of a code's error
    _update(memory, epoch, signals, rows, levels, with_doppler and foreseen, renewal_per_s, c)
    trust = noise.clarity(levels) * (not epoch.uncorrected)
    noise.learn_noise(components, signals, rows, levels, now_ns, c)
    learn_speeds(states, components, terms, phases, trust, now_ns, c)
    if foreseen:
        motion.constrain_motion(states, components, doppler_m2_s2, step_s, now_ns, c)
    if not static:
        motion.read_velocity(states, epoch, step_s, foreseen, with_doppler, estimates.velocity_enu_m_s[e])
    measurements.begin_arcs(states, signals, rows)
    note_terms(states, terms, now_ns)
    recover(states, codes, phases, solution, c)

    solution.time_ns, solution.obstruction = now_ns, noise.obstruction(levels)
    if not _read_float_solution(states, solution):
        _forget(memory)
        estimates.reset[e] = NUMERICAL_RESET
        return
    mean, variances = states.mean[: states.size[0]].copy(), kalman.variances(states)
    if epoch.uncorrected:
        solution.outcome = FEW_SATELLITES
    elif epoch.fixing:
        resolve(states, components, memory.transform, epoch, signals, phases, terms, solution, mean, variances, c)
    solution.was_sure = solution.risk <= c.sure_risk
    if not solution.was_sure:  # sizes that are learnt from a wrong vector would go on to favour it
        variance_components.set_float_evidence(states, terms)
    variance_components.learn_terms(components, SIZE, terms, trust, now_ns, c)
    if solution.outcome == FIXED:
        hold(states, phases, solution, c)
    store_epoch(states, components, epoch, signals, rows, solution, mean, variances, c, estimates, e)
    if solution.held and solution.odds < noise.clarity(levels) ** 2:
        release(states, solution)
        estimates.reset[e] = HOLD_RESET


@inner
def _update(
    memory: _Memory,
    epoch: Record,
    signals: Records,
    rows: Records,
    levels: Floats,
    carried: bool,
    renewal_per_s: float,
    c: Constants,
) -> None:
    """The measurement update. It is repeated while it shows the noise to have been misjudged.

    If most phases fail their tests even so, nothing tells which of them are right, and it is repeated without any.
    """
    states, solution, phases = memory.states, memory.solution[0], rows[len(signals) :]
    saved, broken = kalman.save(states), False
    for attempt in range(_MOST_ROUNDS + 1):
        measurements.choose_rows(states, signals, rows, not broken, carried, renewal_per_s, epoch.time_ns)
        measurements.take_rows(states, rows)
        trusted = measurements.screen(states, signals, rows, c)
        misjudged = noise.fit_levels(memory.components, rows, levels, epoch.time_ns, c) > _MISJUDGED
        if attempt == _MOST_ROUNDS or (trusted and not misjudged):
            break
        broken |= not trusted and (not misjudged or attempt == _MOST_ROUNDS - 1)
        kalman.restore(states, saved)
        noise.weigh_rows(memory.components, epoch, signals, rows, levels, c)
    solution.reset = AMBIGUITY_RESET if broken else NO_RESET
    for phase in phases:
        if broken and measurements.continues(states, phase):
            phase.marks = SLIP


@inner
def _read_float_solution(states: States, solution: Record) -> bool:
    """Returns whether it makes sense."""
    solution.outcome, solution.risk, solution.ratio, solution.unseen_m2 = FLOAT_ONLY, 1.0, math.nan, 0.0
    solution.odds, sound = math.nan, True
    for i in range(3):
        place = states.place[POSITION[i], 0]
        solution.position_m[i] = states.mean[place]
        for j in range(3):
            solution.covariance_m2[i, j] = states.covariance[place, states.place[POSITION[j], 0]]
        sound = sound and math.isfinite(states.mean[place]) and states.covariance[place, place] > 0
    return sound


@inner
def _most_new_states(states: States, signals: Records) -> int:
    count = KINDS - RANGING_KINDS
    for kind in range(RANGING_KINDS):
        if FORM[kind] < LUMPED:
            number = -1
            for signal in signals:
                count += number_of(kind, signal) != number and states.place[kind, number_of(kind, signal)] < 0
                number = number_of(kind, signal)
    return count


@inner
def _forget(memory: _Memory) -> None:
    states, solution = memory.states, memory.solution[0]
    while states.size[0]:
        kalman.remove(states, states.size[0] - 1)
    for by_kind in memory.components:
        for by_number in by_kind:
            for component in by_number:
                component.seen_ns = 0
    solution.time_ns, solution.was_sure, solution.held, memory.transform[0, 0] = 0, False, False, -2.0
