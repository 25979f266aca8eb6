"""The stochastic model: how wrong measurements and corrections are taken to be. Sigmas are in metres.

Most errors have a flat part and a part that grows with 1 / sin(elevation); the pairs below give the two.
"""

import numpy as np

from ppprtk.corrections.conventions import Conventions
from ppprtk.engine.filter.problem import Errors
from ppprtk.engine.model.terms import BROADCAST, LOCAL, MAPPED, Model
from ppprtk.engine.single_point.satellites import Tracked, sine_above_horizon
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU
from ppprtk.gnss.signals import is_fdma

IONOSPHERE_STATE_HZ = 1575.42e6  # the ionosphere states are delays on this carrier
_M_PER_TECU = IONOSPHERE_M_HZ2_PER_TECU / IONOSPHERE_STATE_HZ**2

# The receiver.
_CODE_M, _CODE_AT_40_DBHZ_M = (0.15, 0.1), 0.2
_LASTING_CODE_M, _LASTING_CODE_S = (0.2, 0.1), 1500.0
_PHASE_M, _PHASE_AT_40_DBHZ_M = (0.0025, 0.0025), 0.003
_PHASE_MULTIPATH_M = (0.002, 0.0035)
_PHASE_WALK_S = 2500.0
_USUAL_DBHZ = 45.0  # where the receiver gives none

# Biases that the stream does not give.
_OTHER_SIGNAL_CODE_M, _FDMA_CODE_M, _UNKNOWN_ANTENNA_CODE_M = 0.5, 3.0, 0.3
_UNBIASED_L5_M_PER_ROOT_S = 3e-4  # GPS's L5 phase drifts against the clock of L1 and L2

# Orbit and clock, besides what the stream states.
_RANGE_M, _USUAL_CLOCK_NOISE_M = (0.004, 0.003), 0.004

# Corrections with a local atmosphere, which also takes up most of the error of orbit and clock.
_LOCAL_IONOSPHERE_M, _LOCAL_S, _LOCAL_LASTING_SHARE = (0.002, 0.0015), 60.0, 0.3
_LOCAL_IONOSPHERE_M_PER_ROOT_S = 0.002  # a large error is a lasting one
_LOCAL_WET_M, _LOCAL_WET_S = 0.002, 600.0
_UNFORESEEN_RATE_S = 3.0  # the ionosphere's error grows by what its rate adds in this time

# Corrections without one.
_USUAL_GLOBAL_RANGE_M, _GLOBAL_RANGE_S = 0.01, 1000.0
_FREE_WET_M, _WET_M_PER_ROOT_S = 0.15, 1.5e-4
_IONOSPHERE_M_PER_ROOT_S = 0.005  # vertical


def measurement_sigmas_m(tracked: Tracked, model: Model) -> tuple[Floats, Floats, Floats]:
    """Of the code, of the phase's noise, and of the phase's slow error; by (epoch, channel)."""
    channels, cn0_dbhz, column = tracked.observations.channels, tracked.observations.cn0_dbhz, tracked.column
    # Semi-codeless tracking reports a far lower C/N0 than its noise has.
    codeless = np.array([sat[0] == "G" and signal[1] in "PWYD" for sat, signal in channels])
    cn0_dbhz = np.where(codeless, tracked.by_satellite(np.fmax, cn0_dbhz)[:, column], cn0_dbhz)
    weak = np.exp((40 - np.where(cn0_dbhz > 0, np.clip(cn0_dbhz, 10, 60), _USUAL_DBHZ)) * (np.log(10) / 10))
    unbiased = model.biases.code_borrowed | np.isnan(model.biases.code_m)
    fdma = np.array([is_fdma(sat[0], signal) for sat, signal in channels])
    code, phase, slow = (_variance(pair, model)[:, column] for pair in (_CODE_M, _PHASE_M, _PHASE_MULTIPATH_M))
    code = code + _CODE_AT_40_DBHZ_M**2 * weak + _OTHER_SIGNAL_CODE_M**2 * unbiased + _FDMA_CODE_M**2 * fdma
    phase = phase + _PHASE_AT_40_DBHZ_M**2 * weak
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
    variance = (
        _variance(_LASTING_CODE_M, model) / (1 if shared else 2) + _UNKNOWN_ANTENNA_CODE_M**2 * model.unknown_antenna
    )
    return _errors(variance[:, tracked.column], _LASTING_CODE_S, 2 * source + np.isnan(model.biases.code_m), 0)


