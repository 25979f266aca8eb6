"""Orbit, clock, health and attitude corrections as arrays by (epoch, satellite)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import Accuracy, Clock, ClockWalk, Health, Orbit, Yaw
from ppprtk.corrections.standing import since_s
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table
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


class _Course(NamedTuple):
    """The corrections at some times, and how they go on from there."""

    time_ns: Ints
    start: SatelliteCorrections
    """Its clock's age is the time since the tag."""
    orbit_m_s: Floats
    clock_m_s: Floats
    clock_m_s2: Floats
    yaw_rad_s: Floats
    clocks_per_s: Floats
    """Of a product whose clocks are interpolated; else 0."""


def satellite_corrections(
    tables: SourceTables, area: Area | None, sats: Sequence[str], epochs: Epochs, bias_time_ns: Ints
) -> SatelliteCorrections:
    """`bias_time_ns` is the tag of each satellite's phase biases, 0 if it has none.

    An area's own orbits and clocks are one set, so the global ones serve only once all of its orbits have expired.
    """
    own = _of_area(tables, area, sats, epochs, bias_time_ns)
    if not tables.has_own(Orbit, area) or (in_force := tables.count(Orbit, area, None, epochs)).all():
        return own
    return SatelliteCorrections._make(
        np.where(in_force > 0, part.T, global_part.T).T.copy()
        for part, global_part in zip(own, _of_area(tables, None, sats, epochs, bias_time_ns), strict=True)
    )


def _of_area(
    tables: SourceTables, area: Area | None, sats: Sequence[str], epochs: Epochs, bias_time_ns: Ints
) -> SatelliteCorrections:
    read = tables.of_kinds((Orbit, Clock, Accuracy, Health, Yaw, ClockWalk), area)
    course = tables.standing.answer(_look_up, read, (tables, area, sats), epochs, bias_time_ns)
    start, elapsed_s = course.start, since_s(course.time_ns, epochs)
    age_s = start.clock_age_s + elapsed_s
    return start._replace(
        orbit_m=start.orbit_m + course.orbit_m_s * elapsed_s[..., None],
        clock_m=start.clock_m + (course.clock_m_s + course.clock_m_s2 * elapsed_s) * elapsed_s,
        clock_age_s=age_s - age_s * age_s * course.clocks_per_s,  # a Brownian bridge
        yaw_rad=start.yaw_rad + course.yaw_rad_s * elapsed_s,
    )


def _look_up(
    tables: SourceTables, area: Area | None, sats: Sequence[str], epochs: Epochs, bias_time_ns: Ints
) -> _Course:
    clocks, orbits, conventions = tables.table(Clock, area), tables.table(Orbit, area), tables.source.conventions
    in_clocks, in_orbits = clocks.numbers(sats), orbits.numbers(sats)
    clock = clocks.find(in_clocks, epochs)
    orbit = orbits.find(in_orbits, epochs, clocks.time_ns(clock))
    elapsed_s = clocks.elapsed_s(clock, epochs)
    offset, rate, acceleration = (clocks.column(name)[clock] for name in ("offset_m", "rate_m_s", "acceleration_m_s2"))
    clock_m = offset + (rate + acceleration * elapsed_s) * elapsed_s
    if conventions.compensates_orbit_updates:
        orbit, step_m = _orbit_of_biases(orbits, clocks, in_orbits, in_clocks, orbit, bias_time_ns)
        clock_m = clock_m - step_m
    orbit_m_s = orbits.column("rate_m_s", (3,))[orbit]
    orbit_m = orbits.column("offset_m", (3,))[orbit] + orbit_m_s * orbits.elapsed_s(orbit, epochs)[..., None]
    whole = np.isfinite(clock_m + orbit_m.sum(axis=-1))
    accuracy, health, yaws = tables.table(Accuracy, area), tables.table(Health, area), tables.table(Yaw, area)
    yaw, walks = yaws.find(sats, epochs), tables.table(ClockWalk)
    yaw_rad_s, walk_m = yaws.column("rate_rad_s")[yaw], walks.column("walk_m")[walks.find(sats, epochs)]
    interpolated = np.isfinite(walk_m)
    sigma_m, measured_m = accuracy.column("sigma_m")[accuracy.find(sats, epochs)], dict(conventions.range_sigmas_m)
    start = SatelliteCorrections(
        iode=np.where(whole, orbits.column("iode")[orbit], -1).astype(np.int64),
        iode_modulus=np.where(whole, orbits.column("iode_modulus")[orbit], 1).astype(np.int64),
        orbit_m=orbit_m,
        clock_m=clock_m,
        clock_age_s=np.where(whole, (epochs.time_ns[:, None] - clocks.time_ns(clock)) / SECOND_NS, np.nan),
        clock_noise_m=np.where(interpolated, walk_m, _clock_noise_m(clocks, orbits, in_clocks, clock, epochs.causal)),
        continuity=clocks.column("continuity")[clock],
        sigma_m=np.where(np.isnan(sigma_m), [measured_m.get(sat[0], np.nan) for sat in sats], sigma_m),
        usable=health.column("usable")[health.find(sats, epochs)] != 0,
        yaw_rad=yaws.column("angle_rad")[yaw] + yaw_rad_s * yaws.elapsed_s(yaw, epochs),
    )
    clocks_per_s = interpolated / clocks.column("tag.valid_s")[clock]
    clock_m_s = rate + 2 * acceleration * elapsed_s
    return _Course(epochs.time_ns, start, orbit_m_s, clock_m_s, acceleration, yaw_rad_s, clocks_per_s)


