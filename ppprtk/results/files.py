"""Solutions and their tables to and from files."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ppprtk.diagnostics import InputError, Tally
from ppprtk.results.formats import csv_writer, map_writers, nmea_writer, point_writers, rtklib_writer
from ppprtk.results.points.occupations import occupations, stays_of_runs
from ppprtk.results.solution import Residuals, Solution, States, Table, TableKind, join_tables
from ppprtk.wire.atomic import check_destination, write_text
from ppprtk.wire.reading import Reading

WRITERS: dict[str, Callable[[Solution], Iterator[str]]] = {
    ".csv": csv_writer.write_solution,
    ".pos": rtklib_writer.write_pos,
    ".stat": rtklib_writer.write_stat,
    ".nmea": nmea_writer.write_nmea,
    ".kml": map_writers.write_kml,
    ".gpx": map_writers.write_gpx,
    ".geojson": map_writers.write_geojson,
}
_POINT_WRITERS = {
    ".pix4d.csv": point_writers.write_pix4d,
    ".csv": point_writers.write_points,
    ".txt": point_writers.write_odm,
}


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise InputError now for a name that `save` would refuse later."""
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{path}: the extension picks the format, and must be one of {', '.join(WRITERS)}")
    check_destination(path, inputs)


def check_outputs(
    tracks: Sequence[Path], points: Sequence[Path], tables: Mapping[TableKind, Path], inputs: Sequence[Path]
) -> None:
    """As `check_output`, for all the files of a command. No two kinds may share a name."""
    roles: dict[str, str] = {}
    for role, paths in (("solution", tracks), ("points", points), *((kind, [path]) for kind, path in tables.items())):
        for path in paths:
            (check_output if role == "solution" else check_destination)(path, inputs)
            if (other := roles.setdefault(os.path.realpath(path), role)) != role:
                raise InputError(f"{path}: named for both the {other} and the {role}; give each its own file")
    for path in points:
        _point_writer(path)


def _point_writer(path: Path) -> Callable[[Solution], Iterator[str]]:
    for ending, writer in _POINT_WRITERS.items():
        if f".{path.name.lower()}".endswith(ending):
            return writer
    raise InputError(f"{path}: the name picks the format of points: .csv, .txt for OpenDroneMap, or .pix4d.csv")


def point_remarks(solution: Solution, paths: Iterable[Path]) -> list[str]:
    """A sentence for each file of points that holds none, or that cannot spell a name."""
    sentences, located = [], bool(point_writers.photographs(solution))
    for path in paths:
        if not solution.points:
            cause = (
                "the antenna did not stay on a spot (for a survey, solve with --mode static), and there are no events"
            )
            sentences.append(f"{path} holds no points: {cause}.")
        elif not located and _point_writer(path) is not point_writers.write_points:
            sentences.append(f"{path} holds no points: its format is for events that have a position.")
        elif _point_writer(path) is point_writers.write_odm:
            events = point_writers.photographs(solution)
            if renamed := [event for event in events if point_writers.odm_name(event) != event.name]:
                sentences.append(
                    f"{path}: OpenDroneMap cannot read a name with a blank in it. Rename {len(renamed)} of the "
                    f"photographs as the file has them: {renamed[0].name} to {point_writers.odm_name(renamed[0])}."
                )
    return sentences


def save_points(solution: Solution, path: Path, inputs: Iterable[Path] = ()) -> None:
    write_text(path, _point_writer(path)(solution), inputs)


def save(solution: Solution, path: Path | str, inputs: Iterable[Path] = ()) -> None:
    """Write a solution in the format of the extension, atomically, and never over one of `inputs`."""
    path = Path(path)
    check_output(path, inputs)
    write_text(path, WRITERS[path.suffix.lower()](solution))


def save_table(solution: Solution, kind: TableKind, path: Path | str, inputs: Iterable[Path] = ()) -> None:
    """Write a solution's residuals or states as CSV."""
    write_text(Path(path), csv_writer.write_table(kind, solution, table_of(solution, kind, path)), inputs)


def table_of(solution: Solution, kind: TableKind, path: Path | str) -> Table:
    """The one that is to be written to `path`."""
    table: Table | None = getattr(solution, kind)
    if table is None:
        raise InputError(f"{path}: the solution has no {kind} to write; ask for them when solving")
    return table


def load(path: Path | str, tally: Tally | None = None, near_ns: int | None = None) -> Solution:
    """A solution or a reference track from CSV, RTKLIB .pos, NMEA or an SBP log, told apart by content.

    What had to be skipped or assumed goes into `tally`, or without one into the summary's warnings.
    `near_ns` dates a log that has only times of day.
    """
    from ppprtk.results.formats.detection import read_track  # solving does not pay for the readers

    reading = Reading(str(path), Tally() if tally is None else tally, near_ns)
    solution = read_track(Path(path), reading)
    if solution.summary.settings.get("mode") == "static" and not solution.points:  # as version 1 stored it
        solution.points = occupations(solution, stays_of_runs(solution), True, Tally())
    if tally is None:
        solution.summary.warnings += remarks(reading.name, reading.tally)
    return solution


def load_table(kind: TableKind, path: Path | str, tally: Tally | None = None) -> Table:
    """What `save_table` wrote. Without a tally, what had to be skipped is issued as warnings."""
    own = Tally() if tally is None else tally
    blocks = list(table_blocks(kind, Path(path), own))
    if tally is None:
        for sentence in remarks(str(path), own):
            warnings.warn(sentence, stacklevel=2)
    return (Residuals if kind == "residuals" else States)(join_tables(blocks).columns, blocks[-1].fingerprint)


def table_blocks(
    kind: TableKind,
    path: Path,
    tally: Tally,
    only: Collection[str] | None = None,
    window_ns: tuple[int, int] | None = None,
) -> Iterator[Table]:
    """One or more. They have the columns of `only`, and may lack the rows outside `window_ns`."""
    from ppprtk.results.formats.csv_reader import read_blocks
    from ppprtk.sources.files import read_lines

    return read_blocks(kind, read_lines(path, tally, delimited=True), Reading(str(path), tally), only, window_ns)


def remarks(name: str, tally: Tally) -> list[str]:
    """What was skipped or assumed in reading a file, as sentences that name it."""
    skipped = [f"Skipped: {cause} ({count})." for cause, count in tally.rejected.most_common()]
    return [f"{name}: {sentence}" for sentence in tally.warnings + skipped]
