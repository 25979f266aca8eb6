"""The integrity flags of Swift's service (messages 0x0BB9 to 0x0BD1), applied to its corrections.

The layouts and meanings are those of libsbp's package "integrity". Each monitoring chain has lists of its own, and
whatever any chain lists is barred.
"""

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.records import Correction, Health, SlantIonosphere, Surface, Tag, Troposphere
from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp import tiles
from ppprtk.formats.sbp.layout import Values
from ppprtk.gnss.time import SECOND_NS

KINDS = wire.named("MSG_SSR_FLAG")
VALID_S = 180.0
"""How long a flag stands that is neither repeated nor lifted."""

_NOMINAL, _WARNING, _ALERT, _NOT_MONITORED = range(4)
_SYSTEM_USES = {"use_gps_sat": "G", "use_gal_sat": "E", "use_bds_sat": "C", "use_qzss_sat": "J"}
_TILE_USES = {
    "use_tropo_grid_points": wire.FLAG_TROPOSPHERE_NODES,
    "use_iono_grid_points": wire.FLAG_IONOSPHERE_NODES,
    "use_iono_tile_sat_los": wire.FLAG_TILE_SIGHTS,
    "use_iono_grid_point_sat_los": wire.FLAG_NODE_SIGHTS,
}
_NO_SURFACE = Surface((math.nan, 0.0, 0.0, 0.0))


class _Barred(NamedTuple):
    """A satellite, or a part of a tile's atmosphere. None stands for all."""

    kind: type
    tile: str | None = None
    sat: str | None = None
    node: int | None = None


class _List(NamedTuple):
    """One chain's latest word on a group: a system's satellites, or one kind of element of a tile."""

    chain: int
    kind: int
    """The message that lists the group's faulty elements."""
    scope: str
    """The system or the tile."""
    part: Hashable = None


class _Atmosphere(NamedTuple):
    record: SlantIonosphere | Troposphere
    """As decoded."""
    sent_ns: int
    barred: frozenset[int | None]
    """The nodes that were masked when it was last sent."""


