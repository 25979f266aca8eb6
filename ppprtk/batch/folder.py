"""A batch's output folder: the solutions, the table, and the receipts that let a later run resume."""

import hashlib
import json
import math
import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ppprtk import __version__
from ppprtk.batch.task import Outcome, Task
from ppprtk.diagnostics import InputError
from ppprtk.results.accuracy import evaluate
from ppprtk.results.escape import csv_cell
from ppprtk.results.solution import AXES, GEODETIC_COLUMNS, MAP_COLUMNS, Solution
from ppprtk.settings import as_plain
from ppprtk.wire.atomic import check_destination, write_text

FORMAT_VERSION = 1
_RECEIPT_VERSION = 2
_POINT_NUMBERS = (
    *"xyz",
    *GEODETIC_COLUMNS,
    *(f"sigma_{axis}_m" for axis in AXES),
    *MAP_COLUMNS,
    "duration_s",
    "antenna_height_m",
)
_POINT_TEXTS = {"point": "name", "point_status": "status"} | {
    name: name for name in ("time_gps", "antenna", "frame", "datum_system", "plane_system", "height_system")
}
"""The table's names for the columns of an occupation."""


class Folder:
    def __init__(self, path: Path, tasks: Sequence[Task], other_inputs: Iterable[Path]) -> None:
        """Refuses at once if any output would replace an input of any task."""
        self.path, self.table, self._tasks = path.absolute(), path / "figures.csv", tasks
        self._digests: dict[Path, str] = {}
        inputs = {*other_inputs, *(file for task in tasks for file in task.inputs)}
        taken = {identity for file in inputs for identity in _identities(file)}
        for output in (self.table, *map(self.solution, tasks), *map(self._receipt, tasks)):
            if taken.intersection(_identities(output)):
                raise InputError(f"{output}: is also an input; give another folder with -o")
        try:
            for folder in (self.solution(tasks[0]).parent, self._receipt(tasks[0]).parent):
                folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path}: cannot hold the batch: {error.strerror}; give another folder with -o") from None
        check_destination(self.table)

    def solution(self, task: Task) -> Path:
        return self.path / "solutions" / f"{task.stem}.csv"

    def earlier(self, task: Task) -> Outcome | None:
        """The outcome of an earlier run on the same inputs and settings, if its solution is still as it wrote it."""
        fingerprint = self._fingerprint(task)  # in any case now, before the task reads its files
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            receipt = json.loads(self._receipt(task).read_bytes())
            if receipt["inputs"] == fingerprint and receipt["solution"] == _digest(self.solution(task)):
                return Outcome(**receipt["outcome"])
        return None

    def keep(self, task: Task, outcome: Outcome) -> None:
        """A failure gets no receipt, so that the next run tries again."""
        if outcome.status != "failed":
            digests = {"inputs": self._fingerprint(task), "solution": _digest(self.solution(task))}
            write_text(self._receipt(task), [json.dumps(digests | {"outcome": asdict(outcome)})])

    def write_table(self, outcomes: Sequence[Outcome]) -> None:
        write_text(self.table, self._lines(outcomes))

    def _lines(self, outcomes: Sequence[Outcome]) -> Iterator[str]:
        names = ["simulated", "epochs", *evaluate(Solution.empty([0])).figures()]
        counts = ("occupations", "events")
        more = [*counts, *_POINT_TEXTS, *_POINT_NUMBERS]
        yield f"# ppprtk batch format version {FORMAT_VERSION}\n"
        titles = ["name", "status", *names, "observations", "solution", "message", *more]
        own = list(dict.fromkeys(title for task in self._tasks for title in task.own_cells))
        yield ",".join([*titles, *(csv_cell("own_" * (title.lower() in titles) + title) for title in own)]) + "\n"
        for task, outcome in zip(self._tasks, outcomes, strict=True):
            solution = self.solution(task).relative_to(self.path).as_posix() if outcome.written else ""
            texts = "|".join(map(str, task.observations)), solution, outcome.message
            numbers = (_number(outcome.figures.get(name)) for name in names)
            point = [
                *(_number(outcome.figures.get(name)) for name in counts),
                *(csv_cell(outcome.point.get(name, "")) for name in _POINT_TEXTS.values()),
                *(outcome.point.get(name, "") for name in _POINT_NUMBERS),
            ]
            cells = [csv_cell(task.name), outcome.status, *numbers, *map(csv_cell, texts), *point]
            yield ",".join([*cells, *(csv_cell(task.own_cells.get(title, "")) for title in own)]) + "\n"

    def _receipt(self, task: Task) -> Path:
        return self.path / ".receipts" / f"{task.stem}.json"

    def _fingerprint(self, task: Task) -> str:
        """One digest of everything, from which no key can be had back."""
        self._digests |= {path: _digest(path) for path in task.inputs if path not in self._digests}
        named = [task.observations, task.nav, task.corrections, task.reference, as_plain(task.settings)]
        keys = [os.environ.get(name) for name in ("PPPRTK_KEYS", "PPPRTK_PUBLIC_KEYS")]
        facts = [__version__, _RECEIPT_VERSION, named, [self._digests[path] for path in task.inputs], keys]
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def _identities(path: Path) -> Iterator[Hashable]:
    """What two names of one file have in common, whether or not it exists yet."""
    yield os.path.realpath(path)
    with suppress(OSError):
        status = path.stat()
        yield status.st_dev, status.st_ino


def _digest(path: Path) -> str:
    """Empty for what is no readable file."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _number(value: float | None) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:.6f}".rstrip("0").rstrip(".")
