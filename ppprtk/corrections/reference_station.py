"""What a station at a known position observes beyond the broadcast ephemerides and the standard models."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.atmosphere import Place
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import PRECISE_MESSAGES, USUAL_MESSAGES
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from ppprtk.models.antenna import channel_antenna_m
from ppprtk.models.antex import Antex
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import yaw_axes
from ppprtk.models.blq import choose_site
from ppprtk.models.geometry import sagnac_m, shapiro_m
from ppprtk.models.loading import LoadingSite, ocean_loading_enu_m
from ppprtk.models.tides import pole_tide_enu_m, solid_tide_enu_m
from ppprtk.models.troposphere import niell, standard_zenith_m
from ppprtk.models.windup import windup_cycles
from ppprtk.observations.block import Observations

_IODE_MODULUS = 1024
_USUAL_RANGE_M = 2.4e7
_GROSS_ERROR_M = 1000.0
_MISPLACED_M = 30.0  # the ionosphere alone can move a position from codes by half of this
_FEWEST_TO_PLACE = 6
_CODE_SIGMA_M = 2.0


class Misclosures(NamedTuple):
    """Observed minus modelled by (epoch, channel), less the station's clock; NaN where there is none."""

    code_m: Floats
    phase_m: Floats
    ephemeris_step_m: Floats
    """What a change of ephemeris has added to them since the satellite's previous epoch."""
    sats: list[str]
    iode: Ints
    """By (epoch, satellite); -1 where the satellite has no usable code."""
    sight_enu: Floats
    misplaced_m: Floats
    """By epoch, how far the codes put the station from its position, if that is beyond doubt; otherwise 0."""
    place: Place
    """Of one epoch."""

    def during(self, epochs: Bools) -> "Misclosures":
        return self._replace(**{name: part[epochs] for name, part in self._asdict().items() if name in _BY_EPOCH})


_BY_EPOCH = frozenset(Misclosures._fields) - {"sats", "place"}


class ReferenceStation:
    """Its model is the engine's at zero yaw, without the satellites' antennas and the ionosphere."""

    def __init__(
        self,
        ephemerides: EphemerisStore,
        tally: Tally,
        antex: Antex | None = None,
        loading: Sequence[LoadingSite] = (),
        pole_arcsec: tuple[float, float] | None = None,
    ) -> None:
        self._ephemerides, self._tally = ephemerides, tally
        self._antex, self._loading, self._pole_arcsec = antex, list(loading), pole_arcsec
        precise = len(ephemerides) and all(record.message in PRECISE_MESSAGES for record in ephemerides.records)
        self.messages = PRECISE_MESSAGES if precise else USUAL_MESSAGES
        """Those whose issues of data it names. Precise orbits serve where there are no others."""
        self._windup_cycles: dict[str, float] = {}
        self._issues: dict[str, int] = {}

    def misclosures(self, block: Observations) -> Misclosures:
        sats = sorted({sat for sat, _ in block.channels})
        column = np.searchsorted(sats, [sat for sat, _ in block.channels])
        marker_m = np.array([block.station.position_ecef_m])
        position_m = marker_m + block.station.antenna_enu_m @ frames.enu_axes(*frames.to_geodetic(marker_m)[:2])
        place = Place(*frames.to_geodetic(position_m))
        code_m = np.column_stack([np.fmin.reduce(block.code_m[:, column == s], axis=1) for s in range(len(sats))])
        iode = self._nearest_issues(sats, block.time_ns)
        states = self._states(sats, block.time_ns, iode, code_m)
        modelled_m, windup, sight_enu = _model(block.time_ns, position_m, place, states)
        modelled_m -= frames.dot(sight_enu, self._tide_enu_m(block, position_m, place)[:, None])
        azimuth_rad, elevation_rad = frames.azimuth_elevation_rad(sight_enu)
        channel_m = modelled_m[:, column]
        if self._antex and (antenna := self._antex.receiver(block.station.antenna)):
            channel_m += channel_antenna_m(antenna, block.station, block.channels, column, azimuth_rad, elevation_rad)

        slots = self._ephemerides.glonass_channels | block.station.glonass_channels
        cycle_m = np.array([wavelength_m(sat[0], signal, slots.get(sat)) for sat, signal in block.channels])
        left_code_m = block.code_m - channel_m
        left_phase_m = (block.phase_cycles - self._unwrapped(sats, windup)[:, column]) * cycle_m - channel_m
        clock_m = _median(left_code_m)
        gross = (np.abs(left_code_m - clock_m) > _GROSS_ERROR_M) @ (column[:, None] == np.arange(len(sats)))
        self._count("reference satellite without an ephemeris", np.isfinite(code_m) & np.isnan(modelled_m))
        self._count("reference satellite with a pseudorange over a kilometre off", gross)
        usable = np.isfinite(code_m + modelled_m) & ~gross
        clock_m = np.where(usable[:, column], clock_m, np.nan)
        step_m = self._ephemeris_steps_m(sats, block.time_ns, iode, code_m, states, position_m)[:, column]
        return Misclosures(
            left_code_m - clock_m,
            left_phase_m - clock_m,
            step_m,
            sats,
            np.where(usable, iode, -1),
            sight_enu,
            _misplaced_m(sats, code_m - modelled_m, sight_enu),
            place,
        )

    def _nearest_issues(self, sats: list[str], time_ns: Ints) -> Ints:
        store = self._ephemerides
        nearest, use = np.unique(store.nearest(sats, time_ns), return_inverse=True)
        issues = np.array([store.records[index].iode % _IODE_MODULUS if index >= 0 else -1 for index in nearest])
        return issues[use].reshape(len(time_ns), len(sats))

    def _states(self, sats: list[str], time_ns: Ints, iode: Ints, code_m: Floats) -> SatelliteStates:
        """At transmission, from the record that the engine will find under the same issue of data."""
        index = self._ephemerides.by_issue(sats, time_ns, iode, np.full(iode.shape, _IODE_MODULUS), True, self.messages)
        # Satellites are followed through their gaps, so that the wind-up keeps count of its turns.
        states = self._ephemerides.states(index, time_ns, -np.nan_to_num(code_m, nan=_USUAL_RANGE_M) / LIGHT_M_S)
        return states._replace(position_m=states.position_m - states.velocity_m_s * states.clock_s[..., None])

    def _ephemeris_steps_m(
        self, sats: list[str], time_ns: Ints, iode: Ints, code_m: Floats, states: SatelliteStates, position_m: Floats
    ) -> Floats:
        """By (epoch, satellite); NaN where the earlier ephemeris is gone."""
        before = np.vstack([[self._issues.get(sat, -1) for sat in sats], iode[:-1]])
        self._issues.update(zip(sats, iode[-1].tolist(), strict=True))
        changed = before != iode
        if not changed.any():
            return np.zeros(iode.shape)
        earlier = self._states(sats, time_ns, np.where(changed, before, -1), code_m)
        old_m, new_m = (frames.norm(one.position_m - position_m) - LIGHT_M_S * one.clock_s for one in (earlier, states))
        return np.where(changed, old_m - new_m, 0.0)

    def _tide_enu_m(self, block: Observations, position_m: Floats, place: Place) -> Floats:
        time_ns, (latitude_rad, longitude_rad) = block.time_ns, np.repeat(place[:2], len(block), axis=1)
        tide_m = solid_tide_enu_m(time_ns, np.repeat(position_m, len(block), axis=0), *sun_moon_ecef_m(time_ns))
        if self._pole_arcsec:
            tide_m = tide_m + pole_tide_enu_m(time_ns, latitude_rad, longitude_rad, self._pole_arcsec)
        if not self._loading:
            return tide_m
        if site := choose_site(self._loading, block.station.marker, latitude_rad[0], longitude_rad[0]):
            return tide_m + ocean_loading_enu_m(time_ns, site)
        self._tally.warn("The BLQ file has no site for the reference station: it gets no ocean loading.")
        return tide_m

    def _unwrapped(self, sats: list[str], windup: Floats) -> Floats:
        series = np.vstack([[self._windup_cycles.get(sat, 0.0) for sat in sats], np.nan_to_num(windup)])
        unwrapped: Floats = np.unwrap(series, period=1.0, axis=0)[1:]
        self._windup_cycles.update(zip(sats, unwrapped[-1].tolist(), strict=True))
        return unwrapped

    def _count(self, cause: str, where: Bools) -> None:
        if where.any():
            self._tally.rejected[cause] += int(where.sum())


