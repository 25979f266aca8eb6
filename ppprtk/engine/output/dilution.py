"""Dilution of precision."""

import math

import numpy as np

from ppprtk.compiling import entry
from ppprtk.engine.single_point.least_squares import invert
from ppprtk.gnss.arrays import Bools, Floats

_UNKNOWNS = 4
_RIDGE = 1e-9  # keeps a hopeless geometry invertible


@entry
def set_dilution(sight_enu: Floats, used: Bools, dop: Floats) -> None:
    """PDOP, HDOP and VDOP by epoch, from unit vectors (E, S, 3): equal weights, and one clock for all systems."""
    normal = np.empty((_UNKNOWNS, _UNKNOWNS))
    for e in range(len(used)):
        for i in range(_UNKNOWNS):
            for j in range(_UNKNOWNS):
                total = _RIDGE * (i == j)
                for s in range(used.shape[1]):
                    if used[e, s]:
                        total += (sight_enu[e, s, i] if i < 3 else 1.0) * (sight_enu[e, s, j] if j < 3 else 1.0)
                normal[i, j] = total
        enough = normal[3, 3] >= _UNKNOWNS
        invert(normal)
        level, up = (normal[0, 0] + normal[1, 1], normal[2, 2]) if enough else (math.nan, math.nan)
        dop[e, 0], dop[e, 1], dop[e, 2] = np.sqrt(level + up), np.sqrt(level), np.sqrt(up)
