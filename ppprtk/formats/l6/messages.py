"""The bodies of sub types 2 to 7 and 11, with values as broadcast. What is not available is left out."""

from collections.abc import Callable, Iterable
from math import isnan
from typing import Any, NamedTuple, TypeAlias, TypeVar

from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.atmosphere import Atmosphere, Stec, read_atmosphere, read_grid, read_stec
from ppprtk.formats.l6.columns import read_columns
from ppprtk.formats.l6.mask import UNKNOWN, Mask, read_subset
from ppprtk.formats.l6.tables import SubType
from ppprtk.wire.bits import BitReader

Cell: TypeAlias = tuple[str, str]
"""A satellite and a signal."""
Wanted: TypeAlias = Callable[[int], bool]
"""Whether to decode a network's message; otherwise it is only stepped over."""
_Value = TypeVar("_Value")


class Body(NamedTuple):
    """The parts that a message holds."""

    network: int | None = None
    orbits: dict[str, list[Any]] | None = None
    """IODE, radial, along, cross."""
    clocks: dict[str, float] | None = None
    code: dict[Cell, float] | None = None
    phase: dict[Cell, tuple[float, int]] | None = None
    """With the discontinuity indicator."""
    sigmas_m: dict[str, float] | None = None
    polynomials: dict[str, Stec] | None = None
    atmosphere: Atmosphere | None = None


def joined(first: Body, rest: Body) -> Body:
    """One message from two parts, each with some of the satellites or some of the contents."""

    def both(own: Any, other: Any) -> Any:
        if isinstance(own, Atmosphere) and isinstance(other, Atmosphere):
            return other._replace(zenith=other.zenith or own.zenith, stec=own.stec | other.stec)
        if isinstance(own, dict) and isinstance(other, dict):
            return own | other
        return own if other is None else other

    return Body._make(map(both, first, rest))


def _available(pairs: Iterable[tuple[str, float]]) -> dict[str, float]:
    return {sat: value for sat, value in pairs if not isnan(value) and sat[0] != UNKNOWN}


def _orbits_and_clocks(bits: BitReader, sats: Iterable[str], has_orbit: bool, has_clock: bool) -> Body:
    orbits, clocks = {}, []
    for sat in sats:
        if has_orbit:
            orbit = bits.values(tables.orbit_layout(sat))
            if not isnan(sum(orbit)) and sat[0] != UNKNOWN:
                orbits[sat] = orbit
        if has_clock:
            clocks.append((sat, bits.field(tables.CLOCK)))
    return Body(orbits=orbits if has_orbit else None, clocks=_available(clocks) if has_clock else None)


def _known_cells(cells: list[Cell], biases_m: list[float], values: Iterable[_Value]) -> dict[Cell, _Value]:
    rows = zip(cells, biases_m, values, strict=True)
    return {cell: value for cell, bias_m, value in rows if not isnan(bias_m) and cell[1][0] != UNKNOWN}


def _biases(bits: BitReader, mask: Mask, sats: Iterable[str], has_code: bool, has_phase: bool) -> Body:
    cells = [(sat, signal) for sat in sats for signal in mask[sat]]
    columns = read_columns(bits, len(cells), *[tables.CODE_BIAS] * has_code, *tables.PHASE_BIAS.fields * has_phase)
    code = _known_cells(cells, columns[0], columns[0]) if has_code else None
    phase = _known_cells(cells, columns[-2], zip(*columns[-2:], strict=True)) if has_phase else None
    return Body(code=code, phase=phase)


def _scope(bits: BitReader, mask: Mask) -> tuple[bool, bool, int | None, list[str]]:
    """The two parts, the network and the satellites of sub type 6 or 11."""
    first, second, for_network = bits.values(tables.PARTS)
    if not for_network:
        return first, second, None, list(mask)
    return first, second, bits.field(tables.NETWORK), read_subset(bits, mask)


def _network_biases(bits: BitReader, mask: Mask, wanted: Wanted) -> Body | None:
    has_code, has_phase, network, sats = _scope(bits, mask)
    if network is None or wanted(network):
        return _biases(bits, mask, sats, has_code, has_phase)._replace(network=network)
    cell_bits = has_code * tables.CODE_BIAS.bits + has_phase * tables.PHASE_BIAS.bits
    bits.skip(cell_bits * sum([len(mask[sat]) for sat in sats]))
    return None


def _combined(bits: BitReader, mask: Mask, wanted: Wanted) -> Body | None:
    has_orbit, has_clock, network, sats = _scope(bits, mask)
    if network is None or wanted(network):
        return _orbits_and_clocks(bits, sats, has_orbit, has_clock)._replace(network=network)
    orbit_bits = sum(tables.orbit_layout(sat).bits for sat in sats) if has_orbit else 0
    bits.skip(orbit_bits + has_clock * tables.CLOCK.bits * len(sats))
    return None


def read_body(bits: BitReader, sub_type: int, mask: Mask, wanted: Wanted) -> Body | None:
    """What follows the header of any sub type but 1 and 10; None for a network that is not wanted."""
    match sub_type:
        case SubType.GRID | SubType.ATMOSPHERE:
            network, atmosphere = (read_grid if sub_type == SubType.GRID else read_atmosphere)(bits, mask, wanted)
            return None if atmosphere is None else Body(network, atmosphere=atmosphere)
        case SubType.CLOCK:
            return Body(clocks=_available(zip(mask, read_columns(bits, len(mask), tables.CLOCK)[0], strict=True)))
        case SubType.ORBIT:
            return _orbits_and_clocks(bits, mask, has_orbit=True, has_clock=False)
        case SubType.CODE_BIAS | SubType.PHASE_BIAS:
            return _biases(bits, mask, mask, sub_type == SubType.CODE_BIAS, sub_type == SubType.PHASE_BIAS)
        case SubType.BIASES:
            return _network_biases(bits, mask, wanted)
        case SubType.URA:
            return Body(sigmas_m=_available((sat, tables.SIGMAS_M[bits.unsigned(tables.QUALITY.bits)]) for sat in mask))
        case SubType.COMBINED:
            return _combined(bits, mask, wanted)
    network, polynomials = read_stec(bits, mask, wanted)
    return None if polynomials is None else Body(network, polynomials=polynomials)
