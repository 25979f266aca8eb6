"""Real B2b frames, made-up ones of the types that they lack, and a simulated solution."""

import csv
import gzip
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppprtk
from ppprtk.corrections.records import Accuracy, Clock, CodeBias, Orbit
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats import pages
from ppprtk.formats.b2b import messages
from ppprtk.formats.b2b.decoder import decoder
from ppprtk.formats.products.sp3 import Sp3Parser
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import SECOND_NS, WEEK_NS, from_week
from ppprtk.results.reference import compare
from ppprtk.results.solution import Status
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.simulator import Simulation
from ppprtk.sources.files import read_lines
from ppprtk.wire.bits import BitWriter
from tests.formats.against_code import errors
from tests.formats.logs import read
from tests.formats.products.files import parse

NAV, SP3 = "b2b-frames/NAV223.23p.gz", "b2b-frames/COD0MGXFIN_20232230000_01D_05M_ORB.SP3.gz"
MIDNIGHT_NS = from_week(2300, 86_400 + 14)  # of BeiDou time


@pytest.fixture(scope="module")
def hour(data):
    """What C59 sent."""
    records, _ = read(data / "b2b-frames/223v_bdsb2b.txt.gz", "corrections")
    assert {record.tag.source.label for record in records} == {
        *(f"C{number}, solution 1" for number in (59, 60, 61)),
        "C62, solution 2",
    }
    return [record for record in records if record.tag.source.label.startswith("C59")]


def test_an_hour_equals_cssrlibs_listing(hour, data):
    """Its orbits and biases are as sent, and its clocks have their sign reversed. Ours may wait for their partners."""
    ours = {}
    for record in hour:
        second = record.tag.arrival_ns % WEEK_NS // SECOND_NS
        if isinstance(record, CodeBias):
            ours.setdefault(("code_bias", record.sat), {}).setdefault(second, []).append(record.bias_m)
        elif isinstance(record, Clock):
            ours.setdefault(("clock", record.sat), {})[second] = [record.offset_m]
        elif isinstance(record, Orbit):
            ours.setdefault(("orbit", record.sat), {})[second] = [record.iode, *(-part for part in record.offset_m)]
    rows, compared = list(csv.reader(read_lines(data / "b2b-frames/223v_C59_listing.csv.gz")))[1:], 0
    for second, kind, sat, text in rows:
        listed = [float(word) for word in re.sub(r"C\w\w=", "", text).split()]
        listed[0] = listed[0] % 256 if (kind, sat[0]) == ("orbit", "G") else listed[0]
        own = ours.get((kind, sat), {})
        if found := next(
            (own[s] for s in range(int(second), int(second) + (13 if kind == "orbit" else 1)) if s in own), []
        ):
            assert np.allclose(found, listed, atol=6e-4, equal_nan=True), (second, kind, sat)
            compared += 1
    assert compared > 0.98 * len(rows)


@pytest.mark.parametrize("system", "GC")
def test_corrected_orbits_and_clocks_are_nearer_to_codes(hour, data, system):
    """BeiDou's broadcast orbits are as good as the corrected ones; its clocks are not."""
    broadcast, corrected, reversed_, sigma_m = errors(hour, data / NAV, data / SP3, system)
    assert corrected.range_step_m < (0.4 if system == "G" else 0.9) * broadcast.range_step_m
    assert reversed_.range_step_m > 1.8 * corrected.range_step_m and 0.3 < corrected.range_step_m / sigma_m < 1.5
    if system == "G":
        assert all(
            right < 0.45 * plain < wrong for plain, right, wrong in zip(broadcast, corrected, reversed_, strict=True)
        )


def test_cnav1_orbits_need_their_two_rates(data):
    """Over the hour after toe, against CODE. The antenna's offset, over a metre, stays."""
    records = [record for record in read(data / NAV, "navigation")[0] if getattr(record, "message", "") == "CNV1"]
    precise, changes_m = parse(Sp3Parser, data / SP3)[0], []
    records = [
        record
        for record in records
        if record.sat in precise.clocks.sats and record.toe_ns < precise.clocks.time_ns[-14]
    ]
    for changed in ({}, {"axis_rate_m_s": 0.0}, {"delta_n_rate_rad_s2": 0.0}):
        own = []
        for record in records:
            rows = np.searchsorted(precise.clocks.time_ns, record.toe_ns) + np.array([0, 11])
            store = EphemerisStore([record._replace(**changed)])
            position_m = store.states(np.zeros((2, 1), int), precise.clocks.time_ns[rows], np.zeros((1, 1))).position_m[
                :, 0
            ]
            own.append(np.ptp(norm(position_m - precise.position_m[rows, precise.clocks.sats.index(record.sat)])))
        changes_m.append(np.median(own))
    assert len(records) > 50 and changes_m[0] < 0.1 and min(changes_m[1:]) > 0.5


