"""A correction log decoded once, for all areas, into a file that many solves replay in place of the decoder.

The file is a trace of the decoder: its records by tag and its tally at each, and where each chunk of the log ended.
It is a sequence of pickles, and so lives only in the batch's own private folder, for one run.
"""

import os
import pickle
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, groupby, islice, takewhile
from operator import attrgetter
from pathlib import Path
from typing import Any, BinaryIO

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import Correction, GriddedIonosphere, Tag
from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.formats.spartn.key_file import load_keys
from ppprtk.formats.table import FORMATS
from ppprtk.gnss.time import SECOND_NS
from ppprtk.sources.files import read_chunks
from ppprtk.sources.logs.log import Log, without_first
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

_HEAD_CHUNKS = 2
_OBJECT, _RECORDS, _CHUNK_END = range(3)
_BY_NAME = {known.name: known for known in FORMATS}


@dataclass(frozen=True)
class Decoding:
    """All that the records of a log depend on. Equal ones can share a spool."""

    parts: tuple[tuple[Path, int], ...]
    """Each file, and how many of its first bytes are skipped."""
    format_name: str
    key_file: Path | None
    date_ns: int
    """Where the decoder puts its start, which is all that `near_ns` decides."""
    near_ns: int | None = field(compare=False)


def parts_of(log: Log) -> tuple[tuple[Path, int], ...]:
    return tuple((part.file.path, part.skip) for part in log.parts)


def decoding_of(log: Log, reading: Reading, key_file: Path | None) -> Decoding | None:
    """None if the log's first bytes hold no corrections that can be dated."""
    trial = Reading("", near_ns=reading.near_ns, keys=reading.keys, wants_area=lambda nodes_deg: False)
    with suppress(InputError):  # the solve will meet it too, and report it
        next(log.format.read("corrections", islice(_chunks(parts_of(log), trial), _HEAD_CHUNKS), trial), None)
    date_ns = trial.tally.first_ns
    return Decoding(parts_of(log), log.format.name, key_file, date_ns, reading.near_ns) if date_ns else None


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

    def write(self, decoding: Decoding) -> None:
        decoder = _BY_NAME[decoding.format_name].decoder(self._reading, ["corrections"])
        for chunk in _chunks(decoding.parts, self._reading):
            self._write_chunk(decoder.feed(chunk))
        self._write_chunk(decoder.finish())

    def _write_chunk(self, records: Iterable[Any]) -> None:
        for tag, group in groupby(records, attrgetter("tag")):
            tally = pickle.dumps(self._reading.tally)
            rows = [(type(record), record[1:]) for record in group]
            local = tag.area is not None and rows[0][0] is not GriddedIonosphere  # pierce points may be far away
            bare, numbers = tuple(tag._replace(source=None, area=None)), map(self._number, (tag.source, tag.area))
            self._put(_RECORDS, (bare, *numbers, local, tally, pickle.dumps(rows, pickle.HIGHEST_PROTOCOL)))
        self._put(_CHUNK_END, self._reading.tally)

    def _number(self, thing: Hashable) -> int:
        """Sources and areas are written once."""
        if thing not in self._numbers:
            self._numbers[thing] = len(self._numbers)
            self._put(_OBJECT, thing)
        return self._numbers[thing]

    def _put(self, kind: int, content: object) -> None:
        pickle.dump((kind, content), self._file, pickle.HIGHEST_PROTOCOL)


def replayed(known: Format, path: Path) -> Format:
    """The format with a spool in place of its decoder of corrections."""

    def decoder(reading: Reading, wanted: Wanted) -> Decoder:
        return _Replay(path, reading) if "corrections" in wanted else known.decoder(reading, wanted)

    return known._replace(decoder=decoder)


class _Replay(Stage[bytes, Correction]):
    """It keeps step with the log's chunks, so that each of its files gets its share of the tally."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self._groups = _groups(path, reading)

    def feed(self, chunk: bytes) -> Iterable[Correction]:
        return chain.from_iterable(takewhile(bool, self._groups))

    def finish(self) -> Iterable[Correction]:
        return chain.from_iterable(self._groups)


def _groups(path: Path, reading: Reading) -> Iterator[list[Correction]]:
    """The wanted records, tag by tag; an empty list where a chunk ends."""
    things, wanted = [], _Wanted(reading)
    with path.open("rb") as file:
        while file.peek(1):
            kind, content = pickle.load(file)
            if kind == _OBJECT:
                things.append(content)
            elif kind == _RECORDS:
                bare, source, area, local, tally, rows = content
                if wanted(tag := Tag(*bare), things[area] if local else None):
                    reading.tally.absorb(pickle.loads(tally))
                    tag = tag._replace(source=things[source], area=things[area])
                    yield [record(tag, *values) for record, values in pickle.loads(rows)]
            else:
                reading.tally.absorb(content)
                yield []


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
