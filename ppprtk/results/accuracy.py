"""How good a solution is. Lengths are in metres; a figure that does not exist is None."""

import json
import math
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.reference import Comparison, Reference, compare
from ppprtk.results.solution import AXES, Solution, Status

FORMAT_VERSION = 1
WRONG_FIX_M = (0.2, 0.4)
"""A fix farther off than this, horizontally or vertically, is wrong."""
CONVERGED_M = (0.1, 0.2)
CONVERGED_FOR_S = 60
HONEST_PCT = (90, 99)
"""The shares of errors inside the stated 95 % region for which sigmas count as matching."""
CHI_SQUARE_95 = {1: 3.841459, 2: 5.991465, 3: 7.814728}


@dataclass
class Spread:
    """The errors along one direction. Percentiles and the maximum are of their sizes."""

    bias_m: float | None
    """The mean error; horizontally, the length of the mean."""
    scatter_m: float
    """The RMS about that mean."""
    rms_m: float
    p68_m: float
    p95_m: float
    max_m: float


@dataclass
class SigmaCheck:
    """Whether the stated covariances match the errors."""

    epochs: int
    error_over_sigma: dict[str, float]
    """The RMS by axis; 1 is a match."""
    inside_95_pct: dict[str, float]
    """The share of errors inside the stated 95 % ellipse, interval and ellipsoid."""
    verdict: dict[str, str]
    """For each of those: "match", "too small" or "too large"."""


@dataclass
class Errors:
    """Of one group of epochs."""

    epochs: int
    east: Spread
    north: Spread
    up: Spread | None
    """None against a point without a height."""
    horizontal: Spread
    sigmas: SigmaCheck | None


@dataclass
class Waits:
    """Seconds from the start of each run to an event. Infinite for never, which JSON holds as null."""

    median_s: float
    p95_s: float
    max_s: float
    never: int
    each_s: list[float]


@dataclass
class Protection:
    epochs: int
    exceeded: int
    """Epochs whose error is beyond the horizontal or the vertical level."""
    median_horizontal_m: float
    median_vertical_m: float
    largest_share: float
    """Of a level that an error took up."""


@dataclass
class Evaluation:
    reference: str
    """Its kind: "point", "track" or "none"."""
    simulated: bool
    epochs: int
    fix_pct: float
    solved_pct: float
    wrong_fixes: int | None
    first_fix: Waits
    convergence: Waits | None
    fixed: Errors | None
    all: Errors | None
    protection: Protection | None
    notes: list[str]
    comparison: Comparison = field(repr=False)
    run_starts: Ints = field(repr=False)
    """The row at which each run begins."""

    @property
    def has_errors(self) -> bool:
        """Whether the errors mean something: there is a reference, or the receiver stands."""
        return self.reference != "none" or not self.comparison.moves

    def figures(self) -> dict[str, float | None]:
        """The headline figures, on which limits can be set. Those of accuracy need a reference."""
        fixed, every = (self.fixed, self.all) if self.reference != "none" else (None, None)
        figures: dict[str, float | None] = {
            "fix_pct": self.fix_pct,
            "solved_pct": self.solved_pct,
            "wrong_fixes": self.wrong_fixes,
            "ttff_s": self.first_fix.median_s,
            "ttff_max_s": self.first_fix.max_s,
            "convergence_s": self.convergence.median_s if self.convergence else None,
            "convergence_max_s": self.convergence.max_s if self.convergence else None,
        }
        for prefix, errors in (("fix_", fixed), ("", every)):
            for letter, spread in (("h", errors and errors.horizontal), ("v", errors and errors.up)):
                for suffix, name in (("_rms_m", "rms_m"), ("95_m", "p95_m"), ("_max_m", "max_m")):
                    figures[prefix + letter + suffix] = getattr(spread, name, None)
        return figures | {"protection_exceeded": self.protection.exceeded if self.protection else None}

    def to_json(self, **more: Any) -> str:
        """The headline figures, the details under their own names, and whatever else is given."""
        details = {name: value for name, value in vars(self).items() if name not in ("comparison", "run_starts")}
        whole = {"format_version": FORMAT_VERSION} | self.figures() | details | more
        return json.dumps(_plain(whole), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "__dataclass_fields__"):
        return _plain(asdict(value))
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value


