"""What trees, buildings and underpasses do to the signals."""

from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.simulation.chance import Chance
from ppprtk.simulation.propagation import Rays
from ppprtk.simulation.world import World

MASK_RAD = np.radians(5.0)

_TREE_RAD, _TREE_S, _TREE_SHARE = np.radians(30.0), 8.0, 0.01
_UNDERPASS_EVERY_S = 300.0
_LOT_M, _DISTRICT_M, _VACANT_SHARE = 45.0, 400.0, 0.3
_BUILDING_M = 9.0  # the median height above the antenna
_MIRROR_SHARE = 0.3  # of the rays that meet a facade, those that it sends on to the antenna


class Reception(NamedTuple):
    """By (epoch, satellite)."""

    received: Bools
    detour_m: Floats
    """The extra path where only a reflection arrives; 0 elsewhere."""
    echo: Bools
    """Whether a facade's reflection arrives beside the direct signal."""


def reception(world: World, keys: Ints, time_s: Floats, rays: Rays) -> Reception:
    """`keys` are those of the satellites."""
    elevation_rad, chance = rays.seen.elevation_rad, world.chance
    spell = np.floor(time_s[:, None] / _TREE_S + chance.uniform("tree phase", keys))
    behind_tree = (elevation_rad < _TREE_RAD) & (chance.uniform("tree", keys, spell) < _TREE_SHARE)
    clear = (elevation_rad > MASK_RAD) & ~behind_tree
    if world.scenario.underpasses:
        count, into_s = np.divmod(time_s, _UNDERPASS_EVERY_S)
        since_s = into_s - 150 - 100 * chance.uniform("underpass", count)
        clear &= ((since_s < 0) | (since_s > 3 + 6 * chance.uniform("underpass length", count)))[:, None]
    if world.scenario.environment != "urban":
        return Reception(clear, np.zeros(clear.shape), np.zeros_like(clear))
    street = _street(chance, keys, rays)
    return street._replace(received=clear & street.received)


def _street(chance: Chance, keys: Ints, rays: Rays) -> Reception:
    """A row of buildings on either side, which changes from lot to lot."""
    seen, driven_m = rays.seen, rays.pose.driven_m
    lot, sides = (driven_m // _LOT_M)[:, None], np.arange(2)  # left and right
    district = 0.5 * chance.wander("district", driven_m / _DISTRICT_M)
    heights_m = _BUILDING_M * np.exp(district + 0.6 * chance.normal("building", lot, sides))
    heights_m *= chance.uniform("vacant", lot, sides) > _VACANT_SHARE
    distances_m = 8 + 17 * chance.uniform("facade", lot, sides)
    rightward = np.sin(seen.azimuth_rad - rays.pose.heading_rad[:, None])
    near, across, slope = (rightward > 0).astype(int), np.abs(rightward), np.tan(seen.elevation_rad)
    (near_height_m, far_height_m), (near_m, far_m) = (
        [np.take_along_axis(part, side, axis=1) for side in (near, 1 - near)] for part in (heights_m, distances_m)
    )
    direct = near_height_m * across < near_m * slope
    meets_facade = far_height_m * across > far_m * slope
    clears_roof = near_height_m * across < (near_m + 2 * far_m) * slope
    reflected = meets_facade & clears_roof & (chance.uniform("mirror", keys, lot) < _MIRROR_SHARE)
    detour_m = 2 * far_m * across * np.cos(seen.elevation_rad)
    return Reception(direct | reflected, detour_m * (reflected & ~direct), reflected & direct)
