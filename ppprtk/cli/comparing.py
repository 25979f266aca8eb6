"""The options that evaluate, plot and report share, and their messages."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from ppprtk.results.escape import printable

Solutions = Annotated[
    list[Path], typer.Argument(metavar="SOLUTION...", help="CSV, RTKLIB .pos or NMEA. Several are overlaid.")
]
Reference = Annotated[
    str | None,
    typer.Option(
        metavar="POINT|FILE",
        help="X,Y,Z in ECEF metres; LAT,LON,HEIGHT in degrees (or D:M:S, 35.3N) and ellipsoidal metres; "
        "or a track in CSV, RTKLIB .pos, NMEA or SBP. Without it, only scatter is known.",
    ),
]
FixedReference = Annotated[
    bool, typer.Option("--fixed-reference", help="Use only those epochs of a reference track that are fixed.")
]
RestartEvery = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="How often the engine was restarted, for a file that has no run column."),
]
ResidualFiles = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="From solve --residuals; one per solution, in order. Found by itself if beside the solution.",
    ),
]
StateFiles = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="From solve --states; as for --residuals.")]
Start = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="The first epoch that counts: a date and time, or a time of day; UTC with Z."),
]
End = Annotated[str | None, typer.Option(metavar="TIME", help="The last epoch that counts.")]
Satellites = Annotated[
    list[str] | None, typer.Option(metavar="NAMES", help="Show only these systems or satellites: E,G05.")
]
Signals = Annotated[list[str] | None, typer.Option(metavar="NAMES", help="Show only these signals or bands: 1C,G2W,5.")]


def tell(sentences: Iterable[str]) -> None:
    """Each sentence once, on standard error, as plain text."""
    for sentence in dict.fromkeys(sentences):
        print(printable(sentence), file=sys.stderr)
