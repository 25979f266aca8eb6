"""What a station at a known position observes beyond the broadcast ephemerides and the standard models."""

from typing import NamedTuple

import numpy as np

from ppprtk.corrections.atmosphere import Place
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import yaw_axes
from ppprtk.models.geometry import sagnac_m, shapiro_m
from ppprtk.models.tides import solid_tide_enu_m
from ppprtk.models.troposphere import niell, standard_zenith_m
from ppprtk.models.windup import windup_cycles
from ppprtk.observations.block import Observations

_IODE_MODULUS = 1024
_USUAL_RANGE_M = 2.4e7
_GROSS_ERROR_M = 1000.0


class Misclosures(NamedTuple):
    """Observed minus modelled by (epoch, channel), less the station's clock; NaN where there is none."""

    code_m: Floats
    phase_m: Floats
    sats: list[str]
    iode: Ints
    """By (epoch, satellite); -1 where the satellite has no usable code."""
    elevation_rad: Floats
    place: Place
    """Of one epoch."""


class ReferenceStation:
    """Its model is the engine's at zero yaw, without antennas and ionosphere."""

    def __init__(self, ephemerides: EphemerisStore, tally: Tally) -> None:
        self._ephemerides, self._tally = ephemerides, tally
        self._windup_cycles: dict[str, float] = {}

    def misclosures(self, block: Observations) -> Misclosures:
        sats = sorted({sat for sat, _ in block.channels})
        column = np.searchsorted(sats, [sat for sat, _ in block.channels])
        marker_m = np.array([block.station.position_ecef_m])
        position_m = marker_m + block.station.antenna_enu_m @ frames.enu_axes(*frames.to_geodetic(marker_m)[:2])
        place = Place(*frames.to_geodetic(position_m))
        iode, states = self._satellites(block, sats, column)
        modelled_m, windup, elevation_rad = _model(block.time_ns, position_m, place, states)
        slots = self._ephemerides.glonass_channels | block.station.glonass_channels
        cycle_m = np.array([wavelength_m(sat[0], signal, slots.get(sat)) for sat, signal in block.channels])
        code_m = block.code_m - modelled_m[:, column]
        phase_m = (block.phase_cycles - self._unwrapped(sats, windup)[:, column]) * cycle_m - modelled_m[:, column]
        clock_m = np.nanmedian(np.where(np.isfinite(code_m).any(axis=1, keepdims=True), code_m, 0.0), axis=1)[:, None]
        own = column[:, None] == np.arange(len(sats))
        gross = (np.abs(code_m - clock_m) > _GROSS_ERROR_M) @ own
        observed = np.isfinite(block.code_m) @ own
        self._count("reference satellite without an ephemeris", observed & np.isnan(modelled_m))
        self._count("reference satellite with a pseudorange over a kilometre off", gross)
        usable = observed & np.isfinite(modelled_m) & ~gross
        clock_m = np.where(usable[:, column], clock_m, np.nan)
        return Misclosures(code_m - clock_m, phase_m - clock_m, sats, np.where(usable, iode, -1), elevation_rad, place)

    def _satellites(self, block: Observations, sats: list[str], column: Ints) -> tuple[Ints, SatelliteStates]:
        """At transmission, from the record that the engine will find under the same issue of data."""
        store, time_ns = self._ephemerides, block.time_ns
        nearest, use = np.unique(store.nearest(sats, time_ns), return_inverse=True)
        issues = np.array([store.records[index].iode % _IODE_MODULUS if index >= 0 else -1 for index in nearest])
        iode = issues[use].reshape(len(time_ns), len(sats))
        index = store.by_issue(sats, time_ns, iode, np.full(iode.shape, _IODE_MODULUS))
        code_m = np.column_stack([np.fmin.reduce(block.code_m[:, column == s], axis=1) for s in range(len(sats))])
        # Satellites are followed through their gaps, so that the wind-up keeps count of its turns.
        states = store.states(index, time_ns, -np.nan_to_num(code_m, nan=_USUAL_RANGE_M) / LIGHT_M_S)
        return iode, states._replace(position_m=states.position_m - states.velocity_m_s * states.clock_s[..., None])

    def _unwrapped(self, sats: list[str], windup: Floats) -> Floats:
        series = np.vstack([[self._windup_cycles.get(sat, 0.0) for sat in sats], np.nan_to_num(windup)])
        unwrapped: Floats = np.unwrap(series, period=1.0, axis=0)[1:]
        self._windup_cycles.update(zip(sats, unwrapped[-1].tolist(), strict=True))
        return unwrapped

    def _count(self, cause: str, where: Bools) -> None:
        if where.any():
            self._tally.rejected[cause] += int(where.sum())


def _model(time_ns: Ints, position_m: Floats, place: Place, states: SatelliteStates) -> tuple[Floats, Floats, Floats]:
    """By (epoch, satellite): all that code and phase share, the wind-up in cycles, and the elevation."""
    axes = frames.enu_axes(place.latitude_rad, place.longitude_rad)
    range_m = frames.norm(states.position_m - position_m)
    sight = (states.position_m - position_m) / range_m[..., None]
    sight_enu = sight @ axes[0].T
    _, elevation_rad = frames.azimuth_elevation_rad(sight_enu)
    tide_m = solid_tide_enu_m(time_ns, np.repeat(position_m, len(time_ns), axis=0), *sun_moon_ecef_m(time_ns))
    zenith_m = standard_zenith_m(time_ns[:, None], place.latitude_rad, place.height_m)
    mapping = niell(time_ns[:, None], place.latitude_rad, place.height_m, elevation_rad)
    range_m += sagnac_m(states.position_m, position_m) + shapiro_m(states.position_m, position_m)
    range_m += zenith_m[0] * mapping[0] + zenith_m[1] * mapping[1] - frames.dot(sight_enu, tide_m[:, None])
    x, y, _ = yaw_axes(states.position_m, states.velocity_m_s, 0.0)
    return range_m - LIGHT_M_S * states.clock_s, windup_cycles(x, y, sight, axes), elevation_rad
