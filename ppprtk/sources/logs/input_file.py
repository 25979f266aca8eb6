"""One of the user's files, recognised by its content."""

from collections.abc import Iterator
from pathlib import Path

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.detection import HEAD_BYTES, detect, why_unknown
from ppprtk.formats.interface import Content
from ppprtk.sources.files import read_chunks
from ppprtk.wire.text import peek


class InputFile:
    def __init__(self, path: Path, may_be_empty: bool = False) -> None:
        self.path = path
        self.empty = may_be_empty and path.is_file() and not path.stat().st_size
        self.format = detect(self.chunks())
        """None if unknown. It may still be a scrap of a log, and then takes that log's."""
        self.roles: set[Content] = set()
        """What it has been read for."""
        self.read_bytes = 0
        """How far its observations have been read."""
        self.remarks = Tally()
        """What joining it to other files met."""
        self.passes: list[Tally] = []
        """What each pass of a decoder met."""

    def chunks(self, tally: Tally | None = None) -> Iterator[bytes]:
        return iter(()) if self.empty else read_chunks(self.path, tally or Tally())

    def head(self) -> bytes:
        return peek(self.chunks(), HEAD_BYTES)[0]

    def unknown_error(self) -> InputError:
        cause = "the file is empty" if self.empty else why_unknown(self.head())
        return InputError(f"{self.path}: {cause}")

    def tally(self) -> Tally:
        """What has been met in it so far."""
        total = Tally()
        for tally in (self.remarks, *self.passes):
            total.absorb(tally)
        return total
