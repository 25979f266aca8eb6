"""The satellites as they truly are: orbits, clocks, and the biases of their signals."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.ephemeris import orbits
from ppprtk.ephemeris.group_delay import group_delay_s
from ppprtk.ephemeris.records import KeplerEphemeris
from ppprtk.ephemeris.store import SatelliteStates
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, LIGHT_M_S, WGS84_RADIUS_M
from ppprtk.gnss.signals import satellite_name
from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from ppprtk.observations.block import Channel
from ppprtk.simulation.chance import Chance

GEOSTATIONARY_DEG_EAST = {
    "C01": 140.0, "C02": 80.0, "C03": 110.5, "C04": 160.0, "C05": 58.75, "C59": 140.0, "C60": 80.0, "J07": 127.0,
}  # fmt: skip
_PLANE_CHANNELS = ((1, -4, 5, 6), (-2, -7, 0, -1), (4, -3, 3, 2))  # opposite satellites share a carrier
GLONASS_CHANNELS = {satellite_name("R", slot + 1): _PLANE_CHANNELS[slot // 8][slot % 4] for slot in range(24)}

_J2 = 1.0826257e-3
_SYNCHRONOUS_M = 42_164_170.0


class _Slot(NamedTuple):
    """Angles are Earth-fixed, at the start."""

    sat: str
    axis_m: float
    inclination_deg: float
    eccentricity: float
    node_deg: float
    latitude_argument_deg: float
    perigee_deg: float


# System, numbers, planes, semi-major axis, inclination, largest eccentricity.
_MEDIUM_ORBITS = (
    ("G", range(1, 32), 6, 26_559_700.0, 55.0, 0.02),
    ("R", range(1, 25), 3, 25_508_000.0, 64.8, 0.002),
    ("E", range(1, 28), 3, 29_599_800.0, 56.0, 0.0006),
    ("C", (11, 12, 14, *range(19, 31), *range(32, 38), *range(41, 47)), 3, 27_906_100.0, 55.0, 0.002),
)
# Satellites, the longitude of their common ground track, inclination, eccentricity.
_INCLINED_SYNCHRONOUS = (
    (("J02", "J03", "J04"), 139.0, 41.0, 0.075),
    (("C06", "C07", "C08"), 118.0, 55.0, 0.005),
    (("C09", "C10", "C13"), 95.0, 55.0, 0.005),
    (("C38", "C39", "C40"), 118.0, 55.0, 0.002),
)


def _slots(chance: Chance) -> Iterator[_Slot]:
    for system, numbers, planes, axis_m, inclination_deg, eccentricity in _MEDIUM_ORBITS:
        node_deg, phase_deg = 360 * chance.uniform(f"{system} planes", (0, 1))
        members = np.array_split(np.array(numbers), planes)
        for plane, own in enumerate(members):
            for place, number in enumerate(own):
                shape, shift, perigee = chance.uniform(f"{system} slot", number, range(3))
                argument_deg = phase_deg + 360 * (place / len(own) + plane / len(numbers)) + 10 * shift
                orbit = axis_m, inclination_deg, shape * eccentricity, node_deg + 360 * plane / planes
                yield _Slot(satellite_name(system, number), *orbit, argument_deg, 360 * perigee)
    for sats, longitude_deg, inclination_deg, eccentricity in _INCLINED_SYNCHRONOUS:
        for place, sat in enumerate(sats):
            argument_deg = 360 * (chance.uniform(f"{sats} phase")[0] + place / len(sats))
            orbit = _SYNCHRONOUS_M, inclination_deg, eccentricity, longitude_deg - argument_deg
            yield _Slot(sat, *orbit, argument_deg, 270.0)
    for sat, longitude_deg in GEOSTATIONARY_DEG_EAST.items():
        argument_deg = 360 * chance.uniform(f"{sat} phase")[0]
        yield _Slot(sat, _SYNCHRONOUS_M, 1.0, 0.0005, longitude_deg - argument_deg, argument_deg, 0.0)


def _elements(slot: _Slot, start_ns: int, chance: Chance) -> KeplerEphemeris:
    """With the first-order effects of the Earth's oblateness on a circular orbit, which GLONASS's users integrate."""
    inclination = math.radians(slot.inclination_deg)
    sine2, cosine = math.sin(inclination) ** 2, math.cos(inclination)
    oblateness = 0.0 if slot.sat in GEOSTATIONARY_DEG_EAST else _J2 * (WGS84_RADIUS_M / slot.axis_m) ** 2
    motion = math.sqrt(EARTH_GM_M3_S2 / slot.axis_m**3)
    offset, drift, delay, difference = chance.normal(f"{slot.sat} clock", range(4)).clip(-3, 3).tolist()
    second_delay_s = 4e-9 * delay + 5e-10 * difference if slot.sat[0] in "EC" else 0.0
    return KeplerEphemeris(
        *(slot.sat, "", 0, True, start_ns, start_ns, 2e-4 * offset, 5e-12 * drift, 0.0),
        sqrt_a=math.sqrt(slot.axis_m),
        eccentricity=slot.eccentricity,
        m0_rad=math.radians(slot.latitude_argument_deg - slot.perigee_deg),
        delta_n_rad_s=motion * oblateness * (0.75 - 1.125 * sine2 + 1.5 * cosine**2),
        omega0_rad=math.radians(slot.node_deg) + EARTH_ROTATION_RAD_S * (start_ns % WEEK_NS / SECOND_NS),
        omega_dot_rad_s=-1.5 * motion * oblateness * cosine,
        i0_rad=inclination,
        i_dot_rad_s=0.0,
        perigee_rad=math.radians(slot.perigee_deg),
        cuc_rad=0.0,
        cus_rad=oblateness * sine2 / 8,
        crc_m=oblateness * sine2 / 4 * slot.axis_m,
        crs_m=0.0,
        cic_rad=0.0,
        cis_rad=0.0,
        group_delays_s=(4e-9 * delay, second_delay_s),
    )


def sat_keys(sats: Sequence[str]) -> Ints:
    """Keys for `Chance`."""
    return np.array([100 * ord(sat[0]) + int(sat[1:]) for sat in sats], dtype=np.int64)


def band_keys(channels: Sequence[Channel]) -> Ints:
    """Keys for `Chance`; the tracking modes of a band share one."""
    bands = np.array([int(signal[0]) for _, signal in channels], dtype=np.int64)
    keys: Ints = 10 * sat_keys([sat for sat, _ in channels]) + bands
    return keys


class Constellation:
    """Times are seconds since the start. Orbits are those of the antennas' phase centres."""

    def __init__(self, systems: str, start_ns: int, chance: Chance) -> None:
        self._chance = chance
        self.elements = {
            slot.sat: _elements(slot, start_ns, chance) for slot in sorted(_slots(chance)) if slot.sat[0] in systems
        }
        """In GPS's form whatever the system, and good for any time."""
        self.sats = list(self.elements)
        self._rows = {sat: orbits.to_row(record._replace(sat="G01")) for sat, record in self.elements.items()}

    def predicted(self, sats: Sequence[str], time_s: Floats) -> SatelliteStates:
        """By the elements alone, at times (E, S) or (E, 1)."""
        shape = len(time_s), len(sats)
        columns = np.tile(np.array([self._rows[sat] for sat in sats]).reshape(-1, orbits.ROW_LENGTH).T, len(time_s))
        state = np.moveaxis(orbits.kepler(columns, np.broadcast_to(time_s, shape).ravel()).reshape(9, *shape), 0, -1)
        return SatelliteStates(state[..., :3], state[..., 3:6], state[..., 6], state[..., 7], state[..., 8])

    def states(self, sats: Sequence[str], time_s: Floats, early_s: Floats | float = 0.0) -> SatelliteStates:
        """With the forces and the clock noise that no broadcast foresees, a moment `early_s` before the times (E,)."""
        states, keys, wander = self.predicted(sats, time_s[:, None] - early_s), sat_keys(sats), self._chance.wander
        astray_m = 0.3 * np.stack([wander(f"orbit {axis}", time_s / 7200, keys) for axis in "xyz"], axis=-1)
        clock_m = 0.3 * wander("clock", time_s / 3600, keys) + 0.03 * wander("clock walk", time_s / 200, keys)
        clock_m += 0.004 * wander("clock jitter", time_s / 10, keys)
        return states._replace(position_m=states.position_m + astray_m, clock_s=states.clock_s + clock_m / LIGHT_M_S)

    def code_biases_m(self, channels: Sequence[Channel]) -> Floats:
        """The broadcast group delays, and a rest that they miss."""
        delays_s = [0.0 if sat[0] == "R" else group_delay_s(self.elements[sat], signal[0]) for sat, signal in channels]
        biases_m: Floats = LIGHT_M_S * np.array(delays_s) + 0.2 * self._chance.normal("code bias", band_keys(channels))
        return biases_m

    def phase_biases_m(self, channels: Sequence[Channel], time_s: Floats) -> Floats:
        keys = band_keys(channels)
        return self._chance.normal("phase bias", keys) + 0.01 * self._chance.wander("phase drift", time_s / 7200, keys)
