"""Keeps a satellite's clock corrections from meeting an orbit correction that they were not made for.

A clock message names no ephemeris: it relies on the orbit of its update interval and its IOD SSR (clause 4).
"""

import math
from typing import NamedTuple

from ppprtk.corrections.records import Clock, Orbit, Tag
from ppprtk.diagnostics import Tally
from ppprtk.gnss.time import SECOND_NS

UNPAIRED = "clock correction without its orbit correction"
_LARGEST_STEP_M = 0.05  # a clock correction that moves less has not changed to another ephemeris, or harmlessly


class _Span(NamedTuple):
    """The reign of one orbit correction."""

    issue: int
    start_ns: int
    due_ns: int
    """When the next one is expected."""


class Pairing:
    """One satellite of one source. Each method takes a record and returns those that may now be passed on."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._spans: tuple[_Span, ...] = ()  # the latest first
        self._clock: Clock | None = None
        self._clock_issue = 0
        self._passed: Clock | None = None
        self._high_rate: tuple[Tag, int, float] | None = None

    def combined(self, orbit: Orbit, clock: Clock, issue: int, interval_s: int) -> list[Orbit | Clock]:
        self._note(orbit.tag, issue, interval_s)
        return [orbit, *self.clock(clock, issue)]

    def orbit(self, orbit: Orbit, issue: int, interval_s: int) -> list[Orbit | Clock]:
        """A clock that came ahead of its orbit follows it."""
        self._note(orbit.tag, issue, interval_s)
        if self._clock is None or self._clock.tag.time_ns < orbit.tag.time_ns:
            return [orbit]
        clock = self._clock._replace(tag=self._clock.tag._replace(arrival_ns=orbit.tag.arrival_ns))
        if issue != self._clock_issue:
            return [orbit, clock._replace(offset_m=math.nan)] if self._passed is self._clock else [orbit]
        self._clock = self._passed = clock
        return [orbit, self._with_high_rate(clock)]

    def clock(self, clock: Clock, issue: int) -> list[Clock]:
        if self._passed is not self._clock:
            self._tally.rejected[UNPAIRED] += 1
        self._clock, self._clock_issue = clock, issue
        if not self._has_orbit(clock, issue):
            return []
        self._passed = clock
        return [self._with_high_rate(clock)]

    def high_rate(self, tag: Tag, issue: int, offset_m: float) -> list[Clock]:
        self._high_rate = tag, issue, offset_m
        if self._clock is None or self._passed is not self._clock:
            return []
        clock = self._with_high_rate(self._clock)
        return [] if clock is self._clock else [clock._replace(tag=clock.tag._replace(arrival_ns=tag.arrival_ns))]

    def _note(self, tag: Tag, issue: int, interval_s: int) -> None:
        """Some streams declare 1 s and send far less often, so the last spacing counts too."""
        earlier = [span for span in self._spans if span.start_ns < tag.time_ns][:1]
        spacing_ns = min(tag.time_ns - earlier[0].start_ns, 60 * SECOND_NS) if earlier else 0
        self._spans = (_Span(issue, tag.time_ns, tag.time_ns + max(interval_s * SECOND_NS, spacing_ns)), *earlier)

    def _has_orbit(self, clock: Clock, issue: int) -> bool:
        """Once a new orbit is due, the old one serves only a clock that goes on without a step."""
        time_ns = clock.tag.time_ns
        for span in self._spans:
            if span.start_ns <= time_ns:
                return span.issue == issue and (time_ns < span.due_ns or self._continues(clock, span))
        return False

    def _continues(self, clock: Clock, span: _Span) -> bool:
        last = self._passed
        if last is None or last.tag.time_ns < span.start_ns:
            return False
        return not abs(clock.offset_m - last.offset_m) > _LARGEST_STEP_M

    def _with_high_rate(self, clock: Clock) -> Clock:
        """Clause 4.2: the high-rate term is added to the polynomial that was current at its epoch."""
        if self._high_rate is None:
            return clock
        tag, issue, offset_m = self._high_rate
        age_s = (tag.time_ns - clock.tag.time_ns) / SECOND_NS
        newer_orbit = clock.tag.time_ns < self._spans[0].start_ns <= tag.time_ns
        if issue != self._clock_issue or not 0 <= age_s <= clock.tag.valid_s or newer_orbit:
            return clock
        joint = clock.tag._replace(
            time_ns=tag.time_ns, valid_s=clock.tag.valid_s - age_s, reference_s=clock.tag.reference_s - age_s
        )
        return clock._replace(tag=joint, offset_m=clock.offset_m + offset_m)
