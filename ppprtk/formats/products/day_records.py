"""The orbits and clocks of one stretch of clocks, as pieces for the ephemeris store and corrections that name them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Accuracy, Clock, ClockWalk, Correction, Orbit, Tag
from ppprtk.ephemeris.records import PreciseEphemeris
from ppprtk.formats.products.days import leads_on
from ppprtk.formats.products.orbit_pieces import Arc, step_ns
from ppprtk.formats.products.parts import Clocks
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS

MARGIN_S = 1.0  # for time tags that lie just outside a file
_ISSUES = 1024
_RANGE_SHARE = 0.14  # of an orbit's error: the RMS sine of the nadir angle. The clock takes up the radial part
_USUAL_ACCURACY_M = 0.05
_PREDICTED_CLOCK_M = 0.5  # the IGS gives 1.5 ns for the scatter of its ultra-rapid predictions
_USUAL_WALK_M, _FEWEST_FOR_WALK = 0.004, 5


class Day:
    """`issues` counts each satellite's pieces through all days."""

    def __init__(self, clocks: Clocks, arcs: Sequence[Arc], issues: Counter[str]) -> None:
        self.clocks = clocks
        self.start_ns, self.end_ns = int(clocks.time_ns[0]), int(clocks.time_ns[-1])
        self.pieces: list[PreciseEphemeris] = []
        self._accuracies_m: list[float] = []
        self._piece = np.full(clocks.offset_m.shape, -1, dtype=np.int32)
        """By (epoch, satellite): the place in `pieces`."""
        for arc in arcs:
            if arc.sat in clocks.sats and arc.edges_ns[0] < self.end_ns and arc.edges_ns[-1] > self.start_ns:
                self._add(arc, clocks.sats.index(arc.sat), issues)

    def _add(self, arc: Arc, s: int, issues: Counter[str]) -> None:
        time_ns, offset_m = self.clocks.time_ns, self.clocks.offset_m[:, s]
        known = np.flatnonzero(np.isfinite(offset_m))
        firsts = np.searchsorted(time_ns[known], arc.edges_ns[:-1]).tolist()
        ends = np.searchsorted(time_ns[known], arc.edges_ns[1:], "right").tolist()
        for p, (first, end) in enumerate(zip(firsts, ends, strict=True)):
            if end - first < 2 or np.isnan(arc.coefficients_m[p, 0, 0]):
                continue
            first, last, (start_ns, end_ns) = known[first], known[end - 1], arc.edges_ns[p : p + 2].tolist()
            rate_m_s = (offset_m[last] - offset_m[first]) * SECOND_NS / (time_ns[last] - time_ns[first])
            start_m = offset_m[first] - rate_m_s * (time_ns[first] - start_ns) / SECOND_NS
            issues[arc.sat] += 1
            self._piece[first : last + 1, s] = len(self.pieces)
            self._accuracies_m.append(arc.accuracy_m if arc.accuracy_m > 0 else _USUAL_ACCURACY_M)
            span = start_ns, (end_ns - start_ns) / SECOND_NS
            line = float(start_m) / LIGHT_M_S, float(rate_m_s) / LIGHT_M_S
            orbit_m = tuple(arc.coefficients_m[p].ravel().tolist())
            self.pieces.append(PreciseEphemeris(arc.sat, issues[arc.sat] % _ISSUES, *span, orbit_m, *line))

    def radius_minus_clock_m(self, row: int) -> Floats:
        """What a range holds of orbit and clock at one epoch, by satellite; NaN where either is missing."""
        radius_m = np.full(len(self.clocks.sats), np.nan)
        for s in np.flatnonzero(self._piece[row] >= 0):
            piece = self.pieces[self._piece[row, s]]
            place = 2 * (self.clocks.time_ns[row] - piece.toe_ns) / SECOND_NS / piece.span_s - 1
            position_m = np.polynomial.polynomial.polyval(place, np.reshape(piece.coefficients_m, (3, -1)).T)
            radius_m[s] = np.linalg.norm(position_m)
        difference_m: Floats = radius_m - self.clocks.offset_m[row]
        return difference_m

    def records(self, source: Source, from_ns: int, shift_m: Floats, continuity: Floats) -> Iterator[Correction]:
        """`shift_m` is added to the clocks. It and `continuity` are by (epoch, satellite)."""
        time_ns, sats, offset_m = self.clocks.time_ns.tolist(), self.clocks.sats, self.clocks.offset_m
        leading, walks_m = leads_on(self.clocks), _walks_m(self.clocks).tolist()
        named = [-1] * len(sats)
        for row in range(max(int(np.searchsorted(time_ns, from_ns)) - 1, 0), len(time_ns)):
            now_ns, later = time_ns[row], min(row + 1, len(time_ns) - 1)
            step_s = (time_ns[later] - now_ns) / SECOND_NS
            tag = cache(lambda valid_s, now_ns=now_ns: Tag(source, now_ns, now_ns, valid_s))
            clocks: list[Correction] = []
            columns = (self._piece[row], offset_m[row], offset_m[later], shift_m[row], continuity[row])
            for s, (p, value_m, next_m, shift, count) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
                if p < 0 or value_m != value_m:
                    continue
                piece = self.pieces[p]
                age_s = (now_ns - piece.toe_ns) / SECOND_NS
                if p != named[s]:
                    named[s], own = p, tag(piece.span_s - age_s + MARGIN_S)
                    predicted_m = _PREDICTED_CLOCK_M * self.clocks.predicted[later, s]
                    yield Orbit(own, piece.sat, piece.iode, (0.0, 0.0, 0.0), iode_modulus=_ISSUES)
                    yield Accuracy(own, piece.sat, float(np.hypot(_RANGE_SHARE * self._accuracies_m[p], predicted_m)))
                    yield ClockWalk(own, piece.sat, walks_m[s])
                leads = later > row and leading[row, s]
                rate_m_s = (next_m - value_m) / step_s - LIGHT_M_S * piece.af1_s_s if leads else 0.0
                rest_m = value_m + shift - LIGHT_M_S * (piece.af0_s + piece.af1_s_s * age_s)
                own = tag(step_s if leads else MARGIN_S)
                clocks.append(Clock(own, piece.sat, rest_m, rate_m_s, 0.0, int(count)))
            yield from clocks


def _walks_m(clocks: Clocks) -> Floats:
    """Each clock's typical step in five seconds, from how far its values lie off the line through their neighbours.

    For a random walk, that has half the variance of the walk over one interval. What all share is the reference's.
    """
    step = step_ns(clocks.time_ns)
    regular = leads_on(clocks) & (np.diff(clocks.time_ns) == step)[:, None] & ~clocks.predicted[1:]
    off_m = np.where(regular[1:] & regular[:-1], np.diff(clocks.offset_m, 2, axis=0) / 2, np.nan)
    off_m = off_m[np.isfinite(off_m).sum(axis=1) >= _FEWEST_FOR_WALK]
    off_m = np.abs(off_m - np.nanmedian(off_m, axis=1, keepdims=True))
    count = np.isfinite(off_m).sum(axis=0)
    sigma_m = (np.pi / 2) ** 0.5 * np.nansum(off_m, axis=0) / np.maximum(count, 1)
    return np.where(count >= _FEWEST_FOR_WALK, sigma_m * np.sqrt(10 * SECOND_NS / step), _USUAL_WALK_M)
