"""The one place that decodes text: byte-order marks, UTF-16 and UTF-32, code pages, and every kind of line end."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain

from ppprtk.diagnostics import Tally
from ppprtk.wire import sheets
from ppprtk.wire.code_pages import CodePage
from ppprtk.wire.stage import Each, Stage

MAX_LINE_BYTES = 1 << 20  # no text input has longer lines; a longer one is broken up, to bound the memory

_SNIFF_BYTES = 64
_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_AHEAD_BYTES = 1 << 18
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()
_LABEL_COLUMN = 60
_LABEL = re.compile(r"(?<![!-~])(?!.* {4})[!-~][ -~]{0,19}")
_ASCII = bytes(range(128)).decode()
_DOS_END = b"\x1a"


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes, or all if there are fewer, and the whole stream again."""
    rest, head = iter(chunks), b""
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head[:size], chain([head], rest)


class WholeLines(Stage[bytes, bytes]):
    """The text as valid UTF-8 with LF line ends, in pieces of whole lines. Only the last may lack its line end.

    A doubt about the encoding goes to the tally. Text that is not `delimited` has no commas or quotes of its own at
    the ends of its lines, so there a spreadsheet's are taken away, and no-break spaces become blanks.
    """

    def __init__(self, tally: Tally | None = None, delimited: bool = False) -> None:
        self._narrowing, self._rest, self._code_page = _Narrowing(), b"", CodePage(tally)
        self._delimited = delimited
        self._sheet_delimiter: str | None = None
        """Empty for a text that no spreadsheet saved, and None before the first line."""

    def look_ahead(self, head: bytes) -> None:
        """Lets later lines of the input have their say on the code page of earlier ones."""
        if not head.isascii() and not _wide_encoding(head[:_SNIFF_BYTES]):
            for line in _unix(head).split(b"\n")[: -1 if len(head) == _LOOK_AHEAD_BYTES else None]:
                if _as_utf8(line) is None:
                    self._code_page.judge(line)

    def feed(self, data: bytes) -> Iterator[bytes]:
        return self._pieces(self._narrowing.narrowed(data, ended=False))

    def finish(self) -> Iterator[bytes]:
        yield from self._pieces(self._narrowing.narrowed(b"", ended=True))
        if last := self._clean(_unix(self._rest.rstrip(_DOS_END))):
            yield last

    def _pieces(self, added: bytes) -> Iterator[bytes]:
        data = self._rest + added
        undecided = len(data) - len(data[-2:]) + len(data[-2:].rstrip(b"\r"))  # an LF may follow in the next chunk
        whole, end, rest = _unix(data[:undecided]).rpartition(b"\n")
        if end:
            yield self._clean(whole + end)
        while len(rest) > MAX_LINE_BYTES:
            yield self._clean(rest[:MAX_LINE_BYTES] + b"\n")
            rest = rest[MAX_LINE_BYTES:]
        self._rest = rest + data[undecided:]

    def _clean(self, data: bytes) -> bytes:
        data = data if data.isascii() else self._utf8(data)
        if self._delimited:
            return data
        if self._sheet_delimiter is None and (first := data.lstrip(b"\n").partition(b"\n")[0]):
            self._sheet_delimiter = sheets.delimiter_of(first.decode()) or ""
        if delimiter := self._sheet_delimiter:
            data = "\n".join(sheets.restored(line, delimiter) for line in data.decode().split("\n")).encode()
        return data if data.isascii() else data.replace(_NO_BREAK_SPACE, b" ")

    def _utf8(self, data: bytes) -> bytes:
        """Line by line, and without marks wherever they are, since files may have been joined."""
        if not self._code_page.best and (text := _as_utf8(data)) is not None:
            return text.replace("\ufeff", "").encode()
        return b"\n".join(line if line.isascii() else self._decoded(line).encode() for line in data.split(b"\n"))

    def _decoded(self, line: bytes) -> str:
        text = _as_utf8(line)
        if text is None or (self._code_page.best == "euc_jp" and max(text) < "\u0800"):  # some kanji pass for UTF-8
            return self._code_page.read(line.replace(codecs.BOM_UTF8, b""))
        return text.replace("\ufeff", "")


def line_splitter(tally: Tally | None = None) -> Stage[bytes, str]:
    """The lines of a text, without their ends."""
    return WholeLines(tally).then(Each(_split))


def _split(piece: bytes) -> list[str]:
    return piece.decode().removesuffix("\n").split("\n")


def normalise(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """`WholeLines` of a whole input."""
    return WholeLines().over(chunks)


def lines(chunks: Iterable[bytes], tally: Tally | None = None, delimited: bool = False) -> Iterator[str]:
    """The lines of a whole input."""
    head, chunks = peek(chunks, _LOOK_AHEAD_BYTES)
    whole = WholeLines(tally, delimited)
    whole.look_ahead(head)
    return whole.then(Each(_split)).over(chunks)


def glance(head: bytes) -> bytes:
    """Enough to tell a format by, and quick for any bytes: ASCII with LF line ends, and "?" for other letters."""
    text = _unix(_Narrowing().narrowed(head, ended=True)).replace(codecs.BOM_UTF8, b"").replace(_NO_BREAK_SPACE, b" ")
    text = text.translate(bytes(range(128)) + b"?" * 32 + b" " + b"?" * 95)
    first, *_ = text.lstrip(b"\n").partition(b"\n")
    return re.sub(rb'(?m)^"', b"", text) if first.startswith(b'"') else text


def split_label(line: str) -> tuple[str, str]:
    """The content of a line of RINEX or ANTEX, 60 columns wide, and the label after it.

    Writers count columns in characters, in bytes of UTF-8, or in those of a Japanese code page, two for a wide letter.
    """
    column = _LABEL_COLUMN
    if line.isascii():
        return line[:column].ljust(column), line[column:].strip()
    head = line[:column]
    widths = accumulate(1 + (unicodedata.east_asian_width(letter) in "WFA") for letter in head)
    in_utf8 = len(head.encode()[:column].decode(errors="ignore"))
    starts = (in_utf8, sum(width <= column for width in widths))
    column = next((at for at in starts if _LABEL.fullmatch(line, at, len(line.rstrip()))), column)
    gap = re.compile(r"  |$").search(line[:column], len(line[:column].rstrip(_ASCII)))
    assert gap  # the missing columns go there, so that the fields after it are in theirs
    return line[: gap.start()] + line[gap.start() : column].rjust(_LABEL_COLUMN - gap.start()), line[column:].strip()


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
    """The first is CRLF that was converted to CRLF once more."""
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _as_utf8(data: bytes) -> str | None:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None
