from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ppprtk.gnss.frames import dot, from_geodetic, norm, to_geodetic, unit
from ppprtk.gnss.time import DAY_NS, HOUR_NS, LATEST_NS, SECOND_NS, from_calendar, from_utc, to_utc
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.loading import LoadingSite, ocean_loading_enu_m
from ppprtk.models.tides import permanent_tide_enu_m, pole_tide_enu_m, solid_tide_enu_m
from tests.ephemeris import rtklib

pytestmark = pytest.mark.filterwarnings("error")


def solid_m(times_ns, latitude_deg, longitude_deg):
    position_m = from_geodetic(np.radians(latitude_deg), np.radians(longitude_deg), np.zeros(len(times_ns)))
    return solid_tide_enu_m(times_ns, position_m, *sun_moon_ecef_m(times_ns))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("latitude_deg", "longitude_deg", "day"),
    [
        (35.3, 139.5, (2021, 3, 19)),
        (-33.9, -70.7, (2015, 1, 20)),
        (78.9, 11.9, (2024, 6, 6)),
        (1.3, 36.8, (2019, 9, 1)),
    ],
)
def test_solid_tide_agrees_with_pysolid(latitude_deg, longitude_deg, day):
    """What is left comes of pysolid's short series for the Moon."""
    point = pytest.importorskip("pysolid.point")
    moments, *expected_m = point.calc_solid_earth_tides_point_per_day(
        latitude_deg, longitude_deg, datetime(*day).strftime("%Y%m%d"), step_sec=1800
    )
    times_ns = np.array([from_utc(from_calendar(*moment.timetuple()[:6])) for moment in moments])
    assert_allclose(solid_m(times_ns, latitude_deg, longitude_deg), np.transpose(expected_m), atol=0.001)


def test_the_permanent_term_cancels_the_mean_tide():
    times_ns = from_calendar(2002, 1, 1) + np.linspace(0, 18.61 * 365.25 * DAY_NS, 1499).astype(np.int64)
    assert_allclose(solid_m(times_ns, 60, 20).mean(axis=0), -permanent_tide_enu_m(np.radians(60)), atol=0.002)


def test_sun_and_moon_line_up_in_the_eclipse_of_april_2024():
    """It was greatest at 18:17 UTC, at 25.3 north, 104.1 west."""
    sun_m, moon_m = sun_moon_ecef_m(np.array([from_utc(from_calendar(2024, 4, 8, 18, 17, 18))]))
    observer_m = from_geodetic(np.radians(25.29), np.radians(-104.14), 0.0)
    assert np.degrees(np.arccos(dot(unit(sun_m - observer_m), unit(moon_m - observer_m)))) < 0.015
    assert np.degrees(to_geodetic(sun_m)[0]) == pytest.approx(7.59, abs=0.02)


def test_any_year_gives_sun_and_moon():
    sun_m, moon_m = sun_moon_ecef_m(np.array([0, from_calendar(2035, 1, 1), LATEST_NS]))
    assert_allclose(norm(sun_m), 1.496e11, rtol=0.02)
    assert_allclose(norm(moon_m), 3.82e8, rtol=0.07)


def site():
    random = np.random.default_rng(3)
    amplitudes_m = np.outer([1, 0.3, 0.2], [22, 9, 5, 2, 12, 10, 4, 2, 0.4, 0.3, 0.3]) / 1000
    return LoadingSite("TEST", None, None, amplitudes_m, random.uniform(-np.pi, np.pi, (3, 11)))


def test_an_epoch_does_not_depend_on_its_block():
    times_ns = from_calendar(2021, 3, 19) + np.arange(0, 7200, 450) * SECOND_NS
    for model in (lambda t: solid_m(t, 35, 139), lambda t: ocean_loading_enu_m(t, site())):
        assert_allclose(model(times_ns), [model(np.array([t]))[0] for t in times_ns], rtol=0, atol=1e-15)


def test_an_unknown_position_gives_nan():
    assert_array_equal(solid_m(np.array([0]), np.nan, np.nan), np.nan)


def rtklib_loading_enu_m(time_ns, latitude, longitude, loading):
    rtk = rtklib.library()
    erp, position_m, shift = rtk.erp_t(), rtklib.array(from_geodetic(latitude, longitude, 0)), rtklib.array([0] * 3)
    rtk.tidedisp(rtklib.to_gtime(to_utc(time_ns)), position_m, 2, erp, rtklib.array(loading), shift)
    local = rtklib.array([0] * 3)
    rtk.ecef2enu(rtklib.array([latitude, longitude, 0]), shift, local)
    return rtklib.values(local, 3)


def test_ocean_loading_agrees_with_rtklib():
    """RTKLIB leaves out the modulation by the Moon's node, of up to a fifth; its mean over 18.6 years is nil."""
    rows = np.vstack([site().amplitudes_m, np.degrees(site().phases_rad)])
    times_ns = from_calendar(2006, 1, 1) + np.arange(0, 163_000, 271) * HOUR_NS
    expected_m = np.array([rtklib_loading_enu_m(t, 0.0, 0.0, rows.T.ravel()) for t in times_ns])
    loading_m = ocean_loading_enu_m(times_ns, site())
    assert_allclose((loading_m * expected_m).sum(axis=0) / (expected_m**2).sum(axis=0), 1, atol=0.01)
    assert ((loading_m - expected_m).std(axis=0) < 0.11 * expected_m.std(axis=0)).all()


def test_pole_tide_follows_the_gradient_of_the_centrifugal_potential():
    """Up is h and sideways l times the potential and its slope, for a pole moved towards a longitude."""
    time_ns, wobble_rad = np.array([from_calendar(2000, 1, 1, 12)]), np.radians(np.array([0.2, -0.1]) / 3600)

    def potential_m(latitude, longitude):
        towards = wobble_rad[0] * np.cos(longitude) + wobble_rad[1] * np.sin(longitude)
        return -((7.292115e-5 * 6.378e6) ** 2) / 2 / 9.78 * np.sin(2 * latitude) * towards

    for latitude, longitude in [(0.6, 2.4), (-1.0, -1.2), (0.2, 0.1)]:
        east = (potential_m(latitude, longitude + 1e-6) - potential_m(latitude, longitude)) / 1e-6 / np.cos(latitude)
        north = (potential_m(latitude + 1e-6, longitude) - potential_m(latitude, longitude)) / 1e-6
        expected_m = [0.0836 * east, 0.0836 * north, 0.6207 * potential_m(latitude, longitude)]
        tide_m = pole_tide_enu_m(time_ns, latitude, longitude, (0.0550 + 0.2, 0.3205 + 0.1))
        assert_allclose(tide_m[0], expected_m, rtol=0.015)
