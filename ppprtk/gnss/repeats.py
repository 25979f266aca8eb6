"""Evaluating once what many epochs in a row ask alike.

A single epoch costs numpy's overhead for each call rather than arithmetic, and it asks much what the last one asked:
the same ephemerides, the same corrections, nearly the same place.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Bools, Ints, runs

Answer = TypeVar("Answer")
Rows: TypeAlias = slice | Bools

_ALL = slice(None)


class Repeats:
    """For one question. Within a block, a run of like epochs shares an answer; a single epoch takes over the last's."""

    def __init__(self) -> None:
        self._last: tuple[object, Any] = None, None

    def once(self, evaluate: Callable[[Rows], Answer], context: object, *by_epoch: NDArray[Any]) -> Answer:
        """`evaluate` answers for some of the epochs, with arrays by epoch, or tuples that hold such.

        The answer may depend only on the `context` and the arrays `by_epoch`. It is shared, so nobody may change it.
        """
        answer: Answer
        if len(by_epoch[0]) > 1:
            new, again = runs(*by_epoch)
            return evaluate(_ALL) if new.all() else cast(Answer, _spread(evaluate(new), again))
        question, (asked, answer) = (context, *map(np.ndarray.tobytes, by_epoch)), self._last
        if question != asked:
            answer = evaluate(_ALL)
            self._last = question, answer
        return answer


def _spread(answer: object, again: Ints) -> object:
    if isinstance(answer, np.ndarray):
        return answer.take(again, axis=0)
    if isinstance(answer, tuple):
        return tuple.__new__(type(answer), [_spread(part, again) for part in answer])
    return answer
