"""The Python interface."""

import json
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import count
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ppprtk.corrections.records import Correction
from ppprtk.diagnostics import InputError, InputWarning, hidden
from ppprtk.formats.rinex.georinex_dataset import from_georinex
from ppprtk.gnss.time import LATEST_NS
from ppprtk.observations.block import Measurement, Observations, Station, from_epochs
from ppprtk.results import files
from ppprtk.results.converting import converted
from ppprtk.results.excerpt import Excerpt, Names
from ppprtk.results.pairing import check_pair, fingerprint
from ppprtk.results.points import geotagging
from ppprtk.results.reference import Reference
from ppprtk.results.solution import Solution, TableKind
from ppprtk.results.subject import Subject, add_tables, evaluated
from ppprtk.run.fed_job import ROVER, FedJob
from ppprtk.run.job import Job
from ppprtk.run.live.replay import job_for
from ppprtk.run.roles import sort_files
from ppprtk.settings import FILE_SETTINGS, Settings, listed, make_settings, with_files_found
from ppprtk.sources.names import file_named, files_named, refuse_secrets
from ppprtk.wire.atomic import check_destination

File: TypeAlias = str | os.PathLike[str]
Time: TypeAlias = int | str | datetime
Paths: TypeAlias = File | Iterable[File]
Solved: TypeAlias = Solution | File
"""A solution, or its file."""
Solutions: TypeAlias = Solved | Iterable[Solved] | Mapping[str, Solved]


def solve(
    observations: Paths | Any,
    nav: Paths = (),
    corrections: Paths = (),
    *,
    residuals: bool = False,
    states: bool = False,
    **settings: Any,
) -> Solution:
    """Solve a recording, given as files or as a georinex dataset. The settings are those of the configuration file."""
    dataset = hasattr(observations, "data_vars")
    given = sort_files(
        [] if dataset else paths_of(observations), paths_of(nav), paths_of(corrections), settings_of(settings)
    )
    job = job_for(given.observations, given.nav, given.corrections, given.settings, residuals)
    if states:
        job.tables.kept.add("states")
    solution = job.process(from_georinex(observations) if dataset else job.observations())
    job.complete(solution)
    return _with_warnings(solution, set())


class Engine:
    """Solves epochs as they come, with the same results as `solve`."""

    def __init__(
        self,
        nav: Paths = (),
        corrections: Paths = (),
        *,
        residuals: bool = False,
        states: bool = False,
        **settings: Any,
    ) -> None:
        checked = settings_of(settings)
        if checked.smooth:
            raise InputError("an engine fed epoch by epoch cannot smooth; use solve")
        self._job = FedJob(paths_of(nav), paths_of(corrections), checked, residuals)
        if states:
            self._job.tables.kept.add("states")
        self._warned: set[str] = set()

    def process(self, epoch: Observations) -> Solution:
        """The solution of one more epoch, with the summary of all so far."""
        return _with_warnings(self._job.process([epoch]), self._warned)

    def feed(self, data: bytes, source: str = ROVER) -> Solution:
        """Take more bytes of a log, cut anywhere, and solve the rover's epochs that they complete.

        Every source may give ephemerides and corrections. Observations of any but "rover" are a reference station's.
        """
        if not isinstance(data, bytes | bytearray | memoryview) or not isinstance(source, str):
            raise InputError("feed takes a log's bytes, and the name of their source as text")
        return _with_warnings(self._job.feed(bytes(data), hidden(source)), self._warned)

    def add_corrections(self, records: Iterable[Correction]) -> None:
        """Take records of `ppprtk.corrections`, read or self-made, before the epochs that they are to serve."""
        self._job.add_corrections([records] if hasattr(records, "tag") else records)

    def finish(self, source: str | None = None) -> Solution:
        """End the log of one source, or of all, and solve what was still waiting. More bytes then begin a new log."""
        solution = self._job.finish(source and hidden(source))
        if source is None and (summary := self._job.final_summary()):
            solution.summary = summary
        return _with_warnings(solution, self._warned)


def read_epochs(observations: Paths, nav: Paths = (), *, near: str | None = None) -> Iterator[Observations]:
    """The epochs of observation files, for `Engine.process`. RTCM needs `nav` for the date and GLONASS's channels."""
    given = sort_files(paths_of(observations), paths_of(nav), [], make_settings({"near": near}))
    job = Job(given.observations, given.nav, [], given.settings, residuals=False)
    return (block[e : e + 1] for block in job.observations() for e in range(len(block)))


