"""From the pages of all satellites to whole messages."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ppprtk.diagnostics import Tally
from ppprtk.formats.has import outer_code
from ppprtk.formats.pages import Page
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.bits import Field, Layout
from ppprtk.wire.stage import Stage

PAGE_HEADER = Layout(
    Field("status", 2), Field("reserved", 2), Field("type", 2), Field("message_id", 5), Field("pages", 5, offset=1),
    Field("page_id", 8),
)  # fmt: skip
TEST, OPERATIONAL, _, DO_NOT_USE = range(4)
_DUMMY = 0xAF3BC3
_PAYLOAD_BITS = 8 * outer_code.PAGE_BYTES
_LONGEST_WAIT_NS = 150 * SECOND_NS


class Message(NamedTuple):
    arrival_ns: int
    data: bytes
    """Empty where the service says that all it has sent is to be discarded."""


@dataclass
class _Gathering:
    first_ns: int
    count: int
    pages: dict[int, bytes] = field(default_factory=dict)
    message: bytes | None = None

    def rules_out(self, time_ns: int, count: int, page_id: int, payload: bytes) -> bool:
        """Whether a page is of another message with the same id."""
        if count != self.count or abs(time_ns - self.first_ns) > _LONGEST_WAIT_NS:
            return True
        return payload != (
            outer_code.encode(self.message, page_id) if self.message else self.pages.get(page_id, payload)
        )


class Assembly(Stage[Page, Message]):
    """A message goes out once, though its pages keep coming."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._gatherings: dict[int, _Gathering] = {}

    def feed(self, page: Page, /) -> Iterator[Message]:
        header = page.word >> _PAYLOAD_BITS & (1 << PAGE_HEADER.bits) - 1
        self._tally.messages["HAS dummy page" if header == _DUMMY else "HAS page"] += 1
        if header == _DUMMY:
            return
        status, _, kind, message_id, count, page_id = PAGE_HEADER.decode(header)
        if status == DO_NOT_USE:
            self._tally.warn("HAS says at times that it is not to be used; what it had sent until then is discarded.")
            self._gatherings.clear()
            yield Message(page.time_ns, b"")
        elif status not in (TEST, OPERATIONAL) or kind != 1 or not page_id or count < page_id <= 32:
            self._tally.rejected["HAS page with a reserved status, type or id"] += 1
        else:
            if status == TEST:
                self._tally.warn("HAS is in test mode, in which it may not meet its stated accuracy.")
            payload = (page.word & (1 << _PAYLOAD_BITS) - 1).to_bytes(outer_code.PAGE_BYTES)
            yield from self._gather(message_id, page.time_ns, count, page_id, payload)

    def _gather(self, message_id: int, time_ns: int, count: int, page_id: int, payload: bytes) -> Iterator[Message]:
        own = self._gatherings.get(message_id)
        if own is None or own.rules_out(time_ns, count, page_id, payload):
            if own and not own.message:
                self._tally.rejected["HAS message of which too few pages were received"] += 1
            own = self._gatherings[message_id] = _Gathering(time_ns, count)
        if not own.message:
            own.pages[page_id] = payload
            if len(own.pages) == count:
                own.message = outer_code.decode(own.pages)
                yield Message(time_ns, own.message)
