"""All that a user can set. The defaults are meant for every receiver and service."""

import difflib
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

from ppprtk.diagnostics import InputError, Tally, hidden
from ppprtk.gnss import typed_place
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, from_iso, to_calendar
from ppprtk.gnss.typed_time import SpellingError, read_time, time_of_day
from ppprtk.sources.names import file_named, matching

CONFIG_VERSION = 1
GEOIDS = (
    "japan", "gsigeo2011", "jpgeo2024", "egm96", "egm2008", "geoid18", "geoid12b", "cgg2013a", "cgg2013", "ht2",
    "osgm15", "gcg2016", "raf20", "nlgeo2018", "swen17", "href2018b", "fin2023", "dvr90", "ausgeoid2020", "nzgeoid2016",
)  # fmt: skip
FILE_SETTINGS = ("antex", "blq", "key_file", "events", "photos", "geoid", "datum_grid", "grid_folder")
SEVERAL_FILES = ("antex", "events", "photos")
"""These settings hold a path, or a tuple of two or more."""
_TIMES = ("start", "end", "near")
_GROUND_RADIUS_M = (6.35e6, 6.39e6)
_UNITS = {"epoch": "", "restart_every": "s", "antenna_height": "m", "elevation_mask": "°|deg", "cn0_mask": "db-?hz|db"}
_UNITS["base_antenna_height"] = "m"
_SIGMAS_M = {"code_sigma": (0.01, 30.0), "phase_sigma": (0.0003, 0.05)}
_UNITS |= dict.fromkeys(_SIGMAS_M, "m")
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "off", "0", "falsch", "faux"), False
)
_SYSTEMS = {"GPS": "G", "GLONASS": "R", "GLO": "R", "GALILEO": "E", "GAL": "E", "BEIDOU": "C", "BDS": "C"}
_SYSTEMS |= {"QZSS": "J", "QZS": "J", "SBAS": "S", "NAVIC": "I", "IRNSS": "I"}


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
    code_sigma: float | None = None
    """Metres, as the next: the noise at the zenith under an open sky, from which the filter learns on."""
    phase_sigma: float | None = None
    float_only: bool = False
    exclude: tuple[str, ...] = ()
    """Systems ("R") and satellites ("G05")."""
    antex: Path | tuple[Path, ...] | None = None
    antenna: str | None = None
    antenna_height: float | None = None
    """Metres from the marker up to the antenna reference point."""
    base_position: tuple[float, float, float] | None = None
    """Of the reference station's marker: Earth-fixed x, y and z in metres."""
    base_antenna: str | None = None
    base_antenna_height: float | None = None
    blq: Path | None = None
    pole: tuple[float, float] | None = None
    """The pole's x and y in arcseconds, for the pole tide."""
    key_file: Path | None = None
    reverse_code_biases: bool = False
    centre_of_mass: bool = False
    """Whether the stream's orbits refer to the satellites' centres of mass."""
    events: Path | tuple[Path, ...] | None = None
    photos: Path | tuple[Path, ...] | None = None
    """The folders of the photographs that were taken at the events."""
    geoid: str | Path | None = None
    """One of `GEOIDS`, or a grid's file."""
    crs: str | None = None
    datum_grid: Path | None = None
    grid_folder: Path | None = None
    """Where PROJ's grids are looked for, besides its own folders and the cache."""
    frame: str | None = None
    """That of the corrections, where they state none; its epoch may follow an @."""
    epoch: float | None = None
    """The year that the map coordinates are wanted for."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _checked(field.name, value, field.default))
        dated = [from_iso(text) for text in (self.start, self.end) if text and not time_of_day(text)]
        if dated != sorted(dated):
            raise InputError(f"start ({self.start}) is after end ({self.end})")
        if self.causal and self.smooth:
            raise InputError("smooth uses later epochs, which causal forbids; choose one of them")

    @property
    def files(self) -> list[Path]:
        """Those that the settings name."""
        return [path for name in FILE_SETTINGS for path in listed(getattr(self, name)) if isinstance(path, Path)]


def listed(value: Any) -> list[Any]:
    """The values of a setting that may have none, one or several."""
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def as_plain(settings: Settings) -> dict[str, Any]:
    """As JSON can hold them."""
    plain = vars(settings).copy()
    for name, value in plain.items():
        if value is None:
            continue
        if name in FILE_SETTINGS:
            names = list(map(str, listed(value)))
            plain[name] = names if len(names) > 1 else names[0]
        elif isinstance(value, tuple):
            plain[name] = list(value)
    return plain


def make_settings(values: Mapping[str, Any]) -> Settings:
    known = [field.name for field in fields(Settings)]
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(name.replace("-", "_").lower(), known, n=1, cutoff=0.5)
            hint = f"did you mean {close[0]!r}?" if close else f"the settings are {', '.join(known)}"
            raise InputError(f"unknown setting {name!r}; {hint}")
    return Settings(**values)


def with_files_found(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The names of files among these settings as paths, counted from a folder."""
    names = {name: value for name in FILE_SETTINGS if isinstance(value := values.get(name), str | os.PathLike)}
    if str(names.get("geoid")).lower() in GEOIDS and isinstance(names["geoid"], str):
        del names["geoid"]
    found: dict[str, Any] = {name: file_named(names[name], folder) for name in names if name not in SEVERAL_FILES}
    for name in SEVERAL_FILES:
        if (given := listed(values.get(name))) and all(isinstance(one, str | os.PathLike) for one in given):
            paths = [path for one in given for path in matching(os.fspath(one), folder, name == "photos")]
            found[name] = paths[0] if name == "antex" and len(paths) == 1 else paths
    return dict(values) | found


