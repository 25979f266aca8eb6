"""Dilution of precision."""

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats

_UNKNOWNS = 4
_RIDGE = 1e-9 * np.eye(_UNKNOWNS)  # keeps a hopeless geometry invertible


def dilution(sight_enu: Floats, used: Bools) -> Floats:
    """PDOP, HDOP and VDOP by epoch, from unit vectors (E, S, 3): equal weights, and one clock for all systems."""
    design = np.where(used[..., None], np.concatenate([sight_enu, np.ones((*used.shape, 1))], axis=2), 0.0)
    east, north, up, _ = np.diagonal(np.linalg.inv(design.swapaxes(1, 2) @ design + _RIDGE), axis1=1, axis2=2).T
    squares = np.column_stack([east + north + up, east + north, up])
    return np.sqrt(np.where(used.sum(axis=1, keepdims=True) >= _UNKNOWNS, squares, np.nan))
