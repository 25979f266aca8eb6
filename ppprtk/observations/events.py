"""What a receiver marks between its epochs."""

from typing import NamedTuple


class Event(NamedTuple):
    """A moment such as a camera's exposure, on the same clock as the epochs."""

    time_ns: int
    name: str = ""
