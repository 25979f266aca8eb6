"""Solutions and residuals to and from files."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.results.formats import csv_writer, map_writers, nmea_writer, rtklib_writer
from ppprtk.results.solution import Solution
from ppprtk.wire.atomic import check_destination, write_text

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
