import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppprtk.gnss.time import from_calendar
from ppprtk.models.troposphere import climate, height_factors, niell, standard_zenith_m
from tests.ephemeris import rtklib

pytestmark = pytest.mark.filterwarnings("error")
SPRING_NS = np.array(from_calendar(2021, 4, 29))


@pytest.mark.parametrize("latitude_deg", [-80, -37, 5, 22, 52, 68])
@pytest.mark.parametrize("month", [1, 5, 8])
def test_niell_agrees_with_rtklib(latitude_deg, month):
    time_ns, latitude, wet = from_calendar(2021, month, 9), np.radians(latitude_deg), rtklib.array([0])
    for height_m, elevation in [(0.0, 0.1), (3000.0, 0.2), (100.0, 1.2)]:
        place, angles = rtklib.array([latitude, 0, height_m]), rtklib.array([0, elevation])
        hydrostatic = rtklib.library().tropmapf(rtklib.to_gtime(time_ns), place, angles, wet)
        assert_allclose(niell(np.array(time_ns), latitude, height_m, elevation), (hydrostatic, wet[0]), rtol=5e-5)


@pytest.mark.parametrize("latitude_deg", [-50, 10, 36, 64, 80])
@pytest.mark.parametrize("month", [2, 7])
def test_zenith_delay_is_near_rtklibs_sbas_model(latitude_deg, month):
    """The weather table is the same; the formula for the wet delay is not, which tells less with height."""
    time_ns, latitude = from_calendar(2021, month, 9), np.radians(latitude_deg)
    for height_m, tolerance_m in ((0.0, 0.045), (2500.0, 0.025), (9000.0, 0.004)):
        place, zenith = rtklib.array([latitude, 0, height_m]), rtklib.array([0, np.pi / 2])
        total_m = rtklib.library().sbstropcorr(rtklib.to_gtime(time_ns), place, zenith, rtklib.array([0]))
        assert sum(standard_zenith_m(np.array(time_ns), latitude, height_m)) == pytest.approx(total_m, abs=tolerance_m)


@pytest.mark.parametrize("law", ["seasonal", "hydrostatic only"])
def test_hydrostatic_delay_follows_the_pressure_of_the_standard_atmosphere(law):
    weather = climate(SPRING_NS, np.radians(45)).weather
    hydrostatic, wet = height_factors(law == "seasonal", weather, np.radians(45), np.array([0.0, 1000.0, 2000.0]))
    assert_allclose(hydrostatic, np.array([1013.25, 898.75, 794.95]) / 1013.25, atol=0.005)
    assert wet[0] == 1
    if law == "seasonal":
        assert (wet[1:] < hydrostatic[1:] ** 3).all()  # vapour thins much faster than air


def test_any_height_and_elevation_give_a_number_and_nan_gives_nan():
    height_m, elevation = np.array([-6e6, 0, 2e4, 1e7, np.nan]), np.array([-1, 0, 0.1, np.pi / 2, np.nan])
    results = [*niell(SPRING_NS, 0.6, height_m, elevation), *standard_zenith_m(SPRING_NS, 0.6, height_m)]
    for result in [*results, *height_factors(True, climate(SPRING_NS, 0.6).weather, 0.6, height_m)]:
        assert (result[:-1] > 0).all()
        assert np.isnan(result[-1])
