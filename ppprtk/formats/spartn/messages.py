"""SPARTN payloads as plain values, with the ICD's signs and codes (ICD 2.0.2, 6.5)."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ppprtk.corrections.area import Tile
from ppprtk.corrections.records import Surface
from ppprtk.formats.spartn import tables
from ppprtk.formats.spartn.frames import BPAC, GAD, HPAC, OCB, SYSTEMS, Frame
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.signals import satellite_name
from ppprtk.wire.bits import BitReader, TruncatedError

_SPARE_BITS = 8  # the padding, which in older streams may be a whole byte
_LONGEST_SLANT_BITS = tables.IONOSPHERE_HEADER.bits + tables.IONOSPHERE.polynomials[1][-1].bits
_SLANT_FORMS = [  # by equation type, then by the bits of SF055 and SF056
    [(layout, layout.bits, sigma_tecu) for sigma_tecu in tables.IONOSPHERE_QUALITY_TECU for layout in sizes]
    for sizes in zip(*tables.IONOSPHERE.polynomials, strict=True)
]

build = tuple.__new__
"""Makes a named tuple from all of its values, in half the time of its constructor."""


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


class IonosphereBlock(NamedTuple):
    sats: tuple[str, ...]
    tec_tecu: list[Surface]
    sigma_tecu: list[float]


class AtmosphereBlock(NamedTuple):
    area_id: int
    troposphere: TroposphereBlock | None
    ionosphere: IonosphereBlock | None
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
    surplus_bytes: int
    """0 if the fields fill the payload. Later versions may append to it (8.4), but a wrong key looks the same."""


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
    left = bits.left
    return Parsed(message, 0 if left <= _SPARE_BITS and not bits.unsigned(left) else -(-left // 8))


@lru_cache(maxsize=512)
def tile(name: str, north_deg: float, west_deg: float, rows: int, columns: int, down: float, across: float) -> Tile:
    """An area whose polynomials count from its centroid (8.11). Rounding makes equal areas compare equal."""
    north_deg, west_deg, down, across = (round(value, 1) + 0.0 for value in (north_deg, west_deg, down, across))
    latitude_deg, longitude_deg = north_deg - (rows - 1) * down / 2, west_deg + (columns - 1) * across / 2
    origin_deg = (round(latitude_deg, 2), round((longitude_deg + 180) % 360 - 180, 2))
    return Tile(name, north_deg, west_deg, rows, columns, down, across, origin_deg)


def _require(condition: object) -> None:
    if not condition:
        raise MalformedError


def _satellites(bits: BitReader, system: str) -> tuple[str, ...]:
    size = tables.CONSTELLATIONS[system].mask_bits[bits.unsigned(2)]
    return _names(system, size, bits.unsigned(size))


@lru_cache(maxsize=256)
def _names(system: str, size: int, mask: int) -> tuple[str, ...]:
    return tuple(satellite_name(system, place + 1) for place in _places(size, mask))


@lru_cache(maxsize=256)
def _places(size: int, mask: int) -> tuple[int, ...]:
    return tuple(BitReader(mask, size).mask(size))


def _ocb(bits: BitReader, system: str) -> Ocb:
    constellation = tables.CONSTELLATIONS[system]
    siou, end_of_set, _, has_yaw, provider_datum = bits.values(tables.OCB_HEADER)
    ephemeris_type = bits.unsigned(constellation.ephemeris_bits)
    satellites = {sat: _satellite(bits, constellation, has_yaw) for sat in _satellites(bits, system)}
    return Ocb(siou, bool(end_of_set), bool(provider_datum), ephemeris_type, satellites)


def _satellite(bits: BitReader, constellation: tables.Constellation, has_yaw: bool) -> SatelliteBlock | None:
    take = bits.unsigned
    if take(tables.DO_NOT_USE.bits):
        return None
    has_orbit, has_clock, has_biases, continuity = tables.SATELLITE.decode(take(tables.SATELLITE.bits))
    orbit = None
    if has_orbit:
        iode, correction_m = take(constellation.iode.bits), tables.ORBIT.decode(take(tables.ORBIT.bits))
        orbit = build(OrbitBlock, (iode, correction_m, bits.field(tables.YAW_DEG) if has_yaw else None))
    clock = build(ClockBlock, tables.CLOCK.decode(take(tables.CLOCK.bits))) if has_clock else None
    biases = _biases(bits, constellation.bias_mask_bits) if has_biases else None
    return build(SatelliteBlock, (continuity, orbit, clock, biases))


def _biases(bits: BitReader, mask_bits: tuple[int, ...]) -> BiasBlock:
    size = mask_bits[bits.unsigned(1)]
    phases = {place: build(PhaseBlock, bits.values(tables.PHASE_BIAS)) for place in _places(size, bits.unsigned(size))}
    size = mask_bits[bits.unsigned(1)]
    return BiasBlock(phases, {place: bits.field(tables.CODE_BIAS_M) for place in _places(size, bits.unsigned(size))})


def _hpac(bits: BitReader, system: str, skips_area: Callable[[int, int], bool] | None) -> Hpac:
    siou, aiou, _, count = bits.values(tables.AREAS_HEADER)
    areas = []
    for _ in range(count):
        area_id, nodes, troposphere_form, ionosphere_form = bits.values(tables.HPAC_AREA)
        if troposphere_form > tables.GRID or ionosphere_form > tables.GRID:
            raise MalformedError
        wet_grid = nodes if troposphere_form == tables.GRID else None
        grid = nodes if ionosphere_form == tables.GRID else None
        troposphere = _troposphere(bits, wet_grid) if troposphere_form else None
        wanted = not (skips_area and skips_area(aiou, area_id))
        ionosphere = _ionosphere(bits, system, grid, wanted) if ionosphere_form else None
        if wanted:
            areas.append(build(AtmosphereBlock, (area_id, troposphere, ionosphere, wet_grid if grid is None else grid)))
    return Hpac(siou, aiou, areas)


def _troposphere(bits: BitReader, nodes: int | None) -> TroposphereBlock:
    equation, quality, hydrostatic_m, large = bits.values(tables.TROPOSPHERE_HEADER)
    if equation >= tables.EQUATIONS:
        raise MalformedError
    coefficients = tuple(bits.values(tables.TROPOSPHERE.polynomials[large][equation]))
    residuals = None if nodes is None else _residuals(bits, tables.TROPOSPHERE, nodes)
    return build(TroposphereBlock, (quality, hydrostatic_m, build(Surface, (coefficients, residuals))))


def _ionosphere(bits: BitReader, system: str, nodes: int | None, wanted: bool) -> IonosphereBlock | None:
    """Most of a stream passes through this loop, so it reads ahead once and then shifts a short word."""
    equation = bits.unsigned(tables.IONOSPHERE_EQUATION.bits)
    if equation >= tables.EQUATIONS:
        raise MalformedError
    sats, forms, header_bits = _satellites(bits, system), _SLANT_FORMS[equation], tables.IONOSPHERE_HEADER.bits
    left = bits.left if nodes is not None else min(bits.left, len(sats) * _LONGEST_SLANT_BITS)
    word, header_mask, surfaces, sigmas_tecu, residuals = bits.unsigned(left), len(forms) - 1, [], [], None
    for _ in sats:
        if left < header_bits:
            raise TruncatedError
        layout, size, sigma_tecu = forms[word >> left - header_bits & header_mask]
        if (left := left - header_bits - size) < 0:
            raise TruncatedError
        polynomial = word >> left & (1 << size) - 1
        if nodes is not None:
            rest = BitReader(word, left)
            residuals, left = _residuals(rest, tables.IONOSPHERE, nodes, wanted), rest.left
        if wanted:
            surfaces.append(build(Surface, (tuple(layout.decode(polynomial)), residuals)))
            sigmas_tecu.append(sigma_tecu)
    bits.left += left
    return build(IonosphereBlock, (sats, surfaces, sigmas_tecu)) if wanted else None


def _residuals(bits: BitReader, model: tables.Model, nodes: int, wanted: bool = True) -> Floats | None:
    field = model.residuals[bits.field(model.residual_size)]
    if wanted:
        return np.array(bits.repeated(field, nodes), dtype=float)
    bits.skip(field.bits * nodes)
    return None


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
