"""Each kind's partials and prior: how wrong measurements and corrections are taken to be before the data has spoken.

These are a good receiver's errors in the open, and a service's on an ordinary day. `obstruction` is the scattered power
that the surroundings add, in units of an open sky's. It is much the same on all signals, so its harm grows as a signal
weakens: it turns a phase by its amplitude over the direct one, and delays a code.
"""

import math

from ppprtk.compiling import inner
from ppprtk.engine.problem import BROADCAST, LOCAL, MAPPED, Record
from ppprtk.engine.states import (
    AMBIGUITY,
    CODE_BIAS,
    CODE_OFFSET,
    DIFFRACTION,
    EAST_GRADIENT,
    IONOSPHERE,
    MULTIPATH,
    NLOS_BIAS,
    NORTH_GRADIENT,
    OCEAN_LOADING,
    PHASE_CENTRE,
    PHASE_OFFSET,
    POSITION,
    QUICK_IONOSPHERE,
    RANGE_BIAS,
    RANGE_ERROR,
    RANGING_KINDS,
    SATELLITE_CODE_BIAS,
    VERTICAL_IONOSPHERE,
    WET_DELAY,
    YAW_READING,
    number_of,
)
from ppprtk.engine.stochastic.constants import Constants

_CLOCK_STEP_S = 5.0  # the time over which `clock_noise_m` is stated
_BETWEEN_BANDS = 1.25  # the ionosphere factor at 1400 MHz


@inner
def cn0_deficit_db(signal: Record) -> float:
    """Below 40 dB-Hz. A receiver that gives no C/N0 is taken to have 45."""
    deficit_db: float = -5.0 if math.isnan(signal.cn0_dbhz) else 40 - min(max(signal.cn0_dbhz, 10.0), 60.0)
    return deficit_db


@inner
def set_noise(signal: Record, code: Record, phase: Record, c: Constants) -> None:
    """The variances under an open sky, and whose unknowns the rows depend on."""
    deficit_db, by_elevation = cn0_deficit_db(signal), _by_elevation(signal)
    code.noise_m2, code.scatter_m2 = c.code_m**2 * by_elevation, c.code_scatter_m**2 * 10 ** (deficit_db / 7.5)
    phase.noise_m2 = c.phase_m**2 * by_elevation
    phase.scatter_m2 = (c.phase_scatter_cycles * signal.wavelength_m) ** 2 * 10 ** (deficit_db / 10)
    for kind in range(RANGING_KINDS):
        code.numbers[kind] = phase.numbers[kind] = number_of(kind, signal)
        code.partials[kind] = phase.partials[kind] = 0.0


@inner
def code_scatter_m2(code: Record, level: float, c: Constants) -> float:
    variance_m2: float = min(level * code.scatter_m2, c.latest_echo_m**2)
    return variance_m2


@inner
def set_partials(epoch: Record, signal: Record, code: Record, phase: Record, obstruction: float, c: Constants) -> None:
    """The observation equations. An error whose size follows the obstruction has a unit prior, and its sigma here."""
    east, north, sine = signal.sight_enu[0], signal.sight_enu[1], signal.sight_enu[2]
    cosine = math.hypot(east, north)
    gradient_mapping = 1 / (sine**2 + 0.0032 * cosine)  # IERS Conventions (2010), eq. 9.12, over the cosine
    for row in (code, phase):
        for axis in range(3):
            row.partials[POSITION[axis]] = signal.gradient[axis]
        row.partials[WET_DELAY], row.partials[RANGE_ERROR] = signal.wet_mapping, 1.0
        row.partials[OCEAN_LOADING] = -sine
        row.partials[NORTH_GRADIENT], row.partials[EAST_GRADIENT] = gradient_mapping * north, gradient_mapping * east

    code.partials[IONOSPHERE], code.partials[CODE_OFFSET] = signal.ionosphere_factor, 1.0
    code.partials[NLOS_BIAS] = (1 - sine) * math.sqrt(code_scatter_m2(code, obstruction, c))
    code.value = signal.code_m - c.nlos_bias * code.partials[NLOS_BIAS]
    lasting_m2 = obstruction * (c.lasting_scatter * c.code_scatter_m) ** 2 * (1.3 - sine)
    lasting_m2 += c.code_bias_m**2 * _by_elevation(signal) * (1.0 if epoch.local else 1 / 3)
    own_m2 = (signal.unknown_antenna + signal.other_code_bias + signal.no_phase_bias) * c.loose_code_bias_m**2
    own_m2 += (signal.no_code_bias or signal.fdma) * c.unknown_code_bias_m**2
    code.partials[SATELLITE_CODE_BIAS] = math.sqrt(epoch.local * lasting_m2 + epoch.uncorrected * c.broadcast_m**2)
    code.partials[CODE_BIAS] = math.sqrt(own_m2 + (not epoch.local) * lasting_m2)

    phase.value, phase.partials[IONOSPHERE] = signal.phase_m, -signal.ionosphere_factor
    code.partials[VERTICAL_IONOSPHERE] = epoch.uncorrected * signal.ionosphere_factor * math.sqrt(_slant2(signal))
    phase.partials[VERTICAL_IONOSPHERE] = -code.partials[VERTICAL_IONOSPHERE]
    phase.partials[QUICK_IONOSPHERE] = -signal.ionosphere_factor
    phase.partials[PHASE_OFFSET] = phase.partials[AMBIGUITY] = 1.0
    phase.partials[RANGE_BIAS] = phase.partials[MULTIPATH] = 1.0
    phase.partials[DIFFRACTION] = math.sqrt((1 + obstruction) * phase.scatter_m2)
    phase.partials[PHASE_CENTRE] = math.copysign(sine / 2, signal.ionosphere_factor - _BETWEEN_BANDS)
    phase.partials[YAW_READING] = signal.yaw_doubt_cycles * signal.wavelength_m


