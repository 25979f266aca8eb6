"""Calling a marked function: as machine code from memory, else from disk, else newly compiled."""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from ppprtk.compiling import marked, store

_LOADING = threading.Lock()
_ARRAY_TYPE = attrgetter("dtype", "ndim", "flags.c_contiguous")


class Entry:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function
        self._by_types: dict[object, Callable[[tuple[Any, ...]], Any]] = {}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        types = _types_of(arguments)
        return (self._by_types.get(types) or self._load(types, arguments))(arguments)

    def _load(self, types: object, arguments: tuple[Any, ...]) -> Callable[[tuple[Any, ...]], Any]:
        from ppprtk.compiling import machine

        function = self.__wrapped__
        with _LOADING:
            if types not in self._by_types:
                name = _file_name(function, types, machine.identity())
                if (code := store.read(name)) is None:
                    from ppprtk.compiling.compiler import compile_entry

                    code = compile_entry(function, arguments)
                    store.write(name, code)
                self._by_types[types] = machine.load(code)
        return self._by_types[types]


def _types_of(values: tuple[Any, ...]) -> tuple[object, ...]:
    """All that machine code takes for granted about arguments. A lone epoch has hundreds, nearly all of them arrays."""
    found = [_ARRAY_TYPE(value) if isinstance(value, np.ndarray) else _other_type(value) for value in values]
    return getattr(values, "_fields", ()), *found


def _other_type(value: Any) -> object:
    if isinstance(value, tuple):
        return _types_of(value)
    return value.dtype if isinstance(value, np.void) else type(value)


def _file_name(function: Callable[..., Any], types: object, processor: tuple[str, ...]) -> str:
    """Changes with anything that would change the machine code."""
    everything = marked.ingredients(function), types, processor, sys.implementation.cache_tag, _compiler_digest()
    return f"{function.__name__}-{hashlib.sha256(repr(everything).encode()).hexdigest()[:24]}.bin"


@cache
def _compiler_digest() -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))).hexdigest()
