"""What every format provides: a way to be recognised, and a decoder that is fed.

    decoder = known.decoder(reading, {"observations", "navigation"})
    for record in decoder.feed(data): ...    # as often as bytes come, cut anywhere
    for record in decoder.finish(): ...      # at the end of the input

The records do not depend on the cuts. A decoder keeps no more than it needs, counts what it meets and skips in
`reading.tally`, and raises `InputError` only where it cannot go on.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar

from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

if TYPE_CHECKING:
    from ppprtk.corrections.records import Correction
    from ppprtk.ephemeris.records import Navigation
    from ppprtk.formats.products.parts import Part
    from ppprtk.observations.block import Observations, Relayed
    from ppprtk.observations.events import Event

Content: TypeAlias = Literal["observations", "navigation", "corrections", "relayed", "events", "products"]
"""Each stands for one kind of `Record`, in its order."""
Record: TypeAlias = "Observations | Navigation | Correction | Relayed | Event | Part"
Decoder: TypeAlias = Stage[bytes, Record]
Wanted: TypeAlias = Collection[Content]

ROLES: tuple[Content, ...] = ("observations", "navigation", "corrections")
"""What a user can give a file as."""

Message = TypeVar("Message", bound=tuple[Any, ...])


class Format(NamedTuple):
    """Declared in the `__init__` of its folder, whose functions import their work late, since start-up time counts."""

    name: str
    contents: tuple[Content, ...]
    """What it can hold."""
    evidence: Callable[[bytes], int]
    """How many of a file's first bytes are in this format, or True if its header says so."""
    decoder: Callable[[Reading, Wanted], Decoder]
    """A new decoder, which spends no work on the contents that are not wanted."""
    needs_context: bool = False
    """Whether its observations need the date and GLONASS's channels from the other inputs."""
    framed: bool = True
    """Whether it is a stream of frames, which may be cut into files anywhere; otherwise each file has a header."""
    proof: Callable[[bytes], int] | None = None
    """As `evidence`, where that does not verify checksums."""

    def serves_as(self, role: Content) -> bool:
        """A station's observations and a set of products can be made into corrections."""
        return role in self.contents or (
            role == "corrections" and not {"observations", "products"}.isdisjoint(self.contents)
        )

    def read(self, content: Content, chunks: Iterable[bytes], reading: Reading) -> Iterator[Any]:
        """The records of one content in a whole input."""
        return self.decoder(reading, (content,)).over(chunks) if content in self.contents else iter(())


class Router(Stage[Message, Record]):
    """Hands each of a container's messages to the stages that asked for its type, which is its first field."""

    def __init__(self) -> None:
        self._stages: list[Stage[Message, Record]] = []
        self._by_type: dict[Hashable, list[Stage[Message, Record]]] = {}

    def add(self, types: Iterable[Hashable], stage: Stage[Message, Record]) -> None:
        self._stages.append(stage)
        for each in set(types):
            self._by_type.setdefault(each, []).append(stage)

    def feed(self, message: Message) -> Iterable[Record]:
        stages = self._by_type.get(message[0])
        if stages is None:
            return ()
        if len(stages) == 1:
            return stages[0].feed(message)
        return chain.from_iterable(stage.feed(message) for stage in stages)

    def finish(self) -> Iterable[Record]:
        return chain.from_iterable(stage.finish() for stage in self._stages)
