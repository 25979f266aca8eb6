"""The corrections that a service makes from its imperfect knowledge of the truth.

Clocks come every 5 s and the rest every 30 s, for the satellites above the receiver's mask only.
"""

from collections.abc import Iterator

import numpy as np

from ppprtk.corrections.area import Network
from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Accuracy, Clock, CodeBias, Correction, Orbit, PhaseBias, Tag, Yaw
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import nominal_yaw_rad
from ppprtk.models.geometry import orbit_offset_ecef_m
from ppprtk.observations.block import Channel
from ppprtk.simulation.atmosphere import sight
from ppprtk.simulation.broadcast import Broadcast
from ppprtk.simulation.constellation import GEOSTATIONARY_DEG_EAST, band_keys, sat_keys
from ppprtk.simulation.maps import GlobalMap, LocalMaps
from ppprtk.simulation.world import World

_CLOCK_NS, _CYCLE_NS = 5 * SECOND_NS, 30 * SECOND_NS
_TICKS = _CYCLE_NS // _CLOCK_NS
_BLOCK_CYCLES = 60
_CLOCK_VALID_S, _VALID_S = 10.0, 60.0
_MASK_RAD = np.radians(9.0)
_CODE_BIAS_ERROR_M, _PHASE_BIAS_ERROR_M = 0.12, 0.002
_SPREAD = 0.4  # of the logarithm of the errors' size: some satellites are much worse than others
_FASTEST_YAW_RAD_S = 0.045


