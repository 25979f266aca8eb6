"""Turns the SSR messages of one provider's solution into records."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, compress, repeat
from typing import Any, TypeVar

from ppprtk.corrections.conventions import OWN_DATUM, Source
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
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.rules import beidou_iode_of_madoca
from ppprtk.formats import ssr_codes
from ppprtk.formats.rtcm.ssr import tables
from ppprtk.formats.rtcm.ssr.messages import Body, Message, harmonic_layers, satellite_body
from ppprtk.formats.rtcm.ssr.pairing import Pairing
from ppprtk.formats.rtcm.ssr.tables import Kind
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.wire.bits import Field

Record = TypeVar("Record", bound=Correction)

_MAX_LAYERS = 4
_MAX_UNNUMBERED = 32
_Names = list[str | None]
"""Of satellites or signals; None for one that is skipped."""


class Solution:
    def __init__(self, source: Source, tally: Tally) -> None:
        self.source = source
        self._tally = tally
        self._pairing = Pairing(tally)
        self._unfinished: HarmonicIonosphere | None = None
        self._first_beidou: int | None = None
        """The satellite number that stands for C01 in RTCM SSR: 0 with the long orbit layout, else 1."""
        self._unnumbered: deque[tuple[Message, Tag, Body]] = deque(maxlen=_MAX_UNNUMBERED)

    def records(self, message: Message, tag: Tag) -> Iterable[Correction]:
        """Raises TruncatedError if the message fits no layout."""
        if message.kind == Kind.IONOSPHERE:
            return [self._ionosphere(message, tag)]
        body = satellite_body(message)
        if message.igs or message.system != "C":
            return self._of_satellites(message, tag, body, 1)
        if message.kind in (Kind.ORBIT, Kind.COMBINED):
            self._first_beidou = int(body.widths.iode != tables.CHECKSUM_BITS)
        if self._first_beidou is None:
            if len(self._unnumbered) == _MAX_UNNUMBERED:
                self._tally.rejected["BeiDou message long before the first BeiDou orbit"] += 1
            self._unnumbered.append((message, tag, body))
            return ()
        records: list[Correction] = []
        while self._unnumbered:
            early, early_tag, early_body = self._unnumbered.popleft()
            records += self._of_satellites(
                early, early_tag._replace(arrival_ns=tag.arrival_ns), early_body, self._first_beidou
            )
        return chain(records, self._of_satellites(message, tag, body, self._first_beidou))

    def _of_satellites(self, message: Message, tag: Tag, body: Body, first_number: int) -> Iterable[Correction]:
        issue, values = message.header["issue"], body.satellites
        numbers = values["satellite"] if first_number else [number + 1 for number in values["satellite"]]
        sats = self._names(message, "satellite", numbers, tables.satellites(message.system))
        match message.kind:
            case Kind.ORBIT | Kind.COMBINED:
                return self._orbits(message, tag, sats, body)
            case Kind.CLOCK:
                return self._clocks(tag, issue, sats, body)
            case Kind.HIGH_RATE_CLOCK:
                offsets_m = zip(sats, values["clock_m"], strict=True)
                return self._pairing.high_rate(tag, issue, [(sat, offset_m) for sat, offset_m in offsets_m if sat])
            case Kind.URA:
                return _records(Accuracy, tag, sats, [ssr_codes.URA_M[word] for word in values["ura"]])
            case Kind.CODE_BIAS:
                return _records(CodeBias, tag, *self._channels(message, sats, body), body.biases["bias_m"])
            case _:
                return self._phase_biases(message, tag, sats, body)

    def _names(self, message: Message, what: str, identifiers: list[int], known: dict[int, str]) -> _Names:
        names = list(map(known.get, identifiers))
        if not all(names):
            system = SYSTEM_NAMES[message.system]
            unknown = (f"correction for unknown {system} {what} {each}" for each in identifiers if each not in known)
            self._tally.rejected.update(unknown)
        return names

    def _orbits(self, message: Message, tag: Tag, sats: _Names, body: Body) -> Iterable[Correction]:
        if message.header["regional"]:
            self._tally.warn(OWN_DATUM)
        iodes, modulus = body.satellites["iode"], 1 << body.widths.iode
        if body.widths.iode == tables.CHECKSUM_BITS:
            iodes, modulus = self._iodes_without_checksum(message, tag, body), 256
            sats = [None if iode is None else sat for sat, iode in zip(sats, iodes, strict=True)]
        offsets_m, rates_m_s = (zip(*_of(body, part), strict=True) for part in (tables.ORBIT[:3], tables.ORBIT[3:]))
        issue = message.header["issue"]
        orbits = _records(Orbit, tag, sats, iodes, offsets_m, rates_m_s, repeat(modulus))
        paired = self._pairing.orbits(tag, issue, message.interval_s, orbits)
        return paired if message.kind == Kind.ORBIT else chain(paired, self._clocks(tag, issue, sats, body))

    def _iodes_without_checksum(self, message: Message, tag: Tag, body: Body) -> list[int | None]:
        """The long layout holds a checksum of the ephemeris, unless a converter has filled both fields alike."""
        fields = zip(body.satellites["toe"], body.satellites["iode"], strict=True)
        iodes = [
            beidou_iode_of_madoca(toe, tag.time_ns) if toe == iode and message.system == "C" else None
            for toe, iode in fields
        ]
        if lost := iodes.count(None):
            system = SYSTEM_NAMES[message.system]
            self._tally.rejected[f"{system} orbit correction that names its ephemeris by a checksum"] += lost
        return iodes

    def _clocks(self, tag: Tag, issue: int, sats: _Names, body: Body) -> Iterator[Clock]:
        return self._pairing.clocks(issue, _records(Clock, tag, sats, *_of(body, tables.CLOCK), repeat(0)))

    def _channels(self, message: Message, sats: _Names, body: Body) -> tuple[_Names, _Names]:
        """The satellite and the signal of each bias."""
        owners = list(chain.from_iterable(map(repeat, sats, body.satellites["biases"])))
        signals = self._names(message, "signal", body.biases["signal"], ssr_codes.SIGNALS[message.system])
        if not all(signals):
            owners = [signal and sat for sat, signal in zip(owners, signals, strict=True)]
        return self._first_only(owners, signals), signals

    def _first_only(self, owners: _Names, signals: _Names) -> _Names:
        """The IGS's combined streams list GPS signal 0 twice. The first is the bias of C1C, as CODE's files show."""
        channels = list(zip(owners, signals, strict=True))
        if len(set(channels)) == len(channels):
            return owners
        firsts = {channel: place for place, channel in reversed(list(enumerate(channels)))}
        kept = [sat if firsts[sat, signal] == place else None for place, (sat, signal) in enumerate(channels)]
        if repeats := kept.count(None) - owners.count(None):
            self._tally.rejected["second bias for one signal in a message (the first is used)"] += repeats
        return kept

    def _phase_biases(self, message: Message, tag: Tag, sats: _Names, body: Body) -> Iterable[Correction]:
        """A signal's integer indicator counts only if the phase biases agree with the code biases or the ionosphere."""
        biases = body.biases
        consistent = bool(message.header["wide_lane_consistent"] or message.header["dispersive_consistent"])
        fixable = [consistent and integer == 1 for integer in biases["integer"]]
        if not any(fixable) and (any(biases["integer"]) or any(biases["wide_lane_group"])):
            reason = "are not declared consistent" if any(biases["integer"]) else "keep only wide lanes integer"
            self._tally.warn(f"{SYSTEM_NAMES[message.system]} phase biases {reason}; they are used as float.")
        channels = self._channels(message, sats, body)
        return chain(
            _records(Yaw, tag, sats, body.satellites["yaw_rad"], body.satellites["yaw_rad_s"]),
            _records(PhaseBias, tag, *channels, biases["bias_m"], biases["discontinuity"], fixable, repeat(0.0)),
        )

    def _ionosphere(self, message: Message, tag: Tag) -> HarmonicIonosphere:
        """Each part of a set yields the layers so far, as streams also announce parts that never come."""
        layers = harmonic_layers(message)
        if self._unfinished is not None and self._unfinished.tag.time_ns == tag.time_ns:
            heights_m = {layer.height_m for layer in layers}
            layers[:0] = [layer for layer in self._unfinished.layers if layer.height_m not in heights_m]
        record = HarmonicIonosphere(tag, tuple(layers[-_MAX_LAYERS:]), message.header["sigma_tecu"])
        self._unfinished = record if message.header["more"] else None
        return record


def _of(body: Body, fields: Iterable[Field]) -> list[list[float]]:
    return [body.satellites[field.name] for field in fields]


def _records(kind: type[Record], tag: Tag, sats: _Names, *others: Iterable[Any]) -> Iterator[Record]:
    """Records from columns of all their fields, in a third of the time that calling `kind` takes."""
    rows = compress(zip(repeat(tag), sats, *others), sats)
    return map(tuple.__new__, repeat(kind), rows)
