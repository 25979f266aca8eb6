"""The records of one kind, source and area, and which of them holds at an epoch."""

from collections.abc import Callable, Hashable, Sequence
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ppprtk.corrections.records import Correction
from ppprtk.gnss.arrays import Floats, Ints, runs
from ppprtk.gnss.time import SECOND_NS

Record = TypeVar("Record", bound=Correction)

HISTORY_NS = 180 * SECOND_NS  # replaced records stay this long, since newer ones are related to them


class Epochs(NamedTuple):
    """The times for which corrections are wanted."""

    time_ns: Ints
    causal: bool
    """Whether a record counts only from its arrival."""


class _Index(NamedTuple):
    """Columns of the records sorted by key and time. A last row, which -1 selects, matches nothing."""

    key_ids: dict[Hashable, int]
    key: Ints
    time_ns: Ints
    arrival_ns: Ints
    valid_ns: Ints
    opens: Ints
    """1 for the records of the first set."""
    distinct_ns: Ints
    order: Ints
    """Key and rank of time in one rising number."""


class Table(Generic[Record]):
    """Keys are (satellite, signal), a satellite or None, according to the fields that the kind has."""

    def __init__(self, kind: type[Record]) -> None:
        fields = [name for name in ("sat", "signal") if name in kind._fields]
        self._key: Callable[[Any], Any] = attrgetter(*fields) if fields else lambda record: None
        self.records: list[Record] = []
        self._first_ns: dict[str, int] = {}
        self._index: _Index | None = None
        self._columns: dict[str, Floats] = {}

    def add(self, record: Record) -> None:
        self.records.append(record)
        self._index = None

    def names(self) -> list[Any]:
        return list(self._indexed().key_ids)

    def forget_before(self, time_ns: int) -> None:
        """Drop what no epoch from this time on can need."""
        index, horizon_ns = self._indexed(), time_ns - HISTORY_NS
        replaced = (index.key[1:] == index.key[:-1]) & (index.time_ns[1:] < horizon_ns)
        needed = ~replaced & (index.time_ns[:-1] + index.valid_ns[:-1] >= horizon_ns)
        if 2 * needed.sum() < len(needed):
            self.records = [self.records[row] for row in np.flatnonzero(needed).tolist()]
            self._index = None

    def find(self, keys: Sequence[Hashable], epochs: Epochs, tagged_by_ns: Ints | None = None) -> Ints:
        """The row in force by (epoch, key), or -1; with `tagged_by_ns`, the latest one tagged no later than that."""
        index, now_ns = self._indexed(), epochs.time_ns[:, None]
        rows = self.latest(keys, now_ns if tagged_by_ns is None else tagged_by_ns)
        if epochs.causal:
            ids = self._ids(keys)
            while (late := (rows >= 0) & (index.arrival_ns[rows] > now_ns)).any():
                rows = np.where(late, np.where(index.key[rows - 1] == ids, rows - 1, -1), rows)
        else:
            first = self.earliest(keys)
            rows = np.maximum(rows, np.where(index.opens[first] > 0, first, -1))
        return np.where(np.abs(now_ns - index.time_ns.take(rows)) <= index.valid_ns.take(rows), rows, -1)

    def earliest(self, keys: Sequence[Hashable]) -> Ints:
        """Each key's first row, or -1."""
        index, ids = self._indexed(), self._ids(keys)
        rows = np.searchsorted(index.key[:-1], ids)
        return np.where(index.key[rows] == ids, rows, -1)

    def latest(self, keys: Sequence[Hashable], time_ns: Ints) -> Ints:
        """The last row tagged no later than each time, valid or not; -1 if there is none."""
        index, ids = self._indexed(), self._ids(keys)
        again: Ints | slice = slice(None)
        if time_ns.ndim == 2:  # epochs between two tags share their answer
            new, again = runs(
                np.searchsorted(index.distinct_ns, time_ns, "right") if time_ns.shape[1] == 1 else time_ns
            )
            time_ns = time_ns[new]
        rank = np.searchsorted(index.distinct_ns, time_ns, "right")
        rows = np.searchsorted(index.order, ids * (len(index.distinct_ns) + 1) + rank, side="right") - 1
        return np.where(index.key[rows] == ids, rows, -1)[again]

    def neighbour(self, rows: Ints, shift: int, within_ns: int) -> Ints:
        """The same key's record so many tags later (or earlier), if it is tagged close enough; else -1."""
        index = self._indexed()
        others = np.clip(rows + shift, -1, len(self.records))
        near = np.abs(index.time_ns[others] - index.time_ns[rows]) <= within_ns
        return np.where((rows >= 0) & near & (index.key[others] == index.key[rows]), others, -1)

    def time_ns(self, rows: Ints) -> Ints:
        """The rows' time tags; 0 for row -1."""
        return self._indexed().time_ns[rows]

    def column(self, name: str, shape: tuple[int, ...] = ()) -> Floats:
        """A (dotted) field of all records as floats, with a last row of NaN. None counts as zeros."""
        self._indexed()
        if name not in self._columns:
            values = list(map(attrgetter(name), self.records))
            if shape:
                zeros = np.zeros(shape)
                values = [zeros if value is None else value for value in values]
            self._columns[name] = np.array([*values, np.full(shape, np.nan)], dtype=float)
        return self._columns[name]

    def elapsed_s(self, rows: Ints, epochs: Epochs) -> Floats:
        """The time from which the rows' rates count."""
        return (epochs.time_ns[:, None] - self.time_ns(rows)) / SECOND_NS - self.column("tag.reference_s")[rows]

    def _ids(self, keys: Sequence[Hashable]) -> Ints:
        key_ids = self._indexed().key_ids
        return np.array([key_ids.get(key, -1) for key in keys], dtype=np.int64)

    def _indexed(self) -> _Index:
        if self._index is None:
            self._index, self._columns = self._sort(), {}
        return self._index

    def _sort(self) -> _Index:
        keys, tags = list(map(self._key, self.records)), [record.tag for record in self.records]
        key_ids: dict[Hashable, int] = {name: number for number, name in enumerate(dict.fromkeys(keys))}
        key = np.fromiter(map(key_ids.__getitem__, keys), np.int64)
        time_ns, arrival_ns = (np.fromiter(map(attrgetter(name), tags), np.int64) for name in ("time_ns", "arrival_ns"))
        valid_ns = (np.fromiter(map(attrgetter("valid_s"), tags), float) * SECOND_NS).astype(np.int64)
        opens = self._opens(list(key_ids), key, time_ns)
        rows = np.lexsort((time_ns, key))
        self.records = [self.records[row] for row in rows.tolist()]
        distinct_ns = np.array(sorted(set(time_ns.tolist())), dtype=np.int64)
        order = key[rows] * (len(distinct_ns) + 1) + np.searchsorted(distinct_ns, time_ns[rows], side="right")
        columns = ((key, -2), (time_ns, 0), (arrival_ns, 0), (valid_ns, -1), (opens, 0))
        key, time_ns, arrival_ns, valid_ns, opens = (np.append(column[rows], last) for column, last in columns)
        return _Index(key_ids, key, time_ns, arrival_ns, valid_ns, opens, distinct_ns, order)

    def _opens(self, keys: list[Any], key: Ints, time_ns: Ints) -> Ints:
        """Marks the first set of each constellation, which may be used backwards."""
        systems = [name[0][0] if name else "" for name in keys]
        system = np.array(systems, dtype="U1")[key]
        opens = np.zeros(len(key), dtype=np.int64)
        for letter in set(systems):
            own = system == letter
            opens[own] = time_ns[own] == self._first_ns.setdefault(letter, int(time_ns[own].min()))
        return opens
