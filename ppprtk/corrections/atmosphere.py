"""The stream's atmosphere at the receiver. Values are NaN where it has none."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.area import Area, Tile
from ppprtk.corrections.interpolation import nodes_at, surfaces_at
from ppprtk.corrections.records import GriddedIonosphere, HarmonicIonosphere, PhaseBias, SlantIonosphere, Troposphere
from ppprtk.corrections.standing import since_s
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import READ_AHEAD_NS, Epochs, Table
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU
from ppprtk.gnss.signals import frequency_hz
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.ionosphere import harmonic_tecu, over_sphere, pierce_point

_SHIFTS = np.arange(-3, 3)[:, None]  # the records around the one in force; a causal run lacks the last two
_NEAREST_STEPS = (2, 3, 1, 4, 0)  # among the steps between those


class Place(NamedTuple):
    """The receiver, by epoch."""

    latitude_rad: Floats
    longitude_rad: Floats
    height_m: Floats


class Vicinity(NamedTuple):
    """The receiver by epoch, from a point near it that seldom changes. There, each surface is taken as a plane."""

    anchor_ecef_m: Floats
    anchor_deg: Floats
    """(E, 2): latitude and longitude."""
    from_anchor: Floats
    """(E, 3, 1): a 1, and the receiver's latitude and longitude less the anchor's, in degrees."""

    def during(self, epochs: slice) -> "Vicinity":
        return Vicinity._make(part[epochs] for part in self)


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

    delays_m: Floats
    """(E, 2): hydrostatic and wet."""
    sigma_m: Floats


def zenith_delays(tables: SourceTables, area: Area | None, epochs: Epochs, near: Vicinity) -> ZenithDelays:
    table = tables.table(Troposphere, area)
    planes_m, sigma_m = tables.standing.answer(_zenith_planes, [table], (table, area), epochs, near.anchor_deg)
    return ZenithDelays((planes_m @ near.from_anchor)[..., 0], sigma_m)


def _zenith_planes(
    table: Table[Troposphere], area: Area | None, epochs: Epochs, anchor_deg: Floats
) -> tuple[Floats, Floats]:
    rows = table.find([None], epochs)
    planes_m = [_planes(table, name, area, rows, anchor_deg) for name in ("hydrostatic_m", "wet_m")]
    return np.concatenate(planes_m, axis=1), table.column("sigma_m")[rows[:, 0]]


def slant_ionosphere(
    tables: SourceTables, area: Area | None, sats: Sequence[str], epochs: Epochs, near: Vicinity
) -> Ionosphere:
    table, biases = tables.of_kinds((SlantIonosphere, PhaseBias), area)
    time_ns, planes_tecu, start = tables.standing.answer(
        _slant_planes, (table, biases) if area else (table,), (table, biases, area, sats), epochs, near.anchor_deg
    )
    trend_tecu = start.trend_tecu + start.rate_tecu_s * since_s(time_ns, epochs)
    return start._replace(slant_tecu=(planes_tecu @ near.from_anchor)[..., 0], trend_tecu=trend_tecu)


def _slant_planes(
    table: Table[SlantIonosphere],
    biases: Table[PhaseBias],
    area: Area | None,
    sats: Sequence[str],
    epochs: Epochs,
    anchor_deg: Floats,
) -> tuple[Ints, Floats, Ionosphere]:
    """The times, the planes, and the ionosphere at the anchor then."""
    rows = table.find(sats, epochs)
    series = table.neighbour(rows[:, None], _SHIFTS[: 4 if epochs.causal else 6], READ_AHEAD_NS)
    # Rates are taken at the nearest tenth of a degree, so that they change only with the records.
    planes_tecu = _planes(table, "tec_tecu", area, rows, anchor_deg)
    series_tecu = _planes(table, "tec_tecu", area, series.reshape(len(rows), -1), anchor_deg.round(1))[..., 0]
    rate_tecu_s: Floats = np.zeros(rows.shape)
    if area is not None:
        rate_tecu_s = _rate_tecu_s(series_tecu.reshape(series.shape), table.time_ns(series), biases, sats)
    trend_tecu = rate_tecu_s * np.where(rows >= 0, table.elapsed_s(rows, epochs), 0.0)
    sigma_tecu = table.column("sigma_tecu")[rows]
    start = Ionosphere(planes_tecu[..., 0], sigma_tecu, table.time_ns(rows), rate_tecu_s, trend_tecu)
    return epochs.time_ns, planes_tecu, start


def _rate_tecu_s(tecu: Floats, time_ns: Ints, biases: Table[PhaseBias], sats: Sequence[str]) -> Floats:
    """The median of the three nearest steps between records, which are by (epoch, shift, satellite).

    Services trade slant content against phase biases at will, so the steps are those of the two together.
    """
    steps_tecu = tecu[:, 1:] - tecu[:, :-1] + _bias_steps_tecu(biases, sats, time_ns)
    spans_s = (time_ns[:, 1:] - time_ns[:, :-1]) / SECOND_NS
    spans_s[spans_s <= 0] = np.nan
    rates = (steps_tecu / spans_s).take([step for step in _NEAREST_STEPS if step < spans_s.shape[1]], axis=1)
    known = np.isfinite(rates)
    rank = known.cumsum(axis=1) * known
    a, b, c = (np.where(rank == place, rates, 0.0).sum(axis=1) for place in (1, 2, 3))  # zeros make up the number
    median: Floats = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    return median


def _bias_steps_tecu(table: Table[PhaseBias], sats: Sequence[str], time_ns: Ints) -> Floats:
    """Between these times, the step in slant content that would part two bands' phases as their biases do.

    It is 0 where the biases come more often, and so keep up by themselves.
    """
    keys, m_per_tecu = _two_bands(tuple(table.names()), tuple(sats))
    rows = table.latest(keys, np.concatenate([time_ns, time_ns], axis=-1))
    bias_m = table.column("bias_m")[rows]
    steps_m = np.where(rows[:, 1:] - rows[:, :-1] == 1, bias_m[:, 1:] - bias_m[:, :-1], np.nan)
    tecu = (steps_m[..., : len(sats)] - steps_m[..., len(sats) :]) / m_per_tecu
    return np.where(np.isnan(tecu), 0.0, tecu)


@lru_cache(maxsize=8)
def _two_bands(names: tuple[tuple[str, str], ...], sats: tuple[str, ...]) -> tuple[list[tuple[str, str]], Floats]:
    """Of each satellite a signal with biases, then of each one on another band; and how much more that one advances."""
    first = dict(sorted(names, reverse=True))
    second = {sat: signal for sat, signal in sorted(names, reverse=True) if signal[0] != first[sat][0]}
    keys = [(sat, signals.get(sat, "?")) for signals in (first, second) for sat in sats]
    advance_m = IONOSPHERE_M_HZ2_PER_TECU / np.array([frequency_hz(sat[0], signal, 0) for sat, signal in keys]) ** 2
    return keys, advance_m[len(sats) :] - advance_m[: len(sats)]


def _planes(table: Table[Any], name: str, area: Area | None, rows: Ints, at_deg: Floats) -> Floats:
    """By (epoch, row): the value, and its slopes by latitude and longitude."""
    if area is None:
        return np.full((*rows.shape, 3), np.nan)
    coefficients = table.column(f"{name}.coefficients", (4,))[:-1]
    residuals = table.column(f"{name}.residuals", (len(area.nodes_deg),))[:-1]
    return surfaces_at(area, coefficients, residuals if residuals.any() else None, rows, at_deg[:, 0], at_deg[:, 1])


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
