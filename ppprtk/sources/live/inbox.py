"""Each source is read by a thread of its own, so that none waits for another, nor for the engine."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from ppprtk.diagnostics import InputError
from ppprtk.sources.live.address import Address
from ppprtk.sources.live.links import POLL_S, Link, RefusedError, SerialPort, StandardInput, Tcp

PIECE_BYTES = 4096
_MOST_WAITING_BYTES = 4 << 20  # minutes of the fastest receiver, as while the filter compiles
_LONGEST_PAUSE = 16  # times the first
_STEADY_S = 30.0  # a connection that has lasted so long makes the next pause a first one again


class Post(NamedTuple):
    pieces: list[tuple[int, bytes]]
    """Each with its source's place. The receiver's comes last, so that its epoch has all that came with it."""
    notices: list[str]
    ended: bool
    """Whether standard input has ended, and all its bytes have been taken."""


class Inbox:
    def __init__(self, addresses: Sequence[Address]) -> None:
        self.gga = b""
        """What the casters are told."""
        self._changed, self._closed = threading.Condition(), threading.Event()
        self._waiting = [bytearray() for _ in addresses]
        self._notices: list[str] = []
        self._ended: int | None = None
        self._failure: BaseException | None = None
        self._readers = [
            _Reader(address, partial(self._put, place), self._tell, lambda: self.gga, self._closed)
            for place, address in enumerate(addresses)
        ]
        for place in range(len(addresses)):
            threading.Thread(target=self._run, args=(place,), daemon=True).start()

    def take(self) -> Post:
        """Waits for a moment at most. Raises InputError once a source has been given up."""
        with self._changed:
            if not (any(self._waiting) or self._notices or self._failure or self._ended is not None):
                self._changed.wait(POLL_S)
            if self._failure:
                raise self._failure
            pieces = [(place, bytes(own[:PIECE_BYTES])) for place, own in enumerate(self._waiting) if own][::-1]
            for own in self._waiting:
                del own[:PIECE_BYTES]
            notices, self._notices = self._notices, []
            self._changed.notify_all()
            return Post(pieces, notices, self._ended is not None and not self._waiting[self._ended])

    def serial_port(self, place: int) -> SerialPort | None:
        """To write to, while it is open. It is another after each reopening."""
        link = self._readers[place].link
        return link if isinstance(link, SerialPort) else None

    def close(self) -> None:
        with self._changed:
            self._closed.set()
            self._changed.notify_all()

    def _run(self, place: int) -> None:
        try:
            self._readers[place].run()
            self._ended = place
        except BaseException as error:
            self._failure = error
        with self._changed:
            self._changed.notify_all()

    def _put(self, place: int, data: bytes) -> None:
        with self._changed:
            self._changed.wait_for(lambda: len(self._waiting[place]) < _MOST_WAITING_BYTES or self._closed.is_set())
            self._waiting[place] += data
            self._changed.notify_all()

    def _tell(self, notice: str) -> None:
        with self._changed:
            self._notices.append(notice)
            self._changed.notify_all()


class _Reader:
    """Keeps one source open."""

    def __init__(
        self,
        address: Address,
        put: Callable[[bytes], None],
        tell: Callable[[str], None],
        gga: Callable[[], bytes],
        closed: threading.Event,
    ) -> None:
        self._address, self._put, self._tell, self._gga, self._closed = address, put, tell, gga, closed
        self._has_worked = False
        self._failures = 0
        self.link: Link | None = None

    def run(self) -> None:
        """A refusal ends the run only at the start: later, a mount point may be away for a while."""
        address = self._address
        while not self._closed.is_set():
            try:
                with closing(self._open()) as self.link:
                    self._read(self.link)
            except (EOFError, OSError) as error:
                self.link = None
                if address.scheme == "-" and isinstance(error, EOFError):
                    return
                cause = "the other side hung up" if isinstance(error, EOFError) else error.strerror or str(error)
                if address.scheme == "-" or (isinstance(error, RefusedError) and not self._has_worked):
                    raise InputError(f"{address.name}: {cause}") from None
                if address.is_caster and not self._gga() and not self._has_worked:
                    cause += " (there is no position yet to send it, which some casters need)"
                pause_s = address.pause_s * min(2**self._failures, _LONGEST_PAUSE)
                self._failures = min(self._failures + 1, _LONGEST_PAUSE)
                self._tell(f"{address.name}: {cause}; trying again in {pause_s:g} s")
                self._closed.wait(pause_s)

    def _open(self) -> Link:
        if self._address.is_caster:
            from ppprtk.sources.live.ntrip import Ntrip

            return Ntrip(self._address, self._gga)
        if self._address.scheme == "-":
            return StandardInput()
        return SerialPort(self._address) if self._address.scheme == "serial" else Tcp(self._address)

    def _read(self, link: Link) -> None:
        opened_s = heard_s = time.monotonic()
        if self._address.scheme != "-":
            self._tell(f"{self._address.name}: connected")
        while not self._closed.is_set():
            if data := link.read():
                self._put(data)
                self._has_worked, heard_s = True, time.monotonic()
                if heard_s - opened_s > _STEADY_S:
                    self._failures = 0
            elif time.monotonic() - heard_s > self._address.timeout_s:
                raise OSError(f"nothing has come for {self._address.timeout_s:g} s")
