import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

from ppprtk.corrections.records import Clock, CodeBias, Orbit, PhaseBias, SlantIonosphere, Troposphere, Yaw
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.sbp import messages as wire
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import dot, unit
from ppprtk.gnss.time import LATEST_NS, from_calendar, from_week
from tests.formats.sbp.logs import APRIL, JANUARY, damaged, frame, frames_of, of_types, read, theirs
from tests.formats.whole import sbp_corrections, sbp_navigation

TILE = {"corner_nw_lat": 45, "corner_nw_lon": -90, "spacing_lat": 1, "spacing_lon": 1, "rows": 2, "cols": 2}


def of_kind(records, kind):
    return [record for record in records if isinstance(record, kind)]


def orbit(tow, wn=2100, kind=wire.ORBIT_CLOCK, **fields):
    return frame(kind, **{"wn": wn, "tow": tow, "sat": 3, "update_interval": 2} | fields)


def atmosphere(tow, kinds=(wire.TILE_DEFINITION, wire.STEC_CORRECTION, wire.GRIDDED_CORRECTION), **fields):
    """A definition, two polynomial messages and four nodes."""
    head = {"wn": 2100, "tow": tow, "iod_atmo": tow % 256} | fields
    tile = frame(
        kinds[0], region_size_inverse=10, area_width=2, lat_nw_corner_enc=135, lon_nw_corner_enc=90, **TILE | head
    )
    polynomials = [
        frame(kinds[1], [{"satId": 3 + n, "stec_coeff_0": 20}], num_msgs=2, seq_num=n, **head) for n in (0, 1)
    ]
    nodes = [frame(kinds[2], [{"satId": 3, "residual": 0.04 * n}], num_msgs=4, index=n, **head) for n in range(4)]
    return [tile, *polynomials, *nodes]


@pytest.fixture(scope="module")
def april(data):
    return read(sbp_corrections, [(data / APRIL).read_bytes()])


def test_satellite_values_agree_with_the_sbp_package(data):
    for whole in of_types(data / JANUARY, wire.ORBIT_CLOCK, wire.CODE_BIASES, wire.PHASE_BIASES)[::11]:
        (records, _), m = read(sbp_corrections, [whole]), theirs(whole)
        assert {(r.sat[1:], r.tag.time_ns) for r in records} == {(f"{m.sid.sat:02d}", from_week(m.time.wn, m.time.tow))}
        if m.msg_type == wire.ORBIT_CLOCK:
            assert records[0].iode == m.iod
            assert records[0].offset_m == pytest.approx((-m.radial / 1e4, -m.along / 2500, -m.cross / 2500))
            assert records[0].rate_m_s == pytest.approx((-m.dot_radial / 1e6, -m.dot_along / 25e4, -m.dot_cross / 25e4))
            assert records[1].offset_m == pytest.approx(m.c0 / 1e4)
        elif m.msg_type == wire.CODE_BIASES:
            assert [r.bias_m for r in records] == pytest.approx([-bias.value / 100 for bias in m.biases])
        else:
            assert records[0].angle_rad == pytest.approx(m.yaw * math.pi / 256)
            assert [r.bias_m for r in records[1:]] == pytest.approx([-bias.bias / 1e4 for bias in m.biases])
            assert [r.signal for r in records[1:]] == {"G": ["1C", "2W"], "E": ["1B", "7I"]}[records[0].sat[0]]


def test_atmosphere_agrees_with_the_sbp_package(data, april):
    polynomials = [block for whole in of_types(data / APRIL, 0x05FB)[:2] for block in theirs(whole).stec_sat_list]
    nodes = [theirs(whole) for whole in of_types(data / APRIL, wire.GRIDDED_CORRECTION)[:36]]
    delays = of_kind(april[0], Troposphere)[0]
    tile = delays.tag.area
    assert (*tile.origin_deg, tile.rows, tile.columns) == pytest.approx((40.397, -124.832, 6, 6), abs=1e-3)
    assert delays.tag.arrival_ns == from_week(2155, 327661)
    for surface, name, offset_m in ((delays.hydrostatic_m, "hydro", 2.3), (delays.wet_m, "wet", 0.252)):
        expected_m = [offset_m + 0.004 * node.tropo_delay_correction[name] for node in nodes]
        assert surface.coefficients[0] + surface.residuals == pytest.approx(expected_m)
    slants = [record for record in of_kind(april[0], SlantIonosphere) if record.tag is delays.tag]
    for ours, block in zip(slants, polynomials, strict=True):
        assert ours.tec_tecu.coefficients == pytest.approx(np.multiply(block.stec_coeff, [0.05, 0.02, 0.02, 0.02]))
        residuals = [0.04 * r.residual for node in nodes for r in node.stec_residuals if r.sv_id == block.sv_id]
        assert ours.tec_tecu.residuals == pytest.approx(residuals)
        assert 0.1 < ours.sigma_tecu < 2