def make_epoch(time_ns: int, measurements: Iterable[Measurement]) -> Observations:
    """An epoch for `Engine.process` from a receiver's own values; the time is GPS nanoseconds since 1980-01-06."""
    if not isinstance(time_ns, Real) or not 0 < time_ns < LATEST_NS:
        raise InputError(f"{time_ns!r} is no GPS time in nanoseconds")
    return from_epochs([(int(time_ns), list(map(_measurement, measurements)))], Station())


def _measurement(given: Measurement) -> Measurement:
    try:
        sat, signal, *values, flags = Measurement(*given)
        row = Measurement(
            sat, signal, *np.array(values, dtype=float).tolist(), int(flags) & 0xFF if flags == flags else 0
        )  # type: ignore[call-arg]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{given!r} is no measurement: a satellite, a signal, numbers, and whole flags") from None
    if not re.fullmatch(r"[A-Z][0-9]{2} [0-9].", f"{sat} {signal}") or not isinstance(signal, str):
        raise InputError(f"{sat!r} {signal!r} is no satellite and signal as RINEX 3 names them, such as 'G05' '1C'")
    return row


def save(solution: Solved, path: File, residuals: File | None = None, states: File | None = None) -> None:
    """Write a solution in the format of the extension and, given files for them, its residuals and states as CSV."""
    path, (solution, inputs) = _output(path), _with_inputs(solution)
    tables = {kind: _output(file) for kind, file in _table_files(residuals, states).items()}
    files.check_outputs([path], [], tables, inputs)
    if tables:
        settings = solution.summary.settings | {kind: os.fspath(file) for kind, file in tables.items()}
        mark = solution.summary.fingerprint or fingerprint(solution)
        solution = replace(solution, summary=replace(solution.summary, settings=settings, fingerprint=mark))
    for kind, file in tables.items():
        files.table_of(solution, kind, file)  # before anything is written
    for kind, file in tables.items():
        files.save_table(solution, kind, file, inputs)
    files.save(solution, path, inputs)


def save_points(solution: Solved, path: File) -> None:
    """Write the occupations and events: as CSV, or for OpenDroneMap (.txt) or Pix4D (.pix4d.csv)."""
    solution, inputs = _with_inputs(solution)
    files.save_points(solution, _output(path), inputs)
    _warn(files.point_remarks(solution, [_output(path)]))


def save_photos(solution: Solved, folder: File) -> None:
    """Copy the photographs after which the events were named into a folder, with their positions in Exif."""
    solution = _solution(solution)
    _warn(geotagging.save_photos(solution, _output(folder), geotagging.photo_folders(solution)))


def convert(solution: Solved, **settings: Any) -> Solution:
    """A solution with other `events`, `photos` or map settings, without solving again."""
    solution = _solution(solution)
    return _with_warnings(converted(solution, with_files_found(settings, Path())), set(solution.summary.warnings))


def load(path: File, residuals: File | None = None, states: File | None = None) -> Solution:
    """A solution or a track from CSV, RTKLIB .pos, NMEA or an SBP log, with the tables that `save` wrote."""
    solution = files.load(_path(path))
    for kind, file in _table_files(residuals, states).items():
        table = files.load_table(kind, _path(file))
        check_pair(solution, kind, table.columns["time_ns"], table.fingerprint, os.fspath(path), Path(file))
        setattr(solution, kind, table)
    return solution


def evaluate(
    solution: Solved, reference: Reference | None = None, *, start: Time | None = None, end: Time | None = None
) -> dict[str, Any]:
    """The figures of `ppprtk evaluate --json`, against a point, a track's file or another solution."""
    subject = evaluated(_solution(solution), _reference(reference), "the solution", Excerpt.of(start, end))
    figures: dict[str, Any] = json.loads(subject.evaluation.to_json())
    return figures


