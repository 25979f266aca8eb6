"""Real SPARTN logs, against pyspartn and against what is known of them."""

import io
from collections import Counter

import numpy as np
import pytest
from pyspartn import SPARTNReader

from ppprtk.corrections.interpolation import depth_m
from ppprtk.corrections.records import (
    Clock,
    CodeBias,
    GriddedIonosphere,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Troposphere,
)
from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn.areas import UNDEFINED_AREA
from ppprtk.formats.spartn.keyring import NO_KEY, WRONG_KEY
from ppprtk.formats.ubx import frames as ubx
from ppprtk.gnss.time import HOUR_NS, SECOND_NS, from_iso
from ppprtk.wire.reading import Keys, Reading, UnknownTimeError
from tests.formats.spartn.logs import KEY, frames_of, published_key, read, value
from tests.formats.spartn.oracle import assert_agreement
from tests.formats.whole import l_band_of, spartn_frames_in, ubx_corrections

US = "spartn-us-20200317/SPARTN20200317062037.raw"
L_BAND = "spartn-eu-encrypted/d9s_spartn_data.bin"
MIXED = "spartn-eu-encrypted/spartnMIXED.log"
STRIDES = {
    US: 11,
    L_BAND: 37,
    MIXED: 7,
    "spartn-eu-encrypted/spartnGAD.log": 1,
    "spartn-eu-encrypted/spartnHPAC.log": 1,
    "spartn-eu-encrypted/spartnOCB.log": 1,
    "spartn-eu-encrypted/spartn_rollover_32and16_20240428235040.log": 1,
    "spartn-eu-encrypted/spartn_rollover_only16_20240428235040.log": 1,
    "spartn-eu-plain/RawSpartnPreEncrypt.cap": 23,
    "spartn-eu-plain/spartnHPAC2.log": 1,
    "spartn-eu-plain/spartnntrip.log": 7,
    "spartn-eu-plain/spartnntrip_20240430192807.log": 1,
}


@pytest.mark.parametrize(("name", "every"), STRIDES.items())
def test_values_agree_with_pyspartn(data, name, every):
    key, date = published_key(data / name)
    assert assert_agreement([(data / name).read_bytes()], key, date and from_iso(date), every) >= 4


@pytest.mark.parametrize("name", ["spartn_mqtt.log", "spartn_badcrc.log", "spartn_badpreamble.log"])
def test_logs_without_a_published_key_have_the_frames_that_pyspartn_finds(data, name):
    stream = (data / "spartn-framing" / name).read_bytes()
    theirs = [raw for raw, _ in SPARTNReader(io.BytesIO(stream), quitonerror=0)]
    ours = [spartn.encode(frame) for frame in frames_of(stream)]
    assert theirs == ours or (name == "spartn_badpreamble.log" and not theirs)  # pyspartn finds no frame there
    assert len(ours) == {"spartn_mqtt.log": 35, "spartn_badcrc.log": 34, "spartn_badpreamble.log": 12}[name]


def test_signs_and_units_of_the_records(data):
    """pyspartn gives for G02: orbit 0.820, -0.020, -0.078; clock 5.998; L2W -2.646; C1C -7.42."""
    records, _ = read((data / US).read_bytes()[:8000])
    own = {(type(r), getattr(r, "signal", "")): r for r in reversed(records) if getattr(r, "sat", "") == "G02"}
    assert own[Orbit, ""].tag.time_ns == from_iso("2020-03-17T06:21:00")
    assert own[Orbit, ""].tag.source.label == "solution 6, processor 11"
    assert (own[Orbit, ""].iode, *own[Orbit, ""].offset_m) == pytest.approx((75, -0.820, 0.020, 0.078))
    assert own[Clock, ""].offset_m == pytest.approx(-5.998)
    assert (own[PhaseBias, "2W"].bias_m, own[CodeBias, "1C"].bias_m) == pytest.approx((-2.646, -7.42))
    slant = own[SlantIonosphere, ""]
    assert (*slant.tec_tecu.coefficients, slant.sigma_tecu) == pytest.approx((13.8, -0.072, -0.072, 0, 0.05))
    assert slant.tag.area.origin_deg == (36.75, -81.1)  # 8 x 5 nodes, 0.7 and 1.1 degrees apart, from 39.2, -83.3
    zenith = next(r for r in records if isinstance(r, Troposphere))
    assert (zenith.hydrostatic_m.coefficients[0], zenith.wet_m.coefficients[0]) == pytest.approx((2.32, 0.16))
    grid = next(r for r in records if isinstance(r, GriddedIonosphere))
    assert len(grid.tec_tecu) == len(grid.tag.area.nodes_deg)


