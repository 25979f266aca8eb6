"""A solution as plots and reports take it: named, evaluated, and with its residuals if there are any."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from ppprtk.diagnostics import InputError, Tally
from ppprtk.results.accuracy import Evaluation, evaluate
from ppprtk.results.files import load, load_residuals, remarks
from ppprtk.results.pairing import check_pair
from ppprtk.results.reference import Reference, reference_of
from ppprtk.results.solution import Solution

_RESIDUAL_BYTES = 24 << 20
"""About as much of a residual file is read: more rows than that cannot be told apart in a picture."""


@dataclass
class Subject:
    name: str
    solution: Solution
    evaluation: Evaluation
    files: list[Path] = field(default_factory=list)
    """What it was read from."""

    @property
    def has_spread(self) -> bool:
        """Whether statistics of its errors say something. A static solution's rows agree whatever their error."""
        static = self.solution.summary.settings.get("mode") == "static"
        return self.evaluation.reference != "none" or (self.evaluation.has_errors and not static)

    @classmethod
    def of(cls, solution: Solution, reference: Reference | None = None, name: str = "solution") -> "Subject":
        return cls(name, solution, evaluate(solution, reference))


def load_subject(
    path: Path, reference: str | None, restart_every_s: float | None = None, fixed_reference: bool = False
) -> Subject:
    """Remarks on reading the file join the evaluation's notes."""
    tally = Tally()
    solution = load(path, tally)
    evaluation = evaluate(solution, reference, restart_every_s=restart_every_s, fixed_reference=fixed_reference)
    evaluation.notes[:0] = remarks(str(path), tally)
    files = [path, Path(reference_of(reference, Path()))] if reference and evaluation.reference == "track" else [path]
    return Subject(str(path), solution, evaluation, files)


def load_subjects(
    paths: Sequence[Path],
    residuals: Sequence[Path],
    reference: str | None,
    restart_every_s: float | None = None,
    fixed_reference: bool = False,
) -> list[Subject]:
    """Residual files go with the solutions in order; the other solutions take those that they name, if beside them."""
    if len(residuals) > len(paths):
        raise InputError(f"{len(residuals)} residual files for {len(paths)} solutions; give at most one for each")
    subjects = [load_subject(path, reference, restart_every_s, fixed_reference) for path in paths]
    for index, (subject, path) in enumerate(zip(subjects, paths, strict=True)):
        if len({other.name for other in paths}) == len(paths):
            subject.name = path.name
        if index < len(residuals):
            _add_residuals(subject, residuals[index])
        else:
            find_residuals(subject, path)
    return subjects


def find_residuals(subject: Subject, path: Path) -> None:
    named = subject.solution.summary.settings.get("residuals")
    if not isinstance(named, str) or not named.isprintable():
        return
    try:
        _add_residuals(subject, path.parent / PureWindowsPath(named).name)  # either kind of slash
    except InputError as error:
        subject.evaluation.notes.append(f"Its residuals are left out ({error}); --residuals FILE gives them.")


def _add_residuals(subject: Subject, path: Path) -> None:
    solution, notes, tally = subject.solution, subject.evaluation.notes, Tally()
    try:
        every = max(math.ceil(path.stat().st_size / _RESIDUAL_BYTES), 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    residuals = load_residuals(path, tally, every)
    check_pair(solution, residuals, subject.name, path)
    solution.residuals = residuals
    subject.files.append(path)
    notes += remarks(str(path), tally)
    if every > 1:
        notes.append(f"{path}: The plots show the residuals of one epoch in {every}.")
