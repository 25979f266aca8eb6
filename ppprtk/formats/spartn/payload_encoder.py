"""SPARTN's area and atmosphere payloads (ICD 2.0.2, 6.5.2 and 6.5.3), each value in the smallest field for it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ppprtk.corrections.area import Area, Tile
from ppprtk.corrections.records import SlantIonosphere, Surface, Troposphere
from ppprtk.formats.spartn import tables
from ppprtk.formats.spartn.frames import LONGEST_PAYLOAD
from ppprtk.formats.spartn.messages import tile
from ppprtk.wire.bits import BitWriter, Field

_MOST_AREAS = 32  # SF030
_EQUATION = 2  # all four coefficients
_SATELLITES_PER_BLOCK = 7  # the most that fit a frame with the largest grid


def quality(bounds: Sequence[float], sigma: float) -> int:
    """The best class that admits a sigma; 0 if it is unknown."""
    if math.isnan(sigma):
        return 0
    return next((code for code, bound in enumerate(bounds) if sigma <= bound * (1 + 1e-9)), len(bounds) - 1)


def write_satellites(bits: BitWriter, system: str, sats: Iterable[str]) -> list[str]:
    """Write the shortest mask, and return the satellites in its order."""
    order, sizes = sorted(sats), tables.CONSTELLATIONS[system].mask_bits
    code = sum(size < int(order[-1][1:]) for size in sizes)
    bits.unsigned(2, code)
    bits.mask(sizes[code], (int(sat[1:]) - 1 for sat in order))
    return order


def gad_payloads(siou: int, aiou: int, area_ids: dict[Tile, int]) -> Iterator[bytes]:
    blocks = []
    for area, area_id in area_ids.items():
        shape = area.north_deg, area.west_deg, area.rows, area.columns, area.row_step_deg, area.column_step_deg
        if tile(area.name, *shape) != area:
            raise ValueError(f"{area.name}: SPARTN areas lie on tenths of a degree and count from their centroid")
        blocks.append(BitWriter())
        blocks[-1].values(tables.GAD_AREA, (area_id, *shape))
    return _packed(siou, aiou, blocks)


def hpac_payloads(
    siou: int, aiou: int, area_ids: dict[Tile, int], records: Sequence[SlantIonosphere | Troposphere]
) -> Iterator[tuple[str, bytes]]:
    """By system. The troposphere goes with the first system alone (8.4)."""
    zeniths = {record.tag.area: record for record in records if isinstance(record, Troposphere)}
    slants: dict[tuple[str, Area | None], list[SlantIonosphere]] = defaultdict(list)
    for record in records:
        if isinstance(record, SlantIonosphere):
            slants[record.sat[0], record.tag.area].append(record)
    for system in dict.fromkeys(system for system, _ in slants) or ["G"]:
        blocks = []
        for area, area_id in area_ids.items():
            own = slants.get((system, area), [])
            for first in range(0, max(len(own), area in zeniths), _SATELLITES_PER_BLOCK):
                part = own[first : first + _SATELLITES_PER_BLOCK]
                blocks.append(_atmosphere(area_id, area.rows * area.columns, zeniths.pop(area, None), part))
        yield from ((system, payload) for payload in _packed(siou, aiou, blocks))


def _packed(siou: int, aiou: int, blocks: list[BitWriter]) -> Iterator[bytes]:
    room = 8 * LONGEST_PAYLOAD - tables.AREAS_HEADER.bits
    while blocks:
        sizes = np.cumsum([block.size for block in blocks[:_MOST_AREAS]])
        count, bits = max(int((sizes <= room).sum()), 1), BitWriter()
        bits.values(tables.AREAS_HEADER, (siou, aiou, 0, count))
        for block in blocks[:count]:
            bits.unsigned(block.size, block.word)
        blocks = blocks[count:]
        yield bits.to_bytes()


def _atmosphere(area_id: int, nodes: int, zenith: Troposphere | None, slants: list[SlantIonosphere]) -> BitWriter:
    bits = BitWriter()
    wet_form, form = _form([zenith.wet_m] if zenith else []), _form([slant.tec_tecu for slant in slants])
    bits.values(tables.HPAC_AREA, (area_id, nodes, wet_form, form))
    if zenith:
        hydrostatic_m, *slopes = zenith.hydrostatic_m.coefficients
        if any(slopes) or zenith.hydrostatic_m.residuals is not None:
            raise ValueError("SPARTN's hydrostatic delay is one value for an area")
        code, size = quality(tables.TROPOSPHERE_QUALITY_M, zenith.sigma_m), _size(tables.TROPOSPHERE, zenith.wet_m)
        bits.values(tables.TROPOSPHERE_HEADER, (_EQUATION, code, hydrostatic_m, size))
        _write_surface(bits, tables.TROPOSPHERE, zenith.wet_m, size, nodes if wet_form == tables.GRID else 0)
    if slants:
        bits.field(tables.IONOSPHERE_EQUATION, _EQUATION)
        by_sat = {slant.sat: slant for slant in slants}
        for sat in write_satellites(bits, slants[0].sat[0], by_sat):
            _, _, surface, sigma_tecu = by_sat[sat]
            size = _size(tables.IONOSPHERE, surface)
            bits.values(tables.IONOSPHERE_HEADER, (quality(tables.IONOSPHERE_QUALITY_TECU, sigma_tecu), size))
            _write_surface(bits, tables.IONOSPHERE, surface, size, nodes if form == tables.GRID else 0)
    return bits


def _form(surfaces: list[Surface]) -> int:
    if any(surface.residuals is not None for surface in surfaces):
        return tables.GRID
    return tables.POLYNOMIAL if surfaces else tables.ABSENT


def _holds(field: Field, value: float) -> bool:
    try:
        field.encode(value)
    except ValueError:
        return False
    return True


def _size(model: tables.Model, surface: Surface) -> int:
    return int(not all(map(_holds, model.polynomials[0][_EQUATION], surface.coefficients)))


def _write_surface(bits: BitWriter, model: tables.Model, surface: Surface, size: int, nodes: int) -> None:
    bits.values(model.polynomials[size][_EQUATION], surface.coefficients)
    if nodes:
        residuals = [0.0] * nodes if surface.residuals is None else surface.residuals.tolist()
        largest = max((abs(value) for value in residuals if not math.isnan(value)), default=0.0)
        code = sum(not _holds(field, largest) for field in model.residuals[:-1])
        bits.field(model.residual_size, code)
        bits.repeated(model.residuals[code], residuals)
