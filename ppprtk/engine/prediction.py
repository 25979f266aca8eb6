"""The time update: which unknowns exist at an epoch, and what the states keep of the past."""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine import kalman
from ppprtk.engine.algebra import add_scaled
from ppprtk.engine.kalman import States
from ppprtk.engine.measurements import joint_test
from ppprtk.engine.problem import Record, Records
from ppprtk.engine.states import (
    AMBIGUITY,
    DIFFUSE,
    FORM,
    GROUP,
    LUMPED,
    MOTION,
    OWNER,
    RANGING_KINDS,
    RECEIVER,
    SIZE,
    SIZE_LEARNT,
    SPEED,
    SPEED_LEARNT,
)
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.engine.stochastic.priors import set_prior
from ppprtk.engine.stochastic.variance_components import WHOLE_KIND, factor, learn_terms, set_step_evidence

_DORMANT_NS = 120_000_000_000  # how long a satellite's states outlive its last measurement
_CLEAR_CHANGE = 2.0  # of a variance. A smaller one is not worth an update, and the process noise brings it about


@inner
def list_terms(
    epoch: Record, signals: Records, rows: Records, obstruction: float, terms: Records, c: Constants
) -> Records:
    """Returns those of `terms` that are in use, kind by kind."""
    count = 0
    for kind in range(RANGING_KINDS):
        first = 0 if FORM[kind] != MOTION and OWNER[kind] != GROUP else len(signals)
        while first < len(signals):
            term, end = terms[count], first + 1
            while end < len(signals) and rows[end].numbers[kind] == rows[first].numbers[kind]:
                end += 1
            term.kind, term.number, term.first, term.end, term.label = kind, rows[first].numbers[kind], first, end, 0
            term.variance = term.walk = term.input = term.shift_per_input = term.variance_per_input = term.added = 0.0
            term.issue = 0
            set_prior(term, epoch, signals[first], rows[first], rows[len(signals) + first], obstruction, c)
            count, first = count + (term.variance > 0), end
    return terms[:count]


@inner
def predict(states: States, components: Records, terms: Records, phases: Records, now_ns: int, c: Constants) -> None:
    for place in range(states.size[0] - 1, -1, -1):
        note = states.notes[place]
        if OWNER[note.kind] == GROUP or (OWNER[note.kind] != RECEIVER and abs(now_ns - note.seen_ns) > _DORMANT_NS):
            kalman.remove(states, place)
    for term in terms:
        place = states.place[term.kind, term.number]
        if place >= 0 and states.notes[place].label != term.label:
            kalman.remove(states, place)
    for term in terms:
        term.size = _learnt_factors(components, term, now_ns, c)
        if FORM[term.kind] == LUMPED:
            _walk_ambiguities(states, term, phases, now_ns)
        elif FORM[term.kind] != DIFFUSE:
            _advance(states, term, term.size * term.variance, now_ns)
        elif states.place[term.kind, term.number] >= 0:
            place = states.place[term.kind, term.number]
            states.mean[place] += term.shift_per_input * (term.input - states.notes[place].input)
    for term in terms:
        if FORM[term.kind] != LUMPED and SIZE_LEARNT[term.kind]:
            _replace_prior(states, term, term.size * term.variance)
    kalman.flush(states)
    for place in range(states.size[0]):
        states.notes[place].predicted = states.mean[place]


@inner
def learn_speeds(
    states: States, components: Records, terms: Records, phases: Records, weight: float, now_ns: int, c: Constants
) -> None:
    """After the measurement update: how far each term had to step says how fast it is."""
    for term in terms:
        term.redundancy = 0.0
        if SPEED_LEARNT[term.kind] and term.added > 0:
            weighted, information = joint_test(states, phases[term.first : term.end], term.kind)
            set_step_evidence(components[SPEED, term.kind, term.number], term, weighted, information, c)
    learn_terms(components, SPEED, terms, weight, now_ns, c)
    for term in terms:
        term.redundancy = 0.0


@inner
def note_terms(states: States, terms: Records, now_ns: int) -> None:
    """After the update, when the new ambiguities exist too."""
    for term in terms:
        place = states.place[term.kind, term.number]
        if place >= 0:
            note = states.notes[place]
            note.label, note.issue, note.input, note.seen_ns = term.label, term.issue, term.input, now_ns


@inner
def _learnt_factors(components: Records, term: Record, now_ns: int, c: Constants) -> float:
    """Sets the factor on the term's walk, and returns that on its variance.

    Their ratio changes the time constant, and is bounded: an error that is quick is large too, and the other way round.
    """
    size, speed, kind = 1.0, 1.0, term.kind
    if SPEED_LEARNT[kind]:
        speed = factor(components, SPEED, kind, WHOLE_KIND, now_ns, c)
        speed = max(speed * factor(components, SPEED, kind, term.number, now_ns, c), c.least_speed)
    if not SIZE_LEARNT[kind]:
        term.speed = speed
        return speed
    size = factor(components, SIZE, kind, WHOLE_KIND, now_ns, c) * factor(
        components, SIZE, kind, term.number, now_ns, c
    )
    if term.shift_per_input:  # a model's errors are so alike between satellites that most of them hide in the position
        size = max(size, 1.0)
    term.speed = max(speed, size / c.time_constant_range)
    return max(size, speed / c.time_constant_range)


@inner
def _advance(states: States, term: Record, variance: float, now_ns: int) -> None:
    """One step of a Gauss-Markov process: x = kept x + w, where w has the variance sigma^2 (1 - kept^2)."""
    place = states.place[term.kind, term.number]
    if place < 0:
        kalman.append(states, term.kind, term.number, 0.0, variance)
        return
    note = states.notes[place]
    variance = note.prior if SIZE_LEARNT[term.kind] else variance
    kept = math.exp(-abs(now_ns - note.seen_ns) * 1e-9 * term.speed * term.walk / (2 * variance))
    shift = term.shift_per_input * (term.input - note.input)
    if shift and (
        term.issue == 0 or term.issue != note.issue
    ):  # the state counts from a new value, on which its prior is centred too
        states.mean[place] += shift
        add_scaled(
            states.mean[: states.size[0]], -shift / note.prior * SIZE_LEARNT[term.kind], states.covariance[place]
        )
    kalman.scale(states, place, kept)
    term.added = variance * (1 - kept**2)
    states.covariance[place, place] += term.added + term.variance_per_input * max(note.input - term.input, 0.0)


@inner
def _replace_prior(states: States, term: Record, variance: float) -> None:
    """A new size is no change of the sky, so it is no process noise: it replaces the old prior's weight."""
    place = states.place[term.kind, term.number]
    note = states.notes[place]
    if not note.prior / _CLEAR_CHANGE < variance < note.prior * _CLEAR_CHANGE:
        kalman.observe(states, place, 0.0, 1 / (1 / variance - 1 / note.prior))
        note.prior = variance


@inner
def _walk_ambiguities(states: States, term: Record, phases: Records, now_ns: int) -> None:
    if not term.walk > 0:
        return
    places, direction, count = np.empty(term.end - term.first, np.int64), np.empty(term.end - term.first), 0
    for phase in phases[term.first : term.end]:
        place = states.place[AMBIGUITY, phase.numbers[AMBIGUITY]]
        if place >= 0:
            elapsed_s = abs(now_ns - states.notes[place].seen_ns) * 1e-9
            places[count], direction[count], count = place, phase.partials[term.kind] * math.sqrt(elapsed_s), count + 1
            term.added = term.speed * term.walk * elapsed_s
    kalman.add_noise(states, places[:count], direction, term.speed * term.walk)
