"""`ppprtk inspect`."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from ppprtk.cli import options

_AT_BEST = {
    "none": "it gives no position",
    "single": "it gives no fix, only single positions, good to metres",
    "float": "it gives no fix, but float positions",
    "fixed": "it can give a fix, if the corrections cover its place",
}


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Observations, ephemerides, corrections or solutions.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON; a list for several files.")] = False,
    near: options.Near = None,
    key_file: options.KeyFile = None,
) -> None:
    """Say what a file is, what it holds, and what is wrong with it."""
    from ppprtk.formats.spartn.key_file import load_keys
    from ppprtk.gnss.time import from_iso
    from ppprtk.results.text import facts_text
    from ppprtk.run.inspection import inspect_files
    from ppprtk.settings import Settings
    from ppprtk.sources.names import files_named
    from ppprtk.wire.reading import Reading

    near = Settings(near=near).near
    near_ns, keys = from_iso(near) if near else None, load_keys(key_file, os.environ)
    each = inspect_files(files_named(files), Reading("", near_ns=near_ns, keys=keys))
    if as_json:
        listed = list(each)
        print(json.dumps(listed if len(listed) > 1 else listed[0], indent=2))
        return
    for number, found in enumerate(each):
        facts = _of_other_kind(found) if "use" in found else _of_log(found)
        print("\n" * bool(number) + facts_text(list(facts.items())))


def _of_other_kind(found: dict[str, Any]) -> dict[str, list[str]]:
    facts = {"File": [found["file"]], "Format": [found["format"]]}
    if "epochs" in found:
        counts = ", ".join(f"{count} {status}" for status, count in found["statuses"].items() if count)
        facts |= {
            "Made by": [found["program"] + ", from SIMULATED observations" * found["simulated"]],
            "Span": [f"{found['first']} to {found['last']} GPS time"],
            "Epochs": [f"{found['epochs']}: {counts}"],
            "Services": [", ".join(found["services"])],
            "Frame": [found["frame"]],
            "Warnings": found["warnings"],
        }
    return facts | {"Use": [found["use"]]}


def _of_log(found: dict[str, Any]) -> dict[str, list[str]]:
    from ppprtk.results.text import ranked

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
    return facts
