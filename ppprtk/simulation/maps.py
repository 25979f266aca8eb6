"""The atmosphere as a service sends it: at the nodes of an area, or as harmonics for the globe."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import (
    Correction,
    HarmonicIonosphere,
    HarmonicLayer,
    SlantIonosphere,
    Surface,
    Tag,
    Troposphere,
)
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.frames import from_geodetic
from ppprtk.simulation.atmosphere import sight
from ppprtk.simulation.constellation import sat_keys
from ppprtk.simulation.world import World

_VERTICAL_ERROR_TECU, _ZENITH_ERROR_M = 0.03, 0.003
_LAYER_M = 450e3  # not the true height, as for a real service
_COEFFICIENT_ERROR_TECU, _MAP_SIGMA_TECU = 0.4, 2.5


class LocalMaps:
    """For some cycles. Slant content has an offset for each system, as real services' has."""

    def __init__(self, world: World, area: Area, sats: Sequence[str], time_ns: Ints) -> None:
        self._area, atmosphere, chance = area, world.atmosphere, world.chance
        time_s, (latitude_rad, longitude_rad) = world.scenario.elapsed_s(time_ns), np.radians(area.nodes_deg).T
        north, east = (area.nodes_deg - area.origin_deg).T
        self._terms = np.column_stack([np.ones_like(north), north, east, north * east])
        self._fit = np.linalg.pinv(self._terms)

        sats_m = world.constellation.predicted(sats, time_s[:, None]).position_m
        seen = sight(from_geodetic(latitude_rad, longitude_rad, 0.0), sats_m[:, None])
        tecu, slant = atmosphere.slant_tecu(time_ns[:, None, None], seen)  # by cycle, node and satellite
        tecu += slant * _VERTICAL_ERROR_TECU * chance.wander("slant error", time_s / 200, sat_keys(sats))[:, None]
        self._tecu = tecu - 20 * chance.uniform("slant offset", [ord(sat[0]) for sat in sats])
        missed_tecu = atmosphere.disturbances.missed(world.service.spacing_m)
        factor = world.scenario.quality_factor
        self._sigma_tecu = factor * slant.mean(axis=1) * math.hypot(_VERTICAL_ERROR_TECU, missed_tecu)

        hydrostatic_m, wet_m = atmosphere.zenith_m(time_ns[:, None], latitude_rad, longitude_rad)
        self._hydrostatic_m = hydrostatic_m.mean(axis=1)  # one value; its variation goes to the wet delay
        error_m = _ZENITH_ERROR_M * chance.wander("zenith error", time_s / 600)
        self._wet_m = wet_m + hydrostatic_m - self._hydrostatic_m[:, None] + error_m
        self._sigma_m = factor * math.hypot(_ZENITH_ERROR_M, atmosphere.vapour.missed(world.service.spacing_m))

    def records(self, tag: Tag, served: dict[str, int], cycle: int) -> Iterator[Correction]:
        tag = tag._replace(area=self._area)
        hydrostatic_m = Surface((float(self._hydrostatic_m[cycle]), 0.0, 0.0, 0.0))
        yield Troposphere(tag, hydrostatic_m, self._surface(self._wet_m[cycle]), self._sigma_m)
        for sat, s in served.items():
            yield SlantIonosphere(tag, sat, self._surface(self._tecu[cycle, :, s]), float(self._sigma_tecu[cycle, s]))

    def _surface(self, at_nodes: Floats) -> Surface:
        coefficients = self._fit @ at_nodes
        return Surface(tuple(coefficients.tolist()), at_nodes - self._terms @ coefficients)


class GlobalMap:
    """The background alone, with errors."""

    def __init__(self, world: World) -> None:
        true_tecu = world.atmosphere.background_tecu
        degree, order = np.indices(true_tecu.shape)
        cosine, sine = (
            _COEFFICIENT_ERROR_TECU * np.tril(world.chance.normal(f"{name} error", degree, order))
            for name in ("cosine", "sine")
        )
        self._layer = HarmonicLayer(_LAYER_M, true_tecu + cosine, sine * (order > 0))
        self._sigma_tecu = world.scenario.quality_factor * _MAP_SIGMA_TECU

    def records(self, tag: Tag, served: dict[str, int], cycle: int) -> Iterator[Correction]:
        yield HarmonicIonosphere(tag, (self._layer,), self._sigma_tecu)
