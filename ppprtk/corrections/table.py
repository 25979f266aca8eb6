"""The records of one kind, source and area, and which of them holds at an epoch."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import count, repeat
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ppprtk.corrections.records import CodeBias, Correction, Orbit, PhaseBias, Tag
from ppprtk.gnss.arrays import Floats, Ints, nans
from ppprtk.gnss.time import SECOND_NS

Record = TypeVar("Record", bound=Correction)
Keys: TypeAlias = Sequence[Hashable] | Ints
"""The keys themselves, or their `Table.numbers`."""

HISTORY_NS = 180 * SECOND_NS  # replaced records stay this long, since newer ones are related to them
READ_AHEAD_NS = 125 * SECOND_NS  # no look-up reads a record that is tagged later than this after its epoch
_OLD_BIASES = 8  # of each signal, no more stay: only those that come as seldom as the ionosphere are looked back on


class Epochs(NamedTuple):
    """The times for which corrections are wanted."""

    time_ns: Ints
    causal: bool
    """Whether a record counts only from its arrival."""


class _Rows(NamedTuple):
    """A column for each fact about the records."""

    key: Ints
    time_ns: Ints
    arrival_ns: Ints
    valid_ns: Ints
    opens: Ints
    """1 for the records of the first set."""


class _Index(NamedTuple):
    """The records sorted by key and time. A last row, which -1 selects, matches nothing."""

    records: NDArray[np.object_]
    rows: _Rows
    distinct_ns: Ints
    order: Ints
    """Key and rank of time in one rising number."""


class _Quiet(NamedTuple):
    """A span in which the same records hold."""

    from_ns: int
    until_ns: int
    causal: bool
    stamp: int


_NO_KEY, _LARGEST, _RANK_BITS = -2, np.iinfo(np.int64).max, 32
_NO_RECORDS = _Index(
    np.array([None]), _Rows(*np.array([[_NO_KEY], [0], [0], [-1], [0]])), np.empty(0, np.int64), np.array([_LARGEST])
)
_STAMPS = count(1)


class Table(Generic[Record]):
    """Keys are (satellite, signal), a satellite or None, according to the fields that the kind has."""

    def __init__(self, kind: type[Record]) -> None:
        fields = [name for name in ("sat", "signal") if name in kind._fields]
        self._key: Callable[[Any], Any] = attrgetter(*fields) if fields else lambda record: None
        self._outlasts_successor = kind is Orbit  # until a clock goes with that one
        self._most_replaced = _OLD_BIASES if kind in (CodeBias, PhaseBias) else None
        self._added: list[Record] = []
        self._added_tags: list[tuple[int, int, int, int]] = []
        """For each run of added records with one tag: where it starts, and the tag's time, arrival and validity."""
        self._due_ns, self._waiting = _LARGEST, False
        """From when the added records bear on an epoch, and whether that is yet to come: then they stay unsorted."""
        self._numbers: dict[Hashable, int] = {}
        self._first_ns: dict[str, int] = {}
        self._latest_first_ns = 0
        self._index = _NO_RECORDS
        self._columns: dict[str, Floats] = {}
        self._quiet = _Quiet(0, 0, False, 0)
        self._heeded: Tag | None = None

    @property
    def records(self) -> Sequence[Record]:
        """In the order of the rows."""
        return cast(Sequence[Record], self._whole().records[:-1])

    def __len__(self) -> int:
        return len(self._index.records) - 1 + len(self._added)

    def add(self, record: Record) -> Callable[[Record], None]:
        """Returns a quicker way to add more of the same tag, which holds until the table is next used."""
        if record.tag is not self._heeded:
            tag = self._heeded = record.tag
            valid_ns = int(tag.valid_s * SECOND_NS)
            self._added_tags.append((len(self._added), tag.time_ns, tag.arrival_ns, valid_ns))
            if self._quiet.causal:
                due_ns = max(tag.time_ns, tag.arrival_ns)
            else:
                due_ns = tag.time_ns - max(valid_ns, READ_AHEAD_NS)
            self._due_ns, self._waiting = min(self._due_ns, due_ns), False
        self._added.append(record)
        return self._added.append

    def names(self) -> list[Any]:
        """The keys, in the order of their numbers."""
        self._indexed()
        return list(self._numbers)

    def numbers(self, keys: Keys) -> Ints:
        """-1 for an unknown key. They hold until the table forgets."""
        if isinstance(keys, np.ndarray):
            return keys
        self._indexed()
        return np.fromiter(map(self._numbers.get, keys, repeat(-1)), np.int64, len(keys))

    def changes_ns(self, causal: bool) -> Ints:
        """The times, in no order, from which `find` may answer otherwise than before."""
        return self._changes_ns(self._whole().rows, causal)

    def _changes_ns(self, rows: _Rows, causal: bool) -> Ints:
        key, time_ns, arrival_ns, valid_ns, opens = rows
        start_ns, end_ns = np.maximum(time_ns, arrival_ns) if causal else time_ns, (time_ns + valid_ns + 1)[:-1]
        if not self._outlasts_successor:
            end_ns = end_ns[(key[1:] != key[:-1]) | (end_ns < start_ns[1:])]
        return np.concatenate([start_ns, end_ns, (time_ns - valid_ns)[opens > 0]])

    def stamp(self, now_ns: int, causal: bool) -> int:
        """It stays the same for as long as the same records hold. Look-ups that follow must be for this epoch."""
        quiet = self._quiet
        if not (quiet.from_ns <= now_ns < quiet.until_ns and now_ns < self._due_ns and causal == quiet.causal):
            self._waiting = now_ns < self._due_ns and causal == quiet.causal
            changes_ns = self._changes_ns(self._indexed().rows, causal)
            until_ns = int(changes_ns[changes_ns > now_ns].min(initial=_LARGEST))
            quiet = self._quiet = _Quiet(now_ns if len(self) else 0, until_ns, causal, next(_STAMPS))
        self._waiting = True
        return quiet.stamp

    def forget_before(self, time_ns: int) -> None:
        """Drop what no epoch from this time on can need."""
        index, horizon_ns = self._whole(), time_ns - HISTORY_NS
        key, tag_ns, arrival_ns, valid_ns, _ = index.rows
        replaced = (key[1:] == key[:-1]) & (tag_ns[1:] < horizon_ns)
        if (most := self._most_replaced) and len(key) > most:
            past = (key[most:] == key[:-most]) & (np.maximum(tag_ns, arrival_ns)[most:] < time_ns)
            replaced[: len(past)] |= past
        needed = ~replaced & (tag_ns[:-1] + valid_ns[:-1] >= horizon_ns)
        if 2 * needed.sum() < len(needed):
            kept, names = np.append(needed, True), list(self._numbers)
            rows = np.array(index.rows)[:, kept]
            kept_numbers, rows[0, :-1] = np.unique(rows[0, :-1], return_inverse=True)
            self._numbers = {names[old]: new for new, old in enumerate(kept_numbers.tolist())}
            columns = {name: column[kept] for name, column in self._columns.items()}
            self._sort(index.records[kept], rows, set(rows[1, :-1].tolist()), columns)

    def find(self, keys: Keys, epochs: Epochs, tagged_by_ns: Ints | None = None) -> Ints:
        """The row in force by (epoch, key), or -1; with `tagged_by_ns`, the latest one tagged no later than that."""
        if not len(self):
            return np.full((len(epochs.time_ns), len(keys)), -1)
        index, now_ns, numbers = self._indexed().rows, epochs.time_ns[:, None], self.numbers(keys)
        asked_ns = now_ns if tagged_by_ns is None else tagged_by_ns
        rows = self.latest(numbers, asked_ns)
        if epochs.causal:
            while np.count_nonzero(late := index.arrival_ns[rows] > now_ns):
                rows = np.where(late, np.where(index.key[rows - 1] == numbers, rows - 1, -1), rows)
        elif np.count_nonzero(asked_ns < self._latest_first_ns):
            first = self.earliest(numbers)
            rows = np.maximum(rows, np.where(index.opens[first] > 0, first, -1))
        rows[np.abs(now_ns - index.time_ns[rows]) > index.valid_ns[rows]] = -1
        return rows

    def earliest(self, keys: Keys) -> Ints:
        """Each key's first row, or -1."""
        key, numbers = self._indexed().rows.key, self.numbers(keys)
        rows = key[:-1].searchsorted(numbers)
        return np.where(key[rows] == numbers, rows, -1)

    def latest(self, keys: Keys, time_ns: Ints) -> Ints:
        """The last row tagged no later than each time, valid or not; -1 if there is none."""
        index, numbers = self._indexed(), self.numbers(keys)
        rank = index.distinct_ns.searchsorted(time_ns, "right")
        rows: Ints = index.order.searchsorted((numbers << _RANK_BITS) + rank, "right") - 1
        rows[index.rows.key[rows] != numbers] = -1
        return rows

    def neighbour(self, rows: Ints, shift: int | Ints, within_ns: int) -> Ints:
        """The same key's record so many tags later (or earlier), if it is tagged close enough; else -1."""
        index = self._indexed().rows
        others = np.minimum(np.maximum(rows + shift, -1), len(index.key) - 1)
        near = np.abs(index.time_ns[others] - index.time_ns[rows]) <= within_ns
        return np.where((rows >= 0) & near & (index.key[others] == index.key[rows]), others, -1)

    def tagged_between(self, after_ns: int, until_ns: int) -> tuple[Ints, Ints]:
        """Such rows, and the numbers of their keys."""
        index = self._indexed().rows
        (rows,) = ((index.time_ns[:-1] > after_ns) & (index.time_ns[:-1] <= until_ns)).nonzero()
        return rows, index.key[rows]

    def time_ns(self, rows: Ints) -> Ints:
        """The rows' time tags; 0 for row -1."""
        return self._indexed().rows.time_ns[rows]

    def column(self, name: str, shape: tuple[int, ...] = ()) -> Floats:
        """A (dotted) field of all records as floats, with a last row of NaN. None counts as zeros."""
        self._indexed()
        if name not in self._columns:
            records = self._index.records[:-1]
            self._columns[name] = np.concatenate([_values(records, name, shape), nans(1, *shape)])
        return self._columns[name]

    def elapsed_s(self, rows: Ints, epochs: Epochs) -> Floats:
        """The time from which the rows' rates count."""
        return (epochs.time_ns[:, None] - self.time_ns(rows)) / SECOND_NS - self.column("tag.reference_s")[rows]

    def _whole(self) -> _Index:
        self._waiting = False
        return self._indexed()

    def _indexed(self) -> _Index:
        """Only the added records are taken apart, so that a stream's next message costs little."""
        if self._added and not self._waiting:
            added, self._added, old = self._added, [], self._index
            self._quiet = self._quiet._replace(until_ns=min(self._quiet.until_ns, self._due_ns))
            self._due_ns, self._heeded = _LARGEST, None
            new = self._rows_of(added)
            columns = {
                name: np.concatenate([column, _values(added, name, column.shape[1:])])
                for name, column in self._columns.items()
            }
            records = np.concatenate([old.records, np.fromiter(added, object, len(added))])
            times_ns = {*old.distinct_ns.tolist(), *new.time_ns.tolist()}
            self._sort(records, np.concatenate([old.rows, new], axis=1), times_ns, columns)
        return self._index

    def _rows_of(self, records: list[Record]) -> _Rows:
        tags, self._added_tags = np.array([*self._added_tags, (len(records), 0, 0, 0)], dtype=np.int64).T, []
        time_ns, arrival_ns, valid_ns = tags[1:, :-1].repeat(tags[0, 1:] - tags[0, :-1], axis=1)
        key = np.fromiter(map(self._numbers.get, map(self._key, records), repeat(-1)), np.int64, len(records))
        if key.min() >= 0 and time_ns.min() > self._latest_first_ns:
            return _Rows(key, time_ns, arrival_ns, valid_ns, np.zeros(len(key), dtype=np.int64))
        for row in np.flatnonzero(key < 0).tolist():
            key[row] = self._numbers.setdefault(self._key(records[row]), len(self._numbers))
        return _Rows(key, time_ns, arrival_ns, valid_ns, self._opens(key, time_ns))

    def _opens(self, key: Ints, time_ns: Ints) -> Ints:
        """Marks the first set of each constellation, which may be used backwards."""
        names: list[Any] = list(self._numbers)
        system = np.array([name[0][0] if name else "" for name in names], dtype="U1")[key]
        opens = np.zeros(len(key), dtype=np.int64)
        for letter in set(system.tolist()):
            own = system == letter
            opens[own] = time_ns[own] == self._first_ns.setdefault(letter, int(time_ns[own].min()))
        self._latest_first_ns = max(self._first_ns.values())
        return opens

    def _sort(self, records: NDArray[np.object_], rows: Ints, times_ns: set[int], columns: dict[str, Floats]) -> None:
        """`rows` has the fields of `_Rows`. The row that matches nothing may be anywhere among them."""
        distinct_ns, (key, time_ns) = np.array(sorted(times_ns), dtype=np.int64), rows[:2]
        order = (key << _RANK_BITS) + distinct_ns.searchsorted(time_ns, "right")
        order[key == _NO_KEY] = _LARGEST
        places = order.argsort(kind="stable")
        self._index = _Index(records[places], _Rows(*rows.take(places, axis=1)), distinct_ns, order[places])
        self._columns = {name: column.take(places, axis=0) for name, column in columns.items()}


def _values(records: Iterable[Any], name: str, shape: tuple[int, ...]) -> Floats:
    if not shape:
        return np.fromiter(map(attrgetter(name), records), float)
    zeros = np.zeros(shape)
    values = [zeros if value is None else value for value in map(attrgetter(name), records)]
    return np.array(values, dtype=float).reshape(len(values), *shape)
