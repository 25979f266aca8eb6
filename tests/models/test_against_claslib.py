"""Each term beside the one that CLASLIB 0.8.3 prints for the static recording of 19 March 2021."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppprtk.corrections.interpolation import depth_m, surfaces_at
from ppprtk.corrections.records import SlantIonosphere, Troposphere
from ppprtk.gnss import frames
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import from_week, to_week
from ppprtk.models import geometry, tides, troposphere
from ppprtk.models.antenna import receiver_antenna_m
from ppprtk.models.antex import read_antex
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import yaw_axes
from ppprtk.models.blq import choose_site, read_blq
from ppprtk.models.loading import ocean_loading_enu_m
from ppprtk.models.windup import windup_cycles
from ppprtk.wire.reading import Reading
from tests.ephemeris.rtklib import navigation
from tests.formats.whole import l6_corrections

RECEIVER_M = np.array([-3962108.673, 3381309.574, 3668678.638])
LATITUDE, LONGITUDE, HEIGHT_M = frames.to_geodetic(RECEIVER_M)
AXES = frames.enu_axes(LATITUDE, LONGITUDE)
PLACE_DEG = np.degrees([[LATITUDE], [LONGITUDE]])
PRINTED_M = 0.0006  # a column with three decimals


@pytest.fixture(scope="module")
def osr(data):
    table = np.genfromtxt(data / "clas-static/osr_sept078_plain.csv", delimiter=",", names=True, dtype=None)
    columns = SimpleNamespace(**{name: table[name] for name in table.dtype.names})
    columns.time_ns = np.array([from_week(2149, int(tow)) for tow in columns.tow])
    columns.position_m = np.column_stack([columns.sat_x, columns.sat_y, columns.sat_z])
    columns.solid_m = np.column_stack([columns.solid_e, columns.solid_n, columns.solid_u])
    columns.tide_m = np.column_stack([columns.tide_e, columns.tide_n, columns.tide_u])
    columns.sight = frames.unit(columns.position_m - RECEIVER_M)
    return columns


@pytest.fixture(scope="module")
def states(data, osr):
    """The broadcast state at transmission for each row."""
    store = navigation(data / "clas-static/SEPT078M.21P").store
    sats, column = np.unique(osr.sat, return_inverse=True)
    iode = np.broadcast_to(osr.iode[:, None], (len(column), len(sats)))
    index = store.by_issue(sats.tolist(), osr.time_ns, iode, np.full(iode.shape, 1024))[np.arange(len(column)), column]
    flight_s = (np.where(osr.P_a > 0, osr.P_a, np.nan) + osr.sat_clock - osr.clk) / 299_792_458
    found = store.states(index[:, None], osr.time_ns, -flight_s[:, None])
    return found._make(part[:, 0] for part in found)


def test_corrected_position_and_clock(osr, states):
    offset_m = -np.column_stack([osr.d_radial, osr.d_along, osr.d_cross])
    moved_m = states.position_m + geometry.orbit_offset_ecef_m(states.position_m, states.velocity_m_s, offset_m)
    assert_allclose(moved_m, osr.position_m, rtol=0, atol=0.001)
    assert_allclose(states.clock_s * 299_792_458 + osr.clk, osr.sat_clock, rtol=0, atol=0.001)


def test_range_with_sagnac(osr):
    receiver_m = RECEIVER_M + frames.from_enu(osr.tide_m, AXES)
    range_m = frames.norm(osr.position_m - receiver_m) + geometry.sagnac_m(osr.position_m, receiver_m)
    assert_allclose(range_m, osr.range, rtol=0, atol=0.0003)


def test_shapiro(osr):
    assert_allclose(geometry.shapiro_m(osr.position_m, RECEIVER_M), osr.shapiro, atol=PRINTED_M)


def test_mapping(osr):
    hydrostatic, wet = troposphere.niell(osr.time_ns, LATITUDE, HEIGHT_M, np.radians(osr.el_deg))
    assert_allclose(hydrostatic * osr.zhd + wet * osr.zwd, osr.trop, atol=0.001)


def test_solid_tide(osr):
    """CLASLIB's Moon is a short series, and its second step has the wave K1 alone."""
    positions_m = np.tile(RECEIVER_M, (len(osr.time_ns), 1))
    tide_m = tides.solid_tide_enu_m(osr.time_ns, positions_m, *sun_moon_ecef_m(osr.time_ns))
    assert_allclose(tide_m + tides.permanent_tide_enu_m(LATITUDE), osr.solid_m, atol=0.002)


