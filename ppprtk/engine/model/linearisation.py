"""From the model to the linearised observations that the estimator takes."""

from functools import reduce

import numpy as np

from ppprtk.corrections.area import Network
from ppprtk.corrections.atmosphere import Vicinity
from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.store import Choice
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.model.arcs import Arcs
from ppprtk.engine.model.selection import Selection, strength_dbhz
from ppprtk.engine.model.terms import Model
from ppprtk.engine.previous_epoch import Numbers
from ppprtk.engine.problem import EPOCH, SIGNAL, Problem, Records
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU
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


class Lineariser:
    """Keeps the numbering of satellites, channels and arcs the same from block to block."""

    def __init__(self, fixing: bool, loading: bool) -> None:
        self._fixing, self._loading = fixing, loading
        self._sats, self._channels, self._groups, self._models = Numbers(), Numbers(), Numbers(), Numbers()
        self._columns = per_layout(self._numbered)
        self._arcs, self._distances = Arcs(), Repeats()

    def problem(
        self,
        tracked: Tracked,
        origin_ecef_m: Floats,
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
            "origin_ecef_m": origin_ecef_m,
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
        signals = self._signals(tracked, model, selection, used, datum)
        return Problem(epochs, signals, used.shape[1], len(self._channels))

    def _signals(self, tracked: Tracked, model: Model, selection: Selection, used: Bools, datum: int) -> Records:
        terms, biases, sent, ionosphere = model.channel_terms, model.biases, model.corrections, model.ionosphere
        code_m, phase_m = observed_minus_modelled_m(tracked, model)
        phase_bias_m = np.where(np.isnan(terms["phase_bias"]), 0.0, terms["phase_bias"])
        by_channel = {
            "code_m": np.where(selection.code, code_m, np.nan),
            "phase_m": np.where(selection.phase, phase_m, np.nan),
            "cn0_dbhz": strength_dbhz(tracked),
            "correction_m": phase_bias_m - terms["ionosphere"] - tracked.by_channel(sent.clock_m),
            "arc": self._arcs.number(tracked, model, selection.phase, datum),
            "integer": biases.integer & (tracked.observations.flags & HALF_CYCLE == 0),
            "no_phase_bias": np.isnan(biases.phase_m),
            "other_code_bias": biases.code_borrowed | np.isnan(biases.code_m),
            "no_code_bias": np.isnan(terms["code_bias"]),
        }
        by_satellite = {
            "gradient": model.gradient,
            "sight_enu": model.seen.sight_enu,
            "wet_mapping": model.troposphere.wet_mapping,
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
        rows, columns = used.nonzero()
        signals, sats = self._columns(tracked.layout)[columns], tracked.column[columns]
        for name, values in by_channel.items():
            signals[name] = values[used]
        for name, values in by_satellite.items():
            signals[name] = values[rows, sats]
        signals["integer"] &= ~signals["fdma"]
        return signals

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
        """By column, what does not change."""
        channels, signals = layout.channels, np.zeros(len(layout.channels), SIGNAL)
        signals["column"], signals["channel"] = np.arange(len(channels)), self._channels.of(channels)
        signals["satellite"] = self._sats.of(layout.sats)[layout.column]
        signals["group"], signals["wavelength_m"] = self._groups.of(layout.groups), layout.wavelength_m
        signals["ionosphere_factor"] = (_L1_HZ / layout.frequency_hz) ** 2
        signals["fdma"] = [is_fdma(sat[0], signal) for sat, signal in channels]
        signals["gps_l5"] = [sat[0] == "G" and signal[0] == "5" for sat, signal in channels]
        return signals
