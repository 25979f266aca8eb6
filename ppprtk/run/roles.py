"""What each file is for, where the user names them all together."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.formats.detection import other_kind
from ppprtk.formats.interface import Content
from ppprtk.observations.block import Station
from ppprtk.settings import SEVERAL_FILES, Settings, listed
from ppprtk.sources.logs.cut.piece import SCRAP_BYTES
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.sources.logs.log import ANY_DATE_NS
from ppprtk.wire.reading import Reading

_PROBED_CHUNKS = 4  # a megabyte, which holds an epoch of any receiver's log


@dataclass
class Roles:
    observations: list[Path]
    nav: list[Path]
    corrections: list[Path]
    settings: Settings

    def add(self, path: Path, role: Content) -> None:
        paths = {"observations": self.observations, "navigation": self.nav, "corrections": self.corrections}[role]
        if path not in paths:
            paths.append(path)


def sort_files(loose: Sequence[Path], nav: Sequence[Path], corrections: Sequence[Path], settings: Settings) -> Roles:
    """The loose files join those that were given a role. What shows no role stays among the observations."""
    roles = Roles([], list(nav), list(corrections), settings)
    if len(loose) < 2:
        return replace(roles, observations=list(loose))
    files = [InputFile(path, may_be_empty=True) for path in dict.fromkeys(loose) if not path.is_dir()]
    stations = {file: station for file in files if (station := _station(file))}
    places: dict[InputFile, Content | None] = dict.fromkeys(stations, "observations")
    places |= dict.fromkeys(_of_named_stations(stations, corrections), "corrections")
    for file in files:
        if file.format is None and (setting := other_kind(file.head()).setting):
            places[file], roles.settings = None, _with_file(roles.settings, setting, file.path)
        elif file.format is None and other_kind(file.head()).beside_products:
            places[file] = "corrections"
        elif file.format and file not in places:
            places[file] = _role_without_epochs(file)
    _keep_pieces_together(files, places, stations, corrections_named=bool(corrections))
    _place_scraps(files, places, roles)
    if "observations" not in places.values() and len(files) == len(set(loose)):
        kinds = ", ".join(f"{file.path} ({file.format.name})" for file in files[:8] if file.format)
        raise InputError(f"no file holds a receiver's observations{': ' * bool(kinds)}{kinds}; add the one that does")
    roles.observations = [path for path in loose if path.is_dir()]
    for file in files:
        if role := places[file]:
            roles.add(file.path, role)
    return roles


def shared_among(paths: Sequence[Path], nav: Sequence[Path], corrections: Sequence[Path], settings: Settings) -> Roles:
    """As `sort_files`, where each file of observations is a recording, and a bad one fails on its own later."""
    roles = Roles([], list(nav), list(corrections), settings)
    for path in paths:
        try:
            file = InputFile(path)
        except InputError:
            roles.observations.append(path)
            continue
        if file.format is None and (setting := other_kind(file.head()).setting):
            roles.settings = _with_file(roles.settings, setting, path)
        elif file.format is None and other_kind(file.head()).beside_products:
            roles.add(path, "corrections")
        else:
            roles.add(path, "observations" if file.format is None or _station(file) else _role_without_epochs(file))
    return roles


def holds_corrections(path: Path) -> bool:
    """Whether it is a service's log or a precise product, rather than a track. A receiver's SBP may be a track."""
    try:
        file = InputFile(path)
    except InputError:
        return False
    if file.format is None or not {"corrections", "products"} & set(file.format.contents):
        return False
    return "SBP" not in file.format.name or (not _station(file) and _first(file, "corrections") is not None)


def _first(file: InputFile, content: Content) -> object:
    """The first such record near the file's start. Its faults are left for the run to report."""
    assert file.format
    with suppress(InputError):
        reading = Reading(str(file.path), near_ns=ANY_DATE_NS)
        return next(file.format.read(content, islice(file.chunks(), _PROBED_CHUNKS), reading), None)
    return None


def _station(file: InputFile) -> Station | None:
    """That of its own observations, if it has any."""
    if not file.format or "observations" not in file.format.contents:
        return None
    return getattr(_first(file, "observations"), "station", None if file.format.framed else Station())


def _of_named_stations(stations: dict[InputFile, Station], corrections: Sequence[Path]) -> list[InputFile]:
    """More files of a reference station that is among the corrections, as a shell's pattern leaves them."""
    if len(stations) < 2:
        return []
    named = [InputFile(path, may_be_empty=True) for path in corrections]
    bases = {_identity(file, station) for file in named if (station := _station(file))}
    found = [file for file, station in stations.items() if _identity(file, station) in bases]
    return found if len(found) < len(stations) else []


def _identity(file: InputFile, station: Station) -> object:
    return file.format, station.marker.upper() or (station.receiver, station.position_ecef_m)


def _role_without_epochs(file: InputFile) -> Content:
    assert file.format
    if file.format.contents == ("navigation",):
        return "navigation"
    if "observations" not in file.format.contents or _first(file, "relayed") or _first(file, "corrections"):
        return "corrections"
    return "navigation" if _first(file, "navigation") else "observations"


def _keep_pieces_together(
    files: list[InputFile],
    places: dict[InputFile, Content | None],
    stations: dict[InputFile, Station],
    corrections_named: bool,
) -> None:
    """A file without an epoch may be a piece of the rover's log, whose ephemerides and own corrections are read."""
    own = {file.format for file in stations if places[file] == "observations"}
    if not own:  # the epochs may begin later than was probed, or be of a kind that the run will explain
        own = {file.format for file in files if file.format and "observations" in file.format.contents}
    separate = corrections_named or any(places.get(file) == "corrections" for file in files if file.format not in own)
    for file in files:
        if file.format not in own or file in stations:
            continue
        if not separate or not stations or places[file] != "corrections":
            places[file] = "observations"
        elif file.path.stat().st_size < SCRAP_BYTES:
            del places[file]


def _place_scraps(files: list[InputFile], places: dict[InputFile, Content | None], roles: Roles) -> None:
    """What is too short to show its role stays with a receiver's log, unless its name is plainly another log's."""
    logs = {str(file.path): role for file, role in places.items() if role and file.format and file.format.framed}
    for role, paths in (("navigation", roles.nav), ("corrections", roles.corrections)):
        logs |= dict.fromkeys(map(str, paths), role)  # type: ignore[arg-type]
    for file in (file for file in files if file not in places):
        name = str(file.path)
        if "observations" in logs.values():
            kin = {role for other, role in logs.items() if re.sub(r"\d+", "", other) == re.sub(r"\d+", "", name)}
        else:
            kin = {logs[other] for other in get_close_matches(name, logs, n=1, cutoff=0)}
        places[file] = kin.pop() if len(kin) == 1 else "observations"


def _with_file(settings: Settings, name: str, path: Path) -> Settings:
    if name in SEVERAL_FILES:
        return replace(settings, **{name: [*listed(getattr(settings, name)), path]})  # type: ignore[arg-type]
    if (other := getattr(settings, name)) and os.path.realpath(other) != os.path.realpath(path):
        raise InputError(f"{other} and {path} are both for --{name.replace('_', '-')}; give one of them")
    return replace(settings, **{name: path})  # type: ignore[arg-type]
