"""What all runs of a virtual station share: the stores, the stations on them, the files, and the summary."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ppprtk.corrections.conventions import OWN_DATUM
from ppprtk.corrections.records import Clock, Correction
from ppprtk.corrections.store import CorrectionStore
from ppprtk.diagnostics import InputError
from ppprtk.engine.model.equipment import load_equipment
from ppprtk.engine.model.selection import Drop
from ppprtk.formats.rinex.encoder import ObservationEncoder
from ppprtk.formats.rtcm.encoder import StationEncoder
from ppprtk.gnss import frames
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.gnss.typed_time import window_ns
from ppprtk.observations.block import BLOCK_EPOCHS, Observations
from ppprtk.results.text import Facts, percent, ranked
from ppprtk.run.supply import Supply
from ppprtk.run.unused import unused_files
from ppprtk.virtual.account import Account
from ppprtk.virtual.sampling import Sampler
from ppprtk.virtual.station import VirtualStation

Point = tuple[float, float, float]

NO_FIX = (
    "No receiver will fix on this station, since the corrections lack integer phase biases or a local atmosphere. "
    "Its phases are flagged as unresolved, and its ionosphere may be metres off."
)
_COMMENTS = ("VIRTUAL STATION: computed from corrections, not measured",)
_HELD_NS = 120 * SECOND_NS  # no service's clocks hold for longer
_MOST_NAMES = 8


def is_rtcm(path: Path) -> bool:
    """Otherwise it is RINEX. Raises InputError for any other name."""
    if not re.fullmatch(r"(?i)\.(rtcm3?|obs|rnx|\d\do)", path.suffix):
        raise InputError(f"{path}: the extension picks the format: .obs or .rnx for RINEX, .rtcm3 for RTCM 3")
    return path.suffix.lower().startswith(".rtcm")


def interval_ns(seconds: float) -> int:
    milliseconds = round(1000 * seconds) if 0.05 <= seconds <= 3600 else 0
    if not milliseconds or abs(milliseconds - 1000 * seconds) > 1e-6 or (milliseconds % 1000 and 1000 % milliseconds):
        raise InputError(f"--interval takes whole seconds up to 3600, or a part of one from 0.05 on, not {seconds:g}")
    return milliseconds * SECOND_NS // 1000


def place_text(point: Point) -> str:
    latitude_rad, longitude_rad, height_m = frames.to_geodetic(point)
    return f"{math.degrees(latitude_rad):.8f}, {math.degrees(longitude_rad):.8f}, {height_m:.3f} m"


class Base(NamedTuple):
    """A station with its number and its stream."""

    point: Point
    number: int
    sampler: Sampler
    rtcm: StationEncoder


class Files:
    """A station's files, each given by its name and the function that writes to it."""

    def __init__(self, outputs: Sequence[tuple[Path, Callable[[bytes], object]]]) -> None:
        self.rtcm = [write for path, write in outputs if is_rtcm(path)]
        self._rinex = [write for path, write in outputs if not is_rtcm(path)]
        self._encoder = ObservationEncoder(_COMMENTS)

    def write(self, block: Observations, rtcm: bytes) -> None:
        rinex = self._encoder.encode(block) if self._rinex else b""
        for writers, data in ((self.rtcm, rtcm), (self._rinex, rinex)):
            for write in writers:
                write(data)


