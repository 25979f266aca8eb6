"""Least squares, epoch by epoch."""

from typing import NamedTuple

import numpy as np

from ppprtk.engine.single_point.least_squares import fit_epochs
from ppprtk.gnss.arrays import Bools, Floats
from ppprtk.gnss.memo import remembered


class Fit(NamedTuple):
    solution: Floats
    """NaN where the rows are too few."""
    covariance: Floats
    used: Bools


def fit(gradient: Floats, clocks: Floats, values: Floats, sigmas: Floats) -> Fit:
    """A vector and some clocks from values (E, M); `gradient` is (E, M, 3), `clocks` (M, K). NaN rows are left out."""
    design = np.empty((*values.shape, 3 + clocks.shape[1]))
    design[..., :3], design[..., 3:] = gradient, clocks
    sigmas = np.full(values.shape, sigmas)
    epochs, _, unknowns = design.shape
    used = np.ascontiguousarray(np.isfinite(values + sigmas + gradient[..., 0]))
    result = Fit(np.empty((epochs, unknowns)), np.empty((epochs, unknowns, unknowns)), used)
    fit_epochs(design, np.ascontiguousarray(values), sigmas, *result)
    return result


@remembered
def one_hot(labels: list[str]) -> Floats:
    """A column of ones and zeros for each distinct label."""
    distinct = sorted(set(labels))
    return np.array([[label == own for own in distinct] for label in labels], dtype=float).reshape(
        len(labels), len(distinct)
    )
