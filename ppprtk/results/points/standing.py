"""Telling from kinematic positions whether the antenna stands."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.frames import enu_axes, to_enu, to_geodetic
from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.solution import Solution, Status

MOVING = -1
MOVE_M = (0.07, 0.075)
"""The least horizontal and vertical shifts that count as a move."""
_FIXED_SIGMAS, _FLOAT_SIGMAS = 2.0, 6.0  # a fix's error changes slowly, so little of it shows as a shift
_MEMORY_S = 30.0
"""Positions are compared with those of about this long before: errors wander further than that over an hour."""
_LAG_S = 20.0  # fixes enter that mean so late, lest it follow a slow move
_CALM, _UNSEEN_S = 0.5, 6.0  # a share of what counts as a move, and how long a slow one may take to pass it
_AWAY_EPOCHS, _AWAY_S = 3, 2.0
_SETTLED_S, _SETTLED_SHARE = 10.0, 0.5


class _Sample(NamedTuple):
    time_s: float
    east_m: float
    north_m: float
    up_m: float
    horizontal_margin_m: float
    vertical_margin_m: float


class Watch:
    """Numbers the spells in which the antenna stands. It looks only back, so blocks may be cut anywhere."""

    def __init__(self) -> None:
        self.onsets_ns: deque[int] = deque()
        """For each move, a time shortly before it began. The reader takes them out."""
        self._origin: tuple[int, Floats, Floats] | None = None
        self._spot: _Sample | None = None
        self._fixed_spot: _Sample | None = None
        """The first follows a float solution as it drifts. The second shows a move that was made between two fixes."""
        self._recent_fixes: deque[_Sample] = deque()
        self._first_fix_s = self._calm_s = 0.0
        self._spell, self._standing = 0, True
        self._away_epochs, self._away_since_s = 0, 0.0

    def spells(self, track: Solution) -> Ints:
        """By epoch, a number that rises after each move, or MOVING. A move shows a few epochs after its start."""
        return np.concatenate([np.zeros(0, np.int64), *map(self._spells_of_block, track.blocks())])

    def _spells_of_block(self, track: Solution) -> Ints:
        solved = track.has_position & (track.status >= Status.FLOAT) & np.isfinite(track.sigma_enu_m).all(axis=1)
        before = self._spell if self._standing else MOVING
        spells = list(
            map(self._take, self._samples(track.select(solved)), (track.status[solved] == Status.FIXED).tolist())
        )
        by_epoch: Ints = np.array([before, *spells])[np.cumsum(solved)]
        return by_epoch

    def _samples(self, track: Solution) -> list[_Sample]:
        if not len(track):
            return []
        first_m = track.position_ecef_m[0]
        self._origin = self._origin or (int(track.time_ns[0]), first_m, enu_axes(*to_geodetic(first_m)[:2]))
        first_ns, origin_m, axes = self._origin
        margin_m = track.sigma_enu_m * np.where(track.status == Status.FIXED, _FIXED_SIGMAS, _FLOAT_SIGMAS)[:, None]
        time_s, local_m = (track.time_ns - first_ns) / SECOND_NS, to_enu(track.position_ecef_m - origin_m, axes)
        rows = np.column_stack([time_s, local_m, np.hypot(margin_m[:, 0], margin_m[:, 1]), margin_m[:, 2]])
        return list(map(_Sample._make, rows.tolist()))

    def _take(self, now: _Sample, fixed: bool) -> int:
        spot = self._spot = self._spot or now
        shift = max(_shift(spot, now), _shift(self._fixed_spot, now) if fixed and self._fixed_spot else 0.0)
        if not self._standing:
            if shift > _SETTLED_SHARE:
                self._spot = now
            elif now.time_s - spot.time_s >= _SETTLED_S:
                self._spot, self._standing, self._spell, self._calm_s = now, True, self._spell + 1, now.time_s
        elif shift <= 1:
            self._spot, self._away_epochs = _blend(spot, now), 0
            self._calm_s = now.time_s if shift <= _CALM else max(self._calm_s, now.time_s - _LAG_S / 2)
            if fixed:
                self._remember_fix(now)
        else:
            self._away_since_s = self._away_since_s if self._away_epochs else now.time_s
            self._away_epochs += 1
            if self._away_epochs >= _AWAY_EPOCHS and now.time_s - self._away_since_s >= _AWAY_S:
                assert self._origin
                self.onsets_ns.append(self._origin[0] + round(max(self._calm_s - _UNSEEN_S, 0.0) * SECOND_NS))
                self._spot, self._fixed_spot, self._standing, self._away_epochs = now, None, False, 0
                self._recent_fixes.clear()
        return self._spell if self._standing else MOVING

    def _remember_fix(self, now: _Sample) -> None:
        if self._fixed_spot is None:
            self._fixed_spot, self._first_fix_s = now, now.time_s
        self._recent_fixes.append(now)
        until_s = now.time_s - min(_LAG_S, (now.time_s - self._first_fix_s) / 2)
        while self._recent_fixes and self._recent_fixes[0].time_s <= until_s:
            self._fixed_spot = _blend(self._fixed_spot, self._recent_fixes.popleft())


def _shift(spot: _Sample, now: _Sample) -> float:
    """In units of what counts as a move."""
    across_m = math.hypot(now.east_m - spot.east_m, now.north_m - spot.north_m)
    return math.hypot(
        across_m / max(MOVE_M[0], now.horizontal_margin_m, spot.horizontal_margin_m),
        abs(now.up_m - spot.up_m) / max(MOVE_M[1], now.vertical_margin_m, spot.vertical_margin_m),
    )


def _blend(spot: _Sample, now: _Sample) -> _Sample:
    """A fading mean."""
    odds = min((now.time_s - spot.time_s) / _MEMORY_S, 1.0)
    gain = odds / (1 + odds)
    return _Sample(now.time_s, *(old + gain * (new - old) for old, new in zip(spot[1:], now[1:], strict=True)))
