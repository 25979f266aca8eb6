"""From a Swift log to correction records."""

import struct
from collections.abc import Iterable, Iterator
from operator import itemgetter

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction, Tag
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import integrity, satellites, service
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.atmosphere import DEFINITIONS, NODES, POLYNOMIALS, Atmosphere
from ppprtk.formats.ssr_codes import UPDATE_INTERVALS_S
from ppprtk.gnss.time import HOUR_NS, SECOND_NS
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage
from ppprtk.wire.tag_order import LeapGuard

_ORBITS = frozenset({wire.ORBIT_CLOCK, 0x05DC})
_SATELLITE_KINDS = _ORBITS | {wire.CODE_BIASES, wire.PHASE_BIASES}
_LEAST_VALIDITY_S = {
    **dict.fromkeys(_ORBITS, 30.0),
    **dict.fromkeys((wire.CODE_BIASES, wire.PHASE_BIASES), 180.0),
    **dict.fromkeys(POLYNOMIALS | NODES, 300.0),  # real sets arrive a minute after their time, two minutes apart
    **dict.fromkeys(integrity.KINDS, integrity.VALID_S),
}
_SOURCES = [Source(service.CONVENTIONS, f"issue {issue}") for issue in range(256)]
_TIME = struct.Struct("<IH")  # with which a satellite's message begins
KINDS = frozenset({*_LEAST_VALIDITY_S, *DEFINITIONS})


def decoder(reading: Reading) -> Stage[sbp.Message, Correction]:
    return LeapGuard(reading, _time_ns).then(Corrections(reading))


def _time_ns(message: sbp.Message) -> int | None:
    kind, _, payload = message
    if kind in DEFINITIONS:
        return None
    if kind in _SATELLITE_KINDS:
        second, week = _TIME.unpack_from(payload)
    else:
        second, week = itemgetter("tow", "wn")(wire.MESSAGES[kind].head.read(payload))
    return sbp.gps_time(week, second * SECOND_NS)


class Corrections(Stage[sbp.Message, Correction]):
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._tally = reading.tally
        self._atmosphere = Atmosphere(reading)
        self._flags = integrity.Flags(reading.tally)
        self._now_ns = 0
        self._doubted_ns = 0
        self._issue = 0
        """That of the latest orbit. The atmosphere states none, and goes with this one."""
        self._tag: Tag | None = None
        self._tag_key: tuple[object, ...] = ()

    def feed(self, message: sbp.Message) -> Iterator[Correction]:
        (kind, _, payload), before_ns = message, self._now_ns
        yield from self._satellite(kind, payload) if kind in _SATELLITE_KINDS else self._area(kind, payload)
        if self._now_ns != before_ns:
            yield from self._flags.applied(self._atmosphere.expire(self._now_ns))

    def finish(self) -> Iterator[Correction]:
        return self._flags.applied(self._atmosphere.expire(self._now_ns, ended=True))

    def _area(self, kind: int, payload: bytes) -> Iterable[Correction]:
        head = wire.MESSAGES[kind].head.read(payload)
        if kind in DEFINITIONS:
            self._atmosphere.define(head)
        elif tag := self._tag_of((kind, head["wn"], head["tow"], head.get("update_interval", 0), self._issue)):
            if kind in integrity.KINDS:
                return self._flags.take(tag, kind, head, payload)
            return self._flags.applied(self._atmosphere.add(tag, kind, head, payload))
        return ()

    def _satellite(self, kind: int, payload: bytes) -> Iterable[Correction]:
        second, week, number, code, interval, issue, *values = wire.MESSAGES[kind].head.values(payload)
        sat = sbp.satellite(sbp.SIGNALS[code][0], number) if code in sbp.SIGNALS else None
        if sat is None:
            self._tally.rejected["correction for a satellite that does not exist"] += 1
        elif tag := self._tag_of((kind, week, second, interval, issue)):
            if kind == wire.CODE_BIASES:
                return satellites.code_biases(tag, sat, payload, self._tally)
            if kind == wire.PHASE_BIASES:
                return satellites.phase_biases(tag, sat, values, payload, self._tally)
            if records := satellites.orbit_and_clock(tag, sat, values, self._tally):
                changed, self._issue = issue != self._issue, issue
                return (*self._flags.renewed(tag._replace(valid_s=integrity.VALID_S)), *records) if changed else records
        return ()

    def _tag_of(self, key: tuple[int, int, int, int, int]) -> Tag | None:
        """None for a message that is implausible or not needed. Messages in a row mostly share their tag."""
        if key != self._tag_key:
            kind, week, second, interval, issue = key
            time_ns = sbp.gps_time(week, second * SECOND_NS)
            if time_ns is None or interval >= len(UPDATE_INTERVALS_S) or not self._advance(time_ns):
                self._tally.rejected["correction with an implausible time or interval"] += 1
                return None
            valid_s = service.validity_s(interval, _LEAST_VALIDITY_S[kind])
            reference_s = service.rate_reference_s(interval) if kind in _ORBITS else 0.0
            tag = Tag(_SOURCES[issue], time_ns, self._now_ns, valid_s, None, reference_s)
            self._tag, self._tag_key = tag if time_ns >= (self._reading.skip_before_ns or 0) else None, key
        return self._tag

    def _advance(self, time_ns: int) -> bool:
        """Follow the stream's time. A leap of over an hour is believed once the next message bears it out."""
        if self._now_ns and abs(time_ns - self._now_ns) > HOUR_NS:
            doubted_ns, self._doubted_ns = self._doubted_ns, time_ns
            if abs(time_ns - doubted_ns) > HOUR_NS:
                return False
            self._now_ns = time_ns
        self._now_ns, self._doubted_ns = max(self._now_ns, time_ns), 0
        self._tally.cover(time_ns)
        return True
