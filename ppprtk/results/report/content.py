"""What a report says of a solution, as blocks that the page and the PDF each lay out."""

import json
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.gnss.time import to_iso
from ppprtk.results.accuracy import sizes_m
from ppprtk.results.accuracy_text import error_groups, error_tables, evaluation_facts, seconds
from ppprtk.results.losses import longest_losses
from ppprtk.results.report.coordinate import Coordinate, coordinate
from ppprtk.results.solution import SIMULATED, Status, geodetic_deg
from ppprtk.results.subject import Subject
from ppprtk.results.text import Facts, counted, event_lines, percent, ranked, reason_lines, summary_facts

_SHOWN_ELSEWHERE = ("Data", "First fix", "Not fixed", "Rejected", "Occupation", "Occupations", "Events", "Warnings")
_WAYS = ("horizontal", "vertical")
_MOST_LOSSES = 200


class Heading(NamedTuple):
    text: str


class Lines(NamedTuple):
    lines: list[str]


class FactList(NamedTuple):
    facts: Facts


class Tile(NamedTuple):
    value: str
    label: str
    figure: str
    """Its name in figures.js, which works it out anew for the chosen span."""


class Tiles(NamedTuple):
    tiles: list[Tile]


class Errors(NamedTuple):
    group: str
    """The epochs that it is of: "fixed" or "all"."""
    rows: list[list[str]]


class Outage(NamedTuple):
    text: str
    time_ns: int
    duration_s: float
    is_printed: bool
    """Whether it is among the longest few, which are also numbered on the still picture of the track."""


class Outages(NamedTuple):
    outages: list[Outage]


Block: TypeAlias = Heading | Lines | FactList | Tiles | Errors | Outages | Coordinate


def title(subjects: Sequence[Subject]) -> str:
    return ", ".join(subject.name for subject in subjects) + " (simulated)" * bool(banners(subjects))


def banners(subjects: Sequence[Subject]) -> list[str]:
    return [f"{subject.name}: {SIMULATED}." for subject in subjects if subject.solution.summary.simulated]


def warnings(subjects: Sequence[Subject]) -> list[str]:
    """Each once. It is led by the names of the solutions that it concerns, unless it concerns all."""
    owners: dict[str, list[str]] = {}
    for subject in subjects:
        for sentence in dict.fromkeys(subject.solution.summary.warnings + subject.evaluation.notes):
            owners.setdefault(sentence, []).append(subject.name)
    return [
        sentence if len(names) == len(subjects) else f"{', '.join(names)}: {sentence}"
        for sentence, names in owners.items()
    ]


def coordinates(subject: Subject) -> list[Block]:
    return [coordinate(subject, point) for point in subject.solution.points if point.kind == "occupation"]


def overview(subject: Subject) -> list[Block]:
    """Nothing for a static run: its result is its coordinate, and figures over its epochs would belie that."""
    evaluation = subject.evaluation
    if subject.is_static and subject.solution.points:
        return []
    wait = "to first fix" + ", median" * (len(evaluation.run_starts) > 1)
    tiles = [
        Tile(percent(evaluation.fix_pct), "of the epochs fixed", "fixed share"),
        Tile(seconds(evaluation.first_fix.median_s), wait, "first fix"),
    ]
    if evaluation.reference == "none":
        return [Tiles(tiles + _stated_tiles(subject))]
    tiles.append(Tile(str(evaluation.wrong_fixes), "wrong fixes", "wrong fixes"))
    for group, errors in error_groups(evaluation):
        for way, axis, spread in zip(_WAYS, ("horizontal", "up"), (errors.horizontal, errors.up), strict=True):
            if spread:
                tiles.append(Tile(_length(spread.rms_m), f"{way} RMS, {group} epochs", f"length {group} {axis} RMS"))
    return [Tiles(tiles)]


