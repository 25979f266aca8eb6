"""`ppprtk inspect`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from ppprtk.cli import options

_AT_BEST = {
    "none": "it gives no position",
    "single": "it gives no fix, only single positions, good to metres",
    "float": "it gives no fix, but float positions",
    "fixed": "it can give a fix, if the corrections cover its place",
}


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
        "Receiver": [found["receiver"] or "not stated"] if found["epochs"] else [],
        "Antenna": [" ".join(found["antenna"].split()) or "not stated"] if found["epochs"] else [],
        "Epochs": [str(found["epochs"]) + (f", every {found['interval_s']:g} s" if found["interval_s"] else "")],
        "Signals": [", ".join(found["signals"])],
        "Services": [", ".join(found["services"])],
        "Ephemerides": [str(found["ephemerides"])],
        "Messages": [ranked(found["messages"]) or "none"],
        "Rejected": [ranked(found["rejected_by_cause"]) or "nothing"],
        "Warnings": found["warnings"],
    }
    if found["epochs"] or found["format"] in ("UBX", "SBF"):
        facts |= {"On its own": [_AT_BEST[found["best_status"]]], "Missing": found["missing"]}
    print(facts_text(list(facts.items())))
