"""How far a station's antenna has moved, from its own observations.

Between two epochs, a displacement d changes each misclosure by -u.d, with u the line of sight, and the clock changes
all alike. Phases show d to a centimetre or two, once their earlier drift is taken out. Codes show it to about a metre.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints, median
from ppprtk.gnss.time import SECOND_NS

LONGEST_STEP_NS = 65 * SECOND_NS
"""More than this between two epochs is an outage."""
_FEWEST_TO_FIT, _FEWEST_TO_COMPARE = 6, 4
_MOVE_NS, _DRIFT_NS = 20 * SECOND_NS, 30 * SECOND_NS  # a move is sought within the first, against the drift before it
_STILL_NS = 10 * SECOND_NS
_LONGEST_MOVE_NS = 31 * SECOND_NS  # from its detection. The drift may hold part of a slower move
_KEPT_EVERY_NS = SECOND_NS // 2
_LONGEST_GAP_NS = 300 * SECOND_NS
_LEAST_MOVE_M, _STILL_MOVING_M = 0.08, 0.03
_SLIP_M, _DRIFT_M_S = 0.1, 0.005
_FIRST_SIGMA_M, _LEAST_SIGMA_M, _LEARNING_S, _FEWEST_TO_LEARN = 0.02, 0.005, 300.0, 20
_CODE_SIGMA_M = 0.4
# Well below these, 110 hours of real stations still raise no false alarm, with all systems or with GPS alone.
_LEAST_CHI_SQUARE, _LEAST_GAIN, _LARGEST_VARIANCE_FACTOR = 25.0, 8.0, 4.0


class Epoch(NamedTuple):
    """Misclosures by column, without the steps of the ephemerides. Columns are only ever added."""

    time_ns: int
    phase_m: Floats
    code_m: Floats
    satellite: Ints
    """Each column's row of `sight_enu`, or -1 if it is too low."""
    sight_enu: Floats

    def displaced(self, enu_m: Floats) -> "Epoch":
        """Against a position that is so far from the present one."""
        if not np.count_nonzero(enu_m):
            return self
        nearer_m = np.append(self.sight_enu @ enu_m, np.nan)[self.satellite]
        return self._replace(phase_m=self.phase_m + nearer_m, code_m=self.code_m + nearer_m)

    def by_satellite(self, changes_m: Floats, variances_m2: Floats) -> tuple[Floats, Floats, Floats]:
        """For each satellite with a change: its bands' mean, its sigma, and its line of sight."""
        known, count = np.isfinite(changes_m) & (self.satellite >= 0), len(self.sight_enu)
        bands = np.bincount(satellite := self.satellite[known], minlength=count)
        (seen,) = bands.nonzero()
        mean_m = np.bincount(satellite, changes_m[known], count)[seen] / bands[seen]
        mean_m2 = np.bincount(satellite, variances_m2[known], count)[seen] / bands[seen]
        return mean_m, np.sqrt(mean_m2), self.sight_enu.take(seen, axis=0)


class Fit(NamedTuple):
    enu_m: Floats
    length_m: float
    sigma_m: float
    significant: bool


class _Anchor(NamedTuple):
    """The phases at an epoch before a move, and their drift."""

    time_ns: int
    phase_m: Floats
    drift_m_s: Floats
    drift_known: bool