def _stated_tiles(subject: Subject) -> list[Tile]:
    solution, tiles = subject.solution, []
    fixed, sigma_m = solution.status == Status.FIXED, sizes_m(solution.sigma_enu_m)
    group, rows = ("fixed", fixed) if fixed.any() else ("all", solution.has_position)
    for name, sizes in (("sigma", sigma_m), ("protection level", solution.protection_m)):
        if len(stated_m := sizes[rows & (sizes > 0).all(axis=1)]):
            for way, median_m in zip(_WAYS, np.median(stated_m, axis=0).tolist(), strict=True):
                figure = f"median {group} {name.split()[0]}_{way}"
                tiles.append(Tile(_length(median_m), f"{way} {name}, median of {group} epochs", figure))
    others_m = sigma_m[solution.has_position & ~fixed & (sigma_m[:, 0] > 0), 0]
    if fixed.any() and len(others_m):
        label = "horizontal sigma, median of the other epochs"
        tiles.append(Tile(_length(np.median(others_m)), label, "median other sigma_horizontal"))
    return tiles


def _length(length_m: float) -> str:
    return f"{100 * length_m:.1f} cm" if length_m < 1 else f"{length_m:.2f} m"


def events(subject: Subject) -> list[Block]:
    lines = event_lines(subject.solution)
    return [Lines(lines)] if lines else []


def outages(subject: Subject) -> list[Block]:
    solution = subject.solution
    losses, count = longest_losses(solution, _MOST_LOSSES)
    if not losses:
        return []
    longest, found = {loss.first for loss in longest_losses(solution)[0]}, []
    for loss in losses:
        time_ns = int(solution.time_ns[loss.first])
        words = f"{to_iso(time_ns)[:19].replace('T', ' ')}, for {seconds(loss.duration_s)}"
        if loss.place is not None and subject.evaluation.comparison.moves:
            words += ", at {:.6f}, {:.6f}".format(*geodetic_deg(solution.position_ecef_m[loss.place]))
        text = f"{words}: {loss.reason}" if loss.reason else words
        found.append(Outage(text, time_ns, loss.duration_s, loss.first in longest))
    lead = counted(count, "time") + ", in GPS time" + ("; the longest are listed:" if count > len(longest) else ":")
    reasons = reason_lines(solution) if count > 1 else []
    return [Lines([lead]), Outages(found), *([Lines([f"In all, {'; '.join(reasons)}."])] if reasons else [])]


def accuracy(subject: Subject) -> list[Block]:
    if not subject.has_spread:
        return []
    evaluation, blocks = subject.evaluation, list[Block]()
    if subject.is_static:
        blocks.append(Lines(["These are the errors of the running estimate, and not of the final coordinate."]))
    for (group, _), rows in zip(error_groups(evaluation), error_tables(evaluation), strict=True):
        blocks.append(Errors(group, rows))
    if evaluation.reference != "none":
        blocks += [Heading("Over all epochs of the report"), FactList(evaluation_facts(evaluation))]
    return blocks


def making(subject: Subject) -> list[Block]:
    summary = subject.solution.summary
    facts = [fact for fact in summary_facts(subject.whole) if fact[0] not in _SHOWN_ELSEWHERE]
    facts += [("Program", [summary.program])] if summary.program else []
    facts += [("Read from", [str(file) for file in subject.files])] if subject.files else []
    inputs = [
        (
            one.name,
            [f"{one.format}, as {one.role}", *_counts("Messages", one.messages), *_counts("Rejected", one.rejected)],
        )
        for one in summary.inputs
    ]
    settings = [
        (name, [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)])
        for name, value in summary.settings.items()
        if value not in (None, []) and value is not False
    ]
    blocks: list[Block] = [FactList(facts)]
    for heading, listed in (("Inputs", inputs), ("Settings", settings)):
        blocks += [Heading(heading), FactList(listed)] if listed else []
    return blocks


def _counts(label: str, counts: dict[str, int]) -> list[str]:
    return [f"{label}: {ranked(counts)}"] if counts else []
