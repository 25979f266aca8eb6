"""Post-processing with the future as well: a second, independent filter runs backwards, and the passes are merged.

Integers pass to earlier epochs through the backward filter's ambiguities. No covariance is inverted beyond the
position's 3 x 3, so the result is as stable as the filter. The blocks wait in a temporary file.
"""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.engine.filter.problem import DISAGREEMENT, FIXED, Errors, Estimates, Problem
from ppprtk.engine.filter.runner import FilterPass
from ppprtk.engine.output.solution_rows import PendingRows
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats

_AGREEMENT_M = 0.2
_BY_EPOCH = ("time_ns", "run", "fixing", "origin_ecef_m")


def smoothed(forward: Iterable[tuple[PendingRows, Estimates]], static: bool) -> Iterator[tuple[PendingRows, Estimates]]:
    """The merged estimates of the blocks, last block first."""
    try:
        with tempfile.TemporaryFile() as file:
            offsets = []
            for block in forward:
                offsets.append(file.tell())
                pickle.dump(block, file)
            filter_pass = FilterPass(static)
            for offset in reversed(offsets):
                file.seek(offset)
                pending, estimates = pickle.load(file)
                backward = filter_pass.run(_reversed(pending.problem))
                yield pending, merge(estimates, Estimates._make(part[::-1] for part in backward))
    except OSError as error:
        raise InputError(f"smoothing needs room in {tempfile.gettempdir()} (set TMPDIR): {error.strerror}") from None


def _reversed(problem: Problem) -> Problem:
    parts: dict[str, Any] = {}
    for name, part in problem._asdict().items():
        if isinstance(part, Errors):
            parts[name] = Errors._make(array[::-1].copy() for array in part)
        else:
            parts[name] = part[::-1].copy() if part.ndim > 1 or name in _BY_EPOCH else part
    return Problem(**parts)


def merge(forward: Estimates, backward: Estimates) -> Estimates:
    """A fixed pass replaces a float one. Passes of the same status are combined; contradicting fixes become float."""
    fixed, fixed_back = forward.outcome == FIXED, backward.outcome == FIXED
    size, size_back = (np.trace(side.covariance_ecef_m2, axis1=1, axis2=2) for side in (forward, backward))
    better = np.where(fixed == fixed_back, size_back < size, fixed_back)
    merged = Estimates._make(
        np.where(better.reshape(-1, *[1] * (own.ndim - 1)), other, own)
        for own, other in zip(forward, backward, strict=True)
    )
    alike = (fixed == fixed_back) & np.isfinite(size + size_back)
    apart_m = (backward.position_ecef_m - forward.position_ecef_m)[alike]
    # The passes share the epoch's measurements and the slow errors. So the wider one adds less than the formula has
    # it, and the formula's gain is not claimed.
    least = np.fmin(size, size_back)[alike, None, None]
    first_m2 = forward.covariance_ecef_m2[alike] * size[alike, None, None] / least
    second_m2 = backward.covariance_ecef_m2[alike] * size_back[alike, None, None] / least
    shift_m, covariance_m2 = combine(first_m2, second_m2, apart_m)
    covariance_m2 *= least / np.trace(covariance_m2, axis1=1, axis2=2)[:, None, None]
    clash = fixed[alike] & (frames.norm(apart_m) > _AGREEMENT_M)
    covariance_m2 += clash[:, None, None] * apart_m[:, :, None] * apart_m[:, None, :]
    merged.position_ecef_m[alike] = forward.position_ecef_m[alike] + shift_m
    merged.covariance_ecef_m2[alike] = covariance_m2
    merged.outcome[np.flatnonzero(alike)[clash]] = DISAGREEMENT
    return merged


def combine(first_m2: Floats, second_m2: Floats, apart_m: Floats) -> tuple[Floats, Floats]:
    """Fraser and Potter's two-filter formula: the shift from the first estimate, and the covariance."""
    gain = np.linalg.solve(first_m2 + second_m2, first_m2).swapaxes(1, 2)
    return np.einsum("eij,ej->ei", gain, apart_m), gain @ second_m2
