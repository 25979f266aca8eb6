"""One run of the engine on the user's files: opening them, and accounting for them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from ppprtk import __version__
from ppprtk.corrections.store import CorrectionStore
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.interface import ROLES, Content
from ppprtk.formats.spartn.key_file import load_keys
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, from_iso, to_iso
from ppprtk.observations.block import SIMULATED_RECEIVER, Observations
from ppprtk.results.maps.mapper import Mapper
from ppprtk.results.points.locating import Locator
from ppprtk.results.points.marks import Mark
from ppprtk.results.solution import InputSummary, Solution, Status, Summary
from ppprtk.run import time_order
from ppprtk.run.reference_station import References
from ppprtk.settings import Settings, as_plain
from ppprtk.sources.logs.from_files import join
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.sources.logs.log import Log
from ppprtk.wire.reading import Reading, UnknownTimeError

if TYPE_CHECKING:
    from ppprtk.engine.pipeline import Pipeline
    from ppprtk.formats.products.product_set import ProductSet

_FEW_SATELLITES = 4
_LEAD_NS = 1800 * SECOND_NS  # corrections from this long before the first epoch may still bear on it
_PLACES = {"observations": "as the observations", "navigation": "with --nav", "corrections": "with --corrections"}


class Job:
    """Ephemerides come from any file that has them; corrections from the observations' files if none are named."""

    def __init__(
        self,
        observations: Sequence[Path],
        nav: Sequence[Path],
        corrections: Sequence[Path],
        settings: Settings,
        residuals: bool,
    ) -> None:
        self._settings, self._residuals = settings, residuals
        near_ns = from_iso(settings.near) if settings.near else None
        self._files: dict[Path, InputFile] = {}
        self._reading = Reading("", near_ns=near_ns, keys=load_keys(settings.key_file, os.environ))
        self._observation_logs = self._named(observations, "observations")
        nav_logs, correction_logs = self._named(nav, "navigation"), self._named(corrections, "corrections")
        self._logs = [*self._observation_logs, *nav_logs, *correction_logs]
        self._correction_logs = correction_logs or [log for log in self._observation_logs if log.holds("corrections")]
        self._product_logs = [log for log in correction_logs if log.holds("products")]
        self._products: ProductSet | None = None
        self._corrections_named = bool(corrections)
        self.observation_files = [part.file for log in self._observation_logs for part in log.parts]
        self._tally, self._corrections, self._ephemerides = Tally(), CorrectionStore(), EphemerisStore()
        self._references = References(self._ephemerides, settings)
        self._locator, self._mapper = Locator(settings), Mapper(settings)
        self._pipeline: Pipeline | None = None
        self._last_ns = -1

    def observations(self) -> Iterator[Observations]:
        """The blocks of the observation files."""
        if any(log.format.needs_context for log in self._observation_logs):
            self._reading.near_ns = self._reading.near_ns or self._date()
            self._load_ephemerides()
        return time_order.observations(self._observation_logs, self._reading)

    def process(self, blocks: Iterable[Observations]) -> Solution:
        """The solution for more epochs, with the summary so far."""
        wanted = self._wanted(blocks)
        first = next(wanted, None)
        if first is None:
            return Solution.empty([])
        self._pipeline = self._pipeline or self._start(int(first.time_ns[0]))
        solution = self._pipeline.solve(chain([first], wanted))
        if self._products:
            self._products.check_cover(int(solution.time_ns[0]), int(solution.time_ns[-1]))
        solution.summary = self._summary(self._pipeline)
        self._mapper.apply(solution)
        return solution

    def complete(self, solution: Solution) -> None:
        """Check the solution of the whole recording, and give it its occupations and events."""
        self._check(solution)
        assert self._pipeline is not None
        self._locator.add_occupations(solution, self._pipeline.stays.found)
        self._locator.add_events(solution, self._recorded_marks())
        self._mapper.apply(solution)

    def _recorded_marks(self) -> list[Mark]:
        """The receiver's own from start to end, each once, although logs may overlap."""
        start_ns, end_ns = self._window_ns()
        events = {event.time_ns: event for log in self._observation_logs for event in log.events}
        return [Mark(time_ns, event.name) for time_ns, event in events.items() if start_ns <= time_ns <= end_ns]

    def _window_ns(self) -> tuple[int, int]:
        start, end = self._settings.start, self._settings.end
        return from_iso(start) if start else 0, from_iso(end) if end else LATEST_NS

    def _check(self, solution: Solution) -> None:
        """Raise the one error that explains a whole recording without a result, if the inputs are to blame."""
        if self._pipeline is None:
            raise self._no_epochs_error()
        if (solution.status >= Status.FLOAT).any():
            return
        if self._products:
            self._products.require_orbits(int(solution.time_ns[0]), int(solution.time_ns[-1]))
        span = _span(solution.time_ns[0], solution.time_ns[-1])
        sats = sorted({record.sat for record in self._ephemerides.records})
        if (self._ephemerides.nearest(sats, solution.time_ns[:: len(solution) // 100 + 1]) < 0).all():
            toes = _span(*(self._ephemerides.span_ns() or (0, 0)))
            raise InputError(
                f"the ephemerides ({toes}) are not for the observations ({span}); give --nav for that time"
            )
        if not self._corrections_named or not (solution.status == Status.SINGLE).any():
            return
        if not self._pipeline.ledger.sources:
            raise self._no_corrections_error(int(solution.time_ns[0]), int(solution.time_ns[-1]))
        if cause := self._mismatch(solution.summary):
            said = [f"{file.path}: {warning}" for file in self._files.values() for warning in file.tally().warnings]
            raise InputError(" ".join([f"{', '.join(log.name for log in self._correction_logs)}: {cause}", *said]))

    def _mismatch(self, summary: Summary) -> str | None:
        """Why corrections for the right time served no epoch, if they are for another place or week."""
        from ppprtk.engine.model.selection import Drop

        if self._corrections.areas_elsewhere and not self._corrections.has_areas():
            return "the receiver is outside its coverage; supply a log of a service that covers this place."
        unmatched = summary.dropped.get(Drop.OTHER_EPHEMERIS.value, {})
        if len(unmatched) > max(len(summary.satellites), _FEW_SATELLITES):
            return (
                f"its corrections name other ephemerides than those given ({len(unmatched)} satellites), so it is "
                "probably a log of another week; supply the log and the navigation file of the observations' day."
            )
        return None

    def _named(self, paths: Sequence[Path], content: Content) -> list[Log]:
        for path in paths:
            self._files[path] = self._files.get(path) or InputFile(path, may_be_empty=len(paths) > 1)
        files = [self._files[path] for path in dict.fromkeys(paths)]
        logs = join(files, content, self._reading) if files else []
        for log in logs:
            if not log.format.serves_as(content):
                advice = " or ".join(_PLACES[other] for other in ROLES if log.format.serves_as(other))
                raise InputError(f"{log.name}: {log.format.name} cannot be given {_PLACES[content]}; give it {advice}")
        return logs

    def _date(self) -> int | None:
        """The first time that any input states in full."""
        for content in ROLES:
            for log in self._logs if content != "observations" else self._observation_logs:
                with suppress(UnknownTimeError):
                    if time_ns := log.date_ns(content, self._reading):
                        return time_ns
        return None

    def _load_ephemerides(self) -> None:
        if len(self._ephemerides):
            return
        for log in {log.name: log for log in self._logs}.values():
            for record in log.records("navigation", self._reading):
                self._ephemerides.add(record)
        if self._product_logs:
            from ppprtk.formats.products.product_set import ProductSet

            streams = (log.records("products", self._reading, role="corrections") for log in self._product_logs)
            self._products = ProductSet(chain(*streams), self._tally)
            for piece in self._products.navigation():
                self._ephemerides.add(piece)
        if not len(self._ephemerides):
            names = ", ".join(str(path) for path in self._files) or "the inputs"
            raise InputError(f"no ephemerides in {names}; give a navigation file for the same time with --nav")
        self._reading.glonass_channels.update(self._ephemerides.glonass_channels)

    def _wanted(self, blocks: Iterable[Observations]) -> Iterator[Observations]:
        start_ns, end_ns = self._window_ns()
        for block in filter(len, blocks):
            if block.time_ns[0] <= self._last_ns:
                raise InputError(f"epoch {to_iso(block.time_ns[0])} is not after the last one, {to_iso(self._last_ns)}")
            self._last_ns = int(block.time_ns[-1])
            self._tally.cover(int(block.time_ns[0]))
            self._tally.cover(self._last_ns)
            if (inside := (block.time_ns >= start_ns) & (block.time_ns <= end_ns)).any():
                yield self._references.watch(self._set_up(block if inside.all() else block[inside]))
            if self._last_ns >= end_ns:
                return

    def _set_up(self, block: Observations) -> Observations:
        """With the antenna of the settings in place of the recording's."""
        station, antenna, height_m = block.station, self._settings.antenna, self._settings.antenna_height
        if antenna is None and height_m is None:
            return block
        offset_m = station.antenna_enu_m if height_m is None else (*station.antenna_enu_m[:2], height_m)
        return replace(block, station=replace(station, antenna=antenna or station.antenna, antenna_enu_m=offset_m))

    def _start(self, first_ns: int) -> "Pipeline":
        from ppprtk.engine.model.equipment import load_equipment

        self._reading.near_ns = self._reading.near_ns or self._tally.first_ns
        self._load_ephemerides()
        equipment = load_equipment(self._settings, self._tally)
        reading = replace(self._reading, skip_before_ns=first_ns - _LEAD_NS, wants_area=self._corrections.wants_area)
        others = self._references.from_logs(self._correction_logs, self._observation_logs, reading, equipment)
        if self._products:
            equipment.check_antex(self._products.source.conventions)
            others.append(self._products.corrections(first_ns))
        self._corrections.follow(time_order.corrections(self._correction_logs, reading, others))

        from ppprtk.engine.pipeline import Pipeline  # loads the compiler, so only once the inputs have proved sound

        return Pipeline(self._ephemerides, self._corrections, equipment, self._settings, self._residuals)

    def _summary(self, pipeline: "Pipeline") -> Summary:
        ledger, summary = pipeline.ledger, pipeline.ledger.summary()
        summary.program, summary.settings = f"ppprtk {__version__}", as_plain(self._settings)
        summary.simulated = ledger.station.receiver == SIMULATED_RECEIVER
        summary.warnings = list(self._tally.warnings)
        if not self._corrections_named and not self._corrections.sources:
            summary.warnings.append(
                "There are no corrections, so positions are good to metres only: give --corrections."
            )
        elif not ledger.local_epochs and (self._corrections.areas_elsewhere or self._corrections.has_areas()):
            summary.warnings.append(
                "The receiver is outside the coverage of the log's local corrections, so there is at best slow"
                " global PPP; supply a log of a service that covers this place."
            )
        for log in self._logs:
            log.settle()
        for file in self._files.values():
            name = file.format.name if file.format else "unknown"
            tally, role = file.tally(), ", ".join(content for content in ROLES if content in file.roles) or "nothing"
            summary.inputs.append(InputSummary(str(file.path), name, role, dict(tally.messages), dict(tally.rejected)))
            summary.warnings += [f"{file.path.name}: {warning}" for warning in tally.warnings]
        return summary

    def _no_epochs_error(self) -> InputError:
        names = ", ".join(str(file.path) for file in self.observation_files) or "the observations"
        if self._tally.first_ns is None or self._tally.last_ns is None:
            return InputError(f"{names}: no epochs of observations")
        return InputError(
            f"{names}: no epoch lies between start and end; the first is at {to_iso(self._tally.first_ns)}"
        )

    def _no_corrections_error(self, first_ns: int, last_ns: int) -> InputError:
        causes = []
        for log in self._correction_logs:
            tally = log.survey("products" if log.holds("products") else "corrections", self._reading)
            if log in self._references.contents:
                tally.absorb(log.survey(self._references.contents[log], self._reading))
                tally.absorb(log.parts[0].file.remarks)
            if tally.first_ns is None or tally.last_ns is None:
                cause = "no corrections could be read from it"
            elif tally.last_ns < first_ns or tally.first_ns > last_ns:
                cause = f"its corrections ({_span(tally.first_ns, tally.last_ns)}) do not overlap the observations"
            else:
                cause = "it corrects none of the tracked satellites then, so the receiver may be outside its coverage"
            skipped = [f"{count} x {what}" for what, count in tally.rejected.most_common(3)]
            details = " ".join([*([f"(skipped: {'; '.join(skipped)})."] if skipped else []), *tally.warnings])
            causes.append(f"{log.name}: {cause}{' ' if skipped else '. '}{details}".strip())
        return InputError(f"{' '.join(causes)} Supply a correction log for {_span(first_ns, last_ns)} at this place.")


def _span(first_ns: int, last_ns: int) -> str:
    return f"{to_iso(first_ns)} to {to_iso(last_ns)}"
