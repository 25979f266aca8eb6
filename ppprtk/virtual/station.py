"""The observations of a perfect receiver at a point: the model's own, without noise, clock error or antenna."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.atmosphere import Vicinity
from ppprtk.corrections.records import SlantIonosphere
from ppprtk.corrections.store import Choice, CorrectionStore
from ppprtk.corrections.table import Epochs
from ppprtk.engine.layout import Layout
from ppprtk.engine.model.anchor import Anchor
from ppprtk.engine.model.arcs import Arcs
from ppprtk.engine.model.equipment import Equipment
from ppprtk.engine.model.linearisation import observed_minus_modelled_m
from ppprtk.engine.model.selection import Selector
from ppprtk.engine.model.terms import Model, Modeller
from ppprtk.engine.previous_epoch import Numbers, PreviousValues
from ppprtk.engine.problem import LOCAL
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Orbits, Tracked, track
from ppprtk.engine.single_point.view import view
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S
from ppprtk.gnss.signals import SYSTEM_NAMES, is_fdma
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.geometry import sagnac_m
from ppprtk.models.troposphere import climate
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, VIRTUAL_RECEIVER, Observations, Station
from ppprtk.settings import Settings
from ppprtk.virtual.account import KEPT, Account
from ppprtk.virtual.continuity import Ramps, Series
from ppprtk.virtual.signals import Signals

NULL_ANTENNA = "ADVNULLANTENNA  NONE"
_SKY_STEP_S = 600

# Beyond half a cycle, the old correction or the new one is wrong by enough to change an integer: lock counts as lost.
_LARGEST_PHASE_STEP_M, _LARGEST_CODE_STEP_M = 0.1, 2.0
_LONGEST_STEP_S = 1.001
_TYPICAL_CODE_M = 2.3e7
_RISE_RAD_S = math.radians(0.01)  # no satellite climbs faster
_SKY_STEP_NS = _SKY_STEP_S * SECOND_NS
_ATMOSPHERE_WAIT_NS = 60 * SECOND_NS  # a service's atmosphere has come by then, if it has one


class _Modelled(NamedTuple):
    """By (epoch, channel)."""

    code_m: Floats
    phase_m: Floats
    code_m_s: Floats
    phase_m_s: Floats
    arc: Ints
    fixable: Bools
    """Whether the ambiguity is whole, and the atmosphere good enough to fix it."""


class VirtualStation:
    """Epochs must come in order. A gap of more than a second breaks every phase."""

    def __init__(
        self,
        position_ecef_m: tuple[float, float, float],
        ephemerides: EphemerisStore,
        corrections: CorrectionStore,
        equipment: Equipment,
        settings: Settings,
        account: Account,
    ) -> None:
        antenna = settings.antenna or NULL_ANTENNA
        self.station = Station("VIRTUAL", VIRTUAL_RECEIVER, antenna, position_ecef_m=position_ecef_m)
        self._modelled = replace(self.station, antenna_corrected="" if settings.antenna else "".join(SYSTEM_NAMES))
        self._ephemerides, self._corrections, self._settings = ephemerides, corrections, settings
        self._position_m, self._account = np.array([position_ecef_m]), account
        self._anchor, self._orbits, self._signals = Anchor(), Orbits(ephemerides), Signals()
        self._modeller, self._selector = Modeller(ephemerides, equipment, settings), Selector(settings)
        self._arcs, self._datums = Arcs(), Numbers()
        self._codes, self._phases = Ramps(_LARGEST_CODE_STEP_M), Ramps(_LARGEST_PHASE_STEP_M)
        self._previous = PreviousValues(arc=math.nan, time_s=math.nan, whole_cycles=0.0, flags=0.0)
        self._sky: tuple[object, list[str]] = None, []
        self._origin_ns = 0
        self.covered: bool | None = None
        """Whether the service's atmosphere has ever reached the point; None while it is not known to have one."""

    def observe(self, time_ns: Ints) -> Iterator[Observations]:
        """Blocks of those epochs that the corrections serve."""
        self._origin_ns = self._origin_ns or int(time_ns[0])
        near = self._anchor.follow(self._position_m.repeat(len(time_ns), axis=0))
        epochs, (latitude_deg, longitude_deg) = Epochs(time_ns, self._settings.causal), near.anchor_deg.T
        self._corrections.advance(epochs, latitude_deg[:1], longitude_deg[:1])
        sats = self._in_view(time_ns)
        for run, choice in self._corrections.choose(epochs, sats, latitude_deg, longitude_deg) if sats else ():
            if choice.tables.tables and (block := self._block(time_ns[run], sats, near.during(run), choice)):
                yield block

    def _in_view(self, time_ns: Ints) -> list[str]:
        """The satellites that may be above the mask in the steps of time that hold these epochs."""
        store, (first, last) = self._ephemerides, time_ns[[0, -1]] // _SKY_STEP_NS
        if self._sky[0] != (key := (store.revision, first, last)):
            sats, at_ns = sorted({record.sat for record in store.records}), np.arange(first, last + 2) * _SKY_STEP_NS
            at_ns = np.append(at_ns, time_ns[[0, -1]])
            states = store.states(store.nearest(sats, at_ns), at_ns, np.zeros(1))
            elevation_rad = view(self._position_m.repeat(len(at_ns), axis=0), states.position_m).elevation_rad
            risen = elevation_rad > math.radians(self._settings.elevation_mask) - _RISE_RAD_S * _SKY_STEP_S
            self._sky = key, [sat for s, sat in enumerate(sats) if risen[:, s].any() and sat[0] in "GRECJ"]
        return self._sky[1]

    def _block(self, time_ns: Ints, sats: list[str], near: Vicinity, choice: Choice) -> Observations:
        layout, lead = self._signals.arrange(sats, choice, self._ephemerides.glonass_channels)
        tracked, start = self._approximately(layout, time_ns)
        model = self._modeller.evaluate(tracked, start, near, choice)
        drop = self._selector.select(tracked, start, model).drop
        local = model.ionosphere_kind == LOCAL
        allowed = local | self._serves_without_atmosphere(time_ns, choice)[:, None]
        given = np.isin(drop, KEPT) & tracked.by_channel(allowed)
        given &= np.isfinite(model.channel_terms["code_bias"]) & ~model.biases.code_borrowed

        code_misfit_m, phase_misfit_m = observed_minus_modelled_m(tracked, model)  # of a phase of zero
        # A rover cannot allow for two readings of the yaw, as the filter does. Halfway is least wrong under either.
        phase_misfit_m += tracked.by_channel(model.windup_doubt_cycles) / 2 * layout.wavelength_m
        code_m = np.where(given, tracked.observations.code_m - code_misfit_m, np.nan)
        phase_m = np.where(given, -phase_misfit_m, np.nan)[:, lead] + 0 * code_m
        fixable = model.biases.integer & np.isfinite(model.channel_terms["phase_bias"]) & tracked.by_channel(local)
        fixable &= np.isfinite(model.troposphere.stated_sigma_m)[:, None]
        fixable = fixable[:, lead] & [not is_fdma(sat[0], signal) for sat, signal in layout.channels]

        phased = tracked._replace(observations=replace(tracked.observations, phase_cycles=phase_m))
        datum = self._datums[choice.tables.source, model.biases.area]
        arc = self._arcs.number(phased, model, np.isfinite(phase_m), datum)[:, lead]
        block = self._continuous(
            tracked, _Modelled(code_m, phase_m, *_rates_m_s(tracked, model, start), arc, fixable), lead
        )
        cn0_dbhz = np.rint(40 + 10 * tracked.by_channel(model.seen.sine))  # rovers weigh by it, or mask
        block = replace(block, cn0_dbhz=cn0_dbhz + 0 * code_m)
        self._account.enter(tracked, choice.tables.source, drop, allowed, block)
        return block[np.flatnonzero(np.isfinite(code_m).any(axis=1))]

    def _approximately(self, layout: Layout, time_ns: Ints) -> tuple[Tracked, SinglePoint]:
        """Codes without the atmosphere, which date each transmission to 0.1 mm of range, and the true position."""
        index, position_m = self._ephemerides.nearest(layout.sats, time_ns), self._position_m.repeat(len(time_ns), 0)
        zeros, code_m = np.zeros((len(time_ns), len(layout.channels))), np.full(index.shape, _TYPICAL_CODE_M)
        block = Observations(
            time_ns, layout.channels, zeros, zeros, zeros, zeros, zeros.astype(np.uint8), self._modelled
        )
        for _ in range(2):
            states = self._orbits.at_transmission(index, Tracked(block, layout, code_m, index))
            code_m = frames.norm(states.position_m - position_m[:, None]) - LIGHT_M_S * states.clock_s
            code_m += sagnac_m(states.position_m, position_m[:, None])
        weather = climate(time_ns, frames.to_geodetic(position_m)[0])
        exact = np.zeros((len(time_ns), 3, 3)), index >= 0, np.zeros(index.shape), np.zeros(len(time_ns))
        tracked = track(layout, replace(block, code_m=code_m.take(layout.column, axis=1)))
        return tracked, SinglePoint(position_m, *exact, index, states, weather)

    def _serves_without_atmosphere(self, time_ns: Ints, choice: Choice) -> Bools:
        """By epoch. Only a service that has none does, since the broadcast model is metres off."""
        regional = self._corrections.areas_elsewhere or bool(choice.tables.areas(SlantIonosphere))
        first_ns = self._account.corrected_ns = self._account.corrected_ns or int(time_ns[0])
        waited = time_ns >= first_ns + _ATMOSPHERE_WAIT_NS * self._settings.causal
        if choice.ionosphere_area or (regional and waited[-1]):
            self.covered = bool(self.covered or choice.ionosphere_area)
        return waited & (not regional)

    def _continuous(self, tracked: Tracked, modelled: _Modelled, lead: Ints) -> Observations:
        """Without steps, and with a loss of lock wherever an ambiguity changes."""
        layout, time_ns = tracked.layout, tracked.observations.time_ns
        time_s, previous = (time_ns - self._origin_ns) / SECOND_NS, self._previous.of(layout.channels)
        flags, arc, held = np.where(modelled.fixable, 0, HALF_CYCLE), modelled.arc, np.isfinite(modelled.phase_m)
        broken = np.diff(arc, axis=0, prepend=previous["arc"][None]) != 0
        broken |= np.diff(flags, axis=0, prepend=previous["flags"][None]) != 0
        broken[0] |= ~(time_s[0] - previous["time_s"] <= _LONGEST_STEP_S)
        phase_m, broken = self._phases.smooth(layout, Series(time_s, modelled.phase_m, modelled.phase_m_s, broken))
        phase_m, broken = np.where(held, phase_m[:, lead], np.nan), broken | broken[:, lead]
        code_m, _ = self._codes.smooth(layout, Series(time_s, modelled.code_m, modelled.code_m_s, broken & held))

        # Each arc starts with its phase at its code, since MSM cannot carry the two far apart.
        rows = np.maximum.accumulate(np.where(broken, np.arange(1, len(time_s) + 1)[:, None], 0))
        whole = np.vstack([previous["whole_cycles"], np.rint((code_m - phase_m) / layout.wavelength_m)])
        whole = np.take_along_axis(whole, rows, axis=0)
        previous["arc"], previous["flags"], previous["whole_cycles"] = arc[-1], flags[-1], whole[-1]
        previous["time_s"] = time_s[-1]
        return Observations(
            time_ns,
            layout.channels,
            code_m,
            phase_m / layout.wavelength_m + whole,
            np.where(held, -modelled.phase_m_s / layout.wavelength_m, np.nan),
            tracked.observations.cn0_dbhz,
            ((flags | LOST_LOCK * broken) * held).astype(np.uint8),
            replace(self.station, glonass_channels=dict(layout.glonass_channels)),
        )


