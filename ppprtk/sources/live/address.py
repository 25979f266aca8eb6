"""A source as the user names it. No message repeats the text, since a password may stand anywhere in a mistyped one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from urllib.parse import unquote

from ppprtk.diagnostics import InputError

PASSWORD_VARIABLE = "PPPRTK_NTRIP_PASSWORD"
_FORMS = "tcp://HOST:PORT, ntrip://USER:PASSWORD@HOST:PORT/MOUNT, ntrips://..., serial://DEVICE?baud=N, or -"
_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]*))(?::([0-9]{1,5}))?", re.ASCII)
_USUAL_PORTS = {"ntrip": 2101, "ntrips": 443}
_CASTER_PAUSE_S = 10.0  # what RTK2go asks for; casters ban addresses that come back sooner
_LIMITS = {"baud": (50, 20e6), "timeout": (0.1, 86_400), "pause": (0.01, 3600)}


@dataclass(frozen=True)
class Address:
    scheme: str
    """One of tcp, ntrip, ntrips, serial, and "-" for standard input."""
    host: str = ""
    port: int = 0
    path: str = ""
    """The mount point or the device."""
    login: tuple[str, str] | None = field(default=None, repr=False)
    baud: int = 115_200
    timeout_s: float = 30.0
    """A source that is silent for so long counts as broken."""
    pause_s: float = 1.0
    """Before the first reopening."""

    @property
    def is_caster(self) -> bool:
        return self.scheme in _USUAL_PORTS

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def name(self) -> str:
        """Without the login."""
        if self.scheme == "-":
            return "standard input"
        if self.scheme == "serial":
            return f"serial://{self.path}"
        return f"{self.scheme}://{self.authority}" + (f"/{self.path}" if self.is_caster else "")


def parse_sources(texts: Sequence[str], environment: Mapping[str, str]) -> list[Address]:
    """The receiver comes first: it is the first source that is no caster, or else the first."""
    addresses = []
    for number, text in enumerate(texts, 1):
        try:
            addresses.append(_parse(text, environment))
        except ValueError as error:
            raise InputError(f"source {number}: {error}") from None
        if addresses[-1].name in (earlier.name for earlier in addresses[:-1]):
            raise InputError(f"{addresses[-1].name} is named twice")
    receiver = min(addresses, key=lambda address: address.is_caster)
    return [receiver, *(address for address in addresses if address is not receiver)]


def parse_listener(text: str) -> Address:
    """Loopback, unless it names a host."""
    try:
        host, port = _host_and_port(text.removeprefix("tcp://").removesuffix("/"), None)
    except ValueError:
        raise InputError("--serve takes tcp://HOST:PORT, or tcp://:PORT for this computer alone") from None
    return Address("tcp", host or "127.0.0.1", port)


def parse_outlet(text: str, environment: Mapping[str, str]) -> Address:
    """Where a virtual station is served: a serial port, or a listener, on loopback unless it names a host."""
    scheme, _, rest = text.partition("://")
    try:
        if scheme.lower() == "serial":
            return replace(_parse(text, environment), timeout_s=math.inf)  # a rover need not say anything
        login, _, rest = rest.rpartition("@")
        authority, _, mount = rest.partition("/")
        if scheme.lower() == "tcp" and not (login or mount):
            host, port = _host_and_port(authority, None)
            return Address("tcp", host or "127.0.0.1", port)
        if scheme.lower() == "ntrip" and re.fullmatch(r"[\w.-]{0,100}", mount, re.ASCII):
            host, port = _host_and_port(authority, _USUAL_PORTS["ntrip"])
            return Address("ntrip", host or "127.0.0.1", port, mount or "VRS", _login(login, environment))
    except ValueError:
        pass
    raise InputError(
        "--serve takes serial://DEVICE?baud=N, tcp://HOST:PORT or ntrip://USER:PASSWORD@HOST:PORT/MOUNT; "
        "leave out the host for this computer alone, and the login to ask for none"
    )


def _parse(text: str, environment: Mapping[str, str]) -> Address:
    if text == "-":
        return Address("-")
    scheme, separator, rest = text.partition("://")
    scheme = scheme.lower()
    if not separator or scheme not in ("tcp", "serial", *_USUAL_PORTS):
        raise ValueError(f"expected {_FORMS}; a file goes to standard input, or with --nav or --corrections")
    login, _, rest = rest.rpartition("@") if scheme in _USUAL_PORTS else ("", "", rest)
    place, _, query = rest.partition("?")
    options = _options(query, serial=scheme == "serial")
    timeout_s = options.get("timeout", Address.timeout_s)
    pause_s = options.get("pause", _CASTER_PAUSE_S if scheme in _USUAL_PORTS else Address.pause_s)
    if scheme == "serial":
        if not place:
            raise ValueError("it names no device; expected such as serial:///dev/ttyACM0 or serial://COM3")
        return Address(
            scheme, path=place, baud=int(options.get("baud", Address.baud)), timeout_s=timeout_s, pause_s=pause_s
        )
    authority, _, mount = place.partition("/")
    host, port = _host_and_port(authority, _USUAL_PORTS.get(scheme))
    if not host:
        raise ValueError("it names no host")
    if bool(mount) != (scheme != "tcp") or not re.fullmatch(r"[!-~]*", mount):
        raise ValueError("a caster needs /MOUNT after its port, in ASCII and without blanks, and tcp:// takes none")
    return Address(scheme, host, port, mount, _login(login, environment), timeout_s=timeout_s, pause_s=pause_s)


def _host_and_port(text: str, usual_port: int | None) -> tuple[str, int]:
    found = _HOST_AND_PORT.fullmatch(text)
    port = found and (int(found[3]) if found[3] else usual_port)
    if not found or not port or port > 65_535:
        raise ValueError("expected HOST:PORT, with a port from 1 to 65535")
    return found[1] or found[2], port


def _login(text: str, environment: Mapping[str, str]) -> tuple[str, str] | None:
    user, _, password = text.partition(":")
    return (unquote(user), unquote(password) or environment.get(PASSWORD_VARIABLE, "")) if text else None


def _options(query: str, serial: bool) -> dict[str, float]:
    known, options = [name for name in _LIMITS if serial or name != "baud"], {}
    for name, _, value in (pair.partition("=") for pair in query.split("&") if pair):
        if name not in known:
            raise ValueError(f"its options, after the question mark, are {', '.join(known)}")
        low, high = _LIMITS[name]
        if not re.fullmatch(r"[0-9]*\.?[0-9]+", value) or not low <= float(value) <= high:
            raise ValueError(f"{name} takes a number from {low:g} to {high:.0f}")
        options[name] = float(value)
    return options
