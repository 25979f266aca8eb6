"""The rovers that a live station serves. Nothing here waits for one, so a slow one holds up nobody."""

import math
import queue
import re
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from ppprtk.results.formats.nmea_reader import read_nmea
from ppprtk.run.live.outlets import listen
from ppprtk.run.virtual import caster
from ppprtk.run.virtual.job import Base, Point
from ppprtk.sources.live.address import Address
from ppprtk.sources.live.links import SerialPort
from ppprtk.sources.logs.log import ANY_DATE_NS
from ppprtk.wire.reading import Reading

MOST_CLIENTS = 64
MOST_BEHIND_BYTES = 1 << 20  # half an hour of epochs at 1 Hz
_MOST_SERIAL_PIECES = 4
_LONGEST_REQUEST_BYTES, _REQUEST_S, _LAST_WAIT_S = 1 << 13, 10.0, 2.0
_SILENCE_S = 120.0
_GGA = re.compile(rb"\$G[A-Z]GGA,[ -)+-~]{10,140}\*[0-9A-Fa-f]{2}")
_SENTENCE_BYTES = 160
_GROUND_RADIUS_M = (6.35e6, 6.39e6)


class Rover:
    def __init__(self, name: str) -> None:
        self.name = name
        self.point: Point | None = None
        """Where its last GGA put it."""
        self.base: Base | None = None
        """The station whose description it has been sent."""
        self._tail = b""

    def hear(self, data: bytes) -> None:
        data = self._tail + data
        found = list(_GGA.finditer(data))
        self._tail = data[max(found[-1].end() if found else 0, len(data) - _SENTENCE_BYTES) :]
        if found:
            track = read_nmea([found[-1][0].decode()], Reading(self.name, near_ns=ANY_DATE_NS))
            for x_m, y_m, z_m in track.position_ecef_m.round(4).tolist():  # as message 1005 rounds it
                if _GROUND_RADIUS_M[0] < math.hypot(x_m, y_m, z_m) < _GROUND_RADIUS_M[1]:
                    self.point = x_m, y_m, z_m

    def send(self, base: Base, introduction: bytes, data: bytes) -> None:
        """`introduction` is what the stream held before these epochs."""
        self._write(data if self.base is base else introduction + data)
        self.base = base

    def _write(self, data: bytes) -> None:
        raise NotImplementedError


class SerialRover(Rover):
    """Epochs that its port is too slow for are left out, since late ones are of no use."""

    def __init__(self, name: str, port: Callable[[], SerialPort | None], tell: Callable[[str], None]) -> None:
        super().__init__(name)
        self._port, self._tell = port, tell
        self._greeted: SerialPort | None = None
        self._waiting: queue.Queue[tuple[SerialPort, bytes]] = queue.Queue(_MOST_SERIAL_PIECES)
        threading.Thread(target=self._run, daemon=True).start()

    def send(self, base: Base, introduction: bytes, data: bytes) -> None:
        if (port := self._port()) is not self._greeted:
            self.base, self._greeted = None, port
        if self._waiting.full():
            self._tell(f"{self.name} is too slow for every epoch; raise its baud rate, or --interval")
        elif port:
            super().send(base, introduction, data)

    def finish(self, deadline_s: float) -> None:
        while self._waiting.unfinished_tasks and time.monotonic() < deadline_s:
            time.sleep(0.01)

    def _write(self, data: bytes) -> None:
        assert self._greeted
        self._waiting.put_nowait((self._greeted, data))

    def _run(self) -> None:
        while True:
            port, data = self._waiting.get()
            with suppress(OSError, TypeError):  # the port has closed; whoever reads it says so, and reopens it
                port.write(data)
            self._waiting.task_done()