def read_config(path: Path, tally: Tally | None = None) -> dict[str, Any]:
    """The checked settings of a TOML file. Its paths count from its own folder."""
    import tomllib

    from ppprtk.sources.files import read_small

    try:
        values = tomllib.loads("\n".join(map(_as_meant, read_small(path, "settings", 1, tally, delimited=True))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}") from None
    if (version := values.pop("version", CONFIG_VERSION)) not in (CONFIG_VERSION, str(CONFIG_VERSION)):
        raise InputError(f"{path}: version {version!r} is not one that this release reads ({CONFIG_VERSION})")
    try:
        make_settings(values)
        return with_files_found(values, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _as_meant(line: str) -> str:
    """A line of TOML with a word processor's quotes and spaces made plain, and a Windows path's backslashes kept."""
    key, equals, value = line.partition("=")
    line = key.strip() + equals + value.strip()
    if key.strip() in SEVERAL_FILES and value.strip().startswith("["):
        return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", r"\\\\", re.sub("[\u201c\u201d\u201e]", '"', line))
    if found := re.fullmatch(r"""((\w+)=)["\u201c\u201d\u201e]([^"]*)["\u201c\u201d](\s*(?:#.*)?)""", line):
        before, name, text, after = found.groups()
        if name in FILE_SETTINGS and "\\" in re.sub(r"\\(\\|u[0-9a-fA-F]{4})", "", text):
            text = text.replace("\\", "\\\\")
        return f'{before}"{text}"{after}'
    return line


def _checked(name: str, value: Any, default: Any) -> Any:
    """The value in its one form, or an error that says what the setting takes."""
    if name in _TIMES:
        return checked_time(name, value)
    if name == "base_position":
        return checked_position(name, value)
    value = _from_text(name, value, default) if isinstance(value, str) else value
    if name == "geoid" and isinstance(value, str) and value.lower() in GEOIDS:
        return value.lower()
    if name in ("crs", "frame") and (type(value) is int or (isinstance(value, str) and value.isdecimal())):
        return f"EPSG:{value}"
    if name in SEVERAL_FILES and isinstance(value, list | tuple):
        paths = tuple(dict.fromkeys(_checked(name, one, default) for one in value))
        valid, expected = bool(paths) and all(isinstance(path, Path) for path in paths), "one or more file names"
        value = paths[0] if valid and len(paths) == 1 else paths
    elif name in FILE_SETTINGS:
        valid, expected = isinstance(value, str | Path) and "\0" not in str(value), "a file name"
        value = Path(value) if valid else value
    elif isinstance(default, bool):
        valid, expected = isinstance(value, bool), "true or false"
    elif name == "mode":
        value = unicodedata.normalize("NFKC", value).strip().lower() if isinstance(value, str) else value
        valid, expected = value in ("kinematic", "static"), "'kinematic' or 'static'"
    elif name == "restart_every":
        valid, expected = _is_number(value) and 1e-3 <= value <= 1e9, "a number of seconds, at least 0.001"
    elif name in ("antenna_height", "base_antenna_height"):
        valid, expected = _is_number(value) and abs(value) < 100, "metres, less than 100"
    elif name == "elevation_mask":
        valid, expected = _is_number(value) and 0 <= value < 90, "degrees from 0 to 90"
    elif name == "epoch":
        valid, expected = _is_number(value) and 1980 <= value <= 2100, "a year, such as 2010.0"
    elif name in _SIGMAS_M:
        least, most = _SIGMAS_M[name]
        valid, expected = _is_number(value) and least <= value <= most, f"metres from {least:g} to {most:g}"
    elif name == "cn0_mask":
        valid, expected = _is_number(value) and 0 <= value <= 60, "dB-Hz from 0 to 60"
    elif name == "exclude":
        names = list(map(_system_or_satellite, value)) if isinstance(value, list | tuple) else value
        valid = isinstance(names, list | tuple) and all(re.fullmatch(r"[GRECJSI](\d\d)?", str(n)) for n in names)
        value, expected = tuple(names) if valid else value, "systems or satellites, such as 'R' or 'G05'"
    elif name == "pole":
        valid = isinstance(value, list | tuple) and len(value) == 2 and all(_is_number(v) and abs(v) < 2 for v in value)
        value, expected = tuple(value) if valid else value, "two numbers, x and y in arcseconds"
    else:
        valid, expected = isinstance(value, str) and hidden(value) == value, "text without a login"
        value = re.sub(r"\s", " ", value) if valid else value  # pasted names bring no-break spaces
    if not valid:
        raise InputError(f"{name} takes {expected}, not {value!r}")
    return value


def _from_text(name: str, text: str, default: Any) -> Any:
    """Text as its setting's type. What does not convert stays text, to be refused."""
    if isinstance(default, bool):
        return _TRUTHS.get(text.strip().lower(), text)
    if name == "exclude":
        return re.findall(r"[^,;\s]+", text)
    if name == "pole":
        words = text.strip("[]() ").replace(";", " ").split()
        return [_number(word.rstrip(",")) for word in (words if len(words) == 2 else text.strip("[]() ").split(","))]
    if name == "restart_every" and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):  # thousands, or decimals?
        return text
    return _number(text, _UNITS[name]) if name in _UNITS else text


def _number(text: str, unit: str = "") -> float | str:
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").lower()
    found = re.fullmatch(rf"\s*([-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?) ?(?:{unit})?\s*", plain[:100])
    return float(found[1].replace(",", ".")) if found else text


def _system_or_satellite(name: Any) -> str:
    """As RINEX 3 names it."""
    capitals = str(name).strip().upper()
    return _SYSTEMS.get(capitals) or re.sub(r"^([A-Z])(\d)$", r"\g<1>0\2", capitals)


def checked_time(name: str, value: Any) -> str:
    """ISO 8601 in GPS time. A start or an end may be a time of day, which keeps its zone."""
    if isinstance(value, numbers.Integral) and WEEK_NS < int(value) < LATEST_NS:
        return to_calendar(int(value)).isoformat()
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    if name in ("start", "end") and (clock := time_of_day(text)):
        return clock
    try:
        return to_calendar(read_time(text)).isoformat()
    except ValueError as error:
        expected = "a GPS time such as 2021-03-19T12:00:00, or UTC with Z after it"
        raise InputError(f"{name} takes {expected}, not {text!r}{_advice(error)}") from None


def checked_position(name: str, value: Any) -> tuple[float, float, float]:
    try:
        place = typed_place.read_place(value) if isinstance(value, str) else typed_place.place_of([*map(float, value)])
        if not place.has_height:
            raise SpellingError("add the height")
        if not _GROUND_RADIUS_M[0] < math.hypot(*place.ecef_m) < _GROUND_RADIUS_M[1]:
            raise ValueError
    except (TypeError, ValueError, OverflowError) as error:
        expected = f"a point on the ground as {typed_place.EXPECTED}"
        raise InputError(f"{name} takes {expected}, not {value!r}{_advice(error)}") from None
    return place.ecef_m


def _advice(error: Exception) -> str:
    return f": {error}" if isinstance(error, SpellingError) else ""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and -math.inf < value < math.inf
