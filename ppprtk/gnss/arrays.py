"""Names for the array types in use, and finding the rows of an array that repeat."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def runs(rows: NDArray[Any]) -> tuple[Bools, Ints]:
    """Which rows differ from the one before, and each row's place among those: `rows[new][again]` gives `rows`."""
    new = np.ones(len(rows), dtype=bool)
    new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return new, np.cumsum(new) - 1
