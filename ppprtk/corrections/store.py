"""Corrections around the present, and the choice of source and area for each epoch."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from ppprtk.corrections.area import Area
from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.records import Clock, Correction, Orbit, SlantIonosphere, Troposphere
from ppprtk.corrections.standing import Standing
from ppprtk.corrections.table import Epochs, Record, Table
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.repeats import Repeats
from ppprtk.gnss.time import SECOND_NS

Option = TypeVar("Option")

LOOK_AHEAD_NS = 240 * SECOND_NS  # the latest arrival that can still bear on an epoch, unless the run is causal
_FORGET_EVERY_NS = 60 * SECOND_NS  # a table then also sorts what has come, well before an epoch needs it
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
        self.standing = Standing()

    def table(self, kind: type[Record], area: Area | None = None) -> Table[Record]:
        """The area's own table if it has one, else the global one."""
        own = self.tables.get((kind, area))
        return self.tables.get((kind, None), _EMPTY[kind]) if own is None else own

    def of_kinds(self, kinds: Sequence[type[Any]], area: Area | None) -> list[Table[Any]]:
        return [self.table(kind, area) for kind in kinds]

    def has_own(self, kind: type, area: Area | None) -> bool:
        return area is not None and (kind, area) in self.tables

    def areas(self, kind: type) -> list[Area]:
        return [area for own, area in self.tables if own is kind and area is not None]

    def count(self, kind: type[Any], area: Area | None, sats: Sequence[str] | None, epochs: Epochs) -> Ints:
        """By epoch, how many records are in force: of these satellites, or of all."""
        table = self.table(kind, area)
        return self.standing.answer(_count, [table], (table, sats), epochs)


NO_SOURCE = SourceTables(Source(Conventions("", "")))


class Choice(NamedTuple):
    """The corrections that serve a run of epochs."""

    tables: SourceTables = NO_SOURCE
    ionosphere_area: Area | None = None
    troposphere_area: Area | None = None


class _Offer(NamedTuple):
    """A source's ionosphere or troposphere over an area."""

    tables: SourceTables
    kind: type[Any]
    area: Area


