"""The stream's atmosphere at the receiver. Values are NaN where it has none."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.area import Area, Tile
from ppprtk.corrections.interpolation import nodes_at, surfaces_at
from ppprtk.corrections.records import GriddedIonosphere, HarmonicIonosphere, PhaseBias, SlantIonosphere, Troposphere
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table, between_updates
from ppprtk.gnss.arrays import Floats, Ints, runs
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU
from ppprtk.gnss.signals import frequency_hz
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.ionosphere import harmonic_tecu, over_sphere, pierce_point

_RATE_REACH_NS = 125 * SECOND_NS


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
    rate_tecu_s: Floats
    trend_tecu: Floats
    """What the rate has added since the record's time: centimetres of delay, on an active day."""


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
    table = tables.table(SlantIonosphere, area)
    rows = table.find(sats, epochs)
    tecu = _surface(table, "tec_tecu", area, rows, place)
    rate_tecu_s = np.zeros_like(tecu)
    if area is not None:
        # Rates are taken at the nearest tenth of a degree, so that they change only with the records.
        latitude_rad, longitude_rad = np.radians(np.degrees(place[:2]).round(1))
        new, again = runs(np.column_stack([rows, latitude_rad, longitude_rad]))
        biases, at = tables.table(PhaseBias, area), (latitude_rad[new], longitude_rad[new])
        rate_tecu_s = _rate_tecu_s(table, biases, area, sats, rows[new], epochs.causal, *at)[again]
    trend_tecu = rate_tecu_s * np.nan_to_num(table.elapsed_s(rows, epochs))
    return Ionosphere(tecu, table.column("sigma_tecu")[rows], table.time_ns(rows), rate_tecu_s, trend_tecu)


@between_updates
def _rate_tecu_s(
    table: Table[SlantIonosphere],
    biases: Table[PhaseBias],
    area: Area,
    sats: Sequence[str],
    rows: Ints,
    causal: bool,
    latitude_rad: Floats,
    longitude_rad: Floats,
) -> Floats:
    """The median of the three nearest steps between records; in a causal run, of the last three.

    Services trade slant content against phase biases at will, so the steps are those of the two together.
    """
    place = Place(latitude_rad, longitude_rad, np.zeros(len(rows)))
    series = np.stack([table.neighbour(rows, shift, _RATE_REACH_NS) for shift in range(-3, 1 if causal else 3)])
    time_ns = table.time_ns(series)
    tecu = np.stack([_surface(table, "tec_tecu", area, shifted, place) for shifted in series])
    steps_tecu = np.diff(tecu, axis=0) + _bias_steps_tecu(biases, sats, time_ns)
    spans_s = np.diff(time_ns, axis=0) / SECOND_NS
    rates = (steps_tecu / np.where(spans_s > 0, spans_s, np.nan))[[2, 1, 0] if causal else [2, 3, 1, 4, 0]]
    rank = np.cumsum(np.isfinite(rates), axis=0) * np.isfinite(rates)
    a, b, c = (np.where(rank == place, rates, 0.0).sum(axis=0) for place in (1, 2, 3))  # zeros make up the number
    median: Floats = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    return median


def _bias_steps_tecu(table: Table[PhaseBias], sats: Sequence[str], time_ns: Ints) -> Floats:
    """Between these times, the step in slant content that would part two bands' phases as their biases do.

    It is 0 where the biases come more often, and so keep up by themselves.
    """
    names = sorted(table.names())
    first = dict(reversed(names))
    second = {sat: signal for sat, signal in reversed(names) if signal[0] != first[sat][0]}
    bias_m, advance_m = [], []
    for signals in (first, second):
        keys = [(sat, signals.get(sat, "?")) for sat in sats]
        rows = table.latest(keys, time_ns)
        bias_m.append(np.where(np.diff(rows, axis=0) == 1, np.diff(table.column("bias_m")[rows], axis=0), np.nan))
        advance_m.append(
            IONOSPHERE_M_HZ2_PER_TECU / np.array([frequency_hz(sat[0], signal, 0) for sat, signal in keys]) ** 2
        )
    tecu: Floats = np.nan_to_num((bias_m[0] - bias_m[1]) / (advance_m[1] - advance_m[0]))
    return tecu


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
    return Ionosphere(tecu, sigma_tecu, time_ns, np.zeros(tecu.shape), np.zeros(tecu.shape))


def _pierce(sight: tuple[Floats, ...], shell_height_m: float) -> tuple[Floats, Floats, Floats]:
    latitude_rad, longitude_rad, height_m, azimuth_rad, elevation_rad = sight
    return pierce_point(latitude_rad, longitude_rad, height_m, azimuth_rad, elevation_rad, shell_height_m)


def _from_grid(record: GriddedIonosphere, sight: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    tile = record.tag.area
    assert isinstance(tile, Tile)
    latitude_rad, longitude_rad, slant = _pierce(sight, record.height_m)
    at = (np.degrees(latitude_rad), np.degrees(longitude_rad))
    unrated = nodes_at(tile, np.isnan(record.sigma_tecu) + 0 * record.tec_tecu, *at) > 0
    sigma_tecu = np.where(unrated, np.nan, nodes_at(tile, record.sigma_tecu, *at))
    return slant * nodes_at(tile, record.tec_tecu, *at), slant * sigma_tecu


def _from_harmonics(record: HarmonicIonosphere, time_ns: Ints, sight: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    tecu: Floats = np.zeros(sight[-1].shape)
    slant: Floats = np.ones(sight[-1].shape)
    sight = over_sphere(*sight)
    for layer in record.layers:
        latitude_rad, longitude_rad, slant = _pierce(sight, layer.height_m)
        tecu = tecu + slant * harmonic_tecu(layer.cosine_tecu, layer.sine_tecu, time_ns, latitude_rad, longitude_rad)
    return tecu, slant * record.sigma_tecu
