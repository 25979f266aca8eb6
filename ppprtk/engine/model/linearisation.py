"""From the model to the problem that the compiled recursion solves."""

from functools import reduce

import numpy as np

from ppprtk.corrections.store import Choice
from ppprtk.diagnostics import InputError
from ppprtk.engine.filter.kalman import NUMBERS
from ppprtk.engine.filter.problem import Problem
from ppprtk.engine.model import weights
from ppprtk.engine.model.selection import Selection, group_names
from ppprtk.engine.model.terms import Model
from ppprtk.engine.previous_epoch import History, Numbers
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import is_fdma
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK


def observed_minus_modelled_m(tracked: Tracked, model: Model) -> tuple[Floats, Floats]:
    """Of every code and phase; a bias that is not known counts as zero."""
    observations, terms = tracked.observations, model.channel_terms
    satellite_m = reduce(np.add, model.satellite_terms.values())[:, tracked.column]
    common_m = satellite_m + terms["receiver_antenna"] + terms["satellite_antenna"]
    code_bias_m, phase_bias_m = (
        np.where(np.isnan(terms[name]), 0.0, terms[name]) for name in ("code_bias", "phase_bias")
    )
    ionosphere_m = terms["ionosphere"] + terms["ionosphere_trend"]
    code_m = observations.code_m - common_m - ionosphere_m - code_bias_m
    phase_m = observations.phase_cycles * (LIGHT_M_S / tracked.frequency_hz)
    return code_m, phase_m - common_m + ionosphere_m - phase_bias_m - terms["windup"]


class Lineariser:
    """Keeps the numbering of satellites, channels and arcs the same from block to block."""

    def __init__(self) -> None:
        self._sats, self._channels, self._groups, self._models = Numbers(), Numbers(), Numbers(), Numbers()
        self._history = History()
        self._epochs = 0

    def problem(
        self, tracked: Tracked, origin_ecef_m: Floats, run: Ints, choice: Choice, model: Model, selection: Selection
    ) -> Problem:
        observations, source = tracked.observations, choice.tables.source
        code_m, phase_m = observed_minus_modelled_m(tracked, model)
        code_sigma_m, phase_sigma_m, bias_sigma_m = weights.measurement_sigmas_m(tracked, model)
        fdma = np.array([is_fdma(sat[0], signal) for sat, signal in observations.channels])
        # With a local ionosphere, little hangs on the differences between bands: one lasting code error each will do.
        shared = choice.ionosphere_area is not None
        sharing = [(sat, "" if shared else signal) for sat, signal in observations.channels]
        datum = self._models[source, model.biases.area]
        range_error, lasting_range_m = weights.range_errors(model, source.conventions, datum)
        whole = np.ascontiguousarray
        channel_number, code_error_number = self._channels.of(observations.channels), self._channels.of(sharing)
        if len(self._channels) > NUMBERS:
            raise InputError(
                "the observations hold thousands of pairs of satellite and signal, which no receiver tracks"
            )
        return Problem(
            time_ns=whole(observations.time_ns),
            run=whole(run),
            origin_ecef_m=whole(origin_ecef_m),
            sat_number=self._sats.of(tracked.sats),
            gradient=whole(model.gradient),
            wet_mapping=whole(model.troposphere.wet_mapping),
            wet_delay=weights.wet_delay_errors(model, source.conventions, self._models[source]),
            ionosphere=weights.ionosphere_errors(
                model, source.conventions, self._models[source, choice.ionosphere_area]
            ),
            range_error=range_error,
            code_error=weights.code_errors(tracked, model, shared, self._models[source]),
            code_error_number=code_error_number,
            drift_m2_s=whole(weights.drift_m2_s(tracked, model, bias_sigma_m)),
            lasting_range_m=whole(lasting_range_m),
            joint_error_cycles=whole(model.windup_doubt_cycles),
            channel_number=channel_number,
            group_number=self._groups.of(group_names(tracked)),
            column=tracked.column,
            ionosphere_factor=(weights.IONOSPHERE_STATE_HZ / tracked.frequency_hz) ** 2,
            wavelength_m=LIGHT_M_S / tracked.frequency_hz,
            code_m=whole(np.where(selection.code, code_m, np.nan)),
            phase_m=whole(np.where(selection.phase, phase_m, np.nan)),
            code_sigma_m=whole(code_sigma_m),
            phase_sigma_m=whole(phase_sigma_m),
            bias_sigma_m=whole(bias_sigma_m),
            arc=whole(self._arcs(tracked, model, selection, datum)),
            integer=whole(model.biases.integer & ~fdma & (observations.flags & HALF_CYCLE == 0)),
        )

    def _arcs(self, tracked: Tracked, model: Model, selection: Selection, datum: int) -> Ints:
        """An arc ends where the receiver lost the phase, or where the corrections break with their past."""
        observations, history = tracked.observations, self._history
        channels, phased = observations.channels, np.isfinite(observations.phase_cycles)
        count = self._epochs + np.arange(len(observations), dtype=float)[:, None]
        self._epochs += len(observations)
        gap = count - history.previous("tracked", channels, np.where(phased, count, np.nan)) > 1
        breaks = (phased & gap) | (observations.flags & LOST_LOCK != 0)
        breaks |= history.changed("half cycle", channels, np.where(phased, observations.flags & HALF_CYCLE, np.nan))
        for name, label in (
            ("datum", datum),
            ("clock", model.corrections.continuity[:, tracked.column]),
            ("bias", np.where(np.isnan(model.biases.phase_m), -1, model.biases.continuity)),
        ):
            breaks |= history.changed(name, channels, np.where(selection.phase, label, np.nan))
        return history.total("arc", channels, breaks)
