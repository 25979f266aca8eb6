"""The course of a batch: skip what is done, decode what is shared, solve the rest, write the table."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ppprtk.batch.cluster import cluster_workers
from ppprtk.batch.folder import Folder
from ppprtk.batch.spool import Decoding, write_spool
from ppprtk.batch.task import Outcome, Task
from ppprtk.batch.work import compile_filter, needed_decodings, solve_task
from ppprtk.batch.workers import Call, Failure, Runner, cores, local_workers


def run_batch(
    tasks: Sequence[Task], folder: Folder, jobs: int | None, scheduler: str | None, say: Callable[[str], None]
) -> list[Outcome]:
    outcomes = [_settled(task, folder) or Outcome("pending") for task in tasks]
    rows = [row for row, outcome in enumerate(outcomes) if outcome.status == "pending"]
    for task in (task for task in tasks if task.failure):
        say(f"{task.name}: failed: {task.failure}")
    if unchanged := sum(not task.failure for task in tasks) - len(rows):
        say(f"{unchanged} of {len(tasks)} recordings are unchanged since an earlier run")
    try:
        if rows:
            with _workers(folder.path, jobs, scheduler) as (run, scratch):
                spools = _prepare([tasks[row] for row in rows], run, scratch, say)
                calls = [
                    partial(solve_task, tasks[row], own, folder.solution(tasks[row]))
                    for row, own in zip(rows, spools, strict=True)
                ]
                for done, (index, result) in enumerate(run(calls), 1):
                    task = tasks[rows[index]]
                    outcome = Outcome("failed", result.cause) if isinstance(result, Failure) else result
                    outcomes[rows[index]] = outcome
                    folder.keep(task, outcome)
                    say(f"[{done}/{len(rows)}] {task.name}: {_brief(outcome)}")
    finally:
        folder.write_table(outcomes)
    return outcomes


def _settled(task: Task, folder: Folder) -> Outcome | None:
    return Outcome("failed", task.failure) if task.failure else folder.earlier(task)


@contextmanager
def _workers(folder: Path, jobs: int | None, scheduler: str | None) -> Iterator[tuple[Runner, Path]]:
    """With a private folder that they all see."""
    with (
        TemporaryDirectory(prefix=".spool-", dir=folder, ignore_cleanup_errors=True) as scratch,
        cluster_workers(scheduler, Path(scratch)) if scheduler else local_workers(jobs or cores()) as run,
    ):
        yield run, Path(scratch)


def _prepare(
    tasks: Sequence[Task], run: Runner, scratch: Path, say: Callable[[str], None]
) -> list[dict[Decoding, Path]]:
    """Compile the filter and fill the spools; return those of each task. What fails here, the solves meet again."""
    if len(tasks) == 1:
        return [{}]
    say(f"Preparing {len(tasks)} recordings (the first run compiles the filter, which takes up to a minute)")
    probes = sorted(run([partial(needed_decodings, task) for task in tasks]))
    needs: list[list[Decoding]] = [[] if isinstance(own, Failure) else own for _, own in probes]
    users = Counter(decoding for own in needs for decoding in own)
    paths = {decoding: scratch / str(number) for number, decoding in enumerate(users) if users[decoding] > 1}
    calls: list[Call] = [partial(write_spool, *item) for item in paths.items()]
    results = dict(run([*calls, compile_filter]))
    for index, decoding in enumerate(list(paths)):
        log = " + ".join(path.name for path, _ in decoding.parts)
        if isinstance(results[index], Failure):
            del paths[decoding]
            say(f"{log} could not be shared, so each recording decodes it: {results[index].cause}")
        else:
            say(f"Decoded {log} once for {users[decoding]} recordings")
    return [{decoding: paths[decoding] for decoding in own if decoding in paths} for own in needs]


def _brief(outcome: Outcome) -> str:
    if outcome.status != "solved":
        return f"{outcome.status}: {outcome.message}"
    figures = outcome.figures
    return f"{figures['fix_pct']:.1f} % of {figures['epochs']} epochs fixed" + " (simulated)" * bool(
        figures["simulated"]
    )