class Client(Rover):
    def __init__(self, connection: socket.socket, name: str, mount: tuple[Address, bytes] | None) -> None:
        """`mount` is a caster's address and its source table."""
        super().__init__(name)
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._mount = connection, mount
        self._request, self.waiting = b"", bytearray()
        self._answer = None if mount else caster.Answer(b"", streams=True)
        self._deadline_s = time.monotonic() + (_REQUEST_S if mount else _SILENCE_S)

    @property
    def is_served(self) -> bool:
        return bool(self._answer and self._answer.streams)

    def exchange(self) -> None:
        """Read and write what can be now. Raises OSError once it is to be dropped, with the cause if that is news."""
        with suppress(BlockingIOError):
            if data := self._socket.recv(1 << 16):
                self._take(data)
            elif not self._answer or time.monotonic() > self._deadline_s:
                raise OSError  # until then it may have closed only its own direction, which a write will show
        with suppress(BlockingIOError):
            if self.waiting:
                del self.waiting[: self._socket.send(self.waiting)]
        if len(self.waiting) > MOST_BEHIND_BYTES:
            raise OSError("it has fallen too far behind")
        if self._answer and not self._answer.streams and not self.waiting:
            raise OSError(self._answer.refusal)
        if not self.is_served and time.monotonic() > self._deadline_s:
            raise OSError("it has sent no NTRIP request")

    def close(self) -> None:
        with suppress(OSError), self._socket:
            if self._answer and self._answer.chunked and not self.waiting:
                self._socket.send(b"0\r\n\r\n")
            self._socket.recv(1 << 16)  # left unread, it would reset the connection

    def _take(self, data: bytes) -> None:
        if self._mount and not self._answer:
            self._request = data = self._request + data
            if not (end := caster.HEAD_END.search(data)):
                if len(data) > _LONGEST_REQUEST_BYTES:
                    raise OSError("it is no NTRIP client")
                return
            self._answer = caster.answer(data[: end.start()], *self._mount)
            self.waiting += self._answer.data
            self._deadline_s = time.monotonic() + (_SILENCE_S if self._answer.streams else _REQUEST_S)
        self.hear(data)

    def _write(self, data: bytes) -> None:
        self._deadline_s = time.monotonic() + _SILENCE_S
        self.waiting += b"%x\r\n%s\r\n" % (len(data), data) if self._answer and self._answer.chunked else data


class Rovers:
    def __init__(
        self,
        addresses: Sequence[Address],
        point: Point | None,
        level: int,
        tell: Callable[[str], None],
        closing: ExitStack,
    ) -> None:
        """It listens at the addresses."""
        self.serial: dict[int, SerialRover] = {}
        """By their place among the sources."""
        self._clients: list[Client] = []
        self._tell = tell
        self._listeners = [
            (
                closing.enter_context(listen(one)),
                (one, caster.source_table(one, point, level)) if one.is_caster else None,
            )
            for one in addresses
        ]
        closing.callback(self._close)

    def served(self) -> list[Rover]:
        return [*self.serial.values(), *(client for client in self._clients if client.is_served)]

    def exchange(self) -> None:
        served = self.served()
        for listener, mount in self._listeners:
            with suppress(OSError):
                for _ in range(MOST_CLIENTS):
                    self._admit(*listener.accept(), mount)
        for client in self._clients[:]:
            try:
                client.exchange()
                if client.is_served and client not in served:
                    self._tell(f"{client.name} has joined")
            except OSError as error:
                self._clients.remove(client)
                client.close()
                if error.errno or str(error):
                    self._tell(f"{client.name} has left" if error.errno else f"{client.name} is dropped: {error}")

    def _admit(self, connection: socket.socket, peer: tuple[str, int], mount: tuple[Address, bytes] | None) -> None:
        name = f"client {peer[0]}:{peer[1]}"
        if len(self._clients) < MOST_CLIENTS:
            self._clients.append(Client(connection, name, mount))
        else:
            connection.close()
            self._tell(f"{name} is turned away: there are {MOST_CLIENTS} already")

    def _close(self) -> None:
        deadline_s, self._listeners = time.monotonic() + _LAST_WAIT_S, []
        while any(client.waiting for client in self._clients) and time.monotonic() < deadline_s:
            self.exchange()
            time.sleep(0.01)
        for client in self._clients:
            client.close()
            if client.waiting:
                self._tell(f"{client.name} did not take the last epochs")
        for rover in self.serial.values():
            rover.finish(deadline_s)
