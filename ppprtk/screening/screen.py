"""The observations' way into the engine.

An epoch is examined when its signs are worse than those at the last examination, and otherwise now and then. The
repairs hold from that epoch on. Nothing looks ahead, so blocks may be cut anywhere.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.engine.single_point.position import Screened, SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS, to_iso
from ppprtk.observations.block import Observations
from ppprtk.screening.diagnosis import explanations
from ppprtk.screening.phases import phase_forms
from ppprtk.screening.repairs import LONGEST_REPAIR_NS, Repairs, wrong_tags
from ppprtk.screening.signs import Signs, signs_of
from ppprtk.screening.sky import fit_sky, is_checkable
from ppprtk.screening.strengths import without_false_strengths
from ppprtk.screening.tag_offset import fit_tag_offset
from ppprtk.screening.timing import timed

Located = tuple[Tracked, SinglePoint]

_ROUTINE_EPOCHS = 100
_UNSETTLED_EPOCHS = 64  # solved at once after a change, since the next one would waste the rest
_SAMPLE_EPOCHS = 30
_PAIR_NS = 900_000_000
# Under trees and between towers half of the codes stay within 7 m of the single point. Beyond these medians it is
# looked at, has its covariance widened, and is withdrawn.
_DOUBTFUL_M, _WIDENED_M, _SINGLE_M = 3.0, 12.0, 50.0
_GROSS_M = 1000.0  # such a satellite is left out, and says nothing against many others that agree
_USUAL_M = 1.0
_AGAINST_PER_SPARE = 4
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
        self._just_changed = self._nothing_fits = self._far_times_tried = False
        self._refuted_ns: list[int] = []
        """The epochs of the present piece whose codes contradict each other."""

    def pieces(self, block: Observations) -> Iterator[Screened]:
        """The repaired epochs with their single points."""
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
                self._last_ns = int(tracked.observations.time_ns[end - 1])
                self._refute_single(located, signs[:end])
                yield Screened(*located, sure, self._refuted_ns)
            if end == len(block):
                return
            block, size = block[end:], _UNSETTLED_EPOCHS if self._just_changed else 2 * size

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
        found = timed(
            known, fit_tag_offset(located[0].sats, located[1], e, known.tag_offset_ns), int(epoch.time_ns[0]), known
        )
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
            self._say(finding, remedy, epoch.time_ns[0] - found.tag_offset_ns - found.clock_ns)
        return True

    def _explained(self, epoch: Observations) -> Repairs | None:
        """The first explanation that needs no inexact change of the tags, or else the first."""
        known, found, tag_ns = self._repairs, [], int(epoch.time_ns[0])
        if (sky := fit_sky(epoch, self._ephemerides, known.tag_offset_ns)) is None and known.tag_offset_ns:
            sky = fit_sky(epoch, self._ephemerides, 0)
        if sky is None:
            self._try_far_times(epoch)
            self._nothing_fits = is_checkable(epoch, self._ephemerides, known.tag_offset_ns)
            return None
        for coarse in explanations(sky, tag_ns, known):
            if abs(coarse.tag_offset_ns) > LONGEST_REPAIR_NS:
                continue
            tracked, start = self._locate(coarse.applied(epoch, self._ephemerides.glonass_channels))
            found.append(timed(coarse, fit_tag_offset(tracked.sats, start, 0, coarse.tag_offset_ns), tag_ns, known))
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
                tag_offset_s = sky.ahead_s - float(np.median(sky.offset_m)) / LIGHT_M_S
                if (
                    abs(tag_offset_s - round(tag_offset_s)) < 0.05
                    and abs(tag_offset_ns := round(tag_offset_s) * SECOND_NS) > LONGEST_REPAIR_NS
                ):
                    finding = wrong_tags(tag_offset_ns, int(epoch.time_ns[0]) - tag_offset_ns)
                    return self._say(finding, "Convert the log again, to GPS time", epoch.time_ns[0])

    def _refute_single(self, located: Located, signs: list[Signs]) -> None:
        tracked, start = located
        doubtful = (e for e, own in enumerate(signs) if own.misfit_m > _DOUBTFUL_M)
        refuted = [e for e in doubtful if _withdraw_single(tracked.sats, start, e)]
        self._refuted_ns += [int(tracked.observations.time_ns[e]) for e in refuted]
        if self._refuted_ns:
            self._say(
                f"At their time tags, the pseudoranges contradict each other by over {_SINGLE_M:g} m",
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
        last_ns = self._last_ns + self._repairs.tag_offset_ns + self._repairs.clock_ns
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


def _withdraw_single(sats: list[str], start: SinglePoint, e: int) -> bool:
    """Takes one epoch's position away if it is refuted, or widens its covariance to its residuals; in place."""
    residual_m = np.abs(start.residual_m[e])
    if not (kept := residual_m < _GROSS_M).any():
        return False
    median_m = float(np.median(residual_m[kept]))
    unknowns = 3 + len({sats[s][0].replace("J", "G") for s in np.flatnonzero(start.used[e])})
    # Among many that disagree, some always agree by chance.
    spare, against = (residual_m < _SINGLE_M).sum() - unknowns, (residual_m >= _SINGLE_M).sum()
    if median_m > _SINGLE_M or against > max(_AGAINST_PER_SPARE * (spare - 1), 1):
        start.position_ecef_m[e] = start.clock_s[e] = np.nan
        return True
    if median_m > _WIDENED_M:
        start.covariance_ecef_m2[e] *= (median_m / _USUAL_M) ** 2
    return False
