"""One file's bytes over HTTP, with certificates verified and the environment's proxies honoured."""

import os
import ssl
import time
from collections.abc import Callable, Generator
from functools import cached_property
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from ppprtk import __version__
from ppprtk.fetching.providers import check_address

MOST_BYTES = 256 << 20
"""The largest file that is wanted, EGM2008's grid, has 77 MiB."""
TIMEOUT_S = 30.0
_SLOWEST_BYTES_S = 2000
_CHUNK_BYTES = 1 << 16
_ABSENT = (403, 404, 410)  # object stores answer 403 for a file that they lack
_PASSING = (408, 425, 429)
_LONGEST_PAUSE_S = 60


class TransferError(Exception):
    """Its text is the cause. Trying again would not help."""


class AbsentError(TransferError):
    """The server has answered that it has no such file."""


class PassingError(TransferError):
    """The server or the way to it has failed, and may do better after a pause."""

    def __init__(self, cause: str, pause_s: float = 0.0, of_host: bool = False) -> None:
        super().__init__(cause)
        self.pause_s = pause_s
        """What the server has asked for."""
        self.of_host = of_host
        """Whether its other files would fail alike."""


class Client:
    def __init__(self, mirror: str | None) -> None:
        if mirror is not None:
            check_address(mirror, "--mirror")
        self._mirror = mirror

    def routed(self, address: str) -> str:
        """A mirror stands in for every provider, as MIRROR/HOST/PATH."""
        return f"{self._mirror.rstrip('/')}/{address.partition('://')[2]}" if self._mirror else address

    def chunks(self, address: str, progress: Callable[[int, int | None], None]) -> Generator[bytes, None, None]:
        """Raises only TransferError. `progress` is told the bytes so far, and those announced."""
        asked = request.Request(self.routed(address), headers={"User-Agent": f"ppprtk/{__version__}"})
        try:
            with self._opener.open(asked, timeout=TIMEOUT_S) as response:
                yield from _body(response, progress)
        except HTTPError as error:
            with error:
                raise _of_status(error) from None
        except ValueError:  # its text may hold the proxy's password
            raise TransferError("the proxy's address, or one that the server gave, is malformed") from None
        except (OSError, HTTPException) as error:
            raise _of_connection(error.reason if isinstance(error, URLError) else error) from None

    @cached_property
    def _opener(self) -> request.OpenerDirector:
        """Without the usual handlers of file: and ftp: addresses."""
        context = ssl.create_default_context()
        if not {"SSL_CERT_FILE", "SSL_CERT_DIR"} & os.environ.keys():
            import certifi

            context.load_verify_locations(certifi.where())  # Python for macOS comes without any authority
        opener = request.OpenerDirector()
        for handler in (
            request.ProxyHandler(),
            request.HTTPHandler(),
            request.HTTPSHandler(context=context),
            request.UnknownHandler(),
            request.HTTPDefaultErrorHandler(),
            request.HTTPErrorProcessor(),
            _Redirects(stay=self._mirror is not None),
        ):
            opener.add_handler(handler)
        return opener


class _Redirects(request.HTTPRedirectHandler):
    """They lead neither from HTTPS to HTTP, nor away from a mirror."""

    def __init__(self, stay: bool) -> None:
        self._stay = stay

    def redirect_request(self, req: request.Request, fp: Any, *answer: Any) -> request.Request | None:
        old, new = urlsplit(req.full_url), urlsplit(answer[-1])
        fp.close()  # or its body would be read without a limit
        if new.scheme not in ("https", old.scheme):
            raise TransferError("it redirects to an address without HTTPS")
        if self._stay and new.netloc.lower() != old.netloc.lower():
            raise TransferError("the mirror redirects to another server")
        return super().redirect_request(req, fp, *answer)


def _body(response: HTTPResponse, progress: Callable[[int, int | None], None]) -> Generator[bytes, None, None]:
    announced, size, start_s = response.length, 0, time.monotonic()
    while max(size, announced or 0) <= MOST_BYTES:
        if not (chunk := response.read1(_CHUNK_BYTES)):
            if size < (announced or 0):
                raise PassingError(f"the connection ended after {size} of {announced} bytes")
            return
        size += len(chunk)
        if time.monotonic() - start_s > 2 * TIMEOUT_S + size / _SLOWEST_BYTES_S:
            raise PassingError(f"it sends less than {_SLOWEST_BYTES_S} bytes a second")
        progress(size, announced)
        yield chunk
    raise TransferError(f"the file is larger than the limit of {MOST_BYTES >> 20} MiB")


def _of_status(error: HTTPError) -> TransferError:
    cause = f"it answers with status {error.code}"
    if error.code in _ABSENT:
        return AbsentError(f"status {error.code}")
    if error.code >= 500 or error.code in _PASSING:
        pause = error.headers.get("Retry-After", "")
        return PassingError(cause, min(float(pause), _LONGEST_PAUSE_S) if pause.isdecimal() else 0.0)
    return TransferError(cause + ", which asks for a login" * (error.code in (401, 407)))


def _of_connection(reason: object) -> TransferError:
    if isinstance(reason, ssl.SSLCertVerificationError):
        return TransferError(
            f"its certificate cannot be verified ({reason.verify_message}); name your own authority in SSL_CERT_FILE"
        )
    if isinstance(reason, HTTPException):
        return PassingError("its answer is cut short, or is not HTTP")
    return PassingError(getattr(reason, "strerror", None) or str(reason), of_host=True)
