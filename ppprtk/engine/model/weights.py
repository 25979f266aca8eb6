"""How wrong measurements and corrections are taken to be, before the data has spoken. Sigmas are in metres.

These are a good receiver's errors in the open, and a service's on an ordinary day; the filter learns what is worse.
Most errors have a flat part and a part that grows with 1 / sin(elevation); the pairs below give the two.
"""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import entry, inner
from ppprtk.corrections.area import IONOSPHERE_TECU_PER_M, TROPOSPHERE_M_PER_M
from ppprtk.engine.filter.problem import Errors
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.model.terms import BROADCAST, LOCAL, MAPPED, Model
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU
from ppprtk.gnss.signals import is_fdma, is_semi_codeless

IONOSPHERE_STATE_HZ = 1575.42e6  # the ionosphere states are delays on this carrier
_M_PER_TECU = IONOSPHERE_M_HZ2_PER_TECU / IONOSPHERE_STATE_HZ**2

# The receiver.
_CODE_M = (0.2, 0.1)
_LASTING_CODE_M, _LASTING_CODE_S = (0.13, 0.1), 1500.0
_BAND_SHARE = 1 / 3  # of that variance, where each band has an error of its own
_PHASE_M, _PHASE_AT_40_DBHZ_M = (0.0015, 0.0015), 0.002
_PHASE_MULTIPATH_M = (0.0015, 0.002)
_PHASE_WALK_S = 5000.0
_USUAL_DBHZ = 45.0  # where the receiver gives none
_SQUARING_DBHZ = 52.0  # semi-codeless tracking reports about twice the C/N0 that its errors have, less this

# Biases that the stream does not give.
_OTHER_SIGNAL_CODE_M, _FDMA_CODE_M, _UNKNOWN_ANTENNA_CODE_M = 0.5, 3.0, 0.3
_UNKNOWN_CODE_BIAS_M, _UNKNOWN_CODE_BIAS_S = 5.0, 1e7
_FLOAT_CLOCK_M = 0.2  # on each band. Clocks that come without phase biases rest on codes for their level
_UNBIASED_L5_M_PER_ROOT_S = 3e-4  # GPS's L5 phase drifts against the clock of L1 and L2

# Orbit and clock, besides what the stream states.
_RANGE_M = (0.003, 0.002)
_USUAL_CLOCK_NOISE_M, _NOISIEST_CLOCK_M, _CLOCK_STEP_S = 0.004, 0.012, 5.0  # steps in that time; GLONASS has 1 cm
_UNMEASURED_S = 100.0  # the time constant, unless integers and a local atmosphere show what lasts
_RANGE_WALK_S = 500.0  # where no integers hold it, the error also walks by its sigma in this time

# Corrections with a local atmosphere, which also takes up most of the error of orbit and clock.
_USUAL_RANGE_M, _USUAL_IONOSPHERE_M, _USUAL_WET_M = 0.004, 0.0025, 0.003  # what lasts; the last two in the zenith
_TRUST = 0.3  # the power with which those follow a service's indicators
_UNKNOWN_QUALITY = 30.0  # times the usual sigma
_LOCAL_S, _LOCAL_LAG_S = 25.0, 70.0  # for a clock, the time over which its steps add up to its error
_LASTING_RANGE_SHARE, _LASTING_CLOCK_SHARE = 0.7, 0.4
_LOCAL_IONOSPHERE_M = (0.002, 0.0015)
_LOCAL_IONOSPHERE_M_PER_ROOT_S = 0.002  # a large error is a lasting one
_LOCAL_WET_M, _LOCAL_WET_S = 0.0015, 600.0
_UNFORESEEN_RATE_S = 3.0  # the ionosphere's error grows by what its rate adds in this time

# Corrections without one.
_USUAL_GLOBAL_RANGE_M, _ORBIT_WALK_S = 0.01, 10000.0
_FREE_WET_M, _WET_M_PER_ROOT_S = 0.15, 1.5e-4
_IONOSPHERE_M_PER_ROOT_S = 0.005  # vertical


class Service(NamedTuple):
    """What the corrections' errors depend on, besides the model."""

    real_time: bool
    measurable: Bools
    """By epoch: whether integers can show the size of the errors that last. Otherwise the stated sizes are believed."""
    extrapolated_m: Floats
    """By epoch: how far outside its network the receiver is, which no indicator knows."""
    shared: bool
    """Whether one lasting code error for each satellite stands in for the two or three of its bands."""
    source: int
    """This and the next two number the source, the set of its phase biases, and the area of its ionosphere."""
    datum: int
    area: int


