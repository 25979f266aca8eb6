"""The user's files for one run: opened, joined into logs by their role, and accounted for."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ppprtk.diagnostics import InputError
from ppprtk.formats.detection import other_kind
from ppprtk.formats.interface import ROLES, Content
from ppprtk.results.solution import InputSummary, Summary
from ppprtk.sources.logs.from_files import logs_of
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.sources.logs.log import Log
from ppprtk.wire.reading import Reading, UnknownTimeError

_PLACES = {"observations": "as the observations", "navigation": "with --nav", "corrections": "with --corrections"}


class Inputs:
    """Ephemerides come from any file that has them; corrections from the observations' files if none are named."""

    def __init__(
        self, observations: Sequence[Path], nav: Sequence[Path], corrections: Sequence[Path], reading: Reading
    ) -> None:
        self.reading = reading
        self.files: dict[Path, InputFile] = {}
        self.observation_logs = self._named(observations, "observations")
        nav_logs, named_logs = self._named(nav, "navigation"), self._named(corrections, "corrections")
        self.logs = [*self.observation_logs, *nav_logs, *named_logs]
        self.correction_logs = named_logs or [log for log in self.observation_logs if log.holds("corrections")]
        self.named_correction_logs = named_logs
        self.corrections_named = bool(corrections)
        self.observation_files = [part.file for log in self.observation_logs for part in log.parts]

    def find_date(self) -> None:
        """Unless the reading has one, it gets the first time that any input states in full."""
        reading = self.reading
        for content in ROLES:
            for log in self.logs if content != "observations" else self.observation_logs:
                with suppress(UnknownTimeError):
                    if not reading.near_ns and (time_ns := log.date_ns(content, reading)):
                        reading.near_ns = time_ns
                        reading.near_is_assumed = content == "navigation" and log.format.needs_context

    def records(self, content: Content, role: Content) -> Iterator[Any]:
        """Of all logs, one after the other."""
        for log in {log.name: log for log in self.logs if log.holds(content)}.values():
            yield from log.records(content, self.reading, role)

    def account_in(self, summary: Summary) -> None:
        for log in self.logs:
            log.settle()
        for file in self.files.values():
            name = file.format.name if file.format else "unknown"
            tally, role = file.tally(), ", ".join(content for content in ROLES if content in file.roles) or "nothing"
            summary.inputs.append(InputSummary(str(file.path), name, role, dict(tally.messages), dict(tally.rejected)))
            summary.warnings += [f"{file.path.name}: {warning}" for warning in tally.warnings]

    def _named(self, paths: Sequence[Path], content: Content) -> list[Log]:
        for path in paths:
            self.files[path] = self.files.get(path) or InputFile(path, may_be_empty=len(paths) > 1)
        files = [self.files[path] for path in dict.fromkeys(paths)]
        for file in [file for file in files if file.format is None and len(paths) > 1]:
            if (kind := other_kind(file.head())).beside_products:
                file.remarks.warn(f"not used; {kind.advice}.")
                files.remove(file)
        logs = logs_of(files, content, self.reading) if files else []
        for log in logs:
            if not log.format.serves_as(content):
                advice = " or ".join(_PLACES[other] for other in ROLES if log.format.serves_as(other))
                raise InputError(f"{log.name}: {log.format.name} cannot be given {_PLACES[content]}; give it {advice}")
        return logs
