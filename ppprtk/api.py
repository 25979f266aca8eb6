"""The Python interface."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import LATEST_NS
from ppprtk.inputs.job import Job
from ppprtk.observations.block import Measurement, Observations, Station, from_epochs
from ppprtk.observations.dataset import from_georinex
from ppprtk.results.solution import Solution
from ppprtk.settings import make_settings

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def solve(
    observations: Paths | Any, nav: Paths = (), corrections: Paths = (), *, residuals: bool = False, **settings: Any
) -> Solution:
    """Solve a recording, given as files or as a georinex dataset. The settings are those of the configuration file."""
    dataset = hasattr(observations, "data_vars")
    files = [] if dataset else _paths(observations)
    job = Job(files, _paths(nav), _paths(corrections), make_settings(settings), residuals)
    solution = job.process(from_georinex(observations) if dataset else job.observations())
    job.check(solution)
    return solution


class Engine:
    """Solves epochs as they come, with the same results as `solve`."""

    def __init__(self, nav: Paths = (), corrections: Paths = (), *, residuals: bool = False, **settings: Any) -> None:
        checked = make_settings(settings)
        if checked.smooth:
            raise InputError("an engine fed epoch by epoch cannot smooth; use solve")
        self._job = Job([], _paths(nav), _paths(corrections), checked, residuals)

    def process(self, epoch: Observations) -> Solution:
        """The solution of one more epoch, with the summary of all so far."""
        return self._job.process([epoch])


def read_epochs(observations: Paths, nav: Paths = (), *, near: str | None = None) -> Iterator[Observations]:
    """The epochs of observation files, for `Engine.process`. RTCM needs `nav` for the date and GLONASS's channels."""
    job = Job(_paths(observations), _paths(nav), [], make_settings({"near": near}), residuals=False)
    return (block[e : e + 1] for block in job.observations() for e in range(len(block)))


def make_epoch(time_ns: int, measurements: Iterable[Measurement]) -> Observations:
    """An epoch for `Engine.process` from a receiver's own values; the time is GPS nanoseconds since 1980-01-06."""
    rows = [Measurement(*row) for row in measurements]
    if not 0 < time_ns < LATEST_NS:
        raise InputError(f"{time_ns} is no GPS time in nanoseconds")
    for sat, signal, *_ in rows:
        if not (len(sat) == 3 and sat[0].isupper() and sat[1:].isdigit() and len(signal) == 2 and signal[0].isdigit()):
            raise InputError(f"{sat!r} {signal!r} is no satellite and signal as RINEX 3 names them, such as 'G05' '1C'")
    return from_epochs([(int(time_ns), rows)], Station())


def _paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
