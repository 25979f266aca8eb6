"""ppprtk plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ppprtk.cli import options
from ppprtk.cli.comparing import (
    End,
    FixedReference,
    Reference,
    ResidualFiles,
    RestartEvery,
    Satellites,
    Signals,
    Start,
    StateFiles,
    tell,
)
from ppprtk.diagnostics import InputError


def command(
    solutions: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOLUTION|LOG...",
            help="CSV, RTKLIB .pos or NMEA; several are overlaid. Or correction logs, which with ephemerides are "
            "compared with each other, or with SP3 and clock files.",
        ),
    ],
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".png, .svg or .pdf. By default, SOLUTION's name with .png."
        ),
    ] = None,
    reference: Reference = None,
    residuals: ResidualFiles = None,
    states: StateFiles = None,
    start: Start = None,
    end: End = None,
    satellites: Satellites = None,
    signals: Signals = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLOT",
            help="track, sigmas, errors, distribution, convergence, satellites, residuals, by-satellite, arcs, sky, "
            "atmosphere or grid. Of corrections: comparison, ionosphere, troposphere, orbits, clocks, ages or gaps. "
            "By default, all that say something.",
        ),
    ] = None,
    restart_every: RestartEvery = None,
    fixed_reference: FixedReference = False,
    nav: options.Nav = None,
    near: options.Near = None,
    key_file: options.KeyFile = None,
) -> None:
    """Draw the track, errors and residuals of solutions, or what correction logs hold."""
    from ppprtk.results.excerpt import Excerpt
    from ppprtk.results.plots.figures import check_plot_output, left_out, save_plots
    from ppprtk.results.subject import load_subjects
    from ppprtk.sources.names import files_named

    solutions, residuals, states = map(files_named, (solutions, residuals, states))
    excerpt = Excerpt.of(start, end, satellites or (), signals or ())
    outputs = outputs or [solutions[0].parent / f"{solutions[0].stem}.png"]
    names = [name.strip() for listed in only or [] for name in listed.split(",")]
    if _hold_corrections(solutions):
        settings = options.chosen_settings({"start": start, "end": end, "near": near, "key_file": key_file})
        _plot_corrections(solutions, files_named(nav), settings, reference, outputs, names, excerpt.satellites)
        return
    for output in outputs:
        check_plot_output(output, names, [*solutions, *residuals, *states])
    subjects = load_subjects(
        solutions, {"residuals": residuals, "states": states}, reference, restart_every, fixed_reference, excerpt
    )
    tell(note for subject in subjects for note in subject.evaluation.notes)
    for output in outputs:
        save_plots(subjects, output, names)
    tell([*([] if names else left_out(subjects)), *(f"Wrote {output}" for output in outputs)])


def _hold_corrections(paths: list[Path]) -> bool:
    if all(path.suffix.lower() in (".csv", ".pos", ".nmea") for path in paths):
        return False
    from ppprtk.run.roles import holds_corrections

    return any(map(holds_corrections, paths))


def _plot_corrections(
    paths: list[Path],
    nav: list[Path],
    settings: dict[str, Any],
    reference: str | None,
    outputs: list[Path],
    names: list[str],
    sats: Sequence[str],
) -> None:
    """The reference is a place, whose local corrections are then drawn, or the file to compare with."""
    from ppprtk.gnss.frames import to_geodetic
    from ppprtk.gnss.typed_place import EXPECTED, looks_like_place, read_place
    from ppprtk.run.corrections.plotting import plot_corrections
    from ppprtk.run.supply import Supply
    from ppprtk.settings import make_settings
    from ppprtk.sources.names import files_named

    at_deg = None
    if reference and looks_like_place(reference):
        try:
            latitude_rad, longitude_rad, _ = to_geodetic(read_place(reference).ecef_m)
        except ValueError:
            raise InputError(f"--reference takes {EXPECTED}, not {reference!r}") from None
        at_deg = math.degrees(latitude_rad), math.degrees(longitude_rad)
    elif reference:
        paths = [*files_named([reference]), *paths]
    for sentence in plot_corrections(Supply(paths, nav, [], make_settings(settings)), outputs, names, sats, at_deg):
        tell([sentence])
    tell(f"Wrote {output}" for output in outputs)
