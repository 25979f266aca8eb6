import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lpmv

from ppprtk.ephemeris.records import Klobuchar
from ppprtk.gnss.frames import dot, enu_axes, from_enu, unit
from ppprtk.gnss.time import SECOND_NS, from_calendar
from ppprtk.models.ionosphere import harmonic_tecu, klobuchar_tecu, pierce_point
from tests.ephemeris import rtklib

pytestmark = pytest.mark.filterwarnings("error")
MIDNIGHT_NS = from_calendar(2024, 3, 1)
MODEL = Klobuchar((2.6e-8, 7.5e-9, -6e-8, 1.2e-7), (1.4e5, -1.6e4, -1.3e5, 6.6e4))


def rays(count):
    """Latitude, longitude, azimuth and elevation, and second of the day."""
    random = np.random.default_rng(1)
    angles = random.uniform([-np.pi / 2, -np.pi, 0, 0.02], [np.pi / 2, np.pi, 2 * np.pi, np.pi / 2], (count, 4))
    return *angles.T, random.integers(0, 86_400, count)


def test_klobuchar_agrees_with_rtklib():
    latitude, longitude, azimuth, elevation, second = rays(300)
    times_ns, parameters = MIDNIGHT_NS + second * SECOND_NS, rtklib.array(MODEL.alpha + MODEL.beta)
    expected_m = [
        rtklib.library().ionmodel(rtklib.to_gtime(t), parameters, rtklib.array([lat, lon, 0]), rtklib.array([az, el]))
        for t, lat, lon, az, el in zip(times_ns, latitude, longitude, azimuth, elevation, strict=True)
    ]
    tecu = klobuchar_tecu(MODEL, times_ns, latitude, longitude, azimuth, elevation)
    assert_allclose(tecu * 40.3e16 / 1575.42e6**2, expected_m, rtol=1e-9)


def test_pierce_points_are_where_the_ray_meets_the_sphere_even_beyond_a_pole():
    latitude, longitude, azimuth, elevation, _ = rays(2000)
    axes, level = enu_axes(latitude, longitude), np.cos(elevation)
    sight = from_enu(np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)]), axes)
    start_m = axes[:, 2] * 6_372_000
    length_m = np.sqrt(dot(start_m, sight) ** 2 + 6_820_000**2 - 6_372_000**2) - dot(start_m, sight)
    expected = unit(start_m + sight * length_m[:, None])
    *place, slant = pierce_point(latitude, longitude, 2000.0, azimuth, elevation, 450e3)
    assert (np.cos(place[1] - longitude) < 0).sum() > 20
    assert (np.abs(place[1]) <= np.pi).all()
    assert_allclose(enu_axes(*place)[:, 2], expected, atol=1e-10)
    assert_allclose(slant, 1 / dot(expected, sight))


@pytest.mark.parametrize(("degree", "order"), [(0, 0), (3, 1), (12, 12), (16, 16)])
def test_harmonics_agree_with_scipy(degree, order):
    latitude, longitude, _, _, second = rays(200)
    latitude[:2] = np.pi / 2, -np.pi / 2
    cosine, sine = np.tril(np.random.default_rng(2).normal(size=(2, degree + 1, order + 1)))
    cosine[0, 0] = 3
    sun_fixed, expected = longitude + (second - 50_400) * np.pi / 43_200, 0
    for n, m in zip(*np.nonzero(cosine), strict=True):
        norm = (-1) ** m * math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
        wave = cosine[n, m] * np.cos(m * sun_fixed) + sine[n, m] * np.sin(m * sun_fixed)
        expected = expected + norm * lpmv(m, n, np.sin(latitude)) * wave
    tecu = harmonic_tecu(cosine, sine, MIDNIGHT_NS + second * SECOND_NS, latitude, longitude)
    assert_allclose(tecu, np.maximum(expected, 0), atol=1e-8)
    assert degree == 0 or (expected < 0).any()


def test_nan_and_a_receiver_above_the_shell_give_nan():
    nan, time_ns = np.array([np.nan]), np.array([MIDNIGHT_NS])
    assert np.isnan(klobuchar_tecu(MODEL, time_ns, nan, nan, 1.0, 1.0))
    assert np.isnan(harmonic_tecu(np.ones((1, 1)), np.ones((1, 1)), time_ns, nan, nan))
    assert np.isnan(pierce_point(0.5, 0.5, np.array([np.nan, 5e5]), 1.0, 0.0, 450e3)).all()
