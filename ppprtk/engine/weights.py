"""The stochastic model: how wrong the measurements and the corrections are taken to be. All sigmas in metres."""

import numpy as np

from ppprtk.engine.kernel.problem import Errors
from ppprtk.engine.model import BROADCAST, LOCAL, MAPPED, Model
from ppprtk.engine.sky import Tracked, sine_above_horizon
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU
from ppprtk.gnss.signals import is_fdma

IONOSPHERE_STATE_HZ = 1575.42e6  # the ionosphere states are delays on this carrier
_M_PER_TECU = IONOSPHERE_M_HZ2_PER_TECU / IONOSPHERE_STATE_HZ**2

T = dict(
    c0=0.15,
    c1=0.1,
    cc=0.2,
    p0=0.002,
    p1=0.002,
    pc=0.003,
    b0=0.003,
    b1=0.003,
    r0=0.006,
    r1=0.004,
    rq=0.0,
    rt=100.0,
    i0=0.005,
    i1=0.004,
    iq=0.15,
    it=100.0,
    w0=0.002,
    wq=0.5,
    wt=600.0,
    gr=0.03,
    grt=1000.0,
    gi=0.005,
    rc=3.0,
    ir=5.0,
    rp=1.0,
    ip=1.0,
)


def measurement_sigmas_m(tracked: Tracked, model: Model) -> tuple[Floats, Floats, Floats]:
    """Of the code, of the phase's noise, and of the phase's slow error; by (epoch, channel)."""
    channels, cn0_dbhz = tracked.observations.channels, tracked.observations.cn0_dbhz
    low = 1 / sine_above_horizon(model.seen.elevation_rad)[:, tracked.column] ** 2
    # Semi-codeless tracking reports a far lower C/N0 than its noise has.
    codeless = np.array([sat[0] == "G" and signal[1] in "PWYD" for sat, signal in channels])
    strongest_dbhz = tracked.by_satellite(np.fmax, cn0_dbhz)[:, tracked.column]
    cn0_dbhz = np.where(codeless, strongest_dbhz, cn0_dbhz)
    weak = 10 ** ((40 - np.where(cn0_dbhz > 0, np.clip(cn0_dbhz, 10, 60), 45)) / 10)
    unbiased = model.biases.code_borrowed | np.isnan(model.biases.code_m)
    channel_bias = np.array([is_fdma(sat[0], signal) for sat, signal in channels])
    code = T["c0"] ** 2 + T["c1"] ** 2 * low + T["cc"] ** 2 * weak + 0.5**2 * unbiased + 3.0**2 * channel_bias
    phase = T["p0"] ** 2 + T["p1"] ** 2 * low + T["pc"] ** 2 * weak
    slow = T["b0"] ** 2 + T["b1"] ** 2 * low + 0.008**2 * np.isnan(model.biases.phase_m)
    return np.sqrt(code), np.sqrt(phase), np.sqrt(slow)


def range_errors(model: Model, source: int) -> Errors:
    """What is left of orbit, clock and the troposphere's shape."""
    low = 1 / sine_above_horizon(model.seen.elevation_rad)
    stated_m = np.nan_to_num(model.corrections.sigma_m)
    local = model.ionosphere_kind == LOCAL
    sigma_m = np.sqrt(
        np.where(local, T["r0"], T["gr"]) ** 2
        + (T["r1"] * low ** T["rp"]) ** 2
        + (T["rc"] * np.nan_to_num(model.corrections.clock_noise_m, nan=0.004)) ** 2
        + (T["rq"] * stated_m) ** 2
    )
    return _errors(sigma_m, np.where(local, T["rt"], T["grt"]), source, model.ionosphere.time_ns * local)


def ionosphere_errors(model: Model, area: int) -> Errors:
    kind, (tecu, sigma_tecu, time_ns, trend) = model.ionosphere_kind, model.ionosphere
    low = 1 / sine_above_horizon(model.seen.elevation_rad)
    slant = 1 / np.sqrt(1 - 0.88 * (1 - low**-2))
    stated_m, delay_m = np.nan_to_num(sigma_tecu) * _M_PER_TECU, tecu * _M_PER_TECU
    local_m = np.sqrt(
        T["i0"] ** 2
        + (T["i1"] * low ** T["ip"]) ** 2
        + (T["ir"] * _M_PER_TECU * (trend - 0)) ** 2
        + (T["iq"] * stated_m) ** 2
    )
    mapped_m = np.maximum(np.hypot(0.3 * slant, 0.2 * delay_m), stated_m)
    sigma_m = np.select(
        [kind == LOCAL, kind == MAPPED, kind == BROADCAST],
        [local_m, mapped_m, np.hypot(2 * slant, delay_m)],
        10 * slant,
    )
    time_constant_s = np.where(kind == LOCAL, T["it"], 2 * (sigma_m / (T["gi"] * slant)) ** 2)
    return _errors(sigma_m, time_constant_s, kind + 4 * area, time_ns * (kind == LOCAL))


def wet_delay_errors(model: Model, area: int) -> Errors:
    stated_m = model.troposphere.local[:, None]
    local = np.isfinite(stated_m)
    sigma_m = np.where(local, np.hypot(T["w0"], T["wq"] * stated_m), 0.15)
    return _errors(sigma_m, np.where(local, T["wt"], 2 * (0.15 / 1.5e-4) ** 2), local * (area + 1), 0)


def _errors(sigma_m: Floats, time_constant_s: Floats, model: Ints | int, issue: Ints | int) -> Errors:
    model_ids, issues = (np.full(sigma_m.shape, labels, dtype=np.int64) for labels in (model, issue))
    return Errors(np.ascontiguousarray(sigma_m), np.ascontiguousarray(time_constant_s), model_ids, issues)
