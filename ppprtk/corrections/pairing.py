"""Orbits and clocks that are sent apart, and name each other by a count."""

from collections.abc import Hashable, Iterator

from ppprtk.corrections.records import Accuracy, Clock, Correction, Orbit, Tag
from ppprtk.diagnostics import Tally
from ppprtk.gnss.time import SECOND_NS

_KEPT_ORBITS = 3


class Pairing:
    """For one source. The store joins a clock to the latest orbit, so an orbit goes out only with its first clock."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._orbits: dict[str, dict[Hashable, tuple[Orbit, float | None]]] = {}
        self._given: dict[str, Orbit] = {}
        self._given_ns: dict[str, int] = {}
        self._waiting: dict[str, tuple[Hashable, Clock]] = {}

    def orbit(self, count: Hashable, orbit: Orbit, sigma_m: float | None = None) -> Iterator[Correction]:
        """`sigma_m` is the stated error of the corrected range."""
        own = self._orbits.setdefault(orbit.sat, {})
        own.pop(count, None)
        own[count] = orbit, sigma_m
        if len(own) > _KEPT_ORBITS:
            del own[next(iter(own))]
        if (waiting := self._waiting.get(orbit.sat)) and waiting[0] == count:
            clock = self._waiting.pop(orbit.sat)[1]
            yield from self.clock(count, clock._replace(tag=clock.tag._replace(arrival_ns=orbit.tag.arrival_ns)))

    def clock(self, count: Hashable, clock: Clock) -> Iterator[Correction]:
        sat, (orbit, sigma_m) = clock.sat, self._orbits.get(clock.sat, {}).get(count, (None, None))
        if self._waiting.pop(sat, None):
            self._tally.rejected["clock whose orbit was not received"] += 1
        if clock.offset_m != clock.offset_m:
            yield clock  # a withdrawal needs no orbit
            return
        if orbit is None or _end_ns(orbit.tag) < clock.tag.time_ns:
            self._waiting[sat] = count, clock
            return
        time_ns = max(clock.tag.time_ns, orbit.tag.time_ns)
        if time_ns < self._given_ns.get(sat, 0) or _end_ns(clock.tag) < time_ns:
            self._tally.rejected["clock that came too late"] += 1
            return
        if orbit is not self._given.get(sat):
            tag = _from(orbit.tag, time_ns, clock.tag.arrival_ns)
            yield orbit._replace(tag=tag)
            yield from () if sigma_m is None else (Accuracy(tag, sat, sigma_m),)
        self._given[sat], self._given_ns[sat] = orbit, time_ns
        yield (
            clock
            if time_ns == clock.tag.time_ns
            else clock._replace(tag=_from(clock.tag, time_ns, clock.tag.arrival_ns))
        )


def _end_ns(tag: Tag) -> int:
    return tag.time_ns + round(tag.valid_s * SECOND_NS)


def _from(tag: Tag, time_ns: int, arrival_ns: int) -> Tag:
    """The same end and the same time of reference, from a later start."""
    later_s = (time_ns - tag.time_ns) / SECOND_NS
    return Tag(tag.source, time_ns, arrival_ns, tag.valid_s - later_s, None, tag.reference_s - later_s)
