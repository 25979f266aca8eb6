"""The areas of SBP's atmosphere. Polynomials count from the north-west corner."""

from typing import NamedTuple, TypeAlias

from ppprtk.corrections.area import Tile
from ppprtk.formats.sbp.layout import Values

_MOST_NODES = 10_000


TileKey: TypeAlias = tuple[int, int]
"""The tile's set, and its number in the set."""


class Definition(NamedTuple):
    tile: Tile
    unavailable: int
    """Bit n is set where node n has no corrections."""


def key_of(head: Values) -> TileKey:
    """The oldest messages know one grid only."""
    return head.get("tile_set_id", 0), head.get("tile_id", 0)


def name_of(head: Values) -> str:
    return "tile {}/{}".format(*key_of(head))


def definition(head: Values) -> Definition | None:
    """From any form of tile or grid definition; None if it is implausible.

    The specification calls `rows` and `cols` steps, but real streams send one node for each.
    """
    if "rows" in head:
        north_deg, west_deg, rows, columns = head["corner_nw_lat"], head["corner_nw_lon"], head["rows"], head["cols"]
        row_step_deg, column_step_deg = head["spacing_lat"], head["spacing_lon"]
    elif head["region_size_inverse"]:
        row_step_deg = column_step_deg = step_deg = 10 / head["region_size_inverse"]
        north_deg, west_deg = step_deg * head["lat_nw_corner_enc"] - 90, step_deg * head["lon_nw_corner_enc"] - 180
        rows = columns = head["area_width"]
    else:
        return None
    if not (
        0 < rows * columns <= _MOST_NODES
        and min(row_step_deg, column_step_deg) > 0
        and -90 <= north_deg - (rows - 1) * row_step_deg <= north_deg <= 90
        and west_deg <= 180
        and (columns - 1) * column_step_deg < 360
    ):
        return None
    tile = Tile(name_of(head), north_deg, west_deg, rows, columns, row_step_deg, column_step_deg, (north_deg, west_deg))
    return Definition(tile, head.get("bitmask", 0))
