"""All broadcast and precise records of a run, and the choice among them for blocks of E epochs and S satellites."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.ephemeris import orbits
from ppprtk.ephemeris.group_delay import group_delay_s
from ppprtk.ephemeris.records import (
    USUAL_MESSAGES,
    Ephemeris,
    Klobuchar,
    Navigation,
    Outage,
    PreciseEphemeris,
    RangeCorrection,
    RoughPosition,
    StateEphemeris,
    Vector,
)
from ppprtk.ephemeris.timeline import Timeline
from ppprtk.gnss.arrays import Bools, Floats, Ints, runs
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import dot
from ppprtk.gnss.time import SECOND_NS

_MINUTE_NS = 60 * SECOND_NS
_LEAST_MODULUS, _MAX_MODULUS = 1 << 8, 1 << 14
_PRECISE_MARGIN_NS = SECOND_NS  # for time tags that lie just outside a file

Record: TypeAlias = Ephemeris | PreciseEphemeris


class _Validity(NamedTuple):
    """Minutes around toe."""

    before: int
    after: int
    named: int
    """Either way, for a record that a correction names: the correction makes up for its age."""
    sent: int
    """How long before toe a record goes on the air."""


# At the ends of `before` and `after`, a Kepler orbit is typically off by up to 3 m; beyond them it soon gets worse.
_VALIDITY = {
    "G": _Validity(before=121, after=121, named=240, sent=120),
    "J": _Validity(before=121, after=121, named=240, sent=60),
    "E": _Validity(before=60, after=240, named=240, sent=0),
    "C": _Validity(before=120, after=180, named=240, sent=0),
    "R": _Validity(before=30, after=30, named=60, sent=15),
    "S": _Validity(before=6, after=6, named=12, sent=0),
}
_LONGEST_USE_NS = 300 * _MINUTE_NS  # beyond every validity


class SatelliteStates(NamedTuple):
    """Position and velocity (E, S, 3) are Earth-fixed. The clock (E, S) includes relativity, but no group delay."""

    position_m: Floats
    velocity_m_s: Floats
    clock_s: Floats
    drift_s_s: Floats
    relativity_s: Floats
    """The part of the clock that comes from the orbit's eccentricity; 0 where the broadcast clock holds it."""

    def clock_by_state_s(self) -> Floats:
        """The clock with relativity as -2 r.v / c^2, which differs by up to 2 cm from the form in the elements."""
        by_state_s = -2 * dot(self.position_m, self.velocity_m_s) / LIGHT_M_S**2
        return self.clock_s + np.where(self.relativity_s == 0, 0.0, by_state_s - self.relativity_s)


def _validity_ns(sats: Sequence[str]) -> Ints:
    """The fields of `_Validity`, (4, S)."""
    minutes = [_VALIDITY.get(sat[0], (0, 0, 0, 0)) for sat in sats]
    return np.array(minutes, dtype=np.int64).reshape(-1, 4).T * _MINUTE_NS