def _clock_noise_m(clocks: Table[Clock], orbits: Table[Orbit], numbers: Ints, clock: Ints, causal: bool) -> Floats:
    """The root mean square of the steps around the clocks in force, scaled to five seconds."""
    tag_ns, (back_ns, ahead_ns) = clocks.time_ns(clock), _NOISE_WINDOW_NS
    if not len(known_ns := tag_ns[clock >= 0]):
        return np.full(clock.shape, np.nan)
    rows, keys = clocks.tagged_between(int(known_ns.min()) - back_ns, int(known_ns.max()) + ahead_ns)
    step_m, span_ns = _clock_steps(clocks, orbits, rows, keys)
    squares_m2, spans_ns = (np.concatenate([[0], part]).cumsum() for part in (step_m * step_m, span_ns))
    first = np.maximum(clocks.latest(numbers, tag_ns - back_ns), clocks.earliest(numbers))
    last = clock if causal else clocks.latest(numbers, tag_ns + ahead_ns)
    first, last = rows.searchsorted(first, "right"), rows.searchsorted(last, "right")
    span_s = (spans_ns[last] - spans_ns[first]) / SECOND_NS
    span_s[(clock < 0) | (span_s <= 0)] = np.nan
    noise_m: Floats = np.sqrt((squares_m2[last] - squares_m2[first]) * 5 / span_s)
    return noise_m


def _clock_steps(clocks: Table[Clock], orbits: Table[Orbit], rows: Ints, keys: Ints) -> tuple[Floats, Ints]:
    """The step to each row from the one before, and its span; zeros unless the orbit stays the same.

    The median step of the system is taken off, since the receiver's offsets take it up; for a small one, that of all.
    """
    sats, before = clocks.names(), clocks.neighbour(rows, -1, _NOISE_WINDOW_NS[0])
    tags_ns = clocks.time_ns(np.array([rows, before, clocks.neighbour(before, -1, _NOISE_WINDOW_NS[0])]))
    orbit, orbit_before, orbit_earlier = orbits.latest(orbits.numbers(sats)[keys], tags_ns)
    offset_m, iode = clocks.column("offset_m"), orbits.column("iode")
    step_m = offset_m[rows] - offset_m[before]
    counted = np.isfinite(step_m) & (iode[orbit] == iode[orbit_before])
    # Where clocks come more often than orbits, they trade errors with orbits and biases at those updates.
    counted &= (orbit == orbit_before) | (orbit_before != orbit_earlier)
    system = np.array([ord(sat[0]) for sat in sats])[keys[counted]]  # tags lie further apart than so many nanoseconds
    time_ns, steps_m = tags_ns[0, counted], step_m[counted]
    common_m, members = _medians(time_ns + system, steps_m)
    if np.count_nonzero(few := members < _FEWEST_FOR_MEDIAN):
        common_m[few] = _medians(time_ns, steps_m)[0][few]
    own_m = np.zeros(len(rows))
    own_m[counted] = steps_m - common_m
    return own_m, (tags_ns[0] - tags_ns[1]) * counted


def _medians(groups: Ints, values: Floats) -> tuple[Floats, Ints]:
    """For each value, the median and the size of its group."""
    order = np.lexsort((values, groups))
    ordered = groups[order]
    start, end = ordered.searchsorted(groups, "left"), ordered.searchsorted(groups, "right")
    return values[order[(start + end) // 2]], end - start


def _orbit_of_biases(
    orbits: Table[Orbit], clocks: Table[Clock], in_orbits: Ints, in_clocks: Ints, orbit: Ints, bias_time_ns: Ints
) -> tuple[Ints, Floats]:
    """The orbit that the biases were made with, and how far the clock has stepped at the orbit updates since.

    This is the compensation of IS-QZSS-L6-001, 5.5.3.2, applied to code as well. Keeping the earlier orbit also
    keeps its ephemeris, which the printed formula overlooks where the issue of data changes.
    """
    biased = (bias_time_ns > 0) & (orbit >= 0)
    matching = orbits.latest(in_orbits, bias_time_ns)
    orbit = np.where(biased & (orbits.time_ns(matching) > orbits.time_ns(orbit)), -1, orbit)
    step_m, offset_m = np.zeros(orbit.shape), clocks.column("offset_m")
    while np.count_nonzero(newer := biased & (matching >= 0) & (orbits.time_ns(orbit) > bias_time_ns)):
        update_ns = orbits.time_ns(orbit)
        after, before = clocks.latest(in_clocks, update_ns), clocks.latest(in_clocks, update_ns - 1)
        step = np.where(clocks.time_ns(after) == update_ns, offset_m[after] - offset_m[before], np.nan)
        step_m += np.where(newer, step, 0.0)
        orbit = np.where(newer, orbits.latest(in_orbits, update_ns - 1), orbit)
    return orbit, step_m
