"""A solution as plots and reports take it: named, cut to a span, evaluated, and with its tables if there are any."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import numpy as np

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.time import to_iso
from ppprtk.results.accuracy import Evaluation, evaluate
from ppprtk.results.excerpt import WHOLE, Excerpt
from ppprtk.results.files import load, remarks, table_blocks
from ppprtk.results.pairing import check_pair
from ppprtk.results.reference import Reference, reference_of
from ppprtk.results.solution import Solution, Table, TableKind
from ppprtk.results.thinning import SHOWN, WINDOW_STEPS, Columns, Thinned, names_shown, thin_table

_BLOCK_ROWS = 100_000


@dataclass
class Subject:
    name: str
    solution: Solution
    """The epochs of the excerpt."""
    evaluation: Evaluation
    whole: Solution
    excerpt: Excerpt = WHOLE
    files: list[Path] = field(default_factory=list)
    """What it was read from."""
    tables: dict[TableKind, Thinned] = field(default_factory=dict)
    """Those that have rows in the excerpt."""

    @property
    def is_static(self) -> bool:
        return self.solution.summary.settings.get("mode") == "static"

    @property
    def has_spread(self) -> bool:
        """Whether statistics of its errors say something. A static solution's rows agree whatever their error."""
        return self.evaluation.reference != "none" or (self.evaluation.has_errors and not self.is_static)

    @classmethod
    def of(
        cls, solution: Solution, reference: Reference | None = None, name: str = "solution", excerpt: Excerpt = WHOLE
    ) -> "Subject":
        """With the tables that the solution holds."""
        subject = evaluated(solution, reference, name, excerpt)
        add_tables([subject], [None])
        return subject


def evaluated(
    solution: Solution,
    reference: Reference | None,
    name: str,
    excerpt: Excerpt,
    restart_every_s: float | None = None,
    fixed_reference: bool = False,
) -> Subject:
    """Without tables."""
    part = excerpt.epochs(solution, name)
    first_ns = int(solution.time_ns[0]) if len(solution) else None
    evaluation = evaluate(
        part, reference, restart_every_s=restart_every_s, first_ns=first_ns, fixed_reference=fixed_reference
    )
    if len(part) < len(solution):
        first, last = (to_iso(int(time_ns)) for time_ns in part.time_ns[[0, -1]])
        cut = any(point.time_ns < part.time_ns[0] or point.end_ns > part.time_ns[-1] for point in part.points)
        evaluation.notes.append(
            f"Only {len(part)} of the {len(solution)} epochs count, from {first} to {last} GPS time."
            + " An occupation's coordinate is still that of all its epochs." * cut
        )
    return Subject(name, part, evaluation, solution, excerpt)


def load_subject(
    path: Path,
    reference: str | None,
    restart_every_s: float | None = None,
    fixed_reference: bool = False,
    excerpt: Excerpt = WHOLE,
) -> Subject:
    """Remarks on reading the file join the evaluation's notes."""
    tally = Tally()
    subject = evaluated(load(path, tally), reference, str(path), excerpt, restart_every_s, fixed_reference)
    subject.evaluation.notes[:0] = remarks(str(path), tally)
    is_track = reference and subject.evaluation.reference == "track"
    subject.files = [path, Path(reference_of(reference, Path()))] if reference and is_track else [path]
    return subject


def load_subjects(
    paths: Sequence[Path],
    tables: Mapping[TableKind, Sequence[Path]],
    reference: str | None,
    restart_every_s: float | None = None,
    fixed_reference: bool = False,
    excerpt: Excerpt = WHOLE,
) -> list[Subject]:
    for kind, files in tables.items():
        if len(files) > len(paths):
            raise InputError(f"{len(files)} files of {kind} for {len(paths)} solutions; give at most one for each")
    subjects = [load_subject(path, reference, restart_every_s, fixed_reference, excerpt) for path in paths]
    if len({path.name for path in paths}) == len(paths):
        for subject, path in zip(subjects, paths, strict=True):
            subject.name = path.name
    add_tables(subjects, paths, tables)
    return subjects


