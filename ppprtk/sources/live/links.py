"""One connection to a source. What breaks it raises OSError."""

import errno
import os
import socket
from typing import Protocol

from ppprtk.sources.live.address import Address

POLL_S = 0.2
READ_BYTES = 1 << 16


class RefusedError(OSError):
    """A failure that waiting is unlikely to mend."""


class Link(Protocol):
    def read(self) -> bytes:
        """What has come, or nothing after `POLL_S`. Raises EOFError where the source has ended."""

    def close(self) -> None: ...


class StandardInput:
    """It waits for as long as it takes, since it cannot be reopened."""

    def read(self) -> bytes:
        if data := os.read(0, READ_BYTES):
            return data
        raise EOFError

    def close(self) -> None:
        pass


class Tcp:
    def __init__(self, address: Address) -> None:
        try:
            self._socket = socket.create_connection((address.host, address.port), address.timeout_s)
        except UnicodeError:
            raise RefusedError("this is no valid name of a host") from None
        self._socket.settimeout(POLL_S)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(READ_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise EOFError
        return data

    def close(self) -> None:
        self._socket.close()


class SerialPort:
    def __init__(self, address: Address) -> None:
        import serial

        try:
            self._port = serial.Serial(address.path, address.baud, timeout=POLL_S, exclusive=True)
        except ValueError:
            raise RefusedError(f"the port does not take {address.baud} baud") from None
        except serial.SerialException as error:
            if error.errno == errno.EACCES:
                raise RefusedError("no permission to open the port; on Linux, join the group dialout") from None
            if error.errno == errno.EAGAIN:
                raise OSError("another program has the port") from None
            raise OSError(os.strerror(error.errno) if error.errno else str(error)) from None

    def read(self) -> bytes:
        return self._port.read(1) + self._port.read(self._port.in_waiting)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()
