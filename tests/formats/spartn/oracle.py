"""Our messages and pyspartn's as comparable lists of field values."""

import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
from pyspartn import SPARTNMessage

from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn import messages, tables
from ppprtk.formats.spartn.cipher import AES, Cipher
from ppprtk.formats.spartn.time_tags import dating
from ppprtk.wire.reading import Reading
from tests.formats.whole import spartn_frames_in

# Masks, counts, sizes and flags, which show in the values that follow them.
_STRUCTURE = re.compile(r"SF0(08|1[1-4]|2[5-8]|30|39|4[014]|5[146]|63|69|7[19]|81|9[345])|SF10[2-7]")
_INVALID = {"SF021": 378, "SF052": 0.128, "SF053": 0.512, "SF064": 0.32, "SF065": 2.56, "SF066": 20.48}
_INVALID |= {"SF067": 327.68, "SF082": 16.0, "SF083": 256.0}  # pyspartn scales the invalid values like any other
_COUNTS = ("SF034", "SF035", "SF075", "SF076")  # pyspartn leaves these as stored, one too low
_COEFFICIENTS = re.compile(r"SF0(4[5-9]|50|5[789]|6[012])")


def theirs(item, key):
    own_date = datetime(2010, 1, 1, tzinfo=UTC) + timedelta(seconds=item.tag_s)
    message = SPARTNMessage(spartn.encode(item.frame), decode=True, key=key and key.hex(), basedate=own_date)
    values = []
    for name, value in vars(message).items():
        field = name[:5]
        if name.startswith("PRN") or (name.startswith("SF") and not _STRUCTURE.match(name)):
            if field == "SF080":
                average = value
            elif field in _INVALID and math.isclose(value, _INVALID[field]):
                values = values[:-1] if field in ("SF082", "SF083") else [*values, math.nan]  # no node, no quality
            elif field in ("SF082", "SF083"):
                values.append(average + value)
            elif field == "SF055":
                values.append(tables.IONOSPHERE_QUALITY_TECU[value])
            elif not _COEFFICIENTS.match(name) or abs(value) > 1e-9:
                values.append(value + (field in _COUNTS))
    return values


def ours(item, key):
    frame = item.frame
    parsed = messages.parse(frame, Cipher(AES, key).apply(frame, item.tag_s) if key else frame.payload)
    assert not parsed.surplus_bytes
    return [parsed.message.siou, *(_ocb, _hpac, _gad, _bpac)[frame.kind](parsed.message)]


def assert_agreement(stream, key=None, near_ns=None, every=1):
    """Returns how many messages were compared."""
    reading = Reading("log", near_ns=near_ns)
    items = list(dating(reading).over(spartn_frames_in(stream, reading.tally)))[::every]
    for item in items:
        np.testing.assert_allclose(ours(item, key), theirs(item, key), atol=1e-9, err_msg=item.frame.name)
    return len(items)


def _ocb(message):
    yield from (message.end_of_set, message.provider_datum, message.ephemeris_type)
    for sat, block in message.satellites.items():
        if block:
            yield from (int(sat[1:]), block.continuity)
            if block.orbit:
                yield from (block.orbit.iode, *block.orbit.correction_m)
                yield from () if block.orbit.yaw_deg is None else (block.orbit.yaw_deg,)
            yield from block.clock or ()
            if block.biases:
                yield from (number for phase in block.biases.phases.values() for number in phase)
                yield from block.biases.codes_m.values()


def _surface(surface):
    yield from (number for number in surface.coefficients if abs(number) > 1e-9)
    yield from () if surface.residuals is None else surface.residuals


def _hpac(message):
    yield message.aiou
    for area in message.areas:
        yield area.area_id
        if area.troposphere:
            yield from (*area.troposphere[:2], *_surface(area.troposphere.wet_m))
        for sat, surface, sigma_tecu in zip(*area.ionosphere or (), strict=True):
            yield from (int(sat[1:]), sigma_tecu, *_surface(surface))


def _gad(message):
    yield message.aiou
    for area_id, t in message.tiles.items():
        yield from (area_id, t.north_deg, t.west_deg, t.rows, t.columns, t.row_step_deg, t.column_step_deg)


def _bpac(message):
    yield (350e3, 400e3, 450e3, 500e3).index(message.height_m)
    for tile, tec_tecu, sigma_tecu in message.grids:
        yield from (int(tile.name.split()[-1]), tile.north_deg, tile.west_deg, tile.rows, tile.columns)
        yield from map((2.5, 5.0, 10.0, 15.0).index, (tile.row_step_deg, tile.column_step_deg))
        yield from np.column_stack([sigma_tecu, tec_tecu])[~np.isnan(tec_tecu)].ravel()
