"""The filter's ambiguities as the search takes them: in cycles, and as combinations that are integers."""

from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import AMBIGUITY, POSITION, States
from ppprtk.engine.filter.problem import PHASE_USED
from ppprtk.engine.filter.records import MOST_AMBIGUITIES, Memory, Record, Records
from ppprtk.engine.filter.scatter import phase_scatter_m2
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.gnss.arrays import Floats, Ints


class Ambiguities(NamedTuple):
    """Those that may be fixed."""

    members: Ints
    """Their places among the signals."""
    cycles: Floats
    covariance: Floats
    with_position: Floats
    """(axis, member): their covariance with the position."""


@inner
def float_ambiguities(states: States, epoch: Record, signals: Records, tuning: Tuning) -> Ambiguities:
    members, places, count = np.empty(len(signals), np.int64), np.empty(len(signals), np.int64), 0
    for n in range(len(signals)):
        signal = signals[n]
        telling = phase_scatter_m2(signal, epoch) < (tuning.widest_cycles * signal.wavelength_m) ** 2
        if signal.marks & PHASE_USED and signal.integer and telling and count < MOST_AMBIGUITIES:
            members[count], places[count], count = n, states.place[AMBIGUITY + signal.number], count + 1
    cycles, covariance, with_position = np.empty(count), np.empty((count, count)), np.empty((3, count))
    for i in range(count):
        own = signals[members[i]]
        cycles[i] = states.mean[places[i]] / own.wavelength_m
        for j in range(i + 1):
            other = signals[members[j]]
            both = states.covariance[places[i], places[j]] / (own.wavelength_m * other.wavelength_m)
            covariance[i, j] = covariance[j, i] = both + own.joint_error_cycles * other.joint_error_cycles
        for axis in range(3):
            with_position[axis, i] = states.covariance[places[i], states.place[POSITION + axis]] / own.wavelength_m
    return Ambiguities(members[:count], cycles, covariance, with_position)


@inner
def first_transform(memory: Memory, signals: Records, members: Ints) -> Floats:
    """Integer combinations to start from: the last epoch's for the same ambiguities, else differences in each group."""
    n, count = len(members), 0
    transform = np.zeros((n, n))
    for i in range(n):
        pivot = 0  # the first of its group
        while signals[members[pivot]].group_number != signals[members[i]].group_number:
            pivot += 1
        if pivot != i:
            transform[count, i], transform[count, pivot] = 1.0, -1.0
            count += 1
    if _are_as_last(memory, signals, members):
        for k in range(count):
            for i in range(n):
                transform[k, i] = memory.last_transform[k, i]
    return transform[:count]


@inner
def _are_as_last(memory: Memory, signals: Records, members: Ints) -> bool:
    for i in range(len(members)):
        if memory.last_keys[i] != AMBIGUITY + signals[members[i]].number:
            return False
    return bool(memory.last_keys[len(members)] == 0)


@inner
def remember_transform(memory: Memory, signals: Records, members: Ints, transform: Floats) -> None:
    memory.last_keys[len(members)] = 0
    for i in range(len(members)):
        memory.last_keys[i] = AMBIGUITY + signals[members[i]].number
        for k in range(len(transform)):
            memory.last_transform[k, i] = transform[k, i]


@inner
def mark_group(signals: Records, members: Ints, first: int, marks: Floats) -> int:
    """Set `marks` to 1 for a group, and return its size; or 0 if it is not a group's first member that is given."""
    count = 0
    for i in range(len(members)):
        same = signals[members[i]].group_number == signals[members[first]].group_number
        if same and i < first:
            return 0
        marks[i], count = same, count + same
    return count if count > 1 else 0
