"""The measurement update: codes and phases as rows, their weights, and the tests that take faulty ones out again.

Faults are found with Baarda's w-test: detection, identification and adaptation (Teunissen 1990).
"""

import math

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine import kalman
from ppprtk.engine.kalman import States
from ppprtk.engine.problem import (
    CODE_OUTLIER,
    CODE_USED,
    CORRECTION_STEP,
    PHASE_USED,
    SLIP,
    Record,
    Records,
)
from ppprtk.engine.states import AMBIGUITY, DIFFUSE, FORM, IONOSPHERE, PHASE_OFFSET, RANGE_ERROR, RANGING_KINDS
from ppprtk.engine.stochastic.constants import Constants
from ppprtk.gnss.arrays import Floats

FEWEST_SATELLITES = 5
"""Four give a position, and one more checks it."""
_LEAST_REDUNDANCY = 1e-4


@inner
def is_enough(signals: Records) -> bool:
    """Whether three satellites have a usable code besides the first of each group."""
    count, counted = 0, -1
    for n in range(len(signals)):
        if signals[n].satellite != counted and math.isfinite(signals[n].code_m):
            for other in range(n):
                if signals[other].group == signals[n].group and math.isfinite(signals[other].code_m):
                    count, counted = count + 1, signals[n].satellite
                    break
    return count >= 3


@inner
def choose_rows(
    states: States, signals: Records, rows: Records, with_phases: bool, carried: bool, renewal_per_s: float, now_ns: int
) -> None:
    """The codes, and the phases that continue an arc.

    While these carry the position on, or it is `carried` by Doppler, a code adds only what is new in it. With a
    Gauss-Markov error that is tanh(dt / 2 tau) of an independent measurement's information.
    """
    phases = rows[len(signals) :]
    for row in rows:
        row.weighted, row.taken = row.variance, math.isfinite(row.value)
    for phase in phases:
        phase.taken = with_phases and continues(states, phase)
    if carried or _satellites(signals, phases) >= FEWEST_SATELLITES:
        for n in range(len(signals)):
            seen_ns = states.notes[states.place[IONOSPHERE, signals[n].satellite]].seen_ns
            rows[n].weighted /= math.tanh(abs(now_ns - seen_ns) * 1e-9 * renewal_per_s / 2)


@inner
def continues(states: States, phase: Record) -> bool:
    known: bool = states.place[AMBIGUITY, phase.numbers[AMBIGUITY]] >= 0
    return known and math.isfinite(phase.value)


@inner
def take_rows(states: States, rows: Records) -> None:
    """Those that are marked as taken."""
    for row in rows:
        row.test, row.marks = 0.0, 0
        if row.taken:
            _take(states, row)
    kalman.flush(states)


@inner
def _take(states: States, row: Record) -> None:
    """A measurement of a diffuse state that does not exist yet only defines it."""
    lacking = locate(states, row)
    places, factors = row.places[: row.width], row.factors[: row.width]
    if lacking < 0:
        kalman.update(states, places, factors, row.value, row.weighted)
    else:
        kalman.define(states, lacking, row.numbers[lacking], places, factors, row.value, row.weighted)
        locate(states, row)


@inner
def locate(states: States, row: Record) -> int:
    """Look up where the row's states are now. Returns the kind of a diffuse one that does not exist, or -1."""
    lacking, width = -1, 0
    for kind in range(RANGING_KINDS):
        if row.partials[kind] != 0:
            place = states.place[kind, row.numbers[kind]]
            if place >= 0:
                row.places[width], row.factors[width], width = place, row.partials[kind], width + 1
            elif FORM[kind] == DIFFUSE:
                lacking = kind
    row.width = width
    return lacking


@inner
def residual(row: Record, mean: Floats) -> float:
    left: float = row.value - kalman.combined(mean, row.places[: row.width], row.factors)
    return left


@inner
def _redundancy(states: States, row: Record) -> float:
    """The share of an error in a measurement that its residual shows."""
    share: float = 1 - kalman.variance_of(states, row.places[: row.width], row.factors) / row.weighted
    return share


@inner
def joint_test(states: States, rows: Records, kind: int) -> tuple[float, float]:
    """For a step that enters these rows as that kind does: the weighted residual s' R^-1 v, and its variance.

    The step's estimate is the first over the second, and the first squared over the second is the square of its w-test.
    """
    slot, count = np.full(states.size[0], -1), 0  # the sum of the weighted rows is itself a row
    places, factors = np.empty(states.size[0], np.uint32), np.empty(states.size[0])
    weighted = information = 0.0
    for row in rows:
        if row.taken:
            weight = row.partials[kind] / row.weighted
            weighted += weight * residual(row, states.mean)
            information += weight * row.partials[kind]
            for k in range(row.width):
                if slot[row.places[k]] < 0:
                    slot[row.places[k]], places[count], factors[count], count = count, row.places[k], 0.0, count + 1
                factors[slot[row.places[k]]] += weight * row.factors[k]
    left = information - kalman.variance_of(states, places[:count], factors)
    return weighted, left if left > _LEAST_REDUNDANCY * information else 0.0


