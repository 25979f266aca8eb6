"""What the phase centres of receiver and satellite antennas add to a range (ANTEX 1.4)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints, joined
from ppprtk.gnss.frames import dot
from ppprtk.gnss.signals import frequency_hz
from ppprtk.observations.block import Channel, Station


class Pattern(NamedTuple):
    """The calibration of one frequency."""

    offset_m: Floats
    """A receiver's north, east and up; a satellite's x, y and z."""
    variation_m: Floats
    """At each of the antenna's angles, whatever the azimuth."""
    by_azimuth_m: Floats | None = None
    """Rows of the same, in equal steps of azimuth from 0 to 360 degrees inclusive."""


@dataclass(frozen=True, eq=False)
class Antenna:
    name: str
    """Type and radome with one blank between them, or a satellite's block."""
    angles_rad: Floats
    """Zenith angles, or a satellite's nadir angles, in equal steps."""
    patterns: dict[tuple[str, str], Pattern]
    """By system and band."""

    def pattern(self, system: str, band: str) -> Pattern:
        """The band's own calibration, or else the one nearest in frequency."""
        wanted_hz = frequency_hz(system, band, 0)

        def distance(key: tuple[str, str]) -> tuple[float, bool]:
            apart_hz = abs(frequency_hz(*key, 0) - wanted_hz)
            return math.inf if math.isnan(apart_hz) else apart_hz, key[0] != system

        return self.patterns.get((system, band[0])) or self.patterns[min(self.patterns, key=distance)]


def receiver_antenna_m(
    antenna: Antenna, system: str, band: str, direction_enu: Floats, azimuth_rad: Floats, elevation_rad: Floats
) -> Floats:
    """Offset and variation of a level antenna that faces north, to add to the range from its reference point."""
    pattern, zenith_rad = antenna.pattern(system, band), np.pi / 2 - elevation_rad
    if pattern.by_azimuth_m is None:
        variation_m = np.interp(zenith_rad, antenna.angles_rad, pattern.variation_m)
    else:
        grid_m = pattern.by_azimuth_m
        row, down = _place(azimuth_rad / (2 * np.pi) % 1, grid_m.shape[0])
        column, right = _place((zenith_rad - antenna.angles_rad[0]) / np.ptp(antenna.angles_rad), grid_m.shape[1])
        first, second = (grid_m[r, column] * (1 - right) + grid_m[r, column + 1] * right for r in (row, row + 1))
        variation_m = first * (1 - down) + second * down
    total_m: Floats = variation_m - dot(direction_enu, pattern.offset_m[[1, 0, 2]])
    return total_m


def channel_antenna_m(
    antenna: Antenna,
    station: Station,
    channels: tuple[Channel, ...],
    column: Ints,
    azimuth_rad: Floats,
    elevation_rad: Floats,
) -> Floats:
    """By (epoch, channel), for the antenna as the station has it. `column` is each channel's satellite."""
    azimuth_rad = azimuth_rad - math.radians(station.antenna_azimuth_deg)
    level = np.cos(elevation_rad)
    direction = joined(np.sin(azimuth_rad) * level, np.cos(azimuth_rad) * level, np.sin(elevation_rad))
    patterns, pattern = _patterns(antenna, channels, station.antenna_corrected)
    terms_m = [receiver_antenna_m(antenna, *own, direction, azimuth_rad, elevation_rad) for own in patterns]
    term_m: Floats = np.stack([*terms_m, np.zeros(azimuth_rad.shape)], axis=1)[:, pattern, column]
    return term_m


@lru_cache(maxsize=8)
def _patterns(antenna: Antenna, channels: tuple[Channel, ...], left_out: str) -> tuple[list[tuple[str, str]], Ints]:
    """Most bands borrow one of two calibrations. A system and band for each, and each channel's; -1 if left out."""
    bands = [(sat[0], signal[0]) for sat, signal in channels]
    calibration = {band: id(antenna.pattern(*band)) for band in sorted(set(bands)) if band[0] not in left_out}
    borrower = {own: band for band, own in calibration.items()}
    place = {band: list(borrower).index(own) for band, own in calibration.items()}
    return list(borrower.values()), np.array([place.get(band, -1) for band in bands], dtype=np.int64)


def _place(fraction: Floats, count: int) -> tuple[Ints, Floats]:
    """The node before a fraction of an axis, and the way from there to the next. The ends hold beyond them."""
    steps = np.clip(fraction, 0, 1) * (count - 1)
    node = np.fmin(steps, count - 2).astype(np.int64)
    return node, steps - node


def satellite_offset_m(antenna: Antenna, system: str, band: str) -> Floats:
    """From the centre of mass to the phase centre, in the body frame."""
    return antenna.pattern(system, band).offset_m


def satellite_variation_m(antenna: Antenna, system: str, band: str, nadir_rad: Floats) -> Floats:
    """What to add to the range from the phase centre."""
    return np.interp(nadir_rad, antenna.angles_rad, antenna.pattern(system, band).variation_m)
