"""What a live run says on standard error: notices, a line of status on a terminal, and the closing summary."""

import math
import os
import sys
import time
from contextlib import suppress

from ppprtk.gnss.time import to_iso
from ppprtk.results.escape import printable
from ppprtk.results.solution import STATUS_NAMES, Solution, Status
from ppprtk.results.text import facts_text, percent, summary_facts
from ppprtk.run.live.session import Session

_REDRAW_S = 0.2
_LATE_S = 5.0
_OF_THE_LAST_EPOCHS = ("First fix", "Not fixed")


class Display:
    def __init__(self, rows_on_terminal: bool) -> None:
        """Rows on the same terminal leave no room for the status."""
        self._shows_status = sys.stderr.isatty() and not rows_on_terminal
        self._shown, self._due_s = "", 0.0

    def tell(self, sentence: str) -> None:
        self.clear()
        self._write(f"{time.strftime('%H:%M:%S')} {printable(sentence)}\n")

    def show(self, session: Session) -> None:
        if not self._shows_status or time.monotonic() < self._due_s:
            return
        line = status_line(session.last, time.monotonic() - session.solved_s)
        with suppress(OSError):
            line = line[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
        if line != self._shown:
            self._write(f"\r{line:{len(self._shown)}}")
            self._shown, self._due_s = line, time.monotonic() + _REDRAW_S

    def clear(self) -> None:
        if self._shown:
            self._write(f"\r{'':{len(self._shown)}}\r")
        self._shown, self._due_s = "", 0.0

    def close(self, session: Session) -> None:
        self.clear()
        self._write(f"{closing_text(session)}\n")

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a terminal that has gone is no reason to stop
            print(text, end="", file=sys.stderr, flush=True)


def status_line(last: Solution | None, since_s: float) -> str:
    if last is None:
        return "Waiting for the first epoch (the first run also compiles the filter)"
    stamp = to_iso(round(int(last.time_ns[-1]), -9))[11:19]
    if since_s > _LATE_S:
        return f"No epoch for {since_s:.0f} s; the last was at {stamp} GPS time"
    parts = [stamp, STATUS_NAMES[last.status[-1]], f"{last.satellites[-1]} satellites"]
    if last.has_position[-1]:
        parts.append("sigma ENU {:.3f} {:.3f} {:.3f} m".format(*last.sigma_enu_m[-1]))
    age_s = float(last.correction_age_s[-1])
    parts.append("no corrections" if math.isnan(age_s) else f"age {age_s:.0f} s")
    return printable("  ".join(filter(None, [*parts, last.reason[-1]])))


def closing_text(session: Session) -> str:
    if session.last is None or session.first_ns is None:
        return "No epoch has come from the receiver."
    counts, total = session.counts, session.counts.total()
    shown = [status for status in reversed(Status) if counts[status] or status == Status.FIXED]
    whole = {
        "Epochs": [f"{total}, {to_iso(session.first_ns)} to {to_iso(int(session.last.time_ns[-1]))} GPS time"],
        "Status": [", ".join(f"{STATUS_NAMES[s]} {percent(100 * counts[s] / total)} ({counts[s]})" for s in shown)],
    }
    facts = dict(summary_facts(session.last)) | whole
    if reason := session.last.reason[-1]:
        facts["Last epoch"] = [reason]
    return facts_text([(label, lines) for label, lines in facts.items() if label not in _OF_THE_LAST_EPOCHS])
