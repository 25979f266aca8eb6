"""From the model to the problem that the compiled filter solves."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.area import Network
from ppprtk.corrections.atmosphere import Vicinity
from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.store import Choice
from ppprtk.diagnostics import InputError
from ppprtk.engine.filter.kalman import NUMBERS
from ppprtk.engine.filter.problem import Problem
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.model import weights
from ppprtk.engine.model.arcs import Arcs
from ppprtk.engine.model.selection import Selection
from ppprtk.engine.model.terms import Model
from ppprtk.engine.previous_epoch import Numbers
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.repeats import Repeats
from ppprtk.gnss.signals import is_fdma
from ppprtk.observations.block import HALF_CYCLE

_USUAL_TO_NODE_M = 40e3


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


class _Columns(NamedTuple):
    """As in `Problem`."""

    sat_number: Ints
    channel_number: Ints
    group_number: Ints
    code_error_number: Ints
    ionosphere_factor: Floats
    same_carrier: Bools
    """Whether all satellites send the signal on one carrier."""


class Lineariser:
    """Keeps the numbering of satellites, channels and arcs the same from block to block."""

    def __init__(self, fixing: bool) -> None:
        self._fixing = fixing
        self._sats, self._channels, self._groups, self._models = Numbers(), Numbers(), Numbers(), Numbers()
        self._columns = per_layout(self._numbered)
        self._arcs, self._extrapolations = Arcs(), Repeats()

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
        observations, layout, source = tracked.observations, tracked.layout, choice.tables.source
        code_m, phase_m = observed_minus_modelled_m(tracked, model)
        weakness_db = weights.weakness_db(tracked)
        code_sigma_m, phase_sigma_m, multipath_m = weights.measurement_sigmas_m(tracked, model, weakness_db)
        # With a local ionosphere, little hangs on the differences between bands: one lasting code error each will do.
        shared = choice.ionosphere_area is not None
        columns = self._columns(layout, shared)
        datum = self._models[source, model.biases.area]
        integer = model.biases.integer & columns.same_carrier & (observations.flags & HALF_CYCLE == 0)
        measurable = (model.biases.integer.sum(axis=1) * self._fixing > 0)[:, None]
        service = weights.Service(source.conventions, measurable, self._extrapolated_m(choice, near))
        wet_delay, wet_m2 = weights.wet_delay_errors(model, service, self._models[source])
        ranges = weights.range_errors(model, service, datum)
        area = self._models[source, choice.ionosphere_area]
        ionosphere, ionosphere_m2 = weights.ionosphere_errors(model, service, area)
        whole = np.ascontiguousarray
        return Problem(
            time_ns=whole(observations.time_ns),
            run=whole(run),
            fixing=np.full(len(run), self._fixing),
            origin_ecef_m=whole(origin_ecef_m),
            sat_number=columns.sat_number,
            gradient=whole(model.gradient),
            wet_mapping=whole(model.troposphere.wet_mapping),
            lowness=whole(1 - model.seen.sine),
            wet_delay=wet_delay,
            lasting_wet_m2=whole(wet_m2),
            ionosphere=ionosphere,
            range_error=ranges.varying,
            range_walk_m2_s=whole(ranges.walk_m2_s),
            code_error=weights.code_errors(tracked, model, shared, self._models[source]),
            code_error_number=columns.code_error_number,
            drift_m2_s=whole(weights.drift_m2_s(tracked, model, multipath_m)),
            lasting_m2=whole(np.stack([ranges.lasting_m2, ranges.lasting_clock_m2, ionosphere_m2], axis=1)),
            joint_error_cycles=whole(model.windup_doubt_cycles),
            channel_number=columns.channel_number,
            group_number=columns.group_number,
            column=tracked.column,
            ionosphere_factor=columns.ionosphere_factor,
            wavelength_m=layout.wavelength_m,
            code_m=whole(np.where(selection.code, code_m, np.nan)),
            phase_m=whole(np.where(selection.phase, phase_m, np.nan)),
            code_sigma_m=whole(code_sigma_m),
            phase_sigma_m=whole(phase_sigma_m),
            weakness_db=whole(weakness_db),
            multipath_m=whole(multipath_m),
            arc=self._arcs.number(tracked, model, selection.phase, datum),
            integer=whole(integer),
        )

    def _extrapolated_m(self, choice: Choice, near: Vicinity) -> Floats:
        """(E, 1): the distance to the nearest node beyond what is usual, if no cell of nodes holds the receiver."""
        area, at_deg = choice.ionosphere_area, near.anchor_deg
        if not (isinstance(area, Network) and choice.tables.source.conventions.real_time):
            return np.zeros((len(at_deg), 1))
        usual_m = area.reach_m - _USUAL_TO_NODE_M
        beyond_m: Floats = self._extrapolations.once(
            lambda rows: np.fmax(usual_m - depth_m(area, *at_deg[rows].T), 0.0)[:, None], area, at_deg
        )
        return beyond_m

    def _numbered(self, layout: Layout, shared: bool) -> _Columns:
        channels = layout.channels
        channel_number = self._channels.of(channels)
        code_error_number = self._channels.of([(sat, "") for sat, _ in channels]) if shared else channel_number
        if len(self._channels) > NUMBERS:
            raise InputError(
                "the observations hold thousands of pairs of satellite and signal, which no receiver tracks"
            )
        return _Columns(
            self._sats.of(layout.sats),
            channel_number,
            self._groups.of(layout.groups),
            code_error_number,
            (weights.IONOSPHERE_STATE_HZ / layout.frequency_hz) ** 2,
            np.array([not is_fdma(sat[0], signal) for sat, signal in channels]),
        )
