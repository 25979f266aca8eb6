"""The `ppprtk` command. Its modules import their work only when it is asked for, so that it starts quickly."""

import gc
import os
import signal
import sys
from typing import Annotated

import typer

from ppprtk import __version__
from ppprtk.cli import convert, evaluate, inspect, plot, report, solve
from ppprtk.diagnostics import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (solve, inspect, evaluate, plot, report, convert):
    app.command(module.__name__.rpartition(".")[2])(module.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ppprtk {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Centimetre GNSS positions from one receiver and a log of state-space corrections."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small: more threads only wait for each other
    gc.set_threshold(200_000)  # imports and decoders make many objects, and hardly any garbage in cycles
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwinds, so no partial file stays
    try:
        app(prog_name="ppprtk")
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory; solve a shorter span with --start and --end, or leave out --residuals")
    finally:
        gc.freeze()  # spares the exit a last collection


def _fail(message: str) -> None:
    from ppprtk.results.escape import printable

    print(f"ppprtk: {printable(message)}", file=sys.stderr)
    sys.exit(2)
