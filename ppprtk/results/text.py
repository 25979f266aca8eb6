"""The closing summary of a solution, in words."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.results.escape import markup, printable
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.solution import (
    DATUM_COLUMNS,
    HEIGHT_COLUMN,
    PLANE_COLUMNS,
    SIMULATED,
    STATUS_NAMES,
    Base,
    Point,
    Solution,
    Status,
    Summary,
    geodetic_deg,
)

_MOST_OCCUPATIONS = 20
_WIDTH = 110
_LABEL_WIDTH = 13
_MOST_NAMES = 8

Facts = list[tuple[str, list[str]]]
"""Labels, each with its lines."""


def summary_text(solution: Solution) -> str:
    """What was solved, with what, and what was lost and why. Plain text, without a final line end."""
    return facts_text(summary_facts(solution))


def notebook_html(solution: Solution) -> str:
    """The main lines of the summary as a table."""
    rows = (
        f'<tr><th>{label}</th><td style="text-align: left">{"<br>".join(map(markup, lines))}</td></tr>'
        for label, lines in summary_facts(solution)
        if label not in ("Satellites", "Signals", "Dropped", "Rejected")
    )
    return f"<table>{''.join(rows)}</table>"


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
        ("Not fixed", reason_lines(solution)),
        ("Corrections", [", ".join(summary.services)] if summary.services else []),
        ("Base", [line for base in summary.bases for line in _base_lines(base, len(summary.bases) > 1)]),
        ("Satellites", _satellites(summary)),
        ("Signals", [", ".join(summary.signals)] if summary.signals else []),
        ("Dropped", _dropped(summary)),
        ("Resets", [_reset(cause, times) for cause, times in summary.resets.items()]),
        ("Rejected", [f"{one.name}: {ranked(one.rejected)}" for one in summary.inputs if one.rejected]),
        ("Antenna", [antenna_text(summary.antenna, summary.antenna_height_m)] if summary.program else []),
        ("Coordinates", coordinate_lines(solution)),
        *_occupations(solution),
        ("Events", event_lines(solution)),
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
    runs = len(set(solution.run.tolist()))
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


def reason_lines(solution: Solution) -> list[str]:
    counts = Counter(solution.reason[solution.status != Status.FIXED].tolist())
    return [f"{counted(count, 'epoch')}: {reason}" for reason, count in counts.most_common() if reason]


def _satellites(summary: Summary) -> list[str]:
    def line(system: str, names: Iterable[str]) -> str:
        return f"{SYSTEM_NAMES.get(system, system)}: {' '.join(names)}"

    return [line(system, names) for system, names in groupby(sorted(summary.satellites), key=lambda name: name[:1])]


def _reset(cause: str, times: list[str]) -> str:
    more = f" and {len(times) - _MOST_NAMES} more" if len(times) > _MOST_NAMES else ""
    return f"{cause} ({len(times)}): {', '.join(times[:_MOST_NAMES])}{more}"


def _dropped(summary: Summary) -> list[str]:
    causes = sorted(summary.dropped, key=lambda cause: -sum(summary.dropped[cause].values()))
    return [
        f"{cause} (epochs): {ranked(summary.dropped[cause], _MOST_NAMES)}" for cause in causes if summary.dropped[cause]
    ]


def coordinate_lines(solution: Solution) -> list[str]:
    summary = solution.summary
    if not len(solution):
        return []
    several = sum(point.kind == "occupation" for point in solution.points) > 1
    marker = f"of marker {summary.marker}" if summary.marker and not several else "of the marker"
    heights = "" if "height" in summary.map else "; heights are ellipsoidal"
    return [f"{marker}, in {frame_text(solution)}{heights}", *_map_lines(summary)]


def _map_lines(summary: Summary) -> list[str]:
    leads = {
        "datum": "national latitude and longitude",
        "plane": "easting and northing",
        "height": "orthometric height",
    }
    return [f"{lead}: {summary.map[name]}" for name, lead in leads.items() if name in summary.map]


def antenna_text(antenna: str, height_m: float | None) -> str:
    height = "height not stated" if height_m is None else f"{height_m:.3f} m above the marker"
    return f"{' '.join(antenna.split()) or 'type not stated'}, {height}"


def _base_lines(base: Base, several: bool) -> list[str]:
    if len(base.position_ecef_m) != 3:
        return []
    place = "{:.9f}, {:.9f}, {:.3f} m".format(*geodetic_deg(np.array(base.position_ecef_m)))
    return [
        "{}{}: ECEF {:.3f}, {:.3f}, {:.3f} m".format(base.name, f" from {base.first}" * several, *base.position_ecef_m),
        f"latitude, longitude, ellipsoidal height: {place}",
        f"position from: {base.position_source}",
        f"antenna: {antenna_text(base.antenna, base.antenna_height_m)}",
        *([f"it has since moved by {base.moved_m:.2f} m"] if base.moved_m else []),
    ]


def _occupations(solution: Solution) -> Facts:
    found = [point for point in solution.points if point.kind == "occupation"]
    facts = []
    for point in found[:_MOST_OCCUPATIONS]:
        lines = [f"{point.name}: {stay_text(point)}", *(f"{label}: {text}" for label, text in point_lines(point))]
        if (point.antenna, point.antenna_height_m) != (solution.summary.antenna, solution.summary.antenna_height_m):
            lines.append(f"antenna: {antenna_text(point.antenna, point.antenna_height_m)}")
        facts.append(("Occupation", lines))
    more = len(found) - _MOST_OCCUPATIONS
    return [*facts, ("Occupations", [f"{more} more; --points FILE lists them all"] if more > 0 else [])]


def stay_text(point: Point) -> str:
    first, last = to_iso(point.time_ns)[:19], to_iso(point.end_ns)[:19]
    span = f"{first} to {last.removeprefix(first[:11])} GPS time"
    return f"{STATUS_NAMES[point.status]}; {span}; {point.fixed_epochs} of {counted(point.epochs, 'epoch')} fixed"


def point_lines(point: Point) -> list[tuple[str, str]]:
    """Its coordinates in every system that it has them in, and its sigmas."""
    lines = (
        ("latitude, longitude", "{:.9f}, {:.9f}", point.geodetic[:2]),
        ("ellipsoidal height", "{:.3f} m", point.geodetic[2:]),
        ("ECEF", "{:.3f}, {:.3f}, {:.3f} m", point.position_ecef_m),
        ("national latitude, longitude", "{:.9f}, {:.9f}", _mapped(point, *DATUM_COLUMNS[:2])),
        ("easting, northing", "{:.3f}, {:.3f} m", _mapped(point, *PLANE_COLUMNS)),
        ("orthometric height", "{:.3f} m", _mapped(point, HEIGHT_COLUMN)),
        ("sigma east, north, up", "{:.3f}, {:.3f}, {:.3f} m", point.sigma_enu_m),
    )
    known = [(label, form.format(*values)) for label, form, values in lines if np.isfinite(values).all()]
    return known + [("note", point.note)] * bool(point.note)


def _mapped(point: Point, *names: str) -> Floats:
    return np.array([point.map.get(name, np.nan) for name in names])


def event_lines(solution: Solution) -> list[str]:
    events = [point for point in solution.points if point.kind == "event"]
    if not events:
        return []
    counts = Counter(event.status for event in events)
    words = {status: STATUS_NAMES[status] for status in Status} | {Status.NONE: "without a position"}
    lines = [
        f"{len(events)} in all: " + ", ".join(f"{counts[one]} {words[one]}" for one in reversed(Status) if counts[one])
    ]
    sigma_m = np.array([event.sigma_enu_m for event in events if np.isfinite(event.sigma_enu_m).all()])
    if len(sigma_m):
        for name, sizes_m in (("horizontal", np.hypot(sigma_m[:, 0], sigma_m[:, 1])), ("vertical", sigma_m[:, 2])):
            lines.append(f"{name} sigma: median {np.median(sizes_m):.3f} m, largest {sizes_m.max():.3f} m")
    return lines
