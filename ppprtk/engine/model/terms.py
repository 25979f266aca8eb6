"""The modelled observations of a run of epochs, as named terms evaluated at the single-point position."""

from typing import NamedTuple

import numpy as np

from ppprtk.corrections.atmosphere import Ionosphere, mapped_ionosphere, slant_ionosphere, zenith_delays
from ppprtk.corrections.biases import Biases, biases
from ppprtk.corrections.conventions import Conventions
from ppprtk.corrections.records import Pole
from ppprtk.corrections.satellites import SatelliteCorrections, satellite_corrections
from ppprtk.corrections.store import Choice
from ppprtk.corrections.table import Epochs
from ppprtk.engine.model.equipment import REFERENCE_BANDS, Equipment
from ppprtk.engine.previous_epoch import PreviousValues
from ppprtk.engine.single_point.epoch_fits import one_hot
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked, View, at_transmission, view
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import manoeuvring, nominal_yaw_rad, yaw_axes
from ppprtk.models.geometry import is_geostationary, orbit_offset_ecef_m, sagnac_m, shapiro_m
from ppprtk.models.ionosphere import klobuchar_tecu
from ppprtk.models.troposphere import height_factors, niell, standard_zenith_m
from ppprtk.models.windup import windup_cycles
from ppprtk.settings import Settings

# Where a satellite's ionosphere comes from.
UNMODELLED, BROADCAST, MAPPED, LOCAL = range(4)

DELAY_SCALE_HEIGHT_M = 7500.0  # of the whole zenith delay, near the ground


class Troposphere(NamedTuple):
    slant_m: Floats
    wet_mapping: Floats
    stated_sigma_m: Floats
    """(E,): 0 if none is stated; NaN where the stream has no troposphere."""
    zenith_m: Floats


class Model(NamedTuple):
    """Arrays are by (epoch, satellite) unless they say otherwise."""

    satellite_terms: dict[str, Floats]
    """Added to every code and phase of the satellite."""
    channel_terms: dict[str, Floats]
    """By (epoch, channel). The ionosphere advances the phase; the biases and wind-up apply to one of the two."""
    windup_doubt_cycles: Floats
    """How the wind-up would differ under the other reading of the service's yaw; 0 where there is only one."""
    gradient: Floats
    seen: View
    ephemeris: Ints
    """The ephemeris that the correction names."""
    corrections: SatelliteCorrections
    biases: Biases
    troposphere: Troposphere
    ionosphere: Ionosphere
    ionosphere_kind: Ints
    unknown_antenna: Bools
    """(S,): the satellite's phase centres matter, but are not known."""
    manoeuvring: Bools
    """The satellite's attitude matters, but is not known."""