class CorrectionStore:
    """Draws on a stream of records as time moves on, and forgets what has passed."""

    def __init__(self) -> None:
        self.sources: dict[Source, SourceTables] = {}
        self.areas_elsewhere = False
        """Whether the stream had areas far from the receiver."""
        self._stream: Iterator[Correction] = iter(())
        self._arrived_ns = 0
        self._tables: deque[Table[Any]] = deque()
        """Of all sources; the first is the next to forget."""
        self._turn_ns = 0
        self._track = b""
        self._box_deg: tuple[float, float, float, float] | None = None
        self._near: dict[bytes, bool] = {}
        self._last: dict[Any, Any] = {}
        self._standing, self._covering = Standing(), Repeats()

    def follow(self, records: Iterable[Correction]) -> None:
        self._stream = iter(records)

    def add(self, record: Correction) -> None:
        """Take in a record now, beside those of the stream."""
        self._table_for(record).add(record)

    def for_another_place(self) -> "CorrectionStore":
        """One that holds whatever this one does, now and later, but makes its own choices."""
        other = CorrectionStore()
        other.sources, other._tables = self.sources, self._tables
        return other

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
        if len(latitude_deg) and (track := latitude_deg.tobytes() + longitude_deg.tobytes()) != self._track:
            self._track, self._box_deg, self._near = track, _box_around_deg(latitude_deg, longitude_deg), {}
        start_ns, end_ns = int(epochs.time_ns[0]), int(epochs.time_ns[-1])
        self._forget_in_turn(start_ns)
        until_ns = end_ns if epochs.causal else end_ns + LOOK_AHEAD_NS
        while self._arrived_ns <= until_ns and self._draw(until_ns) == _PRUNE_EVERY_RECORDS:
            for table in self._tables:
                table.forget_before(start_ns)

    def choose(
        self, epochs: Epochs, sats: Sequence[str], latitude_deg: Floats, longitude_deg: Floats
    ) -> list[tuple[slice, Choice]]:
        """Runs of epochs, each with the best source and areas. Local atmosphere outweighs more satellites."""
        offers, depths_m = self._covering.once(
            lambda rows: self._offers(latitude_deg[rows], longitude_deg[rows]),
            len(self._tables),
            latitude_deg,
            longitude_deg,
        )
        read = [table for tables in self.sources.values() for table in tables.of_kinds((Orbit, Clock), None)]
        read += [tables.table(kind, area) for tables, kind, area in offers]
        choices = self._standing.answer(self._best, read, (sats, offers), epochs, depths_m).tolist()
        edges = [0, *(e for e in range(1, len(choices)) if choices[e] != choices[e - 1]), len(choices)]
        return [(slice(start, end), choices[start]) for start, end in pairwise(edges)]

    def _offers(self, latitude_deg: Floats, longitude_deg: Floats) -> tuple[list[_Offer], Floats]:
        """Those that cover any of these places, and how well by (place, offer); -inf where not at all."""
        offers = [
            _Offer(tables, kind, area)
            for tables in self.sources.values()
            for kind in (SlantIonosphere, Troposphere)
            for area in tables.areas(kind)
        ]
        depths_m = {area: depth_m(area, latitude_deg, longitude_deg) for area in {offer.area for offer in offers}}
        offers = [offer for offer in offers if not np.isnan(depths_m[offer.area]).all()]
        table_m = np.array([depths_m[offer.area] for offer in offers]).reshape(len(offers), len(latitude_deg))
        return offers, np.fmax(table_m.T, -np.inf)

    def _best(self, sats: Sequence[str], offers: list[_Offer], epochs: Epochs, depths_m: Floats) -> NDArray[Any]:
        """A `Choice` for each epoch."""
        candidates = list(self.sources.values())
        scores, areas = [], {}
        for tables in candidates:
            ionosphere, troposphere = (
                self._best_area(tables, kind, offers, epochs, depths_m) for kind in (SlantIonosphere, Troposphere)
            )
            areas[tables] = list(zip(ionosphere, troposphere, strict=True))
            corrected = np.minimum(tables.count(Orbit, None, sats, epochs), tables.count(Clock, None, sats, epochs))
            scores.append(
                [
                    math.log(count) + 2 * (area is not None) if count else -math.inf
                    for count, area in zip(corrected.tolist(), ionosphere, strict=True)
                ]
            )
        chosen = self._sticky("source", candidates, scores, _SOURCE_MARGIN, len(epochs.time_ns))
        choices = (Choice(tables, *areas[tables][e]) if tables else Choice() for e, tables in enumerate(chosen))
        return np.fromiter(choices, object, len(chosen))

    def _draw(self, until_ns: int) -> int:
        count, tag = 0, None
        adders: dict[type, Callable[[Any], None]] = {}
        for count, record in enumerate(islice(self._stream, _PRUNE_EVERY_RECORDS), 1):  # noqa: B007
            if record.tag is not tag:
                tag, adders = record.tag, {}
                self._arrived_ns = tag.arrival_ns
            elif add := adders.get(type(record)):
                add(record)
                continue
            adders[type(record)] = self._table_for(record).add(record)
            if self._arrived_ns > until_ns:
                break
        return count

    def _table_for(self, record: Correction) -> Table[Any]:
        source, key = record.tag.source, (type(record), record.tag.area)
        if source not in self.sources:
            self.sources[source] = SourceTables(source)
        tables = self.sources[source].tables
        if key not in tables:
            tables[key] = Table(key[0])
            self._tables.append(tables[key])
        return tables[key]

    def _forget_in_turn(self, time_ns: int) -> None:
        """Each table every so often, but one after the other, so that no single epoch pays for all."""
        self._turn_ns = max(self._turn_ns, time_ns - _FORGET_EVERY_NS)
        while self._tables and self._turn_ns < time_ns:
            self._tables[0].forget_before(time_ns)
            self._tables.rotate(-1)
            self._turn_ns += _FORGET_EVERY_NS // len(self._tables) + 1

    def _best_area(
        self, tables: SourceTables, kind: type[Any], offers: list[_Offer], epochs: Epochs, depths_m: Floats
    ) -> list[Area | None]:
        areas, scores, fewest = [], [], 1 if kind is Troposphere else _FEWEST_SATELLITES
        for offer, depth in zip(offers, depths_m.T, strict=True):
            if offer.tables is tables and offer.kind is kind:
                areas.append(offer.area)
                scores.append(np.where(tables.count(kind, offer.area, None, epochs) >= fewest, depth, -np.inf).tolist())
        return self._sticky((tables, kind), areas, scores, _AREA_MARGIN_M, len(epochs.time_ns))

    def _sticky(
        self, topic: Any, options: list[Option], scores: list[list[float]], margin: float, count: int
    ) -> list[Option | None]:
        """By epoch, the option with the highest score (-inf: unusable); the last one stays while within the margin."""
        choices: list[Option | None] = [*options, None]
        last = self._last.get(topic)
        held = choices.index(last) if last in options else len(options)
        chosen = []
        for row in zip(*scores, [-1e30] * count, strict=True):
            held = row.index(max(row)) if max(row) > row[held] + margin else held
            chosen.append(choices[held])
        self._last[topic] = chosen[-1]
        return chosen


def _count(table: Table[Any], sats: Sequence[str] | None, epochs: Epochs) -> Ints:
    count: Ints = (table.find(table.names() if sats is None else sats, epochs) >= 0).sum(axis=1)
    return count


def _box_around_deg(latitude_deg: Floats, longitude_deg: Floats) -> tuple[float, float, float, float]:
    """Its southern and northern edge, its middle longitude and half its width."""
    widest = np.cos(np.radians(min(np.abs(latitude_deg).max(), 89.0)))
    half_width = np.abs((longitude_deg - longitude_deg[0] + 180) % 360 - 180).max() + _NEAR_DEG / widest
    return latitude_deg.min() - _NEAR_DEG, latitude_deg.max() + _NEAR_DEG, longitude_deg[0], half_width


def _overlaps(nodes_deg: Floats, box_deg: tuple[float, float, float, float]) -> bool:
    south, north, longitude, half_width = box_deg
    east = (nodes_deg[:, 1] - nodes_deg[0, 1] + 180) % 360 - 180
    middle = nodes_deg[0, 1] + (east.min() + east.max()) / 2
    apart = abs((middle - longitude + 180) % 360 - 180) - np.ptp(east) / 2
    return bool(nodes_deg[:, 0].min() <= north and nodes_deg[:, 0].max() >= south and apart <= half_width)
