"""Whether integers may be believed, and the position that they give.

Each search, under its own guess at the size of the errors, adds its vectors to a pool. A fix stands if nearly all of
the pool's probability puts the receiver in one place. Ambiguities on which the likely vectors differ are thereby left
unfixed. Fix or not, the position is the weighted mean: the best integer equivariant estimate (Teunissen 2003, "Theory
of integer equivariant estimation with application to GNSS").
"""

from typing import NamedTuple

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_scaled
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.engine.integers.search import BEAM, COST, SHIFT, Found, add_outer, distance_m2
from ppprtk.gnss.arrays import Floats, Ints


class Pool(NamedTuple):
    size: Ints
    weights: Floats
    """The first entry stands for all that is not in the pool: vectors that were given up, and no integers at all."""
    shifts_m: Floats
    """From the float position."""
    covariances_m2: Floats


class Verdict(NamedTuple):
    risk: float
    """The share of the probability that is not with the best vector's position."""
    fixed_shift_m: Floats
    fixed_m2: Floats
    float_shift_m: Floats
    """The mean of all, agreeing or not."""


@inner
def new_pool(searches: int, doubt: float) -> Pool:
    room = 1 + searches * BEAM
    pool = Pool(np.empty(1, np.int64), np.empty(room), np.empty((room, 3)), np.empty((room, 3, 3)))
    pool.size[0], pool.weights[0] = 1, doubt
    return pool


@inner
def add_to_pool(pool: Pool, found: Found, prior: float) -> float:
    """Returns the weight that the vectors add."""
    n, total = found.vectors.shape[1] - COST - 1, 0.0
    pool.weights[0] += prior * found.lost
    for j in range(len(found.vectors)):
        entry = pool.size[0] + j
        pool.weights[entry] = prior * found.likelihoods[j]
        total += pool.weights[entry]
        for axis in range(3):
            pool.shifts_m[entry, axis] = found.vectors[j, n + SHIFT + axis]
            for other in range(3):
                pool.covariances_m2[entry, axis, other] = found.covariance_m2[axis, other]
    pool.size[0] += len(found.vectors)
    return total


@inner
def judge(pool: Pool, up: Floats, tuning: Tuning) -> Verdict:
    """Those vectors agree with the likeliest that put the receiver within `spread_m` of it; the rest are its rivals.

    The fixed position is the weighted mean of the agreeing ones. Its covariance is the mean of theirs, plus their
    scatter about the likeliest.
    """
    likeliest_m = pool.shifts_m[_likeliest(pool)]
    agreeing, rivals = 1e-300, pool.weights[0]
    fixed_m, float_m, fixed_m2, apart_m = np.zeros(3), np.zeros(3), np.zeros((3, 3)), np.empty(3)
    for j in range(1, pool.size[0]):
        weight, shift_m = pool.weights[j], pool.shifts_m[j]
        add_scaled(float_m, weight, shift_m)
        if distance_m2(shift_m, likeliest_m, up) <= tuning.spread_m**2:
            agreeing += weight
            add_scaled(fixed_m, weight, shift_m)
            for axis in range(3):
                apart_m[axis] = shift_m[axis] - likeliest_m[axis]
                add_scaled(fixed_m2[axis], weight, pool.covariances_m2[j, axis])
            add_outer(fixed_m2, apart_m, weight)
        else:
            rivals += weight
    total = agreeing + rivals
    for axis in range(3):
        float_m[axis] /= total
        fixed_m[axis] /= agreeing
        for other in range(3):
            fixed_m2[axis, other] /= agreeing
    return Verdict(rivals / total, fixed_m, fixed_m2, float_m)


@inner
def _likeliest(pool: Pool) -> int:
    best = 1
    for j in range(2, pool.size[0]):
        if pool.weights[j] > pool.weights[best]:
            best = j
    return best
