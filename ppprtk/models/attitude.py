"""The body axes of a satellite that points z at the geocentre. Vectors are Earth-fixed, along the last axis."""

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import dot, unit
from ppprtk.models.geometry import cross, inertial_velocity_m_s


def _orbit_axes(position: Floats, velocity: Floats) -> tuple[Floats, Floats, Floats]:
    z = -unit(position)
    y = unit(cross(z, inertial_velocity_m_s(position, velocity)))
    return cross(y, z), y, z


def yaw_axes(position: Floats, velocity: Floats, yaw_rad: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The axes x, y and z. At zero yaw x lies along the inertial motion; yaw turns it right-handed about z."""
    x, y, z = _orbit_axes(position, velocity)
    sine, cosine = np.sin(yaw_rad)[..., None], np.cos(yaw_rad)[..., None]
    return cosine * x + sine * y, cosine * y - sine * x, z


def nominal_yaw_rad(position: Floats, velocity: Floats, sun_ecef_m: Floats) -> Floats:
    """The yaw that turns x to the Sun's side, as ANTEX assumes. Turns at noon and in eclipse are not modelled."""
    x, y, _ = _orbit_axes(position, velocity)
    return np.arctan2(dot(y, sun_ecef_m), dot(x, sun_ecef_m))
