"""Files that are written while a run goes on, and so cannot be written whole."""

from pathlib import Path
from typing import Self

from ppprtk.diagnostics import InputError
from ppprtk.wire.atomic import check_destination


class GrowingFile:
    """Each write is with the system at once, so a kill loses none. It replaces nothing, since that cannot be redone."""

    def __init__(self, path: Path) -> None:
        check_destination(path)
        self._path = path
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        if self._file.tell():
            self._file.close()
            raise InputError(f"{path}: exists, and a live run replaces nothing; give a new name")

    def write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
