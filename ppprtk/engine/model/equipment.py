"""What the site adds: antennas, the marker's eccentricity, and the tides that move it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.conventions import Conventions
from ppprtk.diagnostics import InputError, Tally
from ppprtk.engine.layout import Layout
from ppprtk.engine.single_point.view import View
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.signals import frequency_hz
from ppprtk.models.antenna import Antenna, channel_antenna_m, satellite_offset_m, satellite_variation_m
from ppprtk.models.antex import Antex, read_antex
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.blq import choose_site, read_blq
from ppprtk.models.loading import LoadingSite, ocean_loading_enu_m
from ppprtk.models.tides import permanent_tide_enu_m, pole_tide_enu_m, solid_tide_enu_m
from ppprtk.observations.block import Station
from ppprtk.settings import Settings

# The bands whose phase centres orbit products refer to.
REFERENCE_BANDS = {"G": "12", "R": "12", "E": "15", "C": "26", "J": "15", "S": "15", "I": "59"}
UNMODELLED_ANTENNA = "positions are those of its phase centre, and may be a decimetre too high."
_NEEDS_ANTEX = "orbits of the centres of mass need the satellites' antenna offsets: give --antex"


class Equipment(NamedTuple):
    """The user's auxiliary data. What is missing from it is named in the tally's warnings."""

    antex: Antex | None
    antenna: str | None
    loading: list[LoadingSite]
    pole_arcsec: tuple[float, float] | None
    tally: Tally

    def tide_enu_m(
        self, marker: str, time_ns: Ints, position_ecef_m: Floats, conventions: Conventions, sent_pole_arcsec: Floats
    ) -> Floats:
        """The user's pole outranks the one that was sent, which is by (epoch, axis) and NaN where there is none."""
        latitude_rad, longitude_rad, _ = frames.to_geodetic(position_ecef_m)
        tide_m = solid_tide_enu_m(time_ns, position_ecef_m, *sun_moon_ecef_m(time_ns))
        if conventions.removes_permanent_tide:
            tide_m = tide_m + permanent_tide_enu_m(latitude_rad)
        x, y = self.pole_arcsec or sent_pole_arcsec.T
        if np.isfinite(x).any():
            tide_m = tide_m + np.nan_to_num(pole_tide_enu_m(time_ns, latitude_rad, longitude_rad, (x, y)))
        if self.loading:
            tide_m = tide_m + self._loading_enu_m(marker, time_ns, np.column_stack([latitude_rad, longitude_rad]))
        return tide_m

    def _loading_enu_m(self, marker: str, time_ns: Ints, place_rad: Floats) -> Floats:
        """Sites are chosen for cells of about 6 km, so that the choice does not depend on the block."""
        cells = np.rint(place_rad * 1e3) / 1e3
        loading_m = np.zeros((len(time_ns), 3))
        for latitude_rad, longitude_rad in set(map(tuple, cells[np.isfinite(cells[:, 0])].tolist())):
            inside = (cells == (latitude_rad, longitude_rad)).all(axis=1)
            if site := choose_site(self.loading, marker, latitude_rad, longitude_rad):
                loading_m[inside] = ocean_loading_enu_m(time_ns[inside], site)
            else:
                self.tally.warn(
                    "The BLQ file has no site of the marker's name or near it: no ocean loading is applied."
                )
        return loading_m

    def receiver_antenna_m(self, layout: Layout, station: Station, seen: View) -> Floats:
        """By (epoch, channel)."""
        needed = any(sat[0] not in station.antenna_corrected for sat in layout.sats)
        if needed and (antenna := self._receiver_antenna(self.antenna or station.antenna)):
            sight = seen.azimuth_rad, seen.elevation_rad
            return channel_antenna_m(antenna, station, layout.channels, layout.column, *sight)
        return np.zeros((len(seen.axes), len(layout.channels)))

    def _receiver_antenna(self, name: str) -> Antenna | None:
        antenna = self.antex.receiver(name) if self.antex and name else None
        if antenna is None:
            if not name:
                cause = "The observations name no antenna (give --antenna and --antex)"
            elif self.antex:
                cause = f"Antenna {name!r} is not in the ANTEX file"
            else:
                cause = f"Antenna {name!r} needs an ANTEX file (give --antex)"
            self.tally.warn(f"{cause}: {UNMODELLED_ANTENNA}")
        elif antenna.name.split() not in (name.upper().split(), [*name.upper().split(), "NONE"]):
            self.tally.warn(f"Antenna {name!r} is not in the ANTEX file; {antenna.name!r} stands in for it.")
        return antenna

    def satellite_blocks(self, sats: list[str], time_ns: int) -> list[str]:
        """As ANTEX names them; empty where unknown."""
        antennas = (self.antex.satellite(sat, time_ns) if self.antex else None for sat in sats)
        return [antenna.name if antenna else "" for antenna in antennas]

    def check_antex(self, conventions: Conventions) -> None:
        """Raises InputError if the service cannot be used without one."""
        wanted = conventions.antenna_model
        if not self.antex and conventions.orbit_point == "centre of mass":
            raise InputError(f"{_NEEDS_ANTEX}{f' (the products name {wanted})' if wanted else ''}")
        if self.antex and wanted and self.antex.model and not self.antex.model.startswith(wanted):
            effect = (
                "a satellite whose calibration has changed between the two will misfit"
                if self.antex.model[:5] == wanted[:5]
                else "positions may be off by several centimetres, and fixes rare"
            )
            self.tally.warn(
                f"The products were made with {wanted}, but the ANTEX file is {self.antex.model}: {effect}."
            )

    def satellite_antenna_m(
        self, layout: Layout, matched: dict[tuple[str, str], str], time_ns: int, sight_body: Floats, orbit_point: str
    ) -> tuple[Floats, Bools]:
        """From the orbit's reference point to each band's phase centre, as in `SkyTerms`; and who lacks an entry.

        `sight_body` is (3, E, S), on the axes at zero yaw. Without an entry the phase centres are taken to coincide,
        which cannot be done for a centre of mass: NaN.
        """
        shape = sight_body.shape[1], len(layout.channels)
        if orbit_point == "as sent":
            return np.zeros((shape[0], 1, shape[1])), np.zeros(len(layout.sats), dtype=bool)
        antennas = [self.antex.satellite(sat, time_ns) if self.antex else None for sat in layout.sats]
        offsets_m = np.full((shape[1], 3), np.nan if orbit_point == "centre of mass" else 0.0)
        variation_m, nadir_rad = np.zeros(shape), np.arccos(np.clip(-sight_body[2], -1, 1))
        for c, ((sat, signal), s) in enumerate(zip(layout.channels, layout.column.tolist(), strict=True)):
            if antenna := antennas[s]:
                band = matched.get((sat[0], signal), signal)[0]
                offsets_m[c] = _offset_m(antenna, sat[0], band, orbit_point)
                variation_m[:, c] = satellite_variation_m(antenna, sat[0], band, nadir_rad[:, s])
        (x, y, z), (x_m, y_m, z_m) = sight_body[..., layout.column], offsets_m.T
        parts_m = np.stack([z * z_m + variation_m, x * x_m + y * y_m, y * x_m - x * y_m], axis=1)
        return parts_m, np.array([antenna is None for antenna in antennas])

    def warn_of_unknown_satellites(self, orbit_point: str) -> None:
        cause = "Some satellites are not in the ANTEX file" if self.antex else "There is no ANTEX file (give --antex)"
        effect = "they are left out" if orbit_point == "centre of mass" else "convergence is slower"
        self.tally.warn(f"{cause}, but this service needs the satellites' antenna offsets: {effect}.")


def load_equipment(settings: Settings, tally: Tally) -> Equipment:
    if settings.centre_of_mass and not settings.antex:
        raise InputError(_NEEDS_ANTEX)
    antex = read_antex(settings.antex) if settings.antex else None
    sites = read_blq(settings.blq, tally) if settings.blq else []
    return Equipment(antex, settings.antenna, sites, settings.pole, tally)


@lru_cache(maxsize=1024)
def _offset_m(antenna: Antenna, system: str, band: str, orbit_point: str) -> Floats:
    return satellite_offset_m(antenna, system, band) - orbit_point_m(antenna, system, orbit_point)


def orbit_point_m(antenna: Antenna, system: str, orbit_point: str) -> Floats:
    """From the centre of mass, on the body axes."""
    if orbit_point == "centre of mass":
        return np.zeros(3)
    first_m, second_m = (satellite_offset_m(antenna, system, band) for band in REFERENCE_BANDS[system])
    if orbit_point == "first band":
        return first_m
    first, second = (frequency_hz(system, band, 0) ** 2 for band in REFERENCE_BANDS[system])
    return (first * first_m - second * second_m) / (first - second)
