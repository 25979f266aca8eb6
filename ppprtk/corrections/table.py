"""The records of one kind, source and area, and which of them holds at an epoch."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import count, repeat
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ppprtk.corrections.records import Correction
from ppprtk.gnss.arrays import Floats, Ints, runs
from ppprtk.gnss.memo import Function, key_of, remembered_by
from ppprtk.gnss.time import SECOND_NS

Record = TypeVar("Record", bound=Correction)

HISTORY_NS = 180 * SECOND_NS  # replaced records stay this long, since newer ones are related to them


class Epochs(NamedTuple):
    """The times for which corrections are wanted."""

    time_ns: Ints
    causal: bool
    """Whether a record counts only from its arrival."""


def between_updates(function: Function) -> Function:
    """Remember the results for single epochs until a table has news.

    For a function whose tables are among its arguments, and which depends on the time only through their `find`.
    """
    return remembered_by(_key_between_updates)(function)


def _key_between_updates(arguments: tuple[Any, ...]) -> Hashable:
    epochs = next((value for value in arguments if type(value) is Epochs), None)
    if epochs and len(epochs.time_ns) > 1:
        return None
    stamped = (value.stamp(epochs) if type(value) is Table else value for value in arguments if value is not epochs)
    return key_of([*stamped, epochs and epochs.causal])


class _Rows(NamedTuple):
    """A column for each fact about the records."""

    key: Ints
    time_ns: Ints
    arrival_ns: Ints
    valid_ns: Ints
    opens: Ints
    """1 for the records of the first set."""


_NO_ROW = _Rows(*np.array([[-2], [0], [0], [-1], [0]]))
_NEVER_NS = np.iinfo(np.int64).max
_RANK_BITS = 32
_STAMPS = count()


class _Index(NamedTuple):
    """The records sorted by key and time. A last row, which -1 selects, matches nothing."""

    records: NDArray[np.object_]
    rows: _Rows
    distinct_ns: Ints
    order: Ints
    """Key and rank of time in one rising number."""
    stamp: int


class Table(Generic[Record]):
    """Keys are (satellite, signal), a satellite or None, according to the fields that the kind has."""

    def __init__(self, kind: type[Record]) -> None:
        fields = [name for name in ("sat", "signal") if name in kind._fields]
        self._key: Callable[[Any], Any] = attrgetter(*fields) if fields else lambda record: None
        self._added: list[Record] = []
        self._key_ids: dict[Hashable, int] = {}
        self._first_ns: dict[str, int] = {}
        self._index = _Index(np.empty(0, object), _NO_ROW, np.empty(0, np.int64), np.empty(0, np.int64), next(_STAMPS))
        self._columns: dict[str, Floats] = {}
        self._quiet: tuple[int, int, Hashable] = (0, 0, None)
        """From when until when `find` gives the same answers, and the stamp of that time."""

    @property
    def records(self) -> Sequence[Record]:
        """In the order of the rows."""
        return cast(Sequence[Record], self._indexed().records)

    def __len__(self) -> int:
        return len(self._index.records) + len(self._added)

    def add(self, record: Record) -> None:
        self._added.append(record)

    def names(self) -> list[Any]:
        self._indexed()
        return list(self._key_ids)

    def stamp(self, epochs: Epochs | None) -> Hashable:
        """It stays the same while the records do and, given a single epoch, also what `find` makes of them."""
        index = self._indexed()
        if epochs is None or not len(index.records):
            return index.stamp
        now_ns, (from_ns, until_ns, stamp) = int(epochs.time_ns[0]), self._quiet
        if not from_ns <= now_ns < until_ns:
            _, time_ns, arrival_ns, valid_ns, _ = index.rows
            changes_ns = np.concatenate([time_ns, arrival_ns, time_ns - valid_ns, time_ns + valid_ns + 1])
            until_ns, stamp = int(changes_ns.min(where=changes_ns > now_ns, initial=_NEVER_NS)), next(_STAMPS)
            self._quiet = now_ns, until_ns, stamp
        return stamp

    def forget_before(self, time_ns: int) -> None:
        """Drop what no epoch from this time on can need."""
        index, horizon_ns = self._indexed(), time_ns - HISTORY_NS
        key, tag_ns, _, valid_ns, _ = index.rows
        replaced = (key[1:] == key[:-1]) & (tag_ns[1:] < horizon_ns)
        needed = ~replaced & (tag_ns[:-1] + valid_ns[:-1] >= horizon_ns)
        if 2 * needed.sum() < len(needed):
            rows, names = _Rows(*(column[:-1][needed] for column in index.rows)), list(self._key_ids)
            kept_ids, key = np.unique(rows.key, return_inverse=True)
            self._key_ids = {names[old]: new for new, old in enumerate(kept_ids.tolist())}
            columns = {name: column[:-1][needed] for name, column in self._columns.items()}
            self._sort(index.records[needed], rows._replace(key=key), np.unique(rows.time_ns), columns)

    @between_updates
    def find(self, keys: Sequence[Hashable], epochs: Epochs, tagged_by_ns: Ints | None = None) -> Ints:
        """The row in force by (epoch, key), or -1; with `tagged_by_ns`, the latest one tagged no later than that."""
        index, now_ns = self._indexed().rows, epochs.time_ns[:, None]
        if not len(self):
            return np.full((len(now_ns), len(keys)), -1)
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
        index, ids = self._indexed().rows, self._ids(keys)
        rows = np.searchsorted(index.key[:-1], ids)
        return np.where(index.key[rows] == ids, rows, -1)

    def latest(self, keys: Sequence[Hashable], time_ns: Ints) -> Ints:
        """The last row tagged no later than each time, valid or not; -1 if there is none."""
        index, ids = self._indexed(), self._ids(keys)
        again: Ints | slice = slice(None)
        if time_ns.ndim == 2 and len(time_ns) > 1:  # epochs between two tags share their answer
            new, again = runs(
                np.searchsorted(index.distinct_ns, time_ns, "right") if time_ns.shape[1] == 1 else time_ns
            )
            time_ns = time_ns[new]
        rank = np.searchsorted(index.distinct_ns, time_ns, "right")
        rows = np.searchsorted(index.order, (ids << _RANK_BITS) + rank, side="right") - 1
        return np.where(index.rows.key[rows] == ids, rows, -1)[again]

    def neighbour(self, rows: Ints, shift: int, within_ns: int) -> Ints:
        """The same key's record so many tags later (or earlier), if it is tagged close enough; else -1."""
        index = self._indexed().rows
        others = np.minimum(np.maximum(rows + shift, -1), len(self))
        near = np.abs(index.time_ns[others] - index.time_ns[rows]) <= within_ns
        return np.where((rows >= 0) & near & (index.key[others] == index.key[rows]), others, -1)

    def time_ns(self, rows: Ints) -> Ints:
        """The rows' time tags; 0 for row -1."""
        return self._indexed().rows.time_ns[rows]

    def column(self, name: str, shape: tuple[int, ...] = ()) -> Floats:
        """A (dotted) field of all records as floats, with a last row of NaN. None counts as zeros."""
        index = self._indexed()
        if name not in self._columns:
            self._columns[name] = np.concatenate([_values(index.records, name, shape), np.full((1, *shape), np.nan)])
        return self._columns[name]

    def elapsed_s(self, rows: Ints, epochs: Epochs) -> Floats:
        """The time from which the rows' rates count."""
        return (epochs.time_ns[:, None] - self.time_ns(rows)) / SECOND_NS - self.column("tag.reference_s")[rows]

    def _ids(self, keys: Sequence[Hashable]) -> Ints:
        self._indexed()
        return np.fromiter(map(self._key_ids.get, keys, repeat(-1)), np.int64, len(keys))

    def _indexed(self) -> _Index:
        """Only the added records are taken apart, so that a stream's next message costs little."""
        if self._added:
            added, self._added, old = self._added, [], self._index
            new = self._rows_of(added)
            columns = {
                name: np.concatenate([column[:-1], _values(added, name, column.shape[1:])])
                for name, column in self._columns.items()
            }
            records = np.concatenate([old.records, np.fromiter(added, object, len(added))])
            rows = _Rows(*(np.concatenate([before[:-1], after]) for before, after in zip(old.rows, new, strict=True)))
            distinct_ns = np.array(sorted({*old.distinct_ns.tolist(), *new.time_ns.tolist()}), dtype=np.int64)
            self._sort(records, rows, distinct_ns, columns)
        return self._index

    def _rows_of(self, records: list[Record]) -> _Rows:
        keys, tags = list(map(self._key, records)), [record.tag for record in records]
        for name in dict.fromkeys(keys):
            self._key_ids.setdefault(name, len(self._key_ids))
        key = np.fromiter(map(self._key_ids.__getitem__, keys), np.int64)
        time_ns, arrival_ns = (np.fromiter(map(attrgetter(name), tags), np.int64) for name in ("time_ns", "arrival_ns"))
        valid_ns = (np.fromiter(map(attrgetter("valid_s"), tags), float) * SECOND_NS).astype(np.int64)
        return _Rows(key, time_ns, arrival_ns, valid_ns, self._opens(key, time_ns))

    def _opens(self, key: Ints, time_ns: Ints) -> Ints:
        """Marks the first set of each constellation, which may be used backwards."""
        names: list[Any] = list(self._key_ids)
        system = np.array([name[0][0] if name else "" for name in names], dtype="U1")[key]
        opens = np.zeros(len(key), dtype=np.int64)
        for letter in set(system.tolist()):
            own = system == letter
            opens[own] = time_ns[own] == self._first_ns.setdefault(letter, int(time_ns[own].min()))
        return opens

    def _sort(self, records: NDArray[np.object_], rows: _Rows, distinct_ns: Ints, columns: dict[str, Floats]) -> None:
        order = (rows.key << _RANK_BITS) + np.searchsorted(distinct_ns, rows.time_ns, side="right")
        places = np.argsort(order, kind="stable")
        rows = _Rows(*(np.concatenate([column[places], last]) for column, last in zip(rows, _NO_ROW, strict=True)))
        self._index = _Index(records[places], rows, distinct_ns, order[places], next(_STAMPS))
        self._columns = {
            name: np.concatenate([column[places], np.full((1, *column.shape[1:]), np.nan)])
            for name, column in columns.items()
        }
        self._quiet = (0, 0, None)


def _values(records: Iterable[Any], name: str, shape: tuple[int, ...]) -> Floats:
    values = list(map(attrgetter(name), records))
    if shape:
        zeros = np.zeros(shape)
        values = [zeros if value is None else value for value in values]
    return np.array(values, dtype=float).reshape(len(values), *shape)
