"""Corrections from IGS SSR and RTCM SSR messages."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    Correction,
    HarmonicIonosphere,
    Orbit,
    PhaseBias,
    Tag,
    Yaw,
)
from ppprtk.corrections.ssr import tables
from ppprtk.corrections.ssr.epochs import CURRENT_KINDS, timed
from ppprtk.corrections.ssr.messages import Message, harmonic_layers, read_messages, satellite_rows
from ppprtk.corrections.ssr.pairing import Pairing
from ppprtk.corrections.ssr.tables import Kind, Widths
from ppprtk.diagnostics import Tally
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import BEIDOU_LAG_NS, SECOND_NS, WEEK_NS
from ppprtk.wire.bits import TruncatedError
from ppprtk.wire.reading import Reading

# The format promises one update interval at least. A record lasts for two, and for no less than this.
_LEAST_VALID_S = {
    Kind.ORBIT: 120,
    Kind.CLOCK: 60,
    Kind.COMBINED: 90,
    Kind.HIGH_RATE_CLOCK: 60,
    Kind.CODE_BIAS: 3600,
    Kind.PHASE_BIAS: 300,
    Kind.URA: 300,
    Kind.IONOSPHERE: 900,
}
_FROZEN_NS = 60 * SECOND_NS  # a bias epoch this far behind the clocks says when it was estimated, not when it holds
_MAX_SOURCES = 16
_MAX_LAYERS = 4

_Rows = list[tuple[str, list[Any]]]


def read_rtcm(chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """Every SSR message's records. Sets that span several messages are passed on as their parts come."""
    tally = reading.tally
    solutions: dict[tuple[int, int], _Solution] = {}
    now_ns = arrival_ns = 0
    for epoch_ns, message in timed(read_messages(chunks, tally), reading):
        now_ns = epoch_ns if message.kind in CURRENT_KINDS else now_ns
        time_ns = now_ns if message.kind in tables.BIASES and now_ns - epoch_ns > _FROZEN_NS else epoch_ns
        arrival_ns = max(arrival_ns, time_ns)
        tally.cover(time_ns)
        solution = _solution_of(message, solutions, tally)
        interval_s = tables.UPDATE_INTERVALS_S[message.header["interval"]]
        valid_s = max(_LEAST_VALID_S[message.kind], 2 * interval_s)
        if time_ns + valid_s * SECOND_NS < (reading.skip_before_ns or 0):
            continue
        reference_s = interval_s / 2 if interval_s > 1 else 0.0  # clause 4
        try:
            yield from solution.records(message, Tag(solution.source, time_ns, arrival_ns, valid_s, None, reference_s))
        except TruncatedError:
            tally.rejected[f"message {message.name} whose length fits no known layout"] += 1


def _solution_of(message: Message, solutions: dict[tuple[int, int], "_Solution"], tally: Tally) -> "_Solution":
    """One solution may come in both formats, as when RTCM SSR takes its ionosphere from message 4076."""
    provider, number = key = message.header["provider"], message.header["solution"]
    if key not in solutions:
        if len(solutions) >= _MAX_SOURCES:
            del solutions[next(iter(solutions))]
        conventions = tables.IGS_SSR if message.igs else tables.RTCM_SSR
        solutions[key] = _Solution(Source(conventions, f"provider {provider}, solution {number}"), tally)
    return solutions[key]