def test_corrected_orbits_and_clocks_approach_the_precise_product(data, april):
    time_ns = np.array([from_calendar(2021, 4, 28, 20)])
    text = (data / "sbp-ssr-20210428/COD0MGXFIN_20211180000_01D_05M_ORB.SP3").read_text()
    lines = text.split("*  2021  4 28 20  0")[1].split("*")[0].splitlines()[1:]
    precise = {line[1:4]: [float(word) for word in line[4:60].split()] for line in lines}
    now = [record for record in april[0] if record.tag.time_ns == time_ns[0] and getattr(record, "sat", "E") > "G"]
    orbits, clocks = of_kind(now, Orbit), of_kind(now, Clock)
    sats, iode = [record.sat for record in orbits], np.array([[record.iode for record in orbits]])
    store = EphemerisStore(read(sbp_navigation, frames_of(data / APRIL))[0])
    states = store.states(store.by_issue(sats, time_ns, iode, 0 * iode + 1024), time_ns, 0.0 * iode)
    position_m, velocity_m_s, truth = states.position_m[0], states.velocity_m_s[0], np.array([precise[s] for s in sats])
    along_m = dot(1000 * truth[:, :3] - position_m, unit(velocity_m_s)) - [record.offset_m[1] for record in orbits]
    broadcast_m = LIGHT_M_S * states.clock_s[0] + 2 * dot(position_m, velocity_m_s) / LIGHT_M_S
    clock_m = LIGHT_M_S * truth[:, 3] / 1e6 - broadcast_m - [record.offset_m for record in clocks]
    assert np.isfinite(along_m).sum() >= 9
    assert np.sqrt(np.nanmean(along_m**2)) < 0.3
    assert np.nanstd(clock_m) < 0.15


def test_beidou_garbage_with_good_crcs_is_rejected(data, april):
    records, tally = april
    sent = Counter(whole[13] for whole in of_types(data / APRIL, wire.ORBIT_CLOCK))
    assert Counter(record.sat[0] for record in of_kind(records, Orbit)) == {"G": sent[0], "E": sent[14]}
    assert sum(tally.rejected.values()) == sent[12] > 4000
    assert (np.diff([record.tag.arrival_ns for record in records]) >= 0).all()


def test_the_stream_of_2020_gives_an_ionosphere_but_no_troposphere(data):
    records, tally = read(sbp_corrections, frames_of(data / "sbp-ssr-old-20200904/ssr_202009041700_202009041740.sbp"))
    assert tally.rejected == {"implausible troposphere at a grid node": 3300}
    assert not of_kind(records, Troposphere)
    assert of_kind(records, SlantIonosphere)[0].tag.area.nodes_deg[[0, -1]].tolist() == [[40, -123], [31, -114]]


FORMS = [(0x05F8, 0x05FD, 0x05FC), (0x05F7, 0x05FD, 0x05FE), (0x05F6, 0x05FB, 0x05FC), (0x05F5, 0x05EB, 0x05FA)]


@pytest.mark.parametrize("kinds", [*FORMS, (0x05F5, 0x05EB, 0x05F0)])
def test_every_form_of_the_atmosphere(kinds):
    (first, second, delays), tally = read(sbp_corrections, atmosphere(0, kinds))
    assert (first.sat, first.tec_tecu.coefficients, first.tag.area.origin_deg) == ("G03", (20, 0, 0, 0), (45, -90))
    assert first.tec_tecu.residuals == pytest.approx([0, 0.04, 0.08, 0.12])
    assert np.isnan(second.tec_tecu.residuals).all()
    assert isinstance(delays, Troposphere)
    assert not tally.rejected


