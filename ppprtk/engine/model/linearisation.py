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
from ppprtk.engine.model.arcs import Arcs
from ppprtk.engine.model.selection import Selection
from ppprtk.engine.model.terms import Model
from ppprtk.engine.model.weights import IONOSPHERE_STATE_HZ, Service, weigh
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
        # With a local ionosphere, little hangs on the differences between bands: one lasting code error each will do.
        shared = choice.ionosphere_area is not None
        columns, models = self._columns(layout, shared), self._models
        service = Service(
            real_time=source.conventions.real_time,
            measurable=np.logical_or.reduce(model.biases.integer, axis=1) & self._fixing,
            extrapolated_m=self._extrapolated_m(choice, near),
            shared=shared,
            datum=models[source, model.biases.area],
            source=models[source],
            area=models[source, choice.ionosphere_area],
        )
        return Problem(
            time_ns=observations.time_ns,
            run=run,
            fixing=np.full(len(run), self._fixing),
            origin_ecef_m=origin_ecef_m,
            sat_number=columns.sat_number,
            gradient=model.gradient,
            wet_mapping=model.troposphere.wet_mapping,
            lowness=1 - model.seen.sine,
            joint_error_cycles=model.windup_doubt_cycles,
            channel_number=columns.channel_number,
            group_number=columns.group_number,
            code_error_number=columns.code_error_number,
            column=layout.column,
            ionosphere_factor=columns.ionosphere_factor,
            wavelength_m=layout.wavelength_m,
            code_m=np.where(selection.code, code_m, np.nan),
            phase_m=np.where(selection.phase, phase_m, np.nan),
            arc=self._arcs.number(tracked, model, selection.phase, service.datum),
            integer=model.biases.integer & columns.same_carrier & (observations.flags & HALF_CYCLE == 0),
            **weigh(tracked, model, service)._asdict(),
        )

    def _extrapolated_m(self, choice: Choice, near: Vicinity) -> Floats:
        """By epoch: the distance to the nearest node beyond what is usual, if no cell of nodes holds the receiver."""
        area, at_deg = choice.ionosphere_area, near.anchor_deg
        if not (isinstance(area, Network) and choice.tables.source.conventions.real_time):
            return np.zeros(len(at_deg))
        usual_m = area.reach_m - _USUAL_TO_NODE_M
        beyond_m: Floats = self._extrapolations.once(
            lambda rows: np.fmax(usual_m - depth_m(area, *at_deg[rows].T), 0.0), area, at_deg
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
            (IONOSPHERE_STATE_HZ / layout.frequency_hz) ** 2,
            np.array([not is_fdma(sat[0], signal) for sat, signal in channels]),
        )
