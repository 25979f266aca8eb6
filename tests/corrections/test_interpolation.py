import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

from ppprtk.corrections.area import Network, Tile
from ppprtk.corrections.interpolation import depth_m, nodes_at, surfaces_at

pytestmark = pytest.mark.filterwarnings("error")
TILE = Tile("tile", 36.0, 139.0, 3, 4, 0.5, 0.6, (35.5, 139.9))
NETWORK = Network("network", tuple(map(tuple, TILE.nodes_deg.tolist())))
VALUES = np.random.default_rng(6).normal(size=12)
NAN = np.nan


def inside(count=200):
    return np.random.default_rng(7).uniform([35, 139], [36, 140.8], (count, 2)).T


def residual_at(area, values, latitude_deg, longitude_deg):
    latitude_deg, longitude_deg = np.atleast_1d(latitude_deg, longitude_deg)
    record = np.zeros((len(latitude_deg), 1), dtype=int)
    return surfaces_at(area, np.zeros((1, 4)), np.array([values]), record, latitude_deg, longitude_deg)[:, 0, 0]


def plane(latitude_deg, longitude_deg):
    return 3 * (latitude_deg - 35) - 2 * (longitude_deg - 140)


def test_four_points_agree_with_scipy():
    rows, columns = TILE.nodes_deg[::4, 0], TILE.nodes_deg[:4, 1]
    expected = RegularGridInterpolator((rows, columns), VALUES.reshape(3, 4))(inside().T)
    assert_allclose(residual_at(TILE, VALUES, *inside()), expected, atol=1e-12)
    assert_allclose(residual_at(NETWORK, VALUES, *inside()), expected, atol=1e-12)
    assert_allclose(nodes_at(TILE, VALUES, *inside().reshape(2, 20, 10)).ravel(), expected, atol=1e-12)


@pytest.mark.parametrize("area", [TILE, NETWORK])
def test_nodes_give_their_own_values_whichever_others_lack(area):
    for lacking in range(12):
        valid = np.arange(12) != lacking
        values = np.where(valid, VALUES, NAN)
        assert_allclose(residual_at(area, values, *TILE.nodes_deg[valid].T), VALUES[valid], atol=1e-9)
        assert_allclose(nodes_at(TILE, values, *TILE.nodes_deg.T), values, atol=1e-9)


@pytest.mark.parametrize("area", [TILE, NETWORK])
@pytest.mark.parametrize("lacking", [0, 1, 5, 11])
def test_a_plane_survives_a_missing_node(area, lacking):
    values = plane(*TILE.nodes_deg.T)
    values[lacking] = NAN
    assert_allclose(residual_at(area, values, *inside()), plane(*inside()), atol=1e-9)


def test_three_scattered_nodes_agree_with_scipy():
    network = Network("islands", ((24.75, 125.37), (24.83, 125.0), (24.4, 125.1)))
    points = np.random.default_rng(8).dirichlet([1, 1, 1], 50) @ network.nodes_deg
    expected = LinearNDInterpolator(network.nodes_deg, VALUES[:3])(points)
    assert_allclose(residual_at(network, VALUES[:3], *points.T), expected, atol=1e-9)


def test_the_nearest_node_serves_where_no_plane_does_and_none_out_of_reach():
    chain = Network("chain", ((24.0, 125.0), (24.2, 125.2), (24.4, 125.401)))
    assert_array_equal(residual_at(chain, [1.0, 2.0, 3.0], [24.3, 25.3, 26.0], [125.1, 125.4, 125.4]), [2, 3, NAN])
    assert_array_equal(residual_at(chain, [1.0, NAN, NAN], [24.4, 25.3], [125.4, 125.4]), [1, NAN])
    assert_array_equal(residual_at(Network("one", ((27.0, 142.0),)), [5.0], 27.3, 142.1), [5])
    assert_array_equal(residual_at(TILE, np.full(12, NAN), *inside(3)), NAN)