def span_ns(world: World) -> tuple[int, int]:
    """The starts of the first and the last cycle. A log begins a whole cycle before the observations."""
    first_ns, last_ns = world.scenario.time_ns(np.array([0, world.scenario.epochs - 1])).tolist()
    return (first_ns // _CYCLE_NS - 1) * _CYCLE_NS, last_ns // _CYCLE_NS * _CYCLE_NS


def provide(world: World, broadcast: Broadcast) -> Iterator[Correction]:
    """In order of their tags."""
    first_ns, last_ns = span_ns(world)
    for start_ns in range(first_ns, last_ns + 1, _BLOCK_CYCLES * _CYCLE_NS):
        cycles_ns = np.arange(start_ns, min(start_ns + _BLOCK_CYCLES * _CYCLE_NS, last_ns + 1), _CYCLE_NS)
        risen = world.risen(cycles_ns, _MASK_RAD)
        sats = [sat for sat in risen if sat[0] in world.service.signals and sat not in GEOSTATIONARY_DEG_EAST]
        if sats := [sat for sat in sats if broadcast.message_of(sat) in world.service.conventions.messages]:
            yield from _Block(world, broadcast, sats, cycles_ns).records()


class _Block:
    """Some cycles as arrays, by cycle or by clock tick, and by satellite or channel."""

    def __init__(self, world: World, broadcast: Broadcast, sats: list[str], cycles_ns: Ints) -> None:
        self._world, self._sats, self._cycles_ns = world, sats, cycles_ns
        self._source, service = Source(world.service.conventions), world.service
        time_s, chance = world.scenario.elapsed_s(cycles_ns), world.chance
        self._size = np.exp(_SPREAD * chance.normal("quality", sat_keys(sats)))
        positions_m = world.constellation.predicted(sats, time_s[:, None]).position_m
        self._up = sight(world.trajectory.pose(time_s).position_ecef_m, positions_m).elevation_rad > _MASK_RAD
        ticks_ns = (cycles_ns[:, None] + _CLOCK_NS * np.arange(_TICKS)).ravel()
        self._iode, self._orbit_m, self._clock_m = self._offsets(broadcast, ticks_ns, 0)
        self._rate_m_s = np.zeros_like(self._orbit_m)
        if service.has_rates:
            self._rate_m_s = self._offsets(broadcast, ticks_ns, SECOND_NS)[1] - self._orbit_m
        self._channels = [self._as_corrected(channel) for channel in world.channels(sats)]
        keys, local_ns = band_keys(self._channels), cycles_ns + service.atmosphere_after_s * SECOND_NS
        self._code_m = world.constellation.code_biases_m(self._channels)
        self._code_m += _CODE_BIAS_ERROR_M * chance.normal("code bias error", keys)
        self._phase_m = world.constellation.phase_biases_m(self._channels, time_s)
        self._phase_m += _PHASE_BIAS_ERROR_M * chance.wander("phase bias error", time_s / 300, keys)
        self._yaw_rad, later_rad = (self._nominal_yaw_rad(local_ns + shift_ns) for shift_ns in (0, _CYCLE_NS))
        turn_rad = (later_rad - self._yaw_rad + np.pi) % (2 * np.pi) - np.pi
        self._yaw_rad_s = (turn_rad / (_CYCLE_NS / SECOND_NS)).clip(-_FASTEST_YAW_RAD_S, _FASTEST_YAW_RAD_S)
        self._maps = LocalMaps(world, service.area, sats, local_ns) if service.area else GlobalMap(world)

    def _as_corrected(self, channel: Channel) -> Channel:
        named = channel.signal in self._world.service.signals[channel.sat[0]]
        return channel if named else Channel(channel.sat, f"{channel.signal[0]}X")

    def _offsets(self, broadcast: Broadcast, ticks_ns: Ints, later_ns: int) -> tuple[Ints, Floats, Floats]:
        """Issues of data, which change only between cycles, and the orbit and clock offsets from their records."""
        world, keys, errors = self._world, sat_keys(self._sats), self._world.service.errors
        time_s = world.scenario.elapsed_s(ticks_ns + later_ns)
        iode, sent = broadcast.on_air(self._sats, ticks_ns - ticks_ns % _CYCLE_NS, ticks_ns + later_ns)
        true = world.constellation.states(self._sats, time_s)
        radial_first = world.service.conventions.orbit_axes == "radial first"
        parts_m = [
            frames.dot(true.position_m - sent.position_m, orbit_offset_ecef_m(*sent[:2], axis, radial_first))
            + sigma_m * self._size * world.chance.wander(f"orbit error {axis}", time_s / 3600, keys)
            for axis, sigma_m in zip(np.eye(3), errors.orbit_m, strict=True)
        ]
        error_m = errors.clock_m * self._size * world.chance.wander("clock error", time_s / errors.clock_step_s, keys)
        error_m += errors.clock_offset_m * world.chance.normal("clock offset", keys)
        clock_s = sent.clock_by_state_s() if world.service.conventions.relativity == "state" else sent.clock_s
        return iode, np.stack(parts_m, axis=-1), LIGHT_M_S * (true.clock_s - clock_s) + error_m

    def _nominal_yaw_rad(self, time_ns: Ints) -> Floats:
        states = self._world.constellation.predicted(self._sats, self._world.scenario.elapsed_s(time_ns)[:, None])
        return nominal_yaw_rad(states.position_m, states.velocity_m_s, sun_moon_ecef_m(time_ns)[0][:, None])

    def records(self) -> Iterator[Correction]:
        service = self._world.service
        for cycle, start_ns in enumerate(self._cycles_ns.tolist()):
            served = {self._sats[s]: s for s in np.flatnonzero(self._up[cycle]).tolist()}
            for tick in range(_TICKS):
                time_ns = start_ns + tick * _CLOCK_NS
                tag = Tag(self._source, time_ns, time_ns, _VALID_S)
                if tick == 0:
                    yield from self._slow(tag, served)
                yield from self._fast(tag, served, cycle * _TICKS + tick, tick == 0 or service.has_rates)
                if tick * _CLOCK_NS == service.atmosphere_after_s * SECOND_NS:
                    yield from self._phase_biases(tag, served, cycle) if self._world.scenario.phase_biases else ()
                    yield from self._maps.records(tag, served, cycle)

    def _fast(self, tag: Tag, served: dict[str, int], row: int, with_orbits: bool) -> Iterator[Correction]:
        if with_orbits:
            iode, orbit_m, rate_m_s = (part[row].tolist() for part in (self._iode, self._orbit_m, self._rate_m_s))
            yield from (Orbit(tag, sat, iode[s], tuple(orbit_m[s]), tuple(rate_m_s[s])) for sat, s in served.items())
        clock_tag, clock_m = tag._replace(valid_s=_CLOCK_VALID_S), self._clock_m[row].tolist()
        yield from (Clock(clock_tag, sat, clock_m[s]) for sat, s in served.items())

    def _slow(self, tag: Tag, served: dict[str, int]) -> Iterator[Correction]:
        """The stated accuracy is that of the typical satellite: a service does not know which ones it has wrong."""
        errors = self._world.service.errors
        sigma_m = self._world.scenario.quality_factor * (errors.clock_m**2 + errors.orbit_m[0] ** 2) ** 0.5
        yield from (Accuracy(tag, sat, sigma_m) for sat in served)
        biases = zip(self._channels, self._code_m.tolist(), strict=True)
        yield from (CodeBias(tag, sat, signal, bias_m) for (sat, signal), bias_m in biases if sat in served)

    def _phase_biases(self, tag: Tag, served: dict[str, int], cycle: int) -> Iterator[Correction]:
        service = self._world.service
        if service.conventions.yaw == "nominal":
            angles_rad, rates_rad_s = self._yaw_rad[cycle].tolist(), self._yaw_rad_s[cycle].tolist()
            yield from (Yaw(tag, sat, angles_rad[s], rates_rad_s[s]) for sat, s in served.items())
        tag = tag._replace(area=service.area if isinstance(service.area, Network) else None)
        for (sat, signal), bias_m in zip(self._channels, self._phase_m[cycle].tolist(), strict=True):
            if sat in served:
                yield PhaseBias(tag, sat, signal, bias_m, integer=sat[0] != "R")
