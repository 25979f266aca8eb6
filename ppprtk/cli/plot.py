"""ppprtk plot."""

from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli.comparing import (
    End,
    FixedReference,
    Reference,
    ResidualFiles,
    RestartEvery,
    Satellites,
    Signals,
    Solutions,
    Start,
    StateFiles,
    tell,
)


def command(
    solutions: Solutions,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".png, .svg or .pdf. By default, SOLUTION's name with .png."
        ),
    ] = None,
    reference: Reference = None,
    residuals: ResidualFiles = None,
    states: StateFiles = None,
    start: Start = None,
    end: End = None,
    satellites: Satellites = None,
    signals: Signals = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLOT",
            help="track, sigmas, errors, distribution, convergence, satellites, residuals, by-satellite, arcs, sky, "
            "atmosphere or grid. By default, all that say something.",
        ),
    ] = None,
    restart_every: RestartEvery = None,
    fixed_reference: FixedReference = False,
) -> None:
    """Draw the track, errors, residuals and more."""
    from ppprtk.results.excerpt import Excerpt
    from ppprtk.results.plots.figures import check_plot_output, left_out, save_plots
    from ppprtk.results.subject import load_subjects
    from ppprtk.sources.names import files_named

    solutions, residuals, states = map(files_named, (solutions, residuals, states))
    excerpt = Excerpt.of(start, end, satellites or (), signals or ())
    outputs = outputs or [solutions[0].parent / f"{solutions[0].stem}.png"]
    names = [name.strip() for listed in only or [] for name in listed.split(",")]
    for output in outputs:
        check_plot_output(output, names, [*solutions, *residuals, *states])
    subjects = load_subjects(
        solutions, {"residuals": residuals, "states": states}, reference, restart_every, fixed_reference, excerpt
    )
    tell(note for subject in subjects for note in subject.evaluation.notes)
    for output in outputs:
        save_plots(subjects, output, names)
    tell([*([] if names else left_out(subjects)), *(f"Wrote {output}" for output in outputs)])
