"""The single point's two compiled steps: a rough position from far off, and one more step with the atmosphere."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import entry, inner
from ppprtk.engine.algebra import dot
from ppprtk.engine.scalar_models import klobuchar_tecu, zenith_delays_m
from ppprtk.engine.single_point.least_squares import Equations, set_row, solve
from ppprtk.engine.single_point.view import View
from ppprtk.ephemeris.records import Klobuchar
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import EARTH_ROTATION_RAD_S, IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S, WGS84_RADIUS_M

# Steps from a start some thousand kilometres off. Each is less tolerant of outliers than the last.
_APPROACH_SIGMAS_M = (1e7, 1e6, 1e3, 50.0)
_LONGEST_STEP_M = 1e8
_CODE_SIGMA_M = 1.0
_BROADCAST_SIGMA_M, _DIFFERENTIAL_SIGMA_M = 1.5, 0.5
_UNMODELLED_IONOSPHERE_M = 2.0  # in the zenith
_WIDEST_SIGMA_M = 300.0
_LOWEST_M, _HIGHEST_M = -5e3, 1e5


class Codes(NamedTuple):
    """One code of each satellite, by (epoch, satellite)."""

    time_ns: Ints
    range_m: Floats
    """With the satellite's clock taken out."""
    channel: Ints
    group_delay_m: Floats
    """By (epoch, channel)."""
    differential_m: Floats
    satellite_ecef_m: Floats


class Medium(NamedTuple):
    weather: Floats
    klobuchar: Klobuchar
    """NaN if none is broadcast."""
    frequency_hz: Floats
    """By channel."""


class Fix(NamedTuple):
    """As in `SinglePoint`."""

    position_ecef_m: Floats
    covariance_ecef_m2: Floats
    used: Bools
    residual_m: Floats
    clock_s: Floats


@inner
def _range_m(codes: Codes, e: int, s: int) -> float:
    range_m: float = codes.range_m[e, s] - codes.group_delay_m[e, codes.channel[e, s]]
    return range_m


@entry
def approach(codes: Codes, equations: Equations, position_m: Floats) -> None:
    """Gauss-Newton without atmosphere, good to some tens of metres. From NaN, it starts beneath the satellites."""
    epochs, sats = codes.range_m.shape
    sight = np.empty(3)
    for e in range(epochs):
        here_m = position_m[e]
        if math.isnan(here_m[0]):
            _start_beneath(codes, e, here_m)
        for sigma_m in _APPROACH_SIGMAS_M:
            for s in range(sats):
                for axis in range(3):
                    sight[axis] = codes.satellite_ecef_m[e, s, axis] - here_m[axis]
                distance_m = math.sqrt(dot(sight, sight))
                set_row(equations, s, sight, -1 / distance_m, 0, _range_m(codes, e, s) - distance_m, sigma_m)
            solve(equations)
            for axis in range(3):
                step_m = equations.solution[axis]
                here_m[axis] += step_m if abs(step_m) < _LONGEST_STEP_M else math.nan


@inner
def _start_beneath(codes: Codes, e: int, here_m: Floats) -> None:
    for axis in range(3):
        here_m[axis] = 1.0
        for s in range(codes.range_m.shape[1]):
            if math.isfinite(_range_m(codes, e, s)):
                here_m[axis] += codes.satellite_ecef_m[e, s, axis]
    scale = WGS84_RADIUS_M / math.sqrt(dot(here_m, here_m))
    for axis in range(3):
        here_m[axis] *= scale


@entry
def refine(
    codes: Codes, seen: View, medium: Medium, clock: Ints, mask_rad: float, equations: Equations, fix: Fix
) -> None:
    """From the rough position in `fix`, which is that of the view. `clock` is by satellite."""
    epochs, sats = codes.range_m.shape
    for e in range(epochs):
        _set_rows(codes, seen, medium, clock, e, fix.position_ecef_m[e], equations)
        for s in range(sats):
            equations.used[s] &= seen.elevation_rad[e, s] >= mask_rad
        solve(equations)
        _store(equations, clock, seen.place.height_m[e], e, fix)


@inner
def _set_rows(
    codes: Codes, seen: View, medium: Medium, clock: Ints, e: int, here_m: Floats, equations: Equations
) -> None:
    latitude, longitude, differential = seen.place.latitude_rad[e], seen.place.longitude_rad[e], False
    hydrostatic_m, wet_m = zenith_delays_m(medium.weather[e], latitude, seen.place.height_m[e])
    for s in range(len(clock)):
        differential |= math.isfinite(codes.differential_m[e, s])
    for s in range(len(clock)):
        sine, azimuth, elevation = seen.sine[e, s], seen.azimuth_rad[e, s], seen.elevation_rad[e, s]
        delay_m = (hydrostatic_m + wet_m) / sine
        if differential:
            delay_m, variance_m2 = -codes.differential_m[e, s], _DIFFERENTIAL_SIGMA_M**2
        elif math.isnan(medium.klobuchar.alpha[0]):
            variance_m2 = _BROADCAST_SIGMA_M**2 + _UNMODELLED_IONOSPHERE_M**2 / sine
        else:
            tecu = klobuchar_tecu(medium.klobuchar, codes.time_ns[e], latitude, longitude, azimuth, elevation)
            ionosphere_m = IONOSPHERE_M_HZ2_PER_TECU * tecu / medium.frequency_hz[codes.channel[e, s]] ** 2
            delay_m, variance_m2 = delay_m + ionosphere_m, _BROADCAST_SIGMA_M**2 + (ionosphere_m / 2) ** 2
        there_m = codes.satellite_ecef_m[e, s]
        sagnac_m = EARTH_ROTATION_RAD_S / LIGHT_M_S * (there_m[0] * here_m[1] - there_m[1] * here_m[0])
        misfit_m = _range_m(codes, e, s) - seen.range_m[e, s] - sagnac_m - delay_m
        sigma_m = math.sqrt(variance_m2 + (_CODE_SIGMA_M / sine) ** 2)
        set_row(equations, s, seen.sight_ecef[e, s], -1.0, clock[s], misfit_m, sigma_m)


@inner
def _store(equations: Equations, clock: Ints, height_m: float, e: int, fix: Fix) -> None:
    step_m, good, witness = equations.solution, _LOWEST_M < height_m < _HIGHEST_M, -1
    for s in range(len(clock)):
        fix.used[e, s] = equations.used[s]
        fix.residual_m[e, s] = equations.values[s] - dot(equations.design[s], step_m)
        if equations.used[s] and (witness < 0 or clock[s] == 0):
            witness = clock[s]
    for i in range(3):
        good &= abs(equations.covariance[i, i]) < _WIDEST_SIGMA_M**2
        for j in range(3):
            fix.covariance_ecef_m2[e, i, j] = equations.covariance[i, j]
    for axis in range(3):
        fix.position_ecef_m[e, axis] += step_m[axis] if good else math.nan
    fix.clock_s[e] = step_m[3 + witness] / LIGHT_M_S if good else math.nan
