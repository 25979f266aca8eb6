"""The modelled observations of a run of epochs, as named terms evaluated at the single-point position."""

from typing import NamedTuple

import numpy as np

from ppprtk.corrections.atmosphere import Ionosphere, Vicinity, mapped_ionosphere, slant_ionosphere, zenith_delays
from ppprtk.corrections.biases import Biases, biases
from ppprtk.corrections.conventions import Conventions
from ppprtk.corrections.satellites import SatelliteCorrections, satellite_corrections
from ppprtk.corrections.store import Choice
from ppprtk.corrections.table import Epochs
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.model.equipment import Equipment
from ppprtk.engine.model.named_ephemerides import Named, NamedEphemerides
from ppprtk.engine.model.slow_terms import Reference, SkyTerms, SlowTerms
from ppprtk.engine.model.troposphere import DELAY_SCALE_HEIGHT_M, Troposphere, troposphere
from ppprtk.engine.previous_epoch import PreviousValues, Unwrapper
from ppprtk.engine.problem import BROADCAST, LOCAL, MAPPED, UNMODELLED
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Orbits, Tracked
from ppprtk.engine.single_point.view import View, view
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import manoeuvring, nominal_yaw_rad
from ppprtk.models.geometry import sagnac_m
from ppprtk.models.ionosphere import klobuchar_tecu
from ppprtk.settings import Settings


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
    named: Named
    corrections: SatelliteCorrections
    biases: Biases
    troposphere: Troposphere
    ionosphere: Ionosphere
    ionosphere_kind: Ints
    unknown_antenna: Bools
    """The satellite's phase centres matter, but are not known."""
    manoeuvring: Bools
    """The satellite's attitude matters, but is not known."""


