"""ppprtk evaluate."""

from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli.comparing import End, FixedReference, Reference, RestartEvery, Start, tell


def command(
    solution: Annotated[Path, typer.Argument(help="CSV with gps_week,tow,x,y,z,status; RTKLIB .pos; or NMEA.")],
    reference: Reference = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            "--limit", metavar="LIMIT", help="Such as 'fix_pct>=95' or 'h95_m<=0.1'. Exit status 1 if one fails."
        ),
    ] = None,
    start: Start = None,
    end: End = None,
    restart_every: RestartEvery = None,
    fixed_reference: FixedReference = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Measure a solution's accuracy against a point or a track."""
    from ppprtk.results.accuracy_text import evaluation_text
    from ppprtk.results.excerpt import Excerpt
    from ppprtk.results.limits import check_limits
    from ppprtk.results.subject import load_subject
    from ppprtk.sources.names import file_named

    excerpt = Excerpt.of(start, end)
    evaluation = load_subject(file_named(solution), reference, restart_every, fixed_reference, excerpt).evaluation
    checks = check_limits(evaluation, limits or [])
    passed = all(check.holds for check in checks)
    if as_json:
        print(evaluation.to_json(limits=checks, verdict=("pass" if passed else "fail") if checks else None))
    else:
        print(evaluation_text(evaluation, checks))
    tell(evaluation.notes)
    if not passed:
        raise typer.Exit(1)