class _Solution:
    """Turns the messages of one provider's solution into records."""

    def __init__(self, source: Source, tally: Tally) -> None:
        self.source = source
        self._tally = tally
        self._pairings: dict[str, Pairing] = {}
        self._unfinished: HarmonicIonosphere | None = None

    def records(self, message: Message, tag: Tag) -> Iterable[Correction]:
        if message.kind == Kind.IONOSPHERE:
            return [self._ionosphere(message, tag)]
        widths, rows = satellite_rows(message)
        names = tables.satellites(message.system)
        named = [(names[row[0]], row) for row in rows if row[0] in names]
        if len(named) < len(rows):
            self._tally.rejected["correction for an unknown satellite"] += len(rows) - len(named)
        if message.kind in (Kind.ORBIT, Kind.COMBINED):
            return self._orbits(message, tag, named, widths)
        builders: dict[Kind, Callable[[Message, Tag, _Rows], Iterable[Correction]]] = {
            Kind.CLOCK: self._clocks,
            Kind.HIGH_RATE_CLOCK: self._high_rate_clocks,
            Kind.CODE_BIAS: self._code_biases,
            Kind.PHASE_BIAS: self._phase_biases,
            Kind.URA: self._accuracies,
        }
        return builders[message.kind](message, tag, named)

    def _pairing(self, sat: str) -> Pairing:
        return self._pairings.get(sat) or self._pairings.setdefault(sat, Pairing(self._tally))

    def _orbits(self, message: Message, tag: Tag, rows: _Rows, widths: Widths) -> Iterator[Correction]:
        issue, interval_s = message.header["issue"], tables.UPDATE_INTERVALS_S[message.header["interval"]]
        if message.header["regional"]:
            self._tally.warn("Orbits refer to a regional frame that the stream does not name; so do the positions.")
        modulus = 1 << (8 if widths.iode == tables.CHECKSUM_BITS else widths.iode)
        for sat, row in rows:
            iode = _beidou_iode(row[1], row[2], tag.time_ns) if widths.iode == tables.CHECKSUM_BITS else row[2]
            if iode is None or (widths.iode == tables.CHECKSUM_BITS and message.system != "C"):
                system = SYSTEM_NAMES[message.system]
                self._tally.rejected[f"{system} orbit correction that names its ephemeris by a checksum"] += 1
                continue
            orbit = Orbit(tag, sat, iode, (row[3], row[4], row[5]), (row[6], row[7], row[8]), modulus)
            if message.kind == Kind.COMBINED:
                yield from self._pairing(sat).combined(orbit, Clock(tag, sat, *row[9:]), issue, interval_s)
            else:
                yield from self._pairing(sat).orbit(orbit, issue, interval_s)

    def _clocks(self, message: Message, tag: Tag, rows: _Rows) -> Iterator[Clock]:
        for sat, row in rows:
            yield from self._pairing(sat).clock(Clock(tag, sat, *row[1:]), message.header["issue"])

    def _high_rate_clocks(self, message: Message, tag: Tag, rows: _Rows) -> Iterator[Clock]:
        for sat, (_, offset_m) in rows:
            yield from self._pairing(sat).high_rate(tag, message.header["issue"], offset_m)

    def _code_biases(self, message: Message, tag: Tag, rows: _Rows) -> Iterator[CodeBias]:
        signals = tables.SIGNALS[message.system]
        for sat, row in rows:
            for identifier, bias_m in row[-1]:
                if identifier in signals:
                    yield CodeBias(tag, sat, signals[identifier], bias_m)
                else:
                    self._unknown_signal(message, identifier)

    def _phase_biases(self, message: Message, tag: Tag, rows: _Rows) -> Iterator[Yaw | PhaseBias]:
        """A signal's integer indicator counts only if the phase biases agree with the code biases or the ionosphere."""
        signals = tables.SIGNALS[message.system]
        consistent = bool(message.header["wide_lane_consistent"] or message.header["dispersive_consistent"])
        for sat, (_, _, yaw_rad, yaw_rad_s, biases) in rows:
            yield Yaw(tag, sat, yaw_rad, yaw_rad_s)
            for identifier, integer, wide_lane_group, discontinuity, bias_m in biases:
                if identifier not in signals:
                    self._unknown_signal(message, identifier)
                    continue
                fixable = consistent and integer == 1
                if not fixable and (integer or wide_lane_group):
                    reason = "are not declared consistent" if integer else "keep only wide lanes integer"
                    self._tally.warn(f"{SYSTEM_NAMES[message.system]} phase biases {reason}; they are used as float.")
                yield PhaseBias(tag, sat, signals[identifier], bias_m, discontinuity, fixable)

    def _unknown_signal(self, message: Message, identifier: int) -> None:
        self._tally.rejected[f"bias of unknown {SYSTEM_NAMES[message.system]} signal {identifier}"] += 1

    def _accuracies(self, message: Message, tag: Tag, rows: _Rows) -> list[Accuracy]:
        return [Accuracy(tag, sat, tables.URA_M[word]) for sat, (_, word) in rows]

    def _ionosphere(self, message: Message, tag: Tag) -> HarmonicIonosphere:
        """Each part of a set yields the layers so far, as streams also announce parts that never come."""
        layers = harmonic_layers(message)
        if self._unfinished is not None and self._unfinished.tag.time_ns == tag.time_ns:
            heights_m = {layer.height_m for layer in layers}
            layers[:0] = [layer for layer in self._unfinished.layers if layer.height_m not in heights_m]
        record = HarmonicIonosphere(tag, tuple(layers[-_MAX_LAYERS:]), message.header["sigma_tecu"])
        self._unfinished = record if message.header["more"] else None
        return record


def _beidou_iode(toe_field: int, checksum: int, time_ns: int) -> int | None:
    """In the long layout, converters from MADOCA-PPP send toe / 8 s modulo 256 twice. Ephemerides are hourly."""
    if checksum != toe_field:
        return None
    hour = (time_ns - BEIDOU_LAG_NS) // (3600 * SECOND_NS)
    for toe_s in ((hour + step) * 3600 % (WEEK_NS // SECOND_NS) for step in (0, -1, 1, -2, -3, -4)):
        if toe_s // 8 % 256 == toe_field % 256:
            return toe_s // 720 % 240
    return None
