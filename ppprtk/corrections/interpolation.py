"""Which area serves a point, and the values of its surfaces there. Angles are in degrees."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppprtk.corrections.area import Area, Network, Tile
from ppprtk.gnss.arrays import Bools, Floats, Ints, joined
from ppprtk.gnss.constants import WGS84_RADIUS_M
from ppprtk.gnss.memo import remembered

_DEGREE_M = WGS84_RADIUS_M * np.pi / 180
_ROUNDING = 1e-9  # in degrees or in weights: a point on a border is inside
_CANDIDATES = 6  # triangles are sought among so many nearest nodes
_MAX_GAIN = 3.0  # how far an extrapolating plane may magnify the errors of its nodes


class _Stencil(NamedTuple):
    """Three or four nodes and their weights for each of N points. The weights are NaN where there is no answer."""

    nodes: Ints
    weights: Floats


@remembered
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
    enclosed = np.isfinite(_network_cell(area, latitude_deg, longitude_deg).weights[:, 0])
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

    Residuals come from the four nodes of the cell around the point. Failing that they come from a plane through
    three valid nodes in reach, and failing that from the nearest one.
    """
    if not len(coefficients):
        return np.full(record.shape, np.nan)
    a = (latitude_deg - area.origin_deg[0])[:, None]
    b = _wrap_deg(longitude_deg - area.origin_deg[1])[:, None]
    c00, c01, c10, c11 = (column[record] for column in coefficients.T)
    values = np.where(record >= 0, c00 + c01 * a + (c10 + c11 * a) * b, np.nan)
    if residuals is None:
        return values
    cell = (
        _tile_cell(area, latitude_deg, longitude_deg)
        if isinstance(area, Tile)
        else _network_cell(area, latitude_deg, longitude_deg)
    )
    local: Floats = (residuals[record, cell.nodes.T[..., None]] * cell.weights.T[..., None]).sum(axis=0)
    if (lacking := np.isnan(local) & ~np.isnan(values)).any():
        epoch = np.nonzero(lacking)[0]
        local[lacking] = _without_cell(area, residuals, record[lacking], epoch, latitude_deg, longitude_deg)
    return values + local


