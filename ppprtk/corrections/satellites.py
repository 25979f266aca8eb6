"""Orbit, clock, health and attitude corrections as arrays by (epoch, satellite)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import Accuracy, Clock, ClockWalk, Health, Orbit, Yaw
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table, between_updates
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.time import SECOND_NS

_NOISE_WINDOW_NS = (60 * SECOND_NS, 20 * SECOND_NS)  # before and, unless the run is causal, after
_FEWEST_FOR_MEDIAN = 4


class SatelliteCorrections(NamedTuple):
    """NaN where there is none; the issue of data is then -1."""

    iode: Ints
    iode_modulus: Ints
    orbit_m: Floats
    clock_m: Floats
    clock_age_s: Floats
    """Of an interpolated clock, the age at which an extrapolated one would be as uncertain."""
    clock_noise_m: Floats
    """How much the satellite's clock correction typically steps in five seconds, around this time."""
    continuity: Floats
    sigma_m: Floats
    usable: Bools
    yaw_rad: Floats


def satellite_corrections(
    tables: SourceTables, area: Area | None, sats: Sequence[str], epochs: Epochs, bias_time_ns: Ints
) -> SatelliteCorrections:
    """`bias_time_ns` is the tag of each satellite's phase biases, 0 if it has none.

    An area's own orbits and clocks are one set, so the global ones serve only once all of its orbits have expired.
    """
    own = _of_area(tables, area, sats, epochs, bias_time_ns)
    if area not in tables.areas(Orbit):
        return own
    orbits = tables.table(Orbit, area)
    expired = (orbits.find(orbits.names(), epochs) < 0).all(axis=1)
    if expired.any():
        for part, global_part in zip(own, _of_area(tables, None, sats, epochs, bias_time_ns), strict=True):
            part[expired] = global_part[expired]
    return own


def _of_area(
    tables: SourceTables, area: Area | None, sats: Sequence[str], epochs: Epochs, bias_time_ns: Ints
) -> SatelliteCorrections:
    clocks, orbits = tables.table(Clock, area), tables.table(Orbit, area)
    clock = clocks.find(sats, epochs)
    orbit = orbits.find(sats, epochs, clocks.time_ns(clock))
    elapsed_s = clocks.elapsed_s(clock, epochs)
    offset, rate, acceleration = (clocks.column(name)[clock] for name in ("offset_m", "rate_m_s", "acceleration_m_s2"))
    clock_m = offset + (rate + acceleration * elapsed_s) * elapsed_s
    conventions = tables.source.conventions
    if conventions.compensates_orbit_updates:
        orbit, step_m = _orbit_of_biases(orbits, clocks, sats, orbit, bias_time_ns)
        clock_m = clock_m - step_m
    drift_m = orbits.column("rate_m_s", (3,))[orbit] * orbits.elapsed_s(orbit, epochs)[..., None]
    orbit_m = orbits.column("offset_m", (3,))[orbit] + drift_m
    whole = np.isfinite(clock_m + orbit_m.sum(axis=-1))
    accuracy, health, yaws = tables.table(Accuracy, area), tables.table(Health, area), tables.table(Yaw, area)
    yaw = yaws.find(sats, epochs)
    age_s, walks = (epochs.time_ns[:, None] - clocks.time_ns(clock)) / SECOND_NS, tables.table(ClockWalk)
    walk_m = walks.column("walk_m")[walks.find(sats, epochs)]
    interpolated = np.isfinite(walk_m)
    age_s = np.where(
        interpolated, age_s * (1 - age_s / clocks.column("tag.valid_s")[clock]), age_s
    )  # a Brownian bridge
    sigma_m, measured_m = accuracy.column("sigma_m")[accuracy.find(sats, epochs)], dict(conventions.range_sigmas_m)
    return SatelliteCorrections(
        iode=np.where(whole, orbits.column("iode")[orbit], -1).astype(np.int64),
        iode_modulus=np.where(whole, orbits.column("iode_modulus")[orbit], 1).astype(np.int64),
        orbit_m=orbit_m,
        clock_m=clock_m,
        clock_age_s=np.where(whole, age_s, np.nan),
        clock_noise_m=np.where(interpolated, walk_m, _clock_noise_m(clocks, orbits, sats, clock, epochs)),
        continuity=clocks.column("continuity")[clock],
        sigma_m=np.where(np.isnan(sigma_m), [measured_m.get(sat[0], np.nan) for sat in sats], sigma_m),
        usable=health.column("usable")[health.find(sats, epochs)] != 0,
        yaw_rad=yaws.column("angle_rad")[yaw] + yaws.column("rate_rad_s")[yaw] * yaws.elapsed_s(yaw, epochs),
    )


