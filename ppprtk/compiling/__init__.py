"""Decorators that turn per-epoch code into machine code. The work is done at an entry's first call.

With NUMBA_DISABLE_JIT=1 everything stays Python.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ppprtk.compiling import marked, store
from ppprtk.compiling.calling import Entry

Function = TypeVar("Function", bound=Callable[..., Any])


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result for later runs.

    It takes arrays, records, numbers and tuples of these, by position. Of a named tuple it can only read fields by
    name. It returns numbers or nothing, so it leaves arrays of results in arguments.
    """
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return function
    return cast(Function, Entry(inner(function)))


def inner(function: Function) -> Function:
    """Compile a function as part of its compiled callers, which give it all its arguments by position.

    Called from Python, as tests do, it stays Python.
    """
    marked.FUNCTIONS.add(function)
    return function


def is_all_kept() -> bool:
    """False if this process has compiled something that no folder would take, so that every run compiles it."""
    return not store.UNKEPT
