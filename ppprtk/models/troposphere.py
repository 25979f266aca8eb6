"""Mapping functions, zenith delays without weather data, and their change with height.

Results are pairs: hydrostatic, then wet. Arguments broadcast.
"""

from functools import cache
from typing import Literal

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.memo import remembered
from ppprtk.gnss.time import DAY_NS, from_calendar

_LATITUDES_RAD = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])
_PLACES = np.arange(len(_LATITUDES_RAD), dtype=float)
_MIDWINTER_NS = from_calendar(2000, 1, 28)
_YEAR_DAYS = 365.25
_HEIGHT_LIMITS_M = (-1_000.0, 40_000.0)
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

_Table = tuple[tuple[float, ...], ...]


@cache
def _segments(table: _Table) -> tuple[Floats, Floats]:
    """By row and pair of latitudes, the value at the first and the step to the second."""
    values = np.array(table)
    return values[:, :-1], np.diff(values, axis=1)


def _at_latitude(table: _Table, latitude_rad: Floats) -> Floats:
    """Each row, interpolated; beyond the first and the last latitude, their values hold."""
    place = np.interp(np.abs(latitude_rad), _LATITUDES_RAD, _PLACES)
    segment, (starts, steps) = np.fmin(place, len(_PLACES) - 2).astype(np.int64), _segments(table)
    values: Floats = starts[:, segment] + steps[:, segment] * (place - segment)
    return values


@remembered
def _in_season(mean: _Table, amplitude: _Table, time_ns: Ints, latitude_rad: Floats) -> Floats:
    years = (time_ns - _MIDWINTER_NS) / DAY_NS / _YEAR_DAYS
    winter = np.cos(2 * np.pi * years) * np.sign(latitude_rad)
    latitude_rad = latitude_rad + 0 * winter
    values: Floats = _at_latitude(mean, latitude_rad) - _at_latitude(amplitude, latitude_rad) * winter
    return values


def _marini(sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float) -> Floats:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


def niell(time_ns: Ints, latitude_rad: Floats, height_m: Floats, elevation_rad: Floats) -> tuple[Floats, Floats]:
    """Slant delay over zenith delay (Niell 1996). Elevations under one degree count as one degree."""
    sine = np.sin(np.maximum(elevation_rad, _LOWEST_ELEVATION_RAD))
    at_sea_level = _marini(sine, *_in_season(_NIELL_MEAN, _NIELL_AMPLITUDE, time_ns, latitude_rad))
    for_height = (1 / sine - _marini(sine, *_NIELL_PER_KM)) * (np.clip(height_m, *_HEIGHT_LIMITS_M) / 1000)
    return at_sea_level + for_height, _marini(sine, *_at_latitude(_NIELL_WET, latitude_rad))


def _saastamoinen_m(weather: Floats, latitude_rad: Floats, height_m: Floats) -> tuple[Floats, Floats]:
    """Zenith delays under sea-level weather carried to a height (IERS Conventions 2010, equation 9.11)."""
    pressure_hpa, temperature_k, vapour_hpa, lapse_k_m, vapour_lapse = weather
    height_m = np.clip(height_m, *_HEIGHT_LIMITS_M)
    cooled_k = temperature_k - lapse_k_m * height_m
    thinning = (cooled_k / temperature_k) ** (_GRAVITY_OVER_GAS_CONSTANT_K_M / lapse_k_m)
    gravity = 1 - 0.00266 * np.cos(2 * latitude_rad) - 0.28e-6 * height_m
    wet_m = 0.002277 * (1255 / cooled_k + 0.05) * vapour_hpa * thinning ** (vapour_lapse + 1)
    return 0.0022768 * pressure_hpa * thinning / gravity, wet_m


def standard_zenith_m(time_ns: Ints, latitude_rad: Floats, height_m: Floats) -> tuple[Floats, Floats]:
    """Zenith delays in the season's mean weather, from 1 km below the ellipsoid to 40 km above it."""
    return _saastamoinen_m(_in_season(_WEATHER_MEAN, _WEATHER_AMPLITUDE, time_ns, latitude_rad), latitude_rad, height_m)


def height_factors(
    law: Literal["seasonal", "hydrostatic only"], time_ns: Ints, latitude_rad: Floats, height_m: Floats
) -> tuple[Floats, Floats]:
    """Zenith delays at a height over those at ellipsoidal height 0. The geoid cancels to first order."""
    if law == "hydrostatic only":
        height_m = np.clip(height_m, *_HEIGHT_LIMITS_M)
        return np.exp(-height_m / _PRESSURE_SCALE_HEIGHT_M), np.ones_like(height_m)
    weather = _in_season(_WEATHER_MEAN, _WEATHER_AMPLITUDE, time_ns, latitude_rad)
    above, below = (_saastamoinen_m(weather, latitude_rad, level_m) for level_m in (height_m, np.zeros_like(height_m)))
    return above[0] / below[0], above[1] / below[1]
