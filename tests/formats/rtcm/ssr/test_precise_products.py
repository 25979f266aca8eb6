"""Corrected orbits and clocks against precise products, and across changes of ephemeris."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from ppprtk.corrections.records import Clock, CodeBias, Orbit
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import dot
from ppprtk.gnss.signals import frequency_hz
from ppprtk.gnss.time import SECOND_NS, from_iso
from ppprtk.models.antex import read_antex
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import nominal_yaw_rad, yaw_axes
from ppprtk.models.geometry import orbit_offset_ecef_m
from ppprtk.wire.reading import Reading
from tests.ephemeris.test_orbits import read_sp3
from tests.formats.rtcm import logs
from tests.formats.whole import hex_corrections, rinex_navigation, rtcm_corrections, rtcm_navigation

CHECK_2023 = "orbit-clock-check-2023-189"
DECIMETRE_M, CENTIMETRE_M = 0.1, 0.01


def corrections(data, log, size=None):
    """From the orbit and clock messages that the checks need."""
    wanted = (
        each for each in logs.payloads(data / log, size) if logs.number_of(each) in (1060, 1066, 1240, 1241, 1243)
    )
    return rtcm_corrections(logs.frames_of(wanted), logs.reading_of(log))


def store_of(read, path):
    return EphemerisStore(read([path.read_bytes()], Reading(path.name)))


def pairs(records):
    """By satellite: each clock with its orbit."""
    orbits, found = {}, defaultdict(list)
    for record in records:
        if isinstance(record, Orbit):
            orbits[record.sat] = record
        elif isinstance(record, Clock) and record.sat in orbits:
            found[record.sat].append((orbits[record.sat], record))
    return found


def elapsed_s(record, time_ns):
    return (time_ns - record.tag.time_ns) / SECOND_NS - record.tag.reference_s


def broadcast(store, orbit, time_ns):
    """Position, velocity and the clock in metres without relativity; NaN if the named ephemeris is missing."""
    times_ns = np.array([time_ns])
    index = store.by_issue([orbit.sat], times_ns, np.array([[orbit.iode]]), np.array([[orbit.iode_modulus]]))
    position_m, velocity, clock_s, *_ = (part[0, 0] for part in store.states(index, times_ns, np.zeros((1, 1))))
    return position_m, velocity, clock_s * LIGHT_M_S + 2 * dot(position_m, velocity) / LIGHT_M_S


def corrected(store, orbit, clock, time_ns):
    """x, y, z and the clock, in metres."""
    position_m, velocity, clock_m = broadcast(store, orbit, time_ns)
    offset_m = np.add(orbit.offset_m, np.multiply(orbit.rate_m_s, elapsed_s(orbit, time_ns)))
    clock_m += clock.offset_m + clock.rate_m_s * elapsed_s(clock, time_ns)
    return np.append(position_m + orbit_offset_ecef_m(position_m, velocity, offset_m), clock_m)


def in_metres(sp3_row):
    return sp3_row * [1e3, 1e3, 1e3, LIGHT_M_S * 1e-6]


def error_m(store, antex, orbit, clock, precise_m):
    """Radial, along, cross and clock, after moving the precise centre of mass to the antenna."""
    time_ns = clock.tag.time_ns
    position_m, velocity, _ = broadcast(store, orbit, time_ns)
    antenna = antex.satellite(orbit.sat, time_ns)
    if antenna is None or np.isnan(position_m).any():
        return np.full(4, np.nan)
    yaw_rad = nominal_yaw_rad(position_m, velocity, sun_moon_ecef_m(np.array([time_ns]))[0][0])
    antenna_m = antenna.pattern(orbit.sat[0], "1").offset_m @ np.array(yaw_axes(position_m, velocity, yaw_rad))
    apart_m = corrected(store, orbit, clock, time_ns) - precise_m
    return np.append(orbit_offset_ecef_m(position_m, velocity, np.eye(3)) @ (apart_m[:3] - antenna_m), apart_m[3])


@pytest.fixture(scope="module")
def antex(data):
    """Older than both products: some numbers have since gone to other vehicles, so the checks use medians."""
    return read_antex(data / "antex/igs14-extract.atx")


def test_the_igs_combination_against_the_ultra_rapid_orbits(data, antex):
    """The product's clocks are predictions, good to several decimetres only, and are left out."""
    folder = (data / logs.IGS_THREE_EPOCHS).parent
    store, precise = store_of(rinex_navigation, next(folder.glob("BRDC*"))), read_sp3(next(folder.glob("*.SP3")))
    errors_m = []
    for sat, [(orbit, clock), *_] in pairs(corrections(data, logs.IGS_THREE_EPOCHS)).items():
        now_ns = clock.tag.time_ns
        if sat[0] == "G" and np.isfinite(broadcast(store, orbit, now_ns)[2]):
            # The difference from the broadcast orbit is smooth enough to interpolate between quarter hours.
            nodes_ns = sorted(precise, key=lambda time_ns: abs(time_ns - now_ns))[:4]
            apart_m = [in_metres(precise[ns][sat]) - np.append(*broadcast(store, orbit, ns)[::2]) for ns in nodes_ns]
            precise_m = np.polyfit([(ns - now_ns) / 1e12 for ns in nodes_ns], apart_m, 3)[-1]
            precise_m += np.append(*broadcast(store, orbit, now_ns)[::2])
            errors_m.append(error_m(store, antex, orbit, clock, precise_m))
    assert len(errors_m) == 30
    assert (np.nanmedian(np.abs(errors_m), axis=0)[:3] < DECIMETRE_M).all()