def test_lost_and_masked_nodes_are_not_available():
    records, tally = read(sbp_corrections, [*atmosphere(0, bitmask=2)[:-1], orbit(10), orbit(20), orbit(25)])
    (delays,) = of_kind(records, Troposphere)
    assert np.isnan(delays.wet_m.residuals).tolist() == [False, True, False, True]
    assert delays.tag.arrival_ns == from_week(2100, 20)
    assert tally.rejected == {"atmosphere set with a missing message": 1}


def test_parts_of_different_sets_are_not_combined():
    records, tally = read(sbp_corrections, [*atmosphere(0), *atmosphere(5)[:3], *atmosphere(10)[3:]])
    assert [type(record) for record in records[3:]] == [Troposphere]
    assert tally.rejected == {"atmosphere set with a missing message": 2}


def test_a_stream_without_grids_gives_its_polynomials():
    records, _ = read(sbp_corrections, atmosphere(0)[:3])
    assert [record.tec_tecu for record in records] == [((20, 0, 0, 0), None)] * 2


def test_areas_that_are_unknown_unwanted_or_too_early():
    assert read(sbp_corrections, atmosphere(0)[1:])[1].rejected == {"atmosphere without its tile definition": 1}
    assert len(read(sbp_corrections, atmosphere(0)[::-1])[0]) == 3
    assert not read(sbp_corrections, atmosphere(0), wants_area=lambda nodes_deg: False)[0]
    records, _ = read(sbp_corrections, [*atmosphere(0), *atmosphere(30)], skip_before_ns=from_week(2100, 30))
    assert {record.tag.time_ns for record in records} == {from_week(2100, 30)}


def test_time_crosses_the_week_survives_an_outage_and_ignores_one_wild_tag():
    log = [orbit(604795), orbit(0, 2101), orbit(0, 2500), orbit(5, 2101), orbit(9000, 2101), orbit(9005, 2101)]
    records, tally = read(sbp_corrections, log)
    assert [r.tag.arrival_ns for r in of_kind(records, Orbit)] == [from_week(2101, s) for s in (-5, 0, 5, 9005)]
    assert tally.rejected.total() == 2


def test_a_new_issue_is_a_new_source():
    records, _ = read(sbp_corrections, [orbit(0), orbit(5, kind=0x05DC, iod_ssr=1), *atmosphere(5)])
    assert [record.tag.source.label for record in records] == 2 * ["issue 0"] + 5 * ["issue 1"]


def test_bad_biases_are_counted():
    biases = [{"code": 0, "value": 1.5}, {"code": 11, "value": -81.92}, {"code": 31}]
    records, tally = read(sbp_corrections, [frame(wire.CODE_BIASES, biases, wn=2100, sat=3)])
    assert [record[1:] for record in records] == [("G03", "1C", -1.5)]
    assert tally.rejected == {"implausible bias": 1, "bias of an unknown signal": 1}


LOG = [orbit(0), *(whole for n, kinds in enumerate(FORMS) for whole in atmosphere(30 * n, kinds)), orbit(100)]
LOG += [frame(kind, [{}, {"code": 11}], wn=2100, tow=100, sat=3) for kind in (wire.CODE_BIASES, wire.PHASE_BIASES)]


@settings(max_examples=70)
@given(damaged(LOG))
@pytest.mark.filterwarnings("error")
def test_damage_and_chunking(chunks):
    records, tally = read(sbp_corrections, chunks)
    assert tally == read(sbp_corrections, [b"".join(chunks)])[1]
    assert all(0 <= record.tag.time_ns <= record.tag.arrival_ns <= LATEST_NS for record in records)
    assert all(abs(record[-1]) < 100 for record in of_kind(records, CodeBias | Yaw))
    assert all(abs(record.bias_m) < 100 for record in of_kind(records, PhaseBias))


@pytest.mark.parametrize(("dispersive", "integer"), [(1, 1), (1, 0), (0, 1)])
def test_integers_need_both_flags(dispersive, integer):
    log = [frame(wire.PHASE_BIASES, [{"integer_indicator": integer}], wn=2100, sat=3, dispersive_bias=dispersive)]
    records, tally = read(sbp_corrections, log)
    assert of_kind(records, PhaseBias)[0].integer == bool(dispersive and integer)
    assert bool(tally.warnings) == (not dispersive)
