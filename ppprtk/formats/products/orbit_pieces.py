"""Tabulated orbits as short polynomials, which the ephemeris store evaluates like any other record."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ppprtk.ephemeris.records import PRECISE_TERMS
from ppprtk.formats.products.parts import Orbits
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import EARTH_ROTATION_RAD_S
from ppprtk.gnss.time import SECOND_NS

LONGEST_STEP_NS = 1800 * SECOND_NS
_PIECE_NS = 900 * SECOND_NS  # over which `PRECISE_TERMS` terms are good to 0.1 mm
_NODES, _NODES_AT_ENDS = 12, 10  # one-sided, more nodes magnify the table's rounding
_LARGEST_DOUBT_M = 0.05
FEWEST_NODES = 7

_PLACES = -np.cos(np.linspace(0, np.pi, PRECISE_TERMS))  # Chebyshev's, with both ends, so that pieces join up
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_PLACES, PRECISE_TERMS - 1))


class Arc(NamedTuple):
    """One satellite over a stretch of epochs without a gap or a manoeuvre, in P pieces."""

    sat: str
    edges_ns: Ints
    """(P + 1,)"""
    coefficients_m: Floats
    """(P, 3, terms); NaN where the table is too sparse for the orbit."""
    accuracy_m: float


def step_ns(time_ns: Ints) -> int:
    """The usual interval of a table; 0 if it has one epoch."""
    steps_ns = np.sort(np.diff(time_ns))
    return int(steps_ns[(len(steps_ns) - 1) // 2]) if len(steps_ns) else 0


def arcs(orbits: Orbits) -> Iterator[Arc]:
    """Nothing is interpolated across a gap, and nothing is extrapolated."""
    time_ns, step = orbits.clocks.time_ns, step_ns(orbits.clocks.time_ns)
    if not 0 < step <= LONGEST_STEP_NS:
        return
    known = np.isfinite(orbits.position_m[..., 0])
    joined = (np.diff(time_ns) == step)[:, None] & known[:-1] & known[1:] & ~orbits.manoeuvred[1:]
    for s, sat in enumerate(orbits.clocks.sats):
        for first, last in _stretches(joined[:, s]):
            if last - first + 1 >= FEWEST_NODES:
                edges = [*range(first, last, max(_PIECE_NS // step, 1)), last]
                pieces = [
                    _piece(orbits.position_m[first : last + 1, s], start - first, end - first, step)
                    for start, end in pairwise(edges)
                ]
                yield Arc(sat, time_ns[edges], np.array(pieces), orbits.accuracy_m.get(sat, np.nan))


def _stretches(joined: Bools) -> list[list[int]]:
    """The first and last node of each run of joined intervals."""
    bounds: list[list[int]] = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2).tolist()
    return bounds


def _piece(position_m: Floats, start: int, end: int, step: int) -> Floats:
    """Coefficients (3, terms) between two nodes of an arc. Dense tables are thinned to what the piece needs."""
    stride = max(min((end - start) // 3, (len(position_m) - 1) // _NODES), 1)
    many = _through(position_m, start, end, step, _NODES, stride)
    if min(start, len(position_m) - 1 - end) >= (_NODES // 2 - 2) * stride:
        return many
    few = _through(position_m, start, end, step, _NODES_AT_ENDS, stride)
    return few if np.linalg.norm((many - few)[:, 0]) < _LARGEST_DOUBT_M else few * np.nan


def _through(position_m: Floats, start: int, end: int, step: int, count: int, stride: int) -> Floats:
    """From so many nodes, as nearly around the piece as the arc allows."""
    count = min(count, len(position_m))
    reach = (count - 1) * stride
    first = min(max((start + end - reach) // 2, 0), len(position_m) - 1 - reach)
    weights = _weights(count, stride * step / SECOND_NS, (start - first) / stride, (end - first) / stride)
    x, y, z = position_m[first : first + reach + 1 : stride].T
    equatorial = weights[0] @ (x + 1j * y)
    return np.array([equatorial.real, equatorial.imag, weights[1].real @ z])


@cache
def _weights(count: int, step_s: float, start: float, end: float) -> Floats:
    """From nodes 0 to count - 1 to a piece's coefficients, by Lagrange's formula: for x + iy, and for z.

    x and y are interpolated in axes that do not turn with the Earth, where an orbit is smoother.
    """
    nodes, at = np.arange(count), start + (end - start) * (_PLACES[:, None] + 1) / 2
    lagrange = np.column_stack(
        [np.prod((at - nodes[nodes != node]) / (node - nodes[nodes != node]), axis=1) for node in nodes]
    )
    turned = lagrange * np.exp(1j * EARTH_ROTATION_RAD_S * step_s * (nodes - at))
    weights: Floats = _TO_COEFFICIENTS @ np.array([turned, lagrange])
    return weights