@pytest.fixture(scope="module")
def madoca(data):
    """The first 26 minutes of the L6E stream."""
    lines = (data / CHECK_2023 / "qzsl6_189e.txt").read_bytes().splitlines(keepends=True)[: 2 * 26 * 60]
    own = (line for line in lines if line.split()[3] == b"1")
    return list(hex_corrections(own, Reading("l6e", near_ns=from_iso("2023-07-08T04:00"))))


@pytest.mark.parametrize(("system", "signals", "clock_limit_m"), [("E", ("1X", "5X"), 0.1), ("G", ("1W", "2W"), 0.15)])
def test_madoca_against_the_final_products(data, antex, madoca, system, signals, clock_limit_m):
    """What a system's satellites have in common, radially and in the clock, is a matter of datum."""
    store = store_of(rinex_navigation, data / CHECK_2023 / "SEPT1890.23P")
    precise = read_sp3(data / CHECK_2023 / "COD0MGXFIN_20231890000_01D_05M_ORB.SP3")
    biases_m = {(each.sat, each.signal): each.bias_m for each in madoca if isinstance(each, CodeBias)}
    squares = np.array([frequency_hz(system, signal) for signal in signals]) ** 2
    by_time = defaultdict(list)
    for sat, own in pairs(madoca).items():
        bias_m = squares * [1, -1] @ [biases_m.get((sat, each), np.nan) for each in signals] / -np.diff(squares)[0]
        for orbit, clock in own:
            if sat[0] == system and sat in precise.get(time_ns := clock.tag.time_ns, ()):
                by_time[time_ns].append(
                    error_m(store, antex, orbit, clock, in_metres(precise[time_ns][sat])) - [0, 0, 0, bias_m]
                )
    errors_m = np.concatenate([each - np.nanmedian(each, axis=0) * [1, 0, 0, 1] for each in by_time.values()])
    assert np.isfinite(errors_m).all(axis=1).sum() >= 20
    assert (np.nanmedian(np.abs(errors_m), axis=0) < [DECIMETRE_M] * 3 + [clock_limit_m]).all()


def steps_m(store, records):
    """By system, at each change of ephemeris: the step in position, and in the clock apart from the system's."""
    changes, clocks_m = [], defaultdict(list)
    by_sat = pairs(records)
    times_ns = {
        new[1].tag.time_ns for own in by_sat.values() for old, new in pairwise(own) if old[0].iode != new[0].iode
    }
    for sat, own in by_sat.items():
        for old, new in pairwise(own):
            if (time_ns := new[1].tag.time_ns) in times_ns:
                step_m = corrected(store, *new, time_ns) - corrected(store, *old, time_ns)
                if np.isfinite(step_m).all():
                    clocks_m[sat[0], time_ns].append(step_m[3])
                    changes += [(sat[0], time_ns, step_m)] * (old[0].iode != new[0].iode)
    found = defaultdict(list)
    for system, time_ns, step_m in changes:
        found[system].append((np.linalg.norm(step_m[:3]), step_m[3] - np.median(clocks_m[system, time_ns])))
    return found


@pytest.mark.parametrize(
    ("log", "navigation", "systems"), [(logs.US_SSR, logs.US_EPHEMERIDES, "RE"), (logs.ROME, logs.ROME, "E")]
)
def test_continuity_across_changes_of_ephemeris(data, log, navigation, systems):
    """In the Rome log, some clocks step by 17 mm: one unit of the broadcast clock offset."""
    steps = steps_m(store_of(rtcm_navigation, data / navigation), corrections(data, log, 1_500_000))
    for system in systems:
        position_m, clock_m = np.abs(steps[system]).T
        assert len(position_m) >= 8 and position_m.max() < CENTIMETRE_M and np.median(clock_m) < CENTIMETRE_M


def test_the_long_igs_log_runs_on_between_changes_of_ephemeris(data):
    """No ephemerides came with this log, so only the stretches between changes can be checked."""
    steps_m, changes = [], 0
    for own in pairs(corrections(data, logs.IGS_COMBINATION, 600_000)).values():
        for (old, _), (new, clock) in pairwise(own):
            assert clock.tag == new.tag
            if old.iode == new.iode:
                span_s = (new.tag.time_ns - old.tag.time_ns) / SECOND_NS
                steps_m.append(
                    [b - a - rate * span_s for a, b, rate in zip(old.offset_m, new.offset_m, old.rate_m_s, strict=True)]
                )
            changes += old.iode != new.iode
    assert changes > 20 and np.percentile(np.abs(steps_m), 95) < CENTIMETRE_M