@inner
def set_prior(
    term: Record,
    epoch: Record,
    signal: Record,
    code: Record,
    phase: Record,
    obstruction: float,
    c: Constants,
) -> None:
    """From the first signal that depends on the term. One without a variance does not exist at this epoch."""
    kind = term.kind
    if kind in (WET_DELAY, NORTH_GRADIENT, EAST_GRADIENT):
        _set_troposphere(term, epoch, c)
    elif kind == VERTICAL_IONOSPHERE:
        _set_markov(term, epoch.uncorrected * c.free_ionosphere_m**2, c.wet_s)
    elif kind == IONOSPHERE:
        _set_ionosphere(term, epoch, signal, c)
    elif kind == QUICK_IONOSPHERE:
        # The error of an extrapolation grows with it, and is gone when new values arrive.
        term.input, term.variance_per_input = signal.ionosphere_trend_m**2, c.trend_share**2
        usual_m2 = c.quick_ionosphere_m**2 * _by_elevation(signal)
        _set_markov(term, epoch.local * (usual_m2 + term.variance_per_input * term.input), c.range_s)
    elif kind in (RANGE_ERROR, RANGE_BIAS):
        _set_range(term, epoch, signal, c)
    elif kind == OCEAN_LOADING:
        unshared = min(epoch.distance_m / c.loading_range_m, 1.0) if epoch.local and not epoch.real_time else 1.0
        _set_markov(term, (not epoch.loading) * (unshared * c.loading_m) ** 2, c.wet_s)
    elif kind == NLOS_BIAS:
        _set_markov(term, c.nlos_sigma**2, c.nlos_s)
    elif kind in (SATELLITE_CODE_BIAS, CODE_BIAS):
        constant = kind == CODE_BIAS and (signal.no_code_bias or signal.fdma)
        _set_markov(term, 1.0 * (code.partials[kind] > 0), math.inf if constant else c.code_bias_s)
        term.label = 4 * epoch.source + (2 * signal.no_code_bias + signal.other_code_bias) * (kind == CODE_BIAS)
    elif kind == AMBIGUITY:
        # A weak phase follows its detour as that grows or shrinks, and slips by whole cycles without a flag to keep up.
        term.variance, term.label, term.input = math.inf, signal.arc, 1 - signal.sight_enu[2]
        term.shift_per_input = c.nlos_drift * math.sqrt(code_scatter_m2(code, obstruction, c))
    elif kind == MULTIPATH:
        _set_markov(term, c.multipath_m**2 * _by_elevation(signal), c.multipath_s)
        term.walk += (signal.gps_l5 and signal.no_phase_bias) * c.l5_walk_m**2
    elif kind == DIFFRACTION:
        # Where the scatter outweighs the direct signal, the phase wanders off by whole cycles.
        wandering = obstruction * phase.scatter_m2 / (c.widest_cycles * signal.wavelength_m) ** 2
        term.variance, term.walk = 1.0, 2 * obstruction / (1 + obstruction) * (1 + wandering) / c.diffraction_s
    elif kind == PHASE_CENTRE:
        term.variance = c.phase_centre_m**2
    elif kind == YAW_READING:
        term.variance = 1.0


