"""One unbroken stream of bytes, which may run through several files, and the passes of readers over it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.formats.table import Content, Format
from ppprtk.gnss.time import from_calendar
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.wire.reading import Reading, UnknownTimeError

ANY_DATE_NS = from_calendar(2024, 1, 3)
"""Stands in for an unknown date where only counts and the order of times matter."""
UNDATED = "Its time tags do not give the date: give --near TIME."


class Part(NamedTuple):
    file: InputFile
    skip: int = 0
    """How many of its first bytes the parts before it hold too."""

    def chunks(self, tally: Tally | None = None) -> Iterator[bytes]:
        return without_first(self.file.chunks(tally), self.skip)


def without_first(chunks: Iterable[bytes], count: int) -> Iterator[bytes]:
    for chunk in chunks:
        if count < len(chunk):
            yield chunk[max(count, 0) :]
        count -= len(chunk)


class Log:
    def __init__(self, known: Format, parts: Sequence[Part]) -> None:
        self.format, self.parts = known, parts
        self.name = " + ".join(str(part.file.path) for part in parts)
        self._passes: list[_Pass] = []

    def holds(self, content: Content) -> bool:
        """Whether its format can."""
        return bool(getattr(self.format, content))

    def streams(self, content: Content, reading: Reading) -> list[Iterator[Any]]:
        """One stream of records for each reader that the format has for this content."""
        return [self._stream(reader, content, reading) for reader in self.format.readers(content)]

    def date_ns(self, content: Content, reading: Reading) -> int | None:
        """A time from the start of this content, if there is any."""
        for reader in self.format.readers(content):
            trial = _Pass(self.parts, reading)
            for _ in trial.read(reader):
                if trial.tally.first_ns:
                    return trial.tally.first_ns
        return None

    def survey(self, content: Content, reading: Reading) -> Tally:
        """What a whole pass over this content meets. Without a date it has counts, but no times."""
        total = Tally()
        for reader in self.format.readers(content):
            try:
                total.absorb(_Pass(self.parts, reading).run(reader))
            except UnknownTimeError:
                tally = _Pass(self.parts, replace(reading, near_ns=ANY_DATE_NS)).run(reader)
                total.absorb(Tally(tally.messages, tally.rejected, [UNDATED]))
        return total

    def settle(self) -> None:
        """Bring the files' tallies up to date."""
        for each in self._passes:
            each.settle()

    def _stream(self, reader: Callable[..., Any], content: Content, reading: Reading) -> Iterator[Any]:
        own = _Pass(self.parts, reading, shows_progress=content == "observations")
        self._passes.append(own)
        for part, share in zip(self.parts, own.shares, strict=True):
            part.file.passes.append(share)
        records = own.read(reader)
        for first in records:
            for part in self.parts:
                part.file.roles.add(content)
            yield first
            yield from records


class _Pass:
    """One reader's way through the parts. What it meets, and any error, goes to the file that it is in."""

    def __init__(self, parts: Sequence[Part], reading: Reading, shows_progress: bool = False) -> None:
        self._parts, self._shows_progress = parts, shows_progress
        self.tally, self._settled = Tally(), Tally()
        self._reading = replace(reading, name=str(parts[0].file.path), tally=self.tally)
        self.shares = [Tally() for _ in parts]
        self._share = self.shares[0]

    def read(self, reader: Callable[..., Iterator[Any]]) -> Iterator[Any]:
        return reader(self._chunks(), self._reading)

    def run(self, reader: Callable[..., Iterator[Any]]) -> Tally:
        deque(self.read(reader), maxlen=0)
        return self.tally

    def settle(self) -> None:
        self._share.messages += self.tally.messages - self._settled.messages
        self._share.rejected += self.tally.rejected - self._settled.rejected
        self._share.warnings += self.tally.warnings[len(self._settled.warnings) :]
        self._settled = deepcopy(self.tally)

    def _chunks(self) -> Iterator[bytes]:
        for part, share in zip(self._parts, self.shares, strict=True):
            self.settle()
            self._share, self._reading.name, size = share, str(part.file.path), part.skip
            for chunk in part.chunks(self.tally):
                size += len(chunk)
                if self._shows_progress:
                    part.file.read_bytes = size
                yield chunk
