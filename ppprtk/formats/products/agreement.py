"""Whether product files belong together. Integers need orbits, clocks and phase biases of one solution."""

import re
from pathlib import PurePath

import numpy as np

from ppprtk.formats.products.days import by_name
from ppprtk.formats.products.parts import Clocks, Origin

_LONG_NAME = re.compile(r"[A-Z0-9]{3}\d[A-Z0-9]{6}(?=_\d{7})")  # centre, version, campaign and type, by IGS convention
_CENTRES = {
    "AIUB": "COD", "CODE": "COD", "COM": "COD", "ESOC": "ESA", "ESM": "ESA", "GBM": "GFZ", "GFM": "GFZ",
    "GRGS": "GRG", "GRM": "GRG", "CNES": "GRG", "WHU": "WUM", "JAXA": "JAX", "NRCA": "EMR",
}  # fmt: skip
_SAME_CLOCKS_M = 0.01  # an SP3 file repeats its solution's clocks to 0.3 mm; another solution's are centimetres off


def other_solution(one: Origin, other: Origin) -> str | None:
    """How the names of two files show that they are not of one solution, if they do."""
    first, second = (_LONG_NAME.match(PurePath(origin.file).name.upper()) for origin in (one, other))
    if first and second:
        names = first[0], second[0]
    else:
        names = _CENTRES.get(one.centre, one.centre), _CENTRES.get(other.centre, other.centre)
    return f"{names[0]} against {names[1]}" if all(names) and names[0] != names[1] else None


def clocks_apart_m(one: Clocks, other: Clocks) -> float | None:
    """The typical difference between satellites at the epochs that both have, if it shows two solutions."""
    _, own, theirs = np.intersect1d(one.time_ns, other.time_ns, return_indices=True)
    apart_m = one.offset_m[own] - by_name(other.offset_m[theirs].T, other.sats, one.sats).T
    steps_m = np.abs(np.diff(apart_m, axis=1))
    steps_m = steps_m[np.isfinite(steps_m)]
    return float(np.median(steps_m)) if len(steps_m) and np.median(steps_m) > _SAME_CLOCKS_M else None
