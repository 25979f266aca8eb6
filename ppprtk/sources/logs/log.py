"""One unbroken stream of bytes, which may run through several files, and the passes of decoders over it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ppprtk.corrections.conventions import Source
from ppprtk.diagnostics import Tally
from ppprtk.formats.interface import Content, Format
from ppprtk.gnss.time import from_calendar
from ppprtk.observations.events import Event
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
        self.sources: dict[Source, tuple[int, int]] = {}
        """The first and last time tag of each source's corrections so far."""
        self.events: list[Event] = []
        """Those met so far on the way through its observations."""

    @property
    def span_ns(self) -> tuple[int, int] | None:
        """Of what has been read of it so far."""
        times_ns = [time_ns for own in self._passes for time_ns in (own.tally.first_ns, own.tally.last_ns) if time_ns]
        return (min(times_ns), max(times_ns)) if times_ns else None

    def files_since(self, time_ns: int) -> list[InputFile]:
        """Those that have been read, but for pieces whose records all came before this time."""
        passes = [own for own in self._passes if own.content != "navigation" and own.tally.last_ns]
        if len(self.parts) == 1 or not passes:
            return [part.file for part in self.parts]
        ends_ns = [[*own.ends_ns, own.tally.last_ns] for own in passes]
        return [
            part.file
            for place, part in enumerate(self.parts)
            if any(place < len(own) and (own[place] or time_ns) >= time_ns for own in ends_ns)
        ]

    def holds(self, content: Content) -> bool:
        """Whether its format can."""
        return content in self.format.contents

    def records(self, content: Content, reading: Reading, role: Content | None = None) -> Iterator[Any]:
        """A pass that counts for the files' tallies. `role` is what the summary says they gave, if not the content."""
        role = role or content
        own = _Pass(self, reading, shows_progress=role == "observations")
        own.content = content
        self._passes.append(own)
        for part, share in zip(self.parts, own.shares, strict=True):
            part.file.passes.append(share)
        records = own.read_beside(self.events) if role == "observations" and self.holds("events") else own.read(content)
        records = self._noting_sources(records) if content == "corrections" else records
        for first in records:
            for part in self.parts:
                part.file.roles.add(role)
            yield first
            yield from records

    def _noting_sources(self, records: Iterator[Any]) -> Iterator[Any]:
        tag = None
        for record in records:
            if record.tag is not tag:
                tag = record.tag
                self.sources[tag.source] = self.sources.get(tag.source, (tag.time_ns,))[0], tag.arrival_ns
            yield record

    def first(self, content: Content, reading: Reading) -> Any:
        """The first record of this content, or None."""
        return next(_Pass(self, reading).read(content), None)

    def date_ns(self, content: Content, reading: Reading) -> int | None:
        """A time from the start of this content, if there is any."""
        trial = _Pass(self, reading)
        return next((trial.tally.first_ns for _ in trial.read(content) if trial.tally.first_ns), None)

    def survey(self, content: Content, reading: Reading, watch: Callable[[Any], None] = lambda _: None) -> Tally:
        """What a whole pass over this content meets. Without a date it has counts, but no times."""
        try:
            return _Pass(self, reading).run(content, watch)
        except UnknownTimeError:
            tally = _Pass(self, replace(reading, near_ns=ANY_DATE_NS)).run(content, watch)
            return Tally(tally.messages, tally.rejected, [UNDATED])

    def settle(self) -> None:
        """Bring the files' tallies up to date."""
        for each in self._passes:
            each.settle()


class _Pass:
    """One decoder's way through the parts. What it meets, and any error, goes to the file that it is in."""

    def __init__(self, log: Log, reading: Reading, shows_progress: bool = False) -> None:
        self._format, self._parts, self._shows_progress = log.format, log.parts, shows_progress
        self.tally, self._settled = Tally(), Tally()
        self._reading = replace(reading, name=str(log.parts[0].file.path), tally=self.tally)
        self.shares = [Tally() for _ in log.parts]
        self._share = self.shares[0]
        self.content: Content | None = None
        self.ends_ns: list[int | None] = []
        """The latest time that was known at the end of each part that has been read."""

    def read(self, content: Content) -> Iterator[Any]:
        return self._format.read(content, self._chunks(), self._reading)

    def read_beside(self, events: list[Event]) -> Iterator[Any]:
        """The observations, while the events among them are put aside."""
        for record in self._format.decoder(self._reading, ("observations", "events")).over(self._chunks()):
            if isinstance(record, Event):
                events.append(record)
            else:
                yield record

    def run(self, content: Content, watch: Callable[[Any], None]) -> Tally:
        deque(map(watch, self.read(content)), maxlen=0)
        return self.tally

    def settle(self) -> None:
        if self.tally.says_the_same(self._settled):
            return
        self._share.messages += self.tally.messages - self._settled.messages
        self._share.rejected += self.tally.rejected - self._settled.rejected
        self._share.warnings += self.tally.warnings[len(self._settled.warnings) :]
        self._settled = self.tally.copy()

    def _chunks(self) -> Iterator[bytes]:
        for part, share in zip(self._parts, self.shares, strict=True):
            self.settle()
            self._share, self._reading.name, size = share, str(part.file.path), part.skip
            for chunk in part.chunks(self.tally):
                size += len(chunk)
                if self._shows_progress:
                    part.file.read_bytes = size
                yield chunk
            self.ends_ns.append(self.tally.last_ns)
