"""The axes of orbit corrections, for the real QZSS satellites."""

import numpy as np
from numpy.testing import assert_allclose

from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.frames import norm, unit
from ppprtk.gnss.time import SECOND_NS, from_week
from ppprtk.models.geometry import orbit_offset_ecef_m
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from tests.formats.whole import rinex_navigation

ROTATION_RAD_S = 7.2921151467e-5  # IS-QZSS-L6-001, 5.3.3


def test_only_the_geostationary_satellite_takes_inertial_axes(data):
    """IS-QZSS-L6-001, 5.5.2.2, names QZS-3 (J07) alone. An inclined satellite is as slow near its apogee."""
    store = EphemerisStore(rinex_navigation(read_chunks(data / "clas-today/2025046.nav.gz"), Reading("")))
    sats = ["J03", "J04", "J07"]
    time_ns = from_week(2353, 579600) + np.arange(0, 1200, 60) * SECOND_NS
    position, velocity, *_ = store.states(store.nearest(sats, time_ns), time_ns, np.zeros((1, 1)))
    assert norm(velocity[:, :2]).min() < 400
    along = orbit_offset_ecef_m(position, velocity, np.array([0.0, 1.0, 0.0]))
    assert_allclose(along[:, :2], unit(velocity[:, :2]), atol=1e-12, equal_nan=False)
    turning = ROTATION_RAD_S * position[:, 2, [1, 0, 2]] * [-1, 1, 0]
    assert_allclose(along[:, 2], unit(velocity[:, 2] + turning), atol=1e-12, equal_nan=False)
