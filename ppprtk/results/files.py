"""Solutions and residuals to and from files."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ppprtk.diagnostics import InputError, Tally
from ppprtk.results.formats import csv_writer, map_writers, nmea_writer, rtklib_writer
from ppprtk.results.solution import Residuals, Solution
from ppprtk.wire.atomic import check_destination, write_text
from ppprtk.wire.reading import Reading

_WRITERS: dict[str, Callable[[Solution], Iterator[str]]] = {
    ".csv": csv_writer.write_solution,
    ".pos": rtklib_writer.write_pos,
    ".stat": rtklib_writer.write_stat,
    ".nmea": nmea_writer.write_nmea,
    ".kml": map_writers.write_kml,
    ".gpx": map_writers.write_gpx,
    ".geojson": map_writers.write_geojson,
}


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise InputError now for a name that `save` would refuse later."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the extension picks the format, and must be one of {', '.join(_WRITERS)}")
    check_destination(path, inputs)


def save(solution: Solution, path: Path | str, inputs: Iterable[Path] = ()) -> None:
    """Write a solution in the format of the extension, atomically, and never over one of `inputs`."""
    path = Path(path)
    check_output(path, inputs)
    write_text(path, _WRITERS[path.suffix.lower()](solution))


def save_residuals(solution: Solution, path: Path | str, inputs: Iterable[Path] = ()) -> None:
    """Write a solution's residuals as CSV."""
    if solution.residuals is None:
        raise InputError(f"{path}: the solution has no residuals to write; ask for them when solving")
    write_text(Path(path), csv_writer.write_residuals(solution, solution.residuals), inputs)


def load(path: Path | str, tally: Tally | None = None, near_ns: int | None = None) -> Solution:
    """A solution or a reference track from CSV, RTKLIB .pos, NMEA or an SBP log, told apart by content.

    What had to be skipped or assumed goes into `tally`, or without one into the summary's warnings.
    `near_ns` dates a log that has only times of day.
    """
    from ppprtk.results.formats.detection import read_track  # solving does not pay for the readers

    reading = Reading(str(path), Tally() if tally is None else tally, near_ns)
    solution = read_track(Path(path), reading)
    if tally is None:
        solution.summary.warnings += remarks(reading.name, reading.tally)
    return solution


def load_residuals(path: Path | str, tally: Tally | None = None, every: int = 1) -> Residuals:
    """The residuals that `save_residuals` wrote, of every epoch or of every so-manyth."""
    from ppprtk.results.formats.csv_reader import read_residuals
    from ppprtk.wire.text import read_lines

    reading = Reading(str(path), Tally() if tally is None else tally)
    residuals = read_residuals(read_lines(Path(path)), reading, every)
    if tally is None:
        for sentence in remarks(reading.name, reading.tally):
            warnings.warn(sentence, stacklevel=2)
    return residuals


def remarks(name: str, tally: Tally) -> list[str]:
    """What was skipped or assumed in reading a file, as sentences that name it."""
    skipped = [f"Skipped: {cause} ({count})." for cause, count in tally.rejected.most_common()]
    return [f"{name}: {sentence}" for sentence in tally.warnings + skipped]
