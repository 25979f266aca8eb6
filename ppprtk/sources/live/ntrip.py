"""A client of NTRIP 1 and 2 (RTCM 10410.1). It asks as version 2, and takes either answer.

`http.client` refuses version 1's status line. No text of the caster's is shown, since it may repeat the login.
"""

import re
import ssl
import time
from base64 import b64encode
from collections.abc import Callable

from ppprtk import __version__
from ppprtk.sources.live.address import PASSWORD_VARIABLE, Address
from ppprtk.sources.live.links import POLL_S, RefusedError, Tcp

GGA_EVERY_S = 10.0
_LONGEST_HEAD = 1 << 14
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.[01]) +([0-9]{3})")
_HEAD_END = re.compile(rb"\r?\n\r?\n")
_ICY_LINE = re.compile(rb"[A-Za-z-]+: [ -~]*\r\n")
_ICY_LINE_SO_FAR = re.compile(rb"[A-Za-z-]*(:( [ -~]*)?)?\r?")
_CHUNK_SIZE = re.compile(rb"(?:\r\n)?([0-9A-Fa-f]{1,8}) *(?:;[^\r\n]*)?\r\n")
_LONGEST_CHUNK_LINE = 256


class Ntrip(Tcp):
    def __init__(self, address: Address, gga: Callable[[], bytes]) -> None:
        """`gga` gives the receiver's position as a sentence, or nothing while there is none."""
        super().__init__(address)
        self._address, self._gga, self._gga_due_s = address, gga, 0.0
        self._deadline_s = time.monotonic() + address.timeout_s
        self._chunks: Chunks | None = None
        self._early = b""
        """What has come and is not used up yet."""
        self._after_icy = False
        try:
            if address.scheme == "ntrips":
                self._secure()
            self._socket.sendall(_request(address, gga()))
            self._take_answer()
        except BaseException:
            self.close()
            raise

    def read(self) -> bytes:
        if time.monotonic() >= self._gga_due_s and (sentence := self._gga()):
            self._socket.sendall(sentence)
            self._gga_due_s = time.monotonic() + GGA_EVERY_S
        if self._after_icy:
            return self._past_icy_lines()
        if self._chunks and self._chunks.ended:
            raise EOFError
        data, self._early = self._early or super().read(), b""
        return self._chunks.feed(data) if self._chunks else data

    def _secure(self) -> None:
        self._socket.settimeout(self._address.timeout_s)
        try:
            self._socket = ssl.create_default_context().wrap_socket(self._socket, server_hostname=self._address.host)
        except ssl.SSLCertVerificationError as error:
            raise RefusedError(
                f"its certificate cannot be trusted ({error.verify_message.rstrip('.')}); for a private caster, name "
                "its authority's certificate in SSL_CERT_FILE"
            ) from None
        except ssl.SSLError as error:
            if error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
                raise RefusedError("it does not speak TLS on this port; try ntrip:// or its TLS port") from None
            raise OSError(f"TLS failed ({error.reason})") from None
        self._socket.settimeout(POLL_S)

    def _take_answer(self) -> None:
        line = self._until(re.compile(rb"\n|^\x15\x03"))  # the second is an alert of TLS
        if line.startswith(b"ERROR - Bad Password"):
            raise self._refusal(401)
        if not (status := _STATUS.match(line)):
            raise RefusedError(f"it does not answer as a caster; {self._other_schemes()}")
        if status[1] == b"SOURCETABLE" or status[2] != b"200":
            raise self._refusal(404 if status[1] == b"SOURCETABLE" else int(status[2]))
        if status[1] == b"ICY":
            self._early, self._after_icy = self._early[len(line) :], True
            return
        head = self._until(_HEAD_END).lower()
        self._early = self._early[len(head) :]
        if re.search(rb"content-type: *gnss/sourcetable", head):
            raise self._refusal(404)
        if re.search(rb"content-type: *text/html", head):
            raise RefusedError("it answers with a web page, not with a stream; check the host, port and mount point")
        if re.search(rb"transfer-encoding: *chunked", head):
            self._chunks = Chunks()

    def _until(self, end: re.Pattern[bytes]) -> bytes:
        while not (found := end.search(self._early)):
            if len(self._early) > _LONGEST_HEAD:
                raise RefusedError(f"it does not answer as a caster; {self._other_schemes()}")
            if time.monotonic() > self._deadline_s:
                raise OSError("the caster does not answer")
            try:
                self._early += super().read()
            except (EOFError, ConnectionResetError):
                raise OSError(f"the caster hung up without an answer; {self._other_schemes()}") from None
        return self._early[: found.end()]

    def _past_icy_lines(self) -> bytes:
        """Some casters follow the status with header lines and a blank one, and some with the data at once."""
        while line := _ICY_LINE.match(self._early):
            self._early = self._early[line.end() :]
        if len(self._early) < _LONGEST_HEAD and _ICY_LINE_SO_FAR.fullmatch(self._early):
            self._early += super().read()
        else:
            self._early, self._after_icy = self._early.removeprefix(b"\r\n"), False
        return b""

    def _other_schemes(self) -> str:
        return "for a bare stream give tcp://" + (", and for TLS ntrips://" if self._address.scheme == "ntrip" else "")

    def _refusal(self, status: int) -> OSError:
        if status in (401, 403):
            cause = "refuses the user or the password" if self._address.login else "wants a user and a password"
            return RefusedError(f"the caster {cause}; give USER:PASSWORD@, or USER@ and {PASSWORD_VARIABLE}")
        if status == 404:
            return RefusedError(f"the caster has no mount point {self._address.path}; mind capitals")
        if status == 400 and self._address.scheme == "ntrip":
            return RefusedError("the caster rejects the request (status 400); if this is its TLS port, give ntrips://")
        passing = status >= 500 or status in (408, 409, 429)
        return (OSError if passing else RefusedError)(f"the caster answers with status {status}")


def _request(address: Address, gga: bytes) -> bytes:
    lines = [
        f"GET /{address.path} HTTP/1.1",
        f"Host: {address.authority}",
        "Ntrip-Version: Ntrip/2.0",
        f"User-Agent: NTRIP ppprtk/{__version__}",
        "Connection: close",
    ]
    if address.login:
        login = ":".join(address.login).encode("utf-8", "surrogateescape")
        lines.append(f"Authorization: Basic {b64encode(login).decode()}")
    if gga:
        lines.append(f"Ntrip-GGA: {gga.decode().strip()}")
    return "\r\n".join([*lines, "", ""]).encode()


class Chunks:
    """Undoes the chunked coding of RFC 9112, 7.1. A chunk's bytes go out before it is whole."""

    def __init__(self) -> None:
        self._rest, self._left = b"", 0
        self.ended = False

    def feed(self, data: bytes) -> bytes:
        data, parts = self._rest + data, []
        while data and not self.ended:
            if self._left:
                parts.append(data[: self._left])
                data, self._left = data[self._left :], self._left - len(parts[-1])
            elif size := _CHUNK_SIZE.match(data):
                data, self._left = data[size.end() :], int(size[1], 16)
                self.ended = not self._left
            elif len(data) > _LONGEST_CHUNK_LINE:
                raise OSError("the caster's chunks are damaged")
            else:
                break
        self._rest = data
        return b"".join(parts)
