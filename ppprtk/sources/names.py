"""From the names that people type to files: patterns, the home folder, and Windows's spellings."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ppprtk.diagnostics import InputError, hidden

_HERE = Path()
_ADDRESS = re.compile(r"(?i)\W*(?:[a-z]{2,}://|(?:ntrips?|https?|tcp):[/\\])")
_KEY = re.compile(r"(?i)(?:0x)?(?:[0-9a-f]{16}){2,4}")


def files_named(names: Iterable[str | os.PathLike[str]] | None, folder: Path = _HERE) -> list[Path]:
    """Of names and patterns. A pattern must match; a plain name is left for its reader to find missing."""
    paths = [path for name in names or () for path in matching(os.fspath(name), folder)]
    for path in paths:
        if re.search(r"[*?]", str(path)) and not os.path.lexists(path):
            raise InputError(f"{path}: no file matches this pattern")
    return paths


def file_named(name: str | os.PathLike[str], folder: Path = _HERE) -> Path:
    """Where one file is wanted, a pattern may stand for it."""
    first, *others = matching(os.fspath(name), folder)
    if others:
        raise InputError(f"{os.fspath(name)}: matches {first}, {others[0]}{', ...' * (len(others) > 1)}; name one file")
    return first


def matching(pattern: str, folder: Path, folders: bool = False) -> list[Path]:
    """The file of this name, or else those that the pattern matches. With none, the name, to be reported missing."""
    if os.path.lexists(path := _under(folder, pattern)):
        return [path]
    refuse_secrets(pattern)
    pattern = _local(pattern)
    names = glob.glob(pattern, root_dir=folder, recursive=True) if re.search(r"[*?[]", pattern) else []  # noqa: PTH207
    return [folder / name for name in sorted(names) if (folder / name).is_dir() == folders] or [_under(folder, pattern)]


def refuse_secrets(name: str) -> None:
    """Raises InputError for an address or a key in the place of a name, and does not repeat it."""
    if _KEY.fullmatch(name):
        raise InputError("a key is given in place of a file; put it into one for --key-file, or into PPPRTK_KEYS")
    if _ADDRESS.match(name) or hidden(name) != name:
        raise InputError(
            "an address is given in place of a file; streams are arguments of live and vrs, without a flag, as in "
            "ppprtk live serial://COM3 ntrip://HOST/MOUNT"
        )


def _local(name: str) -> str:
    """Without the quotes of Windows's "Copy as path", and with this system's slashes."""
    name = re.sub(r'^"(.*)"$', r"\1", name)
    if os.name != "nt":
        if re.match(r"[A-Za-z]:[\\/]|\\\\", name):
            raise InputError(f"{name}: is a path of Windows; give the one that the file has on this system")
        name = name.replace("\\", "/")
    return os.path.expanduser(name)  # noqa: PTH111  (Path's raises for an unknown user)


def _under(folder: Path, name: str) -> Path:
    with suppress(UnicodeEncodeError):
        if b"\0" not in os.fsencode(name):
            return folder / name
    raise InputError(f"{name!r} is no file name on this system")
