"""Files from the providers, by way of the user's cache: whole or not at all, checked, and fetched once."""

import filecmp
import shutil
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import NamedTuple, Protocol
from urllib.parse import urlsplit

from ppprtk.diagnostics import InputError
from ppprtk.fetching.providers import Provider, file_name, load_providers
from ppprtk.fetching.transfer import AbsentError, Client, PassingError, TransferError
from ppprtk.gnss.time import HOUR_NS, SECOND_NS, from_calendar, from_utc, to_iso, to_utc
from ppprtk.sources.cache import cache_folder
from ppprtk.wire.atomic import as_input_error, atomic_file

PAUSES_S = (1.0, 3.0)
"""Before the second try and the third."""
_UNIX_EPOCH_NS = from_calendar(1970, 1, 1)


class Wanted(NamedTuple):
    provider: Provider
    addresses: list[str]
    check: Callable[[Path], object]
    end_ns: int | None = None
    """Of the hour or day that it holds."""
    settled_ns: int = 0
    """A copy that was fetched before this time may lack some of what the recording needs."""
    name: str = ""
    """For its copy, where that must not be the address's."""


class UnavailableError(InputError):
    """Its text says why, as a sentence that begins with the file's name."""


class Display(Protocol):
    def say(self, sentence: str) -> None: ...

    def progress(self, name: str) -> AbstractContextManager[Callable[[int, int | None], None]]: ...


class Downloads:
    """For one run, in which no address is asked twice. A dry run asks none, and gives paths that need not exist."""

    def __init__(self, mirror: str | None, display: Display, dry_run: bool = False) -> None:
        self.providers, self.dry_run, self._display = load_providers(), dry_run, display
        self.listed: dict[str, str] = {}
        """By address, what a dry run would do with it."""
        self._client = Client(mirror)
        self._failed: dict[str, TransferError] = {}
        """By address, or by provider's host where that cannot be reached at all."""
        self._fetched: set[Path] = set()

    def get(self, wanted: Wanted) -> Path:
        folder = cache_folder() / wanted.provider.key
        paths = {address: folder / (wanted.name or file_name(address)) for address in wanted.addresses}
        kept = [path for path in paths.values() if path.is_file()]
        for address, path in paths.items():
            if path in kept and (path in self._fetched or _written_ns(path) >= wanted.settled_ns):
                self.listed.setdefault(self._client.routed(address), "in the cache")
                return path
        if not paths:
            raise UnavailableError(f"The table of providers has no address for [{wanted.provider.key}].")
        if self.dry_run:
            return self._list(wanted, paths)
        failures = {}
        for address, path in paths.items():
            try:
                return self._from(address, path, wanted.check)
            except TransferError as error:
                failures[address] = error
        cause = self._why_not(wanted, next(iter(paths.values())).name, failures)
        if not kept:
            raise UnavailableError(cause)
        self._display.say(f"{cause} The cache's copy is used, which may be too old for the recording.")
        return kept[0]

    def _list(self, wanted: Wanted, paths: dict[str, Path]) -> Path:
        for rank, address in enumerate(paths):
            self.listed.setdefault(self._client.routed(address), "second source" if rank else "")
        path = next(iter(paths.values()))
        if (expected := _expected(wanted)) and wanted.provider.parts:
            raise UnavailableError(f"{path.name} is probably not published yet, and is expected about {expected}.")
        return path

    def _from(self, address: str, path: Path, check: Callable[[Path], object]) -> Path:
        """Raises TransferError."""
        host, pauses_s = urlsplit(address).netloc, iter(PAUSES_S)
        while not (failure := self._failed.get(address) or self._failed.get(host)):
            try:
                self._save(address, path, check)
                self._fetched.add(path)
                return path
            except PassingError as error:
                if (pause_s := next(pauses_s, None)) is None:
                    self._failed[host if error.of_host else address] = error
                else:
                    self._display.say(f"{path.name} from {self._server(address)}: {error}; trying again")
                    time.sleep(max(pause_s, error.pause_s))
            except TransferError as error:
                self._failed[address] = error
        raise failure

    def _save(self, address: str, path: Path, check: Callable[[Path], object]) -> None:
        with as_input_error(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_file(path) as file:
            with self._display.progress(path.name) as progress, closing(self._client.chunks(address, progress)) as body:
                file.writelines(body)
            file.flush()
            try:
                check(Path(file.name))
            except UnavailableError:  # of a file that this one needs
                raise
            except InputError as error:
                cause = str(error).removeprefix(file.name).lstrip(":, ")
                raise TransferError(f"what it sent cannot be used: {cause}") from None
        self._display.say(f"Fetched {path.name} ({path.stat().st_size / 1e6:.2f} MB) from {self._server(address)}")

    def _why_not(self, wanted: Wanted, name: str, failures: dict[str, TransferError]) -> str:
        """One source's word that a file is absent is believed only while it is not yet due."""
        absent = [isinstance(error, AbsentError) for error in failures.values()]
        if any(absent) and (expected := _expected(wanted)):
            return f"{name} is not published yet, and is expected about {expected}."
        if all(absent):
            return f"{name} is not in the archive of {' or '.join(dict.fromkeys(map(self._server, failures)))}."
        causes = [
            f"{self._server(address)} {'cannot be reached' if isinstance(error, PassingError) else 'fails'}: {error}"
            for address, error in failures.items()
            if not isinstance(error, AbsentError)
        ]
        return f"{name} cannot be fetched. {'. '.join(dict.fromkeys(causes))}."

    def _server(self, address: str) -> str:
        return urlsplit(self._client.routed(address)).netloc


def copy_into(folder: Path, path: Path) -> Path:
    """No other file of that name is replaced."""
    copy = folder / path.name
    with as_input_error(copy):
        folder.mkdir(parents=True, exist_ok=True)
        if not copy.exists():
            with path.open("rb") as source, atomic_file(copy) as file:
                shutil.copyfileobj(source, file)
        elif not filecmp.cmp(path, copy, shallow=False):
            raise InputError(f"{copy}: is there already, with other content; remove it, or give another folder")
    return copy


def _expected(wanted: Wanted) -> str:
    """When it is due, or nothing if that has passed."""
    if wanted.end_ns is None:
        return ""
    due_ns = wanted.end_ns + round(wanted.provider.delay_hours * HOUR_NS)
    return f"{to_iso(due_ns)[:13].replace('T', ' ')}:00 UTC" if to_utc(due_ns) > _UNIX_EPOCH_NS + time.time_ns() else ""


def _written_ns(path: Path) -> int:
    return from_utc(_UNIX_EPOCH_NS + int(path.stat().st_mtime) * SECOND_NS)
