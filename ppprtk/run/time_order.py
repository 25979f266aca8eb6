"""The records of several logs as one stream, in order of time."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby, repeat
from typing import Any

import numpy as np

from ppprtk.corrections import records
from ppprtk.corrections.records import Clock, Correction, PhaseBias
from ppprtk.diagnostics import InputError
from ppprtk.observations.block import Observations
from ppprtk.sources.logs.byte_stream import Log
from ppprtk.wire.reading import Reading

REPEATED_EPOCH = "epoch that another file holds too"


class _Cursor:
    """A log's place in the merging of observations. It is opened when its turn comes, so few are open at once."""

    def __init__(self, log: Log, reading: Reading, first_ns: int) -> None:
        self.log, self.next_ns = log, first_ns
        self._blocks = filter(len, chain(*log.streams("observations", reading)))
        self.block: Observations | None = None

    def pass_over(self, last_ns: int, used: bool = False) -> bool:
        """Move on to the first epoch after this time, if there is one."""
        while block := self.block or next(self._blocks, None):
            passed = int(np.searchsorted(block.time_ns, last_ns, side="right"))
            if passed and not used:
                self.log.parts[0].file.remarks.rejected[REPEATED_EPOCH] += passed
            self.block = block[passed:]
            if self.block:
                self.next_ns = int(self.block.time_ns[0])
                return True
        return False


def observations(logs: Sequence[Log], reading: Reading) -> Iterator[Observations]:
    """Each epoch once, from the log that began first; the others fill its gaps."""
    if len(logs) == 1:
        yield from chain(*logs[0].streams("observations", reading))
        return
    cursors = sorted(_cursors(logs, reading), key=lambda cursor: cursor.next_ns)
    while cursors:
        lead = min(cursors, key=lambda cursor: cursor.next_ns)
        if not lead.pass_over(-1) or not (block := lead.block):
            cursors.remove(lead)
            continue
        rivals = [c for c in cursors if c is not lead and c.next_ns <= block.time_ns[-1] and c.pass_over(-1)]
        for rival in rivals:
            _check_same_place(lead, rival)
            block = block[: _run_length(block, rival, cursors.index(rival) < cursors.index(lead))]
        yield block
        last_ns = int(block.time_ns[-1])
        cursors = [c for c in cursors if c.next_ns > last_ns or c.pass_over(last_ns, used=c is lead)]


def _cursors(logs: Sequence[Log], reading: Reading) -> Iterator[_Cursor]:
    for log in logs:
        if (first_ns := log.date_ns("observations", reading)) is None:
            log.parts[0].file.remarks.warn("It holds no observations.")
        else:
            yield _Cursor(log, reading, first_ns)


def _run_length(block: Observations, rival: _Cursor, rival_first: bool) -> int:
    """How many epochs can go out before the rival has its turn, or must be read on."""
    assert rival.block
    theirs_ns = rival.block.time_ns
    due_ns = theirs_ns if rival_first else np.append(np.setdiff1d(theirs_ns, block.time_ns), theirs_ns[-1] + 1)
    return max(int(np.searchsorted(block.time_ns, due_ns[0])), 1)


def _check_same_place(lead: _Cursor, rival: _Cursor) -> None:
    markers = [cursor.block.station.marker for cursor in (lead, rival) if cursor.block]
    if all(markers) and len({marker.upper() for marker in markers}) > 1:
        raise InputError(
            f"{lead.log.name} and {rival.log.name} overlap in time but name different markers, "
            f"{markers[0]!r} and {markers[1]!r}; solve each receiver's files on their own"
        )


def corrections(logs: Sequence[Log], reading: Reading) -> Iterator[Correction]:
    """In order of arrival. Where logs share a source, each record comes once, from whichever has it."""
    streams = [stream for log in logs for stream in log.streams("corrections", reading)]
    if len(streams) == 1:
        return streams[0]
    if len(logs) == 1:
        return heapq.merge(*streams, key=lambda record: record.tag.arrival_ns)
    numbered = (zip(repeat(number), stream) for number, stream in enumerate(streams))
    return _arbitrated(heapq.merge(*numbered, key=_arrival_ns))


def _arrival_ns(item: tuple[int, Correction]) -> int:
    return item[1].tag.arrival_ns


@dataclass(slots=True)
class _Topic:
    """What stands for one kind, source, area, satellite and signal, and what each stream last said of it."""

    time_ns: int = -1
    speaker: int = -1
    withdrawn: bool = True
    continuity: int = 0
    """Counted here, since two decoders' counts need not agree."""
    said: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By stream, the time and continuity of its last value."""

    def hear(self, offers: list[tuple[int, Correction]]) -> Iterator[Correction]:
        """Of records that arrive together, those that are news."""
        values = [offer for offer in offers if not _withdraws(offer[1])]
        unbroken = {record.tag.time_ns for stream, record in values if self._is_unbroken(stream, record)}
        for offer in sorted(offers, key=lambda offer: offer[1].tag.time_ns):
            stream, record = offer
            time_ns = record.tag.time_ns
            if any(offer is value for value in values):
                self.said[stream] = time_ns, getattr(record, "continuity", 0)
                if time_ns > self.time_ns or (time_ns == self.time_ns and (self.withdrawn or stream == self.speaker)):
                    self.continuity += time_ns not in unbroken
                    self.time_ns, self.speaker, self.withdrawn = time_ns, stream, False
                    counted = isinstance(record, Clock | PhaseBias)
                    yield record._replace(continuity=self.continuity) if counted else record  # type: ignore[call-arg]
            elif self._may_withdraw(stream, time_ns, values):
                self.time_ns, self.speaker, self.withdrawn = time_ns, stream, True
                yield record

    def _is_unbroken(self, stream: int, record: Correction) -> bool:
        """Whether this stream vouches that nothing has stepped since its last value."""
        return stream in self.said and self.said[stream][1] == getattr(record, "continuity", 0)

    def _may_withdraw(self, stream: int, time_ns: int, values: list[tuple[int, Correction]]) -> bool:
        """Only a stream that has the standing value may end it, and not against another's value of that time."""
        if self.withdrawn or any(other != stream and record.tag.time_ns == time_ns for other, record in values):
            return False
        has_it = stream in self.said and self.said[stream][0] >= self.time_ns
        return has_it and (time_ns > self.time_ns or (time_ns == self.time_ns and stream == self.speaker))


def _arbitrated(items: Iterator[tuple[int, Correction]]) -> Iterator[Correction]:
    topics: dict[object, _Topic] = {}
    for _, batch in groupby(items, _arrival_ns):
        offers: dict[object, list[tuple[int, Correction]]] = {}
        for item in batch:
            record = item[1]
            names = getattr(record, "sat", None), getattr(record, "signal", None)
            offers.setdefault((type(record), record.tag.source, record.tag.area, names), []).append(item)
        for key, own in offers.items():
            yield from (topics.get(key) or topics.setdefault(key, _Topic())).hear(own)


def _withdraws(record: Any) -> bool:
    match record:
        case records.Orbit():
            return math.isnan(record.offset_m[0])
        case records.CodeBias() | PhaseBias():
            return math.isnan(record.bias_m)
        case Clock() | records.Accuracy() | records.Yaw():
            return math.isnan(record[2])
        case records.SlantIonosphere() | records.Troposphere():
            surface = record[2]
            return math.isnan(surface.coefficients[0]) or _is_void(surface.residuals)
        case records.GriddedIonosphere():
            return _is_void(record.tec_tecu)
    return False


def _is_void(values: Any) -> bool:
    return values is not None and bool(np.isnan(values).all())
