"""Which area serves a point, and the values of its surfaces there. Angles are in degrees."""

from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppprtk.corrections.area import Area, Network, Tile
from ppprtk.gnss.arrays import Bools, Floats, Ints, joined, runs
from ppprtk.gnss.constants import WGS84_RADIUS_M

_DEGREE_M = WGS84_RADIUS_M * np.pi / 180
_ROUNDING = 1e-9  # in degrees or in weights: a point on a border is inside
_CANDIDATES = 6  # triangles are sought among so many nearest nodes
_MAX_GAIN = 3.0  # how far an extrapolating plane may magnify the errors of its nodes
_FIRST_ALONE = np.diag([1.0, 0.0, 0.0])


class _Stencil(NamedTuple):
    """Three or four nodes and their weights for each of N points. The weights are NaN where there is no answer."""

    nodes: Ints
    weights: Floats
    """(N, 3, nodes): for the value, and for its slopes by latitude and by longitude."""


def depth_m(area: Area, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """How well an area covers each point: NaN if not at all, and the larger the better among areas of a kind.

    For a tile it is the distance to the border. For a network it is the reach left at the nearest node, and a
    whole reach more inside a cell of four nodes.
    """
    if isinstance(area, Tile):
        south, east = _from_corner_deg(area, latitude_deg, longitude_deg)
        height, width = _extent_deg(area)
        sideways = np.minimum(east, width - east) * np.cos(np.radians(latitude_deg))
        inside_m: Floats = np.minimum(np.minimum(south, height - south), sideways).clip(0) * _DEGREE_M
        return inside_m
    left_m = area.reach_m - np.abs(_offsets_m(area, latitude_deg, longitude_deg)).min(axis=1)
    enclosed = np.isfinite(_network_cell(area, latitude_deg, longitude_deg).weights[:, 0, 0])
    return np.where(left_m >= 0, left_m + area.reach_m * enclosed, np.nan)


def surfaces_at(
    area: Area,
    coefficients: Floats,
    residuals: Floats | None,
    record: Ints,
    latitude_deg: Floats,
    longitude_deg: Floats,
) -> Floats:
    """The surfaces `record` (E, S), rows of `coefficients` (R, 4) and `residuals` (R, G), at E points; -1 gives NaN.

    The result is (E, S, 3): the value, and its slopes by latitude and by longitude. Residuals come from the four nodes
    of the cell around the point. Failing that they come from a plane through three valid nodes in reach, and failing
    that from the nearest one.
    """
    if not len(coefficients):
        return np.full((*record.shape, 3), np.nan)
    a, b = latitude_deg - area.origin_deg[0], _wrap_deg(longitude_deg - area.origin_deg[1])
    zero, one = np.zeros(len(a)), np.ones(len(a))
    terms = np.array([[one, a, b, a * b], [zero, one, zero, b], [zero, zero, one, a]])  # and their slopes
    values: Floats = coefficients[record] @ terms.T
    values[record < 0] = np.nan
    if residuals is None:
        return values
    cell = _cell(area, tuple(latitude_deg.tolist()), tuple(longitude_deg.tolist()))
    local: Floats = residuals[record[..., None], cell.nodes[:, None]] @ cell.weights.swapaxes(1, 2)
    if (lacking := np.isnan(local[..., 0]) & ~np.isnan(values[..., 0])).any():
        epoch = lacking.nonzero()[0]
        local[lacking] = _without_cell(area, residuals[record[lacking]], latitude_deg[epoch], longitude_deg[epoch])
    return values + local


def nodes_at(tile: Tile, values: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """Interpolate inside a cell, or inside the triangle of its three valid nodes; NaN elsewhere (SPARTN 2.0.2)."""
    cell = _tile_cell(tile, np.ravel(latitude_deg), np.ravel(longitude_deg))
    corners = values[cell.nodes]
    missing = np.isnan(corners)
    # A plane puts a missing corner at its two neighbours less the opposite corner; hand its weight on likewise.
    lost = cell.weights[:, 0] * missing
    weights = cell.weights[:, 0] - lost + lost[:, [1, 0, 3, 2]] + lost[:, [2, 3, 0, 1]] - lost[:, ::-1]
    inside = ((weights >= -_ROUNDING) & ~(missing & (weights > _ROUNDING))).all(axis=1)
    result = np.where(inside, (np.where(missing, 0, corners) * weights).sum(axis=1), np.nan)
    return result.reshape(np.shape(latitude_deg))


@lru_cache(maxsize=16)
def _cell(area: Area, latitude_deg: tuple[float, ...], longitude_deg: tuple[float, ...]) -> _Stencil:
    """Each new set of records is wanted at the same points."""
    at = np.array(latitude_deg), np.array(longitude_deg)
    return _tile_cell(area, *at) if isinstance(area, Tile) else _network_cell(area, *at)


def _wrap_deg(angle_deg: Floats) -> Floats:
    turns: Floats = np.rint(angle_deg / 360)
    return angle_deg - 360 * turns


def _extent_deg(tile: Tile) -> tuple[float, float]:
    return (tile.rows - 1) * tile.row_step_deg, (tile.columns - 1) * tile.column_step_deg


def _from_corner_deg(tile: Tile, latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats]:
    """How far south and east of the first node the points lie; NaN outside the tile."""
    height, width = _extent_deg(tile)
    south, east = tile.north_deg - latitude_deg, (longitude_deg - tile.west_deg + _ROUNDING) % 360 - _ROUNDING
    inside = (south >= -_ROUNDING) & (south <= height + _ROUNDING) & (east <= width + _ROUNDING)
    return np.where(inside, south, np.nan), np.where(inside, east, np.nan)


def _bilinear(down: Floats, right: Floats, height_deg: Floats | float, width_deg: Floats | float) -> Floats:
    """The weights of the north-west, north-east, south-west and south-east corner, as in `_Stencil`."""
    rows = joined(1 - down, down, 1 / height_deg, -1 / height_deg).reshape(-1, 2, 2, 1)  # the weights, their slopes
    columns = joined(1 - right, right, -1 / width_deg, 1 / width_deg).reshape(-1, 2, 1, 2)
    return (rows[:, [0, 1, 0]] * columns[:, [0, 0, 1]]).reshape(-1, 3, 4)


def _along_axis(offset_deg: Floats, step_deg: float, count: int) -> tuple[Ints, Ints, Floats]:
    """The nodes on either side, and the fraction of the way between them."""
    steps = offset_deg / (step_deg or 1.0)
    first = np.minimum(np.fmax(steps, 0).astype(np.int64), max(count - 2, 0))
    return first, np.minimum(first + 1, count - 1), steps - first


def _tile_cell(tile: Tile, latitude_deg: Floats, longitude_deg: Floats) -> _Stencil:
    south, east = _from_corner_deg(tile, latitude_deg, longitude_deg)
    *rows, down = _along_axis(south, tile.row_step_deg, tile.rows)
    *columns, right = _along_axis(east, tile.column_step_deg, tile.columns)
    nodes = np.column_stack([row * tile.columns + column for row in rows for column in columns])
    return _Stencil(nodes, _bilinear(down, right, tile.row_step_deg or 1.0, tile.column_step_deg or 1.0))


@lru_cache(maxsize=64)
def _rectangles(network: Network) -> Ints:
    """The cells (C, 4) that neighbouring nodes form along parallels and meridians, corners as in `_bilinear`."""
    places = {node: index for index, node in enumerate(network.nodes)}
    cells = []
    for north, west in places:
        east = min((lon for lat, lon in places if lat == north and lon > west), default=np.nan)
        south = max((lat for lat, lon in places if lon == west and lat < north), default=np.nan)
        diagonal_m = np.hypot(north - south, (east - west) * np.cos(np.radians(north))) * _DEGREE_M
        if (south, east) in places and diagonal_m <= network.reach_m:
            cells.append([places[lat, lon] for lat in (north, south) for lon in (west, east)])
    return np.array(cells, dtype=np.int64).reshape(-1, 4)


def _network_cell(network: Network, latitude_deg: Floats, longitude_deg: Floats) -> _Stencil:
    cells, count = _rectangles(network), len(latitude_deg)
    if not len(cells):
        return _Stencil(np.zeros((count, 4), dtype=np.int64), np.full((count, 3, 4), np.nan))
    (north, west), (south, east) = network.nodes_deg[cells[:, 0]].T, network.nodes_deg[cells[:, 3]].T
    down = (north - latitude_deg[:, None]) / (north - south)
    right = _wrap_deg(longitude_deg[:, None] - west) / (east - west)
    inside = np.maximum(np.abs(down - 0.5), np.abs(right - 0.5)) <= 0.5 + _ROUNDING
    cell = inside.argmax(axis=1)
    chosen, size_deg = (np.arange(count), cell), ((north - south)[cell], (east - west)[cell])
    return _Stencil(cells[cell], _bilinear(np.where(inside[chosen], down[chosen], np.nan), right[chosen], *size_deg))


def _offsets_m(area: Area, latitude_deg: Floats, longitude_deg: Floats) -> NDArray[np.complex128]:
    """From each point to each node (N, G), as east + i north."""
    latitudes, longitudes = area.nodes_deg.T
    east = _wrap_deg(longitudes - longitude_deg[:, None]) * np.cos(np.radians(latitude_deg))[:, None]
    offsets_m: NDArray[np.complex128] = (east + 1j * (latitudes - latitude_deg[:, None])) * _DEGREE_M
    return offsets_m


def _without_cell(area: Area, residuals: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """Residuals (N, G) at N points, with their slopes. Neighbours that lack the same nodes share a stencil."""
    valid = np.isfinite(residuals)
    new, again = runs(valid, latitude_deg, longitude_deg)
    nodes, weights = _scattered(area, valid[new], latitude_deg[new], longitude_deg[new])
    values: Floats = (weights[again] @ residuals[np.arange(len(again))[:, None], nodes[again], None])[..., 0]
    return values


@cache
def _triples(count: int) -> Ints:
    """Those of the nearest nodes first."""
    return np.array(sorted(combinations(range(count), 3), key=lambda triple: triple[::-1]))


def _scattered(area: Area, valid: Bools, latitude_deg: Floats, longitude_deg: Floats) -> _Stencil:
    """Three of the valid nodes (N, G): the closest triangle around the point, else one near it, else one node."""
    reach_m = (
        area.reach_m if isinstance(area, Network) else np.hypot(area.row_step_deg, area.column_step_deg) * _DEGREE_M
    )
    offsets_m = _offsets_m(area, latitude_deg, longitude_deg)
    offsets_m[~valid | (np.abs(offsets_m) > reach_m)] = np.nan
    point, near = np.arange(len(valid))[:, None], np.abs(offsets_m).argsort(axis=1, kind="stable")[:, :_CANDIDATES]
    offsets_m = offsets_m[point, near]
    nearest = _Stencil(near[:, [0, 0, 0]], np.where(np.isnan(offsets_m[:, :1, None]), np.nan, _FIRST_ALONE))
    if near.shape[1] < 3:
        return nearest
    triples = _triples(near.shape[1])
    next_m, last_m = offsets_m[:, triples[:, [1, 2, 0]]], offsets_m[:, triples[:, [2, 0, 1]]]
    areas = (next_m.conj() * last_m).imag  # each opposite its corner: barycentric coordinates
    total = areas.sum(axis=2, keepdims=True)
    total[np.abs(total) <= 1.0] = np.nan  # nodes in a line span no plane
    gain = np.abs(areas / total).sum(axis=2)  # 1 inside a triangle
    merit = (gain <= 1 + _ROUNDING).astype(int) + (gain <= _MAX_GAIN)
    best, found = (point[:, 0], merit.argmax(axis=1)), merit.any(axis=1, keepdims=True)
    side_m = (last_m[best] - next_m[best]) * _DEGREE_M
    by_longitude = -side_m.imag * np.cos(np.radians(latitude_deg))[:, None]
    weights = np.stack([areas[best], side_m.real, by_longitude], axis=1) / total[best][..., None]
    return _Stencil(
        np.where(found, near[point, triples[best[1]]], nearest.nodes),
        np.where(found[..., None], weights, nearest.weights),
    )
