"""A run that is given epochs and bytes while it goes on."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from ppprtk.corrections.checking import check_record
from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.records import Navigation
from ppprtk.formats.interface import ROLES, Content, Record
from ppprtk.gnss.time import HOUR_NS, to_iso
from ppprtk.observations.block import Observations, Relayed, block_of
from ppprtk.results.points.occupations import MOVES
from ppprtk.results.solution import InputSummary, Solution, Summary
from ppprtk.run import unused
from ppprtk.run.job import Job
from ppprtk.run.reference_station import NO_POSITION, UNPLACED
from ppprtk.settings import Settings
from ppprtk.sources.logs.stream import Stream
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.stage import Stage

ROVER = "rover"
"""The name of the source whose observations are solved."""

_WANTED: tuple[Content, ...] = ("observations", "navigation", "corrections", "relayed")
_EPOCHS: tuple[Content, ...] = ("observations", "relayed")
_MOST_MOVES = 5
_MOST_UNDATED_BYTES = 16 << 20  # hours of any service
_FITTING_M = 30.0  # a tag that is a second off leaves hundreds of metres
_MOST_SCOUTED = 1000  # messages without an epoch
_NAVIGATION = frozenset(get_args(Navigation))


class _Source:
    def __init__(self, reading: Reading) -> None:
        self.name, self.tally, self.stream = reading.name, reading.tally, Stream(reading, _WANTED)
        self.roles: set[Content] = set()
        self.sent: set[Source] = set()
        self.relays = False
        self.station_blocks: deque[Observations] = deque()
        """They wait for the rover's next epoch, since their records depend on its place and on the ephemerides."""
        self.converter: Stage[Observations, Correction] | None = None
        self.undated: deque[bytes] | None = None if reading.near_ns or reading.name == ROVER else deque()
        """Its bytes, with b"" for each end, for as long as they may be waiting in vain for the date."""
        self._undated_bytes = 0
        self.begin_scouting()

    def begin_scouting(self) -> None:
        self.scout: Stream | None = Stream(replace(self.stream.reading, tally=Tally(), eager=True), _EPOCHS)
        """A second decoder for the first epochs, which `stream` holds back until later ones confirm their time."""
        self.scouted_ns: dict[type, int] = {}

    def records(self, data: bytes, may_wait: bool = True) -> Iterator[Record]:
        """No bytes are the end of a log."""
        if self.undated is not None:
            self.undated.append(data)
            self._undated_bytes += len(data)
            while self._undated_bytes > _MOST_UNDATED_BYTES and len(self.undated) > 1:
                self._undated_bytes -= len(self.undated.popleft())
        try:
            yield from self.stream.feed(data) if data else self.stream.finish()
        except UnknownTimeError:
            if self.undated is None or not may_wait:
                raise

    def again(self) -> Iterator[Record]:
        """Once the date is known, all that it has sent so far, unless it has dated itself."""
        waiting, self.undated = self.undated, None
        if waiting and "corrections" not in self.roles:
            self.tally = Tally()
            self.stream = Stream(replace(self.stream.reading, tally=self.tally), _WANTED)
            for data in waiting:
                with suppress(InputError):  # it was raised at the time
                    yield from self.records(data)


