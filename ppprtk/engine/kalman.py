"""A Kalman filter whose states are addressed by kind and number, and exist only while in use.

Measurements have independent noise and touch few states, so they are taken one at a time, without a matrix inverse.
A row is the `places` of its states and its partials by them, `factors`, and may have any width.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_scaled
from ppprtk.engine.problem import Records, record_type
from ppprtk.gnss.arrays import Floats, Ints

_BATCH = 8  # written out in `flush`, which lets it use vector instructions
_LINE = 8  # floats in a cache line. Loops run over whole lines, with zeros beyond the last state

_NOTE = record_type(
    *((name, "i8") for name in ("kind", "number", "label", "issue", "group", "seen_ns")),
    ("input", "f8"),  # as in its last term
    ("prior", "f8"),  # the variance that it would have without any measurement
    ("predicted", "f8"),  # its value before the epoch's update
    ("correction_m", "f8"),  # of an ambiguity's signal
)


class States(NamedTuple):
    mean: Floats
    covariance: Floats
    notes: Records
    """By place in the state vector."""
    place: Ints
    """By kind and number; -1 where there is no such state."""
    size: Ints
    """The number of states, and of pending updates."""
    pending: Floats
    weights: Floats
    """Each pending update takes weight x pending x pending' from the covariance."""
    saved: Floats
    """Room for a copy of the covariance, with the mean as the last row."""


def new_states(capacity: int, kinds: int, numbers: int, old: States | None = None) -> States:
    """Room for so many states, holding those of `old`."""
    capacity += -capacity % _LINE
    states = States(
        mean=np.zeros(capacity),
        covariance=_aligned(capacity, capacity),
        notes=np.zeros(capacity, _NOTE),
        place=np.full((kinds, numbers), -1, np.int64),
        size=np.zeros(2, np.int64),
        pending=_aligned(_BATCH, capacity),
        weights=np.zeros(_BATCH),
        saved=np.empty((capacity + 1, capacity)),
    )
    if old is not None:
        n = states.size[0] = old.size[0]
        states.mean[:n], states.notes[:n], states.place[:, : old.place.shape[1]] = (
            old.mean[:n],
            old.notes[:n],
            old.place,
        )
        states.covariance[:n, :n] = old.covariance[:n, :n]
    return states


def _aligned(rows: int, columns: int) -> Floats:
    room = np.zeros(rows * columns + _LINE)
    first = -room.ctypes.data // room.itemsize % _LINE
    return room[first : first + rows * columns].reshape(rows, columns)


@inner
def append(states: States, kind: int, number: int, mean: float, variance: float) -> int:
    """Create a state that owes nothing to the others, and return its place."""
    place: int = states.size[0]
    states.place[kind, number], states.size[0] = place, place + 1
    note = states.notes[place]
    note.kind, note.number, note.group, note.prior, note.predicted = kind, number, -1, variance, np.nan
    note.seen_ns = 0
    for i in range(place):
        states.covariance[place, i] = states.covariance[i, place] = 0.0
    for i in range(_BATCH):
        states.pending[i, place] = 0.0
    states.mean[place], states.covariance[place, place] = mean, variance
    return place


@inner
def remove(states: States, place: int) -> None:
    """Forget a state; the last one takes its place."""
    last, covariance, notes = states.size[0] - 1, states.covariance, states.notes
    for i in range(last + 1):
        covariance[place, i] = covariance[last, i]
    for i in range(last):
        covariance[i, place] = covariance[i, last]
        covariance[i, last] = covariance[last, i] = 0.0
    states.place[notes[last].kind, notes[last].number] = place
    states.place[notes[place].kind, notes[place].number] = -1
    states.mean[place], notes[place], states.size[0] = states.mean[last], notes[last], last
    for i in range(_BATCH):
        states.pending[i, last] = 0.0


@inner
def save(states: States) -> int:
    """Returns the number of states."""
    size: int = states.size[0]
    for i in range(size):
        states.saved[-1, i] = states.mean[i]
        for j in range(size):
            states.saved[i, j] = states.covariance[i, j]
    return size


@inner
def restore(states: States, size: int) -> None:
    """Go back to what was saved. States may since have been added, but none removed."""
    while states.size[0] > size:
        remove(states, states.size[0] - 1)
    for i in range(size):
        states.mean[i] = states.saved[-1, i]
        for j in range(size):
            states.covariance[i, j] = states.saved[i, j]


