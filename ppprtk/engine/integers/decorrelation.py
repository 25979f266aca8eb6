"""LAMBDA's decorrelation of the ambiguities (Teunissen 1995, doi:10.1007/BF00863419).

The factors are Q = L D L', so the first ambiguity is the unconditional one and the search starts from it.
"""

import numpy as np

from ppprtk.compiling import inner
from ppprtk.engine.algebra import add_scaled
from ppprtk.gnss.arrays import Floats

_CLEAR_GAIN = 0.99


@inner
def decorrelate(lower: Floats, variances: Floats, transform: Floats) -> None:
    """Reduce L and D in place, most precise first, and apply the same integer steps to the rows of `transform`."""
    k = 1
    while k < len(variances):
        _reduce(lower, transform, k, k - 1)
        if variances[k] + lower[k, k - 1] ** 2 * variances[k - 1] < _CLEAR_GAIN * variances[k - 1]:
            _swap(lower, variances, transform, k - 1)
            k = max(k - 1, 1)
        else:
            for j in range(k - 2, -1, -1):
                _reduce(lower, transform, k, j)
            k += 1


@inner
def _reduce(lower: Floats, transform: Floats, k: int, j: int) -> None:
    """The integer Gauss transformation: take ambiguity j from k until their link is at most a half."""
    if abs(lower[k, j]) > 0.5:
        whole = np.rint(lower[k, j])
        add_scaled(lower[k, : j + 1], -whole, lower[j])
        add_scaled(transform[k], -whole, transform[j])


@inner
def _swap(lower: Floats, variances: Floats, transform: Floats, k: int) -> None:
    """Exchange ambiguities k and k + 1. The one that comes first loses its condition on the other."""
    link = lower[k + 1, k]
    first = variances[k + 1] + link**2 * variances[k]
    new_link, share = link * variances[k] / first, variances[k + 1] / first
    variances[k], variances[k + 1], lower[k + 1, k] = first, share * variances[k], new_link
    for j in range(k):
        lower[k, j], lower[k + 1, j] = lower[k + 1, j], lower[k, j]
    for j in range(transform.shape[1]):
        transform[k, j], transform[k + 1, j] = transform[k + 1, j], transform[k, j]
    for i in range(k + 2, len(variances)):
        a, b = lower[i, k], lower[i, k + 1]
        lower[i, k], lower[i, k + 1] = new_link * a + share * b, a - link * b
