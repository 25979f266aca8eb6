"""Post-processing with the future as well.

A second, independent filter runs backwards, and the passes are merged: integers pass to earlier epochs through its
ambiguities. No covariance is inverted beyond the position's 3 x 3, so the result is as stable as the filter. A static
antenna needs no second pass, since the first one ends with all that is known. The blocks wait in a temporary file.
"""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.engine.filter import Filter
from ppprtk.engine.output.solution_rows import PendingRows
from ppprtk.engine.problem import DISAGREEMENT, FIXED, RIVALS, Estimates, Problem, is_solved
from ppprtk.engine.stochastic.constants import DEFAULTS, Constants
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints

_AGREEMENT_M = 0.2
_SURE_RISK = 1e-4
_CLEARLY_TIGHTER = 4.0  # as a ratio of variances

Block = tuple[PendingRows, Estimates]


def smoothed(forward: Iterable[Block], static: bool, constants: Constants = DEFAULTS) -> Iterator[Block]:
    """The better estimates of the blocks, last block first."""
    try:
        with tempfile.TemporaryFile() as file:
            offsets, finals, backward_pass = [], Finals(), Filter(False, constants)
            for pending, estimates in forward:
                offsets.append(file.tell())
                pickle.dump((pending, estimates), file)
                if static:
                    finals.note(pending.problem.epochs["run"], estimates)
            for offset in reversed(offsets):
                file.seek(offset)
                pending, estimates = pickle.load(file)
                if static:
                    yield pending, finals.spread(pending.problem.epochs["run"], estimates)
                else:
                    backward = Estimates._make(part[::-1] for part in backward_pass.run(_reversed(pending.problem)))
                    yield pending, merge(estimates, backward, np.isfinite(pending.problem.epochs["wet_sigma_m"]))
    except OSError as error:
        raise InputError(f"smoothing needs room in {tempfile.gettempdir()} (set TMPDIR): {error.strerror}") from None


def _reversed(problem: Problem) -> Problem:
    return problem._replace(epochs=problem.epochs[::-1].copy())


def merge(forward: Estimates, backward: Estimates, near: Bools) -> Estimates:
    """The forward estimates, changed only where the backward pass knows more. Contradicting fixes become float.

    With `near` corrections under an open sky, two fixes share nearly all of their errors, so their mean is no better
    than the first. The epochs that the forward pass could not fix are the hard ones: there a backward fix must be sure,
    or lie where the float does.
    """
    fixed, fixed_back = forward.outcome == FIXED, backward.outcome == FIXED
    first_m2, second_m2 = (_likely_m2(side, ~fixed & ~fixed_back) for side in (forward, backward))
    size_m2, size_back_m2 = _size_m2(first_m2), _size_m2(second_m2)
    apart_m = backward.position_ecef_m - forward.position_ecef_m
    far, close = frames.norm(apart_m) > _AGREEMENT_M, frames.norm(apart_m) < _AGREEMENT_M / 2
    sure_back = backward.risk <= _SURE_RISK
    clash, gained = fixed & fixed_back & far, ~fixed & fixed_back & (sure_back | close)
    telling = np.where(
        fixed,
        fixed_back & (forward.obstructed | ~near | (size_back_m2 * _CLEARLY_TIGHTER < size_m2)),
        ~fixed_back & (size_back_m2 < size_m2 * _CLEARLY_TIGHTER),
    )
    merged = _where(gained | (telling & (size_back_m2 < size_m2)) | np.isnan(size_m2), backward, forward)
    stated_m2 = _size_m2(merged.covariance_ecef_m2)
    merged.outcome[clash] = DISAGREEMENT

    # The passes share the epoch's measurements and the slow errors. So the wider one adds less than the formula has
    # it, and the formula's gain is not claimed.
    both = clash | telling | (gained & ~far & np.isfinite(size_m2))
    least_m2 = np.fmin(size_m2, size_back_m2)
    shift_m, covariance_m2 = combine(
        (first_m2 * (size_m2 / least_m2)[:, None, None])[both],
        (second_m2 * (size_back_m2 / least_m2)[:, None, None])[both],
        apart_m[both],
    )
    covariance_m2 *= (stated_m2[both] / _size_m2(covariance_m2))[:, None, None]
    covariance_m2 += (clash[:, None, None] * apart_m[:, :, None] * apart_m[:, None, :])[both]
    merged.position_ecef_m[both] = forward.position_ecef_m[both] + shift_m
    merged.covariance_ecef_m2[both] = covariance_m2
    return merged


def combine(first_m2: Floats, second_m2: Floats, apart_m: Floats) -> tuple[Floats, Floats]:
    """Fraser and Potter's two-filter formula: the shift from the first estimate, and the covariance."""
    gain = np.linalg.solve(first_m2 + second_m2, first_m2).swapaxes(1, 2)
    return np.einsum("eij,ej->ei", gain, apart_m), gain @ second_m2


class _Final(NamedTuple):
    position_ecef_m: Floats
    covariance_ecef_m2: Floats
    outcome: int
    ratio: float


class Finals:
    """Where the static filter ended in each run: its last fix or, without any, its last position.

    What follows a late restart of the filter is much wider, and does not count.
    """

    def __init__(self) -> None:
        self._finals: dict[int, _Final] = {}
        self._least_m2: dict[tuple[int, bool], float] = {}

    def note(self, run: Ints, estimates: Estimates) -> None:
        sizes_m2 = _size_m2(estimates.covariance_ecef_m2)
        for e in np.flatnonzero(is_solved(estimates)):
            label, fixed = int(run[e]), bool(estimates.outcome[e] == FIXED)
            least_m2 = self._least_m2[label, fixed] = min(self._least_m2.get((label, fixed), np.inf), sizes_m2[e])
            if (fixed or (label, True) not in self._least_m2) and sizes_m2[e] <= least_m2 * _CLEARLY_TIGHTER:
                self._finals[label] = _Final._make(getattr(estimates, name)[e].copy() for name in _Final._fields)

    def spread(self, run: Ints, estimates: Estimates) -> Estimates:
        """Gives them to the epochs that have a position, in place. A fix that contradicts its run's becomes float."""
        for e in np.flatnonzero(is_solved(estimates)):
            final = self._finals[int(run[e])]
            apart_m = estimates.position_ecef_m[e] - final.position_ecef_m
            clash = estimates.outcome[e] == FIXED and frames.norm(apart_m) > _AGREEMENT_M
            for name, value in final._asdict().items():
                getattr(estimates, name)[e] = value
            if clash:
                estimates.outcome[e] = DISAGREEMENT
                estimates.covariance_ecef_m2[e] += np.outer(apart_m, apart_m)
        return estimates


def _likely_m2(estimates: Estimates, floats: Bools) -> Floats:
    """Among `floats`, a position that only just missed a fix is likely to be much better than it may state."""
    share = np.where(floats & (estimates.outcome == RIVALS), estimates.risk, 1.0)
    return estimates.covariance_ecef_m2 * share[:, None, None]


def _size_m2(covariance_m2: Floats) -> Floats:
    size_m2: Floats = np.trace(covariance_m2, axis1=1, axis2=2)
    return size_m2


def _where(chosen: Bools, these: Estimates, others: Estimates) -> Estimates:
    return Estimates._make(
        np.where(chosen.reshape(-1, *[1] * (part.ndim - 1)), part, other)
        for part, other in zip(these, others, strict=True)
    )
