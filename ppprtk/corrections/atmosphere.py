"""The stream's atmosphere at the receiver. Values are NaN where it has none."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.area import Area, Tile
from ppprtk.corrections.interpolation import nodes_at, surfaces_at
from ppprtk.corrections.records import GriddedIonosphere, HarmonicIonosphere, SlantIonosphere, Troposphere
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.ionosphere import harmonic_tecu, pierce_point

_TREND_REACH_NS = 125 * SECOND_NS


class Place(NamedTuple):
    """The receiver, by epoch."""

    latitude_rad: Floats
    longitude_rad: Floats
    height_m: Floats


class Ionosphere(NamedTuple):
    """By (epoch, satellite)."""

    slant_tecu: Floats
    sigma_tecu: Floats
    time_ns: Ints
    trend_tecu_s: Floats


class ZenithDelays(NamedTuple):
    """By epoch, at ellipsoidal height 0."""

    hydrostatic_m: Floats
    wet_m: Floats
    sigma_m: Floats


def zenith_delays(tables: SourceTables, area: Area | None, epochs: Epochs, place: Place) -> ZenithDelays:
    table = tables.table(Troposphere, area)
    rows = table.find([None], epochs)
    hydrostatic_m, wet_m = (_surface(table, name, area, rows, place)[:, 0] for name in ("hydrostatic_m", "wet_m"))
    return ZenithDelays(hydrostatic_m, wet_m, table.column("sigma_m")[rows[:, 0]])


def slant_ionosphere(
    tables: SourceTables, area: Area | None, sats: Sequence[str], epochs: Epochs, place: Place
) -> Ionosphere:
    """Carried on from the record's time at the rate of the records around it, or before it in a causal run.

    Slant content changes by centimetres of delay between updates. The rate is a median of three, since single
    steps may be trades with the biases.
    """
    table = tables.table(SlantIonosphere, area)
    rows = table.find(sats, epochs)
    shifts = range(-3, 1 if epochs.causal else 3)
    series = np.stack([table.neighbour(rows, shift, _TREND_REACH_NS) for shift in shifts], axis=-1)
    tecu = _surface(table, "tec_tecu", area, series.reshape(len(rows), -1), place).reshape(series.shape)
    spans_s = np.diff(table.time_ns(series)) / SECOND_NS
    rates = (np.diff(tecu) / np.where(spans_s > 0, spans_s, np.nan))[..., ::-1]
    trend_tecu_s = _median_of_first_three(rates if epochs.causal else rates[..., [2, 1, 3, 0, 4]])
    slant_tecu = tecu[..., 3] + trend_tecu_s * table.elapsed_s(rows, epochs)
    return Ionosphere(slant_tecu, table.column("sigma_tecu")[rows], table.time_ns(rows), trend_tecu_s)


def _median_of_first_three(values: Floats) -> Floats:
    """Along the last axis, passing over NaN; zeros make up the number."""
    known = np.isfinite(values)
    rank = np.cumsum(known, axis=-1) * known
    a, b, c = (np.where(rank == place, values, 0.0).sum(axis=-1) for place in (1, 2, 3))
    median: Floats = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    return median


def _surface(table: Table[Any], name: str, area: Area | None, rows: Ints, place: Place) -> Floats:
    if area is None:
        return np.full(rows.shape, np.nan)
    coefficients = table.column(f"{name}.coefficients", (4,))[:-1]
    residuals = table.column(f"{name}.residuals", (len(area.nodes_deg),))[:-1]
    latitude_deg, longitude_deg = np.degrees(place.latitude_rad), np.degrees(place.longitude_rad)
    return surfaces_at(area, coefficients, residuals if residuals.any() else None, rows, latitude_deg, longitude_deg)


def mapped_ionosphere(
    tables: SourceTables, epochs: Epochs, place: Place, azimuth_rad: Floats, elevation_rad: Floats
) -> Ionosphere:
    """Slant content from the stream's vertical maps: a grid where one holds the pierce point, else harmonics."""
    tecu, sigma_tecu = np.full(azimuth_rad.shape, np.nan), np.full(azimuth_rad.shape, np.nan)
    time_ns = np.zeros(azimuth_rad.shape, dtype=np.int64)
    maps: list[Table[Any]] = [tables.table(GriddedIonosphere, area) for area in tables.areas(GriddedIonosphere)]
    for table in (*maps, tables.table(HarmonicIonosphere)):
        rows = table.find([None], epochs)[:, 0]
        for row in set(rows.tolist()) - {-1}:
            record, own = table.records[row], rows == row
            sight = (*(part[own, None] for part in place), azimuth_rad[own], elevation_rad[own])
            if isinstance(record, GriddedIonosphere):
                value, sigma = _from_grid(record, sight)
            else:
                value, sigma = _from_harmonics(record, epochs.time_ns[own, None], sight)
            free = np.isnan(tecu[own])
            for whole, part in ((tecu, value), (sigma_tecu, sigma), (time_ns, record.tag.time_ns)):
                whole[own] = np.where(free, part, whole[own])
    return Ionosphere(tecu, sigma_tecu, time_ns, np.zeros(tecu.shape))


def _pierce(sight: tuple[Floats, ...], shell_height_m: float) -> tuple[Floats, Floats, Floats]:
    latitude_rad, longitude_rad, height_m, azimuth_rad, elevation_rad = sight
    return pierce_point(latitude_rad, longitude_rad, height_m, azimuth_rad, elevation_rad, shell_height_m)


def _from_grid(record: GriddedIonosphere, sight: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    tile = record.tag.area
    assert isinstance(tile, Tile)
    latitude_rad, longitude_rad, slant = _pierce(sight, record.height_m)
    at = (np.degrees(latitude_rad), np.degrees(longitude_rad))
    return slant * nodes_at(tile, record.tec_tecu, *at), slant * nodes_at(tile, record.sigma_tecu, *at)


def _from_harmonics(record: HarmonicIonosphere, time_ns: Ints, sight: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    tecu: Floats = np.zeros(sight[-1].shape)
    slant: Floats = np.ones(sight[-1].shape)
    for layer in record.layers:
        latitude_rad, longitude_rad, slant = _pierce(sight, layer.height_m)
        tecu = tecu + slant * harmonic_tecu(layer.cosine_tecu, layer.sine_tecu, time_ns, latitude_rad, longitude_rad)
    return tecu, slant * record.sigma_tecu
