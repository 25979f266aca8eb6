"""A Kalman filter whose states are addressed by key and exist only while in use.

Measurements have independent noise and touch few states, so they are taken one at a time, without a matrix inverse.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.gnss.arrays import Floats, Ints

# A key is a kind plus the number of an axis, satellite, channel or group of channels.
NUMBERS = 4096
POSITION, WET_DELAY, IONOSPHERE, RANGE_ERROR, CODE_ERROR, AMBIGUITY, CODE_OFFSET, PHASE_OFFSET, KEYS = range(
    0, 9 * NUMBERS, NUMBERS
)
LATENESS = WET_DELAY + 1  # of scattered codes, beyond what is assumed
ROW_WIDTH = 9
_BATCH = 8  # this and the width are written out in the loops below, which lets them use vector instructions
_LINE = 8  # floats in a cache line. Those loops run over whole lines, with zeros beyond the last state


class States(NamedTuple):
    mean: Floats
    covariance: Floats
    key: Ints
    """By place in the state vector."""
    place: Ints
    """By key; -1 where there is no such state."""
    size: Ints
    """The number of states, and of pending terms."""
    pending: Floats
    weights: Floats
    """Each measurement takes weight x pending x pending' from the covariance."""
    saved: Floats
    """Room for a copy of the covariance, with the mean as the last row."""


def _aligned(rows: int, columns: int) -> Floats:
    room = np.zeros(rows * columns + _LINE)
    first = -room.ctypes.data // room.itemsize % _LINE
    return room[first : first + rows * columns].reshape(rows, columns)


def new_states(capacity: int, old: States | None = None) -> States:
    """Room for so many states, holding those of `old`."""
    capacity += -capacity % _LINE
    mean, pending, covariance = np.zeros(capacity), _aligned(_BATCH, capacity), _aligned(capacity, capacity)
    key, size = np.zeros(capacity, np.int64), np.zeros(2, np.int64)
    states = States(
        mean, covariance, key, np.full(KEYS, -1), size, pending, np.zeros(_BATCH), np.empty((capacity + 1, capacity))
    )
    if old is not None:
        n = states.size[0] = old.size[0]
        states.mean[:n], states.key[:n], states.place[:] = old.mean[:n], old.key[:n], old.place
        states.covariance[:n, :n] = old.covariance[:n, :n]
    return states


@inner
def remove(states: States, key: int) -> None:
    """Forget a state, if it exists; the last one takes its place."""
    place, last, covariance = states.place[key], states.size[0] - 1, states.covariance
    if place < 0:
        return
    for i in range(last + 1):
        covariance[place, i] = covariance[last, i]
    for i in range(last):
        covariance[i, place] = covariance[i, last]
        covariance[i, last] = covariance[last, i] = 0.0
    states.mean[place], states.key[place] = states.mean[last], states.key[last]
    states.place[states.key[last]] = place
    states.place[key] = -1
    states.size[0] = last


@inner
def start(states: States, key: int, mean: float, variance: float) -> None:
    """Give a state a value that owes nothing to the others, creating it if need be."""
    place = states.place[key]
    if place < 0:
        place = states.place[key] = states.size[0]
        states.key[place] = key
        states.size[0] += 1
    for i in range(states.size[0]):
        states.covariance[place, i] = states.covariance[i, place] = 0.0
    for i in range(_BATCH):
        states.pending[i, place] = 0.0
    states.mean[place], states.covariance[place, place] = mean, variance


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
        remove(states, states.key[states.size[0] - 1])
    for i in range(size):
        states.mean[i] = states.saved[-1, i]
        for j in range(size):
            states.covariance[i, j] = states.saved[i, j]


@inner
def decay(states: States, key: int, factor: float, sigma: float) -> None:
    """One step of a first-order Gauss-Markov process with this stationary sigma."""
    place, covariance = states.place[key], states.covariance
    for i in range(states.size[0]):
        covariance[place, i] *= factor
        covariance[i, place] *= factor
    states.mean[place] *= factor
    covariance[place, place] += sigma**2 * (1 - factor**2)


@inner
def predicted(mean: Floats, places: Ints, factors: Floats) -> float:
    """The value of a measurement row: `factors` of the states at `places`."""
    value = 0.0
    for k in range(ROW_WIDTH):
        value += factors[k] * mean[places[k]]
    return value


@inner
def predicted_covariance(covariance: Floats, places: Ints, factors: Floats, others: Ints, weights: Floats) -> float:
    """Of the values of two measurement rows."""
    value = 0.0
    for j in range(ROW_WIDTH):
        value += factors[j] * predicted(covariance[places[j]], others, weights)
    return value


@inner
def _padded_size(states: States) -> int:
    size: int = (states.size[0] + _LINE - 1) // _LINE * _LINE
    return size


@inner
def _cross_covariance(states: States, places: Ints, factors: Floats) -> None:
    """Of all states with a measurement row h: P h, less what is pending. It is left in the next row of `pending`."""
    n, covariance, cross = _padded_size(states), states.covariance, states.pending[states.size[1]]
    p = places[0], places[1], places[2], places[3], places[4], places[5], places[6], places[7], places[8]
    h = factors[0], factors[1], factors[2], factors[3], factors[4], factors[5], factors[6], factors[7], factors[8]
    for i in range(n):
        cross[i] = (
            (h[0] * covariance[p[0], i] + h[1] * covariance[p[1], i] + h[2] * covariance[p[2], i])
            + (h[3] * covariance[p[3], i] + h[4] * covariance[p[4], i] + h[5] * covariance[p[5], i])
            + (h[6] * covariance[p[6], i] + h[7] * covariance[p[7], i] + h[8] * covariance[p[8], i])
        )
    for t in range(states.size[1]):
        term = states.pending[t]
        factor = states.weights[t] * predicted(term, places, factors)
        for i in range(n):
            cross[i] -= factor * term[i]


@inner
def observe(states: States, places: Ints, factors: Floats, value: float, variance: float) -> None:
    """Take in a measurement. Observing it again with the negative of its variance takes it out.

    The covariance is up to date only after `settle`.
    """
    _cross_covariance(states, places, factors)
    mean, cross = states.mean, states.pending[states.size[1]]
    weight = states.weights[states.size[1]] = 1.0 / (predicted(cross, places, factors) + variance)
    step = weight * (value - predicted(mean, places, factors))
    for i in range(states.size[0]):
        mean[i] += step * cross[i]
    states.size[1] += 1
    if states.size[1] == _BATCH:
        settle(states)


@inner
def settle(states: States) -> None:
    """P -= w u u' for all pending terms, in one sweep over the covariance's memory."""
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
def define(states: States, key: int, places: Ints, factors: Floats, value: float, variance: float) -> None:
    """Create the state that makes up the rest of a measurement: the exact limit of an infinitely wide prior."""
    _cross_covariance(states, places, factors)
    n, cross = states.size[0], states.pending[states.size[1]]
    start(states, key, value - predicted(states.mean, places, factors), predicted(cross, places, factors) + variance)
    for i in range(n):
        states.covariance[n, i] = states.covariance[i, n] = -cross[i]
