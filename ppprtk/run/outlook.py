"""What a file's records say of its receiver and services, and the best position that it can give on its own."""

from collections import Counter
from typing import Any

import numpy as np

from ppprtk.corrections.records import Clock, Orbit, PhaseBias, SlantIonosphere
from ppprtk.ephemeris.records import Ephemeris
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import Observations, Relayed, Station

_FEWEST_SATELLITES = 4
_NEAR_NS = 300 * SECOND_NS
SWITCHES = {
    "UBX": {
        "observations": "have the receiver log RXM-RAWX",
        "ephemerides": "have the receiver log RXM-SFRBX for a minute or more, or give --nav",
        "corrections": "give --corrections, or log RXM-QZSSL6, RXM-PMP, or RXM-SFRBX with Galileo E6",
    },
    "SBF": {
        "observations": "have the receiver log MeasEpoch",
        "ephemerides": "have the receiver log GPSNav and GALNav, or their raw pages, or give --nav",
        "corrections": "give --corrections, or log QZSRawL6, GALRawCNAV or BDSRawB2b",
    },
}
_OTHER_FILES = {"observations": "give a receiver's", "ephemerides": "give --nav", "corrections": "give --corrections"}
_ONLY_CORRECTIONS = "observations and ephemerides: it holds corrections, so solve it together with a receiver's log"


class Outlook:
    """It must be shown the observations first."""

    def __init__(self) -> None:
        self._station = Station()
        self._first_ns = self._last_ns = 0
        self._steps_ms: Counter[int] = Counter()
        self._signals: set[str] = set()
        self._tracked: set[str] = set()
        self._phase_bands: dict[str, set[str]] = {}
        self._with_ephemeris: set[str] = set()
        self._services: dict[str, None] = {}
        self._kinds: set[type] = set()
        """Of the corrections that are for the time of the observations."""

    def watch(self, record: Any) -> None:
        if isinstance(record, Observations):
            self._watch_block(record)
        elif isinstance(record, Ephemeris):
            self._with_ephemeris.add(record.sat)
        elif isinstance(record, Relayed):
            self._services["reference station"] = None
            self._kinds |= {Orbit, Clock, PhaseBias, SlantIonosphere}
        elif tag := getattr(record, "tag", None):
            self._services[tag.source.conventions.name] = None
            timely = not self._last_ns or self._first_ns - _NEAR_NS <= tag.time_ns <= self._last_ns + _NEAR_NS
            if timely and getattr(record, "integer", True):
                self._kinds.add(type(record))

    def facts(self, format_name: str) -> dict[str, Any]:
        best, missing = self._verdict(SWITCHES.get(format_name, _OTHER_FILES))
        return {
            "receiver": self._station.receiver,
            "antenna": self._station.antenna,
            "interval_s": next((step_ms / 1000 for step_ms, _ in self._steps_ms.most_common(1)), None),
            "signals": sorted(self._signals),
            "services": list(self._services),
            "best_status": best,
            "missing": missing,
        }

    def _watch_block(self, block: Observations) -> None:
        if not len(block):
            return
        time_ns = np.append(self._last_ns, block.time_ns) if self._last_ns else block.time_ns
        self._steps_ms.update(((np.diff(time_ns) + 500_000) // 1_000_000).tolist())
        self._station, self._first_ns, self._last_ns = block.station, self._first_ns or time_ns[0], time_ns[-1]
        coded, phased = (np.isfinite(values).sum(axis=0).tolist() for values in (block.code_m, block.phase_cycles))
        for (sat, signal), has_code, has_phase in zip(block.channels, coded, phased, strict=True):
            if has_code or has_phase:
                self._tracked.add(sat)
                self._signals.add(f"{sat[0]} {signal}")
            if has_phase:
                self._phase_bands.setdefault(sat, set()).add(signal[0])

    def _verdict(self, advice: dict[str, str]) -> tuple[str, list[str]]:
        """Each lack, with the best status that it leaves."""
        placed = self._with_ephemeris & (self._tracked or self._with_ephemeris)
        if self._services and not self._tracked and len(placed) < _FEWEST_SATELLITES:
            return "none", [_ONLY_CORRECTIONS]
        corrected = self._kinds >= {Orbit, Clock}
        two_bands = sum(len(bands) > 1 for bands in self._phase_bands.values()) >= _FEWEST_SATELLITES
        when = " for the time of the observations" if self._services and not self._kinds else ""
        lacks = [
            (not self._tracked, "none", f"observations: {advice['observations']}"),
            (len(placed) < _FEWEST_SATELLITES, "none", f"ephemerides: {advice['ephemerides']}"),
            (not corrected, "single", f"corrections{when}: {advice['corrections']}"),
            (self._tracked and not self._phase_bands, "float", "carrier phases, without which nothing is fixed"),
            (corrected and PhaseBias not in self._kinds, "float", "phase biases, without which nothing is fixed"),
            (self._phase_bands and not two_bands, "fixed", "a second frequency, without which fixes are rare"),
            (corrected and SlantIonosphere not in self._kinds, "fixed", "a local ionosphere, so converging is slow"),
        ]
        found = [(status, lack) for holds, status, lack in lacks if holds]
        return found[0][0] if found else "fixed", [lack for _, lack in found]