def _misplaced_m(sats: list[str], left_m: Floats, sight_enu: Floats) -> Floats:
    """By epoch, from a least-squares position with a clock for each system."""
    used, systems = np.isfinite(left_m) & (sight_enu[..., 2] > 0.2), np.array([sat[0] for sat in sats])
    spread_m = np.where(used, left_m, -np.inf).max(axis=1) - np.where(used, left_m, np.inf).min(axis=1)
    misplaced_m = np.zeros(len(left_m))
    for e in np.flatnonzero((spread_m > _MISPLACED_M) & (used.sum(axis=1) >= _FEWEST_TO_PLACE)):
        own_m, own = left_m[e, used[e]], systems[used[e]]
        design = np.column_stack([-sight_enu[e, used[e]], own[:, None] == np.unique(own)])
        if (spare := len(own_m) - design.shape[1]) > 0:
            inverse = np.linalg.pinv(design)
            fitted_m = inverse @ own_m
            scatter_m = max(float(np.linalg.norm(own_m - design @ fitted_m)) / spare**0.5, _CODE_SIGMA_M)
            off_m = float(np.linalg.norm(fitted_m[:3]))
            misplaced_m[e] = off_m * (off_m > max(_MISPLACED_M, 6 * scatter_m * float(np.linalg.norm(inverse[:3]))))
    return misplaced_m


def _median(values: Floats) -> Floats:
    """Of each epoch, as a column; 0 where it has no value."""
    ordered, count = np.sort(values, axis=1), np.count_nonzero(~np.isnan(values), axis=1, keepdims=True)
    middle: Floats = np.take_along_axis(ordered, np.hstack([count - 1, count]) // 2, axis=1).mean(axis=1, keepdims=True)
    return np.where(np.isfinite(values).any(axis=1, keepdims=True), middle, 0.0)


def _model(time_ns: Ints, position_m: Floats, place: Place, states: SatelliteStates) -> tuple[Floats, Floats, Floats]:
    """By (epoch, satellite): range, clock and troposphere; the wind-up in cycles; and the line of sight."""
    axes = frames.enu_axes(place.latitude_rad, place.longitude_rad)
    range_m = frames.norm(states.position_m - position_m)
    sight = (states.position_m - position_m) / range_m[..., None]
    sight_enu = sight @ axes[0].T
    _, elevation_rad = frames.azimuth_elevation_rad(sight_enu)
    zenith_m = standard_zenith_m(time_ns[:, None], place.latitude_rad, place.height_m)
    mapping = niell(time_ns[:, None], place.latitude_rad, place.height_m, elevation_rad)
    range_m += sagnac_m(states.position_m, position_m) + shapiro_m(states.position_m, position_m)
    range_m += zenith_m[0] * mapping[0] + zenith_m[1] * mapping[1]
    x, y, _ = yaw_axes(states.position_m, states.velocity_m_s, 0.0)
    return range_m - LIGHT_M_S * states.clock_s, windup_cycles(x, y, sight, axes), sight_enu
