"""Earth-fixed, geodetic and local coordinates on WGS 84. Vectors lie along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from ppprtk.gnss.arrays import Floats, joined
from ppprtk.gnss.constants import WGS84_FLATTENING, WGS84_RADIUS_M

_E2 = WGS84_FLATTENING * (2 - WGS84_FLATTENING)
_POLAR_RADIUS_M = WGS84_RADIUS_M * (1 - WGS84_FLATTENING)


def dot(a: Floats, b: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", a, b)
    return product


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / norm(vectors)[..., None]


def to_geodetic(position_ecef_m: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in radians, and ellipsoidal height in metres (Bowring 1976, one step)."""
    position_m = np.asarray(position_ecef_m, dtype=float)
    return geodetic(position_m[..., 0], position_m[..., 1], position_m[..., 2])


def geodetic(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """As `to_geodetic`, from the coordinates apart."""
    axial_m = np.sqrt(x * x + y * y)
    reduced = np.arctan2(z * WGS84_RADIUS_M, axial_m * _POLAR_RADIUS_M)
    latitude = np.arctan2(
        z + _E2 / (1 - _E2) * _POLAR_RADIUS_M * np.sin(reduced) ** 3,
        axial_m - _E2 * WGS84_RADIUS_M * np.cos(reduced) ** 3,
    )
    sine = np.sin(latitude)
    height_m = axial_m * np.cos(latitude) + z * sine - WGS84_RADIUS_M * np.sqrt(1 - _E2 * sine**2)
    return latitude, np.arctan2(y, x), height_m


def from_geodetic(latitude_rad: ArrayLike, longitude_rad: ArrayLike, height_m: ArrayLike) -> Floats:
    sine = np.sin(latitude_rad)
    normal_m = WGS84_RADIUS_M / np.sqrt(1 - _E2 * sine**2)
    axial_m = (normal_m + height_m) * np.cos(latitude_rad)
    polar_m = (normal_m * (1 - _E2) + height_m) * sine
    parts = np.broadcast_arrays(axial_m * np.cos(longitude_rad), axial_m * np.sin(longitude_rad), polar_m)
    return np.stack(parts, axis=-1)


def enu_axes(latitude_rad: ArrayLike, longitude_rad: ArrayLike) -> Floats:
    """Matrices (..., 3, 3) whose rows are east, north and up in ECEF: they turn ECEF vectors into local ones."""
    components = enu_components(latitude_rad, longitude_rad)
    return joined(*components).reshape(*np.shape(components[0]), 3, 3)


def enu_components(latitude_rad: ArrayLike, longitude_rad: ArrayLike) -> tuple[Floats, ...]:
    """The nine elements of `enu_axes`, row by row."""
    sin_lat, cos_lat = np.sin(latitude_rad), np.cos(latitude_rad)
    sin_lon, cos_lon = np.sin(longitude_rad), np.cos(longitude_rad)
    return (
        -sin_lon, cos_lon, 0 * sin_lon,
        -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat,
        cos_lat * cos_lon, cos_lat * sin_lon, sin_lat,
    )  # fmt: skip


def to_enu(vector_ecef: Floats, axes: Floats) -> Floats:
    local: Floats = np.einsum("...ij,...j->...i", axes, vector_ecef)
    return local


def from_enu(vector_enu: Floats, axes: Floats) -> Floats:
    fixed: Floats = np.einsum("...ij,...i->...j", axes, vector_enu)
    return fixed


def azimuth_elevation_rad(direction_enu: Floats) -> tuple[Floats, Floats]:
    """Azimuth, clockwise from north in [0, 2 pi), and elevation of unit vectors."""
    east, north, up = direction_enu[..., 0], direction_enu[..., 1], direction_enu[..., 2]
    return np.arctan2(east, north) % (2 * np.pi), np.arcsin(np.minimum(np.maximum(up, -1), 1))
