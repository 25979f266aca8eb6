"""What a recording and the files beside it hold, as far as that decides which others it needs."""

import os
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ppprtk.corrections.conventions import Conventions
from ppprtk.corrections.records import SlantIonosphere
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.products.product_set import ProductSet
from ppprtk.formats.spartn.key_file import load_keys
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import SECOND_NS, from_iso
from ppprtk.gnss.typed_time import window_ns
from ppprtk.observations.block import Observations
from ppprtk.results.solution import geodetic_deg
from ppprtk.run import refusals, time_order
from ppprtk.run.inputs import Inputs
from ppprtk.run.live.recording import streams_in
from ppprtk.run.roles import Roles, shared_among
from ppprtk.sources.logs.from_files import as_log
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.wire.reading import Reading

_SAMPLE_STEP_NS = 600 * SECOND_NS
_MOST_LOCATED = 8
_PROBED_RECORDS = 2000  # they hold a whole cycle of any service
_GROUND_RADIUS_M = (6.3e6, 6.5e6)


class Recording:
    """It reads the observations once, and keeps an epoch of every ten minutes."""

    def __init__(self, given: Roles) -> None:
        settings = self._settings = given.settings
        near_ns = from_iso(settings.near) if settings.near else None
        reading = Reading("", near_ns=near_ns, keys=load_keys(settings.key_file, os.environ))
        inputs = Inputs(*_with_streams(given), reading)
        inputs.find_date()
        self._ephemerides = EphemerisStore(inputs.records("navigation", "navigation"))
        reading.glonass_channels.update(self._ephemerides.glonass_channels)
        self._samples: list[Observations] = []
        self._seconds: list[int] = []
        """The first and the last of each minute that has epochs."""
        self.systems: set[str] = set()
        self.has_phases, self.names_antenna = False, bool(settings.antenna)
        self._read_epochs(inputs)
        self.first_ns, self.last_ns = self._seconds[0] * SECOND_NS, self._seconds[-1] * SECOND_NS
        self.corrections_named = inputs.corrections_named
        self.services: set[Conventions] = set()
        self.has_ionosphere = self.has_base = False
        """Whether its corrections describe the local atmosphere; whether they are a reference station's."""
        self._read_corrections(inputs)

    def periods(self, period_ns: int) -> list[int]:
        """The starts of the hours or days that have epochs. A first or last second does not count for one."""
        first_ns, last_ns = self.first_ns + SECOND_NS, self.last_ns - SECOND_NS
        times_ns = (max(min(second * SECOND_NS, last_ns), first_ns) for second in self._seconds)
        return sorted({time_ns - time_ns % period_ns for time_ns in times_ns})

    def add(self, paths: Sequence[Path]) -> None:
        """Takes in the ephemerides or the precise orbits of fetched files."""
        logs = [as_log(InputFile(path)) for path in paths if path.exists()]
        for log in logs:
            reading = Reading("", near_ns=self.first_ns)
            if log.format.name == "SP3":
                self._add_products(ProductSet(log.records("products", reading), reading.tally))
            for record in log.records("navigation", reading):
                self._ephemerides.add(record)

    def has_message(self, message: str) -> bool:
        return any(record.message == message for record in self._ephemerides.records)

    def share_without_ephemeris(self) -> float:
        """Of the satellites that it tracks. Precise orbits do not count, since they bring no group delays."""
        store, lacking = self._ephemerides, list[bool]()
        for epoch in self._samples:
            if sats := sorted({sat for sat in _tracked(epoch) if sat[0] in self.systems}):
                indices = store.nearest(sats, epoch.time_ns)[0].tolist()
                lacking += [index < 0 or store.records[index].message == "SP3" for index in indices]
        return sum(lacking) / max(len(lacking), 1)

    def place_deg(self) -> Floats | None:
        """Latitude, longitude and height: from the codes, or else from the header, which may be another site's."""
        positions_m = []
        if len(self._ephemerides):
            from ppprtk.engine.single_point.position import SinglePoints

            single_points = SinglePoints(self._ephemerides, self._settings.exclude)
            epochs = self._samples[:: -(-len(self._samples) // _MOST_LOCATED)]
            positions_m = [single_points.locate(epoch)[1].position_ecef_m[0] for epoch in epochs]
        stated_m = [np.array(epoch.station.position_ecef_m or (0.0,) * 3) for epoch in self._samples]
        for candidates_m in (positions_m, stated_m):
            if sound_m := [each for each in candidates_m if _GROUND_RADIUS_M[0] < norm(each) < _GROUND_RADIUS_M[1]]:
                return geodetic_deg(np.median(sound_m, axis=0))
        return None

    def _read_epochs(self, inputs: Inputs) -> None:
        settings, first_ns, slots = self._settings, None, set[int]()
        for whole in filter(len, time_order.observations(inputs.observation_logs, inputs.reading)):
            first_ns = first_ns or int(whole.time_ns[0])
            start_ns, end_ns = window_ns(settings.start, settings.end, first_ns)
            if len(block := whole[(whole.time_ns >= start_ns) & (whole.time_ns <= end_ns)]):
                self._take(block, slots)
            if whole.time_ns[-1] >= end_ns:
                break
        if not self._samples:
            raise refusals.no_epochs(inputs, first_ns)
        self._samples.append(self._last)
        self.systems -= {"S", "I", *settings.exclude}

    def _take(self, block: Observations, slots: set[int]) -> None:
        seconds = (block.time_ns + SECOND_NS // 2) // SECOND_NS
        self._seconds += [*seconds[np.unique(seconds // 60, return_index=True)[1]].tolist(), int(seconds[-1])]
        self.systems |= {sat[0] for sat in _tracked(block)}
        self.has_phases |= bool(np.isfinite(block.phase_cycles).any())
        self.names_antenna |= bool(block.station.antenna)
        self._last = block[-1:]
        for slot, epoch in zip(*np.unique(block.time_ns // _SAMPLE_STEP_NS, return_index=True), strict=True):
            if slot not in slots:
                slots.add(slot)
                self._samples.append(block[np.array([epoch])])

    def _read_corrections(self, inputs: Inputs) -> None:
        reading = inputs.reading
        reading.near_ns = reading.near_ns or self.first_ns
        if any(log.holds("products") for log in inputs.logs):
            self._add_products(ProductSet(inputs.records("products", "corrections"), reading.tally))
        for log in inputs.correction_logs:
            for record in islice(log.records("corrections", reading), _PROBED_RECORDS):
                self.services.add(record.tag.source.conventions)
                self.has_ionosphere |= isinstance(record, SlantIonosphere)
            self.has_base |= bool(
                log.first("relayed", reading) or (inputs.corrections_named and log.first("observations", reading))
            )

    def _add_products(self, products: ProductSet) -> None:
        self.services.add(products.source.conventions)
        for piece in products.navigation():
            self._ephemerides.add(piece)


def _tracked(block: Observations) -> set[str]:
    return {block.channels[column].sat for column in np.flatnonzero(np.isfinite(block.code_m).any(axis=0))}


def _with_streams(given: Roles) -> tuple[list[Path], list[Path], list[Path]]:
    """Observations, ephemerides and corrections, with the streams of a live run in place of its folder."""
    streams = streams_in(given.observations[0]) if given.observations[0].is_dir() else []
    if not streams:
        return given.observations, given.nav, given.corrections
    others = shared_among([path for path in streams[1:] if path.stat().st_size], [], [], given.settings)
    return streams[:1], given.nav + others.nav, given.corrections + others.corrections + others.observations
