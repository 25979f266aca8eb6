"""Lets the observations of reference stations serve as corrections."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from math import dist
from typing import TYPE_CHECKING

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.records import PRECISE_MESSAGES
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.interface import Content
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.observations.block import SAME_PLACE_M, VIRTUAL_RECEIVER, Observations, Station, block_of
from ppprtk.results.solution import Base, Summary
from ppprtk.run import time_order
from ppprtk.settings import Settings
from ppprtk.sources.logs.log import Log
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each, Stage

if TYPE_CHECKING:
    from ppprtk.corrections.station_watch import StationWatch
    from ppprtk.engine.model.equipment import Equipment
    from ppprtk.engine.single_point.position import SinglePoints

NO_POSITION = "It gives no position for its reference station: give --base-position X,Y,Z."
_ONLY_ITS_CORRECTIONS = "Its own epochs are not used. If they are a reference station's, give --base-position X,Y,Z."
UNPLACED = "reference epoch without a base position"
_UNLESS_ALIKE = "heights may be a decimetre off, unless the reference station has an antenna of the same type."
_FROM_HEADER = (
    "The base's position is its RINEX header's, which may be metres off. All positions are off by as much, beyond their"
    " sigmas: give the surveyed position with --base-position."
)
GIVEN, STREAM, HEADER = "--base-position", "the base's stream", "RINEX header, which may be metres off"
_MOST_SET_UPS = 20
_SAMPLES = 8
_SAME_EPOCH_NS, _SAME_CODE_M = 1000, 0.002  # RINEX rounds to 100 ns and to millimetres
_NULL_ANTENNAS = ("ADVNULLANTENNA", "GPPNULLANTENNA")  # of virtual stations, whose observations hold no antenna


class References:
    """The weight of such corrections depends on where the rover is, so its observations pass through here."""

    def __init__(self, ephemerides: EphemerisStore, settings: Settings) -> None:
        self._ephemerides, self._settings = ephemerides, settings
        self._block: Observations | None = None
        self._rover_station = Station()
        self._first_ns = self._last_ns = 0
        """Of the rover's epochs."""
        self._names: dict[Log, str] = {}
        self._watches: dict[Source, StationWatch] = {}
        self._rover_antennas: set[str] = set()
        self._unmodelled: dict[Source, set[str]] = {}
        """The types of the stations' antennas that have no calibration."""
        self._rover_points: SinglePoints | None = None
        self._rover_ecef_m: Floats = np.empty((0, 3))
        self.rover_repaired: Callable[[Observations], Observations] = lambda block: block
        self.contents: dict[Log, Content] = {}
        """Of each log that has a station's epochs, the content that holds them."""

    def watch(self, block: Observations) -> Observations:
        self._block, self._rover_station = block, block.station
        self._first_ns, self._last_ns = self._first_ns or int(block.time_ns[0]), int(block.time_ns[-1])
        self._rover_antennas.add(block.station.antenna)
        return block

    def net_of_antennas(self, warnings: Sequence[str], used: Collection[Source]) -> list[str]:
        """The run's warnings, given that a rover's unmodelled antenna cancels against a station's of its type."""
        if not used or any(source not in self._unmodelled for source in used):
            return list(warnings)
        from ppprtk.engine.model.equipment import UNMODELLED_ANTENNA

        names = self._rover_antennas.union(*(self._unmodelled[source] for source in used))
        if all(names) and len({tuple(name.upper().removesuffix(" NONE").split()) for name in names}) == 1:
            return [warning for warning in warnings if not warning.endswith(UNMODELLED_ANTENNA)]
        return [warning.replace(UNMODELLED_ANTENNA, _UNLESS_ALIKE) for warning in warnings]

    def from_logs(
        self, logs: Sequence[Log], rover_logs: Sequence[Log], reading: Reading, equipment: "Equipment"
    ) -> list[Iterator[Correction]]:
        """One stream for each station. Files of one marker and place are one station's."""
        rover_files = {part.file for log in rover_logs for part in log.parts}
        stations: dict[str, list[tuple[Log, Observations]]] = {}
        for log in logs:
            if first := self._first_block(log, log.parts[0].file in rover_files, reading, alone=len(logs) == 1):
                if self._is_rovers_copy(log, first, reading):
                    del self.contents[log]
                    continue
                same = (name for name, own in stations.items() if _is_same(own[0][1].station, first.station))
                marker = first.station.marker
                stations.setdefault(next(same, log.name if marker in stations else marker), []).append((log, first))
        if self._settings.base_position and len(stations) > 1:
            names = " and ".join(own[0][0].name for own in stations.values())
            raise InputError(
                f"{names} are of different stations, but --base-position gives one; supply one station's files"
            )
        self._names = {log: name for name, own in stations.items() for log, _ in own}
        return [self._from_station(name, own, reading, equipment) for name, own in stations.items()]

    def converter(
        self, name: str, tally: Tally, equipment: "Equipment", causal: bool
    ) -> Stage[Observations, Correction]:
        """For one station's blocks."""
        from ppprtk.corrections.observation_space import ReferenceCorrections
        from ppprtk.corrections.reference_station import ReferenceStation
        from ppprtk.corrections.station_watch import StationWatch
        from ppprtk.screening.screen import Screen

        def placed(block: Observations) -> Iterator[Observations]:
            station = self._set_up(block.station, tally)
            if station.position_ecef_m or self._settings.base_position:
                tally.messages["reference epoch"] += len(block)
                if not _is_modelled(station, equipment):
                    self._unmodelled.setdefault(corrections.source, set()).add(station.antenna)
                yield replace(block, station=station)
                self._compare_antennas(station, equipment, tally)
            else:
                tally.rejected[UNPLACED] += len(block)

        model = ReferenceStation(self._ephemerides, tally, equipment.antex, equipment.loading, equipment.pole_arcsec)
        watch = StationWatch(tally, self._settings.base_position, self._first_ns)
        corrections = ReferenceCorrections(name, model, self._rover, tally, causal, watch)
        self._watches[corrections.source] = watch
        screened = Each(placed).then(Each(Screen(self._ephemerides, tally, self._single_points().locate).by_samples))
        return screened.then(corrections)

    @property
    def rover_span_ns(self) -> tuple[int, int]:
        return self._first_ns, self._last_ns

    def source_of(self, log: Log) -> Source | None:
        return next((source for source in self._watches if source.label == self._names.get(log)), None)

    def uses_precise_orbits(self, used: Collection[Source]) -> bool:
        return any(source in self._watches and source.conventions.messages == PRECISE_MESSAGES for source in used)

    def account_in(self, summary: Summary, used: Collection[Source]) -> None:
        """The set-ups of the stations that have served."""
        for source in (source for source in used if source in self._watches):
            setups = [setup for setup in self._watches[source].setups if setup.first_ns <= self._last_ns + SECOND_NS]
            earlier = sum(setup.first_ns <= self._first_ns for setup in setups)
            for setup in setups[max(earlier - 1, 0) :][-_MOST_SET_UPS:]:
                station = setup.station
                origin = GIVEN if self._settings.base_position else HEADER if _is_headers(station) else STREAM
                if origin == HEADER and _is_virtual(station):
                    origin = "the virtual station's header"
                position_m, antenna = list(station.position_ecef_m or ()), (station.antenna, station.antenna_height_m)
                first = to_iso(max(setup.first_ns, self._first_ns))
                summary.bases.append(Base(station.marker or source.label, first, position_m, origin, *antenna))
                summary.bases[-1].moved_m = round(setup.moved_m, 3)
        if any(base.position_source == HEADER for base in summary.bases):
            summary.warnings.append(_FROM_HEADER)

    def _set_up(self, station: Station, tally: Tally) -> Station:
        """With the antenna of the settings in place of the log's."""
        antenna, height_m = self._settings.base_antenna, self._settings.base_antenna_height
        if height_m is not None:
            raised_m = height_m - station.antenna_enu_m[2]
            if not _is_headers(station) and not self._settings.base_position and abs(raised_m) > 0.001:
                tally.warn(
                    f"A stream states the position of its antenna, which --base-antenna-height raises by {raised_m:.3f}"
                    " m. That is right only if the base was set up with its marker's position."
                )
            station = replace(station, antenna_enu_m=(*station.antenna_enu_m[:2], height_m), height_stated=True)
        return replace(station, antenna=antenna) if antenna else station

    def _first_block(self, log: Log, is_rovers: bool, reading: Reading, alone: bool) -> Observations | None:
        """What a log relays comes before its own receiver's epochs, and a rover never corrects itself."""
        contents: list[Content] = ["relayed"] if is_rovers else ["relayed", "observations"]
        for content in contents:
            if first := log.first(content, replace(reading, skip_before_ns=None, live=alone and not log.format.framed)):
                self.contents[log] = content
                return block_of(first)
        return None

    def _is_rovers_copy(self, log: Log, first: Observations, reading: Reading) -> bool:
        """Whether it is given for the corrections that it logged, beside the rover's own epochs under another name."""
        if self._settings.base_position or first.station.position_ecef_m or not self._block:
            return False
        if self.contents[log] != "observations" or not log.holds("corrections"):
            return False
        return _share_codes(self._block, first) and log.first("corrections", reading) is not None

    def _from_station(
        self, name: str, logs: list[tuple[Log, Observations]], reading: Reading, equipment: "Equipment"
    ) -> Iterator[Correction]:
        logs.sort(key=lambda each: each[1].time_ns[0])
        (lead, first), tally = logs[0], logs[0][0].parts[0].file.remarks
        feeds = [
            time_order.Feed(log, int(own.time_ns[0]), self._blocks(log, reading, first.station)) for log, own in logs
        ]
        blocks = (b for b in time_order.merged_epochs(feeds) if b.time_ns[-1] >= (reading.skip_before_ns or 0))
        yield from self.converter(name, tally, equipment, self._settings.causal).over(blocks)
        if tally.rejected[UNPLACED] and not tally.messages["reference epoch"]:
            if self.contents[lead] == "observations" and not lead.first("corrections", reading):
                raise InputError(f"{lead.name}: {NO_POSITION[0].lower()}{NO_POSITION[1:-1]}")
            tally.warn(NO_POSITION if self.contents[lead] == "relayed" else _ONLY_ITS_CORRECTIONS)

    def _blocks(self, log: Log, reading: Reading, first: Station) -> Iterable[Observations]:
        """A header's position is approximate, so the first file's stands for the later ones, until they change it."""
        header_m, first_m = None, first.position_ecef_m
        for block in map(block_of, log.records(self.contents[log], reading, role="corrections")):
            own_m = block.station.position_ecef_m
            header_m = header_m or own_m
            if _is_headers(first) and own_m and own_m == header_m and first_m and own_m != first_m:
                block = replace(block, station=replace(block.station, position_ecef_m=first_m))
                if not self._settings.base_position:
                    log.parts[0].file.remarks.warn(
                        "Its position is not that of the station's first file, which is kept."
                    )
            yield block

    def _compare_antennas(self, station: Station, equipment: "Equipment", tally: Tally) -> None:
        at_rover, at_station = _is_modelled(self._rover_station, equipment), _is_modelled(station, equipment)
        name = f"antenna {station.antenna!r}" if station.antenna else "antenna, which it does not name,"
        if at_rover and not at_station:
            tally.warn(
                f"The rover's antenna is modelled, but the reference station's {name} is not in the ANTEX file:"
                " heights may be a decimetre too low."
            )
        elif at_station and not at_rover:
            tally.warn("The reference station's antenna is modelled, but the rover's is not: they do not cancel.")

    def _rover(self) -> Floats:
        """Single-point positions along the latest block that has any."""
        block, self._block = self._block, None
        if block and block.channels:
            self._rover_points = self._rover_points or self._single_points()
            samples = self.rover_repaired(block[:: len(block) // _SAMPLES + 1])
            found_m = self._rover_points.locate(samples)[1].position_ecef_m
            if (solved := np.isfinite(found_m[:, 0])).any():
                self._rover_ecef_m = found_m[solved]
        return self._rover_ecef_m

    def _single_points(self) -> "SinglePoints":
        from ppprtk.engine.single_point.position import SinglePoints

        return SinglePoints(self._ephemerides)


def _is_virtual(station: Station) -> bool:
    """Its observations were computed for the position that it states."""
    return station.receiver == VIRTUAL_RECEIVER or station.antenna.upper().startswith(_NULL_ANTENNAS)


def _is_headers(station: Station) -> bool:
    return station.position_stated_ns is None


def _is_modelled(station: Station, equipment: "Equipment") -> bool:
    in_antex = equipment.antex and equipment.antex.receiver(station.antenna)
    return bool(in_antex or station.antenna_corrected or station.antenna.upper().startswith(_NULL_ANTENNAS))


def _is_same(one: Station, other: Station) -> bool:
    first_m, second_m = one.position_ecef_m, other.position_ecef_m
    apart = first_m and second_m and dist(first_m, second_m) >= SAME_PLACE_M
    return one.marker.upper() == other.marker.upper() and not apart


def _share_codes(one: Observations, other: Observations) -> bool:
    """Whether most codes of their first common epoch are the same, as those of two receivers never are."""
    for ours, theirs in np.argwhere(np.abs(one.time_ns[:, None] - other.time_ns) < _SAME_EPOCH_NS)[:1]:
        equal = np.abs(one.code_m[ours, :, None] - other.code_m[theirs]) < _SAME_CODE_M
        return bool(equal.any(axis=1).sum() > np.isfinite(one.code_m[ours]).sum() / 2)
    return False
