"""The measurement update."""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import AMBIGUITY, CODE_OFFSET, States, define, remove, restore, save, settle, start
from ppprtk.engine.filter.learning import fit_code_levels, learn_changes, learn_codes
from ppprtk.engine.filter.problem import CODE_USED, PHASE_USED, SLIP
from ppprtk.engine.filter.records import Memory, Record, Records
from ppprtk.engine.filter.rows import OFFSET, OWN, fill, locate, take
from ppprtk.engine.filter.screening import run_tests, screen
from ppprtk.engine.filter.tuning import Tuning

_MOST_ROUNDS, _MISJUDGED = 5, math.log(2.0)


@inner
def update(states: States, memory: Memory, epoch: Record, signals: Records, rows: Records, tuning: Tuning) -> bool:
    """Take in the epoch, and take out what fails its test.

    Where the codes turn out much noisier or quieter than assumed, the update is done again with what they show.
    Returns False, leaving the states useless, if too many phases have slipped to tell which have not.
    """
    predicted_states, unbroken = save(states), True
    for attempt in range(_MOST_ROUNDS):
        if attempt:
            restore(states, predicted_states)
        fill(states, memory, epoch, signals, rows, tuning)
        locate(states, rows)
        for row in rows:
            row.test, row.taken = 0.0, math.isfinite(row.value) and row.factors[OWN] != 0
            if row.taken:
                take(states, row)
        settle(states)
        run_tests(states, rows)
        if attempt == 0:
            learn_changes(states, memory.scales, epoch, signals, rows, tuning)
        unbroken = screen(states, signals, rows, tuning)
        if not fit_code_levels(memory.scales, epoch, signals, rows, tuning) > _MISJUDGED:
            break
    if unbroken:
        learn_codes(memory.scales, epoch, signals, rows, tuning)
    return unbroken


@inner
def renew_arcs(states: States, notes: Records, now_ns: int, signals: Records, rows: Records) -> None:
    """After the update: start the ambiguities of new arcs and of those that slipped, and note what was used."""
    phases = rows[len(signals) :]
    _drop_broken_arcs(states, notes, signals, phases)
    locate(states, rows)
    for n in range(len(signals)):
        signal, phase = signals[n], phases[n]
        note = notes[phase.keys[OWN]]
        if rows[n].taken:
            signal.marks |= CODE_USED
            note.code_seen_ns = now_ns
        if math.isfinite(phase.value):
            if states.place[phase.keys[OWN]] < 0:
                _begin_arc(states, phase)
                note.predicted = np.nan
            signal.marks |= PHASE_USED
            note.seen_ns, note.model, note.offset = now_ns, signal.arc, phase.keys[OFFSET]
            note.lowness = signal.lowness


@inner
def _drop_broken_arcs(states: States, notes: Records, signals: Records, phases: Records) -> None:
    """Those that slipped, and the dormant ones of a group that starts anew, since they count from its old first."""
    for n in range(len(signals)):
        keys = phases[n].keys
        if signals[n].marks & SLIP:
            remove(states, keys[OWN])
        if math.isfinite(phases[n].value) and states.place[keys[OFFSET]] < 0:
            for place in range(states.size[0] - 1, -1, -1):
                key = states.key[place]
                if AMBIGUITY <= key < CODE_OFFSET and notes[key].offset == keys[OFFSET]:
                    remove(states, key)


@inner
def _begin_arc(states: States, phase: Record) -> None:
    offset, key = phase.keys[OFFSET], phase.keys[OWN]
    if states.place[offset] < 0:
        take(states, phase)
        start(states, key, 0.0, 0.0)
    else:
        phase.places[OFFSET], phase.factors[OFFSET] = states.place[offset], 1.0
        define(states, key, phase.places, phase.factors, phase.value, phase.variance)
    phase.places[OWN], phase.factors[OWN] = states.place[key], 1.0
