"""Decorators that turn per-epoch code into machine code, at an entry's first call.

`plain.py` is the reference: numba as anyone uses it. `accelerator/` compiles and starts sooner, where it has been
tried. With NUMBA_DISABLE_JIT=1 everything stays Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ppprtk.compiling import marked
from ppprtk.compiling.calling import Entry, is_set
from ppprtk.compiling.store import NOTES

__all__ = ["NOTES", "entry", "inner"]

Function = TypeVar("Function", bound=Callable[..., Any])


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result for later runs.

    It takes arrays, records, numbers and tuples of these, by position. Of a named tuple it can only read fields by
    name. It returns numbers or nothing, so it leaves arrays of results in arguments.
    """
    return function if is_set("NUMBA_DISABLE_JIT") else cast(Function, Entry(inner(function)))


def inner(function: Function) -> Function:
    """Compile a function as part of its compiled callers, which give it all its arguments by position.

    Called from Python, as tests do, it stays Python.
    """
    marked.FUNCTIONS.add(function)
    return function