class Weights(NamedTuple):
    """As in `Problem`."""

    wet_delay: Errors
    ionosphere: Errors
    range_error: Errors
    code_error: Errors
    lasting_wet_m2: Floats
    lasting_m2: Floats
    range_walk_m2_s: Floats
    code_sigma_m: Floats
    phase_sigma_m: Floats
    weakness_db: Floats
    multipath_m: Floats
    drift_m2_s: Floats


class _Satellites(NamedTuple):
    """By (epoch, satellite), from the model."""

    sine: Floats
    sight_enu: Floats
    wet_mapping: Floats
    wet_sigma_m: Floats
    """By epoch."""
    range_sigma_m: Floats
    clock_noise_m: Floats
    clock_age_s: Floats
    ionosphere_kind: Ints
    slant_tecu: Floats
    sigma_tecu: Floats
    rate_tecu_s: Floats
    ionosphere_ns: Ints
    unknown_antenna: Bools


class _Signals(NamedTuple):
    """By (epoch, channel)."""

    strength_dbhz: Floats
    sent_code_bias_m: Floats
    code_bias_m: Floats
    code_borrowed: Bools
    phase_bias_m: Floats


class _Channels(NamedTuple):
    sat: Ints
    codeless: Bools
    fdma: Bools
    gps_l5: Bools


@per_layout
def _channels(layout: Layout) -> _Channels:
    names = [(sat[0], signal) for sat, signal in layout.channels]
    return _Channels(
        layout.column,
        np.array([is_semi_codeless(system, signal) for system, signal in names]),
        np.array([is_fdma(system, signal) for system, signal in names]),
        np.array([system == "G" and signal[0] == "5" for system, signal in names]),
    )


def strength_dbhz(tracked: Tracked) -> Floats:
    """The C/N0 that each signal's errors go with, by (epoch, channel); NaN where the receiver gives none."""
    cn0_dbhz = np.where(tracked.observations.cn0_dbhz > 0, tracked.observations.cn0_dbhz, np.nan)
    strongest_dbhz = tracked.by_channel(tracked.by_satellite(np.fmax, cn0_dbhz))
    squared_dbhz = np.fmin(strongest_dbhz, (cn0_dbhz + _SQUARING_DBHZ) / 2)
    return np.where(_channels(tracked.layout).codeless, squared_dbhz, cn0_dbhz)


def weigh(tracked: Tracked, model: Model, service: Service) -> Weights:
    seen, sent, ionosphere, biases = model.seen, model.corrections, model.ionosphere, model.biases
    sats = _Satellites(
        sine=seen.sine,
        sight_enu=seen.sight_enu,
        wet_mapping=model.troposphere.wet_mapping,
        wet_sigma_m=model.troposphere.stated_sigma_m,
        range_sigma_m=sent.sigma_m,
        clock_noise_m=sent.clock_noise_m,
        clock_age_s=sent.clock_age_s,
        ionosphere_kind=model.ionosphere_kind,
        slant_tecu=ionosphere.slant_tecu,
        sigma_tecu=ionosphere.sigma_tecu,
        rate_tecu_s=ionosphere.rate_tecu_s,
        ionosphere_ns=ionosphere.time_ns,
        unknown_antenna=model.unknown_antenna,
    )
    code_bias_m = model.channel_terms["code_bias"]
    signals = _Signals(strength_dbhz(tracked), biases.code_m, code_bias_m, biases.code_borrowed, biases.phase_m)
    by_sat, by_channel = seen.sine.shape, code_bias_m.shape
    epochs, count = by_sat
    errors = [_new_errors(shape) for shape in ((epochs, 1), by_sat, by_sat, by_channel)]
    others = [np.empty(shape) for shape in ((epochs, 1), (epochs, 3, count), by_sat, *[by_channel] * 5)]
    weights = Weights._make([*errors, *others])
    _weigh(sats, signals, _channels(tracked.layout), service, weights)
    return weights


def _new_errors(shape: tuple[int, ...]) -> Errors:
    return Errors(np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.empty(shape, np.int64))


@entry
def _weigh(sats: _Satellites, signals: _Signals, channels: _Channels, service: Service, weights: Weights) -> None:
    for e in range(len(sats.sine)):
        _weigh_wet_delay(sats.wet_sigma_m[e], service, e, weights)
        worst_m, worst_tecu = _worst(sats.range_sigma_m[e]), _worst(sats.sigma_tecu[e])
        for s in range(sats.sine.shape[1]):
            _weigh_range(sats, service, worst_m, e, s, weights)
            _weigh_ionosphere(sats, service, worst_tecu, e, s, weights)
        for c in range(len(channels.sat)):
            s = channels.sat[c]
            _weigh_measurements(signals, channels, sats.sine[e, s], e, c, weights)
            _weigh_lasting_code(signals, service, sats.sine[e, s], sats.unknown_antenna[e, s], e, c, weights)


