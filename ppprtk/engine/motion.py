"""The receiver's motion: its prediction, the Doppler that measures it, and how much of it is believed.

Between two epochs the velocity steps by the *acceleration*, and the position departs by the *sway* from where the mean
of the two velocities would take it. The clock's drift steps likewise. All these are states of the epoch. They enter
with a prior that no vehicle exceeds, and get their learnt variances only after the measurements have shown them. So a
sharp manoeuvre is followed at once, and never passes for cycle slips.
"""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine import kalman
from ppprtk.engine.algebra import add_outer, dot, factorise, solve_lower
from ppprtk.engine.kalman import States
from ppprtk.engine.problem import Record, Records
from ppprtk.engine.states import ACCELERATION, DOPPLER_NOISE, POSITION, SPEED, SWAY, VELOCITY
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.engine.stochastic.priors import cn0_deficit_db
from ppprtk.engine.stochastic.variance_components import WHOLE_KIND, factor, learn, recalled
from ppprtk.gnss.arrays import Floats

# Priors that say nothing: of a position about the single point, and of a velocity or a clock's drift.
_FREE_M, _FREE_M_S = 100.0, 100.0
_FREE_DRIFT_STEP_M_S, _LEAST_SWAY_M = 10.0, 0.05
_FEWEST_DOPPLERS, _REWEIGHTINGS = 5, 8
_LONGEST_STEP_S, _WIDEST_M_S = 60.0, 1.0  # for a velocity that is stated
_KNOWN_M_S = 10.0
_KINDS = (*POSITION, *VELOCITY, *SWAY, *ACCELERATION)
_VELOCITY, _SWAY, _ACCELERATION = 3, 7, 10  # where they begin in that block


@inner
def predict_motion(states: States, epoch: Record, step_s: float, static: bool, foreseen: bool, c: Constants) -> None:
    """`step_s` is the time since the last epoch, and negative in a backward pass.

    Unless the motion is `foreseen` there is no velocity, and the sway is the whole step.
    """
    for axis in range(3):
        place = states.place[POSITION[axis], 0]
        if place < 0:
            place = kalman.append(states, POSITION[axis], 0, 0.0, _FREE_M**2)
        else:
            states.mean[place] -= epoch.origin_ecef_m[axis] - states.notes[place].input
        states.notes[place].input = epoch.origin_ecef_m[axis]
    if static:
        return
    for k in range(_SWAY if foreseen else _VELOCITY, len(_KINDS)):
        if states.place[_KINDS[k], 0] >= 0:
            kalman.remove(states, states.place[_KINDS[k], 0])
    size = len(_KINDS) if foreseen else _VELOCITY + 3
    matrix, places = np.eye(size), np.empty(size, np.int64)
    for k in range(3):  # east, north and up
        to_origin_m = 0.0
        for axis in range(3):
            to_origin_m -= epoch.axes[k, axis] * states.mean[states.place[POSITION[axis], 0]]
            matrix[axis, (_SWAY if foreseen else _VELOCITY) + k] = epoch.axes[k, axis]
        mean_m, sigma_m = (0.0, _widest_sway_m(step_s, c)) if foreseen else (to_origin_m, _FREE_M)
        places[k], places[_VELOCITY + k] = (
            states.place[POSITION[k], 0],
            kalman.append(states, SWAY[k], 0, mean_m, sigma_m**2),
        )
    if foreseen:
        _add_velocity(states, epoch, step_s, matrix, c)
        for k in range(size):
            places[k] = states.place[_KINDS[k], 0]
    kalman.transition(states, places, matrix)


