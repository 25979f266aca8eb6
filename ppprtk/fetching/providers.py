"""The table of providers: ours in providers.toml, under the user's own."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import DAY_NS, WEEK_NS, to_calendar
from ppprtk.sources.files import read_small

TABLE_VERSION = 1
PARTS = ("orbits", "clocks", "biases", "pole")
_FIELDS = ("year", "day", "hour", "week", "weekday", "part", "name", "agency")
_FILE_NAME = re.compile(r"\w[\w.+-]{0,150}", re.ASCII)
_NAMES = re.compile(r"\w[\w-]{0,40}", re.ASCII)


@dataclass(frozen=True)
class Provider:
    key: str
    title: str
    addresses: list[str] = field(default_factory=list)
    """With fields in braces. Each is another source of the same content."""
    since: date = date.min
    until: date = date.max
    delay_hours: float = 0.0
    """From the end of a file's hour or day until it is usually published."""
    parts: dict[str, str] = field(default_factory=dict)
    """Of a series of precise products: what stands for {part} in the address of each of `PARTS`."""
    antex: str = ""
    """The provider of the ANTEX file that a series was made with, if that is not one of the IGS's."""

    def covers(self, time_ns: int) -> bool:
        return bool(self.addresses) and self.since <= to_calendar(time_ns).date() <= self.until

    def addresses_of(self, start_ns: int = 0, part: str = "", name: str = "") -> list[str]:
        moment, (week, rest_ns) = to_calendar(start_ns), divmod(start_ns, WEEK_NS)
        values = {
            "year": f"{moment:%Y}", "day": f"{moment:%j}", "hour": chr(ord("A") + moment.hour), "week": f"{week:04d}",
            "weekday": str(rest_ns // DAY_NS), "part": self.parts.get(part, ""), "name": name,
            "agency": "_".join(name.split("_")[:2]),
        }  # fmt: skip
        return [address.format_map(values) for address in self.addresses]


def file_name(address: str) -> str:
    """The name under which a file is kept. It comes from the table, and never from a server."""
    name = urlsplit(address).path.rpartition("/")[2]
    if not _FILE_NAME.fullmatch(name):
        raise InputError(f"{address}: the address must end in a file's name, of letters, digits and . _ + -")
    return name


def check_address(address: str, what: str) -> None:
    """The error does not repeat the address, which may hold a password."""
    try:
        parts = urlsplit(address)
        valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not re.fullmatch(r"[!-~]+", address):
        raise InputError(f"{what} must be an address that begins with https:// or http://, without blanks")
    if "@" in parts.netloc:
        raise InputError(f"{what} has a login, but only open archives are fetched from")


def load_providers() -> dict[str, Provider]:
    """In the order of preference, in which the user's own series come first."""
    path = _users_table()
    ours = _entries(files(__package__).joinpath("providers.toml").read_text("utf-8"))
    try:
        own = _entries("\n".join(read_small(path, "a table of providers", 1, delimited=True))) if path else {}
        keys = [*(key for key in own if key not in ours), *ours]
        providers = {key: _provider(key, ours.get(key, {"title": key}) | own.get(key, {})) for key in keys}
        for key, provider in providers.items():
            if key not in ours and not provider.parts and all(key != other.antex for other in providers.values()):
                raise ValueError(f"[{key}] is none of {', '.join(ours)}, and has no parts, as a new series would")
            if provider.antex and provider.antex not in providers:
                raise ValueError(f"the antex of [{key}] must be the name of another entry")
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    return providers


def _users_table() -> Path | None:
    """PPPRTK_PROVIDERS names it, or is empty for none."""
    from platformdirs import user_config_path

    if (named := os.environ.get("PPPRTK_PROVIDERS")) is not None:
        return Path(os.path.expanduser(named)) if named else None  # noqa: PTH111
    usual = user_config_path("ppprtk", False) / "providers.toml"
    return usual if usual.exists() else None


def _entries(text: str) -> dict[str, dict[str, Any]]:
    entries = tomllib.loads(text)
    if (version := entries.pop("version", TABLE_VERSION)) not in (TABLE_VERSION, str(TABLE_VERSION)):
        raise ValueError(f"version {version!r} is not one that this release reads ({TABLE_VERSION})")
    for key, entry in entries.items():
        if not isinstance(entry, dict) or not _NAMES.fullmatch(key):
            raise ValueError(f"{key!r} is no entry; begin each with its name in brackets, such as [rapid]")
    return entries


def _provider(key: str, entry: Mapping[str, Any]) -> Provider:
    """Raises ValueError with the cause."""
    expected: dict[str, tuple[str, tuple[type, ...]]] = {
        "title": ("text", (str,)), "antex": ("text", (str,)), "addresses": ("a list of addresses", (list,)),
        "since": ("a date", (date,)), "until": ("a date", (date,)), "delay_hours": ("a number", (int, float)),
        "parts": ("a table", (dict,)),
    }  # fmt: skip
    for name, value in entry.items():
        if name not in expected:
            raise ValueError(f"[{key}] has the unknown key {name!r}; the keys are {', '.join(expected)}")
        if type(value) not in expected[name][1]:
            raise ValueError(f"{name} of [{key}] takes {expected[name][0]}")
    provider = Provider(key, **entry)
    if not 0 <= provider.delay_hours <= 1e6:
        raise ValueError(f"delay_hours of [{key}] must lie between 0 and a million")
    for address in provider.addresses:
        _check_template(key, address)
    if provider.parts:
        _check_series(provider)
    return provider


def _check_template(key: str, address: object) -> None:
    filled = re.sub(rf"{{({'|'.join(_FIELDS)})}}", "0", str(address))
    if re.search("[{}]", filled):
        raise ValueError(f"an address of [{key}] has an unknown field; the fields are {', '.join(_FIELDS)}")
    try:
        check_address(filled, f"each address of [{key}]")
        file_name(filled)
    except InputError as error:
        raise ValueError(str(error)) from None


def _check_series(series: Provider) -> None:
    """Files of two solutions do not fit together, so a second source must have the same names."""
    named = all(isinstance(text, str) and _FILE_NAME.fullmatch(text) for text in series.parts.values())
    if not named or "orbits" not in series.parts or not series.parts.keys() <= set(PARTS):
        raise ValueError(
            f"parts of [{series.key}] takes the names' endings for orbits and any of {', '.join(PARTS[1:])}"
        )
    names = {re.sub(r"\.(gz|Z)$", "", address.rpartition("/")[2]).lower() for address in series.addresses}
    if len(names) > 1:
        raise ValueError(f"the addresses of [{series.key}] name different files; give each series an entry of its own")
