"""The time of a live station. It comes from the streams, so that a computer without the right time will do."""

import time
from collections import deque

from ppprtk.gnss.time import SECOND_NS

_MEMORY_S = 30.0


class StreamClock:
    """Each time that a stream states is one that has passed. The clock runs on from the most advanced recent one."""

    def __init__(self) -> None:
        self._heard: deque[tuple[float, int]] = deque()
        """The computer's seconds, and the GPS time stated then."""

    def hear(self, time_ns: int) -> None:
        now_s = time.monotonic()
        while self._heard and self._heard[0][0] < now_s - _MEMORY_S:
            self._heard.popleft()
        self._heard.append((now_s, time_ns))

    def hold(self) -> None:
        """While input is waiting to be decoded, the clock must not run ahead of it."""
        if self._heard:
            self._heard = deque([(time.monotonic(), max(time_ns for _, time_ns in self._heard))])

    def now_ns(self) -> int | None:
        now_s = time.monotonic()
        return max((time_ns + int((now_s - then_s) * SECOND_NS) for then_s, time_ns in self._heard), default=None)
