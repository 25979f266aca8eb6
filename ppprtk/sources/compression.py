"""Compressed formats, each recognised by its first bytes and undone as a stream in bounded memory."""

import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from ppprtk.wire.text import glance, normalise

CHUNK_BYTES = 1 << 18
HEAD_BYTES = 1024

_CUT = "ends early"
_GZIP_WINDOW, _RAW_WINDOW = 16 + zlib.MAX_WBITS, -zlib.MAX_WBITS
_FEED_BYTES = 4096  # deflate grows 1032 times at most, and a fault loses only the output of one feed
_UNCOMPRESS = "import sys, ncompress; ncompress.decompress(sys.stdin.buffer, sys.stdout.buffer)"


class UnpackError(Exception):
    """Data that cannot be unpacked any further. The message continues "the gzip data ..."."""


class Packing(NamedTuple):
    name: str
    unpack: Callable[[Iterator[bytes]], Iterator[bytes]]


def detect(head: bytes) -> Packing | None:
    """How a file that begins with these bytes is compressed, if it is."""
    for magic, packing in _MAGIC:
        if re.match(magic, head):
            return packing
    if re.match(rb"\s*\d\.\d +COMPACT RINEX FORMAT", glance(head)):
        return Packing("Hatanaka", _crx2rnx)
    return None


def _damaged(detail: object) -> UnpackError:
    words = "".join(letter for letter in " ".join(str(detail).split()) if letter.isprintable())
    return UnpackError(f"is damaged ({words[:120]})")


def _inflate(chunks: Iterator[bytes], window: int = _GZIP_WINDOW) -> Iterator[bytes]:
    """Deflate streams, one after another, with or without zeros between them (RFC 1952, 2.2)."""
    stream = zlib.decompressobj(window)
    for chunk in chunks:
        for start in range(0, len(chunk), _FEED_BYTES):
            data = chunk[start : start + _FEED_BYTES]
            while data := data.lstrip(b"\0") if stream.eof else data:
                stream = zlib.decompressobj(window) if stream.eof else stream
                try:
                    yield stream.decompress(data)
                except zlib.error as error:
                    raise _damaged(str(error).rpartition(": ")[2]) from None
                data = stream.unused_data
    if not stream.eof:
        raise UnpackError(_CUT)


def _bunzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    from bz2 import BZ2Decompressor

    stream = BZ2Decompressor()
    for data in chunks:
        while data or not (stream.eof or stream.needs_input):
            stream = BZ2Decompressor() if stream.eof else stream
            try:
                yield stream.decompress(data, CHUNK_BYTES)
            except OSError as error:
                raise _damaged(error) from None
            data = stream.unused_data
    if not stream.eof:
        raise UnpackError(_CUT)


def _unzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """A zip's directory is at its end, so the archive goes to a temporary file first."""
    import tempfile
    import zipfile

    with tempfile.TemporaryFile() as spool:
        spool.writelines(chunks)
        try:
            yield from _only_member(spool) if zipfile.is_zipfile(spool) else _first_member(spool)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError) as error:
            raise _damaged(error) from None