class Modeller:
    """Evaluates the model; between blocks it remembers only what must be unwrapped."""

    def __init__(self, ephemerides: EphemerisStore, equipment: Equipment, settings: Settings) -> None:
        self._ephemerides, self._equipment, self._settings = ephemerides, equipment, settings
        self._previous = PreviousValues()

    def evaluate(self, tracked: Tracked, start: SinglePoint, choice: Choice) -> Model:
        observations, sats, conventions = tracked.observations, tracked.sats, choice.tables.source.conventions
        self._equipment.check_antex(conventions)
        epochs = Epochs(observations.time_ns, self._settings.causal)
        code_sign = -1 if self._settings.reverse_code_biases else 1
        bias = biases(
            choice.tables, choice.ionosphere_area, observations.channels, epochs, observations.station, code_sign
        )
        bias_time_ns = tracked.by_satellite(np.maximum, bias.phase_time_ns).astype(np.int64)
        corrections = satellite_corrections(choice.tables, choice.ionosphere_area, sats, epochs, bias_time_ns)
        index = self._ephemerides.by_issue(
            sats, epochs.time_ns, corrections.iode, corrections.iode_modulus, messages=conventions.messages
        )
        states = self._states(tracked, start, index)
        receiver_m = start.position_ecef_m
        seen = view(receiver_m, states.position_m)
        sun_moon = sun_moon_ecef_m(epochs.time_ns)
        poles = choice.tables.table(Pole)
        pole_arcsec = poles.column("xy_arcsec", (2,))[poles.find([None], epochs)[:, 0]]
        tide_m = self._equipment.tide_enu_m(tracked, receiver_m, seen, sun_moon, conventions, pole_arcsec)
        troposphere = _troposphere(choice, epochs, seen)
        ionosphere, kind = self._ionosphere(choice, sats, epochs, seen)
        motion = states.position_m, states.velocity_m_s
        nominal_rad = nominal_yaw_rad(*motion, sun_moon[0][:, None])
        turning = np.zeros(index.shape, dtype=bool)
        if conventions.yaw == "true":
            nominal_rad[is_geostationary(*motion)] = 0.0
            turning = self._manoeuvring(sats, epochs, states, sun_moon[0])
            # The count of the wind-up's whole turns is lost in a manoeuvre, and with it the ambiguities.
            corrections.continuity[:] += self._previous.total("manoeuvres", sats, turning)
        x_axis, y_axis, _ = yaw_axes(*motion, _windup_yaw_rad(corrections.yaw_rad, nominal_rad, conventions))
        windup = windup_cycles(x_axis, y_axis, seen.sight_ecef, seen.axes[:, None])
        clock_s = states.clock_by_state_s() if conventions.relativity == "state" else states.clock_s
        offset_m = orbit_offset_ecef_m(*motion, corrections.orbit_m, conventions.orbit_axes == "radial first")
        satellite_terms = {
            "range": seen.range_m,
            "sagnac": sagnac_m(states.position_m, receiver_m[:, None]),
            "broadcast_clock": -LIGHT_M_S * clock_s,
            "orbit_correction": frames.dot(seen.sight_ecef, offset_m),
            "clock_correction": -corrections.clock_m,
            "shapiro": shapiro_m(states.position_m, receiver_m[:, None]),
            "tide": -frames.dot(seen.sight_enu, tide_m[:, None]),
            "troposphere": troposphere.slant_m,
        }
        orbit_point = "centre of mass" if self._settings.centre_of_mass else conventions.orbit_point
        corrected = np.flatnonzero((index >= 0).any(axis=0))
        wavelength_m, m_per_tecu = LIGHT_M_S / tracked.frequency_hz, IONOSPHERE_M_HZ2_PER_TECU / tracked.frequency_hz**2
        # A band that takes its twin's biases takes its phase centre too.
        bands = [bias.matched.get((sat[0], signal), signal)[0] for sat, signal in observations.channels]
        antenna_m, unknown = self._equipment.satellite_antenna_m(
            tracked, bands, seen, yaw_axes(*motion, nominal_rad), orbit_point, corrected
        )
        channel_terms = {
            "receiver_antenna": self._equipment.receiver_antenna_m(tracked, seen),
            "satellite_antenna": antenna_m,
            "ionosphere": ionosphere.slant_tecu[:, tracked.column] * m_per_tecu,
            "ionosphere_trend": ionosphere.trend_tecu[:, tracked.column] * m_per_tecu,
            "code_bias": self._code_bias_m(tracked, bias, index, start.ephemeris, conventions),
            "phase_bias": self._phase_bias_m(tracked, bias, conventions.bias_wrap_cycles * wavelength_m),
            "windup": self._previous.unwrapped("windup", sats, windup)[:, tracked.column] * wavelength_m,
        }
        # The point of linearisation is metres off in height, which the troposphere feels.
        thinning = troposphere.slant_m[..., None] / DELAY_SCALE_HEIGHT_M * seen.axes[:, None, 2]
        gradient = -seen.sight_ecef - thinning
        return Model(
            satellite_terms,
            channel_terms,
            _windup_doubt_cycles(states, conventions),
            gradient,
            seen,
            index,
            corrections,
            bias,
            troposphere,
            ionosphere,
            kind,
            unknown,
            turning,
        )

    def _states(self, tracked: Tracked, start: SinglePoint, index: Ints) -> SatelliteStates:
        """From the named ephemerides. Mostly these are the nearest ones, which the single point has evaluated."""
        other = (index >= 0) & (index != start.ephemeris)
        if not other.any():
            return start.states
        states = at_transmission(self._ephemerides, np.where(other, index, -1), tracked)
        for new, old in zip(states, start.states, strict=True):
            np.copyto(new, old, where=~(other if new.ndim == 2 else other[..., None]))
        return states

    def _manoeuvring(self, sats: list[str], epochs: Epochs, states: SatelliteStates, sun_m: Floats) -> Bools:
        blocks = np.array(self._equipment.satellite_blocks(sats, int(epochs.time_ns[0])))
        turning = np.zeros(states.clock_s.shape, dtype=bool)
        for block in set(blocks.tolist()):
            own = blocks == block
            turning[:, own] = manoeuvring(block, states.position_m[:, own], states.velocity_m_s[:, own], sun_m[:, None])
        return turning

    def _code_bias_m(
        self, tracked: Tracked, bias: Biases, named: Ints, nearest: Ints, conventions: Conventions
    ) -> Floats:
        """The broadcast group delays stand in where the stream has no code bias at all for a system."""
        channels, bias_m = tracked.observations.channels, bias.code_m
        systems = one_hot([sat[0] for sat, _ in channels])
        unserved = (np.isfinite(bias_m) @ systems @ systems.T == 0) & (named[:, tracked.column] >= 0)
        if not unserved.any():
            return bias_m
        precise = conventions.orbit_point == "centre of mass"
        index = (nearest if precise else named)[:, tracked.column]
        delay_s = self._ephemerides.group_delay_s(index, [signal for _, signal in channels])
        if precise:  # such clocks are those of an ionosphere-free combination, which the broadcast one need not be
            bands = [[REFERENCE_BANDS[sat[0]][place] for sat, _ in channels] for place in (0, 1)]
            first_s, second_s = (self._ephemerides.group_delay_s(index, own) for own in bands)
            first, second = (
                np.array([frequency_hz(sat[0], band, 0) ** 2 for (sat, _), band in zip(channels, own, strict=True)])
                for own in bands
            )
            delay_s = delay_s - (first * first_s - second * second_s) / (first - second)
        return np.where(unserved, LIGHT_M_S * delay_s, bias_m)

    def _phase_bias_m(self, tracked: Tracked, bias: Biases, wrap_m: Floats) -> Floats:
        if not (wrap_m > 0).any():
            return bias.phase_m
        return wrap_m * self._previous.unwrapped(
            "phase bias", tracked.observations.channels, bias.phase_m / wrap_m, 0.05
        )

    def _ionosphere(self, choice: Choice, sats: list[str], epochs: Epochs, seen: View) -> tuple[Ionosphere, Ints]:
        """The best that there is for each satellite, and its kind."""
        best = slant_ionosphere(choice.tables, choice.ionosphere_area, sats, epochs, seen.place)
        kind = np.where(np.isfinite(best.slant_tecu), LOCAL, UNMODELLED)
        # Local values have a common offset, so no other model's values may stand beside them.
        lacking = ~(kind == LOCAL).any(axis=1, keepdims=True)
        if lacking.any():
            mapped = mapped_ionosphere(choice.tables, epochs, seen.place, seen.azimuth_rad, seen.elevation_rad)
            taken = lacking & np.isfinite(mapped.slant_tecu)
            best = Ionosphere._make(np.where(taken, new, old) for new, old in zip(mapped, best, strict=True))
            kind[taken] = MAPPED
        if lacking.any() and self._ephemerides.klobuchar:
            receiver = (epochs.time_ns[:, None], seen.place.latitude_rad[:, None], seen.place.longitude_rad[:, None])
            tecu = klobuchar_tecu(self._ephemerides.klobuchar, *receiver, seen.azimuth_rad, seen.elevation_rad)
            taken = lacking & (kind == UNMODELLED)
            best.slant_tecu[taken], kind[taken] = tecu[taken], BROADCAST
        best.slant_tecu[kind == UNMODELLED] = 0.0
        return best, kind


