"""The body axes of a satellite that points z at the geocentre. Vectors are Earth-fixed, along the last axis."""

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats
from ppprtk.gnss.frames import dot, unit
from ppprtk.models.geometry import cross, inertial_velocity_m_s, is_geostationary

# Blocks by the start of their ANTEX names. Angles are of the Sun over the orbit's plane, and along the orbit.
_TURN_SUN_RAD = {"BLOCK IIR": np.radians(2.5), "BLOCK III": np.radians(5.8), "GLONASS": np.radians(2.1)}
_USUAL_TURN_SUN_RAD = np.radians(4.5)  # Block IIF 4.4, Galileo 4.1, BeiDou-3 3.0
_TURN_RAD = np.radians([-10.0, 15.0])  # Galileo and Block III begin early; Block IIF ends last
_ORBIT_NORMAL_SUN_RAD = {"BEIDOU-2": np.radians(4.5), "QZSS ": np.radians(20.5)}
_BLIND_IN_SHADOW, _SHADOW_RAD = ("BLOCK IIA ", "BLOCK II ", "BLOCK IIF", "GLONASS"), np.radians(14.5)
_RECOVERY_RAD = {"BLOCK IIA ": np.radians(15.0), "BLOCK II ": np.radians(15.0)}


def orbit_axes(position: Floats, velocity: Floats) -> tuple[Floats, Floats, Floats]:
    """The body axes at zero yaw."""
    z = -unit(position)
    y = unit(cross(z, inertial_velocity_m_s(position, velocity)))
    return cross(y, z), y, z


def yaw_axes(position: Floats, velocity: Floats, yaw_rad: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The axes x, y and z. At zero yaw x lies along the inertial motion; yaw turns it right-handed about z."""
    x, y, z = orbit_axes(position, velocity)
    sine, cosine = np.sin(yaw_rad)[..., None], np.cos(yaw_rad)[..., None]
    return cosine * x + sine * y, cosine * y - sine * x, z


def nominal_yaw_rad(position: Floats, velocity: Floats, sun_ecef_m: Floats) -> Floats:
    """The yaw that turns x to the Sun's side, as ANTEX assumes."""
    x, y, _ = orbit_axes(position, velocity)
    return np.arctan2(dot(y, sun_ecef_m), dot(x, sun_ecef_m))


def manoeuvring(block: str, position: Floats, velocity: Floats, sun_ecef_m: Floats) -> Bools:
    """Where a satellite may be off its nominal yaw (Kouba 2009; Dilssner 2010; Montenbruck and others 2015).

    With the Sun near the orbit's plane, the turns at noon and midnight are too fast for it. Some blocks also lose
    the Sun in the Earth's shadow, and some hold a zero yaw for the whole season. Geostationary ones always do.
    """

    def of_block(table: dict[str, float], usual: float = 0.0) -> float:
        return next((value for name, value in table.items() if f"{block} ".startswith(name)), usual)

    ahead, aside, beneath = (dot(axis, unit(sun_ecef_m)) for axis in orbit_axes(position, velocity))
    sun_rad, past_midnight_rad = np.abs(np.arcsin(aside)), np.arctan2(ahead, beneath)
    past_turn_rad = (past_midnight_rad + np.pi / 2) % np.pi - np.pi / 2
    turning = (_TURN_RAD[0] < past_turn_rad) & (past_turn_rad < _TURN_RAD[1])
    off = turning & (sun_rad < of_block(_TURN_SUN_RAD, _USUAL_TURN_SUN_RAD))
    off |= sun_rad < of_block(_ORBIT_NORMAL_SUN_RAD)
    if f"{block} ".startswith(_BLIND_IN_SHADOW):
        lingering_rad = past_midnight_rad - np.clip(past_midnight_rad, 0, of_block(_RECOVERY_RAD))
        off |= np.cos(sun_rad) * np.cos(lingering_rad) > np.cos(_SHADOW_RAD)
    return np.where(is_geostationary(position, velocity), False, off)
