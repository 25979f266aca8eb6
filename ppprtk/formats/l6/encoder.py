"""Writes corrections as a CLAS archive: one L6 frame per second, from the start of the first 30 s cycle.

Orbits are tagged at the start of a cycle and name its satellites; everything else at a multiple of 5 s. Biases are
whole values, either for everywhere or for one of `NETWORKS`, and phase biases go out with each network's atmosphere.
Seconds without corrections hold null messages. Raises ValueError for what CLAS cannot carry.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, TypeVar

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    Correction,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Troposphere,
)
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.l6 import grid, services, tables
from ppprtk.formats.l6.message_encoder import MessageWriter
from ppprtk.formats.l6.messages import Cell
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.bits import BitWriter

CONVENTIONS = services.CLAS.conventions
NETWORKS = grid.NETWORKS
SIGNALS = {"G": ("1C", "2X", "2W", "5X"), "E": ("1X", "5X"), "J": ("1C", "2X", "5X")}
"""By system, the signals that CLAS corrects."""
PRN = 193

_SUBFRAME_NS = tables.SUBFRAME_S * SECOND_NS
_CYCLE_NS = tables.CYCLE_S * SECOND_NS
_SUBFRAME_BITS = tables.SUBFRAME_S * l6.DATA_BITS
_IOD_COUNT = 8  # the top bit of IOD SSR marks the second pattern
_NUMBERS: dict[Area, int] = {network: number for number, network in NETWORKS.items()}

_Record = TypeVar("_Record", bound=Correction)


class _Cycle:
    """The records of 30 s."""

    def __init__(self, start_ns: int, records: Iterable[Correction]) -> None:
        self.start_ns = start_ns
        self._records: dict[tuple[type, int | None], list[Any]] = defaultdict(list)
        tag, network = None, None
        for record in records:
            if record.tag is not tag:
                tag, network = record.tag, _network_number(record.tag.area)
            if record.tag.time_ns % (_CYCLE_NS if isinstance(record, Orbit) else _SUBFRAME_NS):
                raise ValueError("CLAS tags orbits at multiples of 30 s, and the rest at multiples of 5 s")
            self._records[type(record), network].append(record)
        self.networks = sorted({key[1] for key in self._records if key[1] is not None})

    def of(self, kind: type[_Record], network: int | None = None) -> list[_Record]:
        return self._records.get((kind, network), [])

    def signals(self) -> dict[str, list[str]]:
        """By satellite with an orbit, the signals with a bias."""
        signals: dict[str, set[str]] = {orbit.sat: set() for orbit in self.of(Orbit)}
        for network in (None, *self.networks):
            for bias in self.of(CodeBias, network) + self.of(PhaseBias, network):
                signals.get(bias.sat, set()).add(bias.signal)
        return {sat: sorted(found) for sat, found in signals.items()}

    def global_code_m(self) -> dict[Cell, float]:
        """Where only networks have a code bias, the first one's stands in."""
        scopes = *reversed(self.networks), None
        return {(bias.sat, bias.signal): bias.bias_m for network in scopes for bias in self.of(CodeBias, network)}


def _network_number(area: Area | None) -> int | None:
    if area is not None and area not in _NUMBERS:
        raise ValueError(f"{area.name} is no CLAS network")
    return None if area is None else _NUMBERS[area]


def _slow_messages(cycle: _Cycle, writer: MessageWriter) -> Iterator[tuple[int, BitWriter]]:
    """All but mask and clocks, each with its tag."""
    start_ns, code_m = cycle.start_ns, cycle.global_code_m()
    yield start_ns, writer.orbits(start_ns, {orbit.sat: orbit for orbit in cycle.of(Orbit)})
    yield start_ns, writer.code_biases(start_ns, code_m)
    yield start_ns, writer.accuracies(start_ns, {record.sat: record.sigma_m for record in cycle.of(Accuracy)})
    for network in cycle.networks:
        slant, zenith = cycle.of(SlantIonosphere, network), cycle.of(Troposphere, network)
        time_ns = max((record.tag.time_ns for record in slant + zenith), default=start_ns)
        phase = {(bias.sat, bias.signal): bias for bias in cycle.of(PhaseBias) + cycle.of(PhaseBias, network)}
        own_m = {(bias.sat, bias.signal): bias.bias_m for bias in cycle.of(CodeBias, network)}
        extra_m = {cell: bias_m - code_m[cell] for cell, bias_m in own_m.items() if bias_m != code_m[cell]}
        yield time_ns, writer.network_biases(start_ns, network, extra_m, phase)
        yield time_ns, writer.atmosphere(time_ns, network, zenith[-1] if zenith else None, {r.sat: r for r in slant})


def _subframe(messages: list[BitWriter]) -> Iterator[l6.Frame]:
    bits = BitWriter()
    for message in messages:
        bits.unsigned(message.size, message.word)
    bits.unsigned(_SUBFRAME_BITS - bits.size, 0)
    for part, shift in enumerate(range(_SUBFRAME_BITS - l6.DATA_BITS, -1, -l6.DATA_BITS)):
        data = bits.word >> shift & ((1 << l6.DATA_BITS) - 1)
        yield l6.Frame(PRN, services.CLAS.vendor, 0, 0, starts_subframe=part == 0, alert=False, data=data)


def _frames(cycle: _Cycle, writer: MessageWriter) -> Iterator[l6.Frame]:
    """Each subframe has its clocks, then as many of the other messages as are due and fit."""
    waiting = deque(sorted(_slow_messages(cycle, writer), key=lambda tagged: tagged[0]))
    for time_ns in range(cycle.start_ns, cycle.start_ns + _CYCLE_NS, _SUBFRAME_NS):
        clocks_m = {clock.sat: clock.offset_m for clock in cycle.of(Clock) if clock.tag.time_ns == time_ns}
        if not clocks_m and not waiting:
            yield from [l6.Frame.null(PRN)] * tables.SUBFRAME_S
            continue
        messages = [writer.mask_message] * (time_ns == cycle.start_ns) + [writer.clocks(time_ns, clocks_m)]
        room = _SUBFRAME_BITS - sum(message.size for message in messages)
        while waiting and waiting[0][0] <= time_ns and waiting[0][1].size <= room:
            messages.append(waiting.popleft()[1])
            room -= messages[-1].size
        yield from _subframe(messages)
    if waiting:
        raise ValueError("too many satellites or networks for the subframes of L6")


def encode(corrections: Iterable[Correction]) -> Iterator[bytes]:
    """The archive, 30 frames at a time, from records in order of their tags."""
    silence = l6.encode([l6.Frame.null(PRN)] * tables.CYCLE_S)
    expected, iod = None, 0
    signals: dict[str, list[str]] = {}
    for number, records in groupby(corrections, lambda record: record.tag.time_ns // _CYCLE_NS):
        if expected is not None and number < expected:
            raise ValueError("corrections must come in order of their tags")
        yield from (silence for _ in range(0 if expected is None else number - expected))
        expected, cycle = number + 1, _Cycle(number * _CYCLE_NS, records)
        before, signals = signals, cycle.signals()
        iod = (iod + (signals != before)) % _IOD_COUNT
        yield l6.encode(list(_frames(cycle, MessageWriter(cycle.start_ns, iod, signals)))) if signals else silence
