"""Residuals and states on their way from the engine to their files, a block at a time, so that memory stays flat."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from ppprtk.results.formats import csv_writer
from ppprtk.results.solution import Solution, Table, TableKind
from ppprtk.wire.atomic import as_input_error, atomic_file

_HEAD_BYTES = 200
"""Room for the comment lines, whose fingerprint is known only at the end."""


class TableFile:
    """Writes blocks as they come. With a `spool` they may come in any order, and wait there until the end."""

    def __init__(self, kind: TableKind, path: Path, file: BinaryIO, spool: BinaryIO | None) -> None:
        self.kind, self._path, self._file, self._spool = kind, path, file, spool
        self._started = False
        self._waiting: list[tuple[int, int, int]] = []
        """The first time, the offset and the length of each block in the spool."""
        file.seek(_HEAD_BYTES)

    def add(self, table: Table) -> None:
        with as_input_error(self._path):
            if not self._started:
                self._file.write(csv_writer.table_header(table).encode())
                self._started = True
            rows = "".join(csv_writer.table_rows(table)).encode()
            if self._spool and rows:
                self._waiting.append((int(table.columns["time_ns"][0]), self._spool.tell(), len(rows)))
            (self._spool or self._file).write(rows)

    def finish(self, solution: Solution) -> None:
        with as_input_error(self._path):
            for _, offset, length in sorted(self._waiting):
                assert self._spool is not None
                self._spool.seek(offset)
                self._file.write(self._spool.read(length))
            head = csv_writer.table_comments(self.kind, solution).encode()
            assert len(head) <= _HEAD_BYTES
            self._file.seek(0)
            self._file.write(head[:-1].ljust(_HEAD_BYTES - 1) + b"\n")


@dataclass
class Tables:
    """Which tables a run keeps in its solution, and which it writes to files."""

    kept: set[TableKind] = field(default_factory=set)
    files: list[TableFile] = field(default_factory=list)

    def wants(self, kind: TableKind) -> bool:
        return kind in self.kept or any(file.kind == kind for file in self.files)

    def take(self, part: Solution) -> Solution:
        """Writes the tables of some epochs, and returns the epochs without those that are not kept."""
        for file in self.files:
            file.add(getattr(part, file.kind))
            if file.kind not in self.kept:
                setattr(part, file.kind, None)
        return part

    @contextmanager
    def written(self, paths: dict[TableKind, Path], inputs: Sequence[Path], in_order: bool) -> Iterator[None]:
        """Opens the files for a run, which ends with `finish`. If it fails, older files stay as they are."""
        with ExitStack() as stack:
            for kind, path in paths.items():
                file = stack.enter_context(atomic_file(path, inputs))
                spool = None if in_order else stack.enter_context(tempfile.TemporaryFile(dir=path.resolve().parent))
                self.files.append(TableFile(kind, path, file, spool))
            yield

    def finish(self, solution: Solution) -> None:
        for file in self.files:
            file.finish(solution)
