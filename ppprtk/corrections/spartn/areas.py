"""Atmosphere messages as records, joined to their areas by the area issue of update (ICD 2.0.2, 8.10 to 8.13)."""

from collections import deque
from typing import NamedTuple

from ppprtk.corrections.area import Tile
from ppprtk.corrections.records import GriddedIonosphere, SlantIonosphere, Surface, Troposphere
from ppprtk.corrections.spartn import tables
from ppprtk.corrections.spartn.issue import Group, Issue
from ppprtk.corrections.spartn.messages import AtmosphereBlock, Bpac, Gad, Hpac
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


class Areas:
    """One solution's areas."""

    def __init__(self, issue: Issue, reading: Reading) -> None:
        self._issue, self._reading = issue, reading
        self._tiles: dict[int, dict[int, Tile]] = {}
        self._seen_ns: dict[int, int] = {}
        self._held: deque[_Held] = deque()
        self._wanted: dict[tuple[int, int], bool] = {}
        self._asked_ns = 0

    def is_declined(self, aiou: int, area_id: int, time_ns: int) -> bool:
        """Whether an area is known and not needed. The question is put once for each time."""
        if time_ns != self._asked_ns:
            self._wanted, self._asked_ns = {}, time_ns
        if (aiou, area_id) not in self._wanted:
            tile = self._tiles.get(aiou, {}).get(area_id)
            if tile is None or time_ns - self._seen_ns[aiou] >= _OUTAGE_NS:
                return False
            self._wanted[aiou, area_id] = self._reading.wants_area(tile.nodes_deg)
        return not self._wanted[aiou, area_id]

    def define(self, message: Gad, time_ns: int) -> None:
        tiles = self._follow(message.aiou, time_ns)
        for area_id, tile in message.tiles.items():
            if tiles.get(area_id) != tile:  # an unchanged tile keeps its computed nodes
                tiles[area_id] = tile
                self._wanted.pop((message.aiou, area_id), None)
        held, self._held = self._held, deque()
        for item in held:
            if item.aiou == message.aiou:
                self._place(item)
            else:
                self._held.append(item)

    def take(self, message: Hpac, system: str, time_ns: int) -> None:
        self._follow(message.aiou, time_ns)
        for block in message.areas:
            self._place(_Held(message.aiou, system, time_ns, block))

    def take_vertical(self, message: Bpac, time_ns: int) -> None:
        """These areas hold pierce points, which may be far from the receiver, so none is declined."""
        for tile, tec_tecu, sigma_tecu in message.grids:
            tag = self._issue.tag(time_ns, tile)
            grid = GriddedIonosphere(tag, message.height_m, tec_tecu, sigma_tecu)
            self._issue.replace((GriddedIonosphere, tile), {"": grid}, tag)

    def give_up(self, now_ns: int | None = None) -> None:
        """Drop what has waited too long for its area; at the end of the input, all."""
        held = self._held
        while held and (now_ns is None or now_ns - held[0].time_ns > _HOLD_NS or len(held) > _MOST_HELD):
            held.popleft()
            self._reading.tally.rejected[UNDEFINED_AREA] += 1

    def _follow(self, aiou: int, time_ns: int) -> dict[int, Tile]:
        self.give_up(time_ns)
        if aiou not in self._tiles or time_ns - self._seen_ns[aiou] >= _OUTAGE_NS:
            self._tiles[aiou] = {}
        self._seen_ns[aiou] = max(time_ns, self._seen_ns.get(aiou, 0))
        return self._tiles[aiou]

    def _place(self, item: _Held) -> None:
        aiou, system, time_ns, block = item
        tile = self._tiles[aiou].get(block.area_id)
        if tile is None:
            self._held.append(item)
        elif block.nodes not in (None, tile.rows * tile.columns):
            self._reading.tally.rejected["SPARTN grid that does not fit its area"] += 1
        elif not self.is_declined(aiou, block.area_id, time_ns):
            self._send(block, tile, system, time_ns)

    def _send(self, block: AtmosphereBlock, tile: Tile, system: str, time_ns: int) -> None:
        tag = self._issue.tag(time_ns, tile)
        if block.troposphere:
            quality, hydrostatic_m, wet_m = block.troposphere
            sigma_m = tables.TROPOSPHERE_QUALITY_M[quality]
            zenith = Troposphere(tag, Surface((hydrostatic_m, 0.0, 0.0, 0.0)), wet_m, sigma_m)
            self._issue.replace((Troposphere, tile), {"": zenith}, tag)
        if block.ionosphere is not None:
            slants: Group = {
                sat: SlantIonosphere(tag, sat, surface, tables.IONOSPHERE_QUALITY_TECU[quality])
                for sat, (quality, surface) in block.ionosphere.items()
            }
            self._issue.replace((SlantIonosphere, (tile, system)), slants, tag)