class _Tables:
    """The records as arrays. Each array has a spare last element, which index -1 reaches."""

    def __init__(self, records: list[Record], rows: list[tuple[float, ...]], numbers: dict[str, int]) -> None:
        self._records = records
        self._columns = np.array([*rows, (np.nan,) * orbits.ROW_LENGTH]).T.copy()
        facts = [(numbers[r.sat], r.toe_ns, r.iode, r.healthy, r.exact) for r in records]
        table = np.array([*facts, (-1, 0, 0, 0, 0)], dtype=np.int64).T
        self.number, self.toe_ns, self._iode = table[:3]
        self.healthy, self._exact = table[3:].astype(bool)
        spans_s = [r.span_s if isinstance(r, PreciseEphemeris) else 0.0 for r in records]
        self._span_ns = (np.array([*spans_s, 0.0]) * SECOND_NS).astype(np.int64)
        self.precise = self._span_ns > 0
        kepler, self._glonass, sbas = (
            np.array([r.sat[0] in systems for r in records] + [False]) & ~self.precise for systems in ("GJEC", "R", "S")
        )
        self._propagators = [(orbits.kepler, kepler), (orbits.sbas, sbas), (orbits.precise, self.precise)]
        # Among records of one toe, the choice must not depend on the order of the files.
        self._ranked = np.lexsort((self.healthy[:-1], self._iode[:-1], self._exact[:-1]))
        self._group_delays_s: dict[tuple[int, str], float] = {}
        self._issues: dict[tuple[int, bool, frozenset[str]], Timeline] = {}

    def propagated(self, index: Ints, age_s: Floats) -> Iterator[tuple[Ints, Floats]]:
        """For each kind of orbit, which of these have it, and their states."""
        known = np.isfinite(age_s)
        for propagate, members in self._propagators:
            if (chosen := np.flatnonzero(members[index] & known)).size:
                yield chosen, propagate(self._columns.take(index[chosen], axis=1), age_s[chosen])
        if (chosen := np.flatnonzero(self._glonass[index] & known)).size:
            (tracks, track), own = self._glonass_tracks, index[chosen]
            yield chosen, orbits.glonass(self._columns[:11].take(own, axis=1), age_s[chosen], tracks, track[own])

    @cached_property
    def _glonass_tracks(self) -> tuple[Floats, Ints]:
        """With each record's row in them. Integrating all records at once costs little more than a few."""
        return orbits.glonass_tracks(self._columns[:, self._glonass]), self._glonass.cumsum() - 1

    def _timeline(self, group: Ints, index: Ints) -> Timeline:
        return Timeline(group[index], self.toe_ns[index], index)

    @cached_property
    def by_preference(self) -> list[Timeline]:
        usual = self._of_messages(USUAL_MESSAGES)
        groups = (self._ranked[chosen[self._ranked]] for chosen in (usual, ~usual & ~self.precise))
        return [self._timeline(self.number, index) for index in groups if len(index)]

    def _of_messages(self, messages: frozenset[str]) -> Bools:
        return np.array([record.message in messages for record in self._records] + [False])

    @cached_property
    def _pieces(self) -> Timeline:
        return self._timeline(self.number, np.flatnonzero(self.precise))

    def precise_at(self, numbers: Ints, time_ns: Ints) -> Ints:
        index = self._pieces.latest(numbers, time_ns + _PRECISE_MARGIN_NS)
        return np.where(time_ns <= self.toe_ns[index] + self._span_ns[index] + _PRECISE_MARGIN_NS, index, -1)

    @cached_property
    def worst_health(self) -> Timeline:
        index = np.argsort(~self.healthy[:-1], kind="stable")
        return self._timeline(self.number, index[~self.precise[index]])

    @cached_property
    def sent_ns(self) -> Ints:
        return np.append(_validity_ns([r.sat for r in self._records])[3], 0)

    def changes_ns(self) -> Ints:
        """The times at which any choice among the records may change."""
        toe_ns, (before, after, named, sent) = self.toe_ns[:-1], _validity_ns([r.sat for r in self._records])
        edges_ns = (toe_ns + np.array([-before, after + 1, -named, named + 1, -sent]))[:, ~self.precise[:-1]]
        ends_ns = [toe_ns - _PRECISE_MARGIN_NS, toe_ns + self._span_ns[:-1] + _PRECISE_MARGIN_NS + 1]
        ends_ns += [toe_ns - named, toe_ns + named + 1]
        same_issue = self._timeline(self.number * _LEAST_MODULUS + self._iode % _LEAST_MODULUS, self._ranked)
        halfway_ns = [timeline.halfway_ns() for timeline in (*self.by_preference, same_issue)]
        return np.concatenate([*edges_ns, *np.array(ends_ns)[:, self.precise[:-1]], *halfway_ns])

    def group_delay_s(self, index: int, band: str) -> float:
        if (index, band) not in self._group_delays_s:
            self._group_delays_s[index, band] = group_delay_s(self._records[index], band) if index >= 0 else np.nan
        return self._group_delays_s[index, band]

    def by_issue(self, modulus: int, exact: bool, messages: frozenset[str]) -> Timeline:
        if (key := (modulus, exact, messages)) not in self._issues:
            index = self._ranked[(self._of_messages(messages) & (self._exact == exact))[self._ranked]]
            self._issues[key] = self._timeline(self.number * modulus + self._iode % modulus, index)
        return self._issues[key]


