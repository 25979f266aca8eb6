"""One run of the engine: from the inputs through the stores and the pipeline to a solution with its summary."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ppprtk import __version__
from ppprtk.corrections.conventions import OWN_DATUM
from ppprtk.corrections.store import CorrectionStore
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.spartn.key_file import load_keys
from ppprtk.gnss.time import SECOND_NS, from_iso, to_iso
from ppprtk.gnss.typed_time import window_ns
from ppprtk.observations.block import SIMULATED_RECEIVER, Observations
from ppprtk.results.maps.mapper import Mapper
from ppprtk.results.pairing import fingerprint
from ppprtk.results.points.locating import Locator
from ppprtk.results.points.marks import Mark
from ppprtk.results.solution import Solution, Status, Summary
from ppprtk.results.streaming import Tables
from ppprtk.run import refusals, time_order, unused
from ppprtk.run.inputs import Inputs
from ppprtk.run.reference_station import References
from ppprtk.run.shortfalls import Shortfalls
from ppprtk.settings import Settings, as_plain
from ppprtk.wire.reading import Reading

if TYPE_CHECKING:
    from ppprtk.engine.model.equipment import Equipment
    from ppprtk.engine.pipeline import Pipeline
    from ppprtk.formats.products.product_set import ProductSet

NO_CORRECTIONS = "There are no corrections, so positions are good to metres only: give --corrections."
_MEASURED = ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
_LARGEST = 1e13  # the cycles of an hour's clock offset
_LEAD_NS = 1800 * SECOND_NS  # corrections from this long before the first epoch may still bear on it


class Job:
    _reads_whole_files = True

    def __init__(
        self,
        observations: Sequence[Path],
        nav: Sequence[Path],
        corrections: Sequence[Path],
        settings: Settings,
        residuals: bool,
    ) -> None:
        self._settings, self.tables = settings, Tables({"residuals"} if residuals else set())
        near_ns = from_iso(settings.near) if settings.near else None
        reading = Reading("", near_ns=near_ns, keys=load_keys(settings.key_file, os.environ))
        self._inputs = Inputs(observations, nav, corrections, reading)
        self.observation_files = self._inputs.observation_files
        self._products: ProductSet | None = None
        self._ephemerides_loaded = False
        self._tally, self._corrections, self._ephemerides = Tally(), CorrectionStore(), EphemerisStore()
        reading.ephemerides = self._ephemerides
        self._references = References(self._ephemerides, settings)
        self._shortfalls = Shortfalls(self._corrections)
        self._locator, self._mapper = Locator(settings), Mapper(settings)
        self._pipeline: Pipeline | None = None
        self._screen_said: list[str] = []
        self._last_ns = -1
        self._window: tuple[int, int] | None = None

    def observations(self) -> Iterator[Observations]:
        """The blocks of the observation files."""
        if any(log.format.needs_context for log in self._inputs.observation_logs):
            self._inputs.find_date()
            self._load_ephemerides()
        return time_order.observations(self._inputs.observation_logs, self._inputs.reading)

    def process(self, blocks: Iterable[Observations]) -> Solution:
        """The solution for more epochs, with the summary so far."""
        wanted = self._wanted(blocks)
        first = next(wanted, None)
        if first is None:
            return Solution.empty([])
        self._pipeline = self._pipeline or self._start(int(first.time_ns[0]))
        solution = self._pipeline.solve(chain([first], wanted))
        if self._products and len(solution):
            self._products.check_cover(int(solution.time_ns[0]), int(solution.time_ns[-1]))
        if not self._pipeline.usage.local_epochs:
            self._shortfalls.follow(solution)
        self._shortfalls.follow_biases(solution, self._pipeline.usage.sources)
        solution.summary = self._summary()
        self._mapper.apply(solution)
        return solution

    def complete(self, solution: Solution) -> None:
        """Check the solution of the whole recording, and give it its occupations and events."""
        if self._pipeline is None:
            raise refusals.no_epochs(self._inputs, self._tally.first_ns)
        try:
            self._check(solution, self._pipeline)
        except InputError as error:
            raise InputError(" ".join([str(error), *self._screen_said, *self._pipeline.judge.said])) from None
        solution.summary.warnings += self._unused(solution.summary)
        solution.summary.fingerprint = fingerprint(solution)
        self._locator.add_occupations(solution, self._pipeline.stays.found)
        self._locator.add_events(solution, self._recorded_marks())
        self._mapper.apply(solution)

    def _unused(self, summary: Summary) -> list[str]:
        """At the end of a run."""
        assert self._pipeline is not None
        used = self._pipeline.usage.sources
        products_used = bool(self._products and self._products.source in used)
        files = unused.unused_files(self._inputs, self._references, used, products_used, self._references.rover_span_ns)
        return [*files, *unused.unused_settings(self._settings, summary)]

    def _recorded_marks(self) -> list[Mark]:
        """The receiver's own from start to end, each once, although logs may overlap."""
        start_ns, end_ns = self._window_ns()
        events = {event.time_ns: event for log in self._inputs.observation_logs for event in log.events}
        return [Mark(time_ns, event.name) for time_ns, event in events.items() if start_ns <= time_ns <= end_ns]

    def _window_ns(self) -> tuple[int, int]:
        """Once there is an epoch, whose day a time of day needs."""
        self._window = self._window or window_ns(self._settings.start, self._settings.end, self._tally.first_ns or 0)
        return self._window

    def _check(self, solution: Solution, pipeline: "Pipeline") -> None:
        if (solution.status >= Status.FLOAT).any():
            return
        span_ns = int(solution.time_ns[0]), int(solution.time_ns[-1])
        if self._products:
            self._products.require_orbits(*span_ns)
        refusals.check_ephemerides(self._inputs, self._ephemerides, solution.time_ns)
        if self._inputs.corrections_named and (solution.status == Status.SINGLE).any():
            if not pipeline.usage.sources:
                raise refusals.no_corrections(self._inputs, self._references.contents, *span_ns)
            refusals.check_match(self._inputs, self._corrections, solution.summary)

    def _load_ephemerides(self, required: bool = True) -> None:
        """Once, and from whole files, since the record nearest in time may come after its epoch."""
        if self._ephemerides_loaded:
            return
        for record in self._inputs.records("navigation", "navigation"):
            self._ephemerides.add(record)
        if any(log.holds("products") for log in self._inputs.logs):
            from ppprtk.formats.products.product_set import ProductSet

            self._products = ProductSet(self._inputs.records("products", "corrections"), self._tally)
            for piece in self._products.navigation():
                self._ephemerides.add(piece)
        if required and not len(self._ephemerides):
            raise refusals.no_ephemerides(self._inputs)
        self._inputs.reading.glonass_channels.update(self._ephemerides.glonass_channels)
        self._ephemerides_loaded = True

    def _wanted(self, blocks: Iterable[Observations]) -> Iterator[Observations]:
        for block in map(self._without_infinities, filter(len, blocks)):
            if block.time_ns[0] <= self._last_ns:
                raise InputError(f"epoch {to_iso(block.time_ns[0])} is not after the last one, {to_iso(self._last_ns)}")
            self._last_ns = int(block.time_ns[-1])
            self._tally.cover(int(block.time_ns[0]))
            self._tally.cover(self._last_ns)
            start_ns, end_ns = self._window_ns()
            wanted = block
            if block.time_ns[0] < start_ns or self._last_ns > end_ns:
                wanted = block[(block.time_ns >= start_ns) & (block.time_ns <= end_ns)]
            if len(wanted):
                self._shortfalls.watch(block)
                yield self._references.watch(self._set_up(wanted))
            if self._last_ns >= end_ns:
                return

    def _without_infinities(self, block: Observations) -> Observations:
        """Decoders give none, but a program may."""
        beyond = {name: np.abs(getattr(block, name)) > _LARGEST for name in _MEASURED}
        absurd = {name: cells for name, cells in beyond.items() if np.count_nonzero(cells)}
        if not absurd:
            return block
        self._tally.warn("Some measurements are infinite or impossibly large, and count as missing.")
        kept: dict[str, Any] = {name: np.where(cells, np.nan, getattr(block, name)) for name, cells in absurd.items()}
        return replace(block, **kept)

    def _set_up(self, block: Observations) -> Observations:
        """With the antenna of the settings in place of the recording's."""
        station, antenna, height_m = block.station, self._settings.antenna, self._settings.antenna_height
        if antenna is None and height_m is None:
            return block
        if height_m is not None:
            station = replace(station, antenna_enu_m=(*station.antenna_enu_m[:2], height_m), height_stated=True)
        return replace(block, station=replace(station, antenna=antenna or station.antenna))

    @cached_property
    def _equipment(self) -> "Equipment":
        from ppprtk.engine.model.equipment import load_equipment

        return load_equipment(self._settings, self._tally)

    def _start(self, first_ns: int) -> "Pipeline":
        self._inputs.reading.near_ns = self._inputs.reading.near_ns or self._tally.first_ns
        self._load_ephemerides()
        equipment = self._equipment
        reading = replace(
            self._inputs.reading, skip_before_ns=first_ns - _LEAD_NS, wants_area=self._corrections.wants_area
        )
        others = self._references.from_logs(
            self._inputs.correction_logs, self._inputs.observation_logs, reading, equipment
        )
        if self._products and (equipment.antex or not others):  # a base needs only their orbits
            equipment.check_antex(self._products.source.conventions)
            others.append(self._products.corrections(first_ns))
        self._corrections.follow(time_order.corrections(self._inputs.correction_logs, reading, others))

        from ppprtk.engine.pipeline import Pipeline  # loads the compiler, so only once the inputs have proved sound
        from ppprtk.engine.single_point.position import SinglePoints
        from ppprtk.screening.screen import Screen

        settings = self._settings
        single_points = SinglePoints(self._ephemerides, settings.exclude, math.radians(settings.elevation_mask))
        screen = Screen(self._ephemerides, self._tally, single_points.locate)
        self._references.rover_repaired, self._screen_said = screen.repaired, screen.said
        return Pipeline(self._ephemerides, self._corrections, equipment, settings, self.tables, screen.pieces)

    def _summary(self) -> Summary:
        from ppprtk.compiling import NOTES

        assert self._pipeline is not None
        usage, summary = self._pipeline.usage, self._pipeline.usage.summary()
        summary.program, summary.settings = f"ppprtk {__version__}", as_plain(self._settings)
        summary.simulated = usage.station.receiver == SIMULATED_RECEIVER
        summary.warnings = self._references.net_of_antennas(self._tally.warnings, usage.sources)
        self._references.account_in(summary, usage.sources)
        if not self._inputs.corrections_named and not self._corrections.sources:
            summary.warnings.append(NO_CORRECTIONS)
        elif not usage.local_epochs:
            summary.warnings += self._shortfalls.of_coverage(self._reads_whole_files and not self._settings.causal)
        summary.warnings += self._shortfalls.of_receiver(self._reads_whole_files)
        if not self._settings.float_only:
            summary.warnings += self._shortfalls.of_biases(usage.sources, self._reads_whole_files)
        self._pipeline.notices.add_to(summary)
        summary.warnings += NOTES.warnings
        self._inputs.account_in(summary)
        if any(warning.endswith(OWN_DATUM) for warning in summary.warnings):
            summary.frame = "the provider's own datum"
        return summary
