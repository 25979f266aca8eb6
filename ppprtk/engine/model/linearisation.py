"""From the model to the problem that the compiled filter solves."""

from functools import reduce

import numpy as np

from ppprtk.corrections.area import Network
from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.store import Choice
from ppprtk.diagnostics import InputError
from ppprtk.engine.filter.kalman import NUMBERS
from ppprtk.engine.filter.problem import Problem
from ppprtk.engine.model import weights
from ppprtk.engine.model.selection import Selection, group_names
from ppprtk.engine.model.terms import Model
from ppprtk.engine.previous_epoch import Numbers, PreviousValues
from ppprtk.engine.single_point.satellites import Tracked, sine_above_horizon
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import is_fdma
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK

_USUAL_TO_NODE_M = 40e3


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


def _extrapolated_m(choice: Choice, model: Model) -> Floats:
    """By epoch: the distance to the nearest node beyond what is usual, if no cell of nodes holds the receiver."""
    area, place = choice.ionosphere_area, model.seen.place
    if not (isinstance(area, Network) and choice.tables.source.conventions.real_time):
        return np.zeros(len(place.height_m))
    to_node_m = area.reach_m - depth_m(area, np.degrees(place.latitude_rad), np.degrees(place.longitude_rad))
    return np.fmax(to_node_m - _USUAL_TO_NODE_M, 0.0)


class Lineariser:
    """Keeps the numbering of satellites, channels and arcs the same from block to block."""

    def __init__(self, fixing: bool) -> None:
        self._fixing = fixing
        self._sats, self._channels, self._groups, self._models = Numbers(), Numbers(), Numbers(), Numbers()
        self._previous = PreviousValues()
        self._epochs = 0

    def problem(
        self, tracked: Tracked, origin_ecef_m: Floats, run: Ints, choice: Choice, model: Model, selection: Selection
    ) -> Problem:
        observations, source = tracked.observations, choice.tables.source
        code_m, phase_m = observed_minus_modelled_m(tracked, model)
        weakness_db = weights.weakness_db(tracked)
        code_sigma_m, phase_sigma_m, multipath_m = weights.measurement_sigmas_m(tracked, model, weakness_db)
        fdma = np.array([is_fdma(sat[0], signal) for sat, signal in observations.channels])
        # With a local ionosphere, little hangs on the differences between bands: one lasting code error each will do.
        shared = choice.ionosphere_area is not None
        sharing = [(sat, "" if shared else signal) for sat, signal in observations.channels]
        datum = self._models[source, model.biases.area]
        integer = model.biases.integer & ~fdma & (observations.flags & HALF_CYCLE == 0)
        measurable = (model.biases.integer.sum(axis=1) * self._fixing > 0)[:, None]
        service = weights.Service(source.conventions, measurable, _extrapolated_m(choice, model)[:, None])
        wet_delay, wet_m2 = weights.wet_delay_errors(model, service, self._models[source])
        ranges = weights.range_errors(model, service, datum)
        area = self._models[source, choice.ionosphere_area]
        ionosphere, ionosphere_m2 = weights.ionosphere_errors(model, service, area)
        whole = np.ascontiguousarray
        channel_number, code_error_number = self._channels.of(observations.channels), self._channels.of(sharing)
        if len(self._channels) > NUMBERS:
            raise InputError(
                "the observations hold thousands of pairs of satellite and signal, which no receiver tracks"
            )
        return Problem(
            time_ns=whole(observations.time_ns),
            run=whole(run),
            fixing=np.full(len(run), self._fixing),
            origin_ecef_m=whole(origin_ecef_m),
            sat_number=self._sats.of(tracked.sats),
            gradient=whole(model.gradient),
            wet_mapping=whole(model.troposphere.wet_mapping),
            lowness=whole(1 - sine_above_horizon(model.seen)),
            wet_delay=wet_delay,
            lasting_wet_m2=whole(wet_m2),
            ionosphere=ionosphere,
            range_error=ranges.varying,
            range_walk_m2_s=whole(ranges.walk_m2_s),
            code_error=weights.code_errors(tracked, model, shared, self._models[source]),
            code_error_number=code_error_number,
            drift_m2_s=whole(weights.drift_m2_s(tracked, model, multipath_m)),
            lasting_m2=whole(np.stack([ranges.lasting_m2, ranges.lasting_clock_m2, ionosphere_m2], axis=1)),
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
            weakness_db=whole(weakness_db),
            multipath_m=whole(multipath_m),
            arc=whole(self._arcs(tracked, model, selection, datum)),
            integer=whole(integer),
        )

    def _arcs(self, tracked: Tracked, model: Model, selection: Selection, datum: int) -> Ints:
        """An arc ends where the receiver lost the phase, or where the corrections break with their past."""
        observations, previous = tracked.observations, self._previous
        channels, phased = observations.channels, np.isfinite(observations.phase_cycles)
        count = self._epochs + np.arange(len(observations), dtype=float)[:, None]
        self._epochs += len(observations)
        gap = count - previous.last("tracked", channels, np.where(phased, count, np.nan)) > 1
        breaks = (phased & gap) | (observations.flags & LOST_LOCK != 0)
        breaks |= previous.changed("half cycle", channels, np.where(phased, observations.flags & HALF_CYCLE, np.nan))
        for name, label in (
            ("datum", datum),
            ("clock", model.corrections.continuity[:, tracked.column]),
            ("bias", np.where(np.isnan(model.biases.phase_m), -1, model.biases.continuity)),
        ):
            breaks |= previous.changed(name, channels, np.where(selection.phase, label, np.nan))
        return previous.total("arc", channels, breaks)