@inner
def _add_velocity(states: States, epoch: Record, step_s: float, matrix: Floats, c: Constants) -> None:
    """x += (v + a / 2) dt and v += a, where a is the step of the velocity."""
    _ensure_velocity(states)
    kalman.append(states, ACCELERATION[3], 0, 0.0, _FREE_DRIFT_STEP_M_S**2)
    matrix[_VELOCITY + 3, _ACCELERATION + 3] = 1.0
    for k in range(3):
        kalman.append(states, ACCELERATION[k], 0, 0.0, (c.sharpest_m_s2 * step_s) ** 2)
        matrix[k, _VELOCITY + k] = step_s
        for axis in range(3):
            matrix[_VELOCITY + axis, _ACCELERATION + k] = epoch.axes[k, axis]
            matrix[axis, _ACCELERATION + k] = epoch.axes[k, axis] * step_s / 2


@inner
def _ensure_velocity(states: States) -> None:
    for k in range(4):
        if states.place[VELOCITY[k], 0] < 0:
            kalman.append(states, VELOCITY[k], 0, 0.0, _FREE_M_S**2)


@inner
def forget_motion(states: States) -> None:
    for kind in _KINDS:
        if states.place[kind, 0] >= 0:
            kalman.remove(states, states.place[kind, 0])


@inner
def _widest_sway_m(step_s: float, c: Constants) -> float:
    return _LEAST_SWAY_M + c.sharpest_m_s2 * step_s**2 / 4


@inner
def is_foreseen(signals: Records, step_s: float, obstruction: float, c: Constants) -> bool:
    """Whether the velocity is worth its states: with Doppler, or where phases may break, and not over a long step."""
    dopplers = 0
    for signal in signals:
        dopplers += math.isfinite(signal.doppler_m_s)
    return (dopplers > 0 or obstruction > 1) and _widest_sway_m(step_s, c) < _FREE_M


@inner
def take_dopplers(states: States, components: Records, signals: Records, now_ns: int, c: Constants) -> float:
    """One of each satellite, with Student's weights. Returns the velocity's variance per axis; 0 if they are too few.

    The weights and the noise level are fitted in turn, on the four unknowns alone. Then the normal equations enter
    the filter as four independent rows.
    """
    rows, count, satellite = np.empty((len(signals), 6)), 0, -1  # the partials, the value, the assumed variance
    for signal in signals:
        if math.isfinite(signal.doppler_m_s) and signal.satellite != satellite:
            for axis in range(3):
                rows[count, axis] = signal.gradient[axis]
            rows[count, 3], rows[count, 4] = 1.0, signal.doppler_m_s
            rows[count, 5] = c.doppler_m_s**2 * (1 + 10 ** (cn0_deficit_db(signal) / 10))
            count, satellite = count + 1, signal.satellite
    if count < _FEWEST_DOPPLERS:
        return 0.0
    _ensure_velocity(states)
    places, estimate = np.empty(4, np.uint32), np.zeros(5)
    for k in range(4):
        places[k] = states.place[VELOCITY[k], 0]
        estimate[k] = states.mean[places[k]]
    past_squares, past_redundancy = recalled(components, SPEED, DOPPLER_NOISE, WHOLE_KIND, now_ns, c)
    level, squares, estimate[4] = past_squares / past_redundancy, 0.0, -1.0
    lower, weights = factorise(np.eye(5))
    for attempt in range(_REWEIGHTINGS):
        normal, squares = np.zeros((5, 5)), 0.0
        for row in rows[:count]:
            test = dot(estimate, row) ** 2 / (level * row[5]) * (attempt > 0)
            weight = (c.doppler_freedom + 1) / (c.doppler_freedom + test)
            add_outer(normal, row[:5], weight / (level * row[5]))
            squares += level * weight * test
        lower, weights = factorise(normal)
        inverse = solve_lower(lower, np.eye(5), 5)
        for k in range(4):
            estimate[k] = -inverse[4, k]
        if attempt > 0:
            level = max((past_squares + squares) / (past_redundancy + count - 4), 1.0)
    learn(components, SPEED, DOPPLER_NOISE, WHOLE_KIND, now_ns, squares, count - 4.0, c)
    for k in range(4):  # N = L D L', so each column of L is a row with the weight D
        kalman.update(states, places, lower[:4, k].copy(), lower[4, k], c.doppler_factor / weights[k])
    kalman.flush(states)
    total = 0.0
    for place in places[:3]:
        total += states.covariance[place, place]
    return total / 3