def evaluate(
    solution: Solution,
    reference: Reference | None = None,
    *,
    restart_every_s: float | None = None,
    first_ns: int | None = None,
    fixed_reference: bool = False,
) -> Evaluation:
    """Compare a solution with a point or a track; without either, with its own mean.

    `restart_every_s` tells the runs apart in another engine's solution, which does not number them. They count
    from `first_ns`, if the solution is only a part of what was solved.
    `fixed_reference` leaves out the epochs of a track that are not themselves fixed.
    """
    if not len(solution):
        raise InputError("the solution has no epochs")
    comparison = compare(solution, reference, fixed_reference)
    error_m, known = comparison.error_enu_m, reference is not None
    size_m = sizes_m(error_m)
    compared, fixed = np.isfinite(size_m[:, 0]), solution.status == Status.FIXED
    starts = _run_starts(solution, restart_every_s, first_ns or int(solution.time_ns[0]))
    return Evaluation(
        reference=comparison.kind,
        simulated=solution.summary.simulated,
        epochs=len(solution),
        fix_pct=_pct(fixed),
        solved_pct=_pct(solution.status >= Status.FLOAT),
        wrong_fixes=int(np.sum(fixed & (size_m > WRONG_FIX_M).any(axis=1))) if known else None,
        first_fix=_waits(solution.time_ns, fixed, starts),
        convergence=_convergence(solution.time_ns, size_m, comparison.covered, starts) if known else None,
        fixed=_errors(error_m[compared & fixed], solution.covariance_enu_m2[compared & fixed], known),
        all=_errors(error_m[compared], solution.covariance_enu_m2[compared], known),
        protection=_protection(size_m[compared], solution.protection_m[compared]) if known else None,
        notes=comparison.notes + _gap_notes(solution.time_ns),
        comparison=comparison,
        run_starts=starts,
    )


def sizes_m(error_enu_m: Floats) -> Floats:
    """Horizontal and vertical distances, a row per epoch."""
    return np.column_stack([np.hypot(error_enu_m[:, 0], error_enu_m[:, 1]), np.abs(error_enu_m[:, 2])])