def plot(
    solutions: Solutions,
    path: File,
    reference: Reference | None = None,
    *,
    only: str | Sequence[str] = (),
    start: Time | None = None,
    end: Time | None = None,
    satellites: Names = (),
    signals: Names = (),
) -> None:
    """Draw the named plots, or all, as PNG, SVG or PDF. Several solutions are overlaid; a mapping labels them."""
    from ppprtk.results.plots.figures import save_plots

    subjects = _subjects(solutions, reference, path, Excerpt.of(start, end, satellites, signals))
    save_plots(subjects, _output(path), [only] if isinstance(only, str) else only)


def report(
    solutions: Solutions,
    path: File,
    reference: Reference | None = None,
    *,
    start: Time | None = None,
    end: Time | None = None,
    satellites: Names = (),
    signals: Names = (),
) -> None:
    """Write one HTML page to explore the solutions in, or their summary as PDF."""
    from ppprtk.results.report.saving import save_report

    save_report(_subjects(solutions, reference, path, Excerpt.of(start, end, satellites, signals)), _output(path))


def _table_files(residuals: File | None, states: File | None) -> dict[TableKind, File]:
    given: dict[TableKind, File | None] = {"residuals": residuals, "states": states}
    return {kind: file for kind, file in given.items() if file is not None}


def _with_warnings(solution: Solution, warned: set[str]) -> Solution:
    """Issues those of its summary that are new, at the line of the user's call."""
    for sentence in solution.summary.warnings:
        if sentence not in warned:
            warned.add(sentence)
            warnings.warn(sentence, InputWarning, stacklevel=3)
    return solution


def _warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, InputWarning, stacklevel=3)


def _subjects(solutions: Solutions, reference: Reference | None, output: File, excerpt: Excerpt) -> list[Subject]:
    if not isinstance(solutions, Mapping):
        listed = (
            [solutions] if isinstance(solutions, Solution | str) or not isinstance(solutions, Iterable) else solutions
        )
        each = [one for given in listed for one in (paths_of(given) if isinstance(given, str) else [given])]
        numbered = (f"solution {number}" if listed is solutions else "solution" for number in count(1))
        solutions = {
            str(one if isinstance(one, Path) else name): one for one, name in zip(each, numbered, strict=False)
        }
    if not solutions:
        raise InputError("expected one or more solutions, as solve and load return them")
    loaded = {str(name): _with_inputs(one) for name, one in solutions.items()}
    track = [Path(reference)] if isinstance(reference, str | os.PathLike) else []
    check_destination(_output(output), [*track, *(path for _, inputs in loaded.values() for path in inputs)])
    subjects = [evaluated(one, _reference(reference), name, excerpt) for name, (one, _) in loaded.items()]
    given = {str(name): None if isinstance(one, Solution) else _path(one) for name, one in solutions.items()}
    add_tables(subjects, list(given.values()))
    return subjects


def _solution(given: Solved) -> Solution:
    if not isinstance(given, Solution | str | os.PathLike):
        raise InputError(f"expected one or more solutions, as solve and load return them, not {type(given).__name__}")
    return given if isinstance(given, Solution) else load(given)


def _with_inputs(given: Solved) -> tuple[Solution, list[Path]]:
    """With the files that no output may replace."""
    solution = _solution(given)
    return solution, _inputs(solution) + ([] if isinstance(given, Solution) else [_path(given)])


def settings_of(values: Mapping[str, Any]) -> Settings:
    return make_settings(with_files_found(values, Path()))


def _reference(reference: Reference | None) -> Reference | None:
    return Path(reference) if isinstance(reference, os.PathLike) else reference


def _inputs(solution: Solution) -> list[Path]:
    """The files that its summary names."""
    summary = solution.summary
    names = [one.name for one in summary.inputs]
    names += [name for setting in FILE_SETTINGS for name in listed(summary.settings.get(setting))]
    return [Path(name) for name in names if isinstance(name, str) and "\0" not in name]


def _name(given: object) -> str:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {type(given).__name__}")
    if not os.path.lexists(name := os.fsdecode(given)):
        refuse_secrets(name)
    return name


def _path(given: File) -> Path:
    return file_named(_name(given))


def paths_of(given: Paths | None) -> list[Path]:
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes) and not hasattr(given, "read")
    return files_named(map(_name, given if several else [] if given is None else [given]))  # type: ignore[arg-type]


def _output(given: File) -> Path:
    return Path(os.path.expanduser(_name(given)))  # noqa: PTH111  (Path's raises for an unknown user)
