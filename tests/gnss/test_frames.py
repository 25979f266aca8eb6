import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose

from ppprtk.gnss import frames

pytestmark = pytest.mark.filterwarnings("error")
LATITUDE, LONGITUDE, HEIGHT_M = np.random.default_rng(11).uniform([-1.57, -3.14, -500], [1.57, 3.14, 2e4], (500, 3)).T


def test_geodetic_coordinates_agree_with_pymap3d():
    position_m = np.column_stack(pymap3d.geodetic2ecef(LATITUDE, LONGITUDE, HEIGHT_M, deg=False))
    assert_allclose(frames.from_geodetic(LATITUDE, LONGITUDE, HEIGHT_M), position_m, rtol=0, atol=1e-6)
    latitude, longitude, height_m = frames.to_geodetic(position_m)
    assert_allclose([latitude, longitude], [LATITUDE, LONGITUDE], rtol=0, atol=1e-11)
    assert_allclose(height_m, HEIGHT_M, rtol=0, atol=1e-6)


def test_the_poles_the_geocentre_and_nan_have_an_answer():
    latitude, _, height_m = frames.to_geodetic([[0, 0, 6_356_852.3142], [0, 0, -6_356_752.3142]])
    assert_allclose(latitude, [np.pi / 2, -np.pi / 2])
    assert_allclose(height_m, [100, 0], atol=1e-4)
    assert frames.to_geodetic([0, 0, 0])[2] < -6e6
    assert np.isnan(frames.to_geodetic([np.nan] * 3)).all()


def test_local_axes_and_look_angles_agree_with_pymap3d():
    vector, axes = np.random.default_rng(12).normal(size=(500, 3)) * 1e7, frames.enu_axes(LATITUDE, LONGITUDE)
    local = np.column_stack(pymap3d.ecef2enuv(*vector.T, LATITUDE, LONGITUDE, deg=False))
    assert_allclose(frames.to_enu(vector, axes), local, atol=1e-7)
    assert_allclose(frames.from_enu(local, axes), vector, atol=1e-7)
    azimuth, elevation, length = pymap3d.enu2aer(*local.T, deg=False)
    assert_allclose(frames.azimuth_elevation_rad(frames.unit(local)), [azimuth, elevation], atol=1e-12)
    assert_allclose(frames.norm(vector), length)
