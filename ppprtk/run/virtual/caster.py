"""A caster's side of NTRIP 1 and 2 (RTCM 10410.1), for one mount point."""

import hmac
import math
import re
from base64 import b64encode
from typing import NamedTuple

from ppprtk import __version__
from ppprtk.formats.rtcm.encoder import DESCRIBE_EVERY_S
from ppprtk.gnss.frames import to_geodetic
from ppprtk.sources.live.address import Address

HEAD_END = re.compile(rb"\r?\n\r?\n")
_REQUEST = re.compile(rb"GET +(?:https?://[^/ ]*)?/?([^ ?\r\n]*)")
_SERVER = f"Server: NTRIP ppprtk/{__version__}"


class Answer(NamedTuple):
    data: bytes
    streams: bool = False
    """Otherwise the connection ends once it has been sent."""
    chunked: bool = False
    refusal: str = ""


def source_table(address: Address, point: tuple[float, float, float] | None, level: int) -> bytes:
    """Without a point, the client's GGA is asked for."""
    latitude_deg, longitude_deg = map(math.degrees, to_geodetic(point)[:2]) if point else (0.0, 0.0)
    messages = [
        f"1005({DESCRIBE_EVERY_S})",
        f"1033({DESCRIBE_EVERY_S})",
        *(f"{n}{level}" for n in (107, 108, 109, 111, 112)),
    ]
    fields = [
        *("STR", address.path, "Virtual station", "RTCM 3.3", ",".join(messages), "2", "GPS+GLO+GAL+QZS+BDS", "", ""),
        *(f"{latitude_deg:.2f}", f"{longitude_deg:.2f}", "0" if point else "1", "1", "ppprtk", "none"),
        *("B" if address.login else "N", "N", "9600", ""),
    ]
    return f"{';'.join(fields)}\r\nENDSOURCETABLE\r\n".encode()


def answer(head: bytes, address: Address, table: bytes) -> Answer:
    """To a request's lines."""
    request = _REQUEST.match(head)
    second = re.search(rb"(?im)^ntrip-version: *ntrip/2", head) is not None
    if not request:
        return Answer(_head("HTTP/1.1 400 Bad Request", second), refusal="it is no NTRIP client")
    if request[1] != address.path.encode():
        refusal = "it asks for another mount point" if request[1] else ""
        if second and refusal:
            return Answer(_head("HTTP/1.1 404 Not Found", second), refusal=refusal)
        status, kind = ("HTTP/1.1", "gnss/sourcetable") if second else ("SOURCETABLE", "text/plain")
        lines = f"Content-Type: {kind}", f"Content-Length: {len(table)}"
        return Answer(_head(f"{status} 200 OK", second, *lines) + table, refusal=refusal)
    if address.login:
        given = re.search(rb"(?im)^authorization: *basic +(\S+)", head)
        expected = b64encode(":".join(address.login).encode("utf-8", "surrogateescape"))
        if not (given and hmac.compare_digest(given[1], expected)):
            challenge = f'WWW-Authenticate: Basic realm="/{address.path}"'
            return Answer(_head("HTTP/1.1 401 Unauthorized", second, challenge), refusal="its login is wrong")
    if not second:
        return Answer(b"ICY 200 OK\r\n", streams=True)
    lines = "Content-Type: gnss/data", "Transfer-Encoding: chunked"
    return Answer(_head("HTTP/1.1 200 OK", second, *lines), streams=True, chunked=True)


def _head(status: str, second: bool, *lines: str) -> bytes:
    version = ["Ntrip-Version: Ntrip/2.0"] * second
    return "\r\n".join([status, *version, _SERVER, "Connection: close", *lines, "", ""]).encode()
