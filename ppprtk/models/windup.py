"""Carrier phase wind-up of a right-hand circularly polarised signal (Wu and others, 1993)."""

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import dot
from ppprtk.models.geometry import cross


def windup_cycles(sat_x: Floats, sat_y: Floats, line_of_sight_ecef: Floats, enu_axes: Floats) -> Floats:
    """The turn to add to the modelled phase, in [-0.5, 0.5), for a level antenna with dipoles north and west.

    The line of sight is a unit vector from the receiver to the satellite.
    """
    sight, east, north = line_of_sight_ecef, enu_axes[..., 0, :], enu_axes[..., 1, :]
    sent = sat_x - sight * dot(sight, sat_x)[..., None] + cross(sight, sat_y)
    received = north + cross(sight, east)  # its part along the line of sight drops out of both products
    cycles: Floats = np.arctan2(dot(sight, cross(received, sent)), dot(sent, received)) / (2 * np.pi)
    return cycles - (cycles >= 0.5)
