"""What the receiver measures."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from ppprtk.models.antenna import receiver_antenna_m
from ppprtk.observations.block import BLOCK_EPOCHS, LOST_LOCK, SIMULATED_RECEIVER, Channel, Observations, Station
from ppprtk.simulation import antennas, canopy
from ppprtk.simulation.atmosphere import Sight
from ppprtk.simulation.chance import Chance
from ppprtk.simulation.constellation import GLONASS_CHANNELS, band_keys, sat_keys
from ppprtk.simulation.propagation import Rays, trace
from ppprtk.simulation.surroundings import MASK_RAD, Reception, reception
from ppprtk.simulation.tracking import Tracker
from ppprtk.simulation.world import World

_WEAKEST_DBHZ = 24.0
_SEMI_CODELESS_LOSS_DB = 6.0
_WIDE_BANDS = "567"  # with ten times the chipping rate


class _Noise(NamedTuple):
    """By (epoch, channel)."""

    code_m: Floats
    phase_m: Floats
    rate_m_s: Floats
    cn0_dbhz: Floats


def observe(world: World) -> Iterator[Observations]:
    scenario = world.scenario
    tracker, station = Tracker(world.chance, scenario.interval_s), _station(world)
    for first in range(0, scenario.epochs, BLOCK_EPOCHS):
        yield _block(world, np.arange(first, min(first + BLOCK_EPOCHS, scenario.epochs)), tracker, station)


def _station(world: World) -> Station:
    """The header's position is a rough one, as a receiver's is."""
    x, y, z = world.trajectory.pose(np.zeros(1)).position_ecef_m[0].round(-1).tolist()
    channels = {sat: channel for sat, channel in GLONASS_CHANNELS.items() if sat in world.constellation.elements}
    return Station("SIMULATED", SIMULATED_RECEIVER, antennas.RECEIVER.name, (0.0, 0.0, 0.0), (x, y, z), channels)


def _block(world: World, epoch: Ints, tracker: Tracker, station: Station) -> Observations:
    time_ns = world.scenario.time_ns(epoch)
    time_s, sats = world.scenario.elapsed_s(time_ns), world.risen(time_ns, MASK_RAD)
    channels = world.channels(sats)
    column = np.searchsorted(sats, [sat for sat, _ in channels])
    length_m = np.array([wavelength_m(sat[0], signal, GLONASS_CHANNELS.get(sat)) for sat, signal in channels])
    rays = trace(world, sats, time_ns)
    arrival = Reception._make(part[:, column] for part in reception(world, sat_keys(sats), time_s, rays))
    noise = _noise(world, channels, epoch, rays, np.sin(rays.seen.elevation_rad)[:, column], arrival)
    received = arrival.received & (noise.cn0_dbhz > _WEAKEST_DBHZ)
    turns = (rays.windup_cycles + rays.pose.heading_rad[:, None] / (2 * np.pi))[:, column] + arrival.detour_m / length_m
    held, lock_dbhz = received, noise.cn0_dbhz
    if world.scenario.environment == "canopy":
        held, lock_dbhz = received & (lock_dbhz > canopy.PHASE_LOST_DBHZ), lock_dbhz - canopy.FRAILER_LOCK_DB
    carriers = tracker.follow(epoch[:, None], band_keys(channels), held, arrival.detour_m > 0, lock_dbhz, turns)

    path_m = rays.path_m[:, column] + _antenna_m(channels, column, rays.seen)
    ionosphere_m = rays.slant_tecu[:, column] * (IONOSPHERE_M_HZ2_PER_TECU * (length_m / LIGHT_M_S) ** 2)
    code_offset_m, phase_offset_m = _receiver_offsets_m(world.chance, channels, time_s)
    code_m = path_m + ionosphere_m + world.constellation.code_biases_m(channels) + code_offset_m + noise.code_m
    phase_m = path_m - ionosphere_m + world.constellation.phase_biases_m(channels, time_s) + phase_offset_m
    phase_cycles = (phase_m + noise.phase_m) / length_m + carriers.cycles
    return Observations(
        time_ns,
        tuple(channels),
        np.where(received, code_m + arrival.detour_m, np.nan),
        np.where(carriers.locked, phase_cycles, np.nan),
        np.where(received, -(rays.rate_m_s[:, column] + noise.rate_m_s) / length_m, np.nan),
        np.where(received, np.round(4 * noise.cn0_dbhz) / 4, np.nan),
        (LOST_LOCK * (carriers.flagged & carriers.locked)).astype(np.uint8),
        station,
    )


def _antenna_m(channels: Sequence[Channel], column: Ints, seen: Sight) -> Floats:
    term_m = np.zeros((len(seen.azimuth_rad), len(channels)))
    for system, band in {(sat[0], signal[0]) for sat, signal in channels}:
        own = [c for c, (sat, signal) in enumerate(channels) if (sat[0], signal[0]) == (system, band)]
        angles = (part[:, column[own]] for part in (seen.direction_enu, seen.azimuth_rad, seen.elevation_rad))
        term_m[:, own] = receiver_antenna_m(antennas.RECEIVER, system, band, *angles)
    return term_m


def _receiver_offsets_m(chance: Chance, channels: Sequence[Channel], time_s: Floats) -> tuple[Floats, Floats]:
    """Of code and of phase: one for each system and band, which drifts. GLONASS's code differs by carrier too."""
    keys = band_keys([Channel(f"{sat[0]}00", signal) for sat, signal in channels])
    carrier = np.array([GLONASS_CHANNELS.get(sat, 0) for sat, _ in channels])
    drift = chance.wander("receiver drift", time_s / 3600, keys)
    code_m = 1.5 * chance.normal("receiver code", keys) + 0.15 * carrier * chance.normal("carrier slope", keys)
    return code_m + 0.05 * drift, chance.uniform("receiver phase", keys) + 0.003 * drift


