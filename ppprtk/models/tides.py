"""Displacements of the solid Earth, east, north and up (E, 3), by the IERS Conventions 2010, chapter 7."""

import numpy as np
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Floats, Ints, joined
from ppprtk.gnss.frames import enu_axes, from_enu, norm, to_enu, to_geodetic
from ppprtk.models.astronomy import doodson_arguments_rad, years_since_2000

_RADIUS_M = 6_378_136.6
_SUN_MASS, _MOON_MASS = 332_946.0482, 0.0123000371  # in Earth masses

# Tables 7.3a and 7.3b: the multiples of Doodson's six arguments; then radial in and out of phase and transverse
# in and out of phase, in millimetres.
_DIURNAL = np.array([
    (1, -2, 0, 1, 0, 0, -0.08, 0.00, -0.01, 0.01),  # Q1
    (1, -1, 0, 0, -1, 0, -0.10, 0.00, 0.00, 0.00),
    (1, -1, 0, 0, 0, 0, -0.51, 0.00, -0.02, 0.03),  # O1
    (1, 0, 0, 1, 0, 0, 0.06, 0.00, 0.00, 0.00),  # NO1
    (1, 1, -3, 0, 0, 1, -0.06, 0.00, 0.00, 0.00),  # pi1
    (1, 1, -2, 0, 0, 0, -1.23, -0.07, 0.06, 0.01),  # P1
    (1, 1, 0, 0, -1, 0, -0.22, 0.01, 0.01, 0.00),
    (1, 1, 0, 0, 0, 0, 12.00, -0.78, -0.67, -0.03),  # K1
    (1, 1, 0, 0, 1, 0, 1.73, -0.12, -0.10, 0.00),
    (1, 1, 1, 0, 0, -1, -0.50, -0.01, 0.03, 0.00),  # psi1
    (1, 1, 2, 0, 0, 0, -0.11, 0.01, 0.01, 0.00),  # phi1
])  # fmt: skip
_LONG_PERIOD = np.array([
    (0, 0, 0, 0, 1, 0, 0.47, 0.16, 0.23, 0.07),
    (0, 0, 2, 0, 0, 0, -0.20, -0.11, -0.12, -0.05),  # Ssa
    (0, 1, 0, -1, 0, 0, -0.11, -0.09, -0.08, -0.04),  # Mm
    (0, 2, 0, 0, 0, 0, -0.13, -0.15, -0.11, -0.07),  # Mf
    (0, 2, 0, 0, 1, 0, -0.05, -0.06, -0.05, -0.03),
])  # fmt: skip


def solid_tide_enu_m(time_ns: Ints, position_ecef_m: Floats, sun: Floats, moon: Floats) -> Floats:
    """The conventional tide, with its permanent part (7.1.1), from Earth-fixed Sun and Moon."""
    x, y, z = position_ecef_m.T
    latitude, longitude = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)  # the model is geocentric
    axes = enu_axes(latitude, longitude)
    tide_m = _frequency_dependence_m(time_ns, latitude, longitude)
    for body_m, mass in ((sun, _SUN_MASS), (moon, _MOON_MASS)):
        distance_m = norm(body_m)[:, None]
        direction, parallax = body_m / distance_m, _RADIUS_M / distance_m
        response = _elastic(to_enu(direction, axes), latitude, parallax) + _small_terms(direction, latitude, longitude)
        tide_m += mass * _RADIUS_M * parallax**3 * response
    return to_enu(from_enu(tide_m, axes), enu_axes(to_geodetic(position_ecef_m)[0], longitude))


def _elastic(direction_enu: Floats, latitude: Floats, parallax: Floats) -> Floats:
    """Degrees 2 and 3 in phase (equations 7.2, 7.5 and 7.6)."""
    legendre = 1.5 * np.sin(latitude)[:, None] ** 2 - 0.5
    love, shida, up = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre, direction_enu[:, 2:]
    radial = love * (1.5 * up**2 - 0.5) + parallax * 0.292 * up * (2.5 * up**2 - 1.5)
    transverse = 3 * shida * up + parallax * 0.015 * (7.5 * up**2 - 1.5)
    return np.hstack([transverse * direction_enu[:, :2], radial])


