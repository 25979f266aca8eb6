"""The measurement update."""

import math

import numpy as np

from ppprtk.engine.compiled import leaf
from ppprtk.engine.filter.kalman import (
    AMBIGUITY,
    CODE_OFFSET,
    States,
    define,
    remove,
    settle,
    start,
)
from ppprtk.engine.filter.problem import CODE_USED, PHASE_USED, SLIP, Memory, Problem
from ppprtk.engine.filter.rows import OFFSET, OWN, Rows, fill, locate, take
from ppprtk.engine.filter.screening import screen
from ppprtk.gnss.arrays import Floats, Ints


@leaf
def update(states: States, memory: Memory, problem: Problem, e: int, origin_m: Floats, rows: Rows, flags: Ints) -> bool:
    """Take in the epoch, take out what fails its test, and start the ambiguities of new arcs.

    Returns False, leaving the states useless, if too many phases have slipped to tell which have not.
    """
    channels, now_ns = len(problem.column), problem.time_ns[e]
    fill(states, memory, problem, e, origin_m, rows)
    locate(states, rows)
    for row in range(2 * channels):
        rows.taken[row] = math.isfinite(rows.value[row]) and (row < channels or rows.factors[row, OWN] != 0)
        if rows.taken[row]:
            take(states, rows, row)
    settle(states)
    if not screen(states, memory, problem.column, rows, flags):
        return False
    _drop_broken_arcs(states, memory, rows, flags)
    locate(states, rows)
    for c in range(channels):
        if rows.taken[c]:
            flags[c] |= CODE_USED
            memory.code_seen_ns[problem.channel_number[c]] = now_ns
        if math.isfinite(rows.value[channels + c]):
            key = rows.keys[channels + c, OWN]
            if states.place[key] < 0:
                _begin_arc(states, rows, channels + c)
                memory.predicted[key] = np.nan
            flags[c] |= PHASE_USED
            memory.seen_ns[key], memory.model[key] = now_ns, problem.arc[e, c]
            memory.offset[key] = rows.keys[channels + c, OFFSET]
    return True


@leaf
def _drop_broken_arcs(states: States, memory: Memory, rows: Rows, flags: Ints) -> None:
    """Those that slipped, and the dormant ones of a group that starts anew, since they count from its old first."""
    for c in range(len(flags)):
        keys = rows.keys[len(flags) + c]
        if flags[c] & SLIP:
            remove(states, keys[OWN])
        if math.isfinite(rows.value[len(flags) + c]) and states.place[keys[OFFSET]] < 0:
            for place in range(states.size[0] - 1, -1, -1):
                key = states.key[place]
                if AMBIGUITY <= key < CODE_OFFSET and memory.offset[key] == keys[OFFSET]:
                    remove(states, key)


@leaf
def _begin_arc(states: States, rows: Rows, row: int) -> None:
    offset, key, places, factors = rows.keys[row, OFFSET], rows.keys[row, OWN], rows.places[row], rows.factors[row]
    if states.place[offset] < 0:
        take(states, rows, row)
        start(states, key, 0.0, 0.0)
    else:
        places[OFFSET], factors[OFFSET] = states.place[offset], 1.0
        define(states, key, places, factors, rows.value[row], rows.variance[row])
    places[OWN], factors[OWN] = states.place[key], 1.0