@inner
def _set_troposphere(term: Record, epoch: Record, c: Constants) -> None:
    """What is left of the zenith wet delay, and of its gradients."""
    local = not math.isnan(epoch.wet_sigma_m)
    variance_m2 = c.free_wet_m**2
    if local:
        stated_m = epoch.wet_sigma_m if epoch.wet_sigma_m > 0 else math.nan
        variance_m2 = _expected_m2(stated_m, c.wet_m, epoch, c) + (c.wet_per_m * epoch.distance_m) ** 2
    term.label = local * (epoch.source + 1)
    if term.kind == WET_DELAY:
        term.variance, term.walk = variance_m2, min(2 * variance_m2 / c.wet_s, c.wet_walk_m**2)
    else:
        _set_markov(term, c.gradient_m**2 * min(1.0, 2 * variance_m2 / c.wet_s / c.wet_walk_m**2), c.wet_s)


@inner
def _set_ionosphere(term: Record, epoch: Record, signal: Record, c: Constants) -> None:
    """What is left of the slant delay on L1."""
    kind, slant2 = signal.ionosphere_kind, _slant2(signal)
    term.walk = c.ionosphere_walk_m**2 * slant2
    term.input, term.shift_per_input = signal.ionosphere_m, -1.0  # a new model is no change of the sky
    term.issue = signal.ionosphere_issue_ns + kind + 1
    if kind == LOCAL:
        term.label, term.shift_per_input = epoch.area + 1, 0.0
        network_m2 = _expected_m2(signal.ionosphere_sigma_m, c.ionosphere_m * math.sqrt(slant2), epoch, c)
        distance_m2 = (c.ionosphere_per_m * max(epoch.distance_m, c.nearest_m)) ** 2 * slant2
        _set_markov(term, epoch.real_time * network_m2 + distance_m2, c.ionosphere_s)
    elif kind == MAPPED or epoch.uncorrected:
        term.variance = c.map_m**2 * slant2 + (signal.ionosphere_sigma_m**2 if signal.ionosphere_sigma_m > 0 else 0.0)
    else:
        term.variance = c.free_ionosphere_m**2 * slant2 * (0.25 if kind == BROADCAST else 1.0)


@inner
def _set_range(term: Record, epoch: Record, signal: Record, c: Constants) -> None:
    """What is left of orbit and clock. A clock walks at random from the time that its correction is for."""
    step_m = c.clock_step_m if math.isnan(signal.clock_noise_m) else signal.clock_noise_m
    age_s = 0.0 if math.isnan(signal.clock_age_s) else abs(signal.clock_age_s)
    clock_m2_s, usual_m2 = step_m**2 / _CLOCK_STEP_S, c.range_m**2 * _by_elevation(signal)
    lag_s = (epoch.real_time and epoch.local) * c.clock_lag_s
    if term.kind == RANGE_ERROR:
        _set_markov(term, usual_m2 + clock_m2_s * (lag_s + age_s), c.range_s)
        term.label, term.input, term.variance_per_input = epoch.datum, age_s, clock_m2_s
    else:
        stated_m2 = _expected_m2(
            signal.range_sigma_m, c.range_bias_m if epoch.local else c.global_range_bias_m, epoch, c
        )
        _set_markov(term, usual_m2 + clock_m2_s * lag_s + stated_m2, c.range_bias_s)
        # A global correction that steps further than any clock can has gone wrong, and stays so.
        term.walk += (not epoch.local) * max(step_m**2 - c.clock_limit_m**2, 0.0) / _CLOCK_STEP_S


@inner
def _expected_m2(stated_m: float, usual_m: float, epoch: Record, c: Constants) -> float:
    """The variance to start from. Real-time services state bounds, on scales that differ tenfold and change."""
    if epoch.uncorrected:
        return c.broadcast_m**2
    if not epoch.real_time:
        return usual_m**2 if math.isnan(stated_m) or epoch.local else stated_m**2
    return usual_m**2 * math.pow(c.unknown_quality if math.isnan(stated_m) else stated_m / usual_m, 2 * c.trust)


@inner
def _slant2(signal: Record) -> float:
    """The squared ratio of the slant to the vertical path through a shell 420 km up."""
    ratio2: float = 1 / (1 - 0.88 * (1 - signal.sight_enu[2] ** 2))
    return ratio2


@inner
def _by_elevation(signal: Record) -> float:
    """The factor on a variance, as in Eueler and Goad's weights: 2 in the zenith."""
    factor: float = 1 + 1 / signal.sight_enu[2] ** 2
    return factor


@inner
def _set_markov(term: Record, variance: float, time_constant_s: float) -> None:
    term.variance, term.walk = variance, 2 * variance / time_constant_s
