"""Satellites as they are seen from a position."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import entry
from ppprtk.corrections.atmosphere import Place
from ppprtk.engine.scalar_models import enu_components, geodetic
from ppprtk.gnss.arrays import Floats

_LOWEST_SINE = 0.05


class View(NamedTuple):
    """By (epoch, satellite)."""

    place: Place
    axes: Floats
    """(E, 3, 3): east, north and up."""
    sight_ecef: Floats
    """Unit vectors towards the satellites."""
    sight_enu: Floats
    range_m: Floats
    azimuth_rad: Floats
    elevation_rad: Floats
    sine: Floats
    """Of the elevation, for weights and rough mappings: kept from zero."""


def view(position_ecef_m: Floats, satellites_ecef_m: Floats) -> View:
    epochs, sats, _ = shape = satellites_ecef_m.shape
    place, by_satellite = Place(np.empty(epochs), np.empty(epochs), np.empty(epochs)), np.empty((4, epochs, sats))
    seen = View(place, np.empty((epochs, 3, 3)), np.empty(shape), np.empty(shape), *by_satellite)
    _look(position_ecef_m, satellites_ecef_m, seen)
    return seen


@entry
def _look(position_m: Floats, satellites_m: Floats, seen: View) -> None:
    for e in range(len(position_m)):
        here_m, axes = position_m[e], seen.axes[e]
        latitude, longitude, seen.place.height_m[e] = geodetic(here_m[0], here_m[1], here_m[2])
        seen.place.latitude_rad[e], seen.place.longitude_rad[e] = latitude, longitude
        components = enu_components(latitude, longitude)
        for n in range(9):
            axes[n // 3, n % 3] = components[n]
        for s in range(satellites_m.shape[1]):
            there_m, sight, local = satellites_m[e, s], seen.sight_ecef[e, s], seen.sight_enu[e, s]
            x, y, z = there_m[0] - here_m[0], there_m[1] - here_m[1], there_m[2] - here_m[2]
            range_m = seen.range_m[e, s] = math.sqrt(x * x + y * y + z * z)
            sight[0], sight[1], sight[2] = x / range_m, y / range_m, z / range_m
            for axis in range(3):
                local[axis] = (axes[axis, 0] * x + axes[axis, 1] * y + axes[axis, 2] * z) / range_m
            azimuth, up = math.atan2(local[0], local[1]), local[2]
            seen.azimuth_rad[e, s] = azimuth + 2 * math.pi * (azimuth < 0)
            seen.elevation_rad[e, s] = math.atan2(up, math.sqrt(local[0] * local[0] + local[1] * local[1]))
            seen.sine[e, s] = _LOWEST_SINE if up < _LOWEST_SINE else up