class FedJob(Job):
    _reads_whole_files = False
    _trusts_first_epochs = True
    """Where there are no ephemerides to check them with."""

    def __init__(self, nav: Sequence[Path], corrections: Sequence[Path], settings: Settings, residuals: bool) -> None:
        super().__init__([], nav, corrections, settings, residuals)
        self._sources: dict[str, _Source] = {}
        self._forgotten_ns = 0

    def feed(self, data: bytes, name: str) -> Solution:
        """The solution of the rover's epochs that these bytes complete."""
        source = self._sources.get(name) or self._open(name)
        return self._solve(self._take(source, self._records(source, data) if data else ()))

    def finish(self, name: str | None) -> Solution:
        """End one source or all, the rover last."""
        ended = sorted((s for s in self._sources.values() if name in (None, s.name)), key=lambda s: s.name == ROVER)
        return self._solve(
            block for source in ended for block in self._take(source, self._records(source, b"", bool(name)))
        )

    def add_corrections(self, records: Iterable[Any]) -> None:
        """The user's own. Those before a faulty one are kept."""
        if not isinstance(records, Iterable):
            raise InputError(f"expected records of ppprtk.corrections, not {type(records).__name__}")
        for record in records:
            check_record(record)
            self._corrections.add(record)

    def final_summary(self) -> Summary | None:
        """With what has gone unused, once there has been an epoch."""
        if self._pipeline is None:
            return None
        summary, used = self._summary(), set(self._pipeline.usage.sources)
        labels = {source.label for source in used}
        idle = [
            one
            for one in self._sources.values()
            if one.name != ROVER and not one.sent & used and one.name not in labels
        ]
        names = {
            "it has sent nothing that could be read": [one.name for one in idle if not one.roles],
            unused.OUTRANKED: [one.name for one in idle if "corrections" in one.roles],
        }
        summary.warnings += [*unused.sentences(names), *self._unused(summary)]
        return summary

    def _solve(self, blocks: Iterator[Observations]) -> Solution:
        solution = self.process(blocks)
        deque(blocks, maxlen=0)  # those after `end`, since a decoder must be heard out
        return solution

    def _open(self, name: str) -> _Source:
        reading = self._inputs.reading
        self._inputs.find_date()
        self._load_ephemerides(required=False)
        own = replace(reading, name=name, tally=Tally(), live=True, wants_area=self._corrections.wants_area)
        self._sources[name] = _Source(own)
        return self._sources[name]

    def _records(self, source: _Source, data: bytes, may_wait: bool = True) -> Iterator[Record]:
        """A log's first epochs need not wait for later ones if their own pseudoranges fit their time."""
        for record in source.records(data, may_wait):
            if not isinstance(record, Observations | Relayed):
                yield record
            elif (new := (block := block_of(record)).time_ns > source.scouted_ns.get(type(record), -1)).any():
                source.scout = None
                yield record if new.all() else Relayed(block[new]) if isinstance(record, Relayed) else block[new]
        if not data:
            source.begin_scouting()
        elif source.scout:
            source.scout.reading.near_ns = source.stream.reading.near_ns
            with suppress(InputError):  # the source's own decoder reports it
                for record in (one for one in source.scout.feed(data) if isinstance(one, Observations | Relayed)):
                    if not self._fits_its_time(block_of(record)):
                        source.scout = None
                        return
                    source.scouted_ns[type(record)] = int(block_of(record).time_ns[-1])
                    yield record
            if source.tally.messages.total() > _MOST_SCOUTED and not source.scouted_ns:
                source.scout = None

    def _fits_its_time(self, block: Observations) -> bool:
        from ppprtk.engine.single_point.position import SinglePoints

        if not len(self._ephemerides) or not block.channels:
            return self._trusts_first_epochs
        point = SinglePoints(self._ephemerides).locate(block)[1]
        misfits_m = np.abs(point.residual_m[np.isfinite(point.residual_m)])
        return bool(np.median(misfits_m) < _FITTING_M) if np.isfinite(point.position_ecef_m).all() else False

    def _take(self, source: _Source, records: Iterable[Record]) -> Iterator[Observations]:
        """The rover's epochs. Each other record goes to its store before the epoch that follows it is solved."""
        for record in records:
            if isinstance(record, Observations) and source.name == ROVER:
                source.roles.add("observations")
                yield record
            elif isinstance(record, Observations | Relayed):
                self._take_station(source, record)
            elif type(record) in _NAVIGATION:
                source.roles.add("navigation")
                self._ephemerides.add(cast(Navigation, record))
                self._inputs.reading.glonass_channels.update(self._ephemerides.glonass_channels)
                self._set_date(self._inputs.reading.near_ns or getattr(record, "toe_ns", None))
            else:
                source.roles.add("corrections")
                source.sent.add(cast(Correction, record).tag.source)
                self._corrections.add(cast(Correction, record))

    def _take_station(self, source: _Source, record: Observations | Relayed) -> None:
        """What a log relays comes before its own receiver's epochs."""
        source.roles.add("corrections")
        if isinstance(record, Relayed):
            source.relays = True
            source.station_blocks.append(record.block)
        elif not source.relays:
            source.station_blocks.append(record)

    def _set_date(self, near_ns: int | None) -> None:
        for reading in (self._inputs.reading, *(source.stream.reading for source in self._sources.values())):
            reading.near_ns = near_ns

    def _wanted(self, blocks: Iterable[Observations]) -> Iterator[Observations]:
        for block in super()._wanted(blocks):
            now_ns = int(block.time_ns[0])
            if self._sources:
                self._set_date(now_ns)
            for source in self._sources.values():
                if source.undated is not None:
                    deque(self._take(source, source.again()), maxlen=0)
                self._convert(source)
            if self._pipeline and now_ns - self._forgotten_ns > HOUR_NS:
                self._forgotten_ns = now_ns
                self._ephemerides.forget_before(now_ns)
            yield block

    def _convert(self, source: _Source) -> None:
        while source.station_blocks:
            if source.converter is None:
                source.converter = self._references.converter(source.name, source.tally, self._equipment, causal=True)
            for record in source.converter.feed(source.station_blocks.popleft()):
                self._corrections.add(record)

    def _summary(self) -> Summary:
        summary = super()._summary()
        assert self._pipeline is not None
        summary.warnings += [
            f"{MOVES} {to_iso(stay.onset_ns)[:19]} (GPS time). Positions are kinematic until it stands again."
            for stay in self._pipeline.stays.found[-_MOST_MOVES:]
            if stay.onset_ns is not None
        ]
        for name, source in self._sources.items():
            known, tally = source.stream.format, source.tally
            role = ", ".join(content for content in ROLES if content in source.roles) or "nothing"
            counts = dict(tally.messages), dict(tally.rejected)
            summary.inputs.append(InputSummary(name, known.name if known else "unknown", role, *counts))
            unplaced = [NO_POSITION] if tally.rejected[UNPLACED] and not tally.messages["reference epoch"] else []
            summary.warnings += [f"{name}: {warning}" for warning in (*tally.warnings, *unplaced)]
        return summary
