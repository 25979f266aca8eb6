"""ppprtk report."""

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
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help=".html, or .pdf for the summary. By default, SOLUTION's name with .html.",
        ),
    ] = None,
    reference: Reference = None,
    residuals: ResidualFiles = None,
    states: StateFiles = None,
    start: Start = None,
    end: End = None,
    satellites: Satellites = None,
    signals: Signals = None,
    restart_every: RestartEvery = None,
    fixed_reference: FixedReference = False,
) -> None:
    """Write one HTML page to explore a solution in, or its summary as PDF."""
    from ppprtk.results.excerpt import Excerpt
    from ppprtk.results.report.saving import check_report_output, save_report
    from ppprtk.results.subject import load_subjects
    from ppprtk.sources.names import files_named

    solutions, residuals, states = map(files_named, (solutions, residuals, states))
    excerpt = Excerpt.of(start, end, satellites or (), signals or ())
    output = output or solutions[0].parent / f"{solutions[0].stem}.html"
    check_report_output(output, [*solutions, *residuals, *states])
    subjects = load_subjects(
        solutions, {"residuals": residuals, "states": states}, reference, restart_every, fixed_reference, excerpt
    )
    save_report(subjects, output)
    tell([*(note for subject in subjects for note in subject.evaluation.notes), f"Wrote {output}"])
