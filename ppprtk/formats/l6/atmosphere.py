"""The bodies of sub types 8, 9 and 12: a network's troposphere and slant ionosphere, as broadcast."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.columns import read_columns
from ppprtk.formats.l6.grid import polynomial_terms
from ppprtk.formats.l6.mask import UNKNOWN, Mask, read_subset
from ppprtk.formats.l6.tables import POLYNOMIAL_PART, RESIDUAL_PART
from ppprtk.gnss.arrays import Floats
from ppprtk.wire.bits import BitReader

_NIELL = 1  # the only troposphere type of sub type 9 that is defined
_POLYNOMIAL_BITS = [layout.bits for layout in tables.STEC_POLYNOMIALS]


class Stec(NamedTuple):
    sigma_tecu: float = math.nan
    coefficients: Sequence[float] = ()
    residuals: Sequence[float] = ()


class Zenith(NamedTuple):
    sigma_m: float
    hydrostatic_coefficients: Sequence[float]
    hydrostatic_residuals_m: Sequence[float]
    wet_m: Sequence[float]


class Atmosphere(NamedTuple):
    node_count: int
    zenith: Zenith | None
    stec: dict[str, Stec]
    needs_polynomials: bool = False
    """Whether the residuals count from the polynomials of sub type 8."""


def at_nodes(network: int, coefficients: Sequence[float], residuals: Sequence[float]) -> Floats:
    """A polynomial plus its residuals, either of which may be empty."""
    values: Floats = np.dot(coefficients, polynomial_terms(network)[: len(coefficients)])
    return values + residuals if residuals else values


def _known(stec: dict[str, Stec]) -> dict[str, Stec]:
    return {sat: value for sat, value in stec.items() if sat[0] != UNKNOWN}


def read_stec(bits: BitReader, mask: Mask, wanted: Callable[[int], bool]) -> tuple[int, dict[str, Stec] | None]:
    """Sub type 8 (4.1.2.2.9)."""
    polynomial = tables.STEC_POLYNOMIALS[bits.field(tables.TYPE)]
    network, sats = bits.field(tables.NETWORK), read_subset(bits, mask)
    if not wanted(network):
        bits.skip(len(sats) * (tables.QUALITY.bits + polynomial.bits))
        return network, None
    return network, {sat: Stec(tables.SIGMAS_TECU[bits.field(tables.QUALITY)], bits.values(polynomial)) for sat in sats}


def read_grid(bits: BitReader, mask: Mask, wanted: Callable[[int], bool]) -> tuple[int, Atmosphere | None]:
    """Sub type 9 (4.1.2.2.10)."""
    troposphere_type, standalone, network = bits.values(tables.GRID_HEADER)
    sats = read_subset(bits, mask)
    sigma_m, node_count = tables.SIGMAS_M[bits.field(tables.QUALITY)], bits.field(tables.NODE_COUNT)
    residual = tables.GRID_STEC[standalone]
    if not wanted(network):
        bits.skip(node_count * (bool(troposphere_type) * tables.GRID_TROPOSPHERE.bits + len(sats) * residual.bits))
        return network, None
    delays, residuals = [], []
    for _ in range(node_count):
        delays += bits.values(tables.GRID_TROPOSPHERE) if troposphere_type else []
        residuals += read_columns(bits, len(sats), residual)[0]
    zenith = Zenith(sigma_m, (), delays[::2], delays[1::2]) if troposphere_type == _NIELL else None
    stec = {sat: Stec(residuals=residuals[place :: len(sats)]) for place, sat in enumerate(sats)}
    return network, Atmosphere(node_count, zenith, _known(stec), needs_polynomials=not standalone)


def _zenith(bits: BitReader, parts: int, node_count: int, decode: bool) -> Zenith | None:
    sigma_m = tables.SIGMAS_M[bits.field(tables.QUALITY)]
    coefficients = [tables.NOMINAL_HYDROSTATIC_M]
    if parts & POLYNOMIAL_PART:
        coefficients = bits.values(tables.HYDROSTATIC_POLYNOMIALS[bits.field(tables.TYPE)])
    if not parts & RESIDUAL_PART:
        return None  # without a wet delay there is no troposphere to give
    size, offset_m = bits.values(tables.WET_HEADER)
    if not decode:
        bits.skip(node_count * tables.WET_RESIDUALS[size].bits)
        return None
    wet_m = [offset_m + residual_m for residual_m in bits.repeated(tables.WET_RESIDUALS[size], node_count)]
    return Zenith(sigma_m, coefficients, (), wet_m)


def _stec(bits: BitReader, parts: int, node_count: int) -> Stec:
    sigma_tecu = tables.SIGMAS_TECU[bits.field(tables.QUALITY)]
    coefficients = bits.values(tables.STEC_POLYNOMIALS[bits.field(tables.TYPE)]) if parts & POLYNOMIAL_PART else []
    if not parts & RESIDUAL_PART:
        return Stec(sigma_tecu, coefficients)
    residual = tables.STEC_RESIDUALS[bits.field(tables.TYPE)]
    return Stec(sigma_tecu, coefficients, read_columns(bits, node_count, residual)[0])


def _skip_stec(bits: BitReader, parts: int, node_count: int, sat_count: int) -> None:
    """Most of a log is other networks' STEC, so this looks at nothing but the types that size each part."""
    choices = [_POLYNOMIAL_BITS] if parts & POLYNOMIAL_PART else []
    if parts & RESIDUAL_PART:
        choices.append([field.bits * node_count for field in tables.STEC_RESIDUALS])
    quality_bits, type_bits, left = tables.QUALITY.bits, tables.TYPE.bits, bits.left
    rest = bits.ahead()
    for _ in range(sat_count):
        left -= quality_bits
        for sizes in choices:
            left -= type_bits
            left -= sizes[rest >> left & 3] if left > 0 else 1
    bits.skip(bits.left - left)


def read_atmosphere(bits: BitReader, mask: Mask, wanted: Callable[[int], bool]) -> tuple[int, Atmosphere | None]:
    """Sub type 12."""
    zenith_parts, stec_parts, network, node_count = bits.values(tables.ATMOSPHERE_HEADER)
    decode = wanted(network)
    zenith = _zenith(bits, zenith_parts, node_count, decode) if zenith_parts else None
    sats = read_subset(bits, mask) if stec_parts else []
    if not decode:
        _skip_stec(bits, stec_parts, node_count, len(sats))
        return network, None
    return network, Atmosphere(node_count, zenith, _known({sat: _stec(bits, stec_parts, node_count) for sat in sats}))
