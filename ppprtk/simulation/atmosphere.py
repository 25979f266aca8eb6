"""The true troposphere and ionosphere: a smooth background, and waves that travel over it. Arguments broadcast."""

from typing import NamedTuple

import numpy as np

from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import WGS84_RADIUS_M
from ppprtk.models.ionosphere import harmonic_tecu, pierce_point
from ppprtk.models.troposphere import niell, standard_zenith_m
from ppprtk.simulation.chance import Chance
from ppprtk.simulation.scenario import Scenario

_SHELL_M = 380e3
_SCALE_HEIGHTS_M = (8_300.0, 2_300.0)
_GRADIENT_M = 0.0004
_DISTURBANCE_TECU = {"open": 0.15, "urban": 0.4, "canopy": 0.15}

# By [degree, order], Sun-fixed: near Tokyo about 30 TECU in the afternoon and 6 before dawn.
_BACKGROUND_TECU = np.array([[18.0, 0, 0], [0, 8.5, 0], [-4.5, 0, 1.0]])


class Sight(NamedTuple):
    """Satellites from a place. The place's arrays have a last axis of one."""

    latitude_rad: Floats
    longitude_rad: Floats
    height_m: Floats
    direction_enu: Floats
    azimuth_rad: Floats
    elevation_rad: Floats


def sight(receiver_ecef_m: Floats, sats_ecef_m: Floats) -> Sight:
    """From places (..., 3) to satellites (..., S, 3)."""
    latitude_rad, longitude_rad, height_m = frames.to_geodetic(receiver_ecef_m)
    towards = frames.unit(sats_ecef_m - receiver_ecef_m[..., None, :])
    direction_enu = towards @ frames.enu_axes(latitude_rad, longitude_rad).swapaxes(-1, -2)
    place = (part[..., None] for part in (latitude_rad, longitude_rad, height_m))
    return Sight._make((*place, direction_enu, *frames.azimuth_elevation_rad(direction_enu)))


class _Waves:
    """Four plane waves in random directions, with a given RMS in all."""

    def __init__(self, name: str, chance: Chance, rms: float, lengths_m: tuple[float, float], speed_m_s: float) -> None:
        length, course, self._phase = chance.uniform(name, np.arange(3)[:, None], range(4))
        self._number_rad_m = 2 * np.pi / np.interp((np.arange(4) + length) / 4, (0, 1), lengths_m)
        self._north_east = WGS84_RADIUS_M * np.array([np.cos(2 * np.pi * course), 0.8 * np.sin(2 * np.pi * course)])
        self._rms, self._speed_m_s = rms, speed_m_s

    def at(self, time_s: Floats, latitude_rad: Floats, longitude_rad: Floats) -> Floats:
        longitude_rad = longitude_rad % (2 * np.pi)  # no seam in the Pacific
        total = np.zeros(1)
        for number, north, east, phase in zip(self._number_rad_m, *self._north_east, self._phase, strict=True):
            ahead_m = north * latitude_rad + east * longitude_rad - self._speed_m_s * time_s
            total = total + np.sin(number * ahead_m + 2 * np.pi * phase)
        return self._rms / 2**0.5 * total

    def missed(self, spacing_m: float) -> float:
        """The RMS that interpolation misses halfway between nodes so far apart."""
        shares = 1 - np.cos(np.minimum(self._number_rad_m * spacing_m, np.pi) / 2)
        return self._rms * float(np.sqrt(np.mean(shares**2)))


class Atmosphere:
    def __init__(self, scenario: Scenario, chance: Chance) -> None:
        self._scenario, self._chance = scenario, chance
        self.background_tecu = _BACKGROUND_TECU * (0.7 + 0.6 * chance.uniform("solar activity")[0])
        """The cosine coefficients of the vertical content without its waves."""
        self._swell = _Waves("ionospheric swell", chance, 1.5, (3000e3, 8000e3), 200.0)
        self.disturbances = _Waves("disturbances", chance, _DISTURBANCE_TECU[scenario.environment], (200e3, 600e3), 150)
        self._pressure = _Waves("pressure", chance, 0.012, (3000e3, 6000e3), 10.0)
        self._fronts = _Waves("fronts", chance, 0.025, (600e3, 2000e3), 12.0)
        self.vapour = _Waves("vapour", chance, 0.004, (30e3, 200e3), 10.0)

    def slant_tecu(self, time_ns: Ints, seen: Sight) -> tuple[Floats, Floats]:
        """The electron content, and its ratio to the vertical."""
        latitude_rad, longitude_rad, slant = pierce_point(*seen[:3], seen.azimuth_rad, seen.elevation_rad, _SHELL_M)
        at = self._scenario.elapsed_s(time_ns), latitude_rad, longitude_rad
        smooth_tecu = harmonic_tecu(self.background_tecu, 0 * self.background_tecu, time_ns, *at[1:])
        return slant * np.maximum(smooth_tecu + self._swell.at(*at) + self.disturbances.at(*at), 0), slant

    def zenith_m(self, time_ns: Ints, latitude_rad: Floats, longitude_rad: Floats) -> tuple[Floats, Floats]:
        """Hydrostatic and wet, at ellipsoidal height 0."""
        at = self._scenario.elapsed_s(time_ns), latitude_rad, longitude_rad
        hydrostatic_m, wet_m = standard_zenith_m(time_ns, latitude_rad, np.zeros(1))
        return hydrostatic_m + self._pressure.at(*at), wet_m + self._fronts.at(*at) + self.vapour.at(*at)

    def troposphere_m(self, time_ns: Ints, seen: Sight) -> Floats:
        """Slant delays at times (E, 1), with a tilt (IERS Conventions 2010, equation 9.12) that no service sends."""
        zenith_m = self.zenith_m(time_ns, seen.latitude_rad, seen.longitude_rad)
        mappings = niell(time_ns, seen.latitude_rad, seen.height_m, seen.elevation_rad)
        hydrostatic_m, wet_m = (
            delay_m * np.exp(-seen.height_m / scale_m) * mapping
            for delay_m, scale_m, mapping in zip(zenith_m, _SCALE_HEIGHTS_M, mappings, strict=True)
        )
        tilt_m = _GRADIENT_M * self._chance.wander("tilt", self._scenario.elapsed_s(time_ns[:, 0]) / 3600, (0, 1))
        up = seen.direction_enu[..., 2]
        leaning_m = frames.dot(seen.direction_enu[..., :2], tilt_m[:, None]) / (up * up + 0.0032)
        delay_m: Floats = hydrostatic_m + wet_m + leaning_m
        return delay_m
