"""The engine of a live run and of its replay. Sources are known by their place, and the first is the receiver."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.observations.block import Observations
from ppprtk.results.solution import Solution, Summary
from ppprtk.run.fed_job import ROVER, FedJob
from ppprtk.run.job import NO_CORRECTIONS
from ppprtk.run.live import recording
from ppprtk.settings import Settings


class LiveJob(FedJob):
    """A decoder runs on through a break in its source, as through a gap in a file, and so keeps lock times and keys."""

    _trusts_first_epochs = False  # a receiver that has just started may not know the time

    def __init__(
        self,
        names: Sequence[str],
        nav: Sequence[Path],
        corrections: Sequence[Path],
        settings: Settings,
        residuals: bool = False,
    ) -> None:
        super().__init__(nav, corrections, settings, residuals)
        self._names = names
        self._own = [self._open(key) for key in (ROVER, *names[1:])]
        self._own[0].stream.reading.name = names[0]
        self._faults: dict[int, str] = {}

    def solve(self, place: int, data: bytes) -> Solution:
        """The epochs that these bytes complete. No bytes are the end of the source."""
        return self._solve(self.blocks(place, data))

    def blocks(self, place: int, data: bytes) -> Iterator[Observations]:
        """Only the receiver's faults end the run."""
        source = self._own[place]
        try:
            yield from self._take(source, self._records(source, data))
        except InputError as error:
            if not place:
                raise
            self._faults[place] = str(error)
        if not place and (known := source.stream.format) and "observations" not in known.contents:
            raise InputError(f"{self._names[0]}: {known.name} holds no observations; name the receiver first")

    @property
    def is_past_end(self) -> bool:
        return self._last_ns >= self._window_ns()[1]

    def formats(self) -> list[str | None]:
        return [source.stream.format.name if source.stream.format else None for source in self._own]

    def remarks(self) -> list[str]:
        """What the decoders have had to say, also while there is no epoch."""
        pairs = zip(self._names, self._own, strict=True)
        return [*(f"{name}: {said}" for name, own in pairs for said in own.tally.warnings), *self._faults.values()]

    def _summary(self) -> Summary:
        summary, receiver = super()._summary(), self._names[0]
        for one in summary.inputs:
            one.name = receiver if one.name == ROVER else one.name
        summary.warnings = [
            receiver + warning.removeprefix(ROVER) if warning.startswith(f"{ROVER}: ") else warning
            for warning in (*summary.warnings, *self._faults.values())
            if warning != NO_CORRECTIONS
        ]
        return summary


class Replay(LiveJob):
    """Takes a recording's bytes in their order of arrival."""

    def __init__(
        self, folder: Path, nav: Sequence[Path], corrections: Sequence[Path], settings: Settings, residuals: bool
    ) -> None:
        super().__init__([str(path) for path in recording.streams_in(folder)], nav, corrections, settings, residuals)
        self._folder = folder

    def observations(self) -> Iterator[Observations]:
        for place, data in recording.pieces(self._folder, self._tally):
            yield from self.blocks(place, data)
