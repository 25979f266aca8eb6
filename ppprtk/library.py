"""The public functions of `ppprtk.corrections`, `ppprtk.ephemeris` and `ppprtk.models`, which lend their names."""

import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ppprtk.api import Paths, paths_of, settings_of
from ppprtk.corrections import tidy
from ppprtk.corrections.area import Area
from ppprtk.corrections.interpolation import depth_m, surfaces_at
from ppprtk.corrections.records import Correction, Surface
from ppprtk.diagnostics import InputError, InputWarning
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import from_iso
from ppprtk.models import ionosphere, tides, troposphere, windup
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import yaw_axes
from ppprtk.results.solution import to_datetime64
from ppprtk.run.corrections.service import Snapshot, Snapshots
from ppprtk.run.supply import Supply
from ppprtk.settings import checked_position, checked_time

Time: TypeAlias = int | np.integer[Any] | datetime | str


def read(files: Paths, **settings: Any) -> Iterator[Correction]:
    """The records of correction logs, in order of arrival. The settings are `start`, `end`, `near` and `key_file`."""
    supply = _supply(files, settings, ("start", "end", "near", "key_file"))

    def records() -> Iterator[Correction]:
        yield from supply.wanted_records()
        _warn(supply.remarks(), set())

    return records()


def read_table(files: Paths, name: str, **settings: Any) -> Any:
    """One table of `ppprtk export` as a pandas DataFrame, indexed by GPS time."""
    import pandas

    if name not in tidy.COLUMNS:
        raise InputError(f"there is no table named {name!r}; the tables are {', '.join(tidy.COLUMNS)}")
    rows, times_ns = list[tuple[Any, ...]](), list[int]()
    for record in read(files, **settings):
        if tidy.TABLE_OF.get(type(record)) == name:
            cells = tidy.tag_cells(record.tag)
            rows += [cells + row for row in tidy.rows(record)]
            times_ns += [record.tag.time_ns] * (len(rows) - len(times_ns))
    index = pandas.DatetimeIndex(to_datetime64(np.array(times_ns, dtype=np.int64)), name="gps_time")
    return pandas.DataFrame(rows, index, [*tidy.TAG_COLUMNS, *tidy.COLUMNS[name]])


class Service:
    """Correction logs with their ephemerides, or precise products. The settings are `causal`, `near` and `key_file`."""

    def __init__(self, files: Paths, **settings: Any) -> None:
        self._supply, self._warned = _supply(files, settings, ("causal", "near", "key_file")), set[str]()
        self._supply.load_ephemerides()
        self._snapshots = Snapshots(self._supply)

    def at(self, time: Time, place: str | Sequence[float] | None = None) -> Snapshot:
        """What holds at a GPS time; the atmosphere and local biases only given a place. Rising times are quickest."""
        to_microsecond_ns = from_iso(checked_time("time", time))
        time_ns = int(time) if isinstance(time, int | np.integer) else to_microsecond_ns
        snapshot = self._snapshots.at(time_ns, None if place is None else checked_position("place", place))
        _warn(self._supply.remarks(skipped=False), self._warned)
        return snapshot


