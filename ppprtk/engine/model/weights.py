"""How wrong measurements and corrections are taken to be, before the data has spoken. Sigmas are in metres.

These are a good receiver's errors in the open, and a service's on an ordinary day; the filter learns what is worse.
Most errors have a flat part and a part that grows with 1 / sin(elevation); the pairs below give the two.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.corrections.area import IONOSPHERE_TECU_PER_M, TROPOSPHERE_M_PER_M
from ppprtk.corrections.conventions import Conventions
from ppprtk.engine.filter.problem import Errors
from ppprtk.engine.model.terms import BROADCAST, LOCAL, MAPPED, Model
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU
from ppprtk.gnss.signals import is_fdma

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

    conventions: Conventions
    measurable: Bools
    """(E, 1): whether integers can show the size of the errors that last. Otherwise the stated sizes are believed."""
    extrapolated_m: Floats
    """(E, 1): how far outside its network the receiver is, which no indicator knows."""


class RangeErrors(NamedTuple):
    varying: Errors
    walk_m2_s: Floats
    lasting_m2: Floats
    lasting_clock_m2: Floats


def strength_dbhz(tracked: Tracked) -> Floats:
    """The C/N0 that each signal's errors go with, by (epoch, channel); NaN where the receiver gives none."""
    cn0_dbhz = np.where(tracked.observations.cn0_dbhz > 0, tracked.observations.cn0_dbhz, np.nan)
    codeless = np.array([sat[0] == "G" and signal[1] in "PWYD" for sat, signal in tracked.observations.channels])
    strongest_dbhz = tracked.by_satellite(np.fmax, cn0_dbhz)[:, tracked.column]
    return np.where(codeless, np.fmin(strongest_dbhz, (cn0_dbhz + _SQUARING_DBHZ) / 2), cn0_dbhz)


def weakness_db(tracked: Tracked) -> Floats:
    """How much weaker than 40 dB-Hz each signal is."""
    cn0_dbhz = strength_dbhz(tracked)
    return 40 - np.where(np.isnan(cn0_dbhz), _USUAL_DBHZ, cn0_dbhz.clip(10, 60))


def measurement_sigmas_m(tracked: Tracked, model: Model, weak_db: Floats) -> tuple[Floats, Floats, Floats]:
    """Of the code, of the phase's noise, and of the phase's slow error; by (epoch, channel)."""
    unbiased = model.biases.code_borrowed | np.isnan(model.biases.code_m)
    fdma = np.array([is_fdma(sat[0], signal) for sat, signal in tracked.observations.channels])
    code, phase, slow = (_variance(pair, model)[:, tracked.column] for pair in (_CODE_M, _PHASE_M, _PHASE_MULTIPATH_M))
    code = code + _OTHER_SIGNAL_CODE_M**2 * unbiased + _FDMA_CODE_M**2 * fdma
    phase = phase + _PHASE_AT_40_DBHZ_M**2 * np.exp(weak_db * (np.log(10) / 10))
    return np.sqrt(code), np.sqrt(phase), np.sqrt(slow)


def drift_m2_s(tracked: Tracked, model: Model, slow_sigma_m: Floats) -> Floats:
    """How fast a phase's slow error walks. The true one is bounded, so the walk must stay small over a pass."""
    third = np.array([sat[0] == "G" and signal[0] == "5" for sat, signal in tracked.observations.channels])
    unbiased = third & np.isnan(model.biases.phase_m)
    drift: Floats = slow_sigma_m**2 / _PHASE_WALK_S + unbiased * _UNBIASED_L5_M_PER_ROOT_S**2
    return drift


def code_errors(tracked: Tracked, model: Model, shared: bool, source: int) -> Errors:
    """What averaging does not remove from a satellite's codes: the antenna's group delay, errors of the biases.

    One error that is `shared` between the bands stands in for the two or three of their own.
    """
    share = 1.0 if shared else _BAND_SHARE
    variance = share * _variance(_LASTING_CODE_M, model) + _UNKNOWN_ANTENNA_CODE_M**2 * model.unknown_antenna
    floating = np.isnan(model.biases.phase_m) & (not shared)
    estimated = np.isnan(model.channel_terms["code_bias"])
    return _errors(
        variance[:, tracked.column] + _FLOAT_CLOCK_M**2 * floating + _UNKNOWN_CODE_BIAS_M**2 * estimated,
        np.where(estimated, _UNKNOWN_CODE_BIAS_S, _LASTING_CODE_S),
        4 * source + 2 * estimated + np.isnan(model.biases.code_m),
        0,
    )