def _small_terms(direction_ecef: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """The transverse terms in l(1) and the terms out of phase (equations 7.8 to 7.11)."""
    x, y, z = direction_ecef.T
    hour = (x - 1j * y) * np.exp(1j * longitude)  # the cosine of the declination, turned by the hour angle
    daily, twice = 3 * z * hour, 1.5 * hour * hour
    sine, cosine, cosine2 = np.sin(latitude), np.cos(latitude), np.cos(2 * latitude)
    east = sine * (0.0012 * cosine2 * daily.imag + 0.0007 * daily.real)
    east += cosine * (0.0007 * twice.real - 0.0024 * sine**2 * twice.imag)
    north = 0.0007 * cosine2 * daily.imag - 0.0012 * sine**2 * daily.real
    north -= sine * cosine * (0.0007 * twice.imag + 0.0024 * twice.real)
    up = 0.0025 * sine * cosine * daily.imag + 0.0011 * cosine**2 * twice.imag
    return joined(east, north, up)


def _frequency_dependence_m(time_ns: Ints, latitude: Floats, longitude: Floats) -> Floats:
    """Step 2 (equations 7.12 and 7.13)."""
    arguments = doodson_arguments_rad(time_ns)
    arguments[:, 0] += longitude
    daily_radial, daily_transverse = _sum_waves(_DIURNAL, arguments, 1j)
    slow_radial, slow_transverse = _sum_waves(_LONG_PERIOD, arguments, -1j)
    sine, sine2 = np.sin(latitude), np.sin(2 * latitude)
    east = sine * daily_transverse.real
    north = np.cos(2 * latitude) * daily_transverse.imag + sine2 * slow_transverse.real
    up = sine2 * daily_radial.imag + (1.5 * sine**2 - 0.5) * slow_radial.real
    tide_mm: Floats = joined(east, north, up)
    return tide_mm / 1000


def _sum_waves(table: Floats, arguments: Floats, quadrature: complex) -> NDArray[np.complex128]:
    """The radial and the transverse sum, as complex amplitudes (2, E)."""
    waves = np.exp(1j * np.einsum("ea,wa->ew", arguments, table[:, :6]))
    sums: NDArray[np.complex128] = np.einsum("ew,wc->ce", waves, table[:, 6::2] + quadrature * table[:, 7::2])
    return sums


def permanent_tide_enu_m(latitude_rad: Floats) -> Floats:
    """What to add to the solid tide to take its permanent part out (the opposite of equation 7.14)."""
    north, up = 0.0247 * np.sin(2 * latitude_rad), 0.1196 * (1.5 * np.sin(latitude_rad) ** 2 - 0.5)
    return joined(0 * north, north, up)


def pole_tide_enu_m(
    time_ns: Ints, latitude_rad: Floats, longitude_rad: Floats, pole_arcsec: tuple[Floats | float, Floats | float]
) -> Floats:
    """The response to the pole's (x, y) distance from the secular pole of the 2018 update (7.1.4)."""
    years = years_since_2000(time_ns)
    m1, m2 = pole_arcsec[0] - (0.0550 + 0.001677 * years), (0.3205 + 0.003460 * years) - pole_arcsec[1]
    sine, cosine = np.sin(longitude_rad), np.cos(longitude_rad)
    towards, across = m1 * cosine + m2 * sine, m1 * sine - m2 * cosine
    east, north = 0.009 * np.sin(latitude_rad) * across, -0.009 * np.cos(2 * latitude_rad) * towards
    return np.stack([east, north, -0.033 * np.sin(2 * latitude_rad) * towards], axis=-1)
