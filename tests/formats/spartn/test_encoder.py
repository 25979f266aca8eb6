"""The SPARTN encoder, read back by pyspartn and by our decoder."""

import io
import math
from dataclasses import replace

import numpy as np
import pytest
from pyspartn import SPARTNReader

from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.records import Clock, Health, SlantIonosphere, Surface, Troposphere, Yaw
from ppprtk.formats.spartn.encoder import encode, tile_around
from tests.formats.spartn.logs import KEY, TILE, read, scenario
from tests.formats.spartn.oracle import assert_agreement


def numbers(item):
    if isinstance(item, tuple | np.ndarray):
        return [number for part in item for number in numbers(part)]
    return [] if item is None or isinstance(item, str) else [item]


def by_name(records):
    """Values without the tag, and without the modulus that the encoder is not given."""
    return {
        (type(r), r.tag.time_ns, r.tag.area, getattr(r, "sat", ""), getattr(r, "signal", "")): numbers(r[1:5])
        for r in records
        if not isinstance(r, Health)
    }


def assert_round_trip(records):
    decoded, tally = read(encode(records))
    sent, received = by_name(records), by_name(decoded)
    assert sent.keys() == received.keys() and not tally.rejected
    for name, values in sent.items():
        assert received[name] == pytest.approx(values, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("key", [None, KEY])
def test_pyspartn_reads_what_we_write(key):
    records = list(scenario([0]))
    tag, holes = records[0].tag, np.where(np.arange(16) == 5, math.nan, 0.4)
    records += [Yaw(tag, "G05", 1.0), Yaw(tag, "G31", math.nan), Health(tag, "R07", False)]
    records += [SlantIonosphere(tag._replace(area=TILE), "G07", Surface((1.0, 0, 0, 0), holes)), *scenario([5])]
    assert assert_agreement(encode(records, key), key) == 16


def test_pyspartn_sees_the_signs_of_the_icd():
    messages = {m.identity: m for _, m in SPARTNReader(io.BytesIO(b"".join(encode(scenario([0])))), decode=True)}
    gps, atmosphere = messages["SPARTN-1X-OCB-GPS"], messages["SPARTN-1X-HPAC-GPS"]
    assert pytest.approx((-0.5, 1.25, -0.1)) == (gps.SF020R_01, gps.SF020A_01, gps.SF020CK_02)
    assert pytest.approx((1.0, -3.0)) == (gps.SF020PB_01_01, gps.SF029_01_01)
    assert pytest.approx((2.312, 0.12, -0.008)) == (atmosphere.SF043_01, atmosphere.SF045_01, atmosphere.SF052_01_01)
    for system, signals in (("GPS", "1C 2W 2L 5Q"), ("GAL", "1C 5Q 7Q"), ("QZS", "1C 2L 5Q")):
        named = vars(messages[f"SPARTN-1X-OCB-{system}"])
        assert [value[1:] for name, value in named.items() if name.startswith("PhaseBias_01")] == signals.split()


def test_round_trip_of_five_constellations():
    assert_round_trip(list(scenario()))


def test_many_satellites_and_areas_span_several_frames():
    tiles = [replace(tile_around(40.0, number), name=f"area {number}") for number in range(3)]
    assert_round_trip(list(scenario([0], [f"C{number:02d}" for number in range(1, 61)], tiles)))


@pytest.mark.parametrize("place", [(35.27, 139.63), (-16.9, 179.9), (-16.9, -179.9), (0.0, 0.0)])
def test_tile_around_holds_the_point_and_survives_the_format(place):
    tile = tile_around(*place)
    assert depth_m(tile, np.array(place[:1]), np.array(place[1:])) > 55e3
    records, _ = read(encode(scenario([0], tiles=[tile])))
    assert {r.tag.area for r in records if isinstance(r, Troposphere)} == {tile}


def test_a_value_out_of_range_is_an_error():
    with pytest.raises(ValueError, match="SF020"):
        list(encode([Clock(next(scenario()).tag, "G05", 17.0)]))
