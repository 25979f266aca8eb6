"""What the residuals have taught about the size of each error, as a factor on its assumed variance.

A factor is the mean of an inverse-gamma posterior that forgets: (freedom + squares) / (freedom + count). `squares`
sums the estimated errors, squared and over their assumed variances; `count` sums their redundancies. This is variance
component estimation (Förstner 1979), with a prior that is worth `freedom` measurements.
"""

import math
from typing import Any

from numpy.typing import NDArray

from ppprtk.compiling import inner
from ppprtk.engine.filter.kalman import NUMBERS

# Errors that last. They end up in the ambiguities, so only integers reveal them.
LASTING_RANGE, LASTING_CLOCK, LASTING_IONOSPHERE = range(3)  # of a satellite
MULTIPATH, PHASE_SCATTER = range(3, 5)  # of a signal
LASTING_TROPOSPHERE, PHASE_CENTRE, LASTING_KINDS = range(5, 8)  # of the receiver
# Errors that the filter sees by itself.
CODE_NOISE, RANGE_CHANGE, IONOSPHERE_CHANGE, CODE_SCATTER, PHASE_NOISE, UNEVENNESS, _KINDS = range(LASTING_KINDS, 14)
# A key is a kind, for all of its members together, or a `member_key`.
SCALE_KEYS = _KINDS + CODE_SCATTER * NUMBERS


@inner
def member_key(kind: int, number: int) -> int:
    """Of one satellite or channel, for the kinds before `CODE_SCATTER`."""
    return _KINDS + kind * NUMBERS + number


@inner
def recalled(scales: NDArray[Any], key: int, now_ns: int, memory_s: float, freedom: float) -> tuple[float, float]:
    """The squares and the count of the prior and the past together. A time of 0 means that there is no past."""
    scale = scales[key]
    if scale.seen_ns == 0:
        return freedom, freedom
    kept = math.exp(-abs(now_ns - scale.seen_ns) * 1e-9 / memory_s)
    return freedom + kept * scale.squares, freedom + kept * scale.count


@inner
def factor(scales: NDArray[Any], key: int, now_ns: int, memory_s: float, freedom: float) -> float:
    squares, count = recalled(scales, key, now_ns, memory_s, freedom)
    return squares / count


@inner
def learn(
    scales: NDArray[Any], key: int, now_ns: int, memory_s: float, new_s: float, squares: float, count: float
) -> None:
    """Add an epoch's evidence. It counts in full only `new_s` after the last, since it partly repeats that."""
    scale, (past_squares, past_count) = scales[key], recalled(scales, key, now_ns, memory_s, 0.0)
    share = min(1.0, abs(now_ns - scale.seen_ns) * 1e-9 / new_s)
    if math.isfinite(squares + count):
        scale.squares, scale.count, scale.seen_ns = past_squares + share * squares, past_count + share * count, now_ns
