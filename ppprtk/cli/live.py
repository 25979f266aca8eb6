"""`ppprtk live`."""

import os
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ppprtk import process
from ppprtk.cli import options
from ppprtk.diagnostics import InputError

if TYPE_CHECKING:
    from ppprtk.cli.live_status import Display
    from ppprtk.run.live.session import Session

_NOT_LIVE = ("causal", "smooth", "events", "photos")
_STANDARD_OUTPUT = Path("-")


@partial(options.with_setting_flags, but=_NOT_LIVE)
def command(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="The receiver, then any others: serial://DEVICE?baud=N, tcp://HOST:PORT, "
            "ntrip://USER:PASSWORD@HOST:PORT/MOUNT, ntrips://..., or - for standard input.",
        ),
    ],
    nav: options.Nav = None,
    corrections: options.Corrections = None,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help="A new .csv or .nmea, or -; may be repeated."),
    ] = None,
    serve: Annotated[
        str | None, typer.Option(metavar="tcp://HOST:PORT", help="Give positions to clients; without a host, local.")
    ] = None,
    text_format: Annotated[
        str | None,
        typer.Option("--format", metavar="csv|nmea", help="Otherwise standard output is CSV, and clients get NMEA."),
    ] = None,
    record: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Keep the streams, for solve.")] = None,
    **flags: Any,
) -> None:
    """Solve each epoch as it comes. Without -o or --serve, the positions go to standard output."""
    from ppprtk.cli.live_status import Display
    from ppprtk.results.formats.growing import FORMATS
    from ppprtk.results.solution import Status
    from ppprtk.run.live.job import LiveJob
    from ppprtk.run.live.outlets import Outlets
    from ppprtk.run.live.recording import Recorder
    from ppprtk.run.live.session import Session
    from ppprtk.run.roles import shared_among
    from ppprtk.settings import make_settings
    from ppprtk.sources.live.address import parse_listener, parse_sources
    from ppprtk.sources.live.inbox import Inbox
    from ppprtk.sources.names import files_named

    named = [Path(word) for word in sources[1:] if "://" not in word and word != "-" and os.path.isfile(word)]  # noqa: PTH113
    given = shared_among(named, files_named(nav), files_named(corrections), make_settings({}))
    taken = {*given.nav, *given.corrections}
    addresses = parse_sources([word for word in sources if Path(word) not in taken], os.environ)
    values = options.chosen_settings(flags)
    if unfit := [name for name in _NOT_LIVE[1:] if values.get(name)]:
        raise InputError(f"{flags['config']}: {unfit[0]} needs the whole recording; use --record, and solve that")
    if text_format not in (None, *FORMATS):
        raise InputError(f"--format takes {' or '.join(FORMATS)}, not {text_format!r}")
    served = (parse_listener(serve), text_format or "nmea") if serve else None
    printed = (text_format or "csv") if _STANDARD_OUTPUT in (output or []) or not (output or serve) else None
    paths = list({os.path.realpath(path): path for path in output or [] if path != _STANDARD_OUTPUT}.values())
    names, display = [address.name for address in addresses], Display(bool(printed) and sys.stdout.isatty())
    job = LiveJob(names, given.nav, given.corrections, make_settings(values | {"causal": True}))
    with ExitStack() as closing:
        closing.callback(display.clear)
        recorder = Recorder(record, names, closing) if record else None
        outlets = Outlets(paths, printed, served, display.tell, closing)
        inbox = Inbox(addresses)
        closing.callback(inbox.close)
        session = Session(addresses, job, inbox, outlets, recorder, display.tell)
        stop = _run(session, display)
    display.close(session)
    if stop:
        raise process.Stopped(stop)
    raise typer.Exit(0 if session.counts[Status.FLOAT] or session.counts[Status.FIXED] else 1)


def _run(session: "Session", display: "Display") -> int | None:
    """Until the end, or the signal whose number it returns."""
    with process.deferred_stop() as signals:
        display.show(session)
        import ppprtk.engine.pipeline  # noqa: F401  (now, while the sources connect, and not at the first epoch)

        started = False
        while not signals and session.step():
            display.show(session)
            if session.last and not started:
                started = True
                process.collect_regularly()
        session.finish()
    return signals[0] if signals else None
