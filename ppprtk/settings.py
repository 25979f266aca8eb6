"""All that a user can set. The defaults are meant for every receiver and service."""

import difflib
import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import LATEST_NS, from_iso, to_calendar

CONFIG_VERSION = 1
GEOIDS = ("japan", "gsigeo2011", "jpgeo2024", "egm96")
FILE_SETTINGS = ("antex", "blq", "key_file", "events", "photos", "geoid", "datum_grid")
_TIMES = ("start", "end", "near")
_GROUND_RADIUS_M = (6.35e6, 6.39e6)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The names are those of the configuration file and, with hyphens, of the flags."""

    mode: Literal["kinematic", "static"] = "kinematic"
    start: str | None = None
    end: str | None = None
    near: str | None = None
    """A time close to the recording, for logs whose tags do not give the date."""
    causal: bool = False
    smooth: bool = False
    restart_every: float | None = None
    """Seconds."""
    elevation_mask: float = 10.0
    """Degrees."""
    cn0_mask: float | None = None
    """dB-Hz."""
    float_only: bool = False
    exclude: tuple[str, ...] = ()
    """Systems ("R") and satellites ("G05")."""
    antex: Path | None = None
    antenna: str | None = None
    antenna_height: float | None = None
    """Metres from the marker up to the antenna reference point."""
    base_position: tuple[float, float, float] | None = None
    """Of the reference station's marker: Earth-fixed x, y and z in metres."""
    blq: Path | None = None
    pole: tuple[float, float] | None = None
    """The pole's x and y in arcseconds, for the pole tide."""
    key_file: Path | None = None
    reverse_code_biases: bool = False
    centre_of_mass: bool = False
    """Whether the stream's orbits refer to the satellites' centres of mass."""
    events: Path | None = None
    photos: Path | None = None
    """The folder of the photographs that were taken at the events."""
    geoid: str | Path | None = None
    """One of `GEOIDS`, or a grid's file."""
    crs: str | None = None
    datum_grid: Path | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _checked(field.name, value, field.default))
        if self.start and self.end and from_iso(self.start) > from_iso(self.end):
            raise InputError(f"start ({self.start}) is after end ({self.end})")
        if self.causal and self.smooth:
            raise InputError("smooth uses later epochs, which causal forbids; choose one of them")

    @property
    def files(self) -> list[Path]:
        """Those that the settings name."""
        return [path for name in FILE_SETTINGS if isinstance(path := getattr(self, name), Path)]


def as_plain(settings: Settings) -> dict[str, Any]:
    """As JSON can hold them."""
    plain = {name: list(value) if isinstance(value, tuple) else value for name, value in vars(settings).items()}
    return plain | {name: str(plain[name]) for name in FILE_SETTINGS if plain[name] is not None}


def make_settings(values: Mapping[str, Any]) -> Settings:
    known = [field.name for field in fields(Settings)]
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(name.replace("-", "_").lower(), known, n=1, cutoff=0.5)
            hint = f"did you mean {close[0]!r}?" if close else f"the settings are {', '.join(known)}"
            raise InputError(f"unknown setting {name!r}; {hint}")
    return Settings(**values)


def read_config(path: Path) -> dict[str, Any]:
    """The checked settings of a TOML file. Its paths count from its own folder."""
    from ppprtk.sources.files import read_lines

    try:
        values = tomllib.loads("\n".join(read_lines(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}") from None
    if (version := values.pop("version", CONFIG_VERSION)) not in (CONFIG_VERSION, str(CONFIG_VERSION)):
        raise InputError(f"{path}: version {version!r} is not one that this release reads ({CONFIG_VERSION})")
    try:
        settings = make_settings(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values | {
        name: path.parent / values[name] for name in FILE_SETTINGS if isinstance(getattr(settings, name), Path)
    }


def _checked(name: str, value: Any, default: Any) -> Any:
    """The value in its one form, or an error that says what the setting takes."""
    if name in _TIMES:
        return _checked_time(name, value)
    if name == "base_position":
        return _checked_position(name, value)
    if name == "geoid" and isinstance(value, str) and value.lower() in GEOIDS:
        return value.lower()
    if name == "crs" and type(value) is int:
        return f"EPSG:{value}"
    if name in FILE_SETTINGS:
        valid, expected = isinstance(value, str | Path) and "\0" not in str(value), "a file name"
        value = Path(value) if valid else value
    elif isinstance(default, bool):
        valid, expected = isinstance(value, bool), "true or false"
    elif name == "mode":
        value = value.lower() if isinstance(value, str) else value
        valid, expected = value in ("kinematic", "static"), "'kinematic' or 'static'"
    elif name == "restart_every":
        valid, expected = _is_number(value) and 1e-3 <= value <= 1e9, "a number of seconds, at least 0.001"
    elif name == "antenna_height":
        valid, expected = _is_number(value) and abs(value) < 100, "metres, less than 100"
    elif name == "elevation_mask":
        valid, expected = _is_number(value) and 0 <= value < 90, "degrees from 0 to 90"
    elif name == "cn0_mask":
        valid, expected = _is_number(value) and 0 <= value <= 60, "dB-Hz from 0 to 60"
    elif name == "exclude":
        names = re.findall(r"[^,\s]+", value) if isinstance(value, str) else value
        valid = isinstance(names, list | tuple) and all(re.fullmatch(r"[GRECJSI](\d\d)?", str(n)) for n in names)
        value, expected = tuple(names) if valid else value, "systems or satellites, such as 'R' or 'G05'"
    elif name == "pole":
        valid = isinstance(value, list | tuple) and len(value) == 2 and all(_is_number(v) and abs(v) < 2 for v in value)
        value, expected = tuple(value) if valid else value, "two numbers, x and y in arcseconds"
    else:
        valid, expected = isinstance(value, str), "text"
        value = re.sub(r"\s", " ", value) if valid else value  # pasted names bring no-break spaces
    if not valid:
        raise InputError(f"{name} takes {expected}, not {value!r}")
    return value


def _checked_time(name: str, value: Any) -> str:
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    try:
        valid = 0 <= from_iso(text) <= LATEST_NS
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"{name} takes a GPS time such as 2021-03-19T12:00:00, or UTC with Z after it, not {text!r}")
    return to_calendar(from_iso(text)).isoformat()


def _checked_position(name: str, value: Any) -> tuple[float, float, float]:
    try:
        x_m, y_m, z_m = map(float, value.replace(",", " ").split() if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        x_m = y_m = z_m = math.nan
    if not _GROUND_RADIUS_M[0] < math.hypot(x_m, y_m, z_m) < _GROUND_RADIUS_M[1]:
        raise InputError(f"{name} takes X,Y,Z, Earth-fixed metres of a point on the ground, not {value!r}")
    return x_m, y_m, z_m


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and -math.inf < value < math.inf
