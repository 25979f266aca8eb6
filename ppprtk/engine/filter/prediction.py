"""The time update: which states exist at an epoch, and what they keep of the past."""

import math

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import (
    AMBIGUITY,
    CODE_ERROR,
    CODE_OFFSET,
    IONOSPHERE,
    LATENESS,
    POSITION,
    RANGE_ERROR,
    WET_DELAY,
    States,
    decay,
    remove,
    start,
)
from ppprtk.engine.filter.learning import own_change
from ppprtk.engine.filter.records import Memory, Record, Records
from ppprtk.engine.filter.scales import IONOSPHERE_CHANGE, RANGE_CHANGE
from ppprtk.engine.filter.scatter import phase_drift_m, phase_walk_m2_s
from ppprtk.engine.filter.tuning import Tuning

_POSITION_SIGMA_M = 100.0
_DORMANT_NS = 120_000_000_000  # how long a state outlives its last measurement
_STEP = 1.4
_KEPT_AT_UPDATE = 0.9  # the correlation of an error across an update of its correction


@inner
def forget(states: States, memory: Memory, scales_too: bool) -> None:
    """All states and, if so told, what has been learnt of the errors' sizes."""
    while states.size[0]:
        remove(states, states.key[states.size[0] - 1])
    for row in states.pending:
        for i in range(len(row)):
            row[i] = 0.0
    for key in range(AMBIGUITY, CODE_OFFSET):
        memory.notes[key].code_seen_ns = 0
    for key in range(len(memory.scales) if scales_too else 0):
        memory.scales[key].seen_ns = 0
    course = memory.course[0]
    course.began_ns = course.last_run_ns = course.last_sure_ns = memory.last_keys[0] = 0


@inner
def predict(states: States, memory: Memory, epoch: Record, signals: Records, static: bool, tuning: Tuning) -> None:
    now_ns, notes, course = epoch.time_ns, memory.notes, memory.course[0]
    for place in range(states.size[0] - 1, -1, -1):
        key = states.key[place]
        if key >= CODE_OFFSET or (key >= IONOSPHERE and abs(now_ns - notes[key].seen_ns) > _DORMANT_NS):
            remove(states, key)
    fresh = states.size[0] == 0
    if fresh:
        course.began_ns = now_ns
        start(states, LATENESS, 0.0, tuning.lateness_sigma**2)
    for axis in range(3 if fresh or not static else 0):
        course.anchor_ecef_m[axis] = epoch.origin_ecef_m[axis]
        start(states, POSITION + axis, 0.0, _POSITION_SIGMA_M**2)
    decay(
        states, LATENESS, math.exp(-abs(now_ns - course.last_run_ns) * 1e-9 / tuning.lateness_s), tuning.lateness_sigma
    )
    _advance(states, notes, WET_DELAY, epoch.wet_delay, now_ns, 1.0, 1.0)
    for signal in signals:
        if signal.opens:
            _advance_satellite(states, memory, epoch, signal, tuning)
        key = CODE_ERROR + signal.code_error_number
        if math.isfinite(signal.code_m) and (states.place[key] < 0 or notes[key].seen_ns != now_ns):
            _advance(states, notes, key, signal.code_error, now_ns, 1.0, 1.0)
        _advance_ambiguity(states, notes, epoch, signal, tuning)
    _walk_ranges(states, notes, signals, now_ns)
    for place in range(states.size[0]):
        notes[states.key[place]].predicted = states.mean[place]


@inner
def _advance_ambiguity(states: States, notes: Records, epoch: Record, signal: Record, tuning: Tuning) -> None:
    """It ends with its arc. Until then it walks at random, and so takes up the phase's slow errors."""
    key = AMBIGUITY + signal.number
    if notes[key].model != signal.arc:
        remove(states, key)
    place = states.place[key]
    if place >= 0 and math.isfinite(signal.phase_m):
        walk_m2_s = epoch.phase_noise * signal.drift_m2_s + phase_walk_m2_s(signal, epoch, tuning)
        states.covariance[place, place] += walk_m2_s * abs(epoch.time_ns - notes[key].seen_ns) * 1e-9
        states.mean[place] += phase_drift_m(signal, notes[key].lowness, epoch, tuning)


@inner
def _walk_ranges(states: States, notes: Records, signals: Records, now_ns: int) -> None:
    """A slow error of orbit and clock is the same on all bands, and no phase can tell it from its ambiguity."""
    for n in range(len(signals)):
        signal, key = signals[n], AMBIGUITY + signals[n].number
        for other in signals[n : signal.end]:
            other_key = AMBIGUITY + other.number
            place, other_place = states.place[key], states.place[other_key]
            if min(place, other_place) >= 0 and math.isfinite(signal.phase_m + other.phase_m):
                elapsed_ns = min(abs(now_ns - notes[key].seen_ns), abs(now_ns - notes[other_key].seen_ns))
                states.covariance[place, other_place] += signal.range_walk_m2_s * elapsed_ns * 1e-9
                states.covariance[other_place, place] = states.covariance[place, other_place]


@inner
def _advance_satellite(states: States, memory: Memory, epoch: Record, signal: Record, tuning: Tuning) -> None:
    now_ns, notes = epoch.time_ns, memory.notes
    key, error = IONOSPHERE + signal.sat_number, signal.ionosphere
    own = (
        own_change(memory.scales, IONOSPHERE_CHANGE, signal, now_ns, tuning)
        + signal.ionosphere_beyond_m / error.sigma_m
    )
    signal.ionosphere_change_m2 = _advance(states, notes, key, error, now_ns, epoch.ionosphere_change, own)
    key, error = RANGE_ERROR + signal.sat_number, signal.range_error
    own = own_change(memory.scales, RANGE_CHANGE, signal, now_ns, tuning) + signal.range_beyond_m / error.sigma_m
    signal.range_change_m2 = _advance(states, notes, key, error, now_ns, epoch.range_change, own)


@inner
def _advance(states: States, notes: Records, key: int, error: Record, now_ns: int, level: float, own: float) -> float:
    """One step of a Gauss-Markov error: x = kept x + w. Returns the variance of w, sigma^2 (1 - kept^2).

    `level` multiplies its variance. `own` does too, and lengthens its time constant alike: one satellite's error that
    changes faster than the others' has usually left their bounds.
    """
    note, sigma_m, new_m2 = notes[key], error.sigma_m, 0.0
    if states.place[key] < 0 or note.model != error.model:
        start(states, key, 0.0, level * sigma_m**2)
        note.sigma_m = sigma_m
    else:
        updated, before_m = note.issue != error.issue, note.sigma_m
        kept = math.exp(-abs(now_ns - note.seen_ns) * 1e-9 / error.time_constant_s)
        kept *= _KEPT_AT_UPDATE if updated else 1.0
        # A clear step of the sigma means that an independent part of the error has come, or gone.
        stepped = (updated or key >= RANGE_ERROR) and not before_m / _STEP < sigma_m < before_m * _STEP
        kept *= min(1.0, (sigma_m / before_m) ** 2) if stepped else 1.0
        kept **= 1 / own
        decay(states, key, kept, math.sqrt(level) * own * sigma_m)
        new_m2 = level * (own * sigma_m) ** 2 * (1 - kept**2)
        if stepped:
            states.covariance[states.place[key], states.place[key]] += level * kept**2 * (sigma_m**2 - before_m**2)
            note.sigma_m = sigma_m
    note.seen_ns, note.model, note.issue = now_ns, error.model, error.issue
    return new_m2