def add_tables(
    subjects: Sequence[Subject], paths: Sequence[Path | None], given: Mapping[TableKind, Sequence[Path]] | None = None
) -> None:
    """The files given go with the solutions in order. The others take the tables that they hold or, if they were read
    from `paths`, those that they name and that lie beside them.
    """
    for kind, shown in SHOWN.items():
        files, most_rows = (given or {}).get(kind, ()), shown.most_rows // len(subjects)
        for index, (subject, path) in enumerate(zip(subjects, paths, strict=True)):
            named = subject.solution.summary.settings.get(kind)
            if index < len(files):
                _read_table(subject, kind, files[index], most_rows)
            elif table := getattr(subject.whole, kind):
                _add_table(subject, kind, _blocks(table, kind), most_rows)
            elif path and isinstance(named, str) and named.isprintable():
                try:
                    _read_table(subject, kind, path.parent / PureWindowsPath(named).name, most_rows)  # either slash
                except InputError as error:
                    subject.evaluation.notes.append(f"Its {kind} are left out ({error}); --{kind} FILE gives them.")
    if choice := subjects[0].excerpt.choice_text:
        _check_choice(subjects, choice)


def _check_choice(subjects: Sequence[Subject], choice: str) -> None:
    if not any((table.columns["sat"] != "").any() for subject in subjects for table in subject.tables.values()):
        raise InputError(
            f"there are no residuals or states of {choice} to show; "
            "look at the names and the span, and solve with --residuals FILE"
        )
    subjects[0].evaluation.notes.append(f"Residuals and states are those of {choice} alone; positions rest on all.")


def _blocks(table: Table, kind: TableKind) -> Iterator[Columns]:
    for start in range(0, len(table), _BLOCK_ROWS):
        yield {name: table.columns[name][start : start + _BLOCK_ROWS] for name in (*names_shown(kind), "signal")}


def _read_table(subject: Subject, kind: TableKind, path: Path, most_rows: int) -> None:
    def checked(blocks: Iterable[Table]) -> Iterator[Columns]:
        ends_ns = []
        for block in blocks:
            ends_ns += [block.columns["time_ns"].min(), block.columns["time_ns"].max()] if len(block) else []
            yield block.columns
        check_pair(subject.whole, kind, np.array(ends_ns), block.fingerprint, subject.name, path)

    tally, window_ns = Tally(), subject.excerpt.window_ns(subject.whole)
    blocks = table_blocks(kind, path, tally, (*names_shown(kind), "signal"), window_ns)
    _add_table(subject, kind, checked(blocks), most_rows)
    subject.files.append(path)
    subject.evaluation.notes += remarks(str(path), tally)


def _add_table(subject: Subject, kind: TableKind, blocks: Iterable[Columns], most_rows: int) -> None:
    first_ns, last_ns = subject.solution.time_ns[[0, -1]]

    def chosen(block: Columns) -> Columns:
        rows = subject.excerpt.rows(block["sat"], block["signal"])
        rows &= (block["time_ns"] >= first_ns) & (block["time_ns"] <= last_ns)
        if kind == "states":
            rows &= block["state"] != "ambiguity"  # no plot shows them
        return {name: column[rows] for name, column in block.items()}

    thinned = thin_table(kind, map(chosen, blocks), subject.solution, most_rows)
    if len(thinned.columns["time_ns"]):
        subject.tables[kind] = thinned
    if thinned.every > 1:
        others = "each signal's extremes" if kind == "residuals" else "each one's extremes"
        subject.evaluation.notes.append(
            f"The {kind} are thinned to one epoch in {thinned.every}, with {others} in every "
            f"{WINDOW_STEPS * thinned.every} epochs{', slips and outliers' * (kind == 'residuals')}. "
            "A shorter span (--start, --end) has them all."
        )
