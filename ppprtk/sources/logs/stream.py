"""A log that comes as it is made: recognised by its first bytes, and decoded without waiting."""

from collections.abc import Iterable, Iterator

from ppprtk.diagnostics import InputError
from ppprtk.formats.detection import detect, why_unknown
from ppprtk.formats.interface import Decoder, Format, Record, Wanted
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

_SURE_BYTES = 1100  # more than the one frame that noise may pass for
_RETRY_BYTES = 200
_MOST_UNKNOWN_BYTES = 1 << 16


class Stream(Stage[bytes, Record]):
    """After `finish`, the next bytes begin a new log, which may have another format."""

    def __init__(self, reading: Reading, wanted: Wanted) -> None:
        self.reading, self._wanted = reading, wanted
        self.format: Format | None = None
        self._decoder: Decoder | None = None
        self._head, self._untried = b"", 0

    def feed(self, data: bytes) -> Iterable[Record]:
        if self._decoder:
            return self._decoder.feed(data)
        self._head, self._untried = self._head + data, self._untried + len(data)
        if self._untried < _RETRY_BYTES:
            return ()
        known, self._untried = detect([self._head]), 0
        if known and (not known.framed or known.evidence(self._head) >= _SURE_BYTES):
            return self._begin(known)
        if len(self._head) > _MOST_UNKNOWN_BYTES:
            self.reading.tally.warn(f"Its first bytes are passed over: {why_unknown(self._head)}.")
            self._head = self._head[-_MOST_UNKNOWN_BYTES // 2 :]
        return ()

    def finish(self) -> Iterator[Record]:
        if self._head and (known := detect([self._head])):
            yield from self._begin(known)
        head, decoder, self._head, self._decoder = self._head, self._decoder, b"", None
        if head:
            raise InputError(f"{self.reading.name}: {why_unknown(head)}")
        if decoder:
            yield from decoder.finish()

    def _begin(self, known: Format) -> Iterable[Record]:
        head, self._head = self._head, b""
        if "products" in known.contents:
            raise InputError(f"{self.reading.name}: {known.name} cannot be fed; give its file as corrections")
        self.format, self._decoder = known, known.decoder(self.reading, self._wanted)
        return self._decoder.feed(head)
