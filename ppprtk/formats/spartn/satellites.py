"""Orbit, clock and bias messages as records, with their continuity (ICD 2.0.2, 6.2 and 8.7 to 8.9)."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from ppprtk.corrections.conventions import OWN_DATUM
from ppprtk.corrections.records import Accuracy, Clock, CodeBias, Health, Orbit, PhaseBias, Tag, Yaw
from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn import tables
from ppprtk.formats.spartn.issue import CLOCK_VALID_S, OTHER_ISSUE, OUT_OF_ORDER, SATELLITE_KINDS, Issue
from ppprtk.formats.spartn.messages import BiasBlock, ClockBlock, Ocb, OrbitBlock, SatelliteBlock, build
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import SECOND_NS

NO_ORBIT = "SPARTN clock without its orbit"
_REPEAT_ACCURACY_NS = 30 * SECOND_NS
_CONTINUITY_NS = [span_s * SECOND_NS for span_s in tables.CONTINUITY_S]


@dataclass(slots=True)
class _Continuity:
    """Counts the times that the data may have stepped since it was last received (SF015, SF022)."""

    count: int = 0
    seen_ns: int | None = None

    def breaks(self, indicator: int, time_ns: int) -> bool:
        broken = self.seen_ns is not None and time_ns - self.seen_ns > _CONTINUITY_NS[indicator]
        self.count += broken
        self.seen_ns = time_ns
        return broken


@dataclass(slots=True)
class _Satellite:
    usable: bool | None = None
    continuity: _Continuity = field(default_factory=_Continuity)
    iode: _Continuity = field(default_factory=_Continuity)
    phases: dict[int, _Continuity] = field(default_factory=lambda: defaultdict(_Continuity))
    range_error: int | None = None
    range_error_ns: int = 0
    early_clock: tuple[int, ClockBlock] | None = None
    """A clock that came without its orbit, which may follow with the same time."""


class Satellites:
    """One solution's satellites."""

    def __init__(self, issue: Issue, tally: Tally) -> None:
        self._issue, self._tally = issue, tally
        self._states: dict[str, _Satellite] = defaultdict(_Satellite)
        self._last_ns: dict[str, int] = {}

    def take(self, message: Ocb, system: str, time_ns: int) -> None:
        if time_ns < self._last_ns.get(system, 0):
            self._tally.rejected[OUT_OF_ORDER] += 1
            return
        self._last_ns[system] = time_ns
        served = message.ephemeris_type in tables.CONSTELLATIONS[system].ephemerides
        if not served:
            self._tally.rejected[f"SPARTN orbits for a kind of {SYSTEM_NAMES[system]} ephemeris that is not read"] += 1
        if message.provider_datum:
            self._tally.warn(OWN_DATUM)
        tag, clock_tag = self._issue.tag(time_ns), self._issue.tag(time_ns, valid_s=CLOCK_VALID_S)
        current = self._issue.covers(message.siou, time_ns)
        for sat, block in message.satellites.items():
            if block is None:
                self._forbid(sat, tag)
            elif served and current:
                self._satellite(sat, block, tag, clock_tag)
            elif served:
                self._tally.rejected[OTHER_ISSUE] += 1

    def _forbid(self, sat: str, tag: Tag) -> None:
        state = self._states[sat]
        state.continuity.count += bool(state.usable)
        state.usable = False
        self._issue.out.append(Health(tag, sat, False))
        self._issue.withdraw(sat, tag.time_ns, SATELLITE_KINDS)

    def _satellite(self, sat: str, block: SatelliteBlock, tag: Tag, clock_tag: Tag) -> None:
        state, clock = self._states[sat], block.clock
        if not state.usable:
            state.usable = True
            self._issue.out.append(Health(tag, sat, True))
        if state.continuity.breaks(block.continuity, tag.time_ns):
            self._issue.withdraw(sat, tag.time_ns, (Clock, CodeBias, PhaseBias))
        if block.orbit:
            self._orbit(sat, block.orbit, tag)
            state.iode.seen_ns = tag.time_ns
            if not clock and state.early_clock and state.early_clock[0] == tag.time_ns:
                clock, state.early_clock = state.early_clock[1], None
                self._tally.rejected -= Counter([NO_ORBIT])
        if clock:
            self._clock(sat, clock, tag, clock_tag)
        if block.biases:
            self._biases(sat, block.biases, tag)

    def _orbit(self, sat: str, block: OrbitBlock, tag: Tag) -> None:
        radial_m, along_m, cross_m = block.correction_m
        modulus = tables.CONSTELLATIONS[sat[0]].iode_modulus
        orbit = build(Orbit, (tag, sat, block.iode, (-radial_m, -along_m, -cross_m), (0.0, 0.0, 0.0), modulus))
        self._issue.replace((Orbit, sat), [orbit])
        if block.yaw_deg is not None:
            self._issue.replace((Yaw, sat), [Yaw(tag, sat, math.radians(block.yaw_deg))])

    def _clock(self, sat: str, block: ClockBlock, tag: Tag, clock_tag: Tag) -> None:
        state, issue, time_ns = self._states[sat], self._issue, tag.time_ns
        if state.iode.breaks(block.iode_continuity, time_ns):
            issue.withdraw(sat, time_ns, (Orbit, Clock))
        if (Orbit, sat) not in issue.current:
            state.early_clock = time_ns, block
            self._tally.rejected[NO_ORBIT] += 1
            return
        clock = build(Clock, (clock_tag, sat, -block.correction_m, 0.0, 0.0, state.continuity.count))
        issue.replace((Clock, sat), [clock])
        if block.range_error != state.range_error or time_ns - state.range_error_ns >= _REPEAT_ACCURACY_NS:
            state.range_error, state.range_error_ns = block.range_error, time_ns
            issue.out.append(Accuracy(tag, sat, tables.RANGE_ERROR_M[block.range_error]))

    def _biases(self, sat: str, block: BiasBlock, tag: Tag) -> None:
        """An empty mask leaves the biases of its kind as they are, since the two kinds may be sent in turn."""
        state, signals = self._states[sat], tables.CONSTELLATIONS[sat[0]].signals
        phases, codes = {}, {}
        for place, (fixed, indicator, bias_m) in block.phases.items():
            if place < len(signals):
                continuity = state.phases[place]
                if continuity.breaks(indicator, tag.time_ns):
                    self._issue.withdraw(sat, tag.time_ns, ())
                phases[signals[place]] = build(
                    PhaseBias, (tag, sat, signals[place], bias_m, continuity.count, fixed > 0, 0.0)
                )
        for place, bias_m in block.codes_m.items():
            if place < len(signals):
                codes[signals[place]] = build(CodeBias, (tag, sat, signals[place], bias_m))
        if unknown := len(block.phases) + len(block.codes_m) - len(phases) - len(codes):
            self._tally.rejected["SPARTN bias of an undefined signal"] += unknown
        if phases:
            self._issue.replace((PhaseBias, sat), [*phases.values()], tuple(phases))
        if codes:
            self._issue.replace((CodeBias, sat), [*codes.values()], tuple(codes))
