"""Solving what a live run has recorded."""

from collections.abc import Sequence
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.run.job import Job
from ppprtk.run.live import recording
from ppprtk.settings import Settings
from ppprtk.sources.logs.from_files import as_log
from ppprtk.sources.logs.input_file import InputFile


def job_for(
    observations: Sequence[Path], nav: Sequence[Path], corrections: Sequence[Path], settings: Settings, residuals: bool
) -> Job:
    """A recording is named by its folder, or by all its streams. A causal run takes them in their order of arrival."""
    folder = _recording_among(observations, [*nav, *corrections])
    if folder is None:
        return Job(observations, nav, corrections, settings, residuals)
    streams = recording.streams_in(folder)
    own = {path.resolve() for path in (folder, folder / recording.ARRIVALS, *streams)}
    if not streams or any(path.resolve() not in own for path in observations):
        raise InputError(f"{folder}: a recording needs its receiver.raw, and is solved without other observations")
    nav, corrections = ([path for path in paths if path.resolve() not in own] for paths in (nav, corrections))
    if settings.causal:
        from ppprtk.run.live.job import Replay

        return Replay(folder, nav, corrections, settings, residuals)
    for path in streams[1:]:
        if not (file := InputFile(path, may_be_empty=True)).empty:
            (corrections if as_log(file).format.serves_as("corrections") else nav).append(path)
    if corrections and "corrections" in as_log(InputFile(streams[0])).format.contents:
        corrections.append(streams[0])  # the live run had the receiver's own too
    return Job(streams[:1], nav, corrections, settings, residuals)


def files_of(observations: Sequence[Path]) -> list[Path]:
    """Those of the recordings that are named by their folder."""
    folders = filter(Path.is_dir, observations)
    return [path for folder in folders for path in (folder / recording.ARRIVALS, *recording.streams_in(folder))]


def _recording_among(observations: Sequence[Path], others: Sequence[Path]) -> Path | None:
    named = {path.resolve() for path in (*observations, *others)}
    for path in observations:
        if (path / recording.ARRIVALS).is_file():
            return path
        if path == recording.stream_path(path.parent, 0) and (path.parent / recording.ARRIVALS).is_file():
            streams = {each.resolve() for each in recording.streams_in(path.parent) if each.stat().st_size}
            if streams <= named and all(other.parent == path.parent for other in observations):
                return path.parent
    return None
