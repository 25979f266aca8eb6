"""What the plots of corrections are drawn from."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import Tag
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import SECOND_NS

AtNodes: TypeAlias = tuple[int, Floats]
"""A time, and a value for each node of an area."""
PARTS = ("radial", "along-track", "cross-track", "clock")


@dataclass
class Survey:
    """One source's corrections. The maps are the last that it sent."""

    title: str
    series: defaultdict[tuple[str, Area | None, str], "array[float]"] = field(
        default_factory=lambda: defaultdict(lambda: array("d"))
    )
    """By kind, area and satellite: for each record its GPS seconds, how long it holds, and three values."""
    messages: defaultdict[tuple[str, Area | None], "array[float]"] = field(
        default_factory=lambda: defaultdict(lambda: array("d"))
    )
    """By table and area: for each time tag its GPS seconds, and those of its arrival."""
    slant: dict[tuple[Area, str], AtNodes] = field(default_factory=dict)
    vertical: dict[Area, AtNodes] = field(default_factory=dict)
    zenith: dict[Area, AtNodes] = field(default_factory=dict)

    def heard(self, table: str, tag: Tag) -> None:
        times_s = self.messages[table, tag.area]
        if not times_s or tag.time_ns / SECOND_NS > times_s[-2]:
            times_s.extend((tag.time_ns / SECOND_NS, tag.arrival_ns / SECOND_NS))

    @property
    def span_ns(self) -> tuple[int, int]:
        times_s = [own[at] for own in self.messages.values() for at in (0, -2)] or [0.0]
        return round(min(times_s)) * SECOND_NS, round(max(times_s)) * SECOND_NS

    def of_satellites(self, kind: str, area: Area | None) -> dict[str, Floats]:
        """The `series` in order of time, a row for each record."""
        found = {sat: np.reshape(own, (-1, 5)) for (*key, sat), own in self.series.items() if key == [kind, area]}
        return {sat: found[sat][found[sat][:, 0].argsort(kind="stable")] for sat in sorted(found)}


class Differences(NamedTuple):
    title: str
    time_ns: Ints
    sats: list[str]
    apart_m: Floats
    """By (epoch, satellite, one of `PARTS`). The clocks are free of a system's and each satellite's constant."""
    note: str

    def lines(self) -> list[str]:
        lines = [f"{self.title}, RMS in metres: {', '.join(PARTS)}"]
        for system, name in SYSTEM_NAMES.items():
            own_m = self.apart_m[:, [sat[0] == system for sat in self.sats]]
            if count := int(np.isfinite(own_m[..., 0]).any(axis=0).sum()):
                figures = "".join(f"{rms_m:8.3f}" for rms_m in np.sqrt(np.nanmean(own_m**2, axis=(0, 1))))
                lines.append(f"  {name:8}{figures}   {count} satellites")
        return lines + [self.note] * bool(self.note)
