"""The verdict on the time tags: right, wrong by an amount that is known exactly, or wrong by about so much.

Two amounts can be exact: whole seconds, and one that puts the reception on an instant at which receivers sample.
"""

from dataclasses import replace

from ppprtk.gnss.time import SECOND_NS, nearest
from ppprtk.screening.repairs import Repairs
from ppprtk.screening.tag_offset import TagOffset

MILLISECOND_NS = SECOND_NS // 1000
LARGEST_CLOCK_NS = 50 * MILLISECOND_NS  # beyond it the codes leave the span that the engine accepts
SAMPLING_NS = 50 * MILLISECOND_NS  # receivers sample close to multiples of this
COARSE_NS = 30 * MILLISECOND_NS  # how well the sky alone tells the time
_FINE_NS = 4 * MILLISECOND_NS  # a sigma that tells an instant of sampling from chance
_CLEAR_SIGMAS = 8.0

# The chances at which noise is ruled out. The fewer values an explanation may choose from, the less it takes.
_ANY_VALUE, _ANY_INSTANT, _ONE_VALUE, _ONE_CLEAR_VALUE = 1e-6, 1e-4, 1e-3, 1e-2
# With one check left, any single outlier fits some time.
_LONGEST_WITH_ONE_CHECK_NS = 20 * SECOND_NS


def timed(repairs: Repairs, fit: TagOffset | None, tag_ns: int, known: Repairs) -> Repairs:
    """With the tags' error as the residuals show it. What was known stands until they speak against it."""
    if fit is None or (fit.freedom < 2 and abs(fit.tag_offset_ns) > _LONGEST_WITH_ONE_CHECK_NS):
        return replace(repairs, tag_offset_ns=known.tag_offset_ns)
    clock_ns = repairs.clock_ns + fit.clock_ns
    tag_offset_ns, sure = _verdict(fit, tag_ns - clock_ns, known)
    if (
        sure and tag_offset_ns and abs(tag_offset_ns + clock_ns) < MILLISECOND_NS
    ):  # the tags are true, and the codes are not
        return replace(repairs, tag_offset_ns=tag_offset_ns, sure=True, clock_ns=-tag_offset_ns)
    small = abs(repairs.clock_ns) < LARGEST_CLOCK_NS
    return replace(repairs, tag_offset_ns=tag_offset_ns, sure=sure, clock_ns=0 if small else repairs.clock_ns)


def _verdict(fit: TagOffset, received_ns: int, known: Repairs) -> tuple[int, bool]:
    whole_ns = _rounded(fit.tag_offset_ns, SECOND_NS)
    sampled_ns = _rounded(nearest(received_ns, SAMPLING_NS, fit.tag_offset_ns), MILLISECOND_NS)
    # Tags between the instants name their own error.
    between = 0 < (apart_ns := abs(sampled_ns - whole_ns)) < SAMPLING_NS
    proof = _ANY_INSTANT if not between else _ONE_CLEAR_VALUE if apart_ns > _CLEAR_SIGMAS * fit.sigma_ns else _ONE_VALUE
    if fit.chance(whole_ns, against_ns=sampled_ns) < proof:
        exact_ns, holds = sampled_ns, fit.chance(sampled_ns) >= _ONE_CLEAR_VALUE and fit.sigma_ns < _FINE_NS
    else:
        exact_ns, holds, proof = whole_ns, fit.allows(whole_ns) and fit.chance(whole_ns) >= _ANY_VALUE, _ONE_VALUE
    outdone = fit.chance(known.tag_offset_ns, against_ns=exact_ns) < proof
    if holds and outdone:
        return exact_ns, True
    refuted = fit.chance(known.tag_offset_ns) < _ANY_VALUE or (outdone and between and exact_ns == sampled_ns)
    if refuted and (known.sure or abs(fit.tag_offset_ns - known.tag_offset_ns) > COARSE_NS):
        return _rounded(fit.tag_offset_ns, MILLISECOND_NS), False
    return known.tag_offset_ns, known.sure


def _rounded(value_ns: int, step_ns: int) -> int:
    return (value_ns + step_ns // 2) // step_ns * step_ns
