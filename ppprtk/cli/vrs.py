"""`ppprtk vrs`."""

import os
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ppprtk import process
from ppprtk.cli import options
from ppprtk.cli.comparing import tell
from ppprtk.diagnostics import InputError

if TYPE_CHECKING:
    from ppprtk.run.virtual.session import Session

_SETTINGS = (
    "config", "antex", "antenna", "blq", "pole", "start", "end", "near", "causal", "elevation_mask", "exclude",
    "key_file", "reverse_code_biases", "centre_of_mass",
)  # fmt: skip


@partial(options.with_setting_flags, but=options.SETTING_FLAGS.keys() - _SETTINGS)
def command(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE|SOURCE...",
            help="Corrections and ephemerides, in any order: files, or sources as for live (serial://, tcp://, "
            "ntrip://, -).",
        ),
    ],
    at: Annotated[
        str,
        typer.Option(
            metavar="POINT|client",
            help="X,Y,Z or LAT,LON,HEIGHT (ellipsoidal), near the rover; or client, for where each one's GGA says.",
        ),
    ],
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help="RINEX (.obs, .rnx) or RTCM (.rtcm3); may be repeated."),
    ] = None,
    serve: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ADDRESS",
            help="RTCM to serial://DEVICE?baud=N, tcp://:PORT or ntrip://:PORT/MOUNT; may be repeated. Without a "
            "host, local.",
        ),
    ] = None,
    interval: Annotated[float, typer.Option(metavar="SECONDS", help="Between epochs.")] = 1.0,
    msm: Annotated[int, typer.Option(metavar="4|7", help="MSM7 adds the Doppler, and is finer.")] = 4,
    nav: options.Nav = None,
    corrections: options.Corrections = None,
    **flags: Any,
) -> None:
    """Make a virtual reference station from corrections, for any RTK receiver or program."""
    values = options.chosen_settings(flags)

    from ppprtk.results.text import facts_text
    from ppprtk.run.supply import Supply
    from ppprtk.run.virtual.job import Files, VirtualJob, interval_ns, is_rtcm, place_text
    from ppprtk.settings import checked_position, make_settings
    from ppprtk.sources.live.address import parse_outlet, parse_sources
    from ppprtk.sources.names import files_named
    from ppprtk.wire.atomic import atomic_file, check_destination
    from ppprtk.wire.growing import GrowingFile

    point = None if at.strip().lower() == "client" else checked_position("--at", at)
    paths = list({os.path.realpath(path): path for path in output or []}.values())
    live_words = [word for word in inputs if word == "-" or "://" in word]
    sources = parse_sources(live_words, os.environ) if live_words else []
    outlets = list(dict.fromkeys(parse_outlet(word, os.environ) for word in serve or []))
    if msm not in (4, 7):
        raise InputError(f"--msm takes 4 or 7, not {msm}")
    if not (paths or outlets):
        raise InputError("give a file to write, with -o, or an address to --serve")
    if point is None and (paths or not outlets):
        raise InputError("--at client goes with --serve alone, since a file holds one station; or give --at a point")
    if not flags["antenna"]:
        values.pop("antenna", None)  # that of a configuration file is the rover's
    settings = make_settings(values | ({"causal": True, "smooth": False} if sources else {}))
    named = files_named([word for word in inputs if word not in live_words])
    supply = Supply(named, files_named(nav), files_named(corrections), settings)
    read = [*supply.files, *filter(None, [flags["config"]])]
    for path in paths:
        is_rtcm(path)
        check_destination(path, read)
    supply.load_ephemerides(required=not sources)
    job, remarks, stop = VirtualJob(supply, interval_ns(interval), msm), [], None
    with ExitStack() as closing:
        if sources or outlets:
            from ppprtk.run.virtual.session import Session

            session = Session(job, sources, outlets, point, _tell_with_time, closing)
            session.files = Files([(path, closing.enter_context(GrowingFile(path)).write) for path in paths])
            for outlet in outlets:
                _tell_with_time(f"Serving {outlet.name}")
            stop, remarks = _run(session), session.remarks()
            if not stop and (refusal := session.refusal()):
                raise refusal
        elif point:
            job.write(point, Files([(path, closing.enter_context(atomic_file(path, read)).write) for path in paths]))
    station = [("Station", [place_text(point)] if point else [])]
    print(facts_text([*station, *job.facts([*job.warnings(), *remarks])]), file=sys.stderr)
    tell(f"Wrote {path}" for path in paths)
    if stop:
        raise process.Stopped(stop)
    raise typer.Exit(0 if job.epochs else 1)


def _run(session: "Session") -> int | None:
    """Until the end, or the signal whose number it returns."""
    with process.deferred_stop() as signals:
        process.collect_regularly()
        while not signals and session.step():
            pass
    return signals[0] if signals else None


def _tell_with_time(sentence: str) -> None:
    with suppress(OSError):  # a terminal that has gone is no reason to stop
        tell([f"{time.strftime('%H:%M:%S')} {sentence}"])