def test_sbf_frames_equal_qzsl6tools(data):
    """C62 marked its service as unavailable then, which only SBF shows."""
    records, tally = read(data / "has-pages/20230819-081730hasbds.sbf.gz", "corrections")
    text = gzip.decompress((data / "has-pages/20230819-081730hasbds.b2b.txt.gz").read_bytes()).decode()
    ours = [r for r in records if r.tag.source.label.startswith("C60") and isinstance(r, CodeBias | Orbit)]
    listed = {}
    for sat, rest in re.findall(r"^([GC]\d\d) (?!MT)(.*)", text, re.MULTILINE):
        listed.setdefault(sat, []).extend(map(float, re.findall(r"-?\d+\.\d+", rest)))
    values = [(r.sat, r.bias_m if isinstance(r, CodeBias) else -r.offset_m[1]) for r in ours]
    values = [(sat, value) for sat, value in values if not math.isnan(value)]
    assert len(values) > 60 and all(np.isclose(listed[sat], value, atol=6e-4).any() for sat, value in values)
    assert tally.rejected["B2b frame of a satellite that marks its service as unavailable"] == 31


def frame(kind, *fields):
    """Of (layout or number of bits, values) pairs; received five seconds after midnight."""
    bits = BitWriter()
    for shape, values in ((6, kind), *fields):
        (bits.unsigned if isinstance(shape, int) else bits.values)(shape, values)
    return pages.Page("C60", MIDNIGHT_NS + 5 * SECOND_NS, bits.word << pages.BITS - bits.size)


def test_the_types_that_are_not_on_the_air():
    epoch, orbit = (messages.EPOCH, (86_398, 0, 1)), (messages.ORBIT, (66, 300, 2, 0.16, 0.64, -0.64, 0o12))
    mask = frame(1, epoch, (4, 7), (255, 1 << 255 - 21 | 1 << 255 - 66))  # C21 and G03
    by_mask = frame(6, (5, 1), (3, 1), epoch, (4, 7), (9, 2), (messages.CLOCK, (2, 0.8)), epoch, orbit)
    by_slot = frame(7, (5, 2), (3, 0), epoch, (9, 66), (messages.CLOCK, (2, 1.6)), (9, 21), (3, 0), (15, 1 << 14))
    accuracies = frame(5, epoch, (4, 7), (3, 0), (6, 0o20), (6, 0))
    records = list(decoder(Tally()).over([mask, by_mask, by_slot, accuracies]))
    assert {record.tag.time_ns for record in records} == {MIDNIGHT_NS - 2 * SECOND_NS}
    assert [(type(record), record.sat) for record in records] == [
        *((kind, "G03") for kind in (Orbit, Accuracy, Clock, Clock)),
        *((Clock, "C21"), (Accuracy, "C21"), (Accuracy, "G03")),
    ]
    assert records[0][2:4] == (44, pytest.approx((-0.16, -0.64, 0.64)))
    values = [record[2] for record in records[1:]]
    assert values == pytest.approx([0.00035, -0.8, -1.6, math.nan, 0.0008, math.nan], nan_ok=True)


@given(st.lists(st.tuples(st.integers(0, 8), st.binary(min_size=57, max_size=57), st.integers(0, 99)), max_size=10))
def test_any_frame_gives_records_in_order_of_arrival_or_is_counted(sent):
    frames = [
        pages.Page("C59", MIDNIGHT_NS + s * SECOND_NS, kind << 456 | int.from_bytes(body)) for kind, body, s in sent
    ]
    logged = [page for each in frames for page in pages.of_line(pages.as_line(each), "C", Tally())]
    assert logged == [each for each in frames if each.word]
    arrivals_ns = [record.tag.arrival_ns for record in decoder(Tally()).over(logged)]
    assert arrivals_ns == sorted(arrivals_ns)


def test_a_simulated_drive_converges_through_real_files(tmp_path):
    scenario = Scenario(format="b2b", duration_s=2400, interval_s=10)
    files = write_recording(scenario, tmp_path)
    solution = ppprtk.solve(files.observations, files.nav, files.corrections, causal=True, **files.settings)
    error_m = compare(solution, Simulation(scenario).truth()).error_enu_m
    assert "CNV1" in files.nav.read_text() and {sat[0] for sat in solution.summary.satellites} == {"G", "C"}
    assert (solution.status == Status.FLOAT).all() and norm(error_m[180:]).max() < 0.35
