"""Keeps a satellite's clock corrections from meeting an orbit correction that they were not made for.

A clock message names no ephemeris: it relies on the orbit of its update interval and its IOD SSR (clause 4).
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ppprtk.corrections.records import Clock, Orbit, Tag
from ppprtk.diagnostics import Tally
from ppprtk.gnss.time import SECOND_NS

UNPAIRED = "clock correction without its orbit correction"
_LARGEST_STEP_M = 0.05  # a clock correction that moves less has not changed to another ephemeris, or harmlessly
_LONGEST_SPACING_NS = 60 * SECOND_NS  # more between two orbits is a gap


class _Span(NamedTuple):
    """When an orbit message begins to hold."""

    issue: int
    start_ns: int
    interval_ns: int


class _HighRate(NamedTuple):
    tag: Tag
    issue: int
    offset_m: float


class _Satellite:
    __slots__ = ("clock", "earlier", "high_rate", "issue", "latest", "passed")

    def __init__(self) -> None:
        self.latest = self.earlier = _Span(-1, -_LONGEST_SPACING_NS, 0)
        self.clock: Clock | None = None
        self.issue = 0
        """The clock's IOD SSR."""
        self.passed: Clock | None = None
        """The last clock that had its orbit."""
        self.high_rate: _HighRate | None = None

    def begin(self, span: _Span) -> None:
        if span.start_ns != self.latest.start_ns:
            self.earlier = self.latest
        self.latest = span

    def has_orbit(self, clock: Clock) -> bool:
        """Once a new orbit is due, the old one serves only a clock that goes on without a step.

        Some streams declare an interval of 1 s and send far less often, so the last spacing counts too.
        """
        time_ns = clock.tag.time_ns
        issue, start_ns, interval_ns = self.latest if self.latest.start_ns <= time_ns else self.earlier
        if issue != self.issue or time_ns < start_ns:
            return False
        age_ns = time_ns - start_ns
        if age_ns < interval_ns or age_ns < self.latest.start_ns - self.earlier.start_ns <= _LONGEST_SPACING_NS:
            return True
        last = self.passed
        if last is None or last.tag.time_ns < start_ns:
            return False
        return not abs(clock.offset_m - last.offset_m) > _LARGEST_STEP_M

    def with_high_rate(self, clock: Clock) -> Clock:
        """Clause 4.2: the high-rate term is added to the polynomial that was current at its epoch."""
        if self.high_rate is None:
            return clock
        tag, issue, offset_m = self.high_rate
        age_s = (tag.time_ns - clock.tag.time_ns) / SECOND_NS
        newer_orbit = clock.tag.time_ns < self.latest.start_ns <= tag.time_ns
        if issue != self.issue or not 0 <= age_s <= clock.tag.valid_s or newer_orbit:
            return clock
        joint = tag._replace(
            arrival_ns=max(tag.arrival_ns, clock.tag.arrival_ns),
            valid_s=clock.tag.valid_s - age_s,
            reference_s=clock.tag.reference_s - age_s,
        )
        return clock._replace(tag=joint, offset_m=clock.offset_m + offset_m)


class Pairing:
    """For one source. Each method takes one message's records, and yields those that may now be passed on."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._satellites: defaultdict[str, _Satellite] = defaultdict(_Satellite)

    def orbits(self, tag: Tag, issue: int, interval_s: int, orbits: Iterable[Orbit]) -> Iterator[Orbit | Clock]:
        """A clock that came ahead of its orbit follows it, or is withdrawn if its IOD SSR is another."""
        span = _Span(issue, tag.time_ns, interval_s * SECOND_NS)
        for orbit in orbits:
            own = self._satellites[orbit.sat]
            own.begin(span)
            yield orbit
            if own.clock is None or own.clock.tag.time_ns < tag.time_ns:
                continue
            clock = own.clock._replace(tag=own.clock.tag._replace(arrival_ns=tag.arrival_ns))
            if issue == own.issue:
                own.clock = own.passed = clock
                yield own.with_high_rate(clock)
            elif own.passed is own.clock:
                yield clock._replace(offset_m=math.nan)

    def clocks(self, issue: int, clocks: Iterable[Clock]) -> Iterator[Clock]:
        for clock in clocks:
            own = self._satellites[clock.sat]
            if own.passed is not own.clock:
                self._tally.rejected[UNPAIRED] += 1
            own.clock, own.issue = clock, issue
            if own.has_orbit(clock):
                own.passed = clock
                yield own.with_high_rate(clock)

    def high_rate(self, tag: Tag, issue: int, offsets_m: Iterable[tuple[str, float]]) -> Iterator[Clock]:
        for sat, offset_m in offsets_m:
            own = self._satellites[sat]
            own.high_rate = _HighRate(tag, issue, offset_m)
            if own.clock is not None and own.passed is own.clock:
                clock = own.with_high_rate(own.clock)
                if clock is not own.clock:
                    yield clock
