"""`ppprtk fetch`, and the --fetch of other commands."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ppprtk.cli import options
from ppprtk.cli.comparing import tell
from ppprtk.diagnostics import InputError
from ppprtk.results.escape import printable

if TYPE_CHECKING:
    from ppprtk.fetching.downloads import Downloads

Fetch = Annotated[bool, typer.Option("--fetch", help="First get the files that are missing, from public archives.")]
Mirror = Annotated[str | None, typer.Option(metavar="URL", help="Stands in for every provider: URL/HOST/PATH.")]
Service = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Fetch these corrections, not the best: clas, madoca, products, final or rapid."),
]
_SETTINGS = {"config", "antex", "antenna", "blq", "start", "end", "near", "exclude", "key_file"}
_SETTINGS |= {"geoid", "crs", "datum_grid", "grid_folder", "frame", "epoch"}


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A recording's files, as for solve.")],
    nav: options.Nav = None,
    corrections: options.Corrections = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Copy the files here from the cache.")
    ] = None,
    service: Service = None,
    mirror: Mirror = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the addresses, and fetch nothing.")] = False,
    **flags: Any,
) -> None:
    """Get what a recording lacks: corrections, ephemerides, antenna calibrations and grids. It prints their paths."""
    values = options.chosen_settings(flags)

    from ppprtk.fetching.completing import complete
    from ppprtk.fetching.downloads import Downloads
    from ppprtk.run.roles import sort_files
    from ppprtk.settings import make_settings
    from ppprtk.sources.names import files_named

    given = sort_files(files_named(files), files_named(nav), files_named(corrections), make_settings(values))
    downloads = Downloads(mirror, _Display(), dry_run)
    if output and output.exists() and not output.is_dir():
        raise InputError(f"{output}: is no folder")
    try:
        done = complete(given, downloads, service, None if dry_run else output)
    finally:
        for address, note in downloads.listed.items() if dry_run else ():
            print(f"{address}  # {note}" if note else address)
    for path in () if dry_run else done.files:
        print(printable(str(path)))
    tell([*done.remarks, *done.lacks] or ["Nothing is missing."] * (not done.files))
    raise typer.Exit(1 if done.lacks else 0)


options.with_setting_flags(command, but=options.SETTING_FLAGS.keys() - _SETTINGS)


def downloads_for(fetch: bool, mirror: str | None, service: str | None = None) -> "Downloads | None":
    """None without --fetch, and then nothing reaches for the network."""
    if not fetch:
        if mirror or service:
            raise InputError(f"--{'mirror' if mirror else 'service'} has no effect without --fetch; add that")
        return None
    from ppprtk.fetching.downloads import Downloads

    return Downloads(mirror, _Display())


class _Display:
    def say(self, sentence: str) -> None:
        tell([sentence])

    @contextmanager
    def progress(self, name: str) -> Iterator[Callable[[int, int | None], None]]:
        """A bar, on a terminal only."""
        if not sys.stderr.isatty():
            yield lambda done, total: None
            return
        from rich.console import Console
        from rich.progress import BarColumn, DownloadColumn, Progress

        with Progress(
            "{task.description}", BarColumn(), DownloadColumn(), console=Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task(name, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
