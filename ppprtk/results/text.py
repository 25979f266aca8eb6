"""The closing summary of a solution, in words."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby

import numpy as np

from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import SECOND_NS, to_calendar, to_iso
from ppprtk.results.escape import printable
from ppprtk.results.formats.rows import SIMULATED
from ppprtk.results.solution import STATUS_NAMES, Solution, Status, Summary

_WIDTH = 110
_LABEL_WIDTH = 13
_MOST_NAMES = 8

Facts = list[tuple[str, list[str]]]
"""Labels, each with its lines."""


def summary_text(solution: Solution) -> str:
    """What was solved, with what, and what was lost and why. Plain text, without a final line end."""
    return facts_text(summary_facts(solution))


def facts_text(facts: Facts) -> str:
    rows = []
    for label, lines in facts:
        for index, line in enumerate(lines):
            lead = f"{label if index == 0 else '':{_LABEL_WIDTH}}"
            rows += textwrap.wrap(
                printable(line),
                _WIDTH,
                initial_indent=lead,
                subsequent_indent=" " * (_LABEL_WIDTH + 2),
                break_long_words=False,
                break_on_hyphens=False,
            )
    return "\n".join(rows)


def summary_facts(solution: Solution) -> Facts:
    summary = solution.summary
    facts = [
        ("Data", [SIMULATED] if summary.simulated else []),
        ("Epochs", [_span(solution)]),
        ("Status", [_shares(solution)] if len(solution) else []),
        ("First fix", [_first_fix(solution)] if len(solution) else []),
        ("Not fixed", _reasons(solution)),
        ("Corrections", [", ".join(summary.services)] if summary.services else []),
        ("Satellites", _satellites(summary)),
        ("Signals", [", ".join(summary.signals)] if summary.signals else []),
        ("Dropped", _dropped(summary)),
        ("Rejected", [f"{one.name}: {ranked(one.rejected)}" for one in summary.inputs if one.rejected]),
        ("Coordinates", _coordinates(solution)),
        ("Warnings", summary.warnings),
    ]
    return [(label, lines) for label, lines in facts if lines]


def ranked(counts: Mapping[str, int], most: int | None = None) -> str:
    """Names with their counts, the largest first."""
    order = Counter(counts).most_common(most)
    more = f" and {len(counts) - len(order)} more" if len(counts) > len(order) else ""
    return ", ".join(f"{name} ({count})" for name, count in order) + more


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _span(solution: Solution) -> str:
    if not len(solution):
        return "none"
    runs = len(np.unique(solution.run))
    span = f"{len(solution)}, {to_iso(int(solution.time_ns[0]))} to {to_iso(int(solution.time_ns[-1]))} GPS time"
    return f"{span}, in {runs} runs" if runs > 1 else span


def _shares(solution: Solution) -> str:
    counts = np.bincount(solution.status, minlength=len(Status))
    shown = [status for status in reversed(Status) if counts[status] or status == Status.FIXED]
    return ", ".join(f"{STATUS_NAMES[s]} {percent(100 * counts[s] / len(solution))} ({counts[s]})" for s in shown)


def percent(share_pct: float) -> str:
    """To a tenth, but never rounded up to all or down to none."""
    return f"{min(max(share_pct, 0.1), 99.9) if 0 < share_pct < 100 else share_pct:.1f} %"


def _first_fix(solution: Solution) -> str:
    fixed_ns = solution.time_ns[solution.status == Status.FIXED]
    if not len(fixed_ns):
        return "none"
    wait_s = (fixed_ns[0] - solution.time_ns[0]) / SECOND_NS
    return f"after {wait_s:g} s, at {to_iso(int(fixed_ns[0]))}" if wait_s else "in the first epoch"


def _reasons(solution: Solution) -> list[str]:
    counts = Counter(solution.reason[solution.status != Status.FIXED].tolist())
    return [f"{counted(count, 'epoch')}: {reason}" for reason, count in counts.most_common() if reason]


def _satellites(summary: Summary) -> list[str]:
    def line(system: str, names: Iterable[str]) -> str:
        return f"{SYSTEM_NAMES.get(system, system)}: {' '.join(names)}"

    return [line(system, names) for system, names in groupby(sorted(summary.satellites), key=lambda name: name[:1])]


def _dropped(summary: Summary) -> list[str]:
    causes = sorted(summary.dropped, key=lambda cause: -sum(summary.dropped[cause].values()))
    return [
        f"{cause} (epochs): {ranked(summary.dropped[cause], _MOST_NAMES)}" for cause in causes if summary.dropped[cause]
    ]


def _coordinates(solution: Solution) -> list[str]:
    summary = solution.summary
    if not summary.frame or not len(solution):
        return []
    moment = to_calendar(int(solution.time_ns[len(solution) // 2]))
    start, end = (moment.min.replace(year=moment.year + step) for step in (0, 1))
    marker = f"marker {summary.marker}" if summary.marker else "the marker"
    epoch = moment.year + (moment - start) / (end - start)
    return [summary.frame, f"of {marker}, at epoch {epoch:.2f}; heights are ellipsoidal"]
