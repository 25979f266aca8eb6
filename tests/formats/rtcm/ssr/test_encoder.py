import math

import numpy as np
import pytest

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    HarmonicIonosphere,
    HarmonicLayer,
    Health,
    Orbit,
    PhaseBias,
    Tag,
    Yaw,
)
from ppprtk.formats.rtcm.ssr.encoder import CONVENTIONS, SIGNALS, encode
from ppprtk.gnss.time import from_iso
from ppprtk.wire.reading import Reading
from tests.formats.rtcm import logs
from tests.formats.whole import rtcm_corrections

NOW_NS = from_iso("2024-01-08")
TAG = Tag(Source(CONVENTIONS), NOW_NS, NOW_NS, 60)


def round_trip(records):
    return list(rtcm_corrections(encode(records), Reading("log", near_ns=NOW_NS)))


def test_pyrtcm_reads_the_standards_signs_and_units():
    records = [
        Orbit(TAG._replace(reference_s=5), "E11", 300, (0.1, -0.2, 0.4), (0.001, 0, 0)),
        Clock(TAG, "E11", 0.25, -0.001),
        CodeBias(TAG, "E11", "5Q", 1.5),
        PhaseBias(TAG, "E11", "7Q", -0.125, continuity=17),
        Yaw(TAG, "E11", -math.pi / 2),
        Accuracy(TAG, "E11", 0.035),
    ]
    fields = {name: value for frame in encode(records) for name, value in logs.oracle(frame[3:-3]).items()}
    expected = {"IDF003": 86400, "IDF011_01": 11, "IDF012_01": 44, "IDF013_01": -95, "IDF014_01": 200}
    expected |= {"IDF015_01": -400, "IDF016_01": -1, "IDF019_01": 250, "IDF020_01": -1, "IDF025_01_01": -1.5}
    expected |= {"IDF024_01_01": 9, "IDF028_01_01": 0.125, "IDF031_01_01": 1, "IDF026_01": 1.5, "IDF034_01": 0o32}
    assert {name: fields[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("system", "GRECJ")
def test_sets_too_large_for_a_frame_come_back_whole(system):
    sats = [f"{system}{number:02d}" for number in range(1, {"J": 11, "E": 37}.get(system, 64))]
    records = [Orbit(TAG, sat, 5, (0.5, 0.0, -1.0), iode_modulus=256) for sat in sats]
    records += [Clock(TAG, sat, 0.5) for sat in sats]
    records += [CodeBias(TAG, sat, signal, -1.0) for sat in sats for signal in SIGNALS[system]]
    assert {(type(each), *each[1:]) for each in round_trip(records)} == {(type(each), *each[1:]) for each in records}


def test_four_layers_of_degree_16_span_several_messages():
    cosine, sine = np.tril(np.random.default_rng(1).normal(size=(2, 17, 17)))
    sine[:, 0] = 0
    layers = tuple(HarmonicLayer(height_m, cosine, sine) for height_m in (1e5, 3e5, 5e5, 9e5))
    record = round_trip([HarmonicIonosphere(TAG, layers)])[-1]
    assert [layer.height_m for layer in record.layers] == [1e5, 3e5, 5e5, 9e5] and math.isnan(record.sigma_tecu)
    np.testing.assert_allclose(record.layers[3][1:], (cosine, sine), atol=0.0025)


@pytest.mark.parametrize(
    "record", [Health(TAG, "G01", True), CodeBias(TAG, "G01", "2X", 0), Clock(TAG, "I01", 0), Clock(TAG, "G01", 300)]
)
def test_what_the_format_cannot_carry_is_refused(record):
    with pytest.raises(ValueError):
        list(encode([record]))
