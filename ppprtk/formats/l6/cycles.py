"""From one channel's messages to records: what belongs together is held back until all of it is in.

Without a cycle's orbit message its clocks are dropped. A network skips a cycle that lacks its biases, its atmosphere or
the global biases. Those share the later of their tags, and end 60 s after the earlier one.
"""

from collections.abc import Iterator, Mapping
from math import nan
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    Correction,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Surface,
    Tag,
    Troposphere,
)
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.rules import beidou_iode_of_madoca
from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.atmosphere import Atmosphere, Stec, Zenith, at_nodes
from ppprtk.formats.l6.grid import NETWORKS
from ppprtk.formats.l6.messages import Body, Cell
from ppprtk.formats.l6.services import Channel
from ppprtk.gnss.time import SECOND_NS

MEMORY_NS = 240 * SECOND_NS
"""How long a channel's state means anything: with a new mask in each cycle, IOD SSR can come round in this time."""

_CYCLE_NS = tables.CYCLE_S * SECOND_NS
_NO_BEIDOU_ISSUE = 255
_LOST_ORBIT = "clock message without the orbit message of its cycle"
_LOST_PARTNER = "network message without the other messages of its cycle"

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_Topic: TypeAlias = tuple[str, int | None]
"""A part of `Body` and its network."""


class _Held(NamedTuple):
    time_ns: int
    cycle_ns: int
    content: Any

    def covers(self, time_ns: int) -> bool:
        return 0 <= time_ns - self.time_ns < self.cycle_ns


class LastSent:
    """What each pattern of one source sent last, so that none repeats or withdraws another's values."""

    def __init__(self) -> None:
        self._sent: dict[_Topic, dict[int, tuple[int, Mapping[Any, Any]]]] = {}

    def news(
        self, topic: _Topic, pattern: int, time_ns: int, values: Mapping[_Key, _Value], absent: _Value
    ) -> Iterator[tuple[_Key, _Value]]:
        """The values to hand on, and `absent` for those that this pattern no longer has."""
        sent = self._sent.setdefault(topic, {})
        changes = dict.fromkeys(sent.pop(pattern, (0, {}))[1], absent) | dict(values)
        for other_ns, others in sent.values():
            if other_ns == time_ns:
                changes = {key: value for key, value in changes.items() if key not in others}
        sent[pattern] = time_ns, values
        return iter(changes.items())


