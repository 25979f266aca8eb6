"""The flags that stand for settings, for every command that solves."""

from collections.abc import Callable, Collection
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ppprtk.cli.comparing import tell
from ppprtk.diagnostics import Tally

Nav = Annotated[list[Path] | None, Option(metavar="FILE", help="Ephemerides; may be a pattern, or repeated.")]
Corrections = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A correction log or a base; a pattern, or repeated.")
]
Near = Annotated[str | None, Option(metavar="TIME", help="A time close to the recording, if no input gives the date.")]
KeyFile = Annotated[Path | None, Option(metavar="FILE", help="Keys of an encrypted or signed stream.")]
Events = Annotated[list[Path] | None, Option(metavar="FILE", help="DJI's .MRK, or a list of times; may be repeated.")]
Photos = Annotated[
    list[Path] | None, Option(metavar="FOLDER", help="Name the events after these photographs; may be repeated.")
]
Geotag = Annotated[Path | None, Option(metavar="FOLDER", help="Copy the photographs here, with their positions.")]
Geoid = Annotated[
    str | None, Option(metavar="NAME|FILE", help="Adds heights above egm2008, geoid18, japan and so on, or a grid.")
]
Crs = Annotated[str | None, Option(metavar="CODE", help="Adds easting and northing, such as in EPSG:6677.")]
DatumGrid = Annotated[Path | None, Option(metavar="FILE", help="GSI's .par, which moves those two into Japan's datum.")]
GridFolder = Annotated[Path | None, Option(metavar="FOLDER", help="More of PROJ's grids.")]
Frame = Annotated[
    str | None, Option(metavar="NAME", help="The frame of corrections that state none: ITRF2020, or ITRF2014@2010.0.")
]
Epoch = Annotated[str | None, Option(metavar="YEAR", help="The epoch that the map coordinates are wanted at.")]
Points = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Occupations and events: .csv, OpenDroneMap's .txt or .pix4d.csv; may be repeated."),
]

SETTING_FLAGS: dict[str, Any] = {
    "config": Annotated[Path | None, Option(metavar="FILE", help="Settings in TOML; flags override them.")],
    "mode": Annotated[str | None, Option(metavar="kinematic|static", help="Whether the receiver moves (the default).")],
    "antex": Annotated[list[Path] | None, Option(metavar="FILE", help="Antenna calibrations; may be repeated.")],
    "antenna": Annotated[
        str | None, Option(metavar="NAME", help="The antenna's type and radome, if not the header's.")
    ],
    "antenna_height": Annotated[
        str | None, Option(metavar="METRES", help="From the marker up to the antenna, if not the header's.")
    ],
    "base_position": Annotated[
        str | None, Option(metavar="POINT", help="The reference station's marker, if not where its file puts it.")
    ],
    "base_antenna": Annotated[str | None, Option(metavar="NAME", help="As --antenna, for the base.")],
    "base_antenna_height": Annotated[str | None, Option(metavar="METRES", help="As --antenna-height, for the base.")],
    "blq": Annotated[Path | None, Option(metavar="FILE", help="Ocean loading coefficients.")],
    "pole": Annotated[str | None, Option(metavar="X,Y", help="The pole in arcseconds, for the pole tide.")],
    "start": Annotated[str | None, Option(metavar="TIME", help="The first epoch to solve; GPS time, or UTC with Z.")],
    "end": Annotated[str | None, Option(metavar="TIME", help="The last epoch to solve.")],
    "near": Near,
    "causal": Annotated[
        bool | None, Option("--causal/--no-causal", help="Use corrections only once they have arrived.")
    ],
    "smooth": Annotated[bool | None, Option("--smooth/--no-smooth", help="Use later epochs as well.")],
    "restart_every": Annotated[
        str | None, Option(metavar="SECONDS", help="Forget all that observations taught, so often.")
    ],
    "elevation_mask": Annotated[
        str | None, Option(metavar="DEGREES", help="Leave out lower satellites; 10 by default.")
    ],
    "cn0_mask": Annotated[
        str | None, Option(metavar="DBHZ", help="Leave out weaker signals; by default they are weighted.")
    ],
    "code_sigma": Annotated[str | None, Option(metavar="METRES", help="A code's noise at the zenith, to start from.")],
    "phase_sigma": Annotated[str | None, Option(metavar="METRES", help="The same for a phase.")],
    "float_only": Annotated[bool | None, Option("--float-only/--no-float-only", help="Seek no integers.")],
    "exclude": Annotated[list[str] | None, Option(metavar="NAMES", help="Systems or satellites to leave out: R,G05.")],
    "key_file": KeyFile,
    "reverse_code_biases": Annotated[
        bool | None, Option("--reverse-code-biases/--no-reverse-code-biases", help="For streams with the wrong sign.")
    ],
    "centre_of_mass": Annotated[
        bool | None, Option("--centre-of-mass/--no-centre-of-mass", help="The orbits refer to the centres of mass.")
    ],
    "events": Events,
    "photos": Photos,
    "geoid": Geoid,
    "crs": Crs,
    "datum_grid": DatumGrid,
    "grid_folder": GridFolder,
    "frame": Frame,
    "epoch": Epoch,
}
"""A configuration file, and each field of `Settings`."""


def with_setting_flags(command: Callable[..., None], but: Collection[str] = ()) -> Callable[..., None]:
    """Show typer these flags in place of the command's `**flags`."""
    own = [each for each in signature(command).parameters.values() if each.kind != Parameter.VAR_KEYWORD]
    kinds = {name: kind for name, kind in SETTING_FLAGS.items() if name not in but}
    flags = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in kinds.items()]
    vars(command)["__signature__"] = Signature([*own, *flags])
    command.__annotations__ |= kinds
    return command


def chosen_settings(arguments: dict[str, Any]) -> dict[str, Any]:
    """The settings among a command's arguments, over those of its `config` file."""
    from dataclasses import fields

    from ppprtk.settings import Settings, read_config, with_files_found
    from ppprtk.sources.names import file_named

    flags = {field.name: value for field in fields(Settings) if (value := arguments.get(field.name)) is not None}
    if "exclude" in flags:
        flags["exclude"] = ",".join(flags["exclude"])
    tally = Tally()
    config = read_config(file_named(arguments["config"]), tally) if arguments.get("config") else {}
    tell(tally.warnings)
    return config | with_files_found(flags, Path())
