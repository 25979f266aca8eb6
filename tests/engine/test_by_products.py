"""The receiver's clock, the dilution of precision and the zenith delay."""

import numpy as np
import pytest
from pytest import approx

import ppprtk


@pytest.fixture(scope="module")
def solution(data):
    files = (data / "clas-static" / name for name in ("SEPT078M.21O", "SEPT078M.21P", "2021078M.l6"))
    return ppprtk.solve(*files, residuals=True, end="2021-03-19T12:00:01")


def test_the_clock_is_that_of_rtklib_s_single_point(solution):
    assert solution.receiver_clock_s == approx([-460775.1e-9, -460687.4e-9], abs=10e-9)


def test_the_dilution_is_that_of_the_satellites_used(solution):
    rows = solution.residuals.to_pandas().query("rejection == '' and time_ns == time_ns.min()").drop_duplicates("sat")
    azimuth, elevation = np.radians(rows[["azimuth_deg", "elevation_deg"]].to_numpy().T)
    level = np.cos(elevation)
    design = np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation), np.ones(len(rows))])
    east, north, up, _ = np.diag(np.linalg.inv(design.T @ design))
    assert solution.dop[0] == approx(np.sqrt([east + north + up, east + north, up]), abs=1e-3)


def test_the_zenith_delay_is_a_plausible_one_for_a_spring_night_near_sea_level(solution):
    """Saastamoinen's hydrostatic delay at 1005 hPa is 2.29 m, and March's water vapour adds under 0.2 m."""
    assert ((solution.zenith_delay_m > 2.29) & (solution.zenith_delay_m < 2.5)).all()