def _pct(chosen: Bools) -> float:
    return 100 * int(chosen.sum()) / len(chosen)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _percentile(values: Floats, pct: int) -> float:
    """By nearest rank: the least value that at least this share of all does not exceed."""
    return float(np.sort(values)[(pct * len(values) + 99) // 100 - 1])


def _spread(error_m: Floats, known: bool) -> Spread:
    """Of errors along one axis or two, a column each."""
    mean_m = error_m.mean(axis=0)
    size_m = np.linalg.norm(error_m, axis=1)
    bias_m = float(mean_m[0]) if len(mean_m) == 1 else math.hypot(*mean_m)
    scatter_m = _rms(np.linalg.norm(error_m - mean_m, axis=1))
    ranks_m = (_percentile(size_m, pct) for pct in (68, 95, 100))
    return Spread(bias_m if known else None, scatter_m, _rms(size_m), *ranks_m)


def _errors(error_m: Floats, covariance_m2: Floats, known: bool) -> Errors | None:
    if not len(error_m):
        return None
    east, north, up, horizontal = (_spread(error_m[:, axes], known) for axes in ([0], [1], [2], [0, 1]))
    sigmas = _sigma_check(error_m, covariance_m2) if known else None
    return Errors(len(error_m), east, north, up if math.isfinite(up.rms_m) else None, horizontal, sigmas)


def _sigma_check(error_m: Floats, covariance_m2: Floats) -> SigmaCheck | None:
    variance_m2 = np.diagonal(covariance_m2, axis1=1, axis2=2)
    stated = ((variance_m2 > 1e-18) & np.isfinite(variance_m2)).all(axis=1)
    if not stated.any():
        return None
    sigma_m = np.sqrt(variance_m2[stated])
    scaled = error_m[stated] / sigma_m
    correlation = np.nan_to_num(covariance_m2[stated] / sigma_m[:, :, None] / sigma_m[:, None, :]).clip(-1, 1)
    regions = {"horizontal": slice(0, 2), "vertical": slice(2, 3), "3d": slice(0, 3)}
    count = 3 if np.isfinite(scaled).all() else 2
    regions = {name: axes for name, axes in regions.items() if axes.stop <= count}
    inside = {name: _inside_pct(scaled[:, axes], correlation[:, axes, axes]) for name, axes in regions.items()}
    verdict = {
        name: "too small" if pct < HONEST_PCT[0] else "too large" if pct > HONEST_PCT[1] else "match"
        for name, pct in inside.items()
    }
    return SigmaCheck(len(scaled), {axis: _rms(scaled[:, i]) for i, axis in enumerate(AXES[:count])}, inside, verdict)


def _inside_pct(scaled: Floats, correlation: Floats) -> float:
    """By the Mahalanobis distance, in principal axes: a rounded matrix may be singular."""
    variances, axes = np.linalg.eigh(correlation)
    distance = np.sum(np.einsum("nij,ni->nj", axes, scaled) ** 2 / np.maximum(variances, 1e-6), axis=1)
    return _pct(distance <= CHI_SQUARE_95[scaled.shape[1]])


def _protection(size_m: Floats, level_m: Floats) -> Protection | None:
    stated = (level_m > 0).all(axis=1)
    if not stated.any():
        return None
    share = np.nanmax(size_m[stated] / np.maximum(level_m[stated], 1e-9), axis=1)
    horizontal_m, vertical_m = np.median(level_m[stated], axis=0).tolist()
    return Protection(len(share), int(np.sum(share > 1)), horizontal_m, vertical_m, float(share.max()))


def _run_starts(solution: Solution, restart_every_s: float | None, first_ns: int) -> Ints:
    run = solution.run
    if restart_every_s is not None:
        if not 1e-3 <= restart_every_s <= 1e9:
            raise InputError(f"restarts must be at least 0.001 s apart, not {restart_every_s:g} s")
        run = (solution.time_ns - first_ns) // round(restart_every_s * SECOND_NS)
    return np.concatenate([[0], np.flatnonzero(np.diff(run)) + 1])


def _waits(time_ns: Ints, reached: Bools, starts: Ints) -> Waits:
    since_s = (time_ns - np.repeat(time_ns[starts], np.diff(starts, append=len(time_ns)))) / SECOND_NS
    return _ranked_waits(np.minimum.reduceat(np.where(reached, since_s, np.inf), starts))


def _ranked_waits(each_s: Floats) -> Waits:
    never = int(np.isinf(each_s).sum())
    return Waits(float(np.median(each_s)), _percentile(each_s, 95), float(each_s.max()), never, each_s.tolist())


def _convergence(time_ns: Ints, size_m: Floats, covered: Bools, starts: Ints) -> Waits | None:
    """A run has converged once its error stays small for a minute, or to its end. It must have some reference."""
    small = (size_m[:, 0] <= CONVERGED_M[0]) & ~(size_m[:, 1] > CONVERGED_M[1])
    each_s = [
        _settling_s(time_ns[rows][covered[rows]] - time_ns[rows.start], small[rows][covered[rows]])
        for rows in (slice(*ends) for ends in pairwise([*starts.tolist(), len(time_ns)]))
        if covered[rows].any()
    ]
    return _ranked_waits(np.array(each_s)) if each_s else None


def _settling_s(since_ns: Ints, small: Bools) -> float:
    next_large_ns = np.minimum.accumulate(np.where(small, np.inf, since_ns)[::-1])[::-1]
    settled = next_large_ns - since_ns > CONVERGED_FOR_S * SECOND_NS
    return float(since_ns[settled.argmax()] / SECOND_NS) if settled.any() else math.inf


def _gap_notes(time_ns: Ints) -> list[str]:
    steps_ns = np.diff(time_ns)
    if not len(steps_ns) or not (usual_ns := np.median(steps_ns)) > 0:
        return []
    missing = int(np.sum(np.round(steps_ns[steps_ns > 1.5 * usual_ns] / usual_ns) - 1))
    return [f"Gaps in the solution leave out about {missing} epochs; rates count only its rows."] if missing else []
