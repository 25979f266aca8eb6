"""Turns the steps that updates of the corrections make into ramps, which no receiver takes for cycle slips.

A step is what a measurement changes by beyond its own rate. The part that all satellites of a system and signal share
cancels in double differences, and may be metres: it is held back whole, and let in slowly. The rest is let in within
seconds, during which the station lies between the old correction and the new one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppprtk.compiling import entry, inner
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.previous_epoch import PreviousValues
from ppprtk.gnss.arrays import Bools, Floats, Ints

_SHARED_M_S = 0.002
_OWN_M_S = 0.01  # two bands then part by 2 cm in a second at most, and RTKLIB's test for slips is at 5 cm


class Series(NamedTuple):
    """Codes or phases by (epoch, channel); NaN where there is none."""

    time_s: Floats
    """By epoch, from any origin."""
    value_m: Floats
    rate_m_s: Floats
    broken: Bools
    """Where a value need not go on from the one before."""


class Ramps:
    def __init__(self, largest_step_m: float) -> None:
        """A satellite's own step of more than this is no update, but a break."""
        self._largest_m = largest_step_m
        self._channels = PreviousValues(time_s=math.nan, value_m=math.nan, rate_m_s=math.nan, held_m=0.0)
        self._groups = PreviousValues(held_m=0.0)

    def smooth(self, layout: Layout, series: Series) -> tuple[Floats, Bools]:
        """The values without steps, and where they break. Epochs must be no more than a second or two apart."""
        names, group = _groups(layout)
        result = Series(series.time_s, series.value_m.copy(), series.rate_m_s, series.broken.copy())
        _smooth(result, group, self._largest_m, self._channels.of(layout.channels), self._groups.of(names))
        return result.value_m, result.broken


@per_layout
def _groups(layout: Layout) -> tuple[list[str], Ints]:
    names, group = np.unique(layout.groups, return_inverse=True)
    return names.tolist(), group.astype(np.int64)


@entry
def _smooth(series: Series, group: Ints, largest_m: float, channels: NDArray[Any], groups: NDArray[Any]) -> None:
    step_m, span_s, ordered_m = np.empty(len(channels)), np.empty(len(channels)), np.empty(len(channels))
    for e in range(len(series.time_s)):
        for c in range(len(channels)):
            last, value_m, rate_m_s = channels[c], series.value_m[e, c], series.rate_m_s[e, c]
            span_s[c] = series.time_s[e] - last.time_s
            step_m[c] = value_m - last.value_m - (rate_m_s + last.rate_m_s) / 2 * span_s[c]
            if series.broken[e, c]:
                step_m[c] = math.nan
            last.time_s, last.value_m, last.rate_m_s = series.time_s[e], value_m, rate_m_s
        for g in range(len(groups)):
            shared_m, shared_s = _median_step(step_m, span_s, group, g, ordered_m)
            held_m = 0.0 if math.isnan(shared_m) else _shrunk(groups[g].held_m + shared_m, _SHARED_M_S * shared_s)
            groups[g].held_m = held_m
            for c in range(len(channels)):
                if group[c] == g:
                    own_m = _shrunk(channels[c].held_m + step_m[c] - shared_m, _OWN_M_S * span_s[c])
                    series.broken[e, c] = math.isnan(step_m[c]) or abs(own_m) > largest_m
                    channels[c].held_m = 0.0 if series.broken[e, c] else own_m
                    series.value_m[e, c] -= held_m + channels[c].held_m


@inner
def _median_step(step_m: Floats, span_s: Floats, group: Ints, g: int, ordered_m: Floats) -> tuple[float, float]:
    """Of a group's unbroken channels, and the time since their last epoch; NaN if it has none."""
    count, since_s = 0, math.nan
    for c in range(len(group)):
        if group[c] == g and not math.isnan(step_m[c]):
            place, since_s = count, span_s[c]
            while place > 0 and ordered_m[place - 1] > step_m[c]:
                ordered_m[place] = ordered_m[place - 1]
                place -= 1
            ordered_m[place] = step_m[c]
            count += 1
    return (ordered_m[(count - 1) // 2] + ordered_m[count // 2]) / 2 if count else math.nan, since_s


@inner
def _shrunk(value: float, by: float) -> float:
    return value - by if value > by else value + by if value < -by else 0.0
