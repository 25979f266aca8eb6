"""`ppprtk convert`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ppprtk.cli import options
from ppprtk.cli.comparing import tell
from ppprtk.cli.fetch import Fetch, Mirror, downloads_for

if TYPE_CHECKING:
    from ppprtk.fetching.downloads import Downloads

_TOLD = ("Data", "Epochs", "Antenna", "Coordinates", "Occupation", "Occupations", "Events", "Warnings")
_RINEX = re.compile(r"(?i)\.(obs|rnx|\d\do|nav|\d\dp)")
_RINEX_NAVIGATION = re.compile(r"(?i).*(\.nav|\.\d\dp|_[A-Z]N\.rnx)")
_OTHER_FORMATS = re.compile(
    r"(?i)\.(rnx|rinex|crx|nav|obs|[ghlqc]nav|\d\d[a-z]|rtcm\d?|ubx|sbf|sbp|sp3|clk|eph|l6|txt|json|xml|gz|zip|z)"
)


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOLUTION|LOG...",
            help="A solution (CSV, RTKLIB .pos, NMEA), a receiver's logs, or navigation files.",
        ),
    ],
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="csv, pos, stat, nmea, kml, gpx or geojson; of a log, RINEX (obs, nav) or bpp.",
        ),
    ] = None,
    points: options.Points = None,
    events: options.Events = None,
    photos: options.Photos = None,
    geotag: options.Geotag = None,
    geoid: options.Geoid = None,
    crs: options.Crs = None,
    datum_grid: options.DatumGrid = None,
    grid_folder: options.GridFolder = None,
    frame: options.Frame = None,
    epoch: options.Epoch = None,
    near: options.Near = None,
    fetch: Fetch = False,
    mirror: Mirror = None,
) -> None:
    """Write a saved solution in another format or coordinate system, or a log as RINEX or ETSI BPP."""
    values, outputs = options.chosen_settings(locals()), output or []

    from ppprtk.diagnostics import InputError
    from ppprtk.results.files import WRITERS
    from ppprtk.sources.names import files_named

    sources = files_named(sources)
    if not (outputs or points or geotag):
        raise InputError("give a file to write, with -o or --points")
    values.pop("near", None)
    downloads = downloads_for(fetch, mirror)
    if points or geotag or values or any(path.suffix.lower() in WRITERS for path in outputs) or _is_track(sources[0]):
        if len(sources) > 1:
            raise InputError(f"{sources[1]}: convert takes one solution at a time")
        _convert_solution(sources[0], outputs, points or [], geotag, values, near, downloads)
    else:
        rinex = [path for path in outputs if _RINEX.fullmatch(path.suffix)]
        others = [path for path in outputs if path not in rinex]
        for path in others:
            _check_bpp_name(path)
        if rinex:
            _convert_to_rinex(sources, rinex, near)
        for path in others:
            _convert_navigation(sources, path, near)


def _is_track(path: Path) -> bool:
    """By its name; it only picks the message for an output of unknown format."""
    return bool({".csv", ".pos", ".nmea"} & {suffix.lower() for suffix in path.suffixes})


def _check_bpp_name(output: Path) -> None:
    """Any name will do, except one that promises another format."""
    from ppprtk.diagnostics import InputError

    if _OTHER_FORMATS.fullmatch(output.suffix):
        raise InputError(
            f"{output}: a log can be written only as RINEX or ETSI BPP; name the output .obs, .nav or .bpp"
        )


def _convert_solution(
    source: Path,
    outputs: list[Path],
    points: list[Path],
    geotag: Path | None,
    values: dict[str, Any],
    near: str | None,
    downloads: "Downloads | None",
) -> None:
    from ppprtk.gnss.time import from_iso
    from ppprtk.results.converting import changed_settings, converted
    from ppprtk.results.files import check_outputs, load, point_remarks, save, save_points
    from ppprtk.results.points.geotagging import photo_folders, save_photos
    from ppprtk.results.text import facts_text, summary_facts
    from ppprtk.settings import make_settings

    settings = make_settings(values | {"near": near})
    inputs = [source, *settings.files]
    check_outputs(outputs, points, {}, inputs)
    solution = load(source, near_ns=from_iso(settings.near) if settings.near else None)
    if downloads:
        from ppprtk.fetching.grids import fetch_solution_grids

        settings = changed_settings(solution, values)
        tell(fetch_solution_grids(solution, settings, downloads))
        values = {"crs": settings.crs} | values  # so that the solution's own map is made anew, with the grids
    solution = converted(solution, values)
    for path in outputs:
        save(solution, path, inputs)
    for path in points:
        save_points(solution, path, inputs)
    print(facts_text([fact for fact in summary_facts(solution) if fact[0] in _TOLD]), file=sys.stderr)
    tell(point_remarks(solution, points))
    if geotag:
        tell(save_photos(solution, geotag, photo_folders(solution)))
    tell(f"Wrote {path}" for path in (*outputs, *points, geotag) if path)


def _convert_to_rinex(logs: list[Path], outputs: list[Path], near: str | None) -> None:
    from ppprtk.run.rinex_conversion import RinexConversion
    from ppprtk.settings import Settings
    from ppprtk.wire.atomic import check_destination

    for path in outputs:
        check_destination(path, logs)
    conversion = RinexConversion(logs, Settings(near=near))
    for path in outputs:
        is_navigation = _RINEX_NAVIGATION.fullmatch(path.name) or (
            path.suffix.lower() == ".rnx" and not conversion.has_observations
        )
        write = conversion.write_navigation if is_navigation else conversion.write_observations
        tell([f"Wrote {path}: {write(path)}."])
    tell(conversion.remarks())


def _convert_navigation(nav: list[Path], output: Path, near: str | None) -> None:
    from ppprtk.diagnostics import InputError, Tally
    from ppprtk.formats.bpp.encoder import encode_navigation
    from ppprtk.gnss.time import from_iso
    from ppprtk.results.escape import printable
    from ppprtk.settings import Settings
    from ppprtk.sources.logs.from_files import logs_of
    from ppprtk.sources.logs.input_file import InputFile
    from ppprtk.wire.atomic import write_bytes
    from ppprtk.wire.reading import Reading

    near = Settings(near=near).near
    files, tally = [InputFile(path, may_be_empty=len(nav) > 1) for path in dict.fromkeys(nav)], Tally()
    reading = Reading("", near_ns=from_iso(near) if near else None)
    logs = logs_of(files, "navigation", reading)
    records = [record for log in logs for record in log.records("navigation", reading)]
    messages = list(encode_navigation(records, tally))
    if not messages:
        raise InputError(f"{', '.join(map(str, nav))}: no navigation data that BPP can carry")
    write_bytes(output, messages, nav)
    for log in logs:
        log.settle()
    for file in files:
        tally.rejected += file.tally().rejected
        tally.warnings += [f"{file.path.name}: {warning}" for warning in file.tally().warnings]
    lines = [f"Wrote {output}.", *(f"Left out: {cause} ({count})" for cause, count in tally.rejected.most_common())]
    print(*map(printable, [*lines, *tally.warnings]), sep="\n", file=sys.stderr)
