"""Machine code on disk: where it is kept, and whether it has come back whole."""

import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ppprtk import __version__
from ppprtk.diagnostics import InputError
from ppprtk.wire.atomic import write_bytes

_BESIDE_SOURCE = Path(__file__).parent / "__pycache__"
_CHECKSUM_BYTES = 4

UNKEPT: list[str] = []
"""The names that could be written nowhere."""


def read(name: str) -> bytes | None:
    """None if it is missing or damaged. A folder that has become read-only still serves."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, code):
                return code
        if _is_writable(folder):
            break  # this is where it would have been written
    return None


def write(name: str, code: bytes) -> None:
    if folder := next(filter(_is_writable, _folders()), None):
        with suppress(InputError):
            write_bytes(folder / name, [_checksum(name, code), code])
            return
    UNKEPT.append(name)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _checksum(name: str, code: bytes) -> bytes:
    return zlib.crc32(name.encode() + code).to_bytes(_CHECKSUM_BYTES)


def _folders() -> Iterator[Path]:
    return (home / f"compiled-{__version__}" for home in _homes())


def _homes() -> Iterator[Path]:
    """The best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _BESIDE_SOURCE
    with suppress(RuntimeError):  # no home folder is known
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ppprtk"
    import tempfile

    with suppress(OSError, AttributeError):  # what is kept there gets run, so it must be this user's alone
        private = Path(tempfile.gettempdir()) / f"ppprtk-{os.getuid()}"
        private.mkdir(0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private
