"""Names for the array types in use, and small operations that numpy makes slow for a single epoch."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def joined(first: Any, *others: Any) -> Floats:
    """Parts of the first one's shape, as the last axis of one array."""
    whole = np.empty((*np.shape(first), 1 + len(others)))
    for place, part in enumerate((first, *others)):
        whole[..., place] = part
    return whole


def runs(rows: NDArray[Any]) -> tuple[Bools, Ints]:
    """Which rows differ from the one before, and each row's place among those: `rows[new][again]` gives `rows`."""
    new = np.ones(len(rows), dtype=bool)
    if len(rows) == 1:
        return new, np.zeros(1, dtype=np.int64)
    new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return new, np.cumsum(new) - 1
