"""The shape of everything that is fed: items go in one at a time, and results come out as soon as they are whole."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Generic, TypeVar

In = TypeVar("In", contravariant=True)
Out = TypeVar("Out", covariant=True)
Next = TypeVar("Next")


class Stage(ABC, Generic[In, Out]):
    """What a call returns may be worked out lazily, and must be used up before the next call."""

    @abstractmethod
    def feed(self, item: In, /) -> Iterable[Out]:
        """What this item completes."""

    def finish(self) -> Iterable[Out]:
        """What was still waiting when the input ended."""
        return ()

    def then(self, later: "Stage[Out, Next]") -> "Stage[In, Next]":
        """This stage feeding another."""
        return _Chain(self, later)

    def over(self, items: Iterable[In]) -> Iterator[Out]:
        """All the results of a whole input, drawn from it as they are needed."""
        yield from chain.from_iterable(map(self.feed, items))
        yield from self.finish()


class Each(Stage[In, Out]):
    """A stage that holds nothing back."""

    def __init__(self, results_of: Callable[[In], Iterable[Out]]) -> None:
        self._results_of = results_of

    def feed(self, item: In, /) -> Iterable[Out]:
        return self._results_of(item)


class _Chain(Stage[In, Out]):
    def __init__(self, first: Stage[In, Next], second: Stage[Next, Out]) -> None:
        self._first, self._second = first, second

    def feed(self, item: In, /) -> Iterable[Out]:
        return chain.from_iterable(map(self._second.feed, self._first.feed(item)))

    def finish(self) -> Iterable[Out]:
        return self._second.over(self._first.finish())