def range_errors(model: Model, service: Service, source: int) -> RangeErrors:
    """What is left of orbit and clock.

    A clock is taken to walk at random from the time that its correction is for, less a local service's lag.
    """
    sent, local = model.corrections, model.ionosphere_kind == LOCAL
    measurable, real_time = service.measurable & local, service.conventions.real_time
    step_m = np.where(np.isnan(sent.clock_noise_m), _USUAL_CLOCK_NOISE_M, sent.clock_noise_m)
    clock_m2 = step_m**2 * (real_time * local * _LOCAL_LAG_S + np.fmax(np.abs(sent.clock_age_s), 0.0)) / _CLOCK_STEP_S
    # A service that states no accuracy at all has the usual one, or leaves it to its atmosphere's.
    unknown_m = np.where(local, measurable * real_time * _UNKNOWN_QUALITY * _USUAL_RANGE_M, _USUAL_GLOBAL_RANGE_M)
    stated_m, usual_m2 = _or_worst(sent.sigma_m, unknown_m), _variance(_RANGE_M, model)
    outside_m2 = (TROPOSPHERE_M_PER_M * service.extrapolated_m * model.troposphere.wet_mapping) ** 2
    lasting_usual_m2 = measurable * _LASTING_RANGE_SHARE * usual_m2
    lasting_clock_m2 = measurable * _LASTING_CLOCK_SHARE * clock_m2
    believed_m2, orbit_m2 = (local & ~measurable) * (stated_m**2 + outside_m2), ~local * stated_m**2
    varying_m2 = usual_m2 - lasting_usual_m2 + clock_m2 - lasting_clock_m2 + believed_m2
    time_constant_s = np.where(measurable, _LOCAL_S, _UNMEASURED_S)
    # A correction that steps further than any clock can has gone wrong, and stays so.
    false_step_m2 = ~local * np.fmax(step_m**2 - _NOISIEST_CLOCK_M**2, 0.0)
    return RangeErrors(
        _errors(varying_m2, time_constant_s, source, model.ionosphere.time_ns * local),
        ~service.measurable * (usual_m2 / _RANGE_WALK_S + orbit_m2 / _ORBIT_WALK_S) + false_step_m2 / _CLOCK_STEP_S,
        lasting_usual_m2 + measurable * (_expected_m(stated_m, _USUAL_RANGE_M, service) ** 2 + outside_m2) + orbit_m2,
        lasting_clock_m2,
    )


def ionosphere_errors(model: Model, service: Service, area: int) -> tuple[Errors, Floats]:
    """The part that varies, and the variance of the part that lasts."""
    kind, sent = model.ionosphere_kind, model.ionosphere
    local, measurable = kind == LOCAL, service.measurable & (kind == LOCAL)
    slant2 = 1 / (1 - 0.88 * (1 - np.fmax(model.seen.sight_enu[..., 2] ** 2, 0.0)))  # a shell 420 km up
    usual_m, delay2 = _USUAL_IONOSPHERE_M * np.sqrt(slant2), (sent.slant_tecu * _M_PER_TECU) ** 2
    stated_m = _or_worst(_M_PER_TECU * sent.sigma_tecu, _UNKNOWN_QUALITY * usual_m)
    outside_m2 = (_M_PER_TECU * IONOSPHERE_TECU_PER_M * service.extrapolated_m) ** 2 * slant2
    unforeseen = (sent.rate_tecu_s * _M_PER_TECU * _UNFORESEEN_RATE_S) ** 2
    variance = np.where(kind == BROADCAST, 2.0**2 * slant2 + delay2, 10.0**2 * slant2)
    variance = np.where(kind == MAPPED, np.maximum(0.3**2 * slant2 + 0.2**2 * delay2, stated_m**2), variance)
    variance = np.where(
        local, _variance(_LOCAL_IONOSPHERE_M, model) + unforeseen + ~measurable * (stated_m**2 + outside_m2), variance
    )
    walk = np.where(local, _LOCAL_IONOSPHERE_M_PER_ROOT_S, _IONOSPHERE_M_PER_ROOT_S) ** 2 * slant2
    varying = _errors(variance, np.maximum(2 * variance / walk, _LOCAL_S), kind + 4 * area, sent.time_ns * local)
    return varying, np.where(measurable, _expected_m(stated_m, usual_m, service) ** 2 + outside_m2, 0.0)


def wet_delay_errors(model: Model, service: Service, source: int) -> tuple[Errors, Floats]:
    """The part that varies, and the variance of the part that lasts."""
    sent_m = model.troposphere.stated_sigma_m[:, None]
    local, stated_m = np.isfinite(sent_m), np.where(sent_m > 0, sent_m, _UNKNOWN_QUALITY * _USUAL_WET_M)
    measurable = service.measurable & local
    variance = np.where(local, _LOCAL_WET_M**2 + ~measurable * stated_m**2, _FREE_WET_M**2)
    time_constant_s = np.where(local, _LOCAL_WET_S, 2 * variance / _WET_M_PER_ROOT_S**2)
    lasting_m2 = measurable * _expected_m(stated_m, _USUAL_WET_M, service) ** 2
    return _errors(variance, time_constant_s, local * (source + 1), 0), lasting_m2


def _or_worst(stated_m: Floats, unknown_m: Floats) -> Floats:
    """A quality that is not stated is no better than the worst that is."""
    return np.where(np.isnan(stated_m), np.fmax(np.fmax.reduce(stated_m, axis=1, keepdims=True), unknown_m), stated_m)


def _expected_m(stated_m: Floats, usual_m: Floats | float, service: Service) -> Floats:
    """The sigma to start from. Real-time services state bounds, on scales that differ tenfold and change."""
    trust = _TRUST if service.conventions.real_time else 1.0
    return stated_m**trust * usual_m ** (1 - trust)


def _variance(pair_m: tuple[float, float], model: Model) -> Floats:
    return pair_m[0] ** 2 + (pair_m[1] / model.seen.sine) ** 2


def _errors(variance: Floats, time_constant_s: Floats | float, model: Ints | int, issue: Ints | int) -> Errors:
    shape = variance.shape
    labels = (np.full(shape, label, dtype=np.int64) for label in (model, issue))
    return Errors(np.ascontiguousarray(np.sqrt(variance)), np.full(shape, time_constant_s), *labels)