def test_ocean_loading(data, osr):
    """CLASLIB's column holds the pole tide as well, from a pole that it does not print."""
    site = choose_site(read_blq(data / "clas-l6/clas_grid.blq"), "SEPT", LATITUDE, LONGITUDE)
    assert_allclose(ocean_loading_enu_m(osr.time_ns, site), osr.tide_m - osr.solid_m, atol=0.002)


@pytest.mark.parametrize("suffix", "ab")
def test_receiver_antenna(data, osr, suffix):
    """CLASLIB leaves out the change with azimuth, under a millimetre for this antenna."""
    antenna = read_antex(data / "antex/igs14-extract.atx").receiver("JAVRINGANT_DM JVDM")
    direction = frames.to_enu(osr.sight, AXES)
    for system, second in ("G2", "E5", "J2"):
        rows = np.char.startswith(osr.sat, system)
        angles = frames.azimuth_elevation_rad(direction[rows])
        term_m = receiver_antenna_m(antenna, system, "1" if suffix == "a" else second, direction[rows], *angles)
        assert_allclose(term_m, getattr(osr, f"ant_{suffix}")[rows], atol=0.0015)


def test_windup(osr, states):
    """CLASLIB's receiver dipoles point east and north: a quarter cycle on every satellite alike."""
    x, y, _ = yaw_axes(states.position_m, states.velocity_m_s, 0.0)
    apart = windup_cycles(x, y, osr.sight, AXES) - osr.windup_a / wavelength_m("G", "1")
    assert_allclose(apart % 1, 0.75, atol=PRINTED_M / wavelength_m("G", "1"))


@pytest.fixture(scope="module")
def atmosphere(data, osr):
    """The records of the network around the receiver, by time tag and satellite (None for the troposphere)."""
    records = l6_corrections(
        [(data / "clas-static/2021078M.l6").read_bytes()[: 250 * 120]], Reading("l6", near_ns=int(osr.time_ns[0]))
    )
    records = [r for r in records if isinstance(r, SlantIonosphere | Troposphere)]
    area = max({r.tag.area for r in records}, key=lambda a: np.nan_to_num(depth_m(a, *PLACE_DEG)[0]))
    return {(to_week(r.tag.time_ns)[1], getattr(r, "sat", None)): r for r in records if r.tag.area == area}


def at_receiver(record, surface):
    coefficients, residuals = np.array([surface.coefficients]), surface.residuals
    residuals = None if residuals is None else residuals[None]
    return surfaces_at(record.tag.area, coefficients, residuals, np.array([[0]]), *PLACE_DEG)[0, 0, 0]


def test_interpolated_ionosphere(osr, atmosphere):
    for row in np.flatnonzero(osr.t_atmos < osr.t_atmos[0] + 90):
        record = atmosphere[osr.t_atmos[row], osr.sat[row]]
        assert at_receiver(record, record.tec_tecu) == pytest.approx(osr.stec_tecu[row], abs=0.005)


def test_zenith_delays_at_the_receivers_height(osr, atmosphere):
    for row in np.flatnonzero(osr.t_atmos < osr.t_atmos[0] + 90):
        record = atmosphere[osr.t_atmos[row], None]
        grid_m = [at_receiver(record, surface) for surface in (record.hydrostatic_m, record.wet_m)]
        weather = troposphere.climate(osr.time_ns[row], LATITUDE).weather
        factors = troposphere.height_factors(True, weather, LATITUDE, HEIGHT_M)
        assert_allclose(np.multiply(grid_m, factors), [osr.zhd[row], osr.zwd[row]], atol=0.0003)