@inner
def screen(states: States, signals: Records, rows: Records, c: Constants) -> bool:
    """Take out the worst measurements until all pass; False if the phases that are left cannot be trusted.

    A slip on one band restarts all of its satellite's phases. At most a third of the codes go: beyond that the
    codes are noisy rather than faulty.
    """
    count, allowance, slipped = len(signals), 0, 0
    for n in range(count):
        allowance += rows[n].taken
    allowance //= 3
    while True:
        for row in rows:
            if row.taken:  # one that has been taken out keeps the value at which it went
                shown = _redundancy(states, row)
                row.test = (
                    residual(row, states.mean) ** 2 / (shown * row.variance) if shown > _LEAST_REDUNDANCY else 0.0
                )
        first, end = _worst_rows(states, signals, rows, allowance > 0, c)
        if first == end:
            return slipped < 2 or _satellites(signals, rows[count:]) >= max(slipped + 1, FEWEST_SATELLITES)
        slipped += first >= count
        for row in rows[first:end]:
            if row.taken:
                if _redundancy(states, row) > _LEAST_REDUNDANCY:
                    kalman.update(states, row.places[: row.width], row.factors[: row.width], row.value, -row.weighted)
                    kalman.flush(states)
                row.taken, row.marks, allowance = (
                    False,
                    SLIP if first >= count else CODE_OUTLIER,
                    allowance - (first < count),
                )


@inner
def _worst_rows(states: States, signals: Records, rows: Records, codes_too: bool, c: Constants) -> tuple[int, int]:
    """The range of rows that fails its test by most: a code, or a satellite's codes or phases. Empty if all pass."""
    count, worst, worst_excess, first = len(signals), (0, 0), 1.0, 0
    while first < count:
        end = first + 1
        while end < count and signals[end].satellite == signals[first].satellite:
            end += 1
        for n in range(first, end):
            code, phase = rows[n], rows[count + n]
            if phase.taken and phase.test > worst_excess * c.slip_sigmas**2:
                worst, worst_excess = (count + first, count + end), phase.test / c.slip_sigmas**2
            if codes_too and code.taken and code.test > worst_excess * c.code_sigmas**2:
                worst, worst_excess = (n, n + 1), code.test / c.code_sigmas**2
        excess = _common_test(states, rows[first:end]) / c.code_sigmas**2 if codes_too else 0.0
        if excess > worst_excess:
            worst, worst_excess = (first, end), excess
        first = end
    return worst


@inner
def _common_test(states: States, codes: Records) -> float:
    """Of one error in all codes of a satellite, which hardly shows in the tests of single codes.

    The filter's weights allow for correlation in time, so the test is scaled to the variances of this one epoch.
    """
    weight = variance = 0.0
    for code in codes:
        if code.taken:
            weight += 1 / code.weighted
            variance += code.variance / code.weighted**2
    weighted, information = joint_test(states, codes, RANGE_ERROR)
    return weighted**2 / information * weight / variance if information > 0 else 0.0


@inner
def _satellites(signals: Records, rows: Records) -> int:
    """How many have a row that is taken."""
    count, counted = 0, -1
    for n in range(len(signals)):
        if rows[n].taken:
            count, counted = count + (signals[n].satellite != counted), signals[n].satellite
    return count


@inner
def begin_arcs(states: States, signals: Records, rows: Records) -> None:
    """After the update: start the ambiguities of new arcs and of those that slipped, and flag what was used."""
    phases = rows[len(signals) :]
    _blame_corrections(states, signals, phases)
    for phase in phases:
        place = states.place[AMBIGUITY, phase.numbers[AMBIGUITY]]
        if phase.marks and place >= 0:
            kalman.remove(states, place)
    for phase in phases:
        if math.isfinite(phase.value) and states.place[PHASE_OFFSET, phase.numbers[PHASE_OFFSET]] < 0:
            _begin_group(states, phase)
        elif math.isfinite(phase.value) and not phase.taken:
            _take(states, phase)
    for n in range(len(signals)):
        rows[n].marks |= CODE_USED * rows[n].taken
        if math.isfinite(phases[n].value):
            phases[n].marks |= PHASE_USED
            note = states.notes[states.place[AMBIGUITY, signals[n].channel]]
            note.group, note.correction_m = signals[n].group, signals[n].correction_m
    for row in rows:
        locate(states, row)


@inner
def _begin_group(states: States, phase: Record) -> None:
    """A group's ambiguities count from its first, which is set to zero. Dormant ones counted from another."""
    for place in range(states.size[0] - 1, -1, -1):
        if states.notes[place].kind == AMBIGUITY and states.notes[place].group == phase.numbers[PHASE_OFFSET]:
            kalman.remove(states, place)
    place = kalman.append(states, AMBIGUITY, phase.numbers[AMBIGUITY], 0.0, 0.0)
    states.notes[place].group = phase.numbers[PHASE_OFFSET]
    _take(states, phase)


@inner
def _blame_corrections(states: States, signals: Records, phases: Records) -> None:
    """A jump is not the receiver's if the corrections' step, against the rest of the group's, explains most of it."""
    for n in range(len(signals)):
        if phases[n].marks & SLIP and locate(states, phases[n]) < 0:
            others_m = others = 0.0
            for k in range(len(signals)):
                if phases[k].taken and signals[k].group == signals[n].group:
                    others_m, others = others_m + _correction_step_m(states, signals[k]), others + 1
            jump_m = residual(phases[n], states.mean)
            if abs(jump_m + _correction_step_m(states, signals[n]) - others_m / max(others, 1.0)) < abs(jump_m) / 2:
                phases[n].marks = CORRECTION_STEP


@inner
def _correction_step_m(states: States, signal: Record) -> float:
    step_m: float = signal.correction_m - states.notes[states.place[AMBIGUITY, signal.channel]].correction_m
    return step_m
