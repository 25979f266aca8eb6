"""Where the receiver is. A drive is one random stretch of road, repeated end to end."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.constants import WGS84_RADIUS_M
from ppprtk.gnss.frames import from_geodetic
from ppprtk.simulation.chance import Chance
from ppprtk.simulation.scenario import Motion

_STEP_S = 0.05
_HEIGHT_M = 55.0
_ACCELERATION_M_S2 = 1.4
_CORNER_M_S, _CORNER_S = 4.0, 5.0
_CORNERS_DEG = (90, -90, 90, 90, -90, 90)  # half a turn in all, so that two stretches close a lap

_Step = tuple[float, float, float]
"""Seconds, the speed at their end, and the turn to the right in degrees."""


class Pose(NamedTuple):
    position_ecef_m: Floats
    heading_rad: Floats
    """Clockwise from north, without wrapping."""
    driven_m: Floats


def _town(chance: Chance) -> Iterator[_Step]:
    """Streets between corners, with traffic lights at half of them."""
    for street, corner_deg in enumerate(_CORNERS_DEG):
        speed, length, wait, bend = chance.uniform("street", street, range(4)).tolist()
        speed_m_s = 9 + 7 * speed
        ramp_s = speed_m_s / _ACCELERATION_M_S2
        yield from ((ramp_s, speed_m_s, 0), (5 + 12 * length, speed_m_s, 30 * bend - 15))
        yield from ((5 + 12 * length, speed_m_s, 15 - 30 * bend), (ramp_s, _CORNER_M_S, 0))
        if street % 2:
            yield from ((3, 0, 0), (5 + 20 * wait, 0, 0), (3, _CORNER_M_S, 0))
        yield _CORNER_S, _CORNER_M_S, corner_deg


def _lanes() -> Iterator[_Step]:
    """A mapping flight: out along one lane, and back along the next."""
    for turn_deg in (180, -180):
        yield from ((3, 8, 0), (14, 8, 0), (3, 4, 0), (8, 4, turn_deg))


def _steps(motion: Motion, chance: Chance) -> list[_Step]:
    if motion == "flight":
        return list(_lanes())
    if motion == "drive":
        return list(_town(chance))
    return [(20, 24, 10), (40, 20, -20), (20, 22, 10)] if motion == "departure" else [(1, 0, 0)]


class Trajectory:
    """Times are seconds since the start."""

    def __init__(self, motion: Motion, start_deg: tuple[float, float], chance: Chance) -> None:
        self._start_rad = np.radians(start_deg)
        seconds, speeds_m_s, turns_deg = np.array(_steps(motion, chance), dtype=float).T
        ends_s = np.append(0, seconds.cumsum())
        self._time_s = np.linspace(0, ends_s[-1], round(ends_s[-1] / _STEP_S) + 1)
        first_deg = 270.0 if motion == "departure" else 360 * chance.uniform("heading")[0]
        self._heading_rad = np.radians(first_deg + np.interp(self._time_s, ends_s, np.append(0, turns_deg.cumsum())))
        steps_m = np.interp(self._time_s[1:], ends_s, np.append(speeds_m_s[-1], speeds_m_s)) * np.diff(self._time_s)
        self._driven_m = np.append(0, steps_m.cumsum())
        self._place_m = np.append(0, (steps_m * np.exp(1j * self._heading_rad[1:])).cumsum())  # north + i east
        self._laps = motion == "drive"

    def pose(self, time_s: Floats) -> Pose:
        done, into_s = np.divmod(time_s, self._time_s[-1])
        place_m, heading_rad, driven_m = (
            np.interp(into_s, self._time_s, table) for table in (self._place_m, self._heading_rad, self._driven_m)
        )
        if self._laps:
            place_m, heading_rad = np.where(done % 2, self._place_m[-1] - place_m, place_m), heading_rad + np.pi * done
        else:
            place_m = place_m + done * self._place_m[-1]
        latitude_rad = self._start_rad[0] + place_m.real / WGS84_RADIUS_M
        longitude_rad = self._start_rad[1] + place_m.imag / (WGS84_RADIUS_M * np.cos(self._start_rad[0]))
        height_m = _HEIGHT_M + 4 * np.sin(place_m.real / 300) + 3 * np.sin(place_m.imag / 200)
        return Pose(
            from_geodetic(latitude_rad, longitude_rad, height_m), heading_rad, driven_m + done * self._driven_m[-1]
        )

    def velocity_ecef_m_s(self, time_s: Floats) -> Floats:
        before_m, after_m = (self.pose(time_s + shift_s).position_ecef_m for shift_s in (-_STEP_S, _STEP_S))
        return (after_m - before_m) / (2 * _STEP_S)
