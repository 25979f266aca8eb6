"""A Kalman filter whose states are addressed by key and exist only while in use.

Measurements have independent noise and touch few states, so they are taken one at a time, without a matrix inverse.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.engine.kernel.compiled import inner
from ppprtk.gnss.arrays import Floats, Ints

# A key is a kind plus the number of an axis, satellite, channel or group of channels.
NUMBERS = 4096
POSITION, WET_DELAY, IONOSPHERE, RANGE_ERROR, AMBIGUITY, CODE_OFFSET, PHASE_OFFSET, KEYS = range(
    0, 8 * NUMBERS, NUMBERS
)
ROW_WIDTH = 8


class States(NamedTuple):
    mean: Floats
    covariance: Floats
    key: Ints
    """By place in the state vector."""
    place: Ints
    """By key; -1 where there is no such state."""
    size: Ints
    """One element: the number of states."""
    gain: Floats
    """Scratch space."""


def new_states(capacity: int, old: States | None = None) -> States:
    """Room for so many states, holding those of `old`."""
    vector = np.zeros(capacity)
    states = States(
        vector,
        np.zeros((capacity, capacity)),
        np.zeros(capacity, np.int64),
        np.full(KEYS, -1),
        np.zeros(1, np.int64),
        vector.copy(),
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
    states.mean[place], states.covariance[place, place] = mean, variance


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
def predicted_variance(covariance: Floats, places: Ints, factors: Floats) -> float:
    value = 0.0
    for j in range(ROW_WIDTH):
        for k in range(ROW_WIDTH):
            value += factors[j] * factors[k] * covariance[places[j], places[k]]
    return value


@inner
def _cross_covariance(states: States, places: Ints, factors: Floats) -> Floats:
    n, cross, covariance = states.size[0], states.gain, states.covariance
    for i in range(n):
        cross[i] = 0.0
    for k in range(ROW_WIDTH):
        factor, row = factors[k], covariance[places[k]]
        if factor != 0.0:
            for i in range(n):
                cross[i] += factor * row[i]
    return cross


@inner
def observe(states: States, places: Ints, factors: Floats, value: float, variance: float) -> None:
    """Take in a measurement. Observing it again with the negative of its variance takes it out."""
    n, mean, covariance = states.size[0], states.mean, states.covariance
    cross = _cross_covariance(states, places, factors)
    weight = 1.0 / (predicted(cross, places, factors) + variance)
    step = weight * (value - predicted(mean, places, factors))
    for i in range(n):
        mean[i] += step * cross[i]
        factor = weight * cross[i]
        for j in range(n):
            covariance[i, j] -= factor * cross[j]


@inner
def define(states: States, key: int, places: Ints, factors: Floats, value: float, variance: float) -> None:
    """Create the state that makes up the rest of a measurement: the exact limit of an infinitely wide prior."""
    n = states.size[0]
    cross = _cross_covariance(states, places, factors)
    start(states, key, value - predicted(states.mean, places, factors), predicted(cross, places, factors) + variance)
    for i in range(n):
        states.covariance[n, i] = states.covariance[i, n] = -cross[i]
