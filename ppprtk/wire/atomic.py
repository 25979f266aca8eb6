"""The one way files are written: whole or not at all, and never over an input."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ppprtk.diagnostics import InputError


def is_same_file(first: Path, second: Path) -> bool:
    """Whether two names lead to one existing file, by a link of either kind too."""
    try:
        return first.samefile(second)
    except OSError:
        return False


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise InputError for a name that cannot or must not be written, so that work can be refused before it starts."""
    with as_input_error(path):
        target = _behind_links(path)
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {target.parent}")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written: it is a folder or a device; give the name of a file")
        if any(is_same_file(target, Path(source)) for source in inputs):
            raise InputError(f"{path}: is also an input; give the output another name")
        if not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
            raise InputError(f"{path}: cannot be written: no permission")


@contextmanager
def atomic_file(path: Path, inputs: Iterable[Path] = ()) -> Iterator[BinaryIO]:
    """A file that takes the name only once the block has ended well. Until then an older file stays as it is."""
    check_destination(path, inputs)
    target = _behind_links(path)
    partial = target.with_name(f".ppprtk-{os.urandom(6).hex()}.part")
    try:
        with as_input_error(path):
            with partial.open("xb") as file:
                with suppress(OSError):  # no older file, or a file system without permissions
                    partial.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, pieces: Iterable[bytes], inputs: Iterable[Path] = ()) -> None:
    with atomic_file(path, inputs) as file:
        file.writelines(pieces)


def write_text(path: Path, pieces: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Write UTF-8, with line ends as given."""
    write_bytes(path, (piece.encode("utf-8", "backslashreplace") for piece in pieces), inputs)


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path))


@contextmanager
def as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