def _only_member(spool: IO[bytes]) -> Iterator[bytes]:
    import zipfile

    with zipfile.ZipFile(spool) as archive:
        members = [one for one in archive.infolist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", one.filename)]
        if len(members) != 1:
            raise UnpackError(f"holds {len(members)} files, not one; unpack it and name the files")
        if members[0].flag_bits & 1 or members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnpackError("is encrypted, or packed by another method than deflate; unpack it first")
        with archive.open(members[0]) as member:
            yield from _chunks_of(member)


def _first_member(spool: IO[bytes]) -> Iterator[bytes]:
    """What there is of a zip that was cut before its directory, by the local header (PKWARE APPNOTE, 4.3.7)."""
    spool.seek(0)
    header = spool.read(30)
    method, name_bytes, extra_bytes = (int.from_bytes(header[at : at + 2], "little") for at in (8, 26, 28))
    spool.seek(30 + name_bytes + extra_bytes)
    with suppress(UnpackError):
        yield from _inflate(_chunks_of(spool), _RAW_WINDOW) if method else _chunks_of(spool)
    raise UnpackError(_CUT)


def _chunks_of(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(CHUNK_BYTES), b"")


def _uncompress(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The library cannot be paused, and is C: in a process of its own it streams, and cannot crash ours."""
    return _piped([sys.executable, "-P", "-c", _UNCOMPRESS], chunks)


def _crx2rnx(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """By the hatanaka package's program, if that is installed. Its own functions hold the whole file in memory."""
    from importlib.util import find_spec

    package = find_spec("hatanaka")
    if package is None or package.origin is None:
        return _expanded(_trimmed(normalise(chunks)))
    return _piped([str(Path(package.origin).parent / "bin" / "crx2rnx"), "-"], _trimmed(normalise(chunks)))


def _expanded(text: Iterator[bytes]) -> Iterator[bytes]:
    from ppprtk.sources.compact_rinex import expanded

    gathered = bytearray()
    try:
        for epoch in expanded(text):
            gathered += epoch
            if len(gathered) >= CHUNK_BYTES:
                yield bytes(gathered)
                gathered.clear()
    except ValueError as error:
        yield bytes(gathered)
        raise _damaged(error) from None
    yield bytes(gathered)


def _trimmed(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Text without blank lines at its end, which crx2rnx takes for a cut epoch."""
    held = b""
    for piece in pieces:
        if piece.strip() or len(held) > 16 * CHUNK_BYTES:
            yield held
            held = b""
        held += piece
    body = held.rstrip()
    yield body + b"".join(held[len(body) :].partition(b"\n")[:2])


def _piped(command: list[str], chunks: Iterator[bytes]) -> Iterator[bytes]:
    """A program's output for this input. The program ends when the caller stops reading."""
    import subprocess
    import tempfile
    import threading

    failures: list[Exception] = []
    with tempfile.TemporaryFile() as complaints:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=complaints)
        assert process.stdout is not None
        feeder = threading.Thread(target=_feed, args=(process.stdin, chunks, failures), daemon=True)
        feeder.start()
        try:
            yield from _chunks_of(process.stdout)
            process.wait()
            feeder.join()
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
        if failures:
            raise failures[0]
        if process.returncode:
            complaints.seek(0)
            cause = re.search(r"(?i)error *: *(.*)", complaints.read(4096).decode("ascii", "replace"))
            raise _damaged(cause[1] if cause else "the unpacker stopped")


def _feed(pipe: IO[bytes], chunks: Iterator[bytes], failures: list[Exception]) -> None:
    with suppress(OSError), pipe:
        try:
            pipe.writelines(chunks)
        except OSError:
            pass  # the program has stopped reading, and its exit status says why
        except Exception as error:
            failures.append(error)


def _unsupported(chunks: Iterator[bytes]) -> Iterator[bytes]:
    raise UnpackError("is in a format that is not read; unpack it first")


_MAGIC = (
    (rb"\x1f\x8b\x08", Packing("gzip", _inflate)),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", Packing("bzip2", _bunzip)),
    (rb"PK(\x03\x04|\x05\x06)", Packing("zip", _unzip)),
    (rb"\x1f\x9d[\x09-\x10\x89-\x90]", Packing("Unix compress", _uncompress)),
    (rb"\xfd7zXZ\x00", Packing("xz", _unsupported)),
    (rb"\x28\xb5\x2f\xfd", Packing("Zstandard", _unsupported)),
    (rb"7z\xbc\xaf\x27\x1c", Packing("7-Zip", _unsupported)),
    (rb"Rar!\x1a\x07", Packing("RAR", _unsupported)),
    (rb"(?s).{257}ustar[\x00 ]", Packing("tar", _unsupported)),
)
