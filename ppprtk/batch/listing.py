"""From manifests and patterns to tasks with distinct names."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from ppprtk.batch.manifest import read_manifest
from ppprtk.batch.task import Task
from ppprtk.diagnostics import InputError, Tally
from ppprtk.run.roles import shared_among
from ppprtk.sources.names import files_named

_MANIFEST_SUFFIXES = (".csv", ".tsv")


def list_tasks(sources: Sequence[str], shared: Task, tally: Tally | None = None) -> tuple[list[Task], list[Path]]:
    """The tasks, and the manifests and configuration files that were read for them."""
    paths = list(dict.fromkeys(files_named(sources, Path.cwd())))
    manifests = {path for path in paths if path.suffix.lower() in _MANIFEST_SUFFIXES}
    others = [path for path in paths if path not in manifests]
    given = shared_among(others, shared.nav, shared.corrections, shared.settings)
    shared = replace(shared, nav=given.nav, corrections=given.corrections, settings=given.settings)
    recordings = set(given.observations)
    tasks: list[Task] = []
    read: list[Path] = []
    for path in paths:
        if path in manifests:
            listed, configs = read_manifest(path, shared, tally or Tally())
            tasks += listed
            read += [path, *configs]
        elif path in recordings:
            tasks.append(replace(shared, observations=[path]))
    if not tasks:
        raise InputError("no file holds a receiver's observations, and none is a manifest (.csv or .tsv)")
    return _named(tasks), read


def _folded(name: str) -> str:
    """Names that some file systems take for one."""
    return unicodedata.normalize("NFKC", name).casefold()


def _named(tasks: Sequence[Task]) -> list[Task]:
    taken: set[str] = set()
    for task in (task for task in tasks if task.name):
        if _folded(task.stem) in taken:
            raise InputError(f"two recordings are named {task.name!r} (case does not count); give each its own name")
        taken.add(_folded(task.stem))
    names = _shortest_names([task.observations[0] for task in tasks if not task.name])
    named = []
    for task in tasks:
        if not task.name:
            name = names[task.observations[0]]
            choices = (replace(task, name=f"{name}-{number}" if number > 1 else name) for number in count(1))
            task = next(choice for choice in choices if _folded(choice.stem) not in taken)
            taken.add(_folded(task.stem))
        named.append(task)
    return named


def _shortest_names(paths: Sequence[Path]) -> dict[Path, str]:
    """A file's stem, or else its name with as many of its folders as tell it from the others."""
    names = {path: path.stem or "recording" for path in paths}
    for depth in range(1, max((len(path.parts) for path in paths), default=0)):
        counts = Counter(map(_folded, names.values()))
        names |= {path: "_".join(path.parts[1:][-depth:]) for path, name in names.items() if counts[_folded(name)] > 1}
    return names
