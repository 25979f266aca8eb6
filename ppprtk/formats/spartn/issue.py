"""What is in force under a solution's issue of update (SIOU), and the withdrawal of what is not (ICD 2.0.2, 6.2)."""

import math
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ppprtk.corrections import records
from ppprtk.corrections.area import Area
from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction, Surface, Tag
from ppprtk.gnss.time import SECOND_NS

Key: TypeAlias = tuple[type, Hashable]
"""A kind of record and its owner: a satellite, an area, or an area and a constellation."""
_Group: TypeAlias = tuple[Correction, tuple[str, ...]]
"""One of the records of a key that were sent together, and the satellites or signals of them all."""

VALID_S = 90.0  # three updates of orbits, biases and atmosphere
CLOCK_VALID_S = 30.0
OTHER_ISSUE = "SPARTN correction of another issue of update"
OUT_OF_ORDER = "SPARTN message that is repeated or out of order"

_OUTAGE_NS = 510 * SECOND_NS  # SF005
_REMEMBERED_STEPS = 32

_NO_SURFACE = Surface((math.nan, 0.0, 0.0, 0.0))
_WITHDRAWN: dict[type, dict[str, Any]] = {
    records.Orbit: {"offset_m": (math.nan,) * 3},
    records.Yaw: {"angle_rad": math.nan},
    records.Clock: {"offset_m": math.nan},
    records.CodeBias: {"bias_m": math.nan},
    records.PhaseBias: {"bias_m": math.nan},
    records.SlantIonosphere: {"tec_tecu": _NO_SURFACE},
    records.Troposphere: {"hydrostatic_m": _NO_SURFACE, "wet_m": _NO_SURFACE},
}
SATELLITE_KINDS = (records.Orbit, records.Yaw, records.Clock, records.CodeBias, records.PhaseBias)
ATMOSPHERE_KINDS = (records.SlantIonosphere, records.Troposphere, records.GriddedIonosphere)


class Issue:
    """When the SIOU steps, all that was sent before is outdated: it is replaced, or withdrawn as of the step."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.start_ns = 0
        self.arrival_ns = 0
        self.out: list[Correction] = []
        """Records to hand on, in order."""
        self._siou: int | None = None
        self._last_ns = 0
        self._earlier_starts_ns: deque[int] = deque(maxlen=_REMEMBERED_STEPS)
        self.current: dict[Key, _Group] = {}
        self._outdated: dict[Key, _Group] = {}
        self._unexpired: set[type] = set()

    def follow(self, siou: int, time_ns: int) -> None:
        """Take note of a message's SIOU."""
        if siou == self._siou and time_ns - self._last_ns < _OUTAGE_NS:
            if time_ns < self.start_ns and time_ns > self._earlier_starts_ns[-1]:
                self.start_ns = time_ns
        elif time_ns > self.start_ns:
            self.expire(SATELLITE_KINDS + ATMOSPHERE_KINDS)
            self._earlier_starts_ns.append(self.start_ns)
            self._outdated, self.current = self.current, {}
            self._unexpired = {*SATELLITE_KINDS, *ATMOSPHERE_KINDS}
            in_step = self._siou is not None and (siou - self._siou) % 512 == 1
            self._siou, self.start_ns = siou, time_ns
            if not in_step:
                self.expire(SATELLITE_KINDS + ATMOSPHERE_KINDS)
        self._last_ns = max(self._last_ns, time_ns)

    def covers(self, siou: int, time_ns: int) -> bool:
        return siou == self._siou and time_ns >= self.start_ns

    def tag(self, time_ns: int, area: Area | None = None, valid_s: float = VALID_S) -> Tag:
        """A latecomer from an earlier issue holds until just before the next one began."""
        if time_ns < self.start_ns:
            end_ns = min(start_ns for start_ns in (*self._earlier_starts_ns, self.start_ns) if start_ns > time_ns)
            valid_s = min(valid_s, (end_ns - time_ns) / SECOND_NS - 1e-3)
        return Tag(self.source, time_ns, self.arrival_ns, valid_s, area)

    def replace(self, key: Key, sent: Sequence[Correction], names: tuple[str, ...] = ("",)) -> None:
        """Send a group, and withdraw the members that it no longer has. Parts with one time add up."""
        self.out += sent
        first = sent[0]
        if first.tag.time_ns < self.start_ns:
            return
        before = self.current.get(key) or self._outdated.pop(key, None)
        self.current[key] = first, names
        if before and before[1] != names:
            earlier, gone = before[0], tuple(name for name in before[1] if name not in names)
            if earlier.tag.time_ns < first.tag.time_ns:
                self._withdraw(earlier, gone, first.tag.time_ns)
            else:
                self.current[key] = earlier, names + gone

    def withdraw(self, sat: str, time_ns: int, kinds: Iterable[type]) -> None:
        """End these kinds of a satellite's corrections, and its ionosphere of the issue before."""
        for kind in kinds:
            if group := self.current.pop((kind, sat), None) or self._outdated.pop((kind, sat), None):
                self._withdraw(*group, time_ns)
        for key, (record, names) in self._outdated.items():
            if sat in names:
                self._withdraw(record, (sat,), time_ns)
                self._outdated[key] = record, tuple(name for name in names if name != sat)

    def expire(self, kinds: tuple[type, ...]) -> None:
        """Withdraw the outdated records of these kinds: their replacements will not come."""
        if not self._unexpired.isdisjoint(kinds):
            self._unexpired.difference_update(kinds)
            for key in [key for key in self._outdated if key[0] in kinds]:
                self._withdraw(*self._outdated.pop(key), self.start_ns)

    def _withdraw(self, record: Correction, names: tuple[str, ...], time_ns: int) -> None:
        if time_ns - record.tag.time_ns > record.tag.valid_s * SECOND_NS:
            return
        tag = record.tag._replace(time_ns=max(time_ns, record.tag.time_ns), arrival_ns=self.arrival_ns)
        if isinstance(record, records.GriddedIonosphere):
            self.out.append(record._replace(tag=tag, tec_tecu=np.full_like(record.tec_tecu, math.nan)))
            return
        for name in names:
            member: dict[str, Any] = {"signal" if "signal" in record._fields else "sat": name} if name else {}
            self.out.append(record._replace(tag=tag, **member, **_WITHDRAWN[type(record)]))
