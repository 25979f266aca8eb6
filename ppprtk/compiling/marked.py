"""The functions that are marked for compilation, and what their machine code depends on."""

from collections.abc import Callable, Iterator
from enum import EnumType
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

FUNCTIONS: set[Callable[..., Any]] = set()


def ingredients(function: Callable[..., Any]) -> list[object]:
    """The bytecode of a function and of all that it calls, and the values of the constants that they use."""
    found: list[object] = []
    reached = [function]
    for caller in reached:
        found += _instructions(caller.__code__)
        enclosed = (cell.cell_contents for cell in caller.__closure__ or ())
        for value in (*enclosed, *_values_named(set(_names(caller.__code__)), caller.__globals__)):
            if isinstance(value, FunctionType) and value in FUNCTIONS:
                if value not in reached:
                    reached.append(value)
                found.append(reached.index(value))
            else:
                found.append(_constant(value))
    return found


def _instructions(code: CodeType) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        yield list(_instructions(constant)) if isinstance(constant, CodeType) else constant


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _values_named(names: set[str], namespace: dict[str, Any]) -> Iterator[object]:
    """Also those in our own modules, as in `lasting.refine`, and any that only share an attribute's name."""
    for name in sorted(names & namespace.keys()):
        value = namespace[name]
        if isinstance(value, ModuleType) and value.__name__.startswith("ppprtk."):
            yield from _values_named(names - {name}, vars(value))
        else:
            yield value


def _constant(value: object) -> object:
    """In a form whose `repr` is complete, and the same in every process."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), *map(_constant, value)
    if isinstance(value, EnumType):
        return list(value)
    if isinstance(value, int | float | str | np.generic | np.dtype):
        return value
    return getattr(value, "__name__", None), getattr(value, "_fields", None)
