"""The flags that stand for settings, for every command that solves."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

Nav = Annotated[list[Path] | None, Option(metavar="FILE", help="Ephemerides; may be repeated.")]
Corrections = Annotated[list[Path] | None, Option(metavar="FILE", help="A correction log; may be repeated.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="Settings in TOML; flags override them.")]
Mode = Annotated[str | None, Option(metavar="kinematic|static", help="Whether the receiver moves (the default).")]
Antex = Annotated[Path | None, Option(metavar="FILE", help="Antenna calibrations.")]
Antenna = Annotated[str | None, Option(metavar="NAME", help="The antenna's type and radome, if not the header's.")]
AntennaHeight = Annotated[
    float | None, Option(metavar="METRES", help="From the marker up to the antenna, if not the header's.")
]
BasePosition = Annotated[
    str | None, Option(metavar="X,Y,Z", help="The reference station's marker, if not where its file puts it.")
]
Blq = Annotated[Path | None, Option(metavar="FILE", help="Ocean loading coefficients.")]
Pole = Annotated[tuple[float, float] | None, Option(metavar="X Y", help="The pole in arcseconds, for the pole tide.")]
Start = Annotated[str | None, Option(metavar="TIME", help="The first epoch to solve; GPS time, or UTC with Z.")]
End = Annotated[str | None, Option(metavar="TIME", help="The last epoch to solve.")]
Near = Annotated[str | None, Option(metavar="TIME", help="A time close to the recording, if no input gives the date.")]
Causal = Annotated[bool | None, Option("--causal/--no-causal", help="Use corrections only once they have arrived.")]
Smooth = Annotated[bool | None, Option("--smooth/--no-smooth", help="Use later epochs as well.")]
RestartEvery = Annotated[float | None, Option(metavar="SECONDS", help="Forget all that observations taught, so often.")]
ElevationMask = Annotated[float | None, Option(metavar="DEGREES", help="Leave out lower satellites; 10 by default.")]
Exclude = Annotated[list[str] | None, Option(metavar="NAMES", help="Systems or satellites to leave out: R,G05.")]
KeyFile = Annotated[Path | None, Option(metavar="FILE", help="Keys of an encrypted or signed stream.")]
ReverseCodeBiases = Annotated[
    bool | None, Option("--reverse-code-biases/--no-reverse-code-biases", help="For streams with the wrong sign.")
]
CentreOfMass = Annotated[
    bool | None, Option("--centre-of-mass/--no-centre-of-mass", help="The orbits refer to the centres of mass.")
]
Events = Annotated[Path | None, Option(metavar="FILE", help="DJI's .MRK, or a list of times.")]
Photos = Annotated[Path | None, Option(metavar="FOLDER", help="Name the events after these photographs.")]
Geoid = Annotated[
    str | None, Option(metavar="NAME|FILE", help="Adds heights above japan, gsigeo2011, jpgeo2024, egm96 or a grid.")
]
Crs = Annotated[str | None, Option(metavar="CODE", help="Adds easting and northing, such as in EPSG:6677.")]
DatumGrid = Annotated[Path | None, Option(metavar="FILE", help="GSI's .par, which moves those two into Japan's datum.")]
Points = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Occupations and events: .csv, OpenDroneMap's .txt or .pix4d.csv; may be repeated."),
]


def chosen_settings(arguments: dict[str, Any]) -> dict[str, Any]:
    """The settings among a command's arguments, over those of its `config` file."""
    from dataclasses import fields

    from ppprtk.settings import Settings, read_config

    flags = {field.name: value for field in fields(Settings) if (value := arguments.get(field.name)) is not None}
    if "exclude" in flags:
        flags["exclude"] = ",".join(flags["exclude"])
    return (read_config(arguments["config"]) if arguments.get("config") else {}) | flags
