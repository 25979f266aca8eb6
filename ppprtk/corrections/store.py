"""Corrections around the present, and the choice of source and area for each epoch."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.records import Clock, Correction, Orbit, SlantIonosphere, Troposphere
from ppprtk.corrections.table import Epochs, Record, Table, between_updates
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import SECOND_NS

Option = TypeVar("Option")

LOOK_AHEAD_NS = 240 * SECOND_NS  # the latest arrival that can still bear on an epoch, unless the run is causal
_FORGET_EVERY_NS = 30 * SECOND_NS
_PRUNE_EVERY_RECORDS = 50_000
_NEAR_DEG = 1.5  # areas this close are decoded: beyond the reach of a network, by a fast vehicle's look-ahead
_AREA_MARGIN_M = 5e3  # changing area or source costs the filter its memory, so a rival must be clearly better
_SOURCE_MARGIN = 0.3
_FEWEST_SATELLITES = 4
_EMPTY: dict[type, Table[Any]] = {kind: Table(kind) for kind in get_args(Correction)}


class SourceTables:
    """All that one source has sent."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tables: dict[tuple[type, Area | None], Table[Any]] = {}

    def table(self, kind: type[Record], area: Area | None = None) -> Table[Record]:
        """The area's own table if it has one, else the global one."""
        for key in ((kind, area), (kind, None)):
            if key in self.tables:
                return self.tables[key]
        return _EMPTY[kind]

    def areas(self, kind: type) -> list[Area]:
        return [area for own, area in self.tables if own is kind and area is not None]


NO_SOURCE = SourceTables(Source(Conventions("", "")))


class Choice(NamedTuple):
    """The corrections that serve a run of epochs."""

    tables: SourceTables = NO_SOURCE
    ionosphere_area: Area | None = None
    troposphere_area: Area | None = None