class Motion:
    def __init__(self) -> None:
        self.offset_enu_m: Floats = np.zeros(3)
        """From the position in use to where the phases put the antenna. All kept epochs are displaced by it."""
        self._history: deque[Epoch] = deque()
        self._variances_m2: Floats = np.zeros(0)
        """By column, of a phase's change within `_MOVE_NS` that its drift did not predict."""
        self._anchor: _Anchor | None = None
        """During a move."""
        self._first_span_ns = 0
        self._noted: tuple[int, Floats] = 0, self.offset_enu_m
        """When the move last went on, and how far it had come."""

    @property
    def last_ns(self) -> int | None:
        return self._history[-1].time_ns if self._history else None

    @property
    def is_lost(self) -> bool:
        """Whether a move has gone on for too long to be measured."""
        return bool(self._anchor and self._noted[0] - self._anchor.time_ns - self._first_span_ns > _LONGEST_MOVE_NS)

    def forget(self) -> None:
        self._history.clear()
        self._anchor = None

    def keep(self, epoch: Epoch) -> None:
        history = self._history
        if not history or epoch.time_ns - history[-1].time_ns >= _KEPT_EVERY_NS:
            history.append(epoch.displaced(self.offset_enu_m))
        while len(history) > 3 and history[2].time_ns < epoch.time_ns - _MOVE_NS - _DRIFT_NS:
            history.popleft()

    def is_continuous(self, epoch: Epoch, if_too_few: bool = False) -> bool:
        """Whether most satellites' phases go on from the last epoch, whatever their flags say."""
        if not self._history or (gap_ns := epoch.time_ns - self._history[-1].time_ns) > _LONGEST_GAP_NS:
            return False
        changes_m = epoch.displaced(self.offset_enu_m).phase_m - _widened(self._history[-1].phase_m, epoch)
        steps_m = np.sort(epoch.by_satellite(changes_m, changes_m * 0)[0])
        if len(steps_m) < _FEWEST_TO_COMPARE:
            return if_too_few and gap_ns <= LONGEST_STEP_NS
        most = len(steps_m) // 2 + 1
        return bool((steps_m[most - 1 :] - steps_m[: 1 - most]).min() <= _SLIP_M + _DRIFT_M_S * gap_ns / SECOND_NS)

    def by_codes(self, epoch: Epoch) -> Fit | None:
        """The displacement since the last epoch."""
        if not self._history or epoch.time_ns - self._history[-1].time_ns > 2 * _LONGEST_GAP_NS:
            return None
        changes_m = epoch.displaced(self.offset_enu_m).code_m - _widened(self._history[-1].code_m, epoch)
        return _displacement(*epoch.by_satellite(changes_m, np.full(len(changes_m), _CODE_SIGMA_M**2)))

    def follow(self, epoch: Epoch) -> bool:
        """Brings the offset up to date. True where a move begins."""
        time_ns, history = epoch.time_ns, self._history
        if not history or time_ns - history[-1].time_ns > LONGEST_STEP_NS:
            self._anchor = None
            return False
        anchor = self._anchor or self._anchor_before(epoch)
        span_s = (time_ns - anchor.time_ns) / SECOND_NS
        expected_m = _widened(anchor.phase_m + anchor.drift_m_s * span_s, epoch)
        changes_m = epoch.displaced(self.offset_enu_m).phase_m - expected_m
        self._variances_m2 = _widened(self._variances_m2, epoch, _FIRST_SIGMA_M**2)
        variances_m2 = self._variances_m2 + (0.0 if anchor.drift_known else (_DRIFT_M_S / 2 * span_s) ** 2)
        if self._anchor:
            self._go_on(time_ns, _displacement(*epoch.by_satellite(changes_m, variances_m2 * self._growth(time_ns))))
            return False
        means_m, sigmas_m, sight_enu = epoch.by_satellite(changes_m, variances_m2)
        if len(means_m) < _FEWEST_TO_FIT:
            return False
        clock_m = np.sort(means_m)[len(means_m) // 2]
        misfits = (means_m - clock_m) / sigmas_m
        fit = _displacement(means_m, sigmas_m, sight_enu) if misfits @ misfits > _LEAST_CHI_SQUARE else None
        if not fit or not fit.significant or fit.length_m < _LEAST_MOVE_M:
            if anchor.drift_known and time_ns - history[-1].time_ns >= _KEPT_EVERY_NS:
                self._learn(changes_m - clock_m, (time_ns - history[-1].time_ns) / SECOND_NS)
            return False
        while history[-1].time_ns > anchor.time_ns:  # they hold the part of the move that went unnoticed
            history.pop()
        self._anchor, self.offset_enu_m = anchor, self.offset_enu_m + fit.enu_m
        self._noted, self._first_span_ns = (time_ns, self.offset_enu_m), time_ns - anchor.time_ns
        return True

    def _growth(self, time_ns: int) -> float:
        """Of the variances, as the drift is carried on for longer."""
        assert self._anchor
        return float(max((time_ns - self._anchor.time_ns) / max(self._first_span_ns, _MOVE_NS), 1.0) ** 3)

    def _go_on(self, time_ns: int, fit: Fit | None) -> None:
        """The anchor stays until the antenna is still, so that the errors of the steps do not add up."""
        noted_ns, noted_enu_m = self._noted
        offset_enu_m = self.offset_enu_m + fit.enu_m if fit else self.offset_enu_m
        if fit and math.dist(offset_enu_m, noted_enu_m) > max(_STILL_MOVING_M, 2 * fit.sigma_m):
            self.offset_enu_m, self._noted = offset_enu_m, (time_ns, offset_enu_m)
        elif time_ns - noted_ns <= _STILL_NS:
            self.offset_enu_m = offset_enu_m
        else:
            self._anchor = None

    def _anchor_before(self, epoch: Epoch) -> _Anchor:
        start = self._latest(epoch.time_ns - _MOVE_NS)
        earlier = self._latest(start.time_ns - _DRIFT_NS)
        if start.time_ns - earlier.time_ns < _MOVE_NS:
            return _Anchor(start.time_ns, start.phase_m, np.zeros(len(start.phase_m)), False)
        drift_m_s = (start.phase_m - _widened(earlier.phase_m, start)) * SECOND_NS / (start.time_ns - earlier.time_ns)
        return _Anchor(start.time_ns, start.phase_m, drift_m_s, True)

    def _latest(self, time_ns: int) -> Epoch:
        """The last epoch up to this time, or else the first."""
        return next((epoch for epoch in reversed(self._history) if epoch.time_ns <= time_ns), self._history[0])

    def _learn(self, changes_m: Floats, step_s: float) -> None:
        """A slip counts as four sigmas. A signal that is not seen goes back towards the first sigma."""
        squares_m2 = np.minimum(np.where(np.isnan(changes_m), _FIRST_SIGMA_M, changes_m) ** 2, 16 * self._variances_m2)
        gain = min(step_s / _LEARNING_S, 1 / _FEWEST_TO_LEARN)
        self._variances_m2 += gain * (np.maximum(squares_m2, _LEAST_SIGMA_M**2) - self._variances_m2)


def _widened(values: Floats, epoch: Epoch, new: float = math.nan) -> Floats:
    added = len(epoch.phase_m) - len(values)
    return np.append(values, np.full(added, new)) if added else values


def _displacement(changes_m: Floats, sigmas_m: Floats, sight_enu: Floats) -> Fit | None:
    """By weighted least squares, if it explains the changes. A quarter of the satellites may have slipped.

    It is significant if no move fits far worse, although that hypothesis may leave out as many, and at least two.
    """
    if (count := len(changes_m)) < _FEWEST_TO_FIT:
        return None
    changes_m = changes_m - median(changes_m)
    design, misfits = np.column_stack([-sight_enu, np.ones(count)]) / sigmas_m[:, None], changes_m / sigmas_m
    while True:
        inverse = np.linalg.pinv(design)
        fitted_m = inverse @ misfits
        residuals, length_m = misfits - design @ fitted_m, math.hypot(*fitted_m[:3])
        factor = float(residuals @ residuals) / (len(misfits) - 4)
        if factor <= _LARGEST_VARIANCE_FACTOR / 2 or len(misfits) <= max(_FEWEST_TO_FIT + 1, count - count // 4):
            break
        redundancy = np.maximum(1 - np.einsum("ij,ji->i", design, inverse), 1e-6)
        worst = int((residuals**2 / redundancy).argmax())
        design, misfits = np.delete(design, worst, axis=0), np.delete(misfits, worst)
    if factor > _LARGEST_VARIANCE_FACTOR + (0.01 * length_m / float(median(sigmas_m))) ** 2:  # a tilt winds up
        return None
    squares = np.sort(((changes_m - changes_m[:, None]) / sigmas_m) ** 2, axis=1)  # with each satellite as the clock
    unmoved = float(squares[:, : count - max(2, count // 4)].sum(axis=1).min())
    sigma_m = float(np.linalg.norm(inverse[:3])) * math.sqrt(max(factor, 1.0))
    significant = unmoved > max(_LEAST_CHI_SQUARE, _LEAST_GAIN * factor * (len(misfits) - 4)) and length_m > 3 * sigma_m
    return Fit(fitted_m[:3], length_m, sigma_m, significant)