class Modeller:
    """Evaluates the model. Only what must be unwrapped depends on earlier blocks."""

    def __init__(self, ephemerides: EphemerisStore, equipment: Equipment, settings: Settings) -> None:
        self._ephemerides, self._equipment, self._settings = ephemerides, equipment, settings
        self._named, self._orbits = NamedEphemerides(ephemerides), Orbits(ephemerides)
        self._slow = SlowTerms(ephemerides, equipment)
        self._windups, self._phase_biases = Unwrapper(within=0.5), Unwrapper(within=0.05)
        self._manoeuvres = PreviousValues(epochs=0.0)

    def evaluate(self, tracked: Tracked, start: SinglePoint, near: Vicinity, choice: Choice) -> Model:
        observations, layout, tables, area = tracked.observations, tracked.layout, choice.tables, choice.ionosphere_area
        conventions, epochs = tables.source.conventions, Epochs(observations.time_ns, self._settings.causal)
        self._equipment.check_antex(conventions)
        code_sign = -1 if self._settings.reverse_code_biases else 1
        bias = biases(tables, area, layout.channels, epochs, observations.station, code_sign)
        bias_time_ns = tracked.by_satellite(np.maximum, bias.phase_time_ns)
        corrections = satellite_corrections(tables, area, layout.sats, epochs, bias_time_ns)
        named = self._named.find(tracked, start.ephemeris, corrections, bias.code_m, conventions)

        states = self._orbits.at_transmission(named.or_nearest, tracked)
        seen = view(start.position_ecef_m, states.position_m)
        orbit_point = "centre of mass" if self._settings.centre_of_mass else conventions.orbit_point
        reference = Reference(tables, orbit_point, {} if orbit_point == "as sent" else bias.matched)
        sky, unknown_antenna = self._slow.sky(tracked, named.or_nearest, reference, near.anchor_ecef_m)
        if np.count_nonzero(unknown_antenna) and (named.ephemeris[unknown_antenna] >= 0).any():
            self._equipment.warn_of_unknown_satellites(orbit_point)
        tide_enu_m = self._slow.tide_enu_m(observations.station, tables, epochs, near.anchor_ecef_m)
        sent_zenith = zenith_delays(tables, choice.troposphere_area, epochs, near)
        delays = troposphere(sent_zenith, conventions.height_reduction == "seasonal", start.climate, seen)
        ionosphere, kind = self._ionosphere(choice, layout.sats, epochs, near, seen)
        turning = np.zeros(kind.shape, dtype=bool)
        if conventions.yaw == "true":
            turning, corrections = self._with_manoeuvres(layout.sats, epochs, states, corrections)

        clock_s = states.clock_by_state_s() if conventions.relativity == "state" else states.clock_s
        satellite_terms = {
            "range": seen.range_m,
            "sagnac": sagnac_m(states.position_m, start.position_ecef_m[:, None]),
            "broadcast_clock": -LIGHT_M_S * clock_s,
            "orbit_correction": np.vecdot(sky.sight_orbit, corrections.orbit_m),
            "clock_correction": -corrections.clock_m,
            "shapiro": sky.shapiro_m,
            "tide": np.vecdot(seen.sight_enu, -tide_enu_m[:, None]),
            "troposphere": delays.slant_m,
        }
        nominal_rad, m_per_tecu = np.arctan2(sky.sun_y, sky.sun_x), _m_per_tecu(layout)
        # A service's yaw need not be the true one, so it serves the wind-up and never the antenna (IGS SSR 1.00, 4.3).
        yaw_rad = np.where(
            np.isnan(corrections.yaw_rad), 0.0 if conventions.yaw == "zero" else nominal_rad, corrections.yaw_rad
        )
        channel_terms = {
            "receiver_antenna": sky.receiver_antenna_m,
            "satellite_antenna": _satellite_antenna_m(tracked, sky, nominal_rad, orbit_point),
            "ionosphere": tracked.by_channel(ionosphere.slant_tecu) * m_per_tecu,
            "ionosphere_trend": tracked.by_channel(ionosphere.trend_tecu) * m_per_tecu,
            "code_bias": named.code_bias_m,
            "phase_bias": self._phase_bias_m(layout, bias, conventions.bias_wrap_cycles),
            "windup": tracked.by_channel(self._windup_cycles(layout, sky, yaw_rad, seen)) * layout.wavelength_m,
        }
        # The point of linearisation is metres off in height, which the troposphere feels.
        gradient = delays.slant_m[..., None] * (seen.axes[:, None, 2] / -DELAY_SCALE_HEIGHT_M) - seen.sight_ecef
        return Model(
            satellite_terms,
            channel_terms,
            _windup_doubt_cycles(states, conventions),
            gradient,
            seen,
            named,
            corrections,
            bias,
            delays,
            ionosphere,
            kind,
            unknown_antenna,
            turning,
        )

    def _with_manoeuvres(
        self, sats: list[str], epochs: Epochs, states: SatelliteStates, corrections: SatelliteCorrections
    ) -> tuple[Bools, SatelliteCorrections]:
        """The count of the wind-up's whole turns is lost in a manoeuvre, and with it the ambiguities."""
        blocks = np.array(self._equipment.satellite_blocks(sats, int(epochs.time_ns[0])))
        turning, sun_m = np.zeros(states.clock_s.shape, dtype=bool), sun_moon_ecef_m(epochs.time_ns)[0]
        for block in set(blocks.tolist()):
            own = blocks == block
            turning[:, own] = manoeuvring(block, states.position_m[:, own], states.velocity_m_s[:, own], sun_m[:, None])
        before = self._manoeuvres.of(sats)["epochs"]
        so_far = before + turning.cumsum(axis=0)
        before[:] = so_far[-1]
        return turning, corrections._replace(continuity=corrections.continuity + so_far)

    def _windup_cycles(self, layout: Layout, sky: SkyTerms, yaw_rad: Floats, seen: View) -> Floats:
        """Its whole turns count from where the satellite was first seen."""
        cycles: Floats = sky.windup_cycles - yaw_rad / (2 * np.pi)
        cycles -= np.rint(cycles)
        cycles[np.isnan(seen.range_m)] = np.nan
        self._windups.unwrap(layout.sats, cycles)
        return cycles

    def _phase_bias_m(self, layout: Layout, bias: Biases, wrap_cycles: int) -> Floats:
        if not wrap_cycles:
            return bias.phase_m
        wrap_m = wrap_cycles * layout.wavelength_m
        wraps = bias.phase_m / wrap_m
        self._phase_biases.unwrap(layout.channels, wraps)
        return wraps * wrap_m

    def _ionosphere(
        self, choice: Choice, sats: list[str], epochs: Epochs, near: Vicinity, seen: View
    ) -> tuple[Ionosphere, Ints]:
        """The best that there is for each satellite, and its kind."""
        best = slant_ionosphere(choice.tables, choice.ionosphere_area, sats, epochs, near)
        local = np.isfinite(best.slant_tecu)
        kind, served = local * LOCAL, np.logical_or.reduce(local, axis=1, keepdims=True)
        # Local values have a common offset, so no other model's values may stand beside them.
        if np.count_nonzero(served) < len(served):
            mapped = mapped_ionosphere(choice.tables, epochs, seen.place, seen.azimuth_rad, seen.elevation_rad)
            taken = ~served & np.isfinite(mapped.slant_tecu)
            best = Ionosphere._make(np.where(taken, new, old) for new, old in zip(mapped, best, strict=True))
            kind[taken] = MAPPED
            if klobuchar := self._ephemerides.klobuchar:
                receiver = epochs.time_ns[:, None], seen.place.latitude_rad[:, None], seen.place.longitude_rad[:, None]
                tecu = klobuchar_tecu(klobuchar, *receiver, seen.azimuth_rad, seen.elevation_rad)
                taken = ~served & (kind == UNMODELLED)
                best.slant_tecu[taken], kind[taken] = tecu[taken], BROADCAST
        best.slant_tecu[kind == UNMODELLED] = 0.0
        return best, kind


def _satellite_antenna_m(tracked: Tracked, sky: SkyTerms, yaw_rad: Floats, orbit_point: str) -> Floats:
    term_m: Floats = sky.satellite_antenna_m[:, 0]
    if orbit_point != "as sent":
        term_m = term_m + tracked.by_channel(np.cos(yaw_rad)) * sky.satellite_antenna_m[:, 1]
        term_m += tracked.by_channel(np.sin(yaw_rad)) * sky.satellite_antenna_m[:, 2]
    return term_m


@per_layout
def _m_per_tecu(layout: Layout) -> Floats:
    return IONOSPHERE_M_HZ2_PER_TECU / layout.frequency_hz**2


def _windup_doubt_cycles(states: SatelliteStates, conventions: Conventions) -> Floats:
    if not conventions.yaw_axis_in_doubt:
        return np.zeros(states.clock_s.shape)
    return nominal_yaw_rad(states.position_m, states.velocity_m_s, states.velocity_m_s) / (2 * np.pi)
