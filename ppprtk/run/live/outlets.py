"""Where each epoch goes. Files get it first, so that no kill leaves them behind what others have been given."""

import os
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.results.formats.growing import FORMATS, GrowingText, Text
from ppprtk.results.solution import Solution
from ppprtk.sources.live.address import Address
from ppprtk.wire.growing import GrowingFile

_MOST_BEHIND_BYTES = 1 << 20  # an hour of epochs at 1 Hz
_MOST_CLIENTS = 64
_LAST_WAIT_S = 2.0


class _Reader:
    """One that may be slow, and so is written to by a thread of its own."""

    def __init__(self, name: str, send: Callable[[bytes], None], close: Callable[[], None]) -> None:
        self.name, self.close, self._send = name, close, send
        self.error: OSError | None = None
        self._waiting, self._changed, self._ending = bytearray(), threading.Condition(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        with self._changed:
            if len(self._waiting) > _MOST_BEHIND_BYTES:
                self.error = OSError("it has fallen too far behind")
            else:
                self._waiting += data
            self._changed.notify()

    def end(self, wait_s: float) -> bool:
        """Whether it has taken all."""
        with self._changed:
            self._ending = True
            self._changed.notify()
        self._thread.join(max(wait_s, 0))
        self.close()
        return not self._waiting

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._ending)
                data = bytes(self._waiting)
            if not data:
                return
            try:
                self._send(data)
            except OSError as error:
                self.error = error
                return
            with self._changed:
                del self._waiting[: len(data)]


def listen(address: Address) -> socket.socket:
    """A socket that does not wait for clients."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server((address.host, address.port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        cause = os.strerror(number) if (number := getattr(error, "errno", 0) or 0) > 0 else "no such host"
        raise InputError(f"{address.name}: cannot listen there: {cause}") from None
    listener.setblocking(False)
    return listener


class _Server:
    def __init__(self, address: Address) -> None:
        self._socket = listen(address)

    def newcomers(self, room: int) -> list[_Reader]:
        """They wait in the system's queue until there is an epoch for them."""
        readers: list[_Reader] = []
        with suppress(OSError):
            for _ in range(_MOST_CLIENTS):
                client, peer = self._socket.accept()
                if len(readers) >= room:
                    client.close()
                    continue
                client.setblocking(True)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                readers.append(_Reader(f"client {peer[0]}:{peer[1]}", client.sendall, _closer(client)))
        return readers

    def close(self) -> None:
        self._socket.close()


def _closer(client: socket.socket) -> Callable[[], None]:
    def close() -> None:
        with suppress(OSError), client:
            client.shutdown(socket.SHUT_RDWR)  # wakes a thread that is sending
            client.recv(1 << 16)  # what a client has said, as gpsd does; left unread, it would reset the connection

    return close


def _to_standard_output(data: bytes) -> None:
    while data:
        data = data[os.write(1, data) :]


def format_of(path: Path) -> str:
    if (name := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{path}: a live run writes .csv or .nmea; `ppprtk convert` makes the others from the CSV")
    return name


class Outlets:
    def __init__(
        self,
        paths: Sequence[Path],
        printed: str | None,
        served: tuple[Address, str] | None,
        tell: Callable[[str], None],
        closing: ExitStack,
    ) -> None:
        """`printed` is the format of standard output, and `served` has that of the clients."""
        self._tell = tell
        self._server = _Server(served[0]) if served else None
        self._served = served[1] if served else ""
        closing.callback(self._close)
        self._readers: list[tuple[str, _Reader]] = []
        self._files = [(format_of(path), closing.enter_context(GrowingFile(path))) for path in paths]
        self._printed_alone = None if paths or served else printed
        """As the only output it sets the pace, so that a pipeline loses nothing."""
        if printed and not self._printed_alone:
            self._readers.append((printed, _Reader("standard output", _to_standard_output, lambda: None)))
        names = {printed, self._served, *(name for name, _ in self._files)}
        self._texts = {name: GrowingText(name) for name in FORMATS if name in names}
        self._begun = False

    def write(self, solution: Solution) -> None:
        texts = {name: text.of(solution) for name, text in self._texts.items()}
        more = {name: (text.change if self._begun else text.head) + text.rows for name, text in texts.items()}
        self._begun = True
        for name, file in self._files:
            file.write(more[name])
        if self._printed_alone:
            _to_standard_output(more[self._printed_alone])
        for name, reader in self._readers[:]:
            reader.write(more[name])
            if error := reader.error:
                self._readers.remove((name, reader))
                reader.end(0)
                self._tell(f"{reader.name} gets no more: {error.strerror or error}")
        if self._server:
            self._greet(self._server, texts[self._served])

    def end(self, last: Solution) -> None:
        for name, file in self._files:
            file.write(self._texts[name].end(last))

    def _greet(self, server: _Server, text: Text) -> None:
        for reader in server.newcomers(_MOST_CLIENTS - len(self._readers)):
            reader.write(text.head + text.rows)
            self._readers.append((self._served, reader))
            self._tell(f"{reader.name} has joined")

    def _close(self) -> None:
        deadline_s = time.monotonic() + _LAST_WAIT_S
        for _, reader in self._readers:
            if not reader.end(deadline_s - time.monotonic()):
                self._tell(f"{reader.name} did not take the last epochs")
        if self._server:
            self._server.close()
