"""`ppprtk inspect`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli import options


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Observations, ephemerides or corrections.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    near: options.Near = None,
    key_file: options.KeyFile = None,
) -> None:
    """Say what a file is, what it holds, and what is wrong with it."""
    from ppprtk.formats.spartn.key_file import load_keys
    from ppprtk.gnss.time import from_iso
    from ppprtk.results.text import facts_text, ranked
    from ppprtk.run.inspection import inspect_file
    from ppprtk.settings import Settings
    from ppprtk.wire.reading import Reading

    near = Settings(near=near).near
    found = inspect_file(
        file, Reading("", near_ns=from_iso(near) if near else None, keys=load_keys(key_file, os.environ))
    )
    if as_json:
        print(json.dumps(found, indent=2))
        return
    facts = {
        "File": [found["file"]],
        "Format": [found["format"]],
        "Span": [f"{found['first']} to {found['last']} GPS time" if found["first"] else "unknown"],
        "Epochs": [str(found["epochs"])],
        "Ephemerides": [str(found["ephemerides"])],
        "Messages": [ranked(found["messages"]) or "none"],
        "Rejected": [ranked(found["rejected_by_cause"]) or "nothing"],
        "Warnings": found["warnings"],
    }
    print(facts_text(list(facts.items())))
