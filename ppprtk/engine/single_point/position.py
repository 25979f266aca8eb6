"""A position from each epoch's codes alone: the point of linearisation, and the result where there is no better."""

from typing import NamedTuple

import numpy as np

from ppprtk.engine.single_point.epoch_fits import fit, one_hot
from ppprtk.engine.single_point.satellites import Tracked, View, at_transmission, sine_above_horizon, view
from ppprtk.ephemeris.records import Vector
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S, WGS84_RADIUS_M
from ppprtk.models.geometry import sagnac_m
from ppprtk.models.ionosphere import klobuchar_tecu
from ppprtk.models.troposphere import standard_zenith_m

# Steps from a start some thousand kilometres off. Each is less tolerant of outliers than the last.
_APPROACH_SIGMAS_M = (1e7, 1e6, 1e3, 50.0)
_CODE_SIGMA_M = 1.0
_BROADCAST_SIGMA_M = 1.5
_UNMODELLED_IONOSPHERE_M = 2.0  # in the zenith
_FEWEST_DIFFERENTIAL = 5
_WIDEST_SIGMA_M = 300.0
_HEIGHTS_M = (-5e3, 1e5)


class SinglePoint(NamedTuple):
    position_ecef_m: Floats
    """Of the antenna; NaN where there is none."""
    covariance_ecef_m2: Floats
    used: Bools
    residual_m: Floats
    ephemeris: Ints
    """(E, S): the nearest ephemeris."""
    clock_s: Floats
    """The receiver's, against GPS time or, without GPS and QZSS, against another system's."""
    states: SatelliteStates

    def during(self, epochs: slice) -> "SinglePoint":
        arrays = (
            self.position_ecef_m,
            self.covariance_ecef_m2,
            self.used,
            self.residual_m,
            self.ephemeris,
            self.clock_s,
        )
        states = SatelliteStates(*(part[epochs] for part in self.states))
        return SinglePoint._make([*(array[epochs] for array in arrays), states])


def single_point(tracked: Tracked, ephemerides: EphemerisStore, allowed: Bools, mask_rad: float) -> SinglePoint:
    """`allowed` is by satellite."""
    time_ns = tracked.observations.time_ns
    index, differential_m = _ephemerides_and_differentials(tracked, ephemerides)
    states = at_transmission(ephemerides, index, tracked)
    signals = [signal for _, signal in tracked.observations.channels]
    delay_s = tracked.of_code(ephemerides.group_delay_s(index[:, tracked.column], signals))
    usable = allowed & ephemerides.healthy(index, time_ns)
    range_m = np.where(usable, tracked.code_m + LIGHT_M_S * (states.clock_s - delay_s), np.nan)
    position_m = _approach(states.position_m, range_m, ephemerides.rough_position)

    seen = view(position_m, states.position_m)
    differential = np.isfinite(differential_m).any(axis=1, keepdims=True)
    atmosphere_m, sigma_m = _atmosphere_m(tracked, ephemerides, seen)
    sigma_m = np.hypot(np.where(differential, 0.5, sigma_m), _CODE_SIGMA_M / sine_above_horizon(seen))
    misfit_m = range_m - seen.range_m - sagnac_m(states.position_m, position_m[:, None])
    misfit_m += np.where(differential, differential_m, -atmosphere_m)
    clocks = one_hot([sat[0].replace("J", "G") for sat in tracked.sats])  # QZSS keeps GPS time
    step, covariance, used = fit(
        -seen.sight_ecef, clocks, np.where(seen.elevation_rad >= mask_rad, misfit_m, np.nan), sigma_m
    )
    residual_m = misfit_m + frames.dot(seen.sight_ecef, step[:, None, :3]) - step[:, 3:] @ clocks.T
    precise = (np.abs(np.diagonal(covariance, axis1=1, axis2=2)[:, :3]) < _WIDEST_SIGMA_M**2).all(axis=1)
    good = precise & (seen.place.height_m > _HEIGHTS_M[0]) & (seen.place.height_m < _HEIGHTS_M[1])
    position_m = np.where(good[:, None], position_m + step[:, :3], np.nan)
    witness = (used * [1 + (sat[0] in "GJ") for sat in tracked.sats]).argmax(axis=1)
    clock_s = np.where(good, frames.dot(step[:, 3:], clocks[witness]) / LIGHT_M_S, np.nan)
    return SinglePoint(position_m, covariance[:, :3, :3], used, residual_m, index, clock_s, states)


def _ephemerides_and_differentials(tracked: Tracked, ephemerides: EphemerisStore) -> tuple[Ints, Floats]:
    """Differential corrections serve at the epochs where enough satellites have one; elsewhere they are NaN."""
    sats, time_ns = tracked.sats, tracked.observations.time_ns
    differential_m, iode, _ = ephemerides.range_corrections(sats, time_ns)
    if (iode < 0).all():
        return ephemerides.nearest(sats, time_ns), differential_m
    named = ephemerides.by_issue(sats, time_ns, iode, np.full(iode.shape, 256))
    first_band = np.array([signal[0] == "1" for _, signal in tracked.observations.channels])[tracked.code_channel]
    served = (named >= 0) & first_band & np.isfinite(tracked.code_m + differential_m)
    served &= served.sum(axis=1, keepdims=True) >= _FEWEST_DIFFERENTIAL
    return np.where(served, named, ephemerides.nearest(sats, time_ns)), np.where(served, differential_m, np.nan)


def _approach(satellites_ecef_m: Floats, range_m: Floats, rough_ecef_m: Vector | None) -> Floats:
    """Gauss-Newton without atmosphere, good to some tens of metres. It starts beneath the satellites."""
    present = np.isfinite(range_m)[..., None]
    position_m = WGS84_RADIUS_M * frames.unit(np.where(present, satellites_ecef_m, 0.0).sum(axis=1) + 1.0)
    if rough_ecef_m:
        position_m[:] = rough_ecef_m
    clock = np.ones((range_m.shape[1], 1))
    for sigma_m in _APPROACH_SIGMAS_M:
        towards_m = satellites_ecef_m - position_m[:, None]
        distance_m = frames.norm(towards_m)
        step = fit(towards_m / -distance_m[..., None], clock, range_m - distance_m, np.array(sigma_m)).solution
        position_m = position_m + np.where(np.abs(step[:, :3]) < 1e8, step[:, :3], np.nan)
    return position_m


def _atmosphere_m(tracked: Tracked, ephemerides: EphemerisStore, seen: View) -> tuple[Floats, Floats]:
    """The delay of the codes in use, and the sigma of all that the broadcast data leaves."""
    time_ns, (latitude_rad, longitude_rad, height_m) = tracked.observations.time_ns, seen.place
    sine = sine_above_horizon(seen)
    troposphere_m = np.add(*standard_zenith_m(time_ns, latitude_rad, height_m))[:, None] / sine
    if ephemerides.klobuchar is None:
        return troposphere_m, np.hypot(_BROADCAST_SIGMA_M, _UNMODELLED_IONOSPHERE_M / np.sqrt(sine))
    receiver = (time_ns[:, None], latitude_rad[:, None], longitude_rad[:, None])
    tecu = klobuchar_tecu(ephemerides.klobuchar, *receiver, seen.azimuth_rad, seen.elevation_rad)
    ionosphere_m = IONOSPHERE_M_HZ2_PER_TECU * tecu / tracked.frequency_hz[tracked.code_channel] ** 2
    return troposphere_m + ionosphere_m, np.hypot(_BROADCAST_SIGMA_M, ionosphere_m / 2)
