"""From one day's solution to the next.

At midnight a centre's clocks and phase biases step, for each satellite by its own amount. So that no position steps
with them, each clock is first shifted to go on from the day before, under the old phase biases and as float. Then the
satellites take the new day's values one after another, each starting its ambiguities anew. Without phase biases there
is nothing to gain by that, and the shift stays.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import CodeBias, Correction, PhaseBias, Tag
from ppprtk.formats.products.day_records import MARGIN_S, Day
from ppprtk.formats.products.days import by_name
from ppprtk.formats.products.parts import Bias
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import SECOND_NS

_HANDOVER_NS = 1800 * SECOND_NS
_LARGEST_SHIFT_M = 1.0  # beyond this the satellite's clock itself has stepped
_LARGEST_BIAS_STEP_CYCLES = 0.1


class Handover:
    """Takes the days in order."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._last: Day | None = None
        self._last_shift_m: Floats = np.empty(0)
        self._continuity = Counter[str]()
        self._standing: dict[tuple[str, str], PhaseBias] = {}

    def to(self, day: Day, biases: list[Bias]) -> tuple[Floats, Floats, list[Correction]]:
        """The clocks' shifts and continuities by (epoch, satellite), and the records of biases in order of time."""
        time_ns, sats = day.clocks.time_ns, day.clocks.sats
        shift_m = self._shift_m(day)
        phased = {bias.sat for bias in biases if bias.observable[0] == "L"}
        change_ns = dict.fromkeys([*sats, *phased], day.start_ns)
        change_ns |= {sat: day.end_ns + 1 for sat, own_m in zip(sats, shift_m, strict=True) if not math.isnan(own_m)}
        waiting = sorted((sat for sat in phased if change_ns[sat] > day.start_ns), key=lambda sat: sat[::-1])
        for place, sat in enumerate(waiting, 1):
            row = np.searchsorted(time_ns, min(day.start_ns + place * _HANDOVER_NS // len(waiting), day.end_ns))
            change_ns[sat] = int(time_ns[row])
        changed = time_ns[:, None] >= [change_ns[sat] for sat in sats]
        continuity = [self._continuity[sat] for sat in sats] + changed + np.cumsum(day.clocks.jumped, axis=0)
        for sat, count in zip(sats, continuity[-1].tolist(), strict=True):
            self._continuity[sat] = count
        shifts_m = np.where(changed, 0.0, shift_m)
        records = [*self._carried(day, change_ns), *self._own(day, biases, change_ns)]
        self._last, self._last_shift_m = day, shifts_m[-1]
        return shifts_m, continuity, sorted(records, key=lambda record: record.tag.time_ns)

    def _shift_m(self, day: Day) -> Floats:
        """By satellite; NaN where it cannot go on. What a system shares goes into the receiver's offsets."""
        sats, last = day.clocks.sats, self._last
        if last is None or last.end_ns != day.start_ns:
            return np.full(len(sats), np.nan)
        before_m = by_name(last.radius_minus_clock_m(-1) - self._last_shift_m, last.clocks.sats, sats)
        shift_m, systems = day.radius_minus_clock_m(0) - before_m, np.array([sat[0] for sat in sats])
        for system in set(systems[np.isfinite(shift_m)]):
            shift_m[systems == system] -= np.nanmedian(shift_m[systems == system])
        return np.where(np.abs(shift_m) < _LARGEST_SHIFT_M, shift_m, np.nan)

    def _tag(self, start_ns: int, end_ns: int) -> Tag:
        return Tag(self._source, start_ns, start_ns, (end_ns - start_ns) / SECOND_NS + MARGIN_S)

    def _carried(self, day: Day, until_ns: dict[str, int]) -> Iterator[Correction]:
        for (sat, _), record in self._standing.items():
            if until_ns.get(sat, 0) > day.start_ns:
                yield record._replace(tag=self._tag(day.start_ns, until_ns[sat]), integer=False)

    def _openings(self, day: Day, biases: list[Bias]) -> Iterator[Correction]:
        """The store uses a system's first biases backwards too. Where they begin late, a withdrawal comes first."""
        for bias in {(bias.sat[0], bias.observable[0]): bias for bias in reversed(biases)}.values():
            if bias.start_ns > day.start_ns:
                kind = PhaseBias if bias.observable[0] == "L" else CodeBias
                yield kind(self._tag(day.start_ns, day.start_ns), bias.sat, bias.observable[1:], math.nan)

    def _own(self, day: Day, biases: list[Bias], change_ns: dict[str, int]) -> Iterator[Correction]:
        if self._last is None:
            yield from self._openings(day, biases)
        self._standing = {key: old for key, old in self._standing.items() if change_ns.get(key[0], 0) > day.end_ns}
        for sat, observable, start_ns, end_ns, bias_m in biases:
            signal, end_ns = observable[1:], min(end_ns, day.end_ns)
            if observable[0] == "C":
                yield CodeBias(self._tag(max(start_ns, day.start_ns), end_ns), sat, signal, bias_m)
            elif (start_ns := max(start_ns, change_ns[sat])) < end_ns:
                record = PhaseBias(self._tag(start_ns, end_ns), sat, signal, bias_m)
                if before := self._standing.get((sat, signal)):
                    stepped = abs(bias_m - before.bias_m) > _LARGEST_BIAS_STEP_CYCLES * wavelength_m(sat[0], signal, 0)
                    record = record._replace(continuity=before.continuity + stepped)
                self._standing[sat, signal] = record
                yield record
