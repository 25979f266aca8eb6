"""From the model to the linearised observations that the estimator takes."""

from functools import reduce

import numpy as np

from ppprtk.compiling import entry
from ppprtk.corrections.area import Network
from ppprtk.corrections.atmosphere import Vicinity
from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.store import Choice
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.measurements import is_enough
from ppprtk.engine.model.arcs import Arcs
from ppprtk.engine.model.broadcast import Facts, broadcast_facts, with_uncorrected
from ppprtk.engine.model.selection import Selection, strength_dbhz
from ppprtk.engine.model.terms import Model
from ppprtk.engine.previous_epoch import Numbers
from ppprtk.engine.problem import EPOCH, SIGNAL, Problem, Records
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S
from ppprtk.gnss.repeats import Repeats
from ppprtk.gnss.signals import is_fdma
from ppprtk.observations.block import HALF_CYCLE

_L1_HZ = 1575.42e6
L1_M_PER_TECU = IONOSPHERE_M_HZ2_PER_TECU / _L1_HZ**2
_USUAL_TO_NODE_M = 40e3  # no place inside one of CLAS's networks is further from a node


def observed_minus_modelled_m(tracked: Tracked, model: Model) -> tuple[Floats, Floats]:
    """Of every code and phase; a bias that is not known counts as zero."""
    observations, terms = tracked.observations, model.channel_terms
    satellite_m = tracked.by_channel(reduce(np.add, model.satellite_terms.values()))
    common_m = satellite_m + terms["receiver_antenna"] + terms["satellite_antenna"]
    code_bias_m, phase_bias_m = (
        np.where(np.isnan(terms[name]), 0.0, terms[name]) for name in ("code_bias", "phase_bias")
    )
    ionosphere_m = terms["ionosphere"] + terms["ionosphere_trend"]
    code_m = observations.code_m - common_m - ionosphere_m - code_bias_m
    phase_m = observations.phase_cycles * tracked.layout.wavelength_m
    return code_m, phase_m - common_m + ionosphere_m - phase_bias_m - terms["windup"]


def _common(tracked: Tracked, start: SinglePoint, model: Model, arc: Ints) -> Facts:
    """What does not depend on the corrections."""
    seen, doppler_hz = model.seen, tracked.observations.doppler_hz
    rate_m_s = np.vecdot(seen.sight_ecef, start.states.velocity_m_s) - LIGHT_M_S * start.states.drift_s_s
    doppler_m_s = np.where(doppler_hz == 0, np.nan, -doppler_hz) * tracked.layout.wavelength_m
    by_channel = {
        "cn0_dbhz": strength_dbhz(tracked),
        "arc": arc,
        "doppler_m_s": doppler_m_s - tracked.by_channel(rate_m_s),
    }
    return by_channel, {
        "gradient": model.gradient,
        "sight_enu": seen.sight_enu,
        "wet_mapping": model.troposphere.wet_mapping,
    }


@entry
def _keep_short(epochs: Records, signals: Records, short: Bools) -> None:
    for e in range(len(epochs)):
        short[e] &= not is_enough(signals[epochs[e].first : epochs[e].end])