def range_errors(model: Model, conventions: Conventions, source: int) -> tuple[Errors, Floats]:
    """What is left of orbit and clock: the part that varies, and the sigma of the part that lasts.

    A clock is taken to walk at random from the time that its correction is for.
    """
    sent, local = model.corrections, model.ionosphere_kind == LOCAL
    noise_m = np.nan_to_num(sent.clock_noise_m, nan=_USUAL_CLOCK_NOISE_M)
    variance = noise_m**2 * (conventions.clock_lag_s + np.abs(np.nan_to_num(sent.clock_age_s))) / 5
    stated_m = np.where(
        np.isnan(sent.sigma_m), np.where(local, 0.0, _USUAL_GLOBAL_RANGE_M), conventions.sigma_scale * sent.sigma_m
    )
    variance += stated_m**2 + _variance(_RANGE_M, model)
    lasting, time_constant_s = _LOCAL_LASTING_SHARE * local * variance, np.where(local, _LOCAL_S, _GLOBAL_RANGE_S)
    return _errors(variance - lasting, time_constant_s, source, model.ionosphere.time_ns * local), np.sqrt(lasting)


def ionosphere_errors(model: Model, conventions: Conventions, area: int) -> Errors:
    kind, sent = model.ionosphere_kind, model.ionosphere
    slant2 = 1 / (1 - 0.88 * (1 - np.nan_to_num(model.seen.sight_enu[..., 2]) ** 2))  # a shell 420 km up
    stated = (conventions.sigma_scale * _M_PER_TECU * np.nan_to_num(sent.sigma_tecu)) ** 2
    delay2, unforeseen = (
        (sent.slant_tecu * _M_PER_TECU) ** 2,
        (sent.rate_tecu_s * _M_PER_TECU * _UNFORESEEN_RATE_S) ** 2,
    )
    by_kind = {
        LOCAL: _variance(_LOCAL_IONOSPHERE_M, model) + stated + unforeseen,
        MAPPED: np.maximum(0.3**2 * slant2 + 0.2**2 * delay2, stated),
        BROADCAST: 2.0**2 * slant2 + delay2,
    }
    variance = np.select([kind == own for own in by_kind], list(by_kind.values()), 10.0**2 * slant2)
    walk = np.where(kind == LOCAL, _LOCAL_IONOSPHERE_M_PER_ROOT_S, _IONOSPHERE_M_PER_ROOT_S) ** 2 * slant2
    time_constant_s = np.maximum(2 * variance / walk, _LOCAL_S)
    return _errors(variance, time_constant_s, kind + 4 * area, sent.time_ns * (kind == LOCAL))


def wet_delay_errors(model: Model, conventions: Conventions, source: int) -> Errors:
    stated_m = conventions.sigma_scale * model.troposphere.stated_sigma_m[:, None]
    local = np.isfinite(stated_m)
    variance = np.where(local, _LOCAL_WET_M**2 + stated_m**2, _FREE_WET_M**2)
    return _errors(
        variance, np.where(local, _LOCAL_WET_S, 2 * variance / _WET_M_PER_ROOT_S**2), local * (source + 1), 0
    )


def _variance(pair_m: tuple[float, float], model: Model) -> Floats:
    return pair_m[0] ** 2 + (pair_m[1] / sine_above_horizon(model.seen)) ** 2


def _errors(variance: Floats, time_constant_s: Floats | float, model: Ints | int, issue: Ints | int) -> Errors:
    shape = variance.shape
    labels = (np.full(shape, label, dtype=np.int64) for label in (model, issue))
    return Errors(np.ascontiguousarray(np.sqrt(variance)), np.full(shape, time_constant_s), *labels)
