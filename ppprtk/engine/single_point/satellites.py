"""A block's satellites as the broadcast ephemerides give them, seen from a position."""

from typing import NamedTuple, Self

import numpy as np

from ppprtk.corrections.atmosphere import Place
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.memo import remembered
from ppprtk.gnss.signals import frequency_hz
from ppprtk.observations.block import Channel, Observations

_PLAUSIBLE_CODE_M = (1e6, 1e8)


class Tracked(NamedTuple):
    """Observations with their channels in order, and the S satellites that the C channels belong to."""

    observations: Observations
    sats: list[str]
    column: Ints
    """(C,): the channel's satellite."""
    frequency_hz: Floats
    """(C,)"""
    code_m: Floats
    """(E, S): the code of the satellite's first channel that has one."""
    code_channel: Ints

    def during(self, epochs: slice) -> Self:
        return self._replace(
            observations=self.observations[epochs], code_m=self.code_m[epochs], code_channel=self.code_channel[epochs]
        )

    def of_code(self, values: Floats) -> Floats:
        """Values by (epoch, channel), for the channel of each satellite's code."""
        return values[np.arange(len(values))[:, None], self.code_channel]

    def by_satellite(self, reduce: np.ufunc, values: Floats | Ints) -> Floats:
        """Values by (epoch, channel) reduced over each satellite's channels."""
        reduced: Floats = reduce.reduceat(values, self.column.searchsorted(np.arange(len(self.sats))), axis=1)
        return reduced


def track(observations: Observations, glonass_channels: dict[str, int]) -> Tracked:
    slots = list((glonass_channels | observations.station.glonass_channels).items())
    channels, sats, column, frequencies = _layout(observations.channels, slots)
    observations = observations.of_channels(channels)
    tracked = Tracked(observations, sats, column, frequencies, np.empty(0), column)
    coded = (observations.code_m > _PLAUSIBLE_CODE_M[0]) & (observations.code_m < _PLAUSIBLE_CODE_M[1])
    first = tracked.by_satellite(np.minimum, np.where(coded, np.arange(len(channels)), len(channels))).astype(np.int64)
    tracked = tracked._replace(code_channel=np.minimum(first, len(channels) - 1))
    return tracked._replace(code_m=np.where(first < len(channels), tracked.of_code(observations.code_m), np.nan))


@remembered
def _layout(
    channels: tuple[Channel, ...], slots: list[tuple[str, int]]
) -> tuple[list[Channel], list[str], Ints, Floats]:
    """The channels in order, their satellites, and each channel's satellite and carrier."""
    ordered, glonass_channels = sorted(channels), dict(slots)
    sats = sorted({sat for sat, _ in channels})
    frequencies = np.array([frequency_hz(sat[0], signal, glonass_channels.get(sat)) for sat, signal in ordered])
    return ordered, sats, np.searchsorted(sats, [sat for sat, _ in ordered]), frequencies


def at_transmission(ephemerides: EphemerisStore, index: Ints, tracked: Tracked) -> SatelliteStates:
    """A code gives the satellite's clock reading at transmission, whatever the error of the receiver's clock."""
    states = ephemerides.states(index, tracked.observations.time_ns, -tracked.code_m / LIGHT_M_S)
    return states._replace(position_m=states.position_m - states.velocity_m_s * states.clock_s[..., None])


class View(NamedTuple):
    """Satellites from a position; by (epoch, satellite)."""

    place: Place
    axes: Floats
    range_m: Floats
    sight_ecef: Floats
    """Unit vectors towards the satellites."""
    sight_enu: Floats
    azimuth_rad: Floats
    elevation_rad: Floats


def view(position_ecef_m: Floats, satellites_ecef_m: Floats) -> View:
    place = Place(*frames.to_geodetic(position_ecef_m))
    axes = frames.enu_axes(place.latitude_rad, place.longitude_rad)
    towards_m = satellites_ecef_m - position_ecef_m[:, None]
    range_m = frames.norm(towards_m)
    sight = towards_m / range_m[..., None]
    sight_enu = sight @ axes.swapaxes(1, 2)
    return View(place, axes, range_m, sight, sight_enu, *frames.azimuth_elevation_rad(sight_enu))


def sine_above_horizon(seen: View) -> Floats:
    """Of the elevation, for weights and rough mappings: kept from zero."""
    return np.maximum(seen.sight_enu[..., 2], 0.05)