def _noise(
    world: World, channels: Sequence[Channel], epoch: Ints, rays: Rays, sine: Floats, arrival: Reception
) -> _Noise:
    """Multipath changes with the satellites' motion and, much faster, with the car's. `sine` is the elevation's."""
    chance, keys = world.chance, band_keys(channels)
    steps = epoch * world.scenario.interval_s / 30 + rays.pose.driven_m / 40
    code_ripple, phase_ripple, fading = (chance.wander(name, steps, keys) for name in ("code", "phase", "fading"))
    disturbed = arrival.echo | (arrival.detour_m > 0)
    loss_db = np.array([_SEMI_CODELESS_LOSS_DB * (signal == "2W") for _, signal in channels])
    cn0_dbhz = 36 + 13 * sine + chance.normal("power", keys) - loss_db + fading * np.where(disturbed, 3.0, 0.7)
    cn0_dbhz -= 9.0 * (arrival.detour_m > 0) + 2.0 * arrival.echo
    trees = _foliage(world, channels, epoch, rays, sine, cn0_dbhz + loss_db)
    cn0_dbhz -= trees.loss_db
    thermal = 10 ** ((45 - cn0_dbhz) / 20)
    code_white, phase_white, rate_white = (
        thermal * chance.normal(f"{name} noise", keys, epoch[:, None]) for name in ("code", "phase", "rate")
    )
    ground = 1 + 3 * np.exp(-sine / 0.3)
    chips = np.array([0.6 if signal[0] in _WIDE_BANDS else 1.0 for _, signal in channels])
    return _Noise(
        chips * (0.10 * code_white + code_ripple * np.where(disturbed, 3.0, 0.11 * ground)) + trees.code_m,
        0.0008 * phase_white + phase_ripple * np.where(disturbed, 0.012, 0.0015 * ground) + trees.phase_m,
        rate_white * np.where(disturbed, 0.1, 0.015),
        cn0_dbhz,
    )


def _foliage(
    world: World, channels: Sequence[Channel], epoch: Ints, rays: Rays, sine: Floats, open_dbhz: Floats
) -> canopy.Foliage:
    if world.scenario.environment != "canopy":
        return canopy.Foliage(*np.zeros((3, 1)))
    keys, time_s = (sat_keys([sat for sat, _ in channels]), band_keys(channels)), epoch * world.scenario.interval_s
    return canopy.foliage(world.chance, *keys, time_s, rays.pose.driven_m, sine, open_dbhz)
