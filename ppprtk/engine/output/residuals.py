"""The residual table: every measurement beside each term of its model, and what became of it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppprtk.engine.model.selection import DROPS, Selection
from ppprtk.engine.model.terms import Model
from ppprtk.engine.problem import (
    AMBIGUITY_BIASED,
    AMBIGUITY_FIXED,
    CODE_OUTLIER,
    CORRECTION_STEP,
    FIXED,
    SLIP,
    Estimates,
)
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Ints
from ppprtk.observations.block import LOST_LOCK
from ppprtk.results.solution import Residuals

FAULTS = {
    CODE_OUTLIER: "code outlier",
    SLIP: "cycle slip without a flag",
    CORRECTION_STEP: "phase restarted at a step of the corrections",
    AMBIGUITY_BIASED: "kept float: phase far from an integer",
}


class PendingResiduals(NamedTuple):
    cells: tuple[Ints, ...]
    """The (epoch, channel) of each row."""
    geometry: dict[str, NDArray[Any]]
    lost_lock: NDArray[Any]
    rejection: NDArray[Any]
    terms: dict[str, NDArray[Any]]


def pending_residuals(tracked: Tracked, model: Model, selection: Selection) -> PendingResiduals:
    observations = tracked.observations
    cells = np.nonzero(np.isfinite(observations.code_m) | np.isfinite(observations.phase_cycles))
    by_satellite = (cells[0], tracked.column[cells[1]])
    sats, signals = (np.array(names, dtype=object)[cells[1]] for names in zip(*observations.channels, strict=True))
    geometry = {
        "time_ns": observations.time_ns[cells[0]],
        "sat": sats,
        "signal": signals,
        "azimuth_deg": np.degrees(model.seen.azimuth_rad[by_satellite]),
        "elevation_deg": np.degrees(model.seen.elevation_rad[by_satellite]),
        "cn0_dbhz": observations.cn0_dbhz[cells],
    }
    terms = {f"{name}_m": term[by_satellite] for name, term in model.satellite_terms.items()}
    terms |= {f"{name}_m": term[cells] for name, term in model.channel_terms.items()}
    rejection = np.array([cause.value for cause in DROPS], dtype=object)[selection.drop[cells]]
    return PendingResiduals(cells, geometry, observations.flags[cells] & LOST_LOCK != 0, rejection, terms)


def finish_residuals(pending: PendingResiduals, estimates: Estimates) -> Residuals:
    flags, rejection = estimates.flags[pending.cells], pending.rejection.copy()
    for bit, cause in FAULTS.items():
        rejection[flags & bit != 0] = cause
    code_m, phase_m = (estimates.residual_m[:, kind][pending.cells] for kind in (0, 1))
    code_prefit_m, phase_prefit_m = (estimates.innovation_m[:, kind][pending.cells] for kind in (0, 1))
    outcome = {
        "code_prefit_m": code_prefit_m,
        "code_postfit_m": code_m,
        "phase_prefit_m": phase_prefit_m,
        "phase_postfit_m": phase_m,
        "slip": pending.lost_lock | (flags & SLIP != 0),
        "fixed": (flags & AMBIGUITY_FIXED != 0) & (estimates.outcome[pending.cells[0]] == FIXED),
        "rejection": rejection,
    }
    return Residuals(pending.geometry | outcome | pending.terms)