@between_updates
def _clock_noise_m(
    clocks: Table[Clock], orbits: Table[Orbit], sats: Sequence[str], clock: Ints, epochs: Epochs
) -> Floats:
    """From the steps between clock records, where the orbit stays the same.

    The median step of the system is taken off, since the receiver's offsets take it up; for a small one, that of all.
    """
    rows = np.arange(len(clocks.records))
    if not len(rows):
        return np.full(clock.shape, np.nan)
    before, time_ns, offset_m = (
        clocks.neighbour(rows, -1, _NOISE_WINDOW_NS[0]),
        clocks.time_ns(rows),
        clocks.column("offset_m"),
    )
    own = [record.sat for record in clocks.records]
    orbit, orbit_before = orbits.latest(own, time_ns), orbits.latest(own, clocks.time_ns(before))
    step_m, iode = offset_m[rows] - offset_m[before], orbits.column("iode")
    counted = np.isfinite(step_m) & (iode[orbit] == iode[orbit_before])
    # Where clocks come more often than orbits, they trade errors with orbits and biases at those updates.
    counted &= (orbit == orbit_before) | ((before >= 0) & (orbit_before != orbit_before[before]))
    system = np.array([ord(sat[0]) for sat in own])  # tags lie further apart than these numbers of nanoseconds
    of_system_m, members = _medians(time_ns[counted] + system[counted], step_m[counted])
    step_m[counted] -= np.where(
        members >= _FEWEST_FOR_MEDIAN, of_system_m, _medians(time_ns[counted], step_m[counted])[0]
    )
    squares, spans_ns = (
        np.cumsum(np.where(counted, part, 0)) for part in (step_m**2, time_ns - clocks.time_ns(before))
    )
    tag_ns = clocks.time_ns(clock)
    first = clocks.latest(sats, tag_ns - _NOISE_WINDOW_NS[0])
    first = np.where(first < 0, clocks.earliest(sats), first)
    last = clock if epochs.causal else clocks.latest(sats, tag_ns + _NOISE_WINDOW_NS[1])
    span_s = (
        np.where((clock >= 0) & (spans_ns[last] > spans_ns[first]), spans_ns[last] - spans_ns[first], np.nan)
        / SECOND_NS
    )
    noise_m: Floats = np.sqrt((squares[last] - squares[first]) * 5 / span_s)
    return noise_m


def _medians(groups: Ints, values: Floats) -> tuple[Floats, Ints]:
    """For each value, the median and the size of its group."""
    order = np.lexsort((values, groups))
    start, end = (np.searchsorted(groups[order], groups, side=side) for side in ("left", "right"))
    return values[order][(start + end) // 2], end - start


@between_updates
def _orbit_of_biases(
    orbits: Table[Orbit], clocks: Table[Clock], sats: Sequence[str], orbit: Ints, bias_time_ns: Ints
) -> tuple[Ints, Floats]:
    """The orbit that the biases were made with, and how far the clock has stepped at the orbit updates since.

    This is the compensation of IS-QZSS-L6-001, 5.5.3.2, applied to code as well. Keeping the earlier orbit also
    keeps its ephemeris, which the printed formula overlooks where the issue of data changes.
    """
    biased = (bias_time_ns > 0) & (orbit >= 0)
    matching = orbits.latest(sats, bias_time_ns)
    orbit = np.where(biased & (orbits.time_ns(matching) > orbits.time_ns(orbit)), -1, orbit)
    step_m, offset_m = np.zeros(orbit.shape), clocks.column("offset_m")
    while (newer := biased & (matching >= 0) & (orbits.time_ns(orbit) > bias_time_ns)).any():
        update_ns = orbits.time_ns(orbit)
        after, before = clocks.latest(sats, update_ns), clocks.latest(sats, update_ns - 1)
        step = np.where(clocks.time_ns(after) == update_ns, offset_m[after] - offset_m[before], np.nan)
        step_m += np.where(newer, step, 0.0)
        orbit = np.where(newer, orbits.latest(sats, update_ns - 1), orbit)
    return orbit, step_m