def _rates_m_s(tracked: Tracked, model: Model, start: SinglePoint) -> tuple[Floats, Floats]:
    """Of the codes and of the phases: from the geometry, the satellite's clock and the atmosphere."""
    seen, velocity_m_s = model.seen, start.states.velocity_m_s
    along_m_s = np.vecdot(seen.sight_ecef, velocity_m_s)
    sine_per_s = (np.vecdot(seen.axes[:, None, 2], velocity_m_s) - seen.sine * along_m_s) / seen.range_m
    # The slope of Black and Eisner's mapping, 1.001 / sqrt(0.002001 + sin^2), which is Niell's to a per cent or two.
    troposphere_m_s = -model.troposphere.slant_m * seen.sine * sine_per_s / (0.002001 + seen.sine**2)
    range_m_s = along_m_s * (1 - along_m_s / LIGHT_M_S) + sagnac_m(velocity_m_s, start.position_ecef_m[:, None])
    shared_m_s = tracked.by_channel(range_m_s - LIGHT_M_S * start.states.drift_s_s + troposphere_m_s)
    m_per_tecu = IONOSPHERE_M_HZ2_PER_TECU / tracked.layout.frequency_hz**2
    delay_m_s = tracked.by_channel(model.ionosphere.rate_tecu_s) * m_per_tecu
    return shared_m_s + delay_m_s, shared_m_s - delay_m_s
