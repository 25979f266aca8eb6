"""From the bytes of a SPARTN log to correction records."""

from collections.abc import Iterator
from functools import partial

from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.records import Correction
from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn import messages
from ppprtk.formats.spartn.areas import Areas
from ppprtk.formats.spartn.authentication import authentication
from ppprtk.formats.spartn.frames import Frame
from ppprtk.formats.spartn.issue import ATMOSPHERE_KINDS, OTHER_ISSUE, OUT_OF_ORDER, SATELLITE_KINDS, VALID_S, Issue
from ppprtk.formats.spartn.keyring import Keyring, Unlocking
from ppprtk.formats.spartn.messages import Bpac, Gad, Hpac, Message, Ocb, Parsed
from ppprtk.formats.spartn.satellites import Satellites
from ppprtk.formats.spartn.time_tags import Dated, dating
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each, Stage

CONVENTIONS = Conventions(
    name="SPARTN",
    frame="ITRF",
    relativity="state",
    yaw="zero",  # 8.14
    yaw_axis_in_doubt=True,  # the provider's virtual station shows the one, and a real receiver the other
    removes_permanent_tide=True,  # not stated; the provider's virtual station shows it
    height_reduction="hydrostatic only",  # 8.12
)

_ATMOSPHERE_DELAY_NS = 30 * SECOND_NS  # on L-band, an issue's atmosphere takes up to this long to come
_LATEST_LATECOMER_NS = 120 * SECOND_NS


def decoder(reading: Reading) -> Stage[bytes, Correction]:
    """Takes a stream of SPARTN frames, whatever carried it."""
    tally, keyring, solutions = reading.tally, Keyring(reading.keys.ciphers), _Solutions(reading)
    return (
        spartn.Frames(tally)
        .then(Each(partial(_if_defined, tally)))
        .then(dating(reading))
        .then(Each(partial(_if_needed, reading)))
        .then(authentication(keyring, reading))
        .then(Unlocking(keyring, solutions.parse, tally))
        .then(solutions)
    )


def _if_defined(tally: Tally, frame: Frame) -> tuple[Frame, ...]:
    if messages.is_known(frame) or (frame.kind, frame.subtype) in (spartn.DYNAMIC_KEY, spartn.GROUP_AUTHENTICATION):
        return (frame,)
    proprietary = frame.kind >= spartn.FIRST_PROPRIETARY
    tally.rejected["proprietary SPARTN message" if proprietary else "SPARTN message of an undefined type"] += 1
    return ()


def _if_needed(reading: Reading, item: Dated) -> tuple[Dated, ...]:
    """Keys and areas last long; a needed clock may rest on an earlier orbit."""
    if reading.skip_before_ns is None or item.frame.kind in (spartn.GAD, spartn.KEY_SUPPORT):
        return (item,)
    return (item,) if item.time_ns >= reading.skip_before_ns - VALID_S * SECOND_NS else ()


class _Solutions(Stage[tuple[Dated, Message], Correction]):
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._by_origin: dict[tuple[int, int], _Solution] = {}

    def parse(self, item: Dated, payload: bytes) -> Parsed | None:
        """Without the areas that are known not to be needed."""
        solution = self._by_origin.get((item.frame.solution, item.frame.processor))
        declines = partial(solution.areas.is_declined, item.time_ns) if solution else None
        return messages.parse(item.frame, payload, declines)

    def feed(self, parsed: tuple[Dated, Message]) -> list[Correction]:
        item, message = parsed
        origin = item.frame.solution, item.frame.processor
        if origin not in self._by_origin:
            source = Source(CONVENTIONS, "solution {}, processor {}".format(*origin))
            self._by_origin[origin] = _Solution(source, self._reading)
        return self._by_origin[origin].take(item, message)

    def finish(self) -> Iterator[Correction]:
        for solution in self._by_origin.values():
            yield from solution.finish()


class _Solution:
    """The messages of one solution and processor, which are continuous with no others (6.2)."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._tally = reading.tally
        self._issue = Issue(source)
        self._satellites = Satellites(self._issue, reading.tally)
        self.areas = Areas(self._issue, reading)

    def take(self, item: Dated, message: Message) -> list[Correction]:
        issue, time_ns, system = self._issue, item.time_ns, item.frame.system
        if time_ns < issue.arrival_ns - _LATEST_LATECOMER_NS:
            self._tally.rejected[OUT_OF_ORDER] += 1
            return []
        issue.arrival_ns = max(issue.arrival_ns, item.arrival_ns)
        issue.follow(message.siou, time_ns)
        match message:
            case Ocb():
                self._take_satellites(message, system, time_ns)
            case Hpac() | Bpac() if time_ns >= issue.start_ns and not issue.covers(message.siou, time_ns):
                self._tally.rejected[OTHER_ISSUE] += 1
            case Hpac():
                self.areas.take(message, system, time_ns)
            case Gad():
                self.areas.define(message, time_ns)
            case Bpac():
                self.areas.take_vertical(message, time_ns)
        if time_ns - issue.start_ns >= _ATMOSPHERE_DELAY_NS:
            issue.expire(ATMOSPHERE_KINDS)
        return self._drain()

    def finish(self) -> list[Correction]:
        self.areas.give_up()
        self._issue.expire(SATELLITE_KINDS + ATMOSPHERE_KINDS)
        return self._drain()

    def _take_satellites(self, message: Ocb, system: str, time_ns: int) -> None:
        """An issue's first set ends at its mark (SF010) or, where that is lost, when a later set begins."""
        if time_ns > self._issue.start_ns:
            self._issue.expire(SATELLITE_KINDS)
        self._satellites.take(message, system, time_ns)
        if message.end_of_set and time_ns >= self._issue.start_ns:
            self._issue.expire(SATELLITE_KINDS)

    def _drain(self) -> list[Correction]:
        out, self._issue.out = self._issue.out, []
        return out