def interpolate(area: Area, surface: Surface, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    """A polynomial with its grid of residuals, as the engine evaluates it; NaN beyond the area's reach."""
    latitude, longitude = np.broadcast_arrays(*_floats(latitude_deg, longitude_deg))
    values = np.full(latitude.shape, np.nan)
    inside = np.isfinite(depth_m(area, latitude.ravel(), longitude.ravel())).reshape(latitude.shape)
    if count := int(inside.sum()):
        residuals = None if surface.residuals is None else np.array([surface.residuals], dtype=float)
        coefficients, first = np.array([surface.coefficients], dtype=float), np.zeros((count, 1), dtype=np.int64)
        values[inside] = surfaces_at(area, coefficients, residuals, first, latitude[inside], longitude[inside])[:, 0, 0]
    return values


class States(NamedTuple):
    """By (time, satellite); NaN without a valid ephemeris."""

    position_ecef_m: Floats
    velocity_ecef_m_s: Floats
    clock_s: Floats
    """With the relativistic term, and without a group delay."""


class Broadcast:
    """The broadcast ephemerides of any files that hold some. The one setting is `near`."""

    def __init__(self, files: Paths, **settings: Any) -> None:
        supply = _supply(files, settings, ("near",))
        supply.products = None
        supply.load_ephemerides()
        _warn(supply.remarks(), set())
        self._store = supply.ephemerides
        self.satellites = sorted({record.sat for record in self._store.records})

    def states(self, time_ns: ArrayLike, satellites: Sequence[str]) -> States:
        """From the ephemeris nearest to each GPS time."""
        times_ns, sats = np.atleast_1d(_times_ns(time_ns)), [satellites] if isinstance(satellites, str) else satellites
        return States(*self._store.states(self._store.nearest(sats, times_ns), times_ns, np.zeros(1))[:3])


def niell(
    time_ns: ArrayLike, latitude_rad: ArrayLike, height_m: ArrayLike, elevation_rad: ArrayLike
) -> tuple[Floats, Floats]:
    """The hydrostatic and the wet slant delay over their zenith delays (Niell 1996)."""
    return troposphere.niell(*np.broadcast_arrays(_times_ns(time_ns), *_floats(latitude_rad, height_m, elevation_rad)))


def pierce_point(
    latitude_rad: ArrayLike,
    longitude_rad: ArrayLike,
    height_m: ArrayLike,
    azimuth_rad: ArrayLike,
    elevation_rad: ArrayLike,
    shell_height_m: ArrayLike,
) -> tuple[Floats, Floats, Floats]:
    """The latitude and longitude where a ray crosses a shell, and its slant factor, on the sphere of IGS SSR 1.00."""
    ray = _floats(latitude_rad, longitude_rad, height_m, azimuth_rad, elevation_rad, shell_height_m)
    return ionosphere.pierce_point(*np.broadcast_arrays(*ray))


def harmonic_tecu(
    cosine_tecu: ArrayLike, sine_tecu: ArrayLike, time_ns: ArrayLike, latitude_rad: ArrayLike, longitude_rad: ArrayLike
) -> Floats:
    """The vertical content at pierce points, from fully normalised coefficients by [degree, order] (IGS SSR 1.00)."""
    cosine, sine, latitude, longitude = _floats(cosine_tecu, sine_tecu, latitude_rad, longitude_rad)
    return ionosphere.harmonic_tecu(cosine, sine, _times_ns(time_ns), latitude, longitude)


def windup_cycles(
    satellite_ecef_m: ArrayLike, velocity_ecef_m_s: ArrayLike, receiver_ecef_m: ArrayLike, yaw_rad: ArrayLike = 0.0
) -> Floats:
    """The turn to add to a modelled phase, in [-0.5, 0.5), for a level antenna that faces north (Wu and others 1993).

    The yaw turns the satellite's x axis from its inertial motion, right-handed about the nadir.
    """
    satellite_m, velocity_m_s, receiver_m = np.broadcast_arrays(
        *_floats(satellite_ecef_m, velocity_ecef_m_s, receiver_ecef_m)
    )
    x, y, _ = yaw_axes(satellite_m, velocity_m_s, np.asarray(yaw_rad, dtype=float))
    axes = frames.enu_axes(*frames.to_geodetic(receiver_m)[:2])
    return windup.windup_cycles(x, y, frames.unit(satellite_m - receiver_m), axes)


def solid_tide_enu_m(time_ns: ArrayLike, position_ecef_m: ArrayLike) -> Floats:
    """The solid Earth's tide with its permanent part (IERS Conventions 2010, 7.1.1), as east, north and up."""
    times_ns, position_m = np.broadcast_arrays(_times_ns(time_ns)[..., None], *_floats(position_ecef_m))
    flat_ns = times_ns[..., 0].ravel()
    return tides.solid_tide_enu_m(flat_ns, position_m.reshape(-1, 3), *sun_moon_ecef_m(flat_ns)).reshape(
        position_m.shape
    )


def _floats(*values: ArrayLike) -> list[Floats]:
    return [np.asarray(value, dtype=float) for value in values]


def _times_ns(time_ns: ArrayLike) -> Any:
    if (times_ns := np.asarray(time_ns)).dtype.kind not in "iu":
        raise InputError("time_ns takes whole GPS nanoseconds since 1980-01-06")
    return times_ns.astype(np.int64)


def _supply(files: Paths, settings: dict[str, Any], known: Sequence[str]) -> Supply:
    if others := [name for name in settings if name not in known]:
        raise InputError(f"unknown setting {others[0]!r}; the settings here are {', '.join(known)}")
    return Supply(paths_of(files), [], [], settings_of(settings))


def _warn(sentences: list[str], warned: set[str]) -> None:
    for sentence in sentences:
        if sentence not in warned:
            warned.add(sentence)
            warnings.warn(sentence, InputWarning, stacklevel=3)
