"""Random numbers as pure functions of a seed, a name and integer keys.

Nothing is drawn in sequence, so a value does not depend on the block, or on which other values were asked for.
"""

from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppprtk.gnss.arrays import Floats


def _mix(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's scrambling, in place."""
    words ^= words >> 30
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> 27
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> 31
    return words


class Chance:
    """Keys broadcast, and results have at least one axis."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def _words(self, name: str, keys: tuple[ArrayLike, ...]) -> NDArray[np.uint64]:
        words = np.frombuffer(blake2b(f"{self._seed} {name}".encode(), digest_size=8).digest(), dtype="<u8")
        for key in keys:
            words = _mix(words + np.asarray(key).astype(np.int64).view(np.uint64))
        return words

    def uniform(self, name: str, *keys: ArrayLike) -> Floats:
        """In [0, 1)."""
        return (self._words(name, keys) >> 11).astype(np.int64) * 2.0**-53

    def normal(self, name: str, *keys: ArrayLike) -> Floats:
        """By the Box-Muller transform; single precision is ample, and much quicker."""
        words = self._words(name, keys)
        size, turn = ((part.astype(np.uint32).astype(np.float32) + 0.5) * 2.0**-32 for part in (words >> 32, words))
        values: Floats = np.sqrt(-2 * np.log(size)) * np.cos(2 * np.pi * turn)
        return values.astype(float)

    def wander(self, name: str, steps: Floats, keys: ArrayLike = (0,)) -> Floats:
        """Smooth curves of unit variance at `steps` (E,), one for each key: (E, K).

        A cubic B-spline through white noise at the whole steps. It has forgotten its value after about two.
        """
        first = np.floor(steps).astype(np.int64)
        knots, rows = np.unique(first + np.arange(4)[:, None], return_inverse=True)
        values = self.normal(name, np.asarray(keys), knots[:, None])
        on, back = steps - first, 1 - (steps - first)
        weights = np.array([back**3, 4 - 3 * on**2 * (2 - on), 4 - 3 * back**2 * (2 - back), on**3])
        weights /= np.sqrt((weights**2).sum(axis=0))
        curves: Floats = np.einsum("we,wek->ek", weights, values[rows.reshape(weights.shape)])
        return curves
