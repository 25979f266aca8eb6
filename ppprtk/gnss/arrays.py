"""Names for the array types in use, and small operations that numpy makes slow for a single epoch."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def nans(*shape: int) -> Floats:
    array = np.empty(shape)
    array.fill(np.nan)
    return array


def joined(first: Any, *others: Any) -> Floats:
    """Parts of the first one's shape, as the last axis of one array."""
    whole = np.empty((*np.asarray(first).shape, 1 + len(others)))
    for place, part in enumerate((first, *others)):
        whole[..., place] = part
    return whole


def runs(*tables: NDArray[Any]) -> tuple[Bools, Ints]:
    """Which rows differ from the one before, and each row's place among those: `table[new][again]` gives `table`."""
    new = np.zeros(len(tables[0]), dtype=bool)
    new[:1] = True
    for table in tables if len(new) > 1 else ():
        new[1:] |= (table[1:] != table[:-1]).any(axis=tuple(range(1, table.ndim)))
    return new, new.cumsum() - 1


def median(values: Floats) -> Floats:
    """Along the first axis, of values without NaN. numpy's would load its masked arrays, which a short solve feels."""
    ordered = np.sort(values, axis=0)
    middle: Floats = (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
    return middle


def one_hot(labels: list[str]) -> Floats:
    """A column of ones and zeros for each distinct label, in their sorted order."""
    places = {label: place for place, label in enumerate(sorted(set(labels)))}
    return np.eye(len(places))[[places[label] for label in labels]]