class VirtualJob:
    def __init__(self, supply: Supply, interval_ns: int, level: int) -> None:
        """`level` is that of the MSM."""
        self.supply, self.interval_ns, self.level = supply, interval_ns, level
        self.corrections, self.account = CorrectionStore(), Account()
        self._equipment = load_equipment(supply.settings, supply.tally)
        antenna, antex = supply.settings.antenna, self._equipment.antex
        if antenna and not (antex and antex.receiver(antenna)):
            raise InputError(f"antenna {antenna!r} is in no ANTEX file that is given; add one with --antex")
        self._stations = self.epochs = 0
        self._span_ns = 0, 0
        self._drawn_ns, self._exhausted = 0, False

    def base(self, point: Point, shares_store: bool = False) -> Base:
        """A new station, with the next number."""
        supply, store = self.supply, self.corrections.for_another_place() if shares_store else self.corrections
        station = VirtualStation(point, supply.ephemerides, store, self._equipment, supply.settings, self.account)
        number, self._stations = self._stations % 4095 + 1, self._stations + 1
        rtcm = StationEncoder(station.station, number, self.level, supply.ephemerides, supply.tally)
        return Base(point, number, Sampler(station, self.interval_ns), rtcm)

    def follow_files(self) -> tuple[int, int]:
        """Lets the store draw on the files. Returns the first and the last time that is wanted of them."""
        settings, records = self.supply.settings, self.supply.records()
        first_ns = next((record.tag.time_ns for record in records if isinstance(record, Clock)), None)
        if first_ns is None:
            raise self.supply.no_corrections()
        start_ns, end_ns = window_ns(settings.start, settings.end, first_ns)
        if end_ns < first_ns:
            raise self.supply.no_corrections()
        self.corrections.follow(self._watched(self.supply.records(start_ns, self.corrections.wants_area)))
        return max(start_ns, first_ns), end_ns

    def files_have_ended(self, time_ns: int) -> bool:
        return self._exhausted and time_ns > self._drawn_ns + _HELD_NS

    def write(self, point: Point, files: Files) -> None:
        """The station for all the time of the files."""
        (start_ns, end_ns), base = self.follow_files(), self.base(point)
        done_ns = start_ns - 1
        while done_ns < end_ns and not self.files_have_ended(done_ns):
            until_ns, before = min(done_ns + BLOCK_EPOCHS * SECOND_NS, end_ns), self.account.epochs
            for block in self.counted(base.sampler.between(done_ns, until_ns)):
                files.write(block, base.rtcm.encode(block) if files.rtcm else b"")
            in_gap = self.account.epochs == before and not self._exhausted
            done_ns = max(until_ns, self._drawn_ns - BLOCK_EPOCHS * SECOND_NS) if in_gap else until_ns
        if not self.epochs:
            raise self.refusal(base)

    def counted(self, blocks: Iterator[Observations]) -> Iterator[Observations]:
        for block in blocks:
            self.epochs += len(block)
            self._span_ns = self._span_ns[0] or int(block.time_ns[0]), int(block.time_ns[-1])
            yield block

    def _watched(self, records: Iterator[Correction]) -> Iterator[Correction]:
        for record in records:
            if type(record) is Clock:
                self._drawn_ns = record.tag.arrival_ns
            yield record
        self._exhausted = True

    def refusal(self, base: Base, names: str = "") -> InputError:
        """Why a station has had no epoch."""
        supply, dropped, names = self.supply, self.account.dropped, names or self.supply.names
        if base.sampler.station.covered is False:
            return InputError(f"{names}: the point ({place_text(base.point)}) is outside the service's coverage")
        if self.account.epochs:
            return InputError(f"{names}: no time that the corrections span is a multiple of the interval")
        if not self.account.corrected_ns and (supply.settings.start or supply.settings.end) and self._exhausted:
            return self.supply.no_corrections()
        causes = sorted(dropped, key=lambda cause: -dropped[cause].total())
        if Drop.OTHER_EPHEMERIS.value in causes[:2] or not self.account.corrected_ns:
            toes = " to ".join(map(to_iso, supply.ephemerides.span_ns() or ())) or "none"
            cause = f"the ephemerides ({toes}) are not those that the corrections need; give --nav for their time"
        else:
            why = causes[0] if causes else "all are excluded, or below the mask"
            cause = f"no satellite is corrected at the point ({place_text(base.point)}): {why}"
        return InputError(" ".join([f"{names}: {cause}.", *self.warnings()]))

    def warnings(self) -> list[str]:
        account = self.account
        return [NO_FIX] * (account.epochs > 0 and not account.fixable_epochs) + self.supply.remarks()

    def facts(self, warnings: list[str]) -> Facts:
        account, (first_ns, last_ns) = self.account, self._span_ns
        if self.epochs:
            products_used = bool(self.supply.products and self.supply.products.source in account.sources)
            warnings = warnings + unused_files(self.supply.inputs, None, account.sources, products_used, self._span_ns)
        frames_of = [source.conventions.frame for source in account.sources]
        own_datum = any(warning.endswith(OWN_DATUM) for warning in warnings)
        share = percent(100 * account.fixable_epochs / max(account.epochs, 1))
        systems = groupby(sorted(account.sats), lambda sat: sat[0])
        served = {sat[0] for sat in account.sats} or SYSTEM_NAMES
        dropped = {cause: {sat: own[sat] for sat in own if sat[0] in served} for cause, own in account.dropped.items()}
        return [
            ("Epochs", [f"{self.epochs}, {to_iso(first_ns)} to {to_iso(last_ns)} GPS time" if self.epochs else "none"]),
            ("Corrections", [", ".join(dict.fromkeys(source.conventions.name for source in account.sources))]),
            ("Frame", ["the provider's own datum"] if own_datum else list(dict.fromkeys(frames_of))),
            ("Integers", [f"for {share} of the time; losses of lock: {account.breaks}"] * bool(account.epochs)),
            ("Satellites", [f"{SYSTEM_NAMES[system]}: {' '.join(sats)}" for system, sats in systems]),
            ("Signals", [", ".join(sorted(account.signals))]),
            ("Left out", [f"{cause} (epochs): {ranked(own, _MOST_NAMES)}" for cause, own in dropped.items() if own]),
            ("Warnings", warnings),
        ]
