"""What a receiver marks between its epochs."""

from typing import NamedTuple

LOST_MARKS = "Some time marks have no time and are lost, so there are fewer events than photographs."


class Event(NamedTuple):
    """A moment such as a camera's exposure, in GPS time, where epochs are on the receiver's clock."""

    time_ns: int
    name: str = ""
