"""Remembering the results of pure functions of small arrays.

A single epoch costs numpy's overhead for each call rather than arithmetic, and it asks much what the last one asked:
the same channels, the same ephemerides, the same corrections.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_LARGEST_ARRAY = 1024  # values; a block's arrays do not come again
_MOST_RESULTS = 64


def remembered(function: Function) -> Function:
    """For positional arguments that are arrays, lists of hashable values, or hashable. Arrays come back as copies."""
    return remembered_by(key_of)(function)


def remembered_by(key: Callable[[tuple[Any, ...]], Hashable]) -> Callable[[Function], Function]:
    """As `remembered`, with a key of one's own for the arguments; None for those that are not worth remembering."""

    def decorate(function: Function) -> Function:
        results: dict[Hashable, Any] = {}

        @wraps(function)
        def recall(*arguments: Any) -> Any:
            if (own := key(arguments)) is None:
                return function(*arguments)
            if (result := results.get(own)) is None:
                if len(results) >= _MOST_RESULTS:
                    results.clear()
                result = results[own] = function(*arguments)
            return _copied(result)

        return cast(Function, recall)

    return decorate


def key_of(arguments: tuple[Any, ...] | list[Any]) -> Hashable:
    key = []
    for value in arguments:
        if type(value) is np.ndarray:
            if value.size > _LARGEST_ARRAY:
                return None
            value = value.tobytes(), value.shape, value.dtype.char
        elif type(value) is list:
            value = tuple(value)
        key.append(value)
    return tuple(key)


def _copied(result: Any) -> Any:
    if type(result) is np.ndarray:
        return result.copy()
    if isinstance(result, tuple):
        return tuple.__new__(type(result), map(_copied, result))
    return result
