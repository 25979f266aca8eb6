"""The path of a block of observations: single point, corrections, model, filter, solution."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from ppprtk.corrections.atmosphere import Vicinity
from ppprtk.corrections.biases import code_biases_reversed
from ppprtk.corrections.conventions import Source
from ppprtk.corrections.store import Choice, CorrectionStore
from ppprtk.corrections.table import Epochs
from ppprtk.engine.filter import Filter
from ppprtk.engine.model.anchor import Anchor
from ppprtk.engine.model.equipment import Equipment
from ppprtk.engine.model.linearisation import Lineariser
from ppprtk.engine.model.selection import Selector
from ppprtk.engine.model.terms import Modeller
from ppprtk.engine.output.notices import Notices
from ppprtk.engine.output.refutation import Judge
from ppprtk.engine.output.residuals import pending_residuals
from ppprtk.engine.output.solution_rows import PendingRows, finish, pending_rows
from ppprtk.engine.output.usage import Usage
from ppprtk.engine.problem import Estimates
from ppprtk.engine.single_point.position import Screened
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.engine.smoother import smoothed
from ppprtk.engine.stays import Stays
from ppprtk.engine.stochastic.chosen import chosen_constants
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Ints
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import BLOCK_EPOCHS, Measurement, Observations, from_epochs
from ppprtk.results.solution import Solution, concatenate
from ppprtk.results.streaming import Tables
from ppprtk.settings import Settings

_BLOCK_SPAN_NS = 900 * SECOND_NS  # bounds the corrections held at once
_TAG_JITTER_NS = 5_000_000  # receivers that steer no clock tag their epochs this far off the second


class Pipeline:
    """Blocks must come in order of time. How the epochs are cut into blocks does not change the result."""

    def __init__(
        self,
        ephemerides: EphemerisStore,
        corrections: CorrectionStore,
        equipment: Equipment,
        settings: Settings,
        tables: Tables,
        screen: Callable[[Observations], Iterable[Screened]],
    ) -> None:
        self._constants = chosen_constants(settings)
        self.usage, self.notices, self.stays = Usage(), Notices(), Stays(settings.mode == "static", self._constants)
        self._ephemerides, self._corrections, self._settings = ephemerides, corrections, settings
        self._tally, self._tables = equipment.tally, tables
        self._screen, self._anchor, self.judge = screen, Anchor(), Judge(self._tally)
        self._modeller, self._selector = Modeller(ephemerides, equipment, settings), Selector(settings)
        self._lineariser, self._filter_pass = (
            Lineariser(ephemerides, not settings.float_only, bool(equipment.loading)),
            Filter(False, self._constants),
        )
        self._signs_checked: set[Source] = set()
        self._first_ns: int | None = None

    def solve(self, blocks: Iterable[Observations]) -> Solution:
        passes = (part for block in blocks for part in self._forward(block))
        if self._settings.smooth:
            backwards = smoothed(passes, self._settings.mode == "static", self._constants)
            return concatenate([self._tables.take(finish(*part)) for part in backwards][::-1])
        parts = [self._tables.take(finish(*part)) for part in passes]
        return parts[0] if len(parts) == 1 else concatenate(parts)

    def _forward(self, block: Observations) -> Iterator[tuple[PendingRows, Estimates]]:
        for screened in (piece for part in _bounded(block) for piece in self._screen(part)):
            tracked, start = screened.tracked, screened.start
            near, run = self._anchor.follow(start.position_ecef_m), self._runs(tracked.observations.time_ns)
            for epochs, choice in self._choices(tracked, near):
                if epochs == slice(0, len(run)):
                    yield self._filter(screened, near, run, choice)
                else:
                    yield self._filter(screened.during(epochs), near.during(epochs), run[epochs], choice)

    def _choices(self, tracked: Tracked, near: Vicinity) -> list[tuple[slice, Choice]]:
        epochs, place_deg = Epochs(tracked.observations.time_ns, self._settings.causal), near.anchor_deg
        known_deg = place_deg[np.isfinite(place_deg[:, 0])]
        self._corrections.advance(epochs, known_deg[:, 0], known_deg[:, 1])
        return self._corrections.choose(epochs, tracked.sats, place_deg[:, 0], place_deg[:, 1])

    def _filter(self, screened: Screened, near: Vicinity, run: Ints, choice: Choice) -> tuple[PendingRows, Estimates]:
        tracked, start = screened.tracked, screened.start
        self._check_signs(choice, tracked.observations.time_ns)
        model = self._modeller.evaluate(tracked, start, near, choice)
        selection = self._selector.select(tracked, start, model)
        problem = self._lineariser.problem(tracked, start, near, run, choice, model, selection)
        estimates = self._filter_pass.run(problem)
        residuals = pending_residuals(tracked, model, selection) if self._tables.wants("residuals") else None
        result = pending_rows(tracked, start, model, selection, problem, residuals)
        self.judge.withdraw(screened, result, estimates)
        result, estimates = self.stays.follow(tracked.observations.station, result, estimates)
        self.usage.enter(tracked, choice, model, selection, estimates)
        if self._tables.wants("states"):
            result = result._replace(channels=tracked.observations.channels)
        self.notices.enter(tracked, problem, estimates)
        return result, estimates

    def _runs(self, time_ns: Ints) -> Ints:
        """Counts the restarts asked for."""
        self._first_ns = self._first_ns or int(time_ns[0])
        if self._settings.restart_every is None:
            return np.zeros(len(time_ns), dtype=np.int64)
        period_ns = round(self._settings.restart_every * SECOND_NS)
        return (time_ns - self._first_ns + min(_TAG_JITTER_NS, period_ns // 2)) // period_ns

    def _check_signs(self, choice: Choice, time_ns: Ints) -> None:
        source = choice.tables.source
        if source in self._signs_checked:
            return
        backwards = code_biases_reversed(choice.tables, self._ephemerides, Epochs(time_ns, self._settings.causal))
        if backwards is not None:
            self._signs_checked.add(source)
        if backwards is not None and backwards != self._settings.reverse_code_biases:
            advice = "give --reverse-code-biases" if backwards else "leave out --reverse-code-biases"
            self._tally.warn(
                f"The code biases in use run against the broadcast group delays, so their sign looks wrong: {advice}."
            )


def _bounded(block: Observations) -> Iterator[Observations]:
    """Pieces of limited length and span."""
    if not len(block):
        return
    if not block.channels:  # the arrays need a column, even if it is empty
        nothing = [Measurement("G01", "1C", math.nan)]
        block = from_epochs([(time_ns, nothing) for time_ns in block.time_ns.tolist()], block.station)
    if len(block) == 1:
        yield block
        return
    stretch = (block.time_ns - block.time_ns[0]) // _BLOCK_SPAN_NS + np.arange(len(block)) // BLOCK_EPOCHS
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(stretch)) + 1).tolist(), len(block)]):
        yield block[first:end]
