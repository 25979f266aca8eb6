"""An epoch's measurements as rows over the states, and putting one into the filter or taking it out."""

import math

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import (
    AMBIGUITY,
    CODE_ERROR,
    CODE_OFFSET,
    IONOSPHERE,
    LATENESS,
    PHASE_OFFSET,
    POSITION,
    RANGE_ERROR,
    ROW_WIDTH,
    WET_DELAY,
    States,
    define,
    observe,
    predicted,
    predicted_covariance,
    settle,
)
from ppprtk.engine.filter.records import Memory, Record, Records
from ppprtk.engine.filter.scales import CODE_NOISE, factor, member_key
from ppprtk.engine.filter.scatter import code_scatter_m2, lasting_code_m2, lateness_m, phase_scatter_m2
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.gnss.arrays import Floats

LEAST_REDUNDANCY = 1e-4
# A row's entries after the position's three. OWN is the ambiguity, or the lasting code error.
WET, DISPERSIVE, RANGING, LATE, OFFSET, OWN = range(3, ROW_WIDTH)

_CODE_TIME_CONSTANT_S = 30.0
_FEWEST_CARRYING = 5


@inner
def fill(states: States, memory: Memory, epoch: Record, signals: Records, rows: Records, tuning: Tuning) -> None:
    """Write the measurements and the states that they depend on."""
    carried = _carrying_satellites(states, signals) >= _FEWEST_CARRYING
    for n in range(len(signals)):
        signal, code, phase = signals[n], rows[n], rows[len(signals) + n]
        moved_m = 0.0  # from the anchor of the position states to the point of linearisation
        for axis in range(3):
            moved_m += signal.gradient[axis] * (epoch.origin_ecef_m[axis] - memory.course[0].anchor_ecef_m[axis])

        _fill_entries(phase, signal, -1.0, PHASE_OFFSET, AMBIGUITY + signal.number)
        phase.value = signal.phase_m + moved_m
        fast_m2 = tuning.fast_scatter**2 * phase_scatter_m2(signal, epoch)
        phase.variance = phase.noise = epoch.phase_noise * (signal.phase_sigma_m**2 + fast_m2)

        _fill_entries(code, signal, 1.0, CODE_OFFSET, CODE_ERROR + signal.code_error_number)
        code.factors[LATE] = lateness_m(signal, epoch)
        code.value = signal.code_m + moved_m - tuning.lateness * code.factors[LATE]
        # The state keeps the size that the lasting error has in the open, and its factor follows what is learnt.
        lasting = lasting_code_m2(signal, epoch, tuning) / signal.code_error.sigma_m**2
        code.factors[OWN] = math.sqrt(math.sqrt(epoch.code_noise) + lasting)
        _weigh_code(states, memory, epoch, signal, carried, code, tuning)


@inner
def _weigh_code(
    states: States, memory: Memory, epoch: Record, signal: Record, carried: bool, code: Record, tuning: Tuning
) -> None:
    """While phases carry the position on, a code adds only what is new in it.

    With a Gauss-Markov error that is tanh(dt / 2 tau) of an independent measurement's information.
    """
    key = member_key(CODE_NOISE, signal.number)
    own = max(1.0, factor(memory.scales, key, epoch.time_ns, tuning.code_memory_s, tuning.code_freedom))
    open_m2 = own * epoch.code_noise * signal.code_sigma_m**2
    scatter_m2 = own * code_scatter_m2(signal, epoch.code_scatter)
    code.variance = code.noise = open_m2 + scatter_m2
    if carried:
        elapsed_s = abs(epoch.time_ns - memory.notes[AMBIGUITY + signal.number].code_seen_ns) * 1e-9
        new_arc = math.isfinite(signal.phase_m) and states.place[AMBIGUITY + signal.number] < 0
        open_share = 1.0 if new_arc else math.tanh(elapsed_s / (2 * _CODE_TIME_CONSTANT_S))
        code.variance = open_m2 / open_share + scatter_m2 / math.tanh(elapsed_s / (2 * tuning.scatter_s))


@inner
def _fill_entries(row: Record, signal: Record, ionosphere_sign: float, offsets: int, own_key: int) -> None:
    keys, factors = row.keys, row.factors
    for axis in range(3):
        keys[axis], factors[axis] = POSITION + axis, signal.gradient[axis]
    keys[WET], factors[WET] = WET_DELAY, signal.wet_mapping
    keys[DISPERSIVE], factors[DISPERSIVE] = IONOSPHERE + signal.sat_number, ionosphere_sign * signal.ionosphere_factor
    keys[RANGING], factors[RANGING] = RANGE_ERROR + signal.sat_number, 1.0
    keys[LATE], factors[LATE] = LATENESS, 0.0
    keys[OFFSET], keys[OWN] = offsets + signal.group_number, own_key


@inner
def _carrying_satellites(states: States, signals: Records) -> int:
    """Those with an unbroken phase. Without enough of them, what earlier codes said of the position is lost."""
    count, counted = 0, -1
    for signal in signals:
        if math.isfinite(signal.phase_m) and states.place[AMBIGUITY + signal.number] >= 0:
            count, counted = count + (signal.sat_number != counted), signal.sat_number
    return count


@inner
def locate(states: States, rows: Records) -> None:
    """Look up where the rows' states are now. An offset or ambiguity that does not exist yet is left out."""
    for row in rows:
        for k in range(ROW_WIDTH):
            place = states.place[row.keys[k]]
            row.places[k] = max(place, 0)
            if row.keys[k] >= AMBIGUITY:
                row.factors[k] = 1.0 if place >= 0 else 0.0


@inner
def residual(row: Record, mean: Floats) -> float:
    left: float = row.value - predicted(mean, row.places, row.factors)
    return left


@inner
def redundancy(states: States, row: Record) -> float:
    """The share of an error in a measurement that its residual shows."""
    share: float = (
        1 - predicted_covariance(states.covariance, row.places, row.factors, row.places, row.factors) / row.variance
    )
    return share


@inner
def take(states: States, row: Record) -> None:
    """The receiver's offsets are free at every epoch, so the first measurement of a group only defines its offset."""
    key = row.keys[OFFSET]
    first = states.place[key] < 0
    if first:
        define(states, key, row.places, row.factors, row.value, row.variance)
    row.places[OFFSET], row.factors[OFFSET] = states.place[key], 1.0
    if not first:
        observe(states, row.places, row.factors, row.value, row.variance)


@inner
def take_out(states: States, row: Record) -> None:
    if redundancy(states, row) > LEAST_REDUNDANCY:
        observe(states, row.places, row.factors, row.value, -row.variance)
        settle(states)
    row.taken = False


@inner
def joint_test(states: States, rows: Records, entry: int) -> tuple[float, float]:
    """For an error that enters these rows as the state at `entry` does: s' R^-1 v, and the variance of that sum.

    v are the residuals after the update, R their measurements' variances, and s the error's factors. The estimate of
    the error is the first over the second, and the first squared over the second is Baarda's w-test.
    """
    pull = information = 0.0
    for i in range(len(rows)):
        row = rows[i]
        if row.taken:
            weight = row.factors[entry] / row.variance
            pull += weight * residual(row, states.mean)
            information += weight * row.factors[entry]
            for j in range(i + 1):
                other = rows[j]
                if other.taken:
                    both = predicted_covariance(states.covariance, row.places, row.factors, other.places, other.factors)
                    information -= (1 if i == j else 2) * weight * both * other.factors[entry] / other.variance
    return pull, information
