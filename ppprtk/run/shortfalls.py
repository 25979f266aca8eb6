"""What a run lacks for quick fixes, said only once it is known: a second band, phase biases, local corrections."""

import math
from collections.abc import Collection

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.records import PhaseBias, SlantIonosphere
from ppprtk.corrections.store import CorrectionStore
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import Observations
from ppprtk.results.solution import Solution, Status, geodetic_deg

ONE_BAND = (
    "The carrier phases are on one band only. Fixes need two, and without them are rare or absent: use a receiver"
    " that tracks L1 with L2 or L5, and have it log both."
)
NO_PHASES = "The observations hold no carrier phases, without which nothing is fixed: have the receiver log them."
OUTSIDE = (
    "The receiver is outside the coverage of the log's local corrections, so there is at best slow global PPP;"
    " supply a log of a service that covers this place."
)
NO_INTEGERS = (
    "The corrections ({}) hold no phase biases that allow integer ambiguities, so positions can never be fixed:"
    " fixes need a service that sends them, a base, or the products' Bias-SINEX file."
)
_BIASES_NS = 300 * SECOND_NS  # streams repeat their phase biases at least this often
_ACQUIRING_NS = 10 * SECOND_NS  # a receiver finds its second band after the first
_CYCLE_NS = 60 * SECOND_NS  # a service sends one area after the other


class Shortfalls:
    def __init__(self, corrections: CorrectionStore) -> None:
        self._corrections = corrections
        self._codes = self._phases = self._two_bands = False
        self._has_integers = False
        self._corrected_ns = self._searched_ns = 0
        self._first_ns = self._last_ns = 0
        self._first_placed_ns = self._last_placed_ns = 0
        self._place_ecef_m: Floats | None = None

    def watch(self, block: Observations) -> None:
        self._first_ns, self._last_ns = self._first_ns or int(block.time_ns[0]), int(block.time_ns[-1])
        if self._two_bands:
            return
        phased = np.isfinite(block.phase_cycles).sum(axis=0).tolist()
        bands = {(sat, signal[0]) for (sat, signal), has in zip(block.channels, phased, strict=True) if has}
        self._codes |= bool(np.isfinite(block.code_m).any())
        self._phases |= bool(bands)
        self._two_bands = len(bands) > len({sat for sat, _ in bands})

    def follow(self, solution: Solution) -> None:
        if len(placed := np.flatnonzero(solution.has_position)):
            self._first_placed_ns = self._first_placed_ns or int(solution.time_ns[placed[0]])
            self._last_placed_ns = int(solution.time_ns[placed[-1]])
            self._place_ecef_m = solution.position_ecef_m[placed[-1]]

    def follow_biases(self, solution: Solution, used: Collection[Source]) -> None:
        if self._has_integers or not used:
            return
        self._corrected_ns = self._corrected_ns or self._last_ns
        self._has_integers = bool((solution.status == Status.FIXED).any())
        if self._last_ns - self._searched_ns >= _ACQUIRING_NS:
            self._searched_ns = self._last_ns
            tables = (item for source in used for item in self._corrections.sources[source].tables.items())
            biases = (record for (kind, _), table in tables if kind is PhaseBias for record in table.records)
            self._has_integers |= any(bias.integer and math.isfinite(bias.bias_m) for bias in biases)

    def of_biases(self, used: Collection[Source], whole: bool) -> list[str]:
        if self._has_integers or not used or (not whole and self._last_ns - self._corrected_ns < _BIASES_NS):
            return []
        return [NO_INTEGERS.format(", ".join(dict.fromkeys(source.conventions.name for source in used)))]

    def of_receiver(self, whole: bool) -> list[str]:
        """`whole` says that no more epochs or corrections are to come."""
        if self._two_bands or not self._codes:
            return []
        if not whole and self._last_ns - self._first_ns < _ACQUIRING_NS:
            return []
        return [ONE_BAND if self._phases else NO_PHASES]

    def of_coverage(self, whole: bool) -> list[str]:
        """For a run that local corrections have never served."""
        if self._place_ecef_m is None or (not whole and self._last_placed_ns - self._first_placed_ns < _CYCLE_NS):
            return []
        store = self._corrections
        areas = [area for tables in store.sources.values() for area in tables.areas(SlantIonosphere)]
        place_deg = geodetic_deg(self._place_ecef_m[None]).T[:2]
        inside = any(np.isfinite(depth_m(area, *place_deg)).any() for area in areas)
        return [OUTSIDE] if (areas or store.areas_elsewhere) and not inside else []
