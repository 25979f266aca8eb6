"""A correction log decoded once, for all areas, into a file that many solves replay in place of the decoder.

The file is a trace of the reader: its records by tag, the moments at which it drew bytes, and its tally at each.
It is a sequence of pickles, and so lives only in the batch's own private folder, for one run.
"""

import os
import pickle
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path
from typing import BinaryIO

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import Correction, GriddedIonosphere, Tag
from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.spartn.key_file import load_keys
from ppprtk.formats.table import function
from ppprtk.gnss.time import SECOND_NS
from ppprtk.sources.files import read_chunks
from ppprtk.sources.logs.byte_stream import Log, without_first
from ppprtk.wire.reading import Reading

_HEAD_CHUNKS = 2
_DRAW, _OBJECT, _RECORDS, _END = range(4)


@dataclass(frozen=True)
class Decoding:
    """All that the records of one reader's pass over a log depend on. Equal ones can share a spool."""

    parts: tuple[tuple[Path, int], ...]
    """Each file, and how many of its first bytes are skipped."""
    reader: str
    key_file: Path | None
    dates_ns: tuple[int | None, ...]
    """Where the log's readers put its start, which is all that `near_ns` decides."""
    near_ns: int | None = field(compare=False)


def decodings(log: Log, reading: Reading, key_file: Path | None) -> list[Decoding]:
    """One for each of the log's readers of corrections; none if its first bytes do not date it."""
    parts = tuple((part.file.path, part.skip) for part in log.parts)
    readers = [name for name in log.format.corrections if isinstance(name, str)]
    dates_ns = tuple(_date_ns(parts, reader, reading) for reader in readers)
    return [Decoding(parts, reader, key_file, dates_ns, reading.near_ns) for reader in readers if any(dates_ns)]


def _date_ns(parts: Iterable[tuple[Path, int]], reader: str, reading: Reading) -> int | None:
    trial = Reading("", near_ns=reading.near_ns, keys=reading.keys, wants_area=lambda nodes_deg: False)
    with suppress(InputError):  # the solve will meet it too, and report it
        next(function(reader)(islice(_chunks(parts, trial), _HEAD_CHUNKS), trial), None)
    return trial.tally.first_ns


def _chunks(parts: Iterable[tuple[Path, int]], reading: Reading) -> Iterator[bytes]:
    for path, skip in parts:
        reading.name = str(path)
        yield from without_first(read_chunks(path, Tally()), skip)


def write_spool(decoding: Decoding, path: Path) -> None:
    keys = load_keys(decoding.key_file, os.environ)
    reading = Reading(str(decoding.parts[0][0]), near_ns=decoding.near_ns, keys=keys)
    partial = path.with_suffix(f".{os.urandom(6).hex()}")  # a cluster may run one call twice at once
    with partial.open("xb") as file:
        _Writer(file, reading).write(decoding)
    partial.replace(path)


class _Writer:
    def __init__(self, file: BinaryIO, reading: Reading) -> None:
        self._file, self._reading = file, reading
        self._numbers: dict[Hashable, int] = {}
        self._draws: list[bytes] = []

    def write(self, decoding: Decoding) -> None:
        records = function(decoding.reader)(self._watched(_chunks(decoding.parts, self._reading)), self._reading)
        for tag, group in groupby(records, attrgetter("tag")):
            tally = self._settle()
            rows = [(type(record), record[1:]) for record in group]
            local = tag.area is not None and rows[0][0] is not GriddedIonosphere  # pierce points may be far away
            bare, numbers = tuple(tag._replace(source=None, area=None)), map(self._number, (tag.source, tag.area))
            self._put(_RECORDS, (bare, *numbers, local, tally, pickle.dumps(rows, pickle.HIGHEST_PROTOCOL)))
        self._put(_END, self._settle())

    def _watched(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        while True:
            self._draws.append(pickle.dumps(self._reading.tally))
            if (chunk := next(chunks, None)) is None:
                return
            yield chunk

    def _settle(self) -> bytes:
        """Write the draws so far, and return the present tally."""
        for tally in self._draws:
            self._put(_DRAW, tally)
        self._draws.clear()
        return pickle.dumps(self._reading.tally)

    def _number(self, thing: Hashable) -> int:
        """Sources and areas are written once."""
        if thing not in self._numbers:
            self._numbers[thing] = len(self._numbers)
            self._put(_OBJECT, thing)
        return self._numbers[thing]

    def _put(self, kind: int, content: object) -> None:
        pickle.dump((kind, content), self._file, pickle.HIGHEST_PROTOCOL)


def read_spool(path: Path, chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """A reader. It draws the log's bytes as the decoder did, so that each of its files gets its share of the tally."""
    stream, things, wanted = iter(chunks), [], _Wanted(reading)
    with path.open("rb") as file:
        while True:
            kind, content = pickle.load(file)
            if kind == _OBJECT:
                things.append(content)
            elif kind == _RECORDS:
                bare, source, area, local, tally, rows = content
                if wanted(tag := Tag(*bare), things[area] if local else None):
                    reading.tally.absorb(pickle.loads(tally))
                    tag = tag._replace(source=things[source], area=things[area])
                    yield from [record(tag, *values) for record, values in pickle.loads(rows)]
            else:
                reading.tally.absorb(pickle.loads(content))
                if kind == _END:
                    return
                next(stream, None)


class _Wanted:
    """Asks about an area once for each time."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._answers: dict[int, tuple[int, bool]] = {}

    def __call__(self, tag: Tag, area: Area | None) -> bool:
        if tag.time_ns + tag.valid_s * SECOND_NS < (self._reading.skip_before_ns or 0):
            return False
        if area is None:
            return True
        if self._answers.get(id(area), (None,))[0] != tag.time_ns:
            self._answers[id(area)] = tag.time_ns, self._reading.wants_area(area.nodes_deg)
        return self._answers[id(area)][1]
