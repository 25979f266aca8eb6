"""Joins a tile's STEC polynomials and its grid, which comes as one message per node."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median
from typing import TypeAlias

import numpy as np

from ppprtk.corrections.records import Correction, SlantIonosphere, Surface, Tag, Troposphere
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp import service, tiles
from ppprtk.formats.sbp.layout import Values
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.reading import Reading

_Message: TypeAlias = tuple[int, Values, bytes]
"""Its type, its head and its payload."""

POLYNOMIALS = wire.named("MSG_SSR_STEC_CORRECTION")
NODES = wire.named("MSG_SSR_GRIDDED_CORRECTION")
DEFINITIONS = wire.named("MSG_SSR_TILE_DEFINITION") | wire.named("MSG_SSR_GRID_DEFINITION")

_PATIENCE_NS = 15 * SECOND_NS
"""How long the rest of a set is awaited after its latest message."""
_HYDROSTATIC_M = (2.0, 2.6)
_WET_M = (-0.05, 0.7)
_LARGEST_TEC_TECU = 1000.0
_LARGEST_GRADIENT_TECU = 100.0
_LARGEST_RESIDUAL_TECU = 100.0


@dataclass
class _Part:
    """The polynomial or the node messages of a set, still undecoded."""

    expected: int = 0
    messages: dict[int, _Message] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        return 0 < self.expected <= len(self.messages)


@dataclass
class _Set:
    """All that is sent for one tile and time."""

    tag: Tag
    issue: int
    polynomials: _Part = field(default_factory=_Part)
    nodes: _Part = field(default_factory=_Part)


class Atmosphere:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._rejected = reading.tally.rejected
        self._definitions: dict[tiles.TileKey, tiles.Definition] = {}
        self._open: dict[tuple[tiles.TileKey, int], _Set] = {}
        self._has_grids = False

    def define(self, head: Values) -> None:
        if definition := tiles.definition(head):
            self._definitions[tiles.key_of(head)] = definition
        else:
            self._rejected["implausible tile definition"] += 1

    def add(self, tag: Tag, kind: int, head: Values, payload: bytes) -> Iterator[Correction]:
        key = tiles.key_of(head), head.get("sol_id", 0)
        current = self._open.get(key)
        if current and (current.tag.time_ns, current.issue) != (tag.time_ns, head["iod_atmo"]):
            yield from self._close(key, tag.arrival_ns)
        if key not in self._open:
            self._open[key] = _Set(tag, head["iod_atmo"])
        current = self._open[key]
        current.tag = tag
        self._has_grids |= kind in NODES
        part, place = (current.nodes, head["index"]) if kind in NODES else (current.polynomials, head["seq_num"])
        part.expected, part.messages[place] = head["num_msgs"], (kind, head, payload)
        if current.nodes.complete and current.polynomials.complete and key[0] in self._definitions:
            yield from self._close(key, tag.arrival_ns)

    def expire(self, now_ns: int, ended: bool = False) -> Iterator[Correction]:
        """Make what can be made of the sets whose remaining messages are overdue."""
        for key, current in list(self._open.items()):
            if ended or abs(now_ns - current.tag.arrival_ns) > _PATIENCE_NS:
                yield from self._close(key, now_ns)

    def _close(self, key: tuple[tiles.TileKey, int], now_ns: int) -> Iterator[Correction]:
        current, definition = self._open.pop(key), self._definitions.get(key[0])
        if definition is None:
            self._rejected["atmosphere without its tile definition"] += 1
        elif self._reading.wants_area(definition.tile.nodes_deg):
            if not current.polynomials.complete or (self._has_grids and not current.nodes.complete):
                self._rejected["atmosphere set with a missing message"] += 1
            tag = current.tag._replace(arrival_ns=now_ns, area=definition.tile)
            nodes = self._usable_nodes(current.nodes, definition)
            if nodes or not self._has_grids:
                yield from self._ionosphere(tag, current.polynomials, nodes, len(definition.tile.nodes_deg))
                yield from self._troposphere(tag, nodes, len(definition.tile.nodes_deg))

    def _usable_nodes(self, part: _Part, definition: tiles.Definition) -> list[_Message]:
        count = len(definition.tile.nodes_deg)
        if outside := sum(index >= count for index in part.messages):
            self._rejected["grid node outside its tile"] += outside
        return [node for i, node in part.messages.items() if i < count and not definition.unavailable >> i & 1]

    def _troposphere(self, tag: Tag, nodes: list[_Message], count: int) -> Iterator[Troposphere]:
        hydrostatic_m, wet_m = np.full((2, count), np.nan)
        sigmas_m = []
        for _, head, _ in nodes:
            if (
                _HYDROSTATIC_M[0] < head["hydro"] + service.HYDROSTATIC_OFFSET_M < _HYDROSTATIC_M[1]
                and _WET_M[0] < head["wet"] + service.WET_OFFSET_M < _WET_M[1]
            ):
                hydrostatic_m[head["index"]], wet_m[head["index"]] = head["hydro"], head["wet"]
                own_m = service.deviation(head.get("stddev", 0)) / 1000
                sigmas_m.append(max(own_m, service.quality(head["tropo_quality_indicator"])))
            else:
                self._rejected["implausible troposphere at a grid node"] += 1
        if sigmas_m:
            yield Troposphere(
                tag,
                Surface((service.HYDROSTATIC_OFFSET_M, 0.0, 0.0, 0.0), hydrostatic_m),
                Surface((service.WET_OFFSET_M, 0.0, 0.0, 0.0), wet_m),
                median([sigma_m for sigma_m in sigmas_m if sigma_m] or [math.nan]),
            )

    def _ionosphere(self, tag: Tag, polynomials: _Part, nodes: list[_Message], count: int) -> Iterator[SlantIonosphere]:
        residuals = self._residuals(nodes, count)
        absent = (np.full(count, np.nan) if nodes else None, 0.0)
        for kind, _, payload in polynomials.messages.values():
            for number, constellation, quality, c00, c01, c10, c11 in wire.MESSAGES[kind].rows(payload):
                sat = sbp.satellite_of(constellation, number)
                if not sat or abs(c00) > _LARGEST_TEC_TECU or math.hypot(c01, c10, c11) > _LARGEST_GRADIENT_TECU:
                    self._rejected["implausible STEC polynomial"] += 1
                    continue
                at_nodes, sigma_tecu = residuals.get((constellation, number), absent)
                sigma_tecu = max(sigma_tecu, service.quality(quality)) or math.nan
                yield SlantIonosphere(tag, sat, Surface((c00, c01, c10, c11), at_nodes), sigma_tecu)

    def _residuals(self, nodes: list[_Message], count: int) -> dict[tuple[int, int], tuple[Floats, float]]:
        """By constellation and satellite number: the residual at each node, and the median sigma."""
        if not nodes:
            return {}
        message = wire.MESSAGES[nodes[0][0]]
        parts = {head["index"]: payload[message.head.size :] for kind, head, payload in nodes if kind == nodes[0][0]}
        rows = message.block.columns(b"".join(parts.values()))
        index = np.repeat(list(parts), [len(part) // message.block.size for part in parts.values()])
        plausible = np.abs(rows["residual"]) <= _LARGEST_RESIDUAL_TECU
        if not plausible.all():
            self._rejected["implausible STEC residual"] += int(np.count_nonzero(~plausible))
        keys, satellite = np.unique(rows["constellation"].astype(int) * 256 + rows["satId"], return_inverse=True)
        residuals_tecu, codes = np.full((len(keys), count), np.nan), np.full((len(keys), count), 256)
        residuals_tecu[satellite, index] = np.where(plausible, rows["residual"], np.nan)
        codes[satellite, index] = rows.get("stddev", 0)
        codes[codes == 0] = 256  # not stated
        middle = np.sort(codes)[np.arange(len(keys)), np.count_nonzero(codes < 256, axis=1) // 2] % 256
        return {
            divmod(key, 256): (at_nodes, service.deviation(code) * service.RESIDUAL_SIGMA_UNIT_TECU)
            for key, at_nodes, code in zip(keys.tolist(), residuals_tecu, middle.tolist(), strict=True)
        }
