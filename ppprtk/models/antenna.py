"""What the phase centres of receiver and satellite antennas add to a range (ANTEX 1.4)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints, joined
from ppprtk.gnss.frames import dot
from ppprtk.gnss.memo import remembered
from ppprtk.gnss.signals import frequency_hz
from ppprtk.observations.block import Channel, Observations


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
    antenna: Antenna, block: Observations, column: Ints, azimuth_rad: Floats, elevation_rad: Floats
) -> Floats:
    """By (epoch, channel), for the antenna as the block's station has it. `column` is each channel's satellite."""
    azimuth_rad = azimuth_rad - math.radians(block.station.antenna_azimuth_deg)
    level = np.cos(elevation_rad)
    direction = joined(np.sin(azimuth_rad) * level, np.cos(azimuth_rad) * level, np.sin(elevation_rad))
    term_m = np.zeros((len(block), len(block.channels)))
    for system, band, own, sats, places in _by_pattern(
        antenna, block.channels, column, block.station.antenna_corrected
    ):
        sight = (part[:, sats] for part in (direction, azimuth_rad, elevation_rad))
        term_m[:, own] = receiver_antenna_m(antenna, system, band, *sight)[:, places]
    return term_m


@remembered
def _by_pattern(
    antenna: Antenna, channels: tuple[Channel, ...], column: Ints, left_out: str
) -> list[tuple[str, str, list[int], Ints, Ints]]:
    """Most bands borrow one of two calibrations. For each: a system and band that has it, all its channels, their
    satellites, and each channel's place among those.
    """
    by_band: dict[tuple[str, str], list[int]] = {}
    for c, (sat, signal) in enumerate(channels):
        if sat[0] not in left_out:
            by_band.setdefault((sat[0], signal[0]), []).append(c)
    by_pattern: dict[int, tuple[str, str, list[int]]] = {}
    for (system, band), own in by_band.items():
        by_pattern.setdefault(id(antenna.pattern(system, band)), (system, band, []))[2].extend(own)
    return [(*group, *np.unique(column[group[2]], return_inverse=True)) for group in by_pattern.values()]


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
