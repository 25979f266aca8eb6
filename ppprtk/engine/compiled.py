"""Compilation of the per-epoch code, cached on disk."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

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


def inner(function: Function) -> Function:
    """Compile a function as part of its compiled callers. Called from Python, as tests do, it stays Python."""
    compiler: Any = register_jitable
    return cast(Function, compiler(_nrt=True, **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """As `inner`, for one that neither makes nor returns an array, and so can do without counting references."""
    compiler: Any = register_jitable
    return cast(Function, compiler(_nrt=False, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result for later runs."""
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(Path(usual or _FOLDER / "__pycache__") / f"compiled-{_STAMP:08x}")
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_DIR = usual