@inner
def constrain_motion(
    states: States, components: Records, doppler_m2_s2: float, step_s: float, now_ns: int, c: Constants
) -> None:
    """Replace the wide priors of the acceleration and the sway by learnt ones, after the measurement update.

    A variance is never less than what this epoch shows, nor than what it could have missed, up to the usual size. So a
    standstill counts only as far as the epoch confirms it.
    """
    # The worse the Doppler, the more of its error is that of reflections, which lasts and so adds up in the position.
    reflected_m2 = 2 * c.reflection_s * abs(step_s) * doppler_m2_s2**2 / (doppler_m2_s2 + c.reflection_m_s**2)
    weights = np.zeros(len(_KINDS))
    for k in range(_SWAY, len(_KINDS)):
        kind, is_sway = _KINDS[k], k < _ACCELERATION
        place = states.place[kind, 0]
        prior, usual = states.notes[place].prior, c.acceleration_m_s2**2 * abs(step_s)
        usual = c.sway_m**2 * abs(step_s) ** 3 if is_sway else usual
        usual *= c.vertical_share**2 if kind == SWAY[2] or kind == ACCELERATION[2] else 1.0
        shown = max(1 - states.covariance[place, place] / prior, 1e-9)
        size, noise = states.mean[place] / shown, states.covariance[place, place] / shown  # without the prior
        learnt = usual * factor(components, SPEED, kind, WHOLE_KIND, now_ns, c)
        variance = max(
            learnt, min(noise, usual), min(size**2 - noise, (c.slip_sigmas**2 * usual) if is_sway else prior)
        )
        gain = variance / (variance + noise)
        learn(components, SPEED, kind, WHOLE_KIND, now_ns, (gain * size) ** 2 / usual, gain, c)
        variance += is_sway * reflected_m2
        if variance < prior / 2:
            weights[k] = 1 / variance - 1 / prior
    for k in range(_SWAY, len(_KINDS)):
        if weights[k]:
            kalman.observe(states, states.place[_KINDS[k], 0], 0.0, 1 / weights[k])
    kalman.flush(states)


@inner
def speed_m_s(states: States, doppler_m2_s2: float) -> float:
    """The root of its expected square, as far as Doppler or the last epochs tell."""
    squares = 3 * doppler_m2_s2
    for axis in range(3):
        place = states.place[VELOCITY[axis], 0]
        if place >= 0 and states.covariance[place, place] < _KNOWN_M_S**2:
            squares += states.mean[place] ** 2
    return math.sqrt(squares)


@inner
def read_velocity(
    states: States, epoch: Record, step_s: float, foreseen: bool, instant: bool, velocity_enu_m_s: Floats
) -> None:
    """That of the instant if Doppler has measured it, and else the mean since the last epoch; if either is known."""
    places, factors, found = np.zeros(5, np.int64), np.zeros(5), np.empty(3)
    for k in range(3):
        if instant or foreseen:
            for axis in range(3):
                places[axis], factors[axis] = states.place[VELOCITY[axis], 0], epoch.axes[k, axis]
        if not instant:
            places[3], factors[3] = max(states.place[ACCELERATION[k], 0], 0), -0.5 * foreseen
            places[4], factors[4] = states.place[SWAY[k], 0], 1 / step_s
        if not kalman.variance_of(states, places, factors) < _WIDEST_M_S**2:
            return
        found[k] = kalman.combined(states.mean, places, factors)
    if instant or abs(step_s) <= _LONGEST_STEP_S:
        for k in range(3):
            velocity_enu_m_s[k] = found[k]
