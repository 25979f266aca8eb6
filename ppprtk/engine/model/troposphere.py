"""The troposphere's delay: the stream's zenith delays carried to the receiver's height, or a standard atmosphere."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.compiling import entry
from ppprtk.corrections.atmosphere import ZenithDelays
from ppprtk.engine.scalar_models import height_factors, niell_mapping, zenith_delays_m
from ppprtk.engine.single_point.view import View
from ppprtk.gnss.arrays import Floats
from ppprtk.models.troposphere import Climate

DELAY_SCALE_HEIGHT_M = 7500.0  # of the whole zenith delay, near the ground


class Troposphere(NamedTuple):
    slant_m: Floats
    wet_mapping: Floats
    stated_sigma_m: Floats
    """(E,): 0 if none is stated; NaN where the stream has no troposphere."""
    zenith_m: Floats


def troposphere(sent: ZenithDelays, seasonal: bool, climate: Climate, seen: View) -> Troposphere:
    """`seasonal` is the service's law of height, as in `height_factors`."""
    shape = seen.range_m.shape
    result = Troposphere(np.empty(shape), np.empty(shape), np.empty(shape[0]), np.empty(shape[0]))
    _map(sent, seasonal, climate, seen, result)
    return result


@entry
def _map(sent: ZenithDelays, seasonal: bool, climate: Climate, seen: View, result: Troposphere) -> None:
    for e in range(len(result.zenith_m)):
        weather, latitude_rad, height_m = climate.weather[e], seen.place.latitude_rad[e], seen.place.height_m[e]
        hydrostatic_m, wet_m = sent.delays_m[e, 0], sent.delays_m[e, 1]
        if math.isfinite(hydrostatic_m + wet_m):
            factors = height_factors(seasonal, weather, latitude_rad, height_m)
            hydrostatic_m, wet_m = hydrostatic_m * factors[0], wet_m * factors[1]
            result.stated_sigma_m[e] = 0.0 if math.isnan(sent.sigma_m[e]) else sent.sigma_m[e]
        else:
            hydrostatic_m, wet_m = zenith_delays_m(weather, latitude_rad, height_m)
            result.stated_sigma_m[e] = math.nan
        result.zenith_m[e] = hydrostatic_m + wet_m
        for s in range(seen.range_m.shape[1]):
            hydrostatic, wet = niell_mapping(climate.niell[e], height_m, seen.elevation_rad[e, s])
            result.slant_m[e, s], result.wet_mapping[e, s] = hydrostatic_m * hydrostatic + wet_m * wet, wet
