"""The observations' way into the engine, and the verdict on what comes out.

An epoch is examined when its signs are worse than those at the last examination, and otherwise now and then. The
repairs hold from that epoch on. Nothing looks ahead, so blocks may be cut anywhere.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.engine.faults import refutation
from ppprtk.engine.faults.diagnosis import explanations
from ppprtk.engine.faults.lateness import fit_lateness
from ppprtk.engine.faults.phases import phase_forms
from ppprtk.engine.faults.repairs import LONGEST_REPAIR_NS, Repairs, wrong_tags
from ppprtk.engine.faults.signs import Signs, signs_of
from ppprtk.engine.faults.sky import fit_sky, is_checkable
from ppprtk.engine.faults.strengths import without_false_strengths
from ppprtk.engine.faults.timing import timed
from ppprtk.engine.filter.problem import Estimates
from ppprtk.engine.output.solution_rows import PendingRows
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS, to_iso
from ppprtk.observations.block import Observations

Located = tuple[Tracked, SinglePoint]

WRONG_TAGS = "the time tags look wrong"
CONTRADICTION = "the pseudoranges contradict each other"
MISFIT = "the corrected pseudoranges do not fit the position"
_ROUTINE_EPOCHS = 100
_UNSETTLED_EPOCHS = 64  # solved at once after a change, since the next one would waste the rest
_SAMPLE_EPOCHS = 30
_PAIR_NS = 900_000_000
_DOUBTFUL_M = 3.0
_MISTAKES_NS = (*(hours * HOUR_NS for hours in range(-12, 15) if hours), DAY_NS, -DAY_NS, -1024 * WEEK_NS)


class Screen:
    def __init__(self, ephemerides: EphemerisStore, tally: Tally, locate: Callable[[Observations], Located]) -> None:
        self.said: list[str] = []
        """Its own warnings."""
        self._ephemerides, self._tally, self._locate = ephemerides, tally, locate
        self._repairs, self._seen = Repairs(), Signs()
        self._until_routine = self._until_sample = 0
        self._last_ns = -1
        self._unpaired: Observations | None = None
        """An examined epoch whose phases are yet to be compared with later ones."""
        self._topics: set[str] = set()
        self._misfitting = self._just_changed = self._nothing_fits = self._far_times_tried = False
        # Of the piece that was given out last:
        self._sure = True
        self._refuted_ns: list[int] = []

    def pieces(self, block: Observations) -> Iterator[Located]:
        """The repaired epochs with their single points. Each piece must be judged before the next is asked for."""
        block, size = self._with_true_strengths(block), len(block)
        while len(block := self._after_last(block)):
            sure, raw = self._repairs.sure, block if size >= len(block) else block[:size]
            tracked, start = self._locate(self.repaired(raw))
            signs = signs_of(tracked, start)
            self._refuted_ns = []
            end = self._first_change(raw, (tracked, start), signs)
            if end:
                located = (
                    (tracked, start) if end == len(raw) else (tracked.during(slice(end)), start.during(slice(end)))
                )
                self._sure, self._last_ns = sure, int(tracked.observations.time_ns[end - 1])
                self._refute_single(located, signs[:end])
                yield located
            if end == len(block):
                return
            block, size = block[end:], _UNSETTLED_EPOCHS if self._just_changed else 2 * size

    def judge(self, rows: PendingRows, estimates: Estimates) -> None:
        """Withdraws the filter's positions that cannot stand, and gives the rows their reasons; in place."""
        solution = rows.solution
        if self._refuted_ns:
            solution.reason[np.isin(solution.time_ns, self._refuted_ns)] = CONTRADICTION
        refuted = refutation.misfits_precise(rows.problem, estimates, self._misfitting)
        self._misfitting = refuted is not None and bool(refuted[-1])
        if not self._sure:
            refutation.withdraw_precise(rows.problem, estimates, placed := solution.has_position)
            solution.reason[placed] = WRONG_TAGS
        elif refuted is not None:
            refutation.withdraw_precise(rows.problem, estimates, refuted)
            solution.reason[refuted] = MISFIT
            self._say(
                f"Most corrected pseudoranges, or most of the strong ones, misfit by over {refutation.STRONG_M:g} m",
                "Such epochs are neither float nor fixed: check the observations, ephemerides and corrections",
                solution.time_ns[refuted][0],
            )

    def by_samples(self, block: Observations) -> Iterator[Observations]:
        """The repaired epochs of a reference station, which needs no single points. Only some are looked at."""
        block = self._with_true_strengths(block)
        while len(block) and block.channels:
            if not self._until_sample:
                self._until_sample = _SAMPLE_EPOCHS
                if self._unpaired:
                    self._compare_phases(block[:1])
                tracked, start = self._locate(self.repaired(block[:1]))
                self._examine(block[:1], (tracked, start), 0, signs_of(tracked, start)[0])
            part, block = block[: self._until_sample], block[self._until_sample :]
            self._until_sample -= len(part)
            if not self._repairs.sure:
                self._tally.rejected["reference epoch with a wrong time tag"] += len(part)
            elif len(part := self._after_last(part)):
                part = self.repaired(part)
                self._last_ns = int(part.time_ns[-1])
                yield part

    def repaired(self, block: Observations) -> Observations:
        """With the repairs that are in force now."""
        return self._repairs.applied(block, self._ephemerides.glonass_channels)

    def _first_change(self, raw: Observations, located: Located, signs: list[Signs]) -> int:
        """The epoch at which the repairs change, or else the length."""
        for e, now in enumerate(signs):
            if self._just_changed:
                self._seen, self._just_changed = now, False
            elif not self._until_routine or now.exceed(self._seen):
                self._seen, self._until_routine = now, _ROUTINE_EPOCHS
                self._just_changed = self._examine(raw[e : e + 1], located, e, now)
            elif self._unpaired and raw.time_ns[e] - self._unpaired.time_ns[0] >= _PAIR_NS:
                self._just_changed = self._compare_phases(raw[e : e + 1])
            if self._just_changed:
                return e
            if self._nothing_fits and math.isnan(now.misfit_m):
                self._refuted_ns.append(int(located[0].observations.time_ns[e]))
            self._until_routine -= 1
        return len(signs)

    def _examine(self, epoch: Observations, located: Located, e: int, signs: Signs) -> bool:
        """Whether the repairs change. `epoch` is as it came, and stands at `e` in the located ones."""
        known, self._unpaired = self._repairs, self._unpaired or epoch
        self._nothing_fits = False
        found = timed(known, fit_lateness(located[0].sats, located[1], e, known.late_ns), int(epoch.time_ns[0]), known)
        if signs.are_gross() or found != known or np.isnan([*known.doppler_factors.values()]).any():
            found = self._explained(epoch) or found
        return self._adopt(found, epoch)

    def _compare_phases(self, epoch: Observations) -> bool:
        """With those of the epoch that was examined last. Returns whether the repairs change."""
        before, self._unpaired, known = self._unpaired, None, self._repairs
        assert before is not None
        forms = phase_forms(before, epoch, self._ephemerides.glonass_channels, known.phase_forms)
        return self._adopt(replace(known, phase_forms=forms), epoch)

    def _adopt(self, found: Repairs, epoch: Observations) -> bool:
        if found == self._repairs:
            return False
        self._repairs = found
        for finding, remedy in found.findings(epoch):
            self._say(finding, remedy, epoch.time_ns[0] - found.late_ns - found.clock_ns)
        return True

    def _explained(self, epoch: Observations) -> Repairs | None:
        """The first explanation that needs no inexact change of the tags, or else the first."""
        known, found, tag_ns = self._repairs, [], int(epoch.time_ns[0])
        if (sky := fit_sky(epoch, self._ephemerides, known.late_ns)) is None and known.late_ns:
            sky = fit_sky(epoch, self._ephemerides, 0)
        if sky is None:
            self._try_far_times(epoch)
            self._nothing_fits = is_checkable(epoch, self._ephemerides, known.late_ns)
            return None
        for coarse in explanations(sky, tag_ns, known):
            if abs(coarse.late_ns) > LONGEST_REPAIR_NS:
                continue
            tracked, start = self._locate(coarse.applied(epoch, self._ephemerides.glonass_channels))
            found.append(timed(coarse, fit_lateness(tracked.sats, start, 0, coarse.late_ns), tag_ns, known))
            if found[-1].sure:
                return found[-1]
        return found[0] if found else None

    def _try_far_times(self, epoch: Observations) -> None:
        """Once. Such tags are only named, since the other inputs have been dated by them."""
        if self._far_times_tried or not len(self._ephemerides) or np.isfinite(epoch.code_m).sum() < 8:
            return
        self._far_times_tried = True
        for mistake_ns in _MISTAKES_NS:
            if (sky := fit_sky(epoch, self._ephemerides, mistake_ns)) and sky.ahead_s is not None:
                late_s = sky.ahead_s - float(np.median(sky.offset_m)) / LIGHT_M_S
                if abs(late_s - round(late_s)) < 0.05 and abs(late_ns := round(late_s) * SECOND_NS) > LONGEST_REPAIR_NS:
                    finding = wrong_tags(late_ns, int(epoch.time_ns[0]) - late_ns)
                    return self._say(finding, "Convert the log again, to GPS time", epoch.time_ns[0])

    def _refute_single(self, located: Located, signs: list[Signs]) -> None:
        tracked, start = located
        doubtful = (e for e, own in enumerate(signs) if own.misfit_m > _DOUBTFUL_M)
        refuted = [e for e in doubtful if refutation.withdraw_single(tracked.sats, start, e)]
        self._refuted_ns += [int(tracked.observations.time_ns[e]) for e in refuted]
        if self._refuted_ns:
            self._say(
                f"At their time tags, the pseudoranges contradict each other by over {refutation.SINGLE_M:g} m",
                "Such epochs have no position: check the observations and the ephemerides",
                min(self._refuted_ns),
            )

    def _with_true_strengths(self, block: Observations) -> Observations:
        block, found = without_false_strengths(block)
        if found:
            self._say(found[1], "They are ignored", block.time_ns[found[0]], topic="strengths")
        return block

    def _after_last(self, block: Observations) -> Observations:
        """A repair that sets the tags back may bring epochs to times that are past."""
        last_ns = self._last_ns + self._repairs.late_ns + self._repairs.clock_ns
        if block.time_ns[0] > last_ns:
            return block
        self._say("Once repaired, some time tags repeat earlier ones", "Their epochs are left out", self._last_ns)
        return block[block.time_ns > last_ns]

    def _say(self, finding: str, remedy: str, time_ns: int, topic: str = "") -> None:
        """Once for each finding, or for each topic."""
        if (topic or finding) not in self._topics and len(self.said) < 20:
            self._topics.add(topic or finding)
            self.said.append(f"{finding} (first at {to_iso(int(time_ns))}). {remedy}.")
            self._tally.warn(self.said[-1])