def test_all_constellations_come_out_on_gps_time_across_the_half_day(data):
    path = data / "spartn-eu-encrypted/spartn_rollover_32and16_20240428235040.log"
    records, tally = read(path.read_bytes(), published_key(path)[0])
    expected = [from_iso("2024-04-28T23:59:30") + step * 5 * SECOND_NS for step in range(13)]
    for system in "GREC":
        assert sorted({r.tag.time_ns for r in records if isinstance(r, Clock) and r.sat[0] == system}) == expected
    assert not tally.rejected


def test_a_log_with_only_half_day_tags_needs_a_date(data):
    path = data / "spartn-eu-encrypted/spartn_rollover_only16_20240428235040.log"
    key, date = published_key(path)
    with pytest.raises(UnknownTimeError):
        read(path.read_bytes(), key)
    _, tally = read(path.read_bytes(), key, near_ns=from_iso(date) + 5 * HOUR_NS)
    assert (tally.first_ns, tally.rejected[WRONG_KEY]) == (from_iso("2024-04-28T23:59:05"), 0)
    records, tally = read(path.read_bytes(), key, near_ns=from_iso(date) + 12 * HOUR_NS)
    assert not records and any("--near" in warning for warning in tally.warnings)


def test_ubx_holds_the_same_stream_and_idle_fill_is_no_damage(data):
    wrapped, tally = (data / "spartn-eu-encrypted/d9s_rxmpmp_data.ubx").read_bytes(), Tally()
    frames = list(spartn_frames_in(l_band_of([wrapped], tally), tally))
    assert len(frames) == 3007 and frames == frames_of((data / L_BAND).read_bytes())
    assert tally.rejected.total() <= 3
    reading = Reading("log", keys=Keys((published_key(data / L_BAND)[0],)))
    assert Counter(map(type, ubx_corrections([wrapped[:40_000]], reading)))[SlantIonosphere] > 1000
    assert ubx.evidence(wrapped[:65536]) > 64_000 > spartn.evidence(wrapped[:65536])


def test_a_missing_or_wrong_key_gives_no_corrections(data):
    stream = (data / MIXED).read_bytes()
    for keys, cause, word in (((), NO_KEY, "missing"), ((KEY,), WRONG_KEY, "wrong")):
        records, tally = read(stream, *keys)
        assert not records and tally.rejected == {cause: 422}
        assert sum(word in warning for warning in tally.warnings) == 1


def test_real_logs_under_two_keys_join(data):
    paths = [data / "spartn-eu-encrypted/spartn_rollover_32and16_20240428235040.log", data / MIXED]
    keys = [published_key(path)[0] for path in paths]
    _, tally = read([path.read_bytes() for path in paths], *keys)
    assert tally.messages.total() == 99 + 422 and not tally.rejected[WRONG_KEY]


def test_atmosphere_before_the_first_area_definition_is_kept(data):
    records, tally = read((data / "spartn-eu-plain/spartnntrip.log").read_bytes()[:20_000])
    early = [r for r in records if isinstance(r, SlantIonosphere) and r.tag.time_ns == tally.first_ns]
    assert len(early) > 300 and not tally.rejected[UNDEFINED_AREA]
    assert all(r.tag.arrival_ns == tally.first_ns + 30 * SECOND_NS and r.tag.valid_s < 30 for r in early)


def test_declined_areas_are_left_out_and_the_others_unchanged(data):
    def holds_station(nodes_deg):
        return bool(((nodes_deg.min(axis=0) <= (37.5, -122.3)) & (nodes_deg.max(axis=0) >= (37.5, -122.3))).all())

    def slants(**context):
        records, _ = read((data / US).read_bytes()[:30_000], **context)
        return [r for r in records if isinstance(r, SlantIonosphere) and not np.isnan(value(r))]

    station = np.array([37.5]), np.array([-122.3])
    assert slants(wants_area=holds_station) == [r for r in slants() if depth_m(r.tag.area, *station) > 0] != []
