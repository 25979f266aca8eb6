"""Writes compact SSR messages from the decoder's tables. Raises ValueError for what a field cannot hold."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache
from math import isnan, nan

import numpy as np

from ppprtk.corrections.records import Orbit, PhaseBias, SlantIonosphere, Surface, Troposphere
from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.atmosphere import at_nodes
from ppprtk.formats.l6.grid import NETWORKS, polynomial_terms
from ppprtk.formats.l6.mask import Mask, write_mask, write_subset
from ppprtk.formats.l6.messages import Cell
from ppprtk.formats.l6.tables import SubType
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import HOUR_NS, SECOND_NS, WEEK_NS
from ppprtk.wire.bits import BitWriter, Field, Layout

_BOTH_PARTS = tables.POLYNOMIAL_PART | tables.RESIDUAL_PART
_HYDROSTATIC_TYPE, _STEC_TYPE = 1, 3


class MessageWriter:
    """The messages of one cycle, which share its mask."""

    def __init__(self, time_ns: int, iod: int, signals: Mapping[str, Sequence[str]]) -> None:
        self._iod = iod
        self.mask_message = self._begin(SubType.MASK, time_ns)
        self._mask: Mask = write_mask(self.mask_message, signals)

    def _begin(self, sub_type: SubType, time_ns: int) -> BitWriter:
        bits = BitWriter()
        bits.field(tables.NUMBER, tables.MESSAGE_NUMBER)
        bits.field(tables.SUB_TYPE, sub_type)
        second = time_ns % (WEEK_NS if sub_type == SubType.MASK else HOUR_NS) // SECOND_NS
        interval = tables.UPDATE_INTERVALS_S.index(tables.SUBFRAME_S if sub_type == SubType.CLOCK else tables.CYCLE_S)
        bits.values(tables.HEADERS[sub_type], [second, interval, 0, self._iod])
        return bits

    def orbits(self, time_ns: int, orbits: Mapping[str, Orbit]) -> BitWriter:
        bits = self._begin(SubType.ORBIT, time_ns)
        for sat in self._mask:
            bits.values(tables.orbit_layout(sat), [orbits[sat].iode, *(-part for part in orbits[sat].offset_m)])
        return bits

    def clocks(self, time_ns: int, offsets_m: Mapping[str, float]) -> BitWriter:
        bits = self._begin(SubType.CLOCK, time_ns)
        bits.repeated(tables.CLOCK, [offsets_m.get(sat, nan) for sat in self._mask])
        return bits

    def accuracies(self, time_ns: int, sigmas_m: Mapping[str, float]) -> BitWriter:
        bits = self._begin(SubType.URA, time_ns)
        bits.repeated(tables.QUALITY, [_quality(sigmas_m.get(sat, nan), tables.SIGMAS_M) for sat in self._mask])
        return bits

    def code_biases(self, time_ns: int, biases_m: Mapping[Cell, float]) -> BitWriter:
        bits = self._begin(SubType.CODE_BIAS, time_ns)
        for sat, signals in self._mask.items():
            bits.repeated(tables.CODE_BIAS, [biases_m.get((sat, signal), nan) for signal in signals])
        return bits

    def network_biases(
        self, time_ns: int, network: int, code_m: Mapping[Cell, float], phase: Mapping[Cell, PhaseBias]
    ) -> BitWriter:
        """`code_m` is what the network adds to the global code biases; empty if nothing."""
        bits, sats = self._begin(SubType.BIASES, time_ns), {sat for sat, _ in phase}
        bits.values(tables.PARTS, [bool(code_m), True, True])
        bits.field(tables.NETWORK, network)
        write_subset(bits, self._mask, sats)
        for cell in [(sat, signal) for sat, signals in self._mask.items() if sat in sats for signal in signals]:
            if code_m:
                bits.field(tables.CODE_BIAS, code_m.get(cell, 0.0))
            bias = phase.get(cell)
            bits.values(tables.PHASE_BIAS, (bias.bias_m, bias.continuity % 4) if bias else (nan, 0))
        return bits

    def atmosphere(
        self, time_ns: int, network: int, troposphere: Troposphere | None, slant: Mapping[str, SlantIonosphere]
    ) -> BitWriter:
        bits = self._begin(SubType.ATMOSPHERE, time_ns)
        parts = _BOTH_PARTS if troposphere else 0, _BOTH_PARTS
        bits.values(tables.ATMOSPHERE_HEADER, [*parts, network, len(NETWORKS[network].nodes)])
        if troposphere:
            _write_troposphere(bits, network, troposphere)
        write_subset(bits, self._mask, slant)
        for record in [slant[sat] for sat in self._mask if sat in slant]:
            _write_stec(bits, network, record)
        return bits


def _quality(sigma: float, limits: Sequence[float]) -> int:
    return 0 if isnan(sigma) else bisect_left(limits, sigma, 1, len(limits) - 1)


def _node_values(network: int, surface: Surface) -> Floats:
    values = at_nodes(network, surface.coefficients, ())
    return values if surface.residuals is None else values + surface.residuals


def _limit(field: Field) -> float:
    return field.scale * ((1 << (field.bits - 1)) - 1)


@cache
def _fit(network: int, term_count: int) -> Floats:
    return np.linalg.pinv(polynomial_terms(network)[:term_count])


def _write_polynomial(bits: BitWriter, network: int, layout: Layout, values: Floats) -> Floats:
    """Write the closest polynomial that the fields hold, and return what it leaves at the nodes."""
    known = np.isfinite(values)
    filled = values if known.all() else np.where(known, values, values[known].sum() / max(known.sum(), 1))
    coefficients = []
    for field, fitted in zip(layout, (filled @ _fit(network, len(layout.fields))).tolist(), strict=True):
        word = field.encode(field.offset + min(max(fitted - field.offset, -_limit(field)), _limit(field)))
        bits.unsigned(field.bits, word)
        coefficients.append(field.decode(word))
    return values - at_nodes(network, coefficients, ())


def _finest_size(choices: Sequence[Field], residuals: Floats) -> int:
    """The first of the fields that holds all residuals; else the last, which will refuse them."""
    largest = np.fmax.reduce(np.abs(residuals), initial=0.0)
    return next((size for size, field in enumerate(choices) if largest <= _limit(field)), len(choices) - 1)


def _write_troposphere(bits: BitWriter, network: int, record: Troposphere) -> None:
    """What the hydrostatic polynomial misses goes to the wet delay, so that their sum stays right."""
    bits.field(tables.QUALITY, _quality(record.sigma_m, tables.SIGMAS_M))
    bits.field(tables.TYPE, _HYDROSTATIC_TYPE)
    polynomial = tables.HYDROSTATIC_POLYNOMIALS[_HYDROSTATIC_TYPE]
    wet_m = _write_polynomial(bits, network, polynomial, _node_values(network, record.hydrostatic_m))
    wet_m = wet_m + _node_values(network, record.wet_m)
    offset = tables.WET_HEADER.fields[1]
    offset_m = offset.decode(int(np.clip(np.nan_to_num(wet_m).mean() / offset.scale, 0, (1 << offset.bits) - 1)))
    size = _finest_size(tables.WET_RESIDUALS, wet_m - offset_m)
    bits.values(tables.WET_HEADER, [size, offset_m])
    bits.repeated(tables.WET_RESIDUALS[size], (wet_m - offset_m).tolist())


def _write_stec(bits: BitWriter, network: int, record: SlantIonosphere) -> None:
    bits.field(tables.QUALITY, _quality(record.sigma_tecu, tables.SIGMAS_TECU))
    bits.field(tables.TYPE, _STEC_TYPE)
    polynomial = tables.STEC_POLYNOMIALS[_STEC_TYPE]
    residuals = _write_polynomial(bits, network, polynomial, _node_values(network, record.tec_tecu))
    size = _finest_size(tables.STEC_RESIDUALS, residuals)
    bits.field(tables.TYPE, size)
    bits.repeated(tables.STEC_RESIDUALS[size], residuals.tolist())
