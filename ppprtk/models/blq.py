"""Ocean loading coefficients in the BLQ format of the Onsala Space Observatory's service."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import from_geodetic, norm
from ppprtk.models.loading import WAVE_COUNT, LoadingSite
from ppprtk.sources.files import read_small
from ppprtk.wire.sheets import numbers_in

_ROWS = 6  # amplitudes up, west and south, then their phases
_MAX_AMPLITUDE_M = 1.0
_REMARKS = ("$$", "Errors:", "Warnings:")  # the service ends its table with the last two
_PLACE = re.compile(r"lon/lat:\s*([-+]?\d+\.?\d*)\s+([-+]?\d+\.?\d*)")
_REACH_M = 120e3
_NEIGHBOURS = 4


@dataclass
class _SiteLines:
    name: str
    latitude_rad: float | None = None
    longitude_rad: float | None = None
    rows: list[list[float]] = field(default_factory=list)

    def take_comment(self, line: str) -> None:
        if place := _PLACE.search(line):
            longitude_deg, latitude_deg = map(float, place.groups())
            if abs(longitude_deg) > 360 or abs(latitude_deg) > 90:
                raise ValueError(f"no place on Earth has {place.group()!r}")
            self.latitude_rad, self.longitude_rad = math.radians(latitude_deg), math.radians(longitude_deg)

    def take_row(self, line: str) -> None:
        is_amplitude = len(self.rows) < _ROWS // 2
        row, limit = _row(line), _MAX_AMPLITUDE_M if is_amplitude else 360
        if len(row) != WAVE_COUNT or not all(abs(value) <= limit for value in row):
            what = "amplitudes in metres" if is_amplitude else "phases in degrees"
            raise ValueError(f"expected {WAVE_COUNT} {what} for the BLQ site {self.name!r}, found {line[:60]!r}")
        self.rows.append(row)

    def site(self) -> LoadingSite:
        amplitudes_m, phases_deg = np.split(np.array(self.rows), 2)
        return LoadingSite(self.name, self.latitude_rad, self.longitude_rad, amplitudes_m, np.radians(phases_deg))


def _row(line: str) -> list[float]:
    try:
        return numbers_in(line)
    except ValueError:
        return []


def read_blq(path: Path, tally: Tally | None = None) -> list[LoadingSite]:
    """All sites of a file. Raises InputError for a file with none, or with a damaged one."""
    sites: list[LoadingSite] = []
    begun, number = None, 0
    try:
        for number, line in enumerate(map(str.strip, read_small(path, "BLQ", 32, tally)), start=1):  # noqa: B007
            if not line or line.startswith(_REMARKS):
                if begun:
                    begun.take_comment(line)
            elif begun:
                begun.take_row(line)
            elif len(_row(line)) == WAVE_COUNT:
                raise ValueError("expected the name of a BLQ site, found a row of numbers")
            else:
                begun = _SiteLines(line[:60])
            if begun and len(begun.rows) == _ROWS:
                sites.append(begun.site())
                begun = None
        if begun:
            raise ValueError(f"the file ends before the BLQ site {begun.name!r} has its {_ROWS} rows")
    except ValueError as error:
        raise InputError.at(str(path), f"line {number}", str(error)) from None
    if not sites:
        raise InputError(f"{path}: no ocean loading site in this file; supply one in the BLQ format")
    return sites


def choose_site(
    sites: Sequence[LoadingSite], marker: str, latitude_rad: float, longitude_rad: float
) -> LoadingSite | None:
    """The site named as the marker, else a blend of those within 120 km, else an only site of unknown place."""
    here = from_geodetic(latitude_rad, longitude_rad, 0.0)
    placed = [site for site in sites if site.latitude_rad is not None]
    places_rad = np.array([(site.latitude_rad, site.longitude_rad) for site in placed]).reshape(-1, 2)
    distances_m = norm(from_geodetic(places_rad[:, 0], places_rad[:, 1], 0.0) - here)
    near = [int(k) for k in np.argsort(distances_m) if distances_m[k] <= _REACH_M]
    unplaced = [site for site in sites if site.latitude_rad is None]
    for site in [placed[k] for k in near] + unplaced:  # a namesake far away is another station
        if _same_station(site.name, marker):
            return site
    if near := near[:_NEIGHBOURS]:
        return _blend([placed[k] for k in near], distances_m[near], latitude_rad, longitude_rad)
    return unplaced[0] if len(unplaced) == len(sites) == 1 else None


def _same_station(name: str, marker: str) -> bool:
    """Also a four-character name and the nine-character one that begins with it."""
    short, long = sorted((name.strip().upper(), marker.strip().upper()), key=len)
    return short == long or ((len(short), len(long)) == (4, 9) and long.startswith(short))


def _blend(sites: list[LoadingSite], distances_m: Floats, latitude_rad: float, longitude_rad: float) -> LoadingSite:
    """The mean of the waves as complex amplitudes, weighted by inverse squared distance."""
    waves = [site.amplitudes_m * np.exp(1j * site.phases_rad) for site in sites]
    mean = np.average(waves, axis=0, weights=1 / (distances_m**2 + 1))
    return LoadingSite(", ".join(site.name for site in sites), latitude_rad, longitude_rad, abs(mean), np.angle(mean))
