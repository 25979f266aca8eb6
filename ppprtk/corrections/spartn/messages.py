"""SPARTN payloads as plain values, with the ICD's signs and codes (ICD 2.0.2, 6.5)."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.corrections.area import Tile
from ppprtk.corrections.records import Surface
from ppprtk.corrections.spartn import tables
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.signals import satellite_name
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.spartn import BPAC, GAD, HPAC, OCB, SYSTEMS, Frame

_SPARE_BITS = 8  # the padding, which in older streams may be a whole byte


class MalformedError(Exception):
    """A payload holds a value that its field cannot have."""


class OrbitBlock(NamedTuple):
    iode: int
    correction_m: list[float]
    yaw_deg: float | None


class ClockBlock(NamedTuple):
    iode_continuity: int
    correction_m: float
    range_error: int


class PhaseBlock(NamedTuple):
    fixed: int
    continuity: int
    bias_m: float


class BiasBlock(NamedTuple):
    """By place in the mask."""

    phases: dict[int, PhaseBlock]
    codes_m: dict[int, float]


class SatelliteBlock(NamedTuple):
    continuity: int
    orbit: OrbitBlock | None
    clock: ClockBlock | None
    biases: BiasBlock | None


class Ocb(NamedTuple):
    siou: int
    end_of_set: bool
    provider_datum: bool
    ephemeris_type: int
    satellites: dict[str, SatelliteBlock | None]
    """None: do not use."""


class TroposphereBlock(NamedTuple):
    quality: int
    hydrostatic_m: float
    wet_m: Surface


class AtmosphereBlock(NamedTuple):
    area_id: int
    troposphere: TroposphereBlock | None
    ionosphere: dict[str, tuple[int, Surface]] | None
    """Each satellite's quality and slant content."""
    nodes: int | None
    """The size of its residual grids, if it has any."""


class Hpac(NamedTuple):
    siou: int
    aiou: int
    areas: list[AtmosphereBlock]


class Gad(NamedTuple):
    siou: int
    aiou: int
    tiles: dict[int, Tile]


class VerticalGrid(NamedTuple):
    tile: Tile
    tec_tecu: Floats
    sigma_tecu: Floats


class Bpac(NamedTuple):
    siou: int
    height_m: float
    grids: list[VerticalGrid]


Message: TypeAlias = Ocb | Hpac | Gad | Bpac


class Parsed(NamedTuple):
    message: Message
    exact: bool
    """Whether the fields fill the payload. Later versions may append to it (8.4), but a wrong key looks the same."""


def is_known(frame: Frame) -> bool:
    return frame.kind <= BPAC and frame.subtype < (len(SYSTEMS) if frame.kind <= HPAC else 1)


def parse(frame: Frame, payload: bytes, skips_area: Callable[[int, int], bool] | None = None) -> Parsed | None:
    """A known frame's plain payload; None if it is malformed. HPAC leaves out areas by `skips_area(aiou, id)`."""
    bits = BitReader(payload)
    message: Message
    try:
        if frame.kind == OCB:
            message = _ocb(bits, frame.system)
        elif frame.kind == HPAC:
            message = _hpac(bits, frame.system, skips_area)
        else:
            message = _gad(bits) if frame.kind == GAD else _bpac(bits)
    except (TruncatedError, MalformedError):
        return None
    return Parsed(message, bits.left <= _SPARE_BITS and not bits.unsigned(bits.left))


def tile(name: str, north_deg: float, west_deg: float, rows: int, columns: int, down: float, across: float) -> Tile:
    """An area whose polynomials count from its centroid (8.11). Rounding makes equal areas compare equal."""
    north_deg, west_deg, down, across = (round(value, 1) + 0.0 for value in (north_deg, west_deg, down, across))
    latitude_deg, longitude_deg = north_deg - (rows - 1) * down / 2, west_deg + (columns - 1) * across / 2
    origin_deg = (round(latitude_deg, 2), round((longitude_deg + 180) % 360 - 180, 2))
    return Tile(name, north_deg, west_deg, rows, columns, down, across, origin_deg)


def _require(condition: object) -> None:
    if not condition:
        raise MalformedError


def _satellites(bits: BitReader, system: str) -> list[str]:
    places = bits.mask(tables.CONSTELLATIONS[system].mask_bits[bits.unsigned(2)])
    return [satellite_name(system, place + 1) for place in places]


def _ocb(bits: BitReader, system: str) -> Ocb:
    constellation = tables.CONSTELLATIONS[system]
    siou, end_of_set, _, has_yaw, provider_datum = bits.values(tables.OCB_HEADER)
    ephemeris_type = bits.unsigned(constellation.ephemeris_bits)
    satellites = {sat: _satellite(bits, constellation, has_yaw) for sat in _satellites(bits, system)}
    return Ocb(siou, bool(end_of_set), bool(provider_datum), ephemeris_type, satellites)


def _satellite(bits: BitReader, constellation: tables.Constellation, has_yaw: bool) -> SatelliteBlock | None:
    if bits.field(tables.DO_NOT_USE):
        return None
    has_orbit, has_clock, has_biases, continuity = bits.values(tables.SATELLITE)
    orbit = None
    if has_orbit:
        iode, correction_m = bits.field(constellation.iode), bits.values(tables.ORBIT)
        orbit = OrbitBlock(iode, correction_m, bits.field(tables.YAW_DEG) if has_yaw else None)
    clock = ClockBlock(*bits.values(tables.CLOCK)) if has_clock else None
    return SatelliteBlock(continuity, orbit, clock, _biases(bits, constellation.bias_mask_bits) if has_biases else None)


