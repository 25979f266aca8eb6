"""Atmosphere messages as records, joined to their areas by the area issue of update (ICD 2.0.2, 8.10 to 8.13)."""

from collections import deque
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

from ppprtk.corrections.area import Tile
from ppprtk.corrections.records import GriddedIonosphere, SlantIonosphere, Surface, Tag, Troposphere
from ppprtk.formats.spartn import tables
from ppprtk.formats.spartn.issue import Issue
from ppprtk.formats.spartn.messages import AtmosphereBlock, Bpac, Gad, Hpac, TroposphereBlock, build
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.reading import Reading

_OUTAGE_NS = 450 * SECOND_NS  # SF068
_HOLD_NS = 240 * SECOND_NS
_MOST_HELD = 8192
UNDEFINED_AREA = "SPARTN atmosphere whose area definition (GAD) did not come"


class _Held(NamedTuple):
    aiou: int
    system: str
    time_ns: int
    block: AtmosphereBlock


@dataclass(slots=True)
class _Area:
    tile: Tile
    key: str
    """Stands for the tile, and is quicker to look up."""
    asked_ns: int | None = None
    wanted: bool = True
    troposphere: tuple[int, TroposphereBlock] | None = None
    """The last one sent, with its time: streams repeat it for each constellation."""


class Areas:
    """One solution's areas."""

    def __init__(self, issue: Issue, reading: Reading) -> None:
        self._issue, self._reading = issue, reading
        self._tiles: dict[int, dict[int, _Area]] = {}
        self._seen_ns: dict[int, int] = {}
        self._held: deque[_Held] = deque()

    def is_declined(self, time_ns: int, aiou: int, area_id: int) -> bool:
        """Whether an area is known and not needed. The question is put once for each time."""
        area = self._tiles[aiou].get(area_id) if aiou in self._tiles else None
        if area is None or time_ns - self._seen_ns[aiou] >= _OUTAGE_NS:
            return False
        if area.asked_ns != time_ns:
            area.asked_ns, area.wanted = time_ns, self._reading.wants_area(area.tile.nodes_deg)
        return not area.wanted

    def define(self, message: Gad, time_ns: int) -> None:
        areas = self._follow(message.aiou, time_ns)
        for area_id, tile in message.tiles.items():
            if area_id not in areas or areas[area_id].tile is not tile:
                areas[area_id] = _Area(tile, repr(tile))
        held, self._held = self._held, deque()
        for item in held:
            if item.aiou == message.aiou:
                self._place(item.aiou, item.system, item.time_ns, [item.block])
            else:
                self._held.append(item)

    def take(self, message: Hpac, system: str, time_ns: int) -> None:
        self._follow(message.aiou, time_ns)
        self._place(message.aiou, system, time_ns, message.areas)

    def take_vertical(self, message: Bpac, time_ns: int) -> None:
        """These areas hold pierce points, which may be far from the receiver, so none is declined."""
        for tile, tec_tecu, sigma_tecu in message.grids:
            tag = self._issue.tag(time_ns, tile)
            grid = GriddedIonosphere(tag, message.height_m, tec_tecu, sigma_tecu)
            self._issue.replace((GriddedIonosphere, tile), [grid])

    def give_up(self, now_ns: int | None = None) -> None:
        """Drop what has waited too long for its area; at the end of the input, all."""
        held = self._held
        while held and (now_ns is None or now_ns - held[0].time_ns > _HOLD_NS or len(held) > _MOST_HELD):
            held.popleft()
            self._reading.tally.rejected[UNDEFINED_AREA] += 1

    def _follow(self, aiou: int, time_ns: int) -> dict[int, _Area]:
        self.give_up(time_ns)
        if aiou not in self._tiles or time_ns - self._seen_ns[aiou] >= _OUTAGE_NS:
            self._tiles[aiou] = {}
        self._seen_ns[aiou] = max(time_ns, self._seen_ns.get(aiou, 0))
        return self._tiles[aiou]

    def _place(self, aiou: int, system: str, time_ns: int, blocks: list[AtmosphereBlock]) -> None:
        areas, timing = self._tiles[aiou], self._issue.tag(time_ns)[:4]
        for block in blocks:
            area = areas.get(block.area_id)
            if area is None:
                self._held.append(_Held(aiou, system, time_ns, block))
            elif block.nodes is not None and block.nodes != area.tile.rows * area.tile.columns:
                self._reading.tally.rejected["SPARTN grid that does not fit its area"] += 1
            elif area.wanted if area.asked_ns == time_ns else not self.is_declined(time_ns, aiou, block.area_id):
                self._send(block, area, system, build(Tag, (*timing, area.tile, 0.0)))

    def _send(self, block: AtmosphereBlock, area: _Area, system: str, tag: Tag) -> None:
        _, troposphere, ionosphere, nodes = block
        if troposphere and (nodes is not None or area.troposphere != (tag.time_ns, troposphere)):
            area.troposphere = (tag.time_ns, troposphere) if nodes is None else None
            quality, hydrostatic_m, wet_m = troposphere
            sigma_m = tables.TROPOSPHERE_QUALITY_M[quality]
            zenith = Troposphere(tag, Surface((hydrostatic_m, 0.0, 0.0, 0.0)), wet_m, sigma_m)
            self._issue.replace((Troposphere, area.key), [zenith])
        if ionosphere and ionosphere.sats:
            slants = list(map(build, repeat(SlantIonosphere), zip(repeat(tag), *ionosphere, strict=False)))
            self._issue.replace((SlantIonosphere, area.key + system), slants, ionosphere.sats)
