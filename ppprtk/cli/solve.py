"""`ppprtk solve`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli import options
from ppprtk.cli.comparing import tell


def command(
    observations: Annotated[list[Path], typer.Argument(metavar="OBS...", help="RINEX, SBP or RTCM observations.")],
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
    points: options.Points = None,
    config: options.Config = None,
    mode: options.Mode = None,
    antex: options.Antex = None,
    antenna: options.Antenna = None,
    antenna_height: options.AntennaHeight = None,
    base_position: options.BasePosition = None,
    blq: options.Blq = None,
    pole: options.Pole = None,
    start: options.Start = None,
    end: options.End = None,
    near: options.Near = None,
    causal: options.Causal = None,
    smooth: options.Smooth = None,
    restart_every: options.RestartEvery = None,
    elevation_mask: options.ElevationMask = None,
    exclude: options.Exclude = None,
    key_file: options.KeyFile = None,
    reverse_code_biases: options.ReverseCodeBiases = None,
    centre_of_mass: options.CentreOfMass = None,
    events: options.Events = None,
    photos: options.Photos = None,
    geoid: options.Geoid = None,
    crs: options.Crs = None,
    datum_grid: options.DatumGrid = None,
) -> None:
    """Turn observations and corrections into positions. Without -o or --points, the CSV goes to standard output."""
    values = options.chosen_settings(locals())

    from ppprtk.cli.progress import with_progress
    from ppprtk.results.files import check_outputs, save, save_points, save_residuals, why_empty
    from ppprtk.results.formats.csv_writer import write_solution
    from ppprtk.results.solution import Status
    from ppprtk.results.text import summary_text
    from ppprtk.run.job import Job
    from ppprtk.settings import make_settings

    settings, outputs, nav, corrections = make_settings(values), output or [], nav or [], corrections or []
    inputs = [*observations, *nav, *corrections, *settings.files, *filter(None, [config])]
    check_outputs(outputs, points or [], residuals, inputs)
    job = Job(
        observations, nav, corrections, settings, bool(residuals) or any(p.suffix.lower() == ".stat" for p in outputs)
    )
    with closing(with_progress(job.observations(), job.observation_files)) as blocks:
        solution = job.process(blocks)
    job.complete(solution)
    if residuals:
        solution.summary.settings["residuals"] = str(residuals)
        save_residuals(solution, residuals, inputs)
    for path in outputs:
        save(solution, path, inputs)
    for path in points or []:
        save_points(solution, path, inputs)
    if not outputs and not points:
        sys.stdout.writelines(write_solution(solution))
        sys.stdout.flush()
    print(summary_text(solution), file=sys.stderr)
    tell(why_empty(solution, points or []))
    raise typer.Exit(0 if (solution.status >= Status.FLOAT).any() else 1)