class Cycles:
    """The state of one channel. `take` is given its messages in order, without repeats."""

    def __init__(self, channel: Channel, last_sent: LastSent, tally: Tally) -> None:
        self._service, self._source, self._pattern = channel.service, channel.source, channel.pattern
        self._last_sent, self._tally = last_sent, tally
        self._held: dict[_Topic, _Held] = {}
        self._waiting_clocks: dict[int | None, _Held] = {}
        self._waiting_networks: set[int] = set()
        self._arrival_ns = 0

    def take(self, body: Body, time_ns: int, interval_s: int, arrival_ns: int) -> Iterator[Correction]:
        """The records that this message completes."""
        self._arrival_ns = max(self._arrival_ns, arrival_ns)
        network, cycle_ns = body.network, max(interval_s * SECOND_NS, _CYCLE_NS)
        if body.atmosphere and network is not None:
            if network in self._waiting_networks:
                self._tally.rejected[_LOST_PARTNER] += 1
            self._waiting_networks.add(network)
        for part in ("orbits", "code", "phase", "polynomials", "atmosphere"):
            if (content := getattr(body, part)) is not None:
                self._held[part, network] = _Held(time_ns, cycle_ns, content)
        if body.orbits is not None:
            yield from self._orbits(self._tag(time_ns, network), network, body.orbits)
        if body.clocks is not None:
            if network in self._waiting_clocks:
                self._tally.rejected[_LOST_ORBIT] += 1
            self._waiting_clocks[network] = _Held(time_ns, cycle_ns, body.clocks)
        yield from self._clocks(network)
        if network is None:
            yield from self._global(self._tag(time_ns), body)
        for waiting in sorted(self._waiting_networks):
            yield from self._network(waiting)

    def close(self) -> None:
        """Count what never found its partners."""
        lost = [_LOST_ORBIT] * len(self._waiting_clocks) + [_LOST_PARTNER] * len(self._waiting_networks)
        self._tally.rejected.update(lost)

    def _tag(self, time_ns: int, network: int | None = None, valid_s: float = tables.VALID_S) -> Tag:
        return Tag(self._source, time_ns, self._arrival_ns, valid_s, None if network is None else NETWORKS[network])

    def _news(
        self, topic: _Topic, tag: Tag, values: Mapping[_Key, _Value], absent: _Value
    ) -> Iterator[tuple[_Key, _Value]]:
        return self._last_sent.news(topic, self._pattern, tag.time_ns, values, absent)

    def _of_cycle(self, part: str, network: int | None, time_ns: int) -> _Held | None:
        held = self._held.get((part, network))
        return held if held and held.covers(time_ns) else None

    def _is_lost(self, part: str, network: int | None, time_ns: int) -> bool:
        """Whether a part that not every channel or network has is sent here, and this cycle's is missing."""
        held = self._held.get((part, network))
        return held is not None and not held.covers(time_ns) and time_ns - held.time_ns < MEMORY_NS

    def _orbits(self, tag: Tag, network: int | None, orbits: dict[str, list[Any]]) -> Iterator[Correction]:
        for sat, (iode, radial, along, cross) in self._news(("orbits", network), tag, orbits, [0, nan, nan, nan]):
            if sat[0] == "C":
                named = beidou_iode_of_madoca(iode, tag.time_ns)
                iode = _NO_BEIDOU_ISSUE if named is None else named
            yield Orbit(tag, sat, iode, (-radial, -along, -cross), iode_modulus=1024 if sat[0] == "E" else 256)

    def _clocks(self, network: int | None) -> list[Correction]:
        """A clock is sent ahead of its cycle's orbit, and means nothing with another."""
        clocks = self._waiting_clocks.get(network)
        if clocks is None or not self._of_cycle("orbits", network, clocks.time_ns):
            return []
        del self._waiting_clocks[network]
        tag = self._tag(clocks.time_ns, network, tables.CLOCK_VALID_S)
        return [
            Clock(tag, sat, offset_m) for sat, offset_m in self._news(("clocks", network), tag, clocks.content, nan)
        ]

    def _global(self, tag: Tag, body: Body) -> Iterator[Correction]:
        if body.sigmas_m is not None:
            yield from (Accuracy(tag, *item) for item in self._news(("sigmas_m", None), tag, body.sigmas_m, nan))
        if body.code is not None:
            yield from self._code_biases(tag, None, body.code)
        if body.phase is not None and not self._service.regional:
            yield from self._phase_biases(tag, None, body.phase)

    def _code_biases(self, tag: Tag, network: int | None, code: dict[Cell, float]) -> list[Correction]:
        sign, news = self._service.bias_sign, self._news(("code", network), tag, code, nan)
        return [CodeBias(tag, sat, signal, sign * bias_m) for (sat, signal), bias_m in news]

    def _phase_biases(self, tag: Tag, network: int | None, phase: dict[Cell, tuple[float, int]]) -> list[Correction]:
        sign, news = self._service.bias_sign, self._news(("phase", network), tag, phase, (nan, 0))
        return [PhaseBias(tag, sat, signal, sign * bias_m, count) for (sat, signal), (bias_m, count) in news]

    def _network(self, network: int) -> Iterator[Correction]:
        """A network's biases and atmosphere under one tag, once every message of their cycle is in."""
        time_ns, _, atmosphere = self._held["atmosphere", network]
        phase, code = self._of_cycle("phase", network, time_ns), self._of_cycle("code", None, time_ns)
        polynomials = self._of_cycle("polynomials", network, time_ns)
        optional = ("phase", None), ("code", network), ("orbits", network)
        if not phase or not code or (atmosphere.needs_polynomials and not polynomials):
            return
        if any(self._is_lost(part, scope, time_ns) for part, scope in optional):
            return
        self._waiting_networks.remove(network)
        tag = self._tag(time_ns, network, max(tables.VALID_S - (time_ns - phase.time_ns) / SECOND_NS, 0.0))
        yield from self._code_biases(tag, network, self._summed_code(network, time_ns, code.content, phase.content))
        yield from self._phase_biases(tag, network, self._summed_phase(time_ns, phase.content))
        yield from self._atmosphere(tag, network, atmosphere, polynomials.content if polynomials else {})

    def _summed_code(
        self, network: int, time_ns: int, code: dict[Cell, float], phase: dict[Cell, tuple[float, int]]
    ) -> dict[Cell, float]:
        """Global plus network bias (5.5.3.2), for the satellites that the network serves."""
        if local := self._of_cycle("code", network, time_ns):
            return {cell: code[cell] + bias_m for cell, bias_m in local.content.items() if cell in code}
        sats = {sat for sat, _ in phase}
        return {cell: bias_m for cell, bias_m in code.items() if cell[0] in sats}

    def _summed_phase(self, time_ns: int, local: dict[Cell, tuple[float, int]]) -> dict[Cell, tuple[float, int]]:
        """A change of either part's discontinuity indicator changes the sum's."""
        if not (held := self._of_cycle("phase", None, time_ns)):
            return local
        return {
            cell: (bias_m + held.content[cell][0], count + 4 * held.content[cell][1])
            for cell, (bias_m, count) in local.items()
            if cell in held.content
        }

    def _atmosphere(
        self, tag: Tag, network: int, atmosphere: Atmosphere, polynomials: dict[str, Stec]
    ) -> Iterator[Correction]:
        stec = atmosphere.stec
        if atmosphere.needs_polynomials:
            stec = {sat: polynomials[sat]._replace(residuals=stec[sat].residuals) for sat in stec if sat in polynomials}
        for sat, (sigma_tecu, terms, residuals) in self._news(("stec", network), tag, stec, Stec(nan, [nan])):
            yield SlantIonosphere(tag, sat, Surface(residuals=at_nodes(network, terms, residuals)), sigma_tecu)
        zenith = {None: atmosphere.zenith} if atmosphere.zenith else {}
        absent = Zenith(nan, [nan], (), [nan] * atmosphere.node_count)
        for _, delays in self._news(("zenith", network), tag, zenith, absent):
            hydrostatic_m = at_nodes(network, delays.hydrostatic_coefficients, delays.hydrostatic_residuals_m)
            wet = Surface(residuals=np.array(delays.wet_m))
            yield Troposphere(tag, Surface(residuals=hydrostatic_m), wet, delays.sigma_m)
