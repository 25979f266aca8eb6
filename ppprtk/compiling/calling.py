"""Calling a marked function: as machine code from memory, else from disk, else newly compiled."""

import hashlib
import os
import sys
import sysconfig
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

from numpy import ndarray, void

from ppprtk.compiling import marked, store
from ppprtk.diagnostics import InputError

Loaded = Callable[[tuple[Any, ...]], Any]

_TRIED_PLATFORMS = ("linux-x86_64", "win-amd64")
_TRIED_NUMBA = tuple(f"0.{minor}." for minor in range(61, 69))
_LEFT: list[str] = []  # why the accelerator was left, once it has been
_LOADING = threading.Lock()


class _Untried(Exception):
    pass


class Entry:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function
        self._by_types: dict[object, Loaded] = {}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        types = _types_of(arguments)
        return (self._by_types.get(types) or self._load(types, arguments))(arguments)

    def _load(self, types: object, arguments: tuple[Any, ...]) -> Loaded:
        with _LOADING:
            if types not in self._by_types:
                self._by_types[types] = _compiled(self.__wrapped__, types, arguments)
        return self._by_types[types]


def is_set(variable: str) -> bool:
    return os.environ.get(variable, "0") not in ("", "0")


def untried(numba_version: str = "") -> str:
    """The platform or the release of numba, if the accelerator has not been tried with it; else nothing."""
    if (system := sysconfig.get_platform()) not in _TRIED_PLATFORMS or sys.maxsize < 2**32:
        return system
    if "free-threading" in sys.version:  # its arrays rely on the global lock
        return "free-threaded Python"
    return f"numba {numba_version}" if numba_version and not numba_version.startswith(_TRIED_NUMBA) else ""


def _compiled(function: Callable[..., Any], types: object, arguments: tuple[Any, ...]) -> Loaded:
    """By the accelerator, unless it is not wanted, has not been tried here, or has failed in this process."""
    chosen, checked = os.environ.get("PPPRTK_BACKEND", ""), is_set("NUMBA_BOUNDSCHECK")
    if chosen not in ("", "numba", "accelerator"):
        raise InputError(f"PPPRTK_BACKEND is {chosen!r}: it must be numba or accelerator, or unset")
    if not (chosen == "numba" or checked or _LEFT):
        try:
            return _accelerated(function, types, arguments, insist=bool(chosen))
        except Exception as error:
            if chosen:
                raise
            _LEFT.append(
                f"has not been tried with {error}" if isinstance(error, _Untried) else f"failed ({error!r:.80})"
            )
            store.NOTES.warn(
                f"Plain numba compiles the filter, since ppprtk's accelerator {_LEFT[0]}. That only takes longer;"
                " PPPRTK_BACKEND=numba does so without this note."
            )
    from ppprtk.compiling import plain

    return plain.load(function, arguments, store.place(_name(function, types, ("numba", checked))))


def _accelerated(function: Callable[..., Any], types: object, arguments: tuple[Any, ...], insist: bool) -> Loaded:
    if not insist and (new := untried()):
        raise _Untried(new)
    from ppprtk.compiling.accelerator import machine

    path = store.place(f"{_name(function, types, machine.identity())}.bin")
    if (code := store.read(path) if path else None) is None:
        import numba  # only now, since it takes as long as a short solve

        if not insist and (new := untried(numba.__version__)):
            raise _Untried(new)
        from ppprtk.compiling.accelerator.compiler import compile_entry

        code = compile_entry(function, arguments)
        if path:
            store.write(path, code)
    return machine.load(code)


def _types_of(values: tuple[Any, ...]) -> tuple[object, ...]:
    """All that machine code takes for granted about arguments. A lone epoch has hundreds, nearly all of them arrays."""
    found = [(v.dtype, v.ndim, v.flags.c_contiguous) if isinstance(v, ndarray) else _other_type(v) for v in values]
    return getattr(values, "_fields", ()), *found


def _other_type(value: Any) -> object:
    if isinstance(value, tuple):
        return _types_of(value)
    return value.dtype if isinstance(value, void) else type(value)


def _name(function: Callable[..., Any], types: object, target: object) -> str:
    """Changes with anything that would change the machine code."""
    everything = marked.ingredients(function), types, target, sys.implementation.cache_tag, _compiler_digest()
    return f"{function.__name__}-{hashlib.sha256(repr(everything).encode()).hexdigest()[:24]}"


@cache
def _compiler_digest() -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py"))))).hexdigest()