class EphemerisStore:
    """Records are named by their index in `records`, which only `forget_before` changes; -1 stands for none."""

    def __init__(self, records: Iterable[Navigation] = ()) -> None:
        self.records: list[Record] = []
        self.klobuchar: Klobuchar | None = None
        self.rough_position: Vector | None = None
        """Earth-fixed, in metres."""
        self.glonass_channels: dict[str, int] = {}
        self.revision = self.numbering = 0
        """The first changes with the records and outages, the second only where an index gets another meaning."""
        self._numbers: dict[str, int] = {}
        self._rows: list[tuple[float, ...]] = []
        self._seen: set[tuple[object, ...]] = set()
        self._outages: set[Outage] = set()
        self._ranges: list[RangeCorrection] = []
        self._changes: tuple[int, Ints] = -1, np.empty(0, dtype=np.int64)
        self._built: _Tables | None = None
        self._built_ranges: tuple[Timeline, Ints, Floats] | None = None
        for record in records:
            self.add(record)

    def __len__(self) -> int:
        return len(self.records)

    def add(self, record: Navigation) -> None:
        """Take in a record, unless it repeats one."""
        if isinstance(record, Klobuchar):
            self.klobuchar = record
        elif isinstance(record, RoughPosition):
            self.rough_position = record.position_ecef_m
        elif isinstance(record, Outage):
            self.revision += record not in self._outages
            self._outages.add(record)
        elif isinstance(record, RangeCorrection):
            if self._is_new(record.sat, record):
                self._ranges.append(record)
                self._built_ranges = None
        elif self._is_new(record.sat, (record.message, record.toe_ns, record.iode, record.healthy, record.exact)):
            self.records.append(record)
            self._rows.append(orbits.to_row(record))
            self._built = None
            self.revision += 1
            if isinstance(record, StateEphemeris) and record.sat[0] == "R":
                self.glonass_channels[record.sat] = record.channel

    def forget_before(self, time_ns: int) -> None:
        """Drop what no epoch from this time on can need."""
        horizon_ns = time_ns - _LONGEST_USE_NS
        kept: list[Navigation] = [record for record in self.records if record.toe_ns >= horizon_ns]
        kept += [record for record in self._ranges if record.time_ns >= horizon_ns]
        self._outages = {outage for outage in self._outages if outage.end_ns >= horizon_ns}
        if len(kept) < len(self.records) + len(self._ranges):
            self.records, self._rows, self._ranges, self._seen = [], [], [], set()
            self._built = self._built_ranges = None
            self.revision, self.numbering = self.revision + 1, self.numbering + 1
            for record in kept:
                self.add(record)

    def span_ns(self) -> tuple[int, int] | None:
        """The first and last toe; None without ephemerides."""
        toes_ns = [record.toe_ns for record in self.records]
        return (min(toes_ns), max(toes_ns)) if toes_ns else None

    def spells(self, time_ns: Ints) -> Ints:
        """Within one revision, epochs with the same number get the same from `nearest`, `by_issue` and `healthy`."""
        if self._changes[0] != self.revision:
            edges_ns = np.array([(outage.start_ns, outage.end_ns + 1) for outage in self._outages], dtype=np.int64)
            self._changes = self.revision, np.sort(np.append(self._tables.changes_ns(), edges_ns))
        return self._changes[1].searchsorted(time_ns, "right")

    def nearest(self, sats: Sequence[str], time_ns: Ints) -> Ints:
        """The valid record nearest in time, (E, S). Failing the usual message: F/NAV or CNV1, then a precise orbit."""
        before_ns, after_ns, _, _ = _validity_ns(sats)
        index = np.full((len(time_ns), len(sats)), -1)
        for timeline in self._tables.by_preference:
            found = timeline.nearest(self._numbers_of(sats), time_ns[:, None], before_ns, after_ns)
            index = np.where(index < 0, found, index)
        if self._tables.precise.any():
            index = np.where(index < 0, self._tables.precise_at(self._numbers_of(sats), time_ns[:, None]), index)
        return index

    def toe_ns(self, index: Ints) -> Ints:
        """0 for index -1."""
        toe_ns: Ints = self._tables.toe_ns[index]
        return toe_ns

    def by_issue(
        self,
        sats: Sequence[str],
        time_ns: Ints,
        iode: Ints,
        modulus: Ints,
        exact: bool = True,
        messages: frozenset[str] = USUAL_MESSAGES,
    ) -> Ints:
        """The record that a correction names, (E, S). `exact=False` finds the rounded records instead."""
        age_ns, numbers = _validity_ns(sats)[2], self._numbers_of(sats)
        index = np.full((len(time_ns), len(sats)), -1)
        moduli = np.where((iode >= 0) & (numbers >= 0), np.minimum(modulus, _MAX_MODULUS), 0)
        for value in np.flatnonzero(np.bincount(moduli[moduli > 0])).tolist():
            group = np.where(moduli == value, numbers * value + iode % np.int64(value), -1)
            found = self._tables.by_issue(value, exact, messages).nearest(group, time_ns[:, None], age_ns, age_ns)
            index = np.maximum(index, found)
        return index

    def healthy(self, index: Ints, time_ns: Ints) -> Bools:
        """False where the record, a newer one then on the air, or an outage bars the satellite, (E, S).

        A precise orbit vouches for its satellite, whatever is broadcast.
        """
        tables, now_ns = self._tables, time_ns[:, None]
        number = tables.number[index]
        usable: Bools = tables.healthy[index]
        if not tables.healthy[:-1].all():
            current = tables.worst_health.latest(number, now_ns + tables.sent_ns[index])
            usable &= tables.healthy[current] | (tables.toe_ns[current] < tables.toe_ns[index]) | tables.precise[index]
        for outage in self._outages:
            if (during := (outage.start_ns <= now_ns) & (now_ns <= outage.end_ns)).any():
                usable &= ~(during & (number == self._numbers.get(outage.sat, -1)))
        return usable

    def group_delay_s(self, index: Ints, signals: Sequence[str]) -> Floats:
        """What to take from the broadcast clock for code on each column's signal, (E, S)."""
        (new, again), bands = runs(index), [signal[:1] or "?" for signal in signals]
        delays_s = [list(map(self._tables.group_delay_s, row, bands)) for row in index[new].tolist()]
        return np.array(delays_s).reshape(len(delays_s), len(bands))[again]

    @property
    def has_range_corrections(self) -> bool:
        return bool(self._ranges)

    def range_corrections(self, sats: Sequence[str], time_ns: Ints) -> tuple[Floats, Ints, Floats]:
        """The differential correction in force, the issue of data it goes with, and its sigma; NaN, -1, NaN if none."""
        timeline, tags_ns, columns = self._range_tables
        index = timeline.latest(self._numbers_of(sats), time_ns[:, None])
        age_s = (time_ns[:, None] - tags_ns[index]) / SECOND_NS
        range_m, rate_m_s, sigma_m, iode, _ = columns[:, np.where(age_s <= columns[4, index], index, -1)]
        return range_m + rate_m_s * age_s, iode.astype(np.int64), sigma_m

    def states(self, index: Ints, time_ns: Ints, offset_s: Floats) -> SatelliteStates:
        """The satellites at the GPS times `time_ns` (E,) plus `offset_s` (E, S); NaN where the index is -1."""
        state = self.state_rows(index, time_ns, offset_s)
        return SatelliteStates(*(state[..., part].copy() for part in (slice(0, 3), slice(3, 6), 6, 7, 8)))

    def state_rows(self, index: Ints, time_ns: Ints, offset_s: Floats) -> Floats:
        """The nine numbers of `states` side by side, (E, S, 9)."""
        tables = self._tables
        age_s = (time_ns[:, None] - tables.toe_ns[index]) / SECOND_NS + offset_s
        # Satellite by satellite, so that neighbours share a record.
        flat, age_s = index.T.ravel(), age_s.T.ravel()
        result = np.full((9, flat.size), np.nan)
        result[8] = 0.0
        with np.errstate(all="ignore"):  # an impossible orbit gives NaN
            for chosen, rows in tables.propagated(flat, age_s):
                result[: len(rows), chosen] = rows
        result[:, ~np.isfinite(result).all(axis=0)] = np.nan
        return result.reshape(9, *index.shape[::-1]).T

    def _is_new(self, sat: str, identity: tuple[object, ...]) -> bool:
        self._numbers.setdefault(sat, len(self._numbers))
        known = len(self._seen)
        self._seen.add((sat, identity))
        return len(self._seen) > known

    def _numbers_of(self, sats: Sequence[str]) -> Ints:
        return np.array([self._numbers.get(sat, -1) for sat in sats], dtype=np.int64)

    @property
    def _tables(self) -> _Tables:
        if self._built is None:
            self._built = _Tables(self.records, self._rows, self._numbers)
        return self._built

    @property
    def _range_tables(self) -> tuple[Timeline, Ints, Floats]:
        if self._built_ranges is None:
            tags_ns = [r.time_ns for r in self._ranges]
            timeline = Timeline(self._numbers_of([r.sat for r in self._ranges]), tags_ns, np.arange(len(tags_ns)))
            rows = [(r.range_m, r.rate_m_s, r.sigma_m, r.iode, r.valid_s) for r in self._ranges]
            columns = np.array([*rows, (np.nan, np.nan, np.nan, -1, np.nan)]).T
            self._built_ranges = timeline, np.array([*tags_ns, 0]), columns
        return self._built_ranges
