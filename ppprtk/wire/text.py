"""The one place that decodes text: byte-order marks, UTF-16 and UTF-32, Latin-1, and every kind of line end."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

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


def normalise(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The text as valid UTF-8 with LF line ends, in pieces of whole lines. Only the last may lack its line end."""
    rest = b""
    for chunk in _narrowed(chunks):
        data = rest + chunk
        undecided = len(data) - len(data[-2:]) + len(data[-2:].rstrip(b"\r"))  # an LF may follow in the next chunk
        whole, end, rest = _unix(data[:undecided]).rpartition(b"\n")
        if end:
            yield _utf8(whole + end)
        while len(rest) > MAX_LINE_BYTES:
            yield _utf8(rest[:MAX_LINE_BYTES] + b"\n")
            rest = rest[MAX_LINE_BYTES:]
        rest += data[undecided:]
    if last := _utf8(_unix(rest.rstrip(_DOS_END))):
        yield last


def lines(chunks: Iterable[bytes]) -> Iterator[str]:
    """The lines of a text, without their ends."""
    for piece in normalise(chunks):
        yield from piece.decode().removesuffix("\n").split("\n")


def read_lines(path: Path) -> Iterator[str]:
    """The lines of a text file, compressed or not. Raises InputError as `read_chunks` does."""
    from ppprtk.sources.files import read_chunks  # files imports this module, for Compact RINEX

    return lines(read_chunks(path))


def _narrowed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 as UTF-8; anything else as it is."""
    head, stream = peek(chunks, _SNIFF_BYTES)
    encoding = _wide_encoding(head)
    return (text.encode() for text in codecs.iterdecode(stream, encoding, "replace")) if encoding else stream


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
