"""The signals as they would reach the antenna with nothing in their way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.ephemeris.store import SatelliteStates
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import EARTH_ROTATION_RAD_S, LIGHT_M_S
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import nominal_yaw_rad, yaw_axes
from ppprtk.models.geometry import shapiro_m
from ppprtk.models.tides import permanent_tide_enu_m, solid_tide_enu_m
from ppprtk.models.windup import windup_cycles
from ppprtk.simulation.atmosphere import Sight, sight
from ppprtk.simulation.trajectory import Pose
from ppprtk.simulation.world import World

_NEARER_M = 4e6  # than its orbit's radius, a satellite in view


class Rays(NamedTuple):
    """By (epoch, satellite)."""

    pose: Pose
    seen: Sight
    path_m: Floats
    """All that codes and phases of every band share, both clocks included."""
    rate_m_s: Floats
    slant_tecu: Floats
    windup_cycles: Floats
    """Wrapped, and for an antenna that faces north."""


def trace(world: World, sats: Sequence[str], time_ns: Ints) -> Rays:
    """`time_ns` are readings of the receiver's clock."""
    reading_s = world.scenario.elapsed_s(time_ns)
    clock_s, later_s = (_receiver_clock_s(world, reading_s + shift_s) for shift_s in (0.0, 0.01))
    time_s = reading_s - clock_s[:, 0]
    pose, (sun_m, moon_m) = world.trajectory.pose(time_s), sun_moon_ecef_m(time_ns)
    latitude_rad, longitude_rad, _ = frames.to_geodetic(pose.position_ecef_m)
    axes = frames.enu_axes(latitude_rad, longitude_rad)
    tide_m = solid_tide_enu_m(time_ns, pose.position_ecef_m, sun_m, moon_m)
    if world.service.conventions.removes_permanent_tide:
        tide_m += permanent_tide_enu_m(latitude_rad)
    antenna_m = pose.position_ecef_m + frames.from_enu(tide_m, axes)
    sent = _at_transmission(world, sats, time_s, antenna_m)
    seen, towards_m = sight(antenna_m, sent.position_m), sent.position_m - antenna_m[:, None]
    towards = frames.unit(towards_m)
    path_m = frames.norm(towards_m) + LIGHT_M_S * (clock_s - sent.clock_s)
    path_m += shapiro_m(sent.position_m, antenna_m[:, None]) + world.atmosphere.troposphere_m(time_ns[:, None], seen)
    rate_m_s = frames.dot(towards, sent.velocity_m_s - world.trajectory.velocity_ecef_m_s(time_s)[:, None])
    rate_m_s += LIGHT_M_S * ((later_s - clock_s) / 0.01 - sent.drift_s_s)
    motion = sent.position_m, sent.velocity_m_s
    yaw_rad = 0.0 if world.service.conventions.yaw == "zero" else nominal_yaw_rad(*motion, sun_m[:, None])
    windup = windup_cycles(*yaw_axes(*motion, yaw_rad)[:2], towards, axes[:, None])
    return Rays(pose, seen, path_m, rate_m_s, world.atmosphere.slant_tecu(time_ns[:, None], seen)[0], windup)


def _receiver_clock_s(world: World, time_s: Floats) -> Floats:
    """A loosely steered crystal, (E, 1)."""
    wander = world.chance.wander
    return 3e-5 * wander("receiver clock", time_s / 1000) + 5e-9 * wander("receiver jitter", time_s / 10)


def _at_transmission(world: World, sats: Sequence[str], time_s: Floats, antenna_m: Floats) -> SatelliteStates:
    """The light-time equation, in the Earth-fixed frame of the moment of reception."""
    guess_s = np.array([world.constellation.elements[sat].sqrt_a ** 2 - _NEARER_M for sat in sats]) / LIGHT_M_S
    states, flight_s = world.constellation.states(sats, time_s, guess_s), guess_s
    for _ in range(3):
        later_s = guess_s - flight_s
        position_m = _turned(states.position_m + states.velocity_m_s * later_s[..., None], flight_s)
        flight_s = frames.norm(position_m - antenna_m[:, None]) / LIGHT_M_S
    return states._replace(position_m=position_m, velocity_m_s=_turned(states.velocity_m_s, flight_s))


def _turned(vectors: Floats, after_s: Floats) -> Floats:
    x, y, z = np.moveaxis(vectors, -1, 0)
    sine, cosine = np.sin(EARTH_ROTATION_RAD_S * after_s), np.cos(EARTH_ROTATION_RAD_S * after_s)
    return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)
