"""What is changed in a receiver's observations, and the sentences that say so."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import SYSTEM_NAMES, wavelength_m
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, HOUR_NS, SECOND_NS, WEEK_NS, leap_seconds
from ppprtk.observations.block import Observations

Value = TypeVar("Value")

LONGEST_REPAIR_NS = 900 * SECOND_NS  # corrections are read from half an hour before the first time tag


class PhaseForm(NamedTuple):
    """The default is RINEX's."""

    sign: int = 1
    in_metres: bool = False


@dataclass(frozen=True)
class Repairs:
    """A group is a system's letter and a signal: "G1C"."""

    tag_offset_ns: int = 0
    """How much later the time tags are than the codes allow."""
    sure: bool = True
    """Whether that is known exactly. A millisecond moves the ranges by up to 0.8 m."""
    clock_ns: int = 0
    """An error of the receiver's clock, which tags, codes and phases all share."""
    code_offsets_m: Mapping[str, float] = field(default_factory=dict)
    """By group."""
    doppler_factors: Mapping[str, float] = field(default_factory=dict)
    """By group: -1, or NaN for values that are of no use."""
    phase_forms: Mapping[str, PhaseForm] = field(default_factory=dict)

    def applied(self, block: Observations, glonass_channels: Mapping[str, int]) -> Observations:
        if not (self.tag_offset_ns or self.clock_ns or self.code_offsets_m or self.doppler_factors or self.phase_forms):
            return block
        groups, cycle_m = groups_of(block), wavelengths_m(block, glonass_channels)
        clock_m = LIGHT_M_S * self.clock_ns / SECOND_NS
        sign, in_metres = np.array([self.phase_forms.get(group, PhaseForm()) for group in groups]).T
        return replace(
            block,
            time_ns=block.time_ns - self.tag_offset_ns - self.clock_ns,
            code_m=block.code_m - [clock_m + self.code_offsets_m.get(group, 0.0) for group in groups],
            phase_cycles=block.phase_cycles * sign / np.where(in_metres, cycle_m, 1) - np.nan_to_num(clock_m / cycle_m),
            doppler_hz=block.doppler_hz * [self.doppler_factors.get(group, 1.0) for group in groups],
        )

    def findings(self, epoch: Observations) -> Iterator[tuple[str, str]]:
        """What is wrong, and what is done about it. The epoch tells which groups there are."""
        yield from self._of_time(int(epoch.time_ns[0]))
        offsets_ns = {group: round(value_m / LIGHT_M_S * 1e6) * 1000 for group, value_m in self.code_offsets_m.items()}
        for offset_ns, names in _by_value(offsets_ns, epoch, epoch.code_m):
            yield f"The codes of {names} are {_size(offset_ns, 'too long', 'too short')}", "The offset is removed"
        for usable, names in _by_value({g: f < 0 for g, f in self.doppler_factors.items()}, epoch, epoch.doppler_hz):
            if usable:
                yield f"The Doppler of {names} has the wrong sign", "It is reversed"
            else:
                yield f"The Doppler of {names} does not fit the satellites' motion with either sign", "It is ignored"
        for form, names in _by_value(self.phase_forms, epoch, epoch.phase_cycles):
            faults = ["have the wrong sign"] * (form.sign < 0) + ["are in metres, not cycles"] * form.in_metres
            yield f"The phases of {names} {' and '.join(faults)}", "They are converted"

    def _of_time(self, time_ns: int) -> Iterator[tuple[str, str]]:
        if self.sure and self.clock_ns == -self.tag_offset_ns != 0:
            yield (
                f"All codes are {_size(self.clock_ns, 'too long', 'too short')} for their time tags",
                "That is removed",
            )
            return
        if not self.sure:
            size = _size(self.tag_offset_ns)
            yield (
                f"The time tags look wrong: the codes fit the satellites only if they are about {size}",
                "That is too inexact to repair, so positions are good to metres only: convert the log again",
            )
        elif self.tag_offset_ns:
            yield wrong_tags(self.tag_offset_ns, time_ns), "They are corrected, and the results are in GPS time"
        if self.clock_ns:
            yield (
                f"The receiver's clock is {_size(self.clock_ns, 'ahead of', 'behind')} GPS time",
                "That is taken out of the time tags, codes and phases",
            )


def groups_of(block: Observations) -> list[str]:
    return [sat[0] + signal for sat, signal in block.channels]


def wavelengths_m(block: Observations, glonass_channels: Mapping[str, int]) -> Floats:
    slots = {**glonass_channels, **block.station.glonass_channels}
    return np.array([wavelength_m(sat[0], signal, slots.get(sat)) for sat, signal in block.channels])


def named(groups: Iterable[str], epoch: Observations, values: Floats) -> str:
    """In words: "Galileo and GPS 2L 2W". A system goes by its name alone if no other signal of it has values."""
    present = {group for group, value in zip(groups_of(epoch), values[0], strict=True) if np.isfinite(value)}
    names = []
    for system, members in groupby(sorted(groups), key=lambda group: group[0]):
        own = list(members)
        whole = {group for group in present if group[0] == system} <= set(own)
        names.append(" ".join([SYSTEM_NAMES.get(system, system), *([] if whole else (group[1:] for group in own))]))
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def wrong_tags(tag_offset_ns: int, time_ns: int) -> str:
    """With the mistake that is known to give that much."""
    leap_ns = leap_seconds(time_ns) * SECOND_NS
    hours, rest_ns = divmod(tag_offset_ns + leap_ns, HOUR_NS)
    causes = {
        -leap_ns: ", as if UTC were labelled as GPS time",
        leap_ns: ", as if the leap seconds were added twice",
        -BEIDOU_LAG_NS: ", as if BeiDou time were labelled as GPS time",
    }
    cause = causes.get(tag_offset_ns, ", as if local time were labelled as GPS time" if hours and not rest_ns else "")
    return f"The time tags look wrong: they are {_size(tag_offset_ns)}{cause}"


def _size(value_ns: int, positive: str = "late", negative: str = "early") -> str:
    units = {"weeks": WEEK_NS, "d": DAY_NS, "h": HOUR_NS}
    small = "ms" if abs(value_ns) < SECOND_NS // 10 else "s"
    unit = next((name for name, unit_ns in units.items() if value_ns and not value_ns % unit_ns), small)
    unit_ns = (units | {"s": SECOND_NS, "ms": SECOND_NS // 1000})[unit]
    return f"{abs(value_ns) / unit_ns:g} {unit} {positive if value_ns > 0 else negative}"


def _by_value(faults: Mapping[str, Value], epoch: Observations, values: Floats) -> Iterator[tuple[Value, str]]:
    for value in dict.fromkeys(faults.values()):
        yield value, named((group for group, own in faults.items() if own == value), epoch, values)
