"""Mapping functions, zenith delays without weather data, and their change with height.

Results are pairs: hydrostatic, then wet. Arguments broadcast.
"""

from typing import Any, NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import DAY_NS, from_calendar

_LATITUDES_RAD = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])
_PLACES = np.arange(len(_LATITUDES_RAD), dtype=float)
_MIDWINTER_NS = from_calendar(2000, 1, 28)
_YEAR_DAYS = 365.25
_LOWEST_M, _HIGHEST_M = -1_000.0, 40_000.0
_LOWEST_ELEVATION_RAD = np.radians(1.0)

# Niell 1996, tables 3 and 4: a, b and c at the five latitudes.
_NIELL_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_NIELL_AMPLITUDE = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_NIELL_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_NIELL_PER_KM = (2.53e-5, 5.49e-3, 1.14e-3)

# RTCA DO-229's weather at sea level: pressure (hPa), temperature (K), vapour pressure (hPa), and the lapse rates
# of temperature (K/m) and vapour.
_WEATHER_MEAN = (
    (1013.25, 1017.25, 1015.75, 1011.75, 1013.00),
    (299.65, 294.15, 283.15, 272.15, 263.65),
    (26.31, 21.79, 11.66, 6.78, 4.11),
    (6.30e-3, 6.05e-3, 5.58e-3, 5.39e-3, 4.53e-3),
    (2.77, 3.15, 2.57, 1.81, 1.55),
)
_WEATHER_AMPLITUDE = (
    (0.0, -3.75, -2.25, -1.75, -0.50),
    (0.0, 7.00, 11.00, 15.00, 14.50),
    (0.0, 8.85, 7.24, 5.36, 3.39),
    (0.0, 0.25e-3, 0.32e-3, 0.81e-3, 0.62e-3),
    (0.0, 0.33, 0.46, 0.74, 0.30),
)
_GRAVITY_OVER_GAS_CONSTANT_K_M = 9.80665 / 287.054
_PRESSURE_SCALE_HEIGHT_M = 8_400.0

# By (latitude, quantity), in the order of `Climate`.
_MEAN = np.array([*_WEATHER_MEAN, *_NIELL_MEAN, *_NIELL_WET]).T
_AMPLITUDE = np.array([*_WEATHER_AMPLITUDE, *_NIELL_AMPLITUDE, *np.zeros((3, len(_PLACES)))]).T


class Climate(NamedTuple):
    """What goes with latitude and season; the quantities lie along the last axis."""

    weather: Floats
    niell: Floats
    """a, b and c of the hydrostatic mapping, then of the wet one."""


def climate(time_ns: Ints, latitude_rad: Floats) -> Climate:
    """Interpolated in the tables; beyond the first and the last latitude, their values hold."""
    place = np.interp(np.abs(latitude_rad), _LATITUDES_RAD, _PLACES)
    row = np.fmin(place, len(_PLACES) - 2).astype(np.int64)
    mean, amplitude = (
        table[row] + (table[row + 1] - table[row]) * (place - row)[..., None] for table in (_MEAN, _AMPLITUDE)
    )
    years = (time_ns - _MIDWINTER_NS) / DAY_NS / _YEAR_DAYS
    values = mean - amplitude * (np.cos(2 * np.pi * years) * np.sign(latitude_rad))[..., None]
    return Climate(values[..., : len(_WEATHER_MEAN)].copy(), values[..., len(_WEATHER_MEAN) :].copy())


def niell(time_ns: Ints, latitude_rad: Floats, height_m: Floats, elevation_rad: Floats) -> tuple[Floats, Floats]:
    """Slant delay over zenith delay (Niell 1996). Elevations under one degree count as one degree."""
    return niell_mapping(np.moveaxis(climate(time_ns, latitude_rad).niell, -1, 0), height_m, elevation_rad)


def standard_zenith_m(time_ns: Ints, latitude_rad: Floats, height_m: Floats) -> tuple[Floats, Floats]:
    """Zenith delays in the season's mean weather, from 1 km below the ellipsoid to 40 km above it."""
    return zenith_delays_m(np.moveaxis(climate(time_ns, latitude_rad).weather, -1, 0), latitude_rad, height_m)


# The functions below take a climate's quantities along the first axis. The engine compiles them for single numbers.


def limited_height_m(height_m: Floats) -> Floats:
    return np.minimum(np.maximum(height_m, _LOWEST_M), _HIGHEST_M)


def marini(sine: Floats, a: Any, b: Any, c: Any) -> Floats:
    mapping: Floats = (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
    return mapping


def niell_mapping(abc: Floats, height_m: Floats, elevation_rad: Floats) -> tuple[Floats, Floats]:
    sine, (a, b, c) = np.sin(np.maximum(elevation_rad, _LOWEST_ELEVATION_RAD)), _NIELL_PER_KM
    for_height = (1 / sine - marini(sine, a, b, c)) * (limited_height_m(height_m) / 1000)
    return marini(sine, abc[0], abc[1], abc[2]) + for_height, marini(sine, abc[3], abc[4], abc[5])


def zenith_delays_m(weather: Floats, latitude_rad: Floats, height_m: Floats) -> tuple[Floats, Floats]:
    """Under sea-level weather carried to a height (Saastamoinen; IERS Conventions 2010, equation 9.11)."""
    pressure_hpa, temperature_k, vapour_hpa = weather[0], weather[1], weather[2]
    lapse_k_m, vapour_lapse, height_m = weather[3], weather[4], limited_height_m(height_m)
    cooled_k = temperature_k - lapse_k_m * height_m
    thinning = (cooled_k / temperature_k) ** (_GRAVITY_OVER_GAS_CONSTANT_K_M / lapse_k_m)
    gravity = 1 - 0.00266 * np.cos(2 * latitude_rad) - 0.28e-6 * height_m
    wet_m = 0.002277 * (1255 / cooled_k + 0.05) * vapour_hpa * thinning ** (vapour_lapse + 1)
    return 0.0022768 * pressure_hpa * thinning / gravity, wet_m


def height_factors(seasonal: bool, weather: Floats, latitude_rad: Floats, height_m: Floats) -> tuple[Floats, Floats]:
    """Zenith delays at a height over those at ellipsoidal height 0. The geoid cancels to first order.

    Unless `seasonal`, the hydrostatic one falls off exponentially, and the wet one stays.
    """
    if not seasonal:
        return np.exp(-limited_height_m(height_m) / _PRESSURE_SCALE_HEIGHT_M), 1 + 0 * height_m
    above, below = (
        zenith_delays_m(weather, latitude_rad, height_m),
        zenith_delays_m(weather, latitude_rad, 0 * height_m),
    )
    return above[0] / below[0], above[1] / below[1]
