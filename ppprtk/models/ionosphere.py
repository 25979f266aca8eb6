"""The ionosphere as thin shells: GPS's broadcast model, pierce points and spherical harmonics. Arguments broadcast."""

import math
from functools import cache

import numpy as np

from ppprtk.ephemeris.records import Klobuchar
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz
from ppprtk.gnss.time import DAY_NS, SECOND_NS

_SPHERE_RADIUS_M = 6_370_000.0  # IGS SSR 1.00
_DAY_S = 86_400.0
_PEAK_S = 50_400.0  # 14:00 local time
_TECU_PER_L1_SECOND = LIGHT_M_S * frequency_hz("G", "1") ** 2 / IONOSPHERE_M_HZ2_PER_TECU


def klobuchar_tecu(
    klobuchar: Klobuchar,
    time_ns: Ints,
    latitude_rad: Floats,
    longitude_rad: Floats,
    azimuth_rad: Floats,
    elevation_rad: Floats,
) -> Floats:
    """Slant electron content by IS-GPS-200, figure 20-4, whose angles are in semicircles."""
    elevation = np.maximum(elevation_rad, 0.0) / np.pi
    central = 0.0137 / (elevation + 0.11) - 0.022
    latitude = np.minimum(np.maximum(latitude_rad / np.pi + central * np.cos(azimuth_rad), -0.416), 0.416)
    longitude = longitude_rad / np.pi + central * np.sin(azimuth_rad) / np.cos(latitude * np.pi)
    magnetic = latitude + 0.064 * np.cos((longitude - 1.617) * np.pi)
    (a0, a1, a2, a3), (b0, b1, b2, b3) = klobuchar.alpha, klobuchar.beta
    amplitude_s = np.maximum(a0 + (a1 + (a2 + a3 * magnetic) * magnetic) * magnetic, 0.0)
    period_s = np.maximum(b0 + (b1 + (b2 + b3 * magnetic) * magnetic) * magnetic, 72_000.0)
    local_s = (_DAY_S / 2 * longitude + time_ns % DAY_NS / SECOND_NS) % _DAY_S
    phase2 = (2 * np.pi * (local_s - _PEAK_S) / period_s) ** 2
    day_s = amplitude_s * (1 - phase2 / 2 + phase2 * phase2 / 24) * (phase2 < 1.57**2)
    below_zenith = 0.53 - elevation
    slant_tecu: Floats = (1 + 16 * below_zenith * below_zenith * below_zenith) * (5e-9 + day_s) * _TECU_PER_L1_SECOND
    return slant_tecu


def over_sphere(
    latitude_rad: Floats, longitude_rad: Floats, height_m: Floats, azimuth_rad: Floats, elevation_rad: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The same place and direction, given over the ellipsoid, as they are over the sphere of IGS SSR 1.00, 4.5.1."""
    position_m = frames.from_geodetic(latitude_rad, longitude_rad, height_m)
    radius_m = frames.norm(position_m)
    geocentric_rad = np.arcsin(position_m[..., 2] / radius_m)
    sine, cosine = np.sin(latitude_rad - geocentric_rad), np.cos(latitude_rad - geocentric_rad)
    level, up = np.cos(elevation_rad), np.sin(elevation_rad)
    east, north = level * np.sin(azimuth_rad), level * np.cos(azimuth_rad)
    direction = np.stack([east, cosine * north + sine * up, cosine * up - sine * north], axis=-1)
    return geocentric_rad, longitude_rad, radius_m - _SPHERE_RADIUS_M, *frames.azimuth_elevation_rad(direction)


def pierce_point(
    latitude_rad: Floats,
    longitude_rad: Floats,
    height_m: Floats,
    azimuth_rad: Floats,
    elevation_rad: Floats,
    shell_height_m: Floats | float,
) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude in [-pi, pi) and slant factor where a ray crosses a shell; NaN from above the shell.

    This is the spherical Earth of IGS SSR 1.00. An arctangent takes the place of its cases for the poles.
    """
    ratio = (_SPHERE_RADIUS_M + height_m) / (_SPHERE_RADIUS_M + shell_height_m)
    zenith_sine = np.where(np.abs(ratio) < 1, ratio, np.nan) * np.cos(elevation_rad)
    central = np.pi / 2 - elevation_rad - np.arcsin(zenith_sine)
    level, up = np.sin(central), np.cos(central)
    north, east = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
    sine, cosine = np.sin(latitude_rad), np.cos(latitude_rad)
    latitude = np.arcsin(np.clip(sine * up + cosine * north, -1, 1))
    longitude = longitude_rad + np.arctan2(east, cosine * up - sine * north)
    return latitude, (longitude + np.pi) % (2 * np.pi) - np.pi, 1 / np.sqrt(1 - zenith_sine * zenith_sine)


def harmonic_tecu(
    cosine: Floats, sine: Floats, time_ns: Ints, pierce_latitude_rad: Floats, pierce_longitude_rad: Floats
) -> Floats:
    """Vertical electron content of a layer with coefficients [degree, order], never negative (IGS SSR 1.00)."""
    sun_fixed = pierce_longitude_rad + (time_ns % DAY_NS / SECOND_NS - _PEAK_S) * (2 * np.pi / _DAY_S)
    height = np.sin(pierce_latitude_rad)
    turn = np.cos(pierce_latitude_rad) * np.exp(1j * sun_fixed)
    # Each Legendre function is cos(latitude)^order times a polynomial in sin(latitude): Horner's rule in both.
    total = np.zeros_like(turn)
    for order in reversed(range(min(cosine.shape))):
        polynomials = _legendre_polynomials(len(cosine) - 1, order)
        in_phase, quadrature = (np.polyval(part[order:, order] @ polynomials, height) for part in (cosine, sine))
        total = total * turn + (in_phase - 1j * quadrature)
    vertical_tecu: Floats = np.maximum(total.real, 0)
    return vertical_tecu


@cache
def _legendre_polynomials(top_degree: int, order: int) -> Floats:
    """Fully normalised P(degree, order) / cos^order, for degrees from `order` up: rows of falling powers."""
    rows = np.zeros((top_degree - order + 1, top_degree - order + 1))
    for degree in range(order, top_degree + 1):
        norm = (2 if order else 1) * (2 * degree + 1) / math.perm(degree + order, 2 * order)
        for k in range((degree - order) // 2 + 1):  # Rodrigues' formula, term by term
            term = math.comb(degree, k) * math.comb(2 * degree - 2 * k, degree) * math.perm(degree - 2 * k, order)
            rows[degree - order, top_degree - degree + 2 * k] = (-1) ** k * term / 2**degree * math.sqrt(norm)
    return rows
