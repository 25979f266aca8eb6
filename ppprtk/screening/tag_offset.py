"""Whether a single point's residuals are those of a wrong time tag: each in proportion to its satellite's rate."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Ints, one_hot
from ppprtk.gnss.time import SECOND_NS

_GROSS_M = 100.0
_FITTING_M, _FITTING_SHARE = 10.0, 2 / 3
_OUTLIER_SIGMAS, _FEWEST_TO_TRIM = 3.0, 10
_LOWEST_SINE = 0.15
_LEAST_NOISE_M = 0.3  # of a broadcast range, however well a few of them happen to agree


class TagOffset(NamedTuple):
    tag_offset_ns: int
    """The best estimate."""
    m_per_ns: float
    """How the root of the sum of the squared residuals grows with a departure from it."""
    left_m: float
    """That root at the best estimate."""
    freedom: int
    clock_ns: int
    """The receiver's, as far as it has not been taken out."""

    @property
    def sigma_ns(self) -> float:
        return self.left_m / math.sqrt(self.freedom) / self.m_per_ns

    def chance(self, tag_offset_ns: int, against_ns: int | None = None) -> float:
        """Of so bad a fit by noise alone, if the tags are that late, against the best estimate or another value.

        It is the likelihood ratio with the noise's size unknown, which bounds the tail of Student's distribution.
        """
        freedom = self.freedom + (against_ns is not None)
        best_m = self._root_m(self.tag_offset_ns if against_ns is None else against_ns)
        return math.exp(min(freedom * math.log(best_m / self._root_m(tag_offset_ns)), 0.0))

    def allows(self, tag_offset_ns: int) -> bool:
        """Whether the residuals would be of an ordinary size."""
        return self._root_m(tag_offset_ns) < min(
            _FITTING_M / 2 * self.freedom, _FITTING_M * math.sqrt(self.freedom + 1)
        )

    def _root_m(self, tag_offset_ns: int) -> float:
        return math.hypot(self.left_m, self.m_per_ns * (tag_offset_ns - self.tag_offset_ns))


def fit_tag_offset(sats: list[str], start: SinglePoint, e: int, removed_ns: int) -> TagOffset | None:
    """At one epoch, whose tag has had `removed_ns` taken off. None if nothing can be told, or no time fits."""
    position_m, residual_m = start.position_ecef_m[e], start.residual_m[e]
    sight = frames.unit(start.states.position_m[e] - position_m)
    sine = sight @ frames.unit(position_m)
    seen = np.isfinite(residual_m) & (sine > _LOWEST_SINE)
    own: Ints = np.flatnonzero(seen & (np.abs(residual_m) < _GROSS_M))
    systems = one_hot([sat[0].replace("J", "G") for sat in sats])
    rows = np.column_stack([sight, systems, frames.dot(sight, start.states.velocity_m_s[e]), residual_m])
    while len(own) and len(own) >= _FITTING_SHARE * seen.sum():
        weighted = rows[own] * np.sqrt(sine[own, None])
        design, both = weighted[:, :-2], weighted[:, -2:]
        fitted, _, rank, _ = np.linalg.lstsq(design, both)
        rate_m_s, misfit_m = (both - design @ fitted).T
        freedom, information = len(own) - int(rank) - 1, float(rate_m_s @ rate_m_s)
        if freedom < 1 or information < 1.0:
            return None
        tag_offset_s = -float(rate_m_s @ misfit_m) / information
        left_m = np.abs(misfit_m + tag_offset_s * rate_m_s)
        noise_m = max(math.sqrt(left_m @ left_m / freedom), _LEAST_NOISE_M)
        if freedom > _FEWEST_TO_TRIM and left_m.max() > _OUTLIER_SIGMAS * noise_m:
            own = np.delete(own, left_m.argmax())
        elif noise_m > _FITTING_M:
            return None
        else:
            tag_offset_ns, clock_ns = (
                removed_ns + round(tag_offset_s * SECOND_NS),
                round(float(start.clock_s[e]) * SECOND_NS),
            )
            m_per_ns = math.sqrt(information) / SECOND_NS
            return TagOffset(tag_offset_ns, m_per_ns, noise_m * math.sqrt(freedom), freedom, clock_ns)
    return None
