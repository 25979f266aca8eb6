"""Small terms of the range, and orbit offsets. Vectors lie along the last axis; leading axes broadcast."""

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, joined
from ppprtk.gnss.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, LIGHT_M_S
from ppprtk.gnss.frames import norm, unit

_GEOSTATIONARY_INCLINATION_RAD = np.radians(15.0)  # navigation satellites have under 9 degrees, or over 27


def cross(a: Floats, b: Floats) -> Floats:
    """The vector product, without the copies that numpy's own makes."""
    ax, ay, az, bx, by, bz = a[..., 0], a[..., 1], a[..., 2], b[..., 0], b[..., 1], b[..., 2]
    return joined(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def sagnac_m(sat_ecef_m: Floats, receiver_ecef_m: Floats) -> Floats:
    """What the Earth's turn during the signal's flight adds to the distance, each end being in its own time's frame."""
    area_m2 = sat_ecef_m[..., 0] * receiver_ecef_m[..., 1] - sat_ecef_m[..., 1] * receiver_ecef_m[..., 0]
    return EARTH_ROTATION_RAD_S / LIGHT_M_S * area_m2


def shapiro_m(sat_ecef_m: Floats, receiver_ecef_m: Floats) -> Floats:
    """The delay in the Earth's gravity (IERS Conventions 2010, equation 11.17); NaN through the geocentre."""
    radii_m, distance_m = norm(sat_ecef_m) + norm(receiver_ecef_m), norm(sat_ecef_m - receiver_ecef_m)
    detour_m = np.where(radii_m > distance_m, radii_m - distance_m, np.nan)
    return 2 * EARTH_GM_M3_S2 / LIGHT_M_S**2 * np.log((radii_m + distance_m) / detour_m)


def inertial_velocity_m_s(position_ecef_m: Floats, velocity_ecef_m_s: Floats) -> Floats:
    """In the frame that lies parallel to the Earth-fixed one at this moment, but does not turn."""
    inertial = np.array(velocity_ecef_m_s, dtype=float)
    inertial[..., 0] -= EARTH_ROTATION_RAD_S * position_ecef_m[..., 1]
    inertial[..., 1] += EARTH_ROTATION_RAD_S * position_ecef_m[..., 0]
    return inertial


def is_geostationary(position_ecef_m: Floats, velocity_ecef_m_s: Floats) -> Bools:
    """Told by the orbit's plane, since an inclined geosynchronous satellite too is slow over the ground at times."""
    normal = unit(cross(position_ecef_m, inertial_velocity_m_s(position_ecef_m, velocity_ecef_m_s)))
    equatorial: Bools = normal[..., 2] > np.cos(_GEOSTATIONARY_INCLINATION_RAD)
    return equatorial


def orbit_offset_ecef_m(position: Floats, velocity: Floats, offset_rac_m: Floats, radial_first: bool = False) -> Floats:
    """A radial, along and cross offset in Earth-fixed axes (IGS SSR 1.00, 4.1; IS-QZSS-L6-001, 5.5.2.2).

    The axes come from the Earth-fixed velocity; only those of a geostationary satellite from the inertial one.
    With `radial_first` the radial axis is the true radius, and the along-track one gives way.
    """
    if (still := is_geostationary(position, velocity)).any():
        velocity = np.where(still[..., None], inertial_velocity_m_s(position, velocity), velocity)
    across = unit(cross(position, velocity))
    along = cross(across, unit(position)) if radial_first else unit(velocity)
    radial = cross(along, across)
    return radial * offset_rac_m[..., :1] + along * offset_rac_m[..., 1:2] + across * offset_rac_m[..., 2:]