@inner
def _weigh_measurements(signals: _Signals, channels: _Channels, sine: float, e: int, c: int, weights: Weights) -> None:
    """The noise of code and phase, and the phase's slow error. That is bounded, so its walk must stay small."""
    cn0_dbhz = signals.strength_dbhz[e, c]
    weakness_db = weights.weakness_db[e, c] = 40 - (_USUAL_DBHZ if math.isnan(cn0_dbhz) else min(max(cn0_dbhz, 10), 60))
    unbiased = signals.code_borrowed[e, c] or math.isnan(signals.sent_code_bias_m[e, c])
    code_m2 = _variance(_CODE_M, sine) + _OTHER_SIGNAL_CODE_M**2 * unbiased + _FDMA_CODE_M**2 * channels.fdma[c]
    phase_m2 = _variance(_PHASE_M, sine) + _PHASE_AT_40_DBHZ_M**2 * 10 ** (weakness_db / 10)
    slow_m2, drifting = (
        _variance(_PHASE_MULTIPATH_M, sine),
        channels.gps_l5[c] and math.isnan(signals.phase_bias_m[e, c]),
    )
    weights.code_sigma_m[e, c], weights.phase_sigma_m[e, c] = math.sqrt(code_m2), math.sqrt(phase_m2)
    weights.multipath_m[e, c] = math.sqrt(slow_m2)
    weights.drift_m2_s[e, c] = slow_m2 / _PHASE_WALK_S + drifting * _UNBIASED_L5_M_PER_ROOT_S**2


@inner
def _weigh_lasting_code(
    signals: _Signals, service: Service, sine: float, unknown_antenna: bool, e: int, c: int, weights: Weights
) -> None:
    """What averaging does not remove from a satellite's codes: the antenna's group delay, errors of the biases."""
    floating = math.isnan(signals.phase_bias_m[e, c]) and not service.shared
    estimated = math.isnan(signals.code_bias_m[e, c])
    variance = (1.0 if service.shared else _BAND_SHARE) * _variance(_LASTING_CODE_M, sine)
    variance += _UNKNOWN_ANTENNA_CODE_M**2 * unknown_antenna + _FLOAT_CLOCK_M**2 * floating
    variance += _UNKNOWN_CODE_BIAS_M**2 * estimated
    label = 4 * service.source + 2 * estimated + math.isnan(signals.sent_code_bias_m[e, c])
    _set(weights.code_error, e, c, variance, _UNKNOWN_CODE_BIAS_S if estimated else _LASTING_CODE_S, label, 0)


@inner
def _weigh_range(sats: _Satellites, service: Service, worst_m: float, e: int, s: int, weights: Weights) -> None:
    """What is left of orbit and clock.

    A clock is taken to walk at random from the time that its correction is for, less a local service's lag.
    """
    local = sats.ionosphere_kind[e, s] == LOCAL
    measurable = local and service.measurable[e]
    step_m = _USUAL_CLOCK_NOISE_M if math.isnan(sats.clock_noise_m[e, s]) else sats.clock_noise_m[e, s]
    age_s = 0.0 if math.isnan(sats.clock_age_s[e, s]) else abs(sats.clock_age_s[e, s])
    clock_m2 = step_m**2 * (service.real_time * local * _LOCAL_LAG_S + age_s) / _CLOCK_STEP_S
    # A service that states no accuracy at all has the usual one, or leaves it to its atmosphere's.
    unknown_m = measurable * service.real_time * _UNKNOWN_QUALITY * _USUAL_RANGE_M if local else _USUAL_GLOBAL_RANGE_M
    stated_m, usual_m2 = _or_worst(sats.range_sigma_m[e, s], worst_m, unknown_m), _variance(_RANGE_M, sats.sine[e, s])
    outside_m2 = (TROPOSPHERE_M_PER_M * service.extrapolated_m[e] * sats.wet_mapping[e, s]) ** 2
    varying_m2, lasting_m2, lasting_clock_m2 = usual_m2 + clock_m2, 0.0, 0.0
    walk_m2_s = 0.0 if service.measurable[e] else usual_m2 / _RANGE_WALK_S
    if measurable:
        lasting_m2, lasting_clock_m2 = _LASTING_RANGE_SHARE * usual_m2, _LASTING_CLOCK_SHARE * clock_m2
        varying_m2 -= lasting_m2 + lasting_clock_m2
        lasting_m2 += _expected_m(stated_m, _USUAL_RANGE_M, service) ** 2 + outside_m2
    elif local:
        varying_m2 += stated_m**2 + outside_m2
    else:
        lasting_m2 = stated_m**2  # the orbit's
        walk_m2_s += 0.0 if service.measurable[e] else lasting_m2 / _ORBIT_WALK_S
        # A correction that steps further than any clock can has gone wrong, and stays so.
        walk_m2_s += max(step_m**2 - _NOISIEST_CLOCK_M**2, 0.0) / _CLOCK_STEP_S
    time_constant_s = _LOCAL_S if measurable else _UNMEASURED_S
    _set(weights.range_error, e, s, varying_m2, time_constant_s, service.datum, sats.ionosphere_ns[e, s] * local)
    weights.lasting_m2[e, 0, s], weights.lasting_m2[e, 1, s] = lasting_m2, lasting_clock_m2
    weights.range_walk_m2_s[e, s] = walk_m2_s