@pytest.mark.parametrize("area", [TILE, NETWORK])
def test_records_and_epochs_do_not_affect_each_other(area):
    random = np.random.default_rng(9)
    coefficients, residuals = random.normal(size=(6, 4)), random.normal(size=(6, 12))
    residuals[random.random((6, 12)) < 0.25] = NAN
    record, (latitude, longitude) = random.integers(-1, 6, (30, 4)), inside(30)
    latitude[3] = NAN
    block = surfaces_at(area, coefficients, residuals, record, latitude, longitude)
    assert np.isnan(block[record < 0]).all()
    assert np.isfinite(block).mean() > 0.7
    for e, s in np.ndindex(record.shape):
        alone = surfaces_at(area, coefficients, residuals, record[[e]][:, [s]], latitude[[e]], longitude[[e]])
        assert_allclose(alone[0, 0], block[e, s], rtol=0, atol=1e-12)


@pytest.mark.parametrize("area", [TILE, NETWORK])
def test_the_slopes_are_those_of_the_values(area):
    """With nodes missing, so that triangles and single nodes serve too."""
    random, step_deg = np.random.default_rng(5), 1e-7
    coefficients, residuals = random.normal(size=(6, 4)), random.normal(size=(6, 12))
    residuals[random.random((6, 12)) < 0.4] = NAN
    record, (latitude, longitude) = np.tile(np.arange(6), (30, 1)), inside(30)
    here, north, east = (
        surfaces_at(area, coefficients, residuals, record, latitude + a, longitude + b)
        for a, b in ((0, 0), (step_deg, 0), (0, step_deg))
    )
    assert np.isfinite(here).mean() > 0.7
    assert_allclose(here[..., 1], (north - here)[..., 0] / step_deg, rtol=0, atol=1e-4)
    assert_allclose(here[..., 2], (east - here)[..., 0] / step_deg, rtol=0, atol=1e-4)


def test_a_tile_and_its_polynomial_cross_the_180_degree_meridian():
    tile = Tile("pacific", -16.0, 179.0, 2, 3, 1.0, 1.0, (-16.5, 180.0))
    latitude, longitude = np.full(3, -16.25), np.array([179.5, -179.5, -178.9])
    polynomial = surfaces_at(tile, np.array([[1.0, 4, 2, 8]]), None, np.zeros((3, 1), int), latitude, longitude)
    assert_allclose(polynomial[:2, 0, 0], [0, 4])
    assert_allclose(nodes_at(tile, np.array([0.0, 1, 2, 0, 1, 2]), latitude, longitude), [0.5, 1.5, NAN])
    assert_allclose(depth_m(tile, latitude, longitude), [27_830, 27_830, NAN], rtol=1e-3)


def test_pierce_points_need_to_lie_in_the_triangle_of_valid_nodes():
    values = VALUES.copy()
    values[0] = NAN
    points = np.random.default_rng(10).uniform([35.5, 139], [36, 139.6], (100, 2))
    expected = LinearNDInterpolator(TILE.nodes_deg[[1, 4, 5]], values[[1, 4, 5]])(points)
    assert 20 < np.isnan(expected).sum() < 80
    assert_allclose(nodes_at(TILE, values, *points.T), expected, atol=1e-12)
    for second in (1, 4, 5):
        assert np.isnan(nodes_at(TILE, np.where(np.arange(12) == second, NAN, values), *points.T)).all()


def test_a_tile_includes_its_borders():
    assert_allclose(depth_m(TILE, np.array([36, 35, 35.5]), np.array([139, 140.8, 140.8])), 0, atol=1e-6)
    assert np.isnan(depth_m(TILE, np.array([36.001, 35.5, 35.5, NAN]), np.array([140, 138.999, -40, NAN]))).all()
    point = Tile("point", 10.0, 20.0, 1, 1, 0.0, 0.0, (10.0, 20.0))
    assert (depth_m(point, np.array([10.0]), np.array([20.0])), residual_at(point, [4.0], 10.0, 20.0)) == (0, 4)


def test_a_network_that_encloses_a_point_outranks_one_that_is_only_near():
    point = np.array([35.25, 34.5, 30.0, NAN]), np.array([139.3, 139.3, 139.3, NAN])
    around, near = depth_m(NETWORK, *point), depth_m(Network("near", ((35.2, 139.3), (34.6, 139.3))), *point)
    assert around[0] > near[0]
    assert near[1] > around[1] > 0
    assert np.isnan([around[2:], near[2:]]).all()
