"""ppprtk report."""

from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli.comparing import FixedReference, Reference, ResidualFiles, RestartEvery, Solutions, tell


def command(
    solutions: Solutions,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, SOLUTION's name with .html.")
    ] = None,
    reference: Reference = None,
    residuals: ResidualFiles = None,
    restart_every: RestartEvery = None,
    fixed_reference: FixedReference = False,
) -> None:
    """Write one HTML page with the figures, plots, inputs, settings and warnings."""
    from ppprtk.results.report import check_report_output, save_report
    from ppprtk.results.subject import load_subjects
    from ppprtk.sources.names import files_named

    solutions, residuals = files_named(solutions), files_named(residuals)
    output = output or solutions[0].parent / f"{solutions[0].stem}.html"
    check_report_output(output, [*solutions, *residuals])
    subjects = load_subjects(solutions, residuals, reference, restart_every, fixed_reference)
    save_report(subjects, output)
    tell([*(note for subject in subjects for note in subject.evaluation.notes), f"Wrote {output}"])