@inner
def _weigh_ionosphere(sats: _Satellites, service: Service, worst_tecu: float, e: int, s: int, weights: Weights) -> None:
    kind = sats.ionosphere_kind[e, s]
    slant2 = 1 / (1 - 0.88 * (1 - sats.sight_enu[e, s, 2] ** 2))  # a shell 420 km up
    usual_m, delay2 = _USUAL_IONOSPHERE_M * math.sqrt(slant2), (sats.slant_tecu[e, s] * _M_PER_TECU) ** 2
    stated_m = _or_worst(_M_PER_TECU * sats.sigma_tecu[e, s], _M_PER_TECU * worst_tecu, _UNKNOWN_QUALITY * usual_m)
    variance, lasting_m2, walk_m_per_root_s, issue = 10.0**2 * slant2, 0.0, _IONOSPHERE_M_PER_ROOT_S, 0
    if kind == BROADCAST:
        variance = 2.0**2 * slant2 + delay2
    elif kind == MAPPED:
        variance = max(0.3**2 * slant2 + 0.2**2 * delay2, stated_m**2)
    elif kind == LOCAL:
        outside_m2 = (_M_PER_TECU * IONOSPHERE_TECU_PER_M * service.extrapolated_m[e]) ** 2 * slant2
        unforeseen_m2 = (sats.rate_tecu_s[e, s] * _M_PER_TECU * _UNFORESEEN_RATE_S) ** 2
        variance = _variance(_LOCAL_IONOSPHERE_M, sats.sine[e, s]) + unforeseen_m2
        walk_m_per_root_s, issue = _LOCAL_IONOSPHERE_M_PER_ROOT_S, sats.ionosphere_ns[e, s]
        if service.measurable[e]:
            lasting_m2 = _expected_m(stated_m, usual_m, service) ** 2 + outside_m2
        else:
            variance += stated_m**2 + outside_m2
    time_constant_s = max(2 * variance / (walk_m_per_root_s**2 * slant2), _LOCAL_S)
    _set(weights.ionosphere, e, s, variance, time_constant_s, kind + 4 * service.area, issue)
    weights.lasting_m2[e, 2, s] = lasting_m2


@inner
def _weigh_wet_delay(sent_m: float, service: Service, e: int, weights: Weights) -> None:
    stated_m, weights.lasting_wet_m2[e, 0] = sent_m if sent_m > 0 else _UNKNOWN_QUALITY * _USUAL_WET_M, 0.0
    variance, time_constant_s, label = _LOCAL_WET_M**2, _LOCAL_WET_S, service.source + 1
    if math.isnan(sent_m):
        variance, time_constant_s, label = _FREE_WET_M**2, 2 * _FREE_WET_M**2 / _WET_M_PER_ROOT_S**2, 0
    elif service.measurable[e]:
        weights.lasting_wet_m2[e, 0] = _expected_m(stated_m, _USUAL_WET_M, service) ** 2
    else:
        variance += stated_m**2
    _set(weights.wet_delay, e, 0, variance, time_constant_s, label, 0)


@inner
def _worst(stated: Floats) -> float:
    worst = 0.0
    for s in range(len(stated)):
        worst = stated[s] if stated[s] > worst else worst
    return worst


@inner
def _or_worst(stated_m: float, worst_m: float, unknown_m: float) -> float:
    """A quality that is not stated is no better than the worst that is."""
    return max(worst_m, unknown_m) if math.isnan(stated_m) else stated_m


@inner
def _expected_m(stated_m: float, usual_m: float, service: Service) -> float:
    """The sigma to start from. Real-time services state bounds, on scales that differ tenfold and change."""
    return usual_m * math.pow(stated_m / usual_m, _TRUST) if service.real_time else stated_m


@inner
def _variance(pair_m: tuple[float, float], sine: float) -> float:
    return pair_m[0] ** 2 + (pair_m[1] / sine) ** 2


@inner
def _set(errors: Errors, e: int, column: int, variance: float, time_constant_s: float, model: int, issue: int) -> None:
    errors.sigma_m[e, column], errors.time_constant_s[e, column] = math.sqrt(variance), time_constant_s
    errors.model[e, column], errors.issue[e, column] = model, issue
