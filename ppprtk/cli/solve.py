"""`ppprtk solve`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from ppprtk.cli import options
from ppprtk.cli.comparing import tell
from ppprtk.cli.fetch import Fetch, Mirror, Service, downloads_for


@options.with_setting_flags
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Observations (RINEX, UBX, SBF, SBP, RTCM, or the folder that live recorded) and, in any order, "
            "ephemerides, corrections, ANTEX, BLQ, .MRK and .par. A reference station needs --corrections.",
        ),
    ],
    nav: options.Nav = None,
    corrections: options.Corrections = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="csv, pos, stat, nmea, kml, gpx or geojson; may be repeated."
        ),
    ] = None,
    residuals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save residuals and model terms as CSV.")
    ] = None,
    states: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the estimated atmosphere and ambiguities as CSV.")
    ] = None,
    points: options.Points = None,
    geotag: options.Geotag = None,
    fetch: Fetch = False,
    service: Service = None,
    mirror: Mirror = None,
    **flags: Any,
) -> None:
    """Turn observations and corrections into positions. Without -o or --points, the CSV goes to standard output."""
    values = options.chosen_settings(flags)

    from ppprtk.cli.progress import with_progress
    from ppprtk.results.files import check_outputs, point_remarks, save, save_points
    from ppprtk.results.formats.csv_writer import write_solution
    from ppprtk.results.solution import Status, TableKind
    from ppprtk.results.text import summary_text
    from ppprtk.run.live.replay import files_of, job_for
    from ppprtk.run.roles import sort_files
    from ppprtk.settings import listed, make_settings
    from ppprtk.sources.names import files_named

    given = sort_files(files_named(files), files_named(nav), files_named(corrections), make_settings(values))
    observations, nav, corrections, settings = given.observations, given.nav, given.corrections, given.settings
    outputs = output or []
    inputs = [
        *observations,
        *files_of(observations),
        *nav,
        *corrections,
        *settings.files,
        *filter(None, [flags["config"]]),
    ]
    named: dict[TableKind, Path | None] = {"residuals": residuals, "states": states}
    tables = {kind: path for kind, path in named.items() if path}
    check_outputs(outputs, points or [], tables, inputs)
    if geotag:
        from ppprtk.results.points.geotagging import check_copies, save_photos

        check_copies(geotag, listed(settings.photos))
    fetched: list[str] = []
    if downloads := downloads_for(fetch, mirror, service):
        from ppprtk.fetching.completing import complete

        done = complete(given, downloads, service)
        nav, corrections, settings = done.roles.nav, done.roles.corrections, done.roles.settings
        inputs, fetched = inputs + done.files, done.remarks + done.lacks
        tell(done.lacks)
    job = job_for(observations, nav, corrections, settings, any(path.suffix.lower() == ".stat" for path in outputs))
    with job.tables.written(tables, inputs, in_order=not settings.smooth):
        with closing(with_progress(job.observations(), job.observation_files)) as blocks:
            solution = job.process(blocks)
        job.complete(solution)
        job.tables.finish(solution)
    solution.summary.settings |= {kind: str(path) for kind, path in tables.items()}
    solution.summary.warnings += fetched
    for path in outputs:
        save(solution, path, inputs)
    for path in points or []:
        save_points(solution, path, inputs)
    if not (outputs or points or geotag):
        sys.stdout.writelines(write_solution(solution))
        sys.stdout.flush()
    print(summary_text(solution), file=sys.stderr)
    tell(point_remarks(solution, points or []))
    if geotag:
        tell(save_photos(solution, geotag, listed(settings.photos)))
    raise typer.Exit(0 if (solution.status >= Status.FLOAT).any() else 1)
