"""Where and why a solution has no fix."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.solution import Solution, Status


class Loss(NamedTuple):
    """Consecutive epochs without a fix."""

    first: int
    duration_s: float
    place: int | None
    """The row of the last position before it, or else of its own first."""
    reason: str
    """The commonest."""


def longest_losses(solution: Solution, most: int = 8) -> tuple[list[Loss], int]:
    """The longest few in order of time, and how many there are in all."""
    spans = np.flatnonzero(np.diff(solution.status != Status.FIXED, prepend=False, append=False)).reshape(-1, 2)
    time_ns = solution.time_ns
    last_step_ns = time_ns[-1] - time_ns[-2] if len(solution) > 1 else 0
    durations_s = np.diff(np.append(time_ns, time_ns[-1] + last_step_ns)[spans]).ravel() / SECOND_NS
    losses, placed = [], solution.has_position
    for index in np.sort(np.argsort(-durations_s, kind="stable")[:most]).tolist():
        first, end = spans[index].tolist()
        place = next((row for row in range(max(first - 1, 0), end) if placed[row]), None)
        reason = Counter(solution.reason[first:end].tolist()).most_common(1)[0][0]
        losses.append(Loss(first, float(durations_s[index]), place, reason))
    return losses, len(spans)
