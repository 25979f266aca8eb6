"""Gives a whole solution its points."""

from collections.abc import Sequence
from dataclasses import replace

from ppprtk.diagnostics import Tally
from ppprtk.results.points.events import locate_events
from ppprtk.results.points.marks import Mark, read_flight
from ppprtk.results.points.occupations import MOVES, Stay, occupations
from ppprtk.results.points.photos import list_photos, named_after, number_in
from ppprtk.results.solution import Solution, Status
from ppprtk.results.text import counted
from ppprtk.settings import Settings, listed

_WARNING_LEAD = "Events: "
_MOST_NAMES = 5


class Locator:
    """Reads the files at once, so that a wrong one is refused before any work."""

    def __init__(self, settings: Settings) -> None:
        self._static, self._tally = settings.mode == "static", Tally()
        self._listed = read_flight(listed(settings.events), self._tally)
        self._photos = list_photos(listed(settings.photos))
        if self._listed and self._photos:
            self._listed = named_after(self._listed, self._photos, self._tally)

    def add_occupations(self, solution: Solution, stays: Sequence[Stay]) -> None:
        tally = Tally()
        solution.points[:0] = occupations(solution, stays, self._static, tally)
        others = [sentence for sentence in solution.summary.warnings if not sentence.startswith(MOVES)]
        solution.summary.warnings = others + tally.warnings
        if len(markers := list(dict.fromkeys(stay.marker for stay in stays if stay.marker))) > 1:
            solution.summary.marker = _listed(markers)

    def add_events(self, solution: Solution, recorded: Sequence[Mark] = ()) -> None:
        """A file of events replaces the receiver's own marks. The events replace any that the solution has."""
        marks, tally = sorted(self._listed or recorded, key=lambda mark: mark.time_ns), self._tally
        if self._listed and recorded:
            tally.warn(f"The file is used in place of the recording's own {counted(len(recorded), 'mark')}.")
        if self._photos and not self._listed:
            marks = named_after(marks, self._photos, tally)
        events = locate_events(solution, marks)
        lost = [event for event in events if event.status == Status.NONE]
        for cause in dict.fromkeys(event.note for event in lost):
            names = [event.name for event in lost if event.note == cause]
            tally.warn(f"No position for {len(names)} of {len(events)}, {cause}: {_listed(names)}.")
        solution.points = [point for point in solution.points if point.kind != "event"] + events
        others = [sentence for sentence in solution.summary.warnings if not sentence.startswith(_WARNING_LEAD)]
        solution.summary.warnings = others + [_WARNING_LEAD + sentence for sentence in tally.warnings]

    def rename_events(self, solution: Solution) -> None:
        """After the photographs, for a solution that was stored with its events."""
        events = {point.time_ns: point for point in solution.points if point.kind == "event"}
        files = listed(solution.summary.settings.get("events"))
        counted_by_camera = bool(files) and all(".mrk" in str(name).lower() for name in files)
        marks = [
            Mark(time_ns, event.name, number_in(event.name) if counted_by_camera else None)
            for time_ns, event in events.items()
        ]
        named = named_after(marks, self._photos, self._tally)
        solution.points = [point for point in solution.points if point.kind != "event"]
        solution.points += [replace(events[mark.time_ns], name=mark.name) for mark in named]
        sentences = [_WARNING_LEAD + sentence for sentence in self._tally.warnings]
        solution.summary.warnings += [sentence for sentence in sentences if sentence not in solution.summary.warnings]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + " and more" * (len(names) > _MOST_NAMES)