def _troposphere(choice: Choice, epochs: Epochs, seen: View) -> Troposphere:
    """The stream's delays carried to the receiver's height, or else a standard atmosphere."""
    time_ns, (latitude_rad, _, height_m) = epochs.time_ns, seen.place
    sent = zenith_delays(choice.tables, choice.troposphere_area, epochs, seen.place)
    local = np.isfinite(sent.hydrostatic_m + sent.wet_m)
    factors = height_factors(choice.tables.source.conventions.height_reduction, time_ns, latitude_rad, height_m)
    zenith_m = np.where(local, np.multiply(sent[:2], factors), standard_zenith_m(time_ns, latitude_rad, height_m))
    hydrostatic, wet = niell(time_ns[:, None], latitude_rad[:, None], height_m[:, None], seen.elevation_rad)
    slant_m = zenith_m[0][:, None] * hydrostatic + zenith_m[1][:, None] * wet
    return Troposphere(slant_m, wet, np.where(local, np.nan_to_num(sent.sigma_m), np.nan), zenith_m.sum(axis=0))


def _windup_yaw_rad(sent_rad: Floats, nominal_rad: Floats, conventions: Conventions) -> Floats:
    """A service's yaw need not be the true one, so it serves the wind-up and never the antenna (IGS SSR 1.00, 4.3)."""
    return np.where(np.isnan(sent_rad), 0.0 if conventions.yaw == "zero" else nominal_rad, sent_rad)


def _windup_doubt_cycles(states: SatelliteStates, conventions: Conventions) -> Floats:
    if not conventions.yaw_axis_in_doubt:
        return np.zeros(states.clock_s.shape)
    return nominal_yaw_rad(states.position_m, states.velocity_m_s, states.velocity_m_s) / (2 * np.pi)
