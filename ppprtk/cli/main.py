"""The `ppprtk` command. Its modules import their work only when it is asked for, so that it starts quickly."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from ppprtk import __version__, process
from ppprtk.cli import arguments
from ppprtk.cli.comparing import tell
from ppprtk.cli.words import rejoined
from ppprtk.diagnostics import InputError, hidden

_COMMANDS = (
    *("demo", "solve", "fetch", "live", "vrs", "batch"),
    *("inspect", "evaluate", "plot", "report", "convert", "export"),
)


def application(names: Sequence[str] = _COMMANDS) -> typer.Typer:
    """With these commands. Setting them all up would take a thirtieth of a short solve."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for name in names:
        app.command(name)(import_module(f"ppprtk.cli.{name}").command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ppprtk {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Centimetre GNSS positions from one receiver and a log of state-space corrections."""


def main() -> None:
    process.prepare()
    process.use_utf8_streams()
    if sys.argv[1:2] in (["solve"], ["live"], ["vrs"]):
        process.hide_optional_libraries()
        process.keep_freed_memory()
    try:
        _run()
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory; solve a shorter span with --start and --end")
    except OSError as error:  # files report their own errors, so this is mostly a full disk behind standard output
        _abandon_output()
        _fail(f"{error.filename or 'input or output failed'}: {error.strerror or error}")
    finally:
        gc.freeze()  # spares the exit a last collection


def _run() -> None:
    try:
        words = rejoined(sys.argv[1:])
        app = application(words[:1] if words and words[0] in _COMMANDS else _COMMANDS)
        tell(arguments.checked(app, words))
        app(words, prog_name="ppprtk")
    except SystemExit as end:
        if isinstance(end.__context__, BrokenPipeError):  # typer would say 1, which means "not solved"
            _end_as_on_closed_pipe()
        raise
    finally:
        try:
            sys.stdout.flush()
        except BrokenPipeError:
            _end_as_on_closed_pipe()


def _end_as_on_closed_pipe() -> NoReturn:
    """Quietly, with the status that shells give for SIGPIPE."""
    _abandon_output()
    sys.exit(141)


def _abandon_output() -> None:
    """So that Python does not try again at exit to write what is left."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _fail(message: str) -> None:
    from ppprtk.results.escape import printable

    print(f"ppprtk: {printable(hidden(message))}", file=sys.stderr)
    sys.exit(2)
