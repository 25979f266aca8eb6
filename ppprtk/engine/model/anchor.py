"""A point near the receiver that seldom changes. What depends little on the place is evaluated only there."""

import math

import numpy as np

from ppprtk.compiling import entry
from ppprtk.corrections.atmosphere import Vicinity
from ppprtk.engine.scalar_models import geodetic
from ppprtk.gnss.arrays import Floats

_REACH_M = 500.0  # over which no tide, antenna pattern or orbit correction changes a range by 0.1 mm


class Anchor:
    """It is dropped at the first position, and again wherever the receiver gets out of its reach."""

    def __init__(self) -> None:
        self._ecef_m, self._deg = np.full(3, np.nan), np.full(2, np.nan)

    def follow(self, position_ecef_m: Floats) -> Vicinity:
        """It also holds through epochs without a position."""
        epochs = len(position_ecef_m)
        near = Vicinity(np.empty((epochs, 3)), np.empty((epochs, 2)), np.empty((epochs, 3, 1)))
        _follow(position_ecef_m, _REACH_M, self._ecef_m, self._deg, near)
        return near


@entry
def _follow(position_m: Floats, reach_m: float, anchor_m: Floats, anchor_deg: Floats, near: Vicinity) -> None:
    for e in range(len(position_m)):
        x, y, z = position_m[e, 0], position_m[e, 1], position_m[e, 2]
        latitude_rad, longitude_rad, _ = geodetic(x, y, z)
        latitude_deg, longitude_deg = math.degrees(latitude_rad), math.degrees(longitude_rad)
        apart_m2 = (x - anchor_m[0]) ** 2 + (y - anchor_m[1]) ** 2 + (z - anchor_m[2]) ** 2
        if math.isfinite(x) and not apart_m2 < reach_m**2:
            anchor_m[0], anchor_m[1], anchor_m[2] = x, y, z
            anchor_deg[0], anchor_deg[1] = latitude_deg, longitude_deg
        for axis in range(3):
            near.anchor_ecef_m[e, axis] = anchor_m[axis]
        near.anchor_deg[e, 0], near.anchor_deg[e, 1] = anchor_deg[0], anchor_deg[1]
        near.from_anchor[e, 0, 0], near.from_anchor[e, 1, 0] = 1.0, latitude_deg - anchor_deg[0]
        near.from_anchor[e, 2, 0] = (longitude_deg - anchor_deg[1] + 180) % 360 - 180
