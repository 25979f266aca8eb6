"""One of the user's files, recognised by its content."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ppprtk.diagnostics import InputError, Tally
from ppprtk.inputs.formats import FORMATS, Content, detect
from ppprtk.wire.files import read_chunks
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.text import peek

_HEAD_BYTES = 1 << 16


class InputFile:
    def __init__(self, path: Path) -> None:
        head = peek(read_chunks(path, Tally()), _HEAD_BYTES)[0][:_HEAD_BYTES]
        found = detect(head)
        if found is None:
            names = ", ".join(known.name for known in FORMATS)
            raise InputError(f"{path}: unknown format; its first {len(head)} bytes are none of {names}")
        self.path, self.format = path, found
        self.roles: dict[Content, None] = {}
        """What it has been read for."""
        self.read_bytes = 0
        self._tallies: list[Tally] = []

    def holds(self, content: Content) -> bool:
        """Whether its format can."""
        return bool(getattr(self.format, content))

    def streams(self, content: Content, reading: Reading) -> list[Iterator[Any]]:
        """One stream of records for each reader that the format has for this content."""
        return [self._stream(reader, content, reading) for reader in self.format.readers(content)]

    def date_ns(self, content: Content, reading: Reading) -> int | None:
        """A time from the start of this content, if there is any."""
        for reader in self.format.readers(content):
            own = replace(reading, name=str(self.path), tally=Tally())
            for _ in reader(read_chunks(self.path, own.tally), own):
                if own.tally.first_ns:
                    return own.tally.first_ns
        return None

    def survey(self, content: Content, reading: Reading) -> Tally:
        """What a whole pass over this content meets."""
        total = Tally()
        for reader in self.format.readers(content):
            own = replace(reading, name=str(self.path), tally=Tally())
            try:
                deque(reader(read_chunks(self.path, own.tally), own), maxlen=0)
            except UnknownTimeError:
                own.tally.warn("Its time tags do not give the date: give --near TIME.")
            total.absorb(own.tally)
        return total

    def tally(self) -> Tally:
        """What all passes so far have met."""
        total = Tally()
        for tally in self._tallies:
            total.absorb(tally)
        return total

    def _stream(self, reader: Any, content: Content, reading: Reading) -> Iterator[Any]:
        own = replace(reading, name=str(self.path), tally=Tally())
        self._tallies.append(own.tally)
        records = reader(self._chunks(own.tally, counted=content == "observations"), own)
        for first in records:
            self.roles[content] = None
            yield first
            yield from records

    def _chunks(self, tally: Tally, counted: bool) -> Iterator[bytes]:
        size = 0
        for chunk in read_chunks(self.path, tally):
            size += len(chunk)
            self.read_bytes = size if counted else self.read_bytes
            yield chunk
