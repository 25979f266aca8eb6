"""What a worker does."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ppprtk.batch.spool import Decoding, decoding_of, parts_of, replayed
from ppprtk.batch.task import Outcome, Task
from ppprtk.diagnostics import InputError
from ppprtk.results.accuracy import evaluate
from ppprtk.results.files import save
from ppprtk.results.formats.point_writers import longest_occupation
from ppprtk.results.solution import Solution, Status
from ppprtk.run.job import Job
from ppprtk.settings import make_settings

if TYPE_CHECKING:
    from ppprtk.engine.pipeline import Pipeline


class _SharingJob(Job):
    """A job that takes from spools what has been decoded already."""

    def __init__(self, task: Task, spools: Mapping[Decoding, Path]) -> None:
        super().__init__(task.observations, task.nav, task.corrections, task.settings, False)
        self._spools = spools

    def decodings(self) -> list[Decoding]:
        first = next(filter(len, self.observations()), None)
        if first is None:
            return []
        reading = replace(self._inputs.reading, near_ns=self._inputs.reading.near_ns or int(first.time_ns[0]))
        return list(
            filter(None, (decoding_of(log, reading, self._settings.key_file) for log in self._inputs.correction_logs))
        )

    def _start(self, first_ns: int) -> "Pipeline":
        paths = {decoding.parts: path for decoding, path in self._spools.items()}
        for log in self._inputs.correction_logs:
            if path := paths.get(parts_of(log)):
                log.format = replayed(log.format, path)
        return super()._start(first_ns)


def needed_decodings(task: Task) -> list[Decoding]:
    return _SharingJob(task, {}).decodings()


def compile_filter() -> None:
    """Solve two simulated epochs, which leaves the compiled filter on disk for all workers."""
    from ppprtk.simulation.recording import write_recording
    from ppprtk.simulation.scenario import Scenario

    with TemporaryDirectory(prefix="ppprtk-") as folder:
        files = write_recording(Scenario(duration_s=2), Path(folder))
        job = Job([files.observations], [files.nav], [files.corrections], make_settings(files.settings), False)
        job.process(job.observations())


def solve_task(task: Task, spools: Mapping[Decoding, Path], output: Path) -> Outcome:
    job = _SharingJob(task, spools)
    solution = job.process(job.observations())
    job.complete(solution)
    solution.summary.warnings += task.remarks
    save(solution, output, task.inputs)
    try:
        evaluation = evaluate(solution, task.reference)
    except InputError as error:
        return Outcome("failed", f"solved, but not evaluated: {error}", written=True)
    figures = {"simulated": int(evaluation.simulated), "epochs": evaluation.epochs} | evaluation.figures()
    kinds = [point.kind for point in solution.points]
    figures |= {"occupations": kinds.count("occupation"), "events": kinds.count("event")}
    remarks = solution.summary.warnings + (evaluation.notes if task.reference else [])
    if (solution.status >= Status.FLOAT).any():
        return Outcome("solved", " ".join(remarks), True, figures, longest_occupation(solution))
    return Outcome("unsolved", " ".join([_why_unsolved(solution), *remarks]), True, figures)


def _why_unsolved(solution: Solution) -> str:
    reasons = solution.reason.tolist()
    return f"No epoch reached float or fixed, mostly for this reason: {max(dict.fromkeys(reasons), key=reasons.count)}."