class Lineariser:
    """Keeps the numbering of satellites, channels and arcs the same from block to block."""

    def __init__(self, ephemerides: EphemerisStore, fixing: bool, loading: bool) -> None:
        self._ephemerides, self._fixing, self._loading = ephemerides, fixing, loading
        self._sats, self._channels, self._groups, self._models = Numbers(), Numbers(), Numbers(), Numbers()
        self._columns = per_layout(self._numbered)
        self._arcs, self._distances = Arcs(), Repeats()

    def problem(
        self,
        tracked: Tracked,
        start: SinglePoint,
        near: Vicinity,
        run: Ints,
        choice: Choice,
        model: Model,
        selection: Selection,
    ) -> Problem:
        source, models, epochs = choice.tables.source, self._models, np.zeros(len(run), EPOCH)
        used, datum = selection.code | selection.phase, models[source, model.biases.area]
        counts = np.add.reduce(used, axis=1)
        values = {
            "time_ns": tracked.observations.time_ns,
            "run": run,
            "first": counts.cumsum() - counts,
            "end": counts.cumsum(),
            "origin_ecef_m": start.position_ecef_m,
            "axes": model.seen.axes,
            "wet_sigma_m": model.troposphere.stated_sigma_m,
            "distance_m": self._distance_m(choice, near),
            "source": models[source],
            "datum": datum,
            "area": models[source, choice.ionosphere_area],
            "local": choice.ionosphere_area is not None,
            "real_time": source.conventions.real_time,
            "loading": self._loading,
            "fixing": self._fixing,
        }
        for name, value in values.items():
            epochs[name] = value
        common = _common(tracked, start, model, self._arcs.number(tracked, model, selection.phase, datum))
        signals = self._signals(tracked, used, common, self._corrected(tracked, model, selection))
        short = np.isfinite(start.position_ecef_m[:, 0])
        _keep_short(epochs, signals, short)
        if short.any() and not self._ephemerides.has_range_corrections:  # these hold for the single point's codes only
            used, facts = broadcast_facts(tracked, start, model, selection, self._ephemerides)
            others = self._signals(tracked, used & short[:, None], common, facts)
            signals = with_uncorrected(epochs, short, np.add.reduce(used, axis=1)[short], signals, others)
        return Problem(epochs, signals, used.shape[1], 2 * len(self._channels))

    def _signals(self, tracked: Tracked, used: Bools, *all_facts: Facts) -> Records:
        rows, columns = used.nonzero()
        signals, sats = self._columns(tracked.layout).take(columns), tracked.column[columns]
        for by_channel, by_satellite in all_facts:
            for name, values in by_channel.items():
                signals[name] = values[used]
            for name, values in by_satellite.items():
                signals[name] = values[rows, sats]
        signals["integer"] &= ~signals["fdma"]
        return signals

    def _corrected(self, tracked: Tracked, model: Model, selection: Selection) -> Facts:
        terms, biases, sent, ionosphere = model.channel_terms, model.biases, model.corrections, model.ionosphere
        code_m, phase_m = observed_minus_modelled_m(tracked, model)
        phase_bias_m = np.where(np.isnan(terms["phase_bias"]), 0.0, terms["phase_bias"])
        by_channel = {
            "code_m": np.where(selection.code, code_m, np.nan),
            "phase_m": np.where(selection.phase, phase_m, np.nan),
            "correction_m": phase_bias_m - terms["ionosphere"] - tracked.by_channel(sent.clock_m),
            "integer": biases.integer & (tracked.observations.flags & HALF_CYCLE == 0),
            "no_phase_bias": np.isnan(biases.phase_m),
            "other_code_bias": biases.code_borrowed | np.isnan(biases.code_m),
            "no_code_bias": np.isnan(terms["code_bias"]),
        }
        by_satellite = {
            "yaw_doubt_cycles": model.windup_doubt_cycles,
            "range_sigma_m": sent.sigma_m,
            "clock_noise_m": sent.clock_noise_m,
            "clock_age_s": sent.clock_age_s,
            "ionosphere_m": L1_M_PER_TECU * ionosphere.slant_tecu,
            "ionosphere_sigma_m": L1_M_PER_TECU * ionosphere.sigma_tecu,
            "ionosphere_trend_m": L1_M_PER_TECU * ionosphere.trend_tecu,
            "ionosphere_issue_ns": ionosphere.time_ns,
            "ionosphere_kind": model.ionosphere_kind,
            "unknown_antenna": model.unknown_antenna,
        }
        return by_channel, by_satellite

    def _distance_m(self, choice: Choice, near: Vicinity) -> Floats:
        """By epoch: to a base, or to a network's nearest node beyond what is usual, if no cell holds the receiver."""
        area, at_deg = choice.ionosphere_area, near.anchor_deg
        if not isinstance(area, Network):
            return np.zeros(len(at_deg))
        reach_m = area.reach_m - _USUAL_TO_NODE_M * choice.tables.source.conventions.real_time
        distance_m: Floats = self._distances.once(
            lambda rows: np.fmax(reach_m - depth_m(area, *at_deg[rows].T), 0.0), area, at_deg
        )
        return distance_m

    def _numbered(self, layout: Layout) -> Records:
        """By column, what does not change. The odd numbers are those of uncorrected signals."""
        channels, signals = layout.channels, np.zeros(len(layout.channels), SIGNAL)
        signals["column"], signals["channel"] = np.arange(len(channels)), 2 * self._channels.of(channels)
        signals["satellite"] = 2 * self._sats.of(layout.sats)[layout.column]
        signals["group"], signals["wavelength_m"] = 2 * self._groups.of(layout.groups), layout.wavelength_m
        signals["ionosphere_factor"] = (_L1_HZ / layout.frequency_hz) ** 2
        signals["fdma"] = [is_fdma(sat[0], signal) for sat, signal in channels]
        signals["gps_l5"] = [sat[0] == "G" and signal[0] == "5" for sat, signal in channels]
        return signals
