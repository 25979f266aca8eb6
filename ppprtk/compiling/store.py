"""Machine code on disk: where it may be kept, and whether it has come back whole."""

import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import platformdirs

from ppprtk import __version__
from ppprtk.diagnostics import InputError, Tally
from ppprtk.wire.atomic import write_bytes

NOTES = Tally()
"""Its warnings tell the user why this process starts or runs more slowly than it might."""
_CHECKSUM_BYTES = 4
_UNKEPT = "No folder can keep the compiled filter, so every run compiles it: set NUMBA_CACHE_DIR."


def place(name: str) -> Path | None:
    """Where the code of that name is, or else where it is to go. A folder that has become read-only still serves."""
    for home in _homes():
        with suppress(OSError):
            home.mkdir(0o700, parents=True, exist_ok=True)
            path = home.resolve() / f"compiled-{__version__}" / name
            with suppress(OSError):
                path.parent.mkdir(0o700)
            if not _is_private(path):
                NOTES.warn(f"Others may write to {path.parent}, so compiled code is neither kept there nor loaded.")
            elif path.exists() or os.access(path.parent, os.W_OK):
                return path
    NOTES.warn(_UNKEPT)
    return None


def read(path: Path) -> bytes | None:
    """None if it is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_CHECKSUM_BYTES] == _checksum(path, stored[_CHECKSUM_BYTES:]):
            return stored[_CHECKSUM_BYTES:]
    return None


def write(path: Path, code: bytes) -> None:
    try:
        write_bytes(path, [_checksum(path, code), code])
    except InputError:
        NOTES.warn(_UNKEPT)


def _checksum(path: Path, code: bytes) -> bytes:
    return zlib.crc32(path.name.encode() + code).to_bytes(_CHECKSUM_BYTES)


def _homes() -> Iterator[Path]:
    """The best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    if (cache := platformdirs.user_cache_path("ppprtk", appauthor=False)).is_absolute():  # else no home is known
        yield cache
    import tempfile

    with suppress(OSError):
        yield Path(tempfile.gettempdir()) / f"ppprtk-{'' if sys.platform == 'win32' else os.getuid()}"


def _is_private(path: Path) -> bool:
    """Whether only this user and the administrator can change what the path leads to."""
    if sys.platform == "win32":  # which keeps a user's profile private, and by default little else
        return any(path.is_relative_to(own.resolve()) for own in (Path.home(), platformdirs.user_cache_path()))
    reachable = True  # for others, who cannot pass through a closed folder
    for each in filter(os.path.lexists, (*reversed(path.parents), path)):
        status = each.lstat()
        sticky = status.st_mode & stat.S_ISVTX and each != path.parent  # as /tmp: they cannot replace what is ours
        shared = status.st_mode & 0o002 or (status.st_mode & 0o020 and not _is_own_group(status.st_gid))
        if status.st_uid not in (0, os.getuid()) or (shared and not sticky and (reachable or each != path)):
            return False
        reachable = bool(status.st_mode & 0o011)
    return True


def _is_own_group(group_id: int) -> bool:
    """Many systems give each user a group of the same name, which may write to all of that user's folders."""
    import grp
    import pwd

    with suppress(KeyError):
        group = grp.getgrgid(group_id)
        return {group.gr_name, *group.gr_mem} == {pwd.getpwuid(os.getuid()).pw_name}
    return False
