"""What a file holds, without solving anything."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.detection import POSITIONS, OtherKind, other_kind
from ppprtk.formats.interface import ROLES, Content
from ppprtk.gnss.time import to_iso
from ppprtk.results.files import load
from ppprtk.results.solution import Status
from ppprtk.run.outlook import Outlook
from ppprtk.sources.logs.from_files import as_log
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.sources.logs.log import UNDATED
from ppprtk.wire.reading import Reading, UnknownTimeError


def inspect_files(paths: Sequence[Path], reading: Reading) -> Iterator[dict[str, Any]]:
    """Each on its own, except that one without a date takes that of another's observations."""
    first_dated = cache(lambda: _first_dated(paths, reading))
    for path in paths:
        found = inspect_file(path, replace(reading))
        if UNDATED in found.get("warnings", ()) and (dated := first_dated()):
            found = inspect_file(path, replace(reading, near_ns=dated[1]))
            found["warnings"].append(f"Its time tags do not give the date, so it is taken from {dated[0].name}.")
        yield found


def _first_dated(paths: Sequence[Path], reading: Reading) -> tuple[Path, int] | None:
    for path in paths:
        with suppress(InputError, UnknownTimeError):
            if time_ns := as_log(InputFile(path)).date_ns("observations", reading):
                return path, time_ns
    return None


def inspect_file(path: Path, reading: Reading) -> dict[str, Any]:
    """Plain values. The span is that of the observations and corrections, or else of the ephemerides."""
    file = InputFile(path)
    if file.format is None and (kind := other_kind(file.head())).name:
        return _of_other_kind(path, kind, reading)
    log = as_log(file)
    if log.format.needs_context and reading.near_ns is None:
        with suppress(UnknownTimeError):
            reading.near_ns, reading.near_is_assumed = log.date_ns("navigation", reading), True
    outlook, passes = Outlook(), {}
    contents: list[Content] = [*ROLES, "products"]
    for content in contents:
        passes[content] = log.survey(content, reading, outlook.watch)
        reading.near_ns = reading.near_ns or passes["observations"].first_ns
    with suppress(UnknownTimeError):
        outlook.watch(log.first("relayed", reading))
    total, timed = Tally(), Tally()
    for content, tally in passes.items():
        total.absorb(tally)
        if content != "navigation":
            timed.absorb(tally)
    span = total if timed.first_ns is None else timed
    return {
        "file": str(path),
        "format": log.format.name,
        "first": None if span.first_ns is None else to_iso(span.first_ns),
        "last": None if span.last_ns is None else to_iso(span.last_ns),
        "epochs": total.messages["epoch"],
        "ephemerides": sum(count for name, count in total.messages.items() if name.startswith("ephemeris ")),
        "messages": dict(sorted(total.messages.items())),
        "rejected": total.rejected.total(),
        "rejected_by_cause": dict(total.rejected.most_common()),
        "warnings": total.warnings,
    } | outlook.facts(log.format.name)


def _of_other_kind(path: Path, kind: OtherKind, reading: Reading) -> dict[str, Any]:
    """Of a file that is no log, with what it is good for."""
    found = {"file": str(path), "format": kind.name, "use": kind.advice}
    if kind.name != POSITIONS.name:
        return found
    solution = load(path, near_ns=reading.near_ns)
    summary = solution.summary
    return found | {
        "first": to_iso(solution.time_ns[0]),
        "last": to_iso(solution.time_ns[-1]),
        "epochs": len(solution),
        "statuses": {status.name.lower(): int((solution.status == status).sum()) for status in reversed(Status)},
        **{name: getattr(summary, name) for name in ("program", "simulated", "services", "frame", "warnings")},
    }