def nodes_at(tile: Tile, values: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """Interpolate inside a cell, or inside the triangle of its three valid nodes; NaN elsewhere (SPARTN 2.0.2)."""
    cell = _tile_cell(tile, np.ravel(latitude_deg), np.ravel(longitude_deg))
    corners = values[cell.nodes]
    missing = np.isnan(corners)
    # A plane puts a missing corner at its two neighbours less the opposite corner; hand its weight on likewise.
    lost = cell.weights * missing
    weights = cell.weights - lost + lost[:, [1, 0, 3, 2]] + lost[:, [2, 3, 0, 1]] - lost[:, ::-1]
    inside = ((weights >= -_ROUNDING) & ~(missing & (weights > _ROUNDING))).all(axis=1)
    result = np.where(inside, (np.where(missing, 0, corners) * weights).sum(axis=1), np.nan)
    return result.reshape(np.shape(latitude_deg))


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


def _bilinear(down: Floats, right: Floats) -> Floats:
    """The weights of the north-west, north-east, south-west and south-east corner."""
    return joined((1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right)


def _along_axis(offset_deg: Floats, step_deg: float, count: int) -> tuple[Ints, Ints, Floats]:
    """The nodes on either side, and the fraction of the way between them."""
    steps = offset_deg / (step_deg or 1.0)
    first = np.minimum(np.fmax(steps, 0).astype(np.int64), max(count - 2, 0))
    return first, np.minimum(first + 1, count - 1), steps - first


@remembered
def _tile_cell(tile: Tile, latitude_deg: Floats, longitude_deg: Floats) -> _Stencil:
    south, east = _from_corner_deg(tile, latitude_deg, longitude_deg)
    *rows, down = _along_axis(south, tile.row_step_deg, tile.rows)
    *columns, right = _along_axis(east, tile.column_step_deg, tile.columns)
    nodes = np.column_stack([row * tile.columns + column for row in rows for column in columns])
    return _Stencil(nodes, _bilinear(down, right))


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


@remembered
def _network_cell(network: Network, latitude_deg: Floats, longitude_deg: Floats) -> _Stencil:
    cells, count = _rectangles(network), len(latitude_deg)
    if not len(cells):
        return _Stencil(np.zeros((count, 4), dtype=np.int64), np.full((count, 4), np.nan))
    (north, west), (south, east) = network.nodes_deg[cells[:, 0]].T, network.nodes_deg[cells[:, 3]].T
    down = (north - latitude_deg[:, None]) / (north - south)
    right = _wrap_deg(longitude_deg[:, None] - west) / (east - west)
    inside = np.maximum(np.abs(down - 0.5), np.abs(right - 0.5)) <= 0.5 + _ROUNDING
    chosen = np.arange(count), inside.argmax(axis=1)
    return _Stencil(cells[chosen[1]], _bilinear(np.where(inside[chosen], down[chosen], np.nan), right[chosen]))


def _offsets_m(area: Area, latitude_deg: Floats, longitude_deg: Floats) -> NDArray[np.complex128]:
    """From each point to each node (N, G), as east + i north."""
    latitudes, longitudes = area.nodes_deg.T
    east = _wrap_deg(longitudes - longitude_deg[:, None]) * np.cos(np.radians(latitude_deg))[:, None]
    offsets_m: NDArray[np.complex128] = (east + 1j * (latitudes - latitude_deg[:, None])) * _DEGREE_M
    return offsets_m


def _without_cell(
    area: Area, residuals: Floats, record: Ints, epoch: Ints, latitude_deg: Floats, longitude_deg: Floats
) -> Floats:
    """Residuals for a list of records and epochs. At one epoch, records that lack the same nodes share a stencil."""
    used, use = np.unique(record, return_inverse=True)
    patterns, pattern = np.unique(np.isfinite(residuals[used]), axis=0, return_inverse=True)
    cases, case = np.unique(epoch * len(patterns) + pattern.ravel()[use], return_inverse=True)
    at, valid = cases // len(patterns), patterns[cases % len(patterns)]
    nodes, weights = _scattered(area, valid, latitude_deg[at], longitude_deg[at])
    values: Floats = (residuals[record[:, None], nodes[case]] * weights[case]).sum(axis=1)
    return values


def _scattered(area: Area, valid: Bools, latitude_deg: Floats, longitude_deg: Floats) -> _Stencil:
    """Three of the valid nodes (N, G): the closest triangle around the point, else one near it, else one node."""
    reach_m = (
        area.reach_m if isinstance(area, Network) else np.hypot(area.row_step_deg, area.column_step_deg) * _DEGREE_M
    )
    offsets_m = _offsets_m(area, latitude_deg, longitude_deg)
    offsets_m[~valid | (np.abs(offsets_m) > reach_m)] = np.nan
    near = np.argsort(np.abs(offsets_m), axis=1, kind="stable")[:, :_CANDIDATES]
    offsets_m = np.take_along_axis(offsets_m, near, axis=1)
    nearest = _Stencil(near[:, [0, 0, 0]], np.where(np.isnan(offsets_m[:, :1]), np.nan, [1.0, 0.0, 0.0]))
    if near.shape[1] < 3:
        return nearest
    triples = np.array(sorted(combinations(range(near.shape[1]), 3), key=lambda triple: triple[::-1]))
    areas = (offsets_m[:, triples[:, [1, 2, 0]]].conj() * offsets_m[:, triples[:, [2, 0, 1]]]).imag
    total = areas.sum(axis=2, keepdims=True)
    weights = areas / np.where(np.abs(total) > 1.0, total, np.nan)  # nodes in a line span no plane
    gain = np.abs(weights).sum(axis=2)  # 1 inside a triangle
    merit = (gain <= 1 + _ROUNDING).astype(int) + (gain <= _MAX_GAIN)
    point, best, found = np.arange(len(near)), merit.argmax(axis=1), merit.any(axis=1, keepdims=True)
    return _Stencil(
        np.where(found, near[point[:, None], triples[best]], nearest.nodes),
        np.where(found, weights[point, best], nearest.weights),
    )
