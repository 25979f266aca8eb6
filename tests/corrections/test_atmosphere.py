"""The stream's maps at the receiver."""

import numpy as np
import pymap3d
import pytest

from ppprtk.corrections.atmosphere import Place, mapped_ionosphere
from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.records import HarmonicIonosphere, HarmonicLayer, Tag
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table
from ppprtk.gnss.time import from_week


@pytest.mark.parametrize("latitude_deg", [-45.0, 0.0, 36.0, 80.0])
def test_harmonics_are_taken_where_the_straight_ray_meets_the_sphere(latitude_deg):
    """IGS SSR 1.00, 4.5.1, by vectors: a sphere of 6370 km, geocentric latitude, and P10 = sqrt(3) sin(latitude)."""
    time_ns, shell_m = from_week(2200, 0), 6370e3 + 450e3
    tables = SourceTables(Source(Conventions("", "")))
    table = tables.tables[HarmonicIonosphere, None] = Table(HarmonicIonosphere)
    layer = HarmonicLayer(450e3, np.array([[60.0, 0.0], [25.0, 0.0]]), np.zeros((2, 2)))
    table.add(HarmonicIonosphere(Tag(tables.source, time_ns, time_ns, 60.0), (layer,)))
    azimuth_deg, elevation_deg = np.array([0.0, 70.0, 180.0, 300.0]), np.array([10.0, 25.0, 10.0, 85.0])

    site_m = np.array(pymap3d.geodetic2ecef(latitude_deg, 140.0, 50.0))
    ray = np.column_stack(pymap3d.aer2ecef(azimuth_deg, elevation_deg, 1e6, latitude_deg, 140.0, 50.0)) - site_m
    ray /= 1e6
    ahead_m = np.sqrt((ray @ site_m) ** 2 + shell_m**2 - site_m @ site_m) - ray @ site_m
    up = (site_m + ahead_m[:, None] * ray) / shell_m
    expected_tecu = (60 + 25 * 3**0.5 * up[:, 2]) / (up * ray).sum(axis=1)

    place = Place(np.radians([latitude_deg]), np.radians([140.0]), np.array([50.0]))
    angles_rad = np.radians([azimuth_deg]), np.radians([elevation_deg])
    found = mapped_ionosphere(tables, Epochs(np.array([time_ns]), False), place, *angles_rad)
    np.testing.assert_allclose(found.slant_tecu[0], expected_tecu, atol=1e-6)
