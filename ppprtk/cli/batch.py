"""`ppprtk batch`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from ppprtk.cli import options
from ppprtk.cli.comparing import Reference, tell
from ppprtk.cli.fetch import Fetch, Mirror, Service, downloads_for
from ppprtk.diagnostics import InputError, Tally


@options.with_setting_flags
def command(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="MANIFEST.csv|OBS...",
            help="CSV with a row per recording; or observation files or patterns, each file a recording. "
            "Ephemerides, corrections and ANTEX among them serve all.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the solutions and the table of figures.")
    ],
    nav: options.Nav = None,
    corrections: options.Corrections = None,
    reference: Reference = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", metavar="N", min=1, help="Processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this dask scheduler.")
    ] = None,
    fetch: Fetch = False,
    service: Service = None,
    mirror: Mirror = None,
    **flags: Any,
) -> None:
    """Solve many recordings on all cores, and write one table of figures. Run it again to resume."""
    values = options.chosen_settings(flags)

    from ppprtk.batch.folder import Folder
    from ppprtk.batch.listing import list_tasks
    from ppprtk.batch.run import run_batch
    from ppprtk.batch.task import Task
    from ppprtk.results.reference import reference_of
    from ppprtk.settings import make_settings
    from ppprtk.sources.names import files_named

    if jobs and scheduler:
        raise InputError("--jobs counts this machine's processes, and --scheduler uses the cluster's; give one of them")
    checked = vars(make_settings(values))
    settings = make_settings({name: _absolute(value) for name, value in checked.items()})
    nav, corrections = (files_named(names, Path.cwd()) for names in (nav, corrections))
    shared = Task("", [], nav, corrections, reference_of(reference, Path.cwd()) if reference else None, settings)
    tally = Tally()
    tasks, read = list_tasks(sources, shared, tally)
    tell(tally.warnings)
    if downloads := downloads_for(fetch, mirror, service):
        from ppprtk.batch.fetched import with_fetched

        tasks = [with_fetched(task, downloads, service) for task in tasks]
    folder = Folder(output, tasks, [*read, *shared.inputs, *filter(None, [flags["config"]])])
    outcomes = run_batch(tasks, folder, jobs, scheduler, lambda sentence: tell([sentence]))
    counts = Counter(outcome.status for outcome in outcomes)
    tell([f"{', '.join(f'{count} {status}' for status, count in counts.items())}. Wrote {folder.table}"])
    raise typer.Exit(0 if counts.keys() == {"solved"} else 1)


def _absolute(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_absolute, value))
    return value.absolute() if isinstance(value, Path) else value
