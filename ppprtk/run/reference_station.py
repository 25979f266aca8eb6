"""Lets a reference station's observations in a log serve as corrections."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ppprtk.corrections.records import Correction
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.table import Format, function
from ppprtk.gnss.arrays import Floats
from ppprtk.observations.block import Observations
from ppprtk.wire.reading import Reading

_SAMPLES = 8


class References:
    """The weight of such corrections depends on where the rover is, so its observations pass through here."""

    def __init__(self, ephemerides: EphemerisStore, position_ecef_m: tuple[float, float, float] | None) -> None:
        self._ephemerides, self._position_ecef_m = ephemerides, position_ecef_m
        self.equipment: Any = None
        self.causal = False
        self._block: Observations | None = None
        self._rover_ecef_m: Floats = np.empty((0, 3))

    def watch(self, block: Observations) -> Observations:
        self._block = block
        return block

    def added_to(self, known: Format, observed: bool) -> Format:
        """With one more reader of corrections. `observed` says that the log also gives the rover's observations."""
        name = known.relayed if observed else known.reference
        return known._replace(corrections=(*known.corrections, partial(self._read, name))) if name else known

    def _read(self, name: str, chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
        blocks = (b for b in function(name)(chunks, reading) if b.time_ns[-1] >= (reading.skip_before_ns or 0))
        if self._position_ecef_m:
            blocks = (replace(b, station=replace(b.station, position_ecef_m=self._position_ecef_m)) for b in blocks)
        if first := next(blocks, None):
            from ppprtk.corrections.observation_space import ReferenceCorrections
            from ppprtk.corrections.reference_station import ReferenceStation

            own = self.equipment
            station = ReferenceStation(self._ephemerides, reading.tally, own.antex, own.loading, own.pole_arcsec)
            yield from ReferenceCorrections(station, self._rover, reading.tally, self.causal).over(
                chain([first], blocks)
            )

    def _rover(self) -> Floats:
        """Single-point positions along the latest block that has any."""
        from ppprtk.engine.single_point.position import single_point
        from ppprtk.engine.single_point.satellites import track

        block, self._block = self._block, None
        if block and block.channels:
            tracked = track(block[:: len(block) // _SAMPLES + 1], self._ephemerides.glonass_channels)
            found_m = single_point(tracked, self._ephemerides, np.full(len(tracked.sats), True), 0.0).position_ecef_m
            if (solved := np.isfinite(found_m[:, 0])).any():
                self._rover_ecef_m = found_m[solved]
        return self._rover_ecef_m
