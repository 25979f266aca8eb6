"""Attitude, wind-up and the orbit's axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppprtk.gnss.frames import enu_axes, unit
from ppprtk.models.attitude import manoeuvring, nominal_yaw_rad, yaw_axes
from ppprtk.models.geometry import orbit_offset_ecef_m, sagnac_m, shapiro_m
from ppprtk.models.windup import windup_cycles

pytestmark = pytest.mark.filterwarnings("error")
GEOSTATIONARY_M = np.array([42_164e3, 0.0, 0.0])


def test_zero_yaw_follows_the_inertial_motion_and_yaw_turns_about_the_nadir():
    assert_allclose(yaw_axes(GEOSTATIONARY_M, np.zeros(3), 0.0), [[0, 1, 0], [0, 0, -1], [-1, 0, 0]], atol=1e-15)
    assert_allclose(yaw_axes(GEOSTATIONARY_M, np.zeros(3), np.pi / 2)[0], [0, 0, -1], atol=1e-15)


def test_nominal_yaw_keeps_the_panels_axis_square_to_the_sun():
    position, velocity, sun = unit(np.random.default_rng(4).normal(size=(3, 50, 3))) * [[[2.6e7]], [[3e3]], [[1.5e11]]]
    x, y, z = yaw_axes(position, velocity, nominal_yaw_rad(position, velocity, sun))
    assert_allclose(y, unit(np.cross(z, sun - position)), atol=1e-12)
    assert_allclose(x, np.cross(y, z), atol=1e-12)


def test_windup_is_the_phase_of_a_circular_wave_between_crossed_dipoles():
    """The field of a right-hand wave is projected on the receiver's dipoles; a lag in phase is a longer range."""
    random = np.random.default_rng(5)
    axes = enu_axes(*random.uniform(-1.5, 1.5, (2, 200)))
    sight = unit(axes[:, 2] + 0.5 * unit(random.normal(size=(200, 3))))
    x = unit(np.cross(sight, random.normal(size=(200, 3))))
    y = np.cross(-sight, x)
    voltage = np.sum((x - 1j * y) * (axes[:, 1] + 1j * axes[:, 0]), axis=1)
    cycles = windup_cycles(x, y, sight, axes)
    assert_allclose(np.exp(-2j * np.pi * cycles), voltage / abs(voltage), atol=1e-12)
    assert ((cycles >= -0.5) & (cycles < 0.5)).all()


def test_orbit_offsets_are_radial_along_and_cross():
    offset_m = orbit_offset_ecef_m(np.array([0, 2e7, 0.0]), np.array([0, 0, 3e3]), np.array([1.0, 2.0, 3.0]))
    assert_allclose(offset_m, [3, 1, 2])


def test_what_is_undefined_is_nan():
    nan = np.full((1, 3), np.nan)
    assert np.isnan([*yaw_axes(nan, nan, nominal_yaw_rad(nan, nan, nan)), orbit_offset_ecef_m(nan, nan, nan)]).all()
    assert np.isnan([windup_cycles(nan, nan, nan, np.eye(3)), sagnac_m(nan, nan), shapiro_m(nan, nan)]).all()
    assert np.isnan(shapiro_m(GEOSTATIONARY_M, np.zeros(3)))


def minutes_off(block, sun_deg, radius_m=26_560e3):
    """Those from midnight, over one orbit, at which the satellite counts as manoeuvring."""
    rate_rad_s, minutes = np.sqrt(3.986e14 / radius_m**3), np.arange(-180, 540)
    angle, tilt, sun = rate_rad_s * 60 * minutes, np.radians(55), np.radians(sun_deg)
    midnight, ahead = np.array([1.0, 0, 0]), np.array([0, np.cos(tilt), np.sin(tilt)])
    position = radius_m * (np.outer(np.cos(angle), midnight) + np.outer(np.sin(angle), ahead))
    velocity = np.cross(rate_rad_s * np.cross(midnight, ahead) - [0, 0, 7.2921151467e-5], position)
    sun_m = 1.5e11 * (np.sin(sun) * np.cross(midnight, ahead) - np.cos(sun) * midnight)
    return set(minutes[manoeuvring(block, position, velocity, sun_m)].tolist())


def test_manoeuvres_cover_the_published_ones_and_little_else():
    """Dilssner 2010: Block IIF is in shadow for up to 55 minutes, and takes up to 27 to turn after noon.

    Kouba 2009: Block IIR holds its nominal yaw in shadow, and is too slow only under 2.4 degrees. Block IIA needs
    half an hour after the shadow.
    """
    assert {*range(-27, 28), *range(360, 387)} <= minutes_off("BLOCK IIF", 0.1)
    assert len(minutes_off("BLOCK IIF", 0.1)) < 115 and max(minutes_off("BLOCK IIF", 8)) < 27
    assert not minutes_off("BLOCK IIF", 15) and not minutes_off("BLOCK IIR-M", 3)
    assert set(range(15)) <= minutes_off("BLOCK IIR-M", -2)
    assert set(range(-27, 57)) <= minutes_off("BLOCK IIA", 0.1)
    assert len(minutes_off("BEIDOU-2M", 3)) == 720
