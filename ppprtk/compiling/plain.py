"""The reference path: numba through its public interface, with its own cache and without fast math."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from ppprtk.compiling import marked

_registered: set[Callable[..., Any]] = set()


def load(function: Callable[..., Any], arguments: tuple[Any, ...], folder: Path | None) -> Callable[..., Any]:
    """numba's cache misses a change in a callee, so the folder's name must change with it."""
    for new in marked.FUNCTIONS - _registered:
        register_jitable(error_model="numpy")(new)
        _registered.add(new)
    types = tuple(map(numba.typeof, arguments))
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with suppress(Exception):  # a damaged cache or a full disk fails in many ways; other errors recur below
                (kept := numba.njit(function, error_model="numpy", cache=True)).compile(types)
                return lambda arguments: kept(*arguments)
        finally:
            numba.config.CACHE_DIR = usual
        shutil.rmtree(folder, ignore_errors=True)
    (compiled := numba.njit(function, error_model="numpy")).compile(types)
    return lambda arguments: compiled(*arguments)
