"""The records of several logs as one stream, in order of time."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, repeat
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections import records
from ppprtk.corrections.records import Clock, Correction, PhaseBias
from ppprtk.diagnostics import InputError
from ppprtk.observations.block import Observations
from ppprtk.sources.logs.log import ANY_DATE_NS, Log
from ppprtk.wire.reading import Reading

REPEATED_EPOCH = "epoch that another file holds too"
_SAME_EPOCH_S, _SAME_CODE_M, _RANGE_RATE_M_S = 0.05, 1.0, 1000.0


class Feed(NamedTuple):
    """A log's epochs. It is opened when its turn comes, so few are open at once."""

    log: Log
    first_ns: int
    blocks: Iterable[Observations]


class _Cursor:
    """A log's place in the merging of observations."""

    def __init__(self, feed: Feed) -> None:
        self.log, self.next_ns = feed.log, feed.first_ns
        self._blocks = filter(len, feed.blocks)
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
    if len(logs) == 1:
        yield from logs[0].records("observations", reading)
    else:
        yield from merged_epochs(list(_feeds(logs, reading)))


def merged_epochs(feeds: Sequence[Feed]) -> Iterator[Observations]:
    """Each epoch once, from the log that began first; the others fill its gaps."""
    cursors = sorted(map(_Cursor, feeds), key=lambda cursor: cursor.next_ns)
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


def _feeds(logs: Sequence[Log], reading: Reading) -> Iterator[Feed]:
    for log in logs:
        if (first_ns := log.date_ns("observations", reading)) is None:
            if not _holds_corrections(log, reading):
                log.parts[0].file.remarks.warn("It holds no observations.")
            log.parts[0].file.remarks.absorb(log.survey("observations", reading))
        else:
            yield Feed(log, first_ns, log.records("observations", reading))


def _holds_corrections(log: Log, reading: Reading) -> bool:
    dated = replace(reading, near_ns=reading.near_ns or ANY_DATE_NS)
    return log.holds("corrections") and log.first("corrections", dated) is not None


def _run_length(block: Observations, rival: _Cursor, rival_first: bool) -> int:
    """How many epochs can go out before the rival has its turn, or must be read on."""
    assert rival.block
    theirs_ns = rival.block.time_ns
    due_ns = theirs_ns if rival_first else np.append(np.setdiff1d(theirs_ns, block.time_ns), theirs_ns[-1] + 1)
    return max(int(np.searchsorted(block.time_ns, due_ns[0])), 1)


def _check_same_place(lead: _Cursor, rival: _Cursor) -> None:
    assert lead.block and rival.block
    markers = [block.station.marker for block in (lead.block, rival.block)]
    if all(markers) and len({marker.upper() for marker in markers}) > 1:
        difference = f"name different markers, {markers[0]!r} and {markers[1]!r}"
    elif _codes_differ(lead.block, rival.block):
        difference = "hold different measurements"
    else:
        return
    raise InputError(
        f"{lead.log.name} and {rival.log.name} overlap in time but {difference}. Is one a reference station's? Then "
        "give it with --corrections; otherwise solve each receiver's files on their own"
    )


def _codes_differ(ours: Observations, theirs: Observations) -> bool:
    """At the other's first epoch, by more than a clock, smoothing, and the satellites' motion between the tags."""
    apart_s = np.abs(ours.time_ns - theirs.time_ns[0]) / 1e9
    at = int(apart_s.argmin())
    if apart_s[at] > _SAME_EPOCH_S:
        return False
    our_m, their_m = (
        {(one.sat, one.signal[0]): code_m for one, code_m in zip(block.channels, row, strict=True) if code_m > 0}
        for block, row in ((ours, ours.code_m[at]), (theirs, theirs.code_m[0]))
    )
    gaps_m = np.array([our_m[band] - their_m[band] for band in our_m.keys() & their_m.keys()])
    if len(gaps_m) < 4:
        return False
    return bool(np.median(np.abs(gaps_m - np.median(gaps_m))) > _SAME_CODE_M + _RANGE_RATE_M_S * apart_s[at])


def corrections(
    logs: Sequence[Log], reading: Reading, others: Iterable[Iterator[Correction]] = ()
) -> Iterator[Correction]:
    """In order of arrival, with those of `others`, whose sources are their own."""
    streams = [_of_logs(logs, reading), *others]
    return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=attrgetter("tag.arrival_ns"))


def _of_logs(logs: Sequence[Log], reading: Reading) -> Iterator[Correction]:
    """Where logs share a source, each record comes once, from whichever has it."""
    streams = [log.records("corrections", reading) for log in logs if log.holds("corrections")]
    if len(streams) == 1:
        return streams[0]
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
