"""Files as streams of bytes, with any compression undone, within limits."""

import stat
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ppprtk.diagnostics import InputError, Tally
from ppprtk.sources import compression
from ppprtk.wire.text import lines, peek

MAX_BYTES = 64 << 30  # of a file, and of what it unpacks to; a day at 20 Hz on four bands is about 10 GiB of RINEX
MAX_RATIO = 200  # of unpacked to packed size, beyond the first FREE_BYTES
FREE_BYTES = 64 << 20
MAX_LAYERS = 4
FREE_LINES, LEAST_LINE_BYTES = 500_000, 8  # beyond so many lines, any real file has more bytes than that for each

_SAMPLE_BYTES, _SAMPLE_STEP_BYTES, _ODD_RATIO = 1 << 14, 1 << 20, 30


@dataclass
class _Source:
    """One pass over a file."""

    path: Path
    tally: Tally | None
    read_bytes: int = 0
    tried: bool = False
    """Whether it has been unpacked once for its size alone, or this is that pass."""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")


def read_chunks(path: Path, tally: Tally | None = None) -> Iterator[bytes]:
    """Stream a file's content, undoing gzip, bzip2, zip, Unix compress and Hatanaka, nested or not.

    Of a cut or damaged archive, what precedes the damage is delivered. Then the tally is warned; without a tally,
    InputError is raised, as it is for a file that is missing, unreadable, empty or beyond the limits.
    """
    return _content(_Source(path, tally))


def read_lines(path: Path, tally: Tally | None = None, delimited: bool = False) -> Iterator[str]:
    """The lines of a text file, compressed or not, as `WholeLines` has them. A cut archive is an error too."""
    return lines(read_chunks(path), tally, delimited)


def read_small(path: Path, kind: str, most_mib: int, tally: Tally | None = None, delimited: bool = False) -> list[str]:
    """The lines of a kind of file that is never large. Its size is known before any of it is parsed."""
    chunks, size = [], 0
    for chunk in read_chunks(path):
        chunks.append(chunk)
        if (size := size + len(chunk)) > most_mib << 20:
            raise InputError(f"{path}: larger than {most_mib} MiB, the limit for {kind}")
    own = Tally()
    found = list(lines(chunks, own, delimited))
    for sentence in own.warnings:
        (tally or Tally()).warn(f"{path.name}: {sentence}")
    return found


def _content(source: _Source) -> Iterator[bytes]:
    chunks = _stored(source)
    for _ in range(MAX_LAYERS + 1):
        head, chunks = peek(chunks, compression.HEAD_BYTES)
        if not head:
            raise source.error("the file is empty")
        packing = compression.detect(head)
        if packing is None:
            yield from _counted(chunks, source)
            return
        chunks = _unpacked(chunks, packing, source)
    raise source.error(f"compressed more than {MAX_LAYERS} times over; unpack it first")


def _counted(chunks: Iterator[bytes], source: _Source) -> Iterator[bytes]:
    """Readers spend their time by the line."""
    size = count = 0
    for chunk in chunks:
        size += len(chunk)
        count += max(chunk.count(b"\n"), chunk.count(b"\r") if b"\r" in chunk else 0)
        if count > FREE_LINES + size // LEAST_LINE_BYTES:
            raise source.error(f"has over {FREE_LINES} lines with next to nothing in them, which no input has")
        yield chunk


def _stored(source: _Source) -> Iterator[bytes]:
    try:
        _check_regular(source)
        with source.path.open("rb") as file:
            while chunk := file.read(compression.CHUNK_BYTES):
                source.read_bytes += len(chunk)
                yield chunk
    except FileNotFoundError:
        raise source.error("no such file") from None
    except OSError as error:
        raise source.error(f"cannot be read: {error.strerror}") from None


def _check_regular(source: _Source) -> None:
    status = source.path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise source.error("is a directory; name the files in it")
    if not stat.S_ISREG(status.st_mode):
        raise source.error("is a pipe or a device, which cannot be read twice; save its content to a file")
    if status.st_size > MAX_BYTES:
        raise source.error(f"larger than the limit of {MAX_BYTES >> 30} GiB; split it")


def _unpacked(chunks: Iterator[bytes], packing: compression.Packing, source: _Source) -> Iterator[bytes]:
    size = 0
    try:
        for chunk in packing.unpack(chunks):
            size += len(chunk)
            _check_growth(size, source)
            if not source.tried and size // _SAMPLE_STEP_BYTES > (size - len(chunk)) // _SAMPLE_STEP_BYTES:
                _try_if_odd(chunk, size, source)
            yield chunk
    except compression.UnpackError as error:
        cause = f"its {packing.name} data {error}"
        if not size or source.tally is None:
            raise source.error(cause) from None
        source.tally.rejected["cut or damaged archive"] += 1
        source.tally.warn(f"The {packing.name} data {error}; the {size} bytes unpacked by then are used.")
    except OSError as error:
        raise source.error(f"its {packing.name} data cannot be unpacked here: {error}") from None


def _try_if_odd(chunk: bytes, size: int, source: _Source) -> None:
    """Unpacking is far quicker than parsing, so what packs oddly well is first unpacked to its end, or to a limit."""
    sample = chunk[-_SAMPLE_BYTES:]
    if size > _ODD_RATIO * source.read_bytes or len(sample) > _ODD_RATIO * len(zlib.compress(sample, 1)):
        source.tried = True
        deque(_content(_Source(source.path, Tally(), tried=True)), maxlen=0)


def _check_growth(size: int, source: _Source) -> None:
    if size > MAX_BYTES:
        raise source.error(f"unpacks to more than the limit of {MAX_BYTES >> 30} GiB; split it")
    if size > FREE_BYTES + MAX_RATIO * source.read_bytes:
        raise source.error(f"unpacks to more than the limit of {MAX_RATIO} times its size; if genuine, unpack it first")
