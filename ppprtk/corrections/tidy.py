"""Correction records as the rows of tidy tables: one value a row, and the atmosphere at the nodes of its grid."""

import math
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

from ppprtk.corrections import records
from ppprtk.corrections.area import Area, Tile
from ppprtk.corrections.records import Correction, Surface, Tag
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS, to_week
from ppprtk.models.ionosphere import harmonic_tecu

VERSION = 1
TAG_COLUMNS = ("gps_week", "tow", "service", "solution", "area", "valid_s", "latency_s")
COLUMNS = {
    "orbits": (
        *("satellite", "iode", "radial_m", "along_m", "cross_m"),
        *("radial_m_s", "along_m_s", "cross_m_s", "reference_s"),
    ),
    "clocks": ("satellite", "value_m", "rate_m_s", "acceleration_m_s2", "reference_s", "continuity"),
    "code_biases": ("satellite", "signal", "value_m"),
    "phase_biases": ("satellite", "signal", "value_m", "rate_m_s", "reference_s", "continuity", "integer"),
    "ionosphere": ("satellite", "latitude_deg", "longitude_deg", "shell_height_m", "value_tecu", "sigma_tecu"),
    "troposphere": ("latitude_deg", "longitude_deg", "hydrostatic_m", "wet_m", "sigma_m"),
}
"""Each table's, after those of the tag."""
TABLE_OF: dict[type, str] = {
    records.Orbit: "orbits",
    records.Clock: "clocks",
    records.CodeBias: "code_biases",
    records.PhaseBias: "phase_biases",
    records.SlantIonosphere: "ionosphere",
    records.GriddedIonosphere: "ionosphere",
    records.HarmonicIonosphere: "ionosphere",
    records.Troposphere: "troposphere",
}
GLOBE = Tile("globe", 85.0, -180.0, 35, 36, 5.0, 10.0, (0.0, 0.0))
"""Where spherical harmonics are evaluated."""


def tag_cells(tag: Tag) -> tuple[Any, ...]:
    names = tag.source.conventions.name, tag.source.label, tag.area.name if tag.area else ""
    return *to_week(tag.time_ns), *names, tag.valid_s, (tag.arrival_ns - tag.time_ns) / SECOND_NS


def at_nodes(area: Area, surface: Surface) -> Floats:
    a, b = (area.nodes_deg - area.origin_deg).T
    b = (b + 180) % 360 - 180
    constant, by_a, by_b, by_both = surface.coefficients
    values: Floats = constant + by_a * a + by_b * b + by_both * a * b
    return values if surface.residuals is None else values + surface.residuals


def over_globe(layer: records.HarmonicLayer, time_ns: int) -> Floats:
    """The vertical content at the nodes of `GLOBE`."""
    return harmonic_tecu(layer.cosine_tecu, layer.sine_tecu, np.array(time_ns), *np.radians(GLOBE.nodes_deg).T)


def rows(record: Correction) -> Iterable[tuple[Any, ...]]:
    """In the order of its table's `COLUMNS`; none for a kind that has no table."""
    tag, area = record.tag, record.tag.area
    match record:
        case records.Orbit():
            return [(record.sat, record.iode, *record.offset_m, *record.rate_m_s, tag.reference_s)]
        case records.Clock(_, sat, offset_m, rate_m_s, acceleration_m_s2, continuity):
            return [(sat, offset_m, rate_m_s, acceleration_m_s2, tag.reference_s, continuity)]
        case records.CodeBias():
            return [(record.sat, record.signal, record.bias_m)]
        case records.PhaseBias(_, sat, signal, bias_m, continuity, integer, rate_m_s):
            return [(sat, signal, bias_m, rate_m_s, tag.reference_s, continuity, int(integer))]
        case records.SlantIonosphere() if area:
            return _of_ionosphere(record.sat, area, math.nan, at_nodes(area, record.tec_tecu), record.sigma_tecu)
        case records.GriddedIonosphere() if area:
            return _of_ionosphere("", area, record.height_m, record.tec_tecu, record.sigma_tecu)
        case records.HarmonicIonosphere():
            return [
                row
                for layer in record.layers
                for row in _of_ionosphere("", GLOBE, layer.height_m, over_globe(layer, tag.time_ns), record.sigma_tecu)
            ]
        case records.Troposphere() if area:
            delays_m = (at_nodes(area, surface).tolist() for surface in (record.hydrostatic_m, record.wet_m))
            return zip(*area.nodes_deg.T.tolist(), *delays_m, repeat(record.sigma_m))
    return ()


def _of_ionosphere(
    sat: str, area: Area, height_m: float, tecu: Floats, sigma_tecu: Floats | float
) -> Iterable[tuple[Any, ...]]:
    sigmas = np.broadcast_to(sigma_tecu, tecu.shape).tolist()
    return zip(repeat(sat), *area.nodes_deg.T.tolist(), repeat(height_m), tecu.tolist(), sigmas)
