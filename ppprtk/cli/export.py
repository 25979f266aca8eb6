"""`ppprtk export`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ppprtk.cli import options
from ppprtk.cli.comparing import tell


@partial(options.with_setting_flags, but=options.SETTING_FLAGS.keys() - {"start", "end", "near", "key_file"})
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Correction logs, and any file that gives their date."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the tables go.")],
    nav: options.Nav = None,
    **flags: Any,
) -> None:
    """Write a service's orbits, clocks, biases, ionosphere and troposphere as CSV tables."""
    from ppprtk.run.corrections.export import export
    from ppprtk.run.supply import Supply
    from ppprtk.settings import make_settings
    from ppprtk.sources.names import files_named

    supply = Supply(files_named(files), files_named(nav), [], make_settings(options.chosen_settings(flags)))
    tell([*export(supply, output), *supply.remarks()])