@inner
def transition(states: States, places: Ints, matrix: Floats) -> None:
    """x = F x and P = F P F' for one block of states, such as a position with its velocity."""
    n, covariance = states.size[0], states.covariance
    rows = np.zeros((len(places), n + 1))  # of F P, with F x as the last column
    for a in range(len(places)):
        for b in range(len(places)):
            add_scaled(rows[a, :n], matrix[a, b], covariance[places[b]])
            rows[a, n] += matrix[a, b] * states.mean[places[b]]
    for a in range(len(places)):
        states.mean[places[a]] = rows[a, n]
        for i in range(n):
            covariance[places[a], i] = covariance[i, places[a]] = rows[a, i]
    for a in range(len(places)):
        for b in range(a + 1):  # rounding must leave no asymmetry, which no update would take out again
            covariance[places[a], places[b]] = covariance[places[b], places[a]] = combined(rows[a], places, matrix[b])


@inner
def scale(states: States, place: int, factor: float) -> None:
    """The transition of a block of one state."""
    row = states.covariance[place]
    states.mean[place] *= factor
    for i in range(states.size[0]):
        row[i] *= factor
    for i in range(states.size[0]):
        states.covariance[i, place] = row[i]
    row[place] *= factor


@inner
def add_noise(states: States, places: Ints, direction: Floats, variance: float) -> None:
    """P += variance x g g': one process noise that moves several states together."""
    for a in range(len(places)):
        for b in range(len(places)):
            states.covariance[places[a], places[b]] += variance * direction[a] * direction[b]


@inner
def combined(values: Floats, places: Ints, factors: Floats) -> float:
    """h x: the value of a row."""
    value = 0.0
    for k in range(len(places)):
        value += factors[k] * values[places[k]]
    return value


@inner
def variance_of(states: States, places: Ints, factors: Floats) -> float:
    """h P h'"""
    value = 0.0
    for k in range(len(places)):
        value += factors[k] * combined(states.covariance[places[k]], places, factors)
    return value


@inner
def variances(states: States) -> Floats:
    diagonal = np.empty(states.size[0])
    for place in range(len(diagonal)):
        diagonal[place] = states.covariance[place, place]
    return diagonal


@inner
def observe(states: States, place: int, value: float, variance: float) -> None:
    """A measurement of one state."""
    update(states, np.full(1, place, np.uint32), np.ones(1), value, variance)


@inner
def update(states: States, places: Ints, factors: Floats, value: float, variance: float) -> None:
    """Take in a measurement. Taking it again with the negative of its variance takes it out.

    The covariance is up to date only after `flush`.
    """
    cross = _cross_covariance(states, places, factors)
    weight = states.weights[states.size[1]] = 1.0 / (combined(cross, places, factors) + variance)
    add_scaled(states.mean[: states.size[0]], weight * (value - combined(states.mean, places, factors)), cross)
    states.size[1] += 1
    if states.size[1] == _BATCH:
        flush(states)


@inner
def define(
    states: States, kind: int, number: int, places: Ints, factors: Floats, value: float, variance: float
) -> None:
    """Create the state that makes up the rest of a measurement: the exact limit of an infinitely wide prior."""
    cross = _cross_covariance(states, places, factors)
    mean, own = value - combined(states.mean, places, factors), combined(cross, places, factors) + variance
    place = append(states, kind, number, mean, own)
    for i in range(place):
        states.covariance[place, i] = states.covariance[i, place] = -cross[i]


@inner
def flush(states: States) -> None:
    """P -= w u u' for all pending updates, in one sweep over the covariance's memory."""
    if states.size[1] == 0:
        return
    n, w, u = _padded_size(states), states.weights, states.pending
    for i in range(states.size[0]):
        row = states.covariance[i]
        wu0, wu1, wu2, wu3 = w[0] * u[0, i], w[1] * u[1, i], w[2] * u[2, i], w[3] * u[3, i]
        wu4, wu5, wu6, wu7 = w[4] * u[4, i], w[5] * u[5, i], w[6] * u[6, i], w[7] * u[7, i]
        for j in range(n):
            first_half = wu0 * u[0, j] + wu1 * u[1, j] + wu2 * u[2, j] + wu3 * u[3, j]
            row[j] -= first_half + wu4 * u[4, j] + wu5 * u[5, j] + wu6 * u[6, j] + wu7 * u[7, j]
    states.size[1] = 0
    for t in range(_BATCH):
        w[t] = 0.0


@inner
def _padded_size(states: States) -> int:
    size: int = (states.size[0] + _LINE - 1) // _LINE * _LINE
    return size


@inner
def _cross_covariance(states: States, places: Ints, factors: Floats) -> Floats:
    """P h', less what is pending. It is left in the next row of `pending`."""
    cross: Floats = states.pending[states.size[1], : _padded_size(states)]
    for i in range(len(cross)):
        cross[i] = 0.0
    for k in range(len(places)):
        add_scaled(cross, factors[k], states.covariance[places[k]])
    for t in range(states.size[1]):
        add_scaled(cross, -states.weights[t] * combined(states.pending[t], places, factors), states.pending[t])
    return cross