class Flags:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._lists: dict[_List, tuple[int, set[_Barred]]] = {}
        self._barred: set[_Barred] = set()
        self._unhealthy: set[str] = set()
        self._atmosphere: dict[tuple[str, str | None], _Atmosphere] = {}

    def take(self, tag: Tag, kind: int, head: Values, payload: bytes) -> Iterator[Correction]:
        """The records that carry out a flag message."""
        if "use_gps_sat" in head:
            self._take_summary(tag.time_ns, head)
        else:
            rows = [tuple(row) for row in wire.MESSAGES[kind].rows(payload)]
            self._note(tag.time_ns, *_listed(kind, head, rows))
        yield from self.renewed(tag)

    def renewed(self, tag: Tag) -> Iterator[Correction]:
        """What holds from the tag's time on, for its source."""
        oldest_ns = tag.time_ns - VALID_S * SECOND_NS
        self._lists = {key: listed for key, listed in self._lists.items() if listed[0] >= oldest_ns and listed[1]}
        self._barred = {each for _, barred in self._lists.values() for each in barred}
        before, self._unhealthy = (
            self._unhealthy,
            {each.sat for each in self._barred if each.kind is Health and each.sat},
        )
        yield from (Health(tag, sat, sat not in self._unhealthy) for sat in sorted(before | self._unhealthy))
        for key, (record, sent_ns, barred) in self._atmosphere.items():
            if self._barred_nodes(record) != barred:
                yield self._masked(key, record, max(tag.time_ns, sent_ns), tag.arrival_ns)

    def applied(self, records: Iterable[Correction]) -> Iterator[Correction]:
        """New atmosphere records, without what is barred."""
        for record in records:
            assert isinstance(record, SlantIonosphere | Troposphere) and record.tag.area
            key, time_ns = (record.tag.area.name, getattr(record, "sat", None)), record.tag.time_ns
            last = self._atmosphere.get(key)
            if last and last.sent_ns > last.record.tag.time_ns:  # sets come late, but must outrank what a flag sent
                time_ns = max(time_ns, last.sent_ns)
            yield self._masked(key, record, time_ns, record.tag.arrival_ns)

    def _take_summary(self, time_ns: int, head: Values) -> None:
        chain, tile = head["chain_id"], tiles.name_of(head)
        for name, system in _SYSTEM_USES.items():
            everything = {_Barred(Health, sat=sat) for sat in sbp.satellites(system)}
            self._take_use(time_ns, head[name], _List(chain, wire.FLAG_SATELLITES, system), everything)
        for name, kind in _TILE_USES.items():
            self._take_use(time_ns, head[name], _List(chain, kind, tile), {_Barred(_record_kind(kind), tile)})

    def _take_use(self, time_ns: int, use: int, group: _List, everything: set[_Barred]) -> None:
        if use & 7 == _NOMINAL:
            self._lists = {key: listed for key, listed in self._lists.items() if key[:3] != group[:3]}
        elif use & 7 == _NOT_MONITORED:
            self._tally.warn("The service says that it does not monitor the integrity of some of its corrections.")
        self._note(time_ns, group._replace(part="all"), everything if use & 7 == _ALERT else set())

    def _note(self, time_ns: int, key: _List, barred: set[_Barred]) -> None:
        """Messages of one time add up; a later one replaces them."""
        listed_ns, listed = self._lists.get(key, (-1, set()))
        if time_ns >= listed_ns:
            self._lists[key] = time_ns, barred | listed if time_ns == listed_ns else barred
        if barred:
            self._tally.warn(
                "The service's integrity flags bar some satellites or atmosphere, which are not used then."
            )

    def _barred_nodes(self, record: SlantIonosphere | Troposphere) -> frozenset[int | None]:
        assert record.tag.area
        own = type(record), record.tag.area.name
        sats = None, getattr(record, "sat", None)
        return frozenset(each.node for each in self._barred if each[:2] == own and each.sat in sats)

    def _masked(
        self, key: tuple[str, str | None], record: SlantIonosphere | Troposphere, time_ns: int, arrival_ns: int
    ) -> Correction:
        barred, tag = self._barred_nodes(record), record.tag
        self._atmosphere[key] = _Atmosphere(record, time_ns, barred)
        if not barred and time_ns == tag.time_ns and arrival_ns == tag.arrival_ns:
            return record
        later_s = (time_ns - tag.time_ns) / SECOND_NS
        tag = Tag(tag.source, time_ns, arrival_ns, max(tag.valid_s - later_s, 0.0), tag.area, tag.reference_s - later_s)
        if isinstance(record, SlantIonosphere):
            return record._replace(tag=tag, tec_tecu=_without(record.tec_tecu, barred, tag))
        hydrostatic_m, wet_m = (_without(surface, barred, tag) for surface in (record.hydrostatic_m, record.wet_m))
        return record._replace(tag=tag, hydrostatic_m=hydrostatic_m, wet_m=wet_m)


def _record_kind(kind: int) -> type:
    return Troposphere if kind == wire.FLAG_TROPOSPHERE_NODES else SlantIonosphere


def _listed(kind: int, head: Values, rows: list[tuple[int, ...]]) -> tuple[_List, set[_Barred]]:
    chain, tile = head["chain_id"], tiles.name_of(head)
    if kind == wire.FLAG_SATELLITES:
        sats = filter(None, (sbp.satellite_of(head["const_id"], number) for (number,) in rows))
        system = sbp.CONSTELLATIONS[head["const_id"] : head["const_id"] + 1]
        return _List(chain, kind, system), {_Barred(Health, sat=sat) for sat in sats}
    if kind in (wire.FLAG_TROPOSPHERE_NODES, wire.FLAG_IONOSPHERE_NODES):
        return _List(chain, kind, tile), {_Barred(_record_kind(kind), tile, node=node) for (node,) in rows}
    node, sats = head.get("grid_point_id"), filter(None, (sbp.satellite_of(system, number) for number, system in rows))
    return _List(chain, kind, tile, node), {_Barred(SlantIonosphere, tile, sat, node) for sat in sats}


def _without(surface: Surface, nodes: frozenset[int | None], tag: Tag) -> Surface:
    if None in nodes:
        return _NO_SURFACE
    if not nodes or tag.area is None:
        return surface
    barred = np.isin(np.arange(len(tag.area.nodes_deg)), np.array(list(nodes)))
    return surface._replace(residuals=np.where(barred, np.nan, 0.0 if surface.residuals is None else surface.residuals))
