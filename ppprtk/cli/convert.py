"""`ppprtk convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli import options


def command(
    nav: Annotated[list[Path], typer.Argument(metavar="NAV...", help="Navigation files, such as RINEX.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The BPP log to write.")],
    near: options.Near = None,
) -> None:
    """Convert navigation data to an ETSI BPP assistance log."""
    from ppprtk.diagnostics import InputError, Tally
    from ppprtk.formats.bpp.navigation import encode_navigation
    from ppprtk.gnss.time import from_iso
    from ppprtk.results.escape import printable
    from ppprtk.settings import Settings
    from ppprtk.sources.logs.from_files import join
    from ppprtk.sources.logs.input_file import InputFile
    from ppprtk.wire.atomic import write_bytes
    from ppprtk.wire.reading import Reading

    near = Settings(near=near).near
    files, tally = [InputFile(path, may_be_empty=len(nav) > 1) for path in dict.fromkeys(nav)], Tally()
    reading = Reading("", near_ns=from_iso(near) if near else None)
    logs = join(files, "navigation", reading)
    records = [record for log in logs for stream in log.streams("navigation", reading) for record in stream]
    messages = list(encode_navigation(records, tally))
    if not messages:
        raise InputError(f"{', '.join(map(str, nav))}: no navigation data that BPP can carry")
    write_bytes(output, messages, nav)
    for log in logs:
        log.settle()
    for file in files:
        tally.rejected += file.tally().rejected
        tally.warnings += [f"{file.path.name}: {warning}" for warning in file.tally().warnings]
    lines = [f"Wrote {output}.", *(f"Left out: {cause} ({count})" for cause, count in tally.rejected.most_common())]
    print(*map(printable, [*lines, *tally.warnings]), sep="\n", file=sys.stderr)
