"""The week of a log whose tags give only the second of the week."""

import re
from pathlib import PurePath

from ppprtk.gnss.time import DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS, from_calendar, nearest, to_iso
from ppprtk.wire.reading import Reading

_ARCHIVE_NAME = re.compile(r"(?<![0-9A-Za-z])(20\d\d)([0-3]\d\d)([A-Xa-x])(?![0-9A-Za-z])")
_ANY_WEEK_NS = 2000 * WEEK_NS


def archive_time_ns(name: str) -> int | None:
    """The hour in a name from the QZSS archive: 2021078M is year, day of the year, and hour from A to X."""
    found = _ARCHIVE_NAME.search(PurePath(name).name)
    if not found or not 1 <= int(found[2]) <= 366:
        return None
    hour = ord(found[3].upper()) - ord("A")
    return from_calendar(int(found[1]), 1, 1) + (int(found[2]) - 1) * DAY_NS + hour * HOUR_NS


class Calendar:
    """Dates masks: by the log's own time stamps, else by the mask before, the other inputs or the file's name."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._latest_ns: int | None = None
        self.undated = False
        """Whether the week is made up, so that messages can at least be counted."""

    def resolve(self, second_of_week: int, received_ns: int | None) -> int:
        phase_ns = second_of_week * SECOND_NS
        if self.undated and self._reading.near_ns is not None:  # a live run has learnt the date meanwhile
            self._latest_ns = None
        near_ns = self._latest_ns if received_ns is None else received_ns
        self._latest_ns = self._first(phase_ns) if near_ns is None else nearest(phase_ns, WEEK_NS, near_ns)
        self.undated = self.undated and received_ns is None
        return self._latest_ns

    def _first(self, phase_ns: int) -> int:
        hints = self._reading.near_ns, archive_time_ns(self._reading.name)
        times_ns = [nearest(phase_ns, WEEK_NS, hint_ns) for hint_ns in hints if hint_ns is not None]
        if len(set(times_ns)) > 1:
            self._reading.tally.warn(
                f"Its name dates this log {to_iso(times_ns[1])}, but the other inputs put it at {to_iso(times_ns[0])}. "
                "If the name is right, these are the corrections of another week and cannot work."
            )
        self.undated = not times_ns
        return times_ns[0] if times_ns else _ANY_WEEK_NS + phase_ns