def _biases(bits: BitReader, mask_bits: tuple[int, ...]) -> BiasBlock:
    phases = {place: PhaseBlock(*bits.values(tables.PHASE_BIAS)) for place in bits.mask(mask_bits[bits.unsigned(1)])}
    codes_m = {place: bits.field(tables.CODE_BIAS_M) for place in bits.mask(mask_bits[bits.unsigned(1)])}
    return BiasBlock(phases, codes_m)


def _hpac(bits: BitReader, system: str, skips_area: Callable[[int, int], bool] | None) -> Hpac:
    siou, aiou, _, count = bits.values(tables.AREAS_HEADER)
    areas = []
    for _ in range(count):
        area_id, nodes, troposphere_form, ionosphere_form = bits.values(tables.HPAC_AREA)
        _require(max(troposphere_form, ionosphere_form) <= tables.GRID)
        wet_grid, grid = (nodes if form == tables.GRID else None for form in (troposphere_form, ionosphere_form))
        troposphere = _troposphere(bits, wet_grid) if troposphere_form else None
        if not (skips_area and skips_area(aiou, area_id)):
            ionosphere = _ionosphere(bits, system, grid) if ionosphere_form else None
            areas.append(AtmosphereBlock(area_id, troposphere, ionosphere, wet_grid if grid is None else grid))
        elif ionosphere_form:
            _skip_ionosphere(bits, system, grid)
    return Hpac(siou, aiou, areas)


def _troposphere(bits: BitReader, nodes: int | None) -> TroposphereBlock:
    equation, quality, hydrostatic_m, large = bits.values(tables.TROPOSPHERE_HEADER)
    _require(equation < tables.EQUATIONS)
    return TroposphereBlock(quality, hydrostatic_m, _surface(bits, tables.TROPOSPHERE, large, equation, nodes))


def _ionosphere(bits: BitReader, system: str, nodes: int | None) -> dict[str, tuple[int, Surface]]:
    equation = bits.field(tables.IONOSPHERE_EQUATION)
    _require(equation < tables.EQUATIONS)
    slants = {}
    for sat in _satellites(bits, system):
        quality, large = bits.values(tables.IONOSPHERE_HEADER)
        slants[sat] = quality, _surface(bits, tables.IONOSPHERE, large, equation, nodes)
    return slants


def _skip_ionosphere(bits: BitReader, system: str, nodes: int | None) -> None:
    equation, model = bits.field(tables.IONOSPHERE_EQUATION), tables.IONOSPHERE
    _require(equation < tables.EQUATIONS)
    for _ in range(bits.unsigned(tables.CONSTELLATIONS[system].mask_bits[bits.unsigned(2)]).bit_count()):
        large = bits.unsigned(tables.IONOSPHERE_HEADER.bits) & 1
        bits.skip(model.polynomials[large][equation].bits)
        if nodes is not None:
            bits.skip(model.residuals[bits.field(model.residual_size)].bits * nodes)


def _surface(bits: BitReader, model: tables.Model, large: int, equation: int, nodes: int | None) -> Surface:
    c00, c01, c10, c11, *_ = *bits.values(model.polynomials[large][equation]), 0.0, 0.0, 0.0
    if nodes is None:
        return Surface((c00, c01, c10, c11))
    residual = model.residuals[bits.field(model.residual_size)]
    return Surface((c00, c01, c10, c11), np.array(bits.repeated(residual, nodes), dtype=float))


def _gad(bits: BitReader) -> Gad:
    siou, aiou, _, count = bits.values(tables.AREAS_HEADER)
    tiles = {}
    for _ in range(count):
        area_id, *shape = bits.values(tables.GAD_AREA)
        area = tiles[area_id] = tile(f"area {area_id}", *shape)
        _require(area.north_deg <= 90 and area.west_deg <= 180)
    return Gad(siou, aiou, tiles)


def _bpac(bits: BitReader) -> Bpac:
    siou, _, height_m, count = bits.values(tables.BPAC_HEADER)
    return Bpac(siou, height_m, [_vertical_grid(bits) for _ in range(count)])


def _vertical_grid(bits: BitReader) -> VerticalGrid:
    area_id, north_deg, west_deg, rows, columns, down, across, average_tecu = bits.values(tables.BPAC_AREA)
    _require(north_deg <= 85 and west_deg <= 180)
    steps_deg = tables.BPAC_SPACING_DEG[down], tables.BPAC_SPACING_DEG[across]
    tec_tecu, sigma_tecu = np.full((2, rows * columns), math.nan)
    for node in bits.mask(rows * columns):
        quality, large = bits.values(tables.BPAC_NODE)
        tec_tecu[node] = average_tecu + bits.field(tables.BPAC_RESIDUALS[large])
        sigma_tecu[node] = tables.IONOSPHERE_QUALITY_TECU[quality]
    area = tile(f"BPAC area {area_id}", north_deg, west_deg, rows, columns, *steps_deg)
    return VerticalGrid(area, tec_tecu, sigma_tecu)