class CorrectionStore:
    """Draws on a stream of records as time moves on, and forgets what has passed."""

    def __init__(self) -> None:
        self.sources: dict[Source, SourceTables] = {}
        self.areas_elsewhere = False
        """Whether the stream had areas far from the receiver."""
        self._stream: Iterator[Correction] = iter(())
        self._arrived_ns = self._forgotten_ns = 0
        self._box_deg: tuple[float, float, float, float] | None = None
        self._near: dict[bytes, bool] = {}
        self._last: dict[Any, Any] = {}

    def follow(self, records: Iterable[Correction]) -> None:
        self._stream = iter(records)

    def add(self, record: Correction) -> None:
        """Take in a record now, beside those of the stream."""
        self._table_for(record).add(record)

    def has_areas(self) -> bool:
        return any(tables.areas(SlantIonosphere) for tables in self.sources.values())

    def wants_area(self, nodes_deg: Floats) -> bool:
        """Whether an area is near the receiver's present track."""
        if self._box_deg is None:
            return True
        key = nodes_deg.tobytes()
        if key not in self._near:
            self._near[key] = _overlaps(nodes_deg, self._box_deg)
            self.areas_elsewhere |= not self._near[key]
        return self._near[key]

    def advance(self, epochs: Epochs, latitude_deg: Floats, longitude_deg: Floats) -> None:
        """Take in all that bears on these epochs. The coordinates are those known of the receiver, without NaN."""
        if len(latitude_deg):
            widest = np.cos(np.radians(min(np.abs(latitude_deg).max(), 89.0)))
            half_width = np.abs((longitude_deg - longitude_deg[0] + 180) % 360 - 180).max() + _NEAR_DEG / widest
            south, north = latitude_deg.min() - _NEAR_DEG, latitude_deg.max() + _NEAR_DEG
            self._box_deg, self._near = (south, north, longitude_deg[0], half_width), {}
        start_ns, end_ns = int(epochs.time_ns[0]), int(epochs.time_ns[-1])
        if start_ns - self._forgotten_ns >= _FORGET_EVERY_NS:
            self._forget_before(start_ns)
        until_ns = end_ns if epochs.causal else end_ns + LOOK_AHEAD_NS
        while self._arrived_ns <= until_ns and self._draw(until_ns) == _PRUNE_EVERY_RECORDS:
            self._forget_before(start_ns)

    def choose(
        self, epochs: Epochs, sats: Sequence[str], latitude_deg: Floats, longitude_deg: Floats
    ) -> list[tuple[slice, Choice]]:
        """Runs of epochs, each with the best source and areas. Local atmosphere outweighs more satellites."""
        candidates = list(self.sources.values())
        scores, areas = [], {}
        for tables in candidates:
            ionosphere, troposphere = (
                self._choose_area(tables, kind, epochs, latitude_deg, longitude_deg)
                for kind in (SlantIonosphere, Troposphere)
            )
            areas[tables] = list(zip(ionosphere, troposphere, strict=True))
            corrected = np.minimum(*(_count(tables.table(kind), sats, epochs) for kind in (Orbit, Clock)))
            local = np.array([area is not None for area in ionosphere])
            scores.append(np.where(corrected > 0, np.log(np.maximum(corrected, 1)) + 2 * local, np.nan))
        chosen = self._sticky("source", candidates, scores, _SOURCE_MARGIN, len(epochs.time_ns))
        choices = [Choice(tables, *areas[tables][e]) if tables else Choice() for e, tables in enumerate(chosen)]
        edges = [0, *(e for e in range(1, len(choices)) if choices[e] != choices[e - 1]), len(choices)]
        return [(slice(start, end), choices[start]) for start, end in pairwise(edges)]

    def _draw(self, until_ns: int) -> int:
        count, tag = 0, None
        tables: dict[type, Table[Any]] = {}
        for record in self._stream:
            if record.tag is not tag:
                tag, tables = record.tag, {}
                self._arrived_ns = tag.arrival_ns
            kind = type(record)
            if kind not in tables:
                tables[kind] = self._table_for(record)
            tables[kind].add(record)
            count += 1
            if self._arrived_ns > until_ns or count == _PRUNE_EVERY_RECORDS:
                break
        return count

    def _table_for(self, record: Correction) -> Table[Any]:
        source, key = record.tag.source, (type(record), record.tag.area)
        if source not in self.sources:
            self.sources[source] = SourceTables(source)
        tables = self.sources[source].tables
        if key not in tables:
            tables[key] = Table(key[0])
        return tables[key]

    def _forget_before(self, time_ns: int) -> None:
        self._forgotten_ns = time_ns
        for tables in self.sources.values():
            for table in tables.tables.values():
                table.forget_before(time_ns)

    def _choose_area(
        self, tables: SourceTables, kind: type[Any], epochs: Epochs, latitude_deg: Floats, longitude_deg: Floats
    ) -> list[Area | None]:
        areas, scores = [], []
        for area in tables.areas(kind):
            table = tables.table(kind, area)
            if len(table) and not np.isnan(score := depth_m(area, latitude_deg, longitude_deg)).all():
                served = _count(table, table.names(), epochs)
                areas.append(area)
                scores.append(np.where(served >= (1 if kind is Troposphere else _FEWEST_SATELLITES), score, np.nan))
        return self._sticky((tables, kind), areas, scores, _AREA_MARGIN_M, len(epochs.time_ns))

    def _sticky(
        self, topic: Any, options: list[Option], scores: list[Floats], margin: float, count: int
    ) -> list[Option | None]:
        """By epoch, the option with the highest score (NaN: unusable); the last one stays while within the margin."""
        table = np.fmax(np.array([*scores, np.full(count, -1e30)]).T, -np.inf)
        choices: list[Option | None] = [*options, None]
        last = self._last.get(topic)
        held = choices.index(last) if last in options else len(options)
        chosen = []
        for row, best in zip(table.tolist(), table.argmax(axis=1).tolist(), strict=True):
            held = best if row[best] > row[held] + margin else held
            chosen.append(choices[held])
        self._last[topic] = chosen[-1]
        return chosen


@between_updates
def _count(table: Table[Any], keys: Sequence[Hashable], epochs: Epochs) -> Ints:
    count: Ints = (table.find(keys, epochs) >= 0).sum(axis=1)
    return count


def _overlaps(nodes_deg: Floats, box_deg: tuple[float, float, float, float]) -> bool:
    south, north, longitude, half_width = box_deg
    east = (nodes_deg[:, 1] - nodes_deg[0, 1] + 180) % 360 - 180
    middle = nodes_deg[0, 1] + (east.min() + east.max()) / 2
    apart = abs((middle - longitude + 180) % 360 - 180) - np.ptp(east) / 2
    return bool(nodes_deg[:, 0].min() <= north and nodes_deg[:, 0].max() >= south and apart <= half_width)
