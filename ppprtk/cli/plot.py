"""ppprtk plot."""

from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli.comparing import FixedReference, Reference, ResidualFiles, RestartEvery, Solutions, tell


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
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLOT",
            help="track, sigmas, errors, distribution, convergence, satellites, residuals, by-satellite, sky or grid. "
            "By default, all that say something.",
        ),
    ] = None,
    restart_every: RestartEvery = None,
    fixed_reference: FixedReference = False,
) -> None:
    """Draw the track, errors, residuals and more."""
    from ppprtk.results.plots.figures import check_plot_output, left_out, save_plots
    from ppprtk.results.subject import load_subjects
    from ppprtk.sources.names import files_named

    solutions, residuals = files_named(solutions), files_named(residuals)
    outputs = outputs or [solutions[0].parent / f"{solutions[0].stem}.png"]
    names = [name.strip() for listed in only or [] for name in listed.split(",")]
    for output in outputs:
        check_plot_output(output, names, [*solutions, *residuals])
    subjects = load_subjects(solutions, residuals, reference, restart_every, fixed_reference)
    tell(note for subject in subjects for note in subject.evaluation.notes)
    for output in outputs:
        save_plots(subjects, output, names)
    tell([*([] if names else left_out(subjects)), *(f"Wrote {output}" for output in outputs)])
