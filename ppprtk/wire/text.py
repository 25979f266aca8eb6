"""The one place that decodes text: byte-order marks, UTF-16 and UTF-32, Latin-1, and every kind of line end."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from ppprtk.wire.stage import Each, Stage

MAX_LINE_BYTES = 1 << 20  # no text input has longer lines; a longer one is broken up, to bound the memory

_SNIFF_BYTES = 64
_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile(rb"\r\r\n|\r\n?")  # the first is CRLF that was converted to CRLF once more
_DOS_END = b"\x1a"


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes, or all if there are fewer, and the whole stream again."""
    rest, head = iter(chunks), b""
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head[:size], chain([head], rest)


class WholeLines(Stage[bytes, bytes]):
    """The text as valid UTF-8 with LF line ends, in pieces of whole lines. Only the last may lack its line end."""

    def __init__(self) -> None:
        self._narrowing, self._rest = _Narrowing(), b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        return self._pieces(self._narrowing.narrowed(data, ended=False))

    def finish(self) -> Iterator[bytes]:
        yield from self._pieces(self._narrowing.narrowed(b"", ended=True))
        if last := _utf8(_unix(self._rest.rstrip(_DOS_END))):
            yield last

    def _pieces(self, added: bytes) -> Iterator[bytes]:
        data = self._rest + added
        undecided = len(data) - len(data[-2:]) + len(data[-2:].rstrip(b"\r"))  # an LF may follow in the next chunk
        whole, end, rest = _unix(data[:undecided]).rpartition(b"\n")
        if end:
            yield _utf8(whole + end)
        while len(rest) > MAX_LINE_BYTES:
            yield _utf8(rest[:MAX_LINE_BYTES] + b"\n")
            rest = rest[MAX_LINE_BYTES:]
        self._rest = rest + data[undecided:]


def line_splitter() -> Stage[bytes, str]:
    """The lines of a text, without their ends."""
    return WholeLines().then(Each(_split))


def _split(piece: bytes) -> list[str]:
    return piece.decode().removesuffix("\n").split("\n")


def normalise(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """`WholeLines` of a whole input."""
    return WholeLines().over(chunks)


def lines(chunks: Iterable[bytes]) -> Iterator[str]:
    """The lines of a whole input."""
    return line_splitter().over(chunks)


class _Narrowing:
    """UTF-16 and UTF-32 as UTF-8; anything else as it is."""

    def __init__(self) -> None:
        self._head: bytes | None = b""
        """None once the encoding is known."""
        self._decoder: codecs.IncrementalDecoder | None = None

    def narrowed(self, data: bytes, ended: bool) -> bytes:
        if self._head is not None:
            data = self._head = self._head + data
            if len(data) < _SNIFF_BYTES and not ended:
                return b""
            encoding, self._head = _wide_encoding(data[:_SNIFF_BYTES]), None
            self._decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        return self._decoder.decode(data, ended).encode() if self._decoder else data


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS:
        if head.startswith(mark):
            return encoding
    for high, low, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if 2 * high.count(0) > len(high) > 1 and 0 not in low:
            return encoding
    return None


def _unix(data: bytes) -> bytes:
    return _LINE_END.sub(b"\n", data) if b"\r" in data else data


def _utf8(data: bytes) -> bytes:
    """Each line is UTF-8 if it can be, or else Latin-1. Marks go wherever they are: joined files have several."""
    if data.isascii():
        return data
    return b"\n".join(_decoded(line.replace(codecs.BOM_UTF8, b"")).encode() for line in data.split(b"\n"))


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")  # Latin-1, with Windows's letters in place of its control codes
