"""Compilation of the per-epoch code, cached on disk."""

import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from ppprtk import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_FOLDER = Path(__file__).parent
# numba checks only a function's own file before trusting its cache; a folder per state of all the files covers callees.
_SOURCES = ("compiled.py", "single_point/least_squares.py", "filter/*.py", "integers/*.py")
_STAMP = zlib.crc32(b"".join(path.read_bytes() for pattern in _SOURCES for path in sorted(_FOLDER.glob(pattern))))
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}


def _homes() -> Iterator[Path]:
    """The places to keep compiled code in, the best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _FOLDER / "__pycache__"
    with suppress(RuntimeError):  # no home folder is known
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ppprtk"
    with suppress(OSError, AttributeError):  # what is kept there gets run, so it must be this user's alone
        private = Path(tempfile.gettempdir()) / f"ppprtk-{os.getuid()}"
        private.mkdir(0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private


def _cache_folder() -> Path | None:
    for home in _homes():
        with suppress(OSError):
            folder = home / f"compiled-{__version__}-{_STAMP:08x}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


CACHE_FOLDER = _cache_folder()
"""None if nowhere can be written, so that every run compiles."""


def inner(function: Function) -> Function:
    """Compile a function as part of its compiled callers. Called from Python, as tests do, it stays Python."""
    compiler: Any = register_jitable
    return cast(Function, compiler(_nrt=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `inner`, for one near the top that is called once. Each level of calls optimises all beneath it again."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """As `inner`, for one that neither makes nor returns an array, and so can do without counting references."""
    compiler: Any = register_jitable
    return cast(Function, compiler(_nrt=False, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result for later runs."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return cast(Function, numba.njit(cache=CACHE_FOLDER is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual
