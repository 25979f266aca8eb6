"""Records against pyrtcm's fields, on the start of every real log; on all of it with PPPRTK_WHOLE_LOGS=1.

pyrtcm 1.2 lacks RTCM SSR's phase biases (1265 to 1270) and reads no layer of 1264: those bodies are given to it under
an IGS SSR header. It cannot read GLONASS's and QZSS's phase biases, the long BeiDou layout, or QZSS's 4-bit count.
"""

import math
import re
from collections import Counter

import numpy as np
import pytest

from ppprtk.corrections.records import Accuracy, Clock, CodeBias, HarmonicIonosphere, Orbit, PhaseBias, Yaw
from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm.ssr import tables
from ppprtk.formats.rtcm.ssr.decoder import NUMBERS
from ppprtk.formats.rtcm.ssr.messages import harmonic_layers, read_header, satellite_body
from ppprtk.formats.rtcm.ssr.tables import Kind
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.wire.reading import Reading
from tests.formats.rtcm import logs
from tests.formats.whole import l6_corrections, rtcm_corrections

LOGS = [
    logs.CNES_AS_4076,
    logs.MADOCA,
    logs.IGS_THREE_EPOCHS,
    logs.IGS_COMBINATION,
    logs.JAXA,
    logs.ROME,
    logs.US_SSR,
    "pyrtcm-samples/pygpsdata-1240-1264.log",
    "pyrtcm-samples/pygpsdata-NTRIP-1300-1302.log",
    "pyrtcm-samples/pygpsdata-NTRIP-4076.log",
    "rtcm-ssr-swift-samples/bds-clk.rtcm",
    "rtcm-ssr-swift-samples/clk.rtcm",
    "rtcm-ssr-swift-samples/separate_clk_orbit.rtcm",
]

# Our field: its names in pyrtcm, and the factor from pyrtcm's unit and sign to ours.
FIELDS = {
    "satellite": ("IDF011 DF068 DF384 DF252 DF429 DF488", 1),
    "toe": ("DF470", 1 / 8),
    "iode": ("IDF012 DF071 DF392 DF459 DF434 DF471", 1),
    "radial_m": ("IDF013 DF365", -1e-3),
    "along_m": ("IDF014 DF366", -1e-3),
    "cross_m": ("IDF015 DF367", -1e-3),
    "radial_m_s": ("IDF016 DF368", -1e-3),
    "along_m_s": ("IDF017 DF369", -1e-3),
    "cross_m_s": ("IDF018 DF370", -1e-3),
    "clock_m": ("IDF019 IDF022 DF376 DF390", 1e-3),
    "clock_m_s": ("IDF020 DF377", 1e-3),
    "clock_m_s2": ("IDF021 DF378", 1e-3),
    "ura": ("IDF034 DF389", 1),
    "biases": ("IDF023 DF379", 1),
    "yaw_rad": ("IDF026", math.pi),
    "yaw_rad_s": ("IDF027", math.pi),
    "signal": ("IDF024 DF380 DF381 DF382 DF461 DF467", 1),
    "bias_m": ("IDF025 IDF028 DF383", -1),
    "integer": ("IDF029", 1),
    "wide_lane_group": ("IDF030", 1),
    "discontinuity": ("IDF031", 1),
}
HEADER = {
    "interval": "IDF004 DF391",
    "more": "IDF005 DF388",
    "issue": "IDF007 DF413",
    "provider": "IDF008 DF414",
    "solution": "IDF009 DF415",
}


def columns_of(payload):
    """pyrtcm's values by data field."""
    columns = {}
    for name, value in logs.oracle(payload).items():
        columns.setdefault(name.split("_")[0], []).append(value)
    return columns


def column(columns, names):
    return next((columns[name] for name in names.split() if name in columns), [])


def assert_layers_agree(message, theirs):
    [layer] = harmonic_layers(message)
    degree, order = (size - 1 for size in layer.cosine_tecu.shape)
    assert [layer.height_m / 1e3] == column(theirs, "IDF036")
    for first, ours, names in ((0, layer.cosine_tecu, "IDF039"), (1, layer.sine_tecu, "IDF040")):
        sequence = [ours[n, m] for m in range(first, order + 1) for n in range(m, degree + 1)]
        expected = [math.nan if value < -163.839 else value for value in column(theirs, names)]  # "not available"
        assert sequence == pytest.approx(expected, nan_ok=True)


def assert_agrees(message, body, theirs):
    assert [message.epoch_s] == column(theirs, "IDF003 DF385 DF386 DF458 DF460 DF465")
    assert all([message.header[name]] == column(theirs, names) for name, names in HEADER.items())
    if body is None:
        return assert_layers_agree(message, theirs)
    if message.igs and message.kind == Kind.ORBIT:  # table 9 of the standard swaps two numbers, and pyrtcm follows it
        return assert_orbit_up_to_the_swap(body, theirs)
    for name, ours in (body.satellites | body.biases).items():
        names, factor = FIELDS[name]
        assert np.allclose(ours, factor * np.array(column(theirs, names)), rtol=1e-12, atol=0), (message.name, name)


def assert_orbit_up_to_the_swap(body, theirs):
    for name in body.satellites.keys() - {"cross_m", "radial_m_s"}:
        assert np.allclose(body.satellites[name], FIELDS[name][1] * np.array(column(theirs, FIELDS[name][0]))), name


def pyrtcm_reads(message, body):
    if message.igs or body is None:
        return True
    if message.kind == Kind.PHASE_BIAS:
        return message.system not in "RJ"
    has_orbit = message.kind in (Kind.ORBIT, Kind.COMBINED)
    return body.widths.length == 6 and not (has_orbit and body.widths.iode == tables.CHECKSUM_BITS)


def under_igs_header(message):
    sub_type = 201 if message.kind == Kind.IONOSPHERE else tables.IGS_BASES[message.system] + message.kind
    rest = 8 * len(message.payload) - 12, int.from_bytes(message.payload)
    return logs.pack((12, 4076), (3, 1), (8, sub_type), rest)


@pytest.mark.parametrize("log", LOGS)
def test_fields_agree_with_pyrtcm(data, log):
    compared = 0
    numbered = ((logs.number_of(payload), payload) for payload in logs.payloads(data / log, 15_000))
    for message in (one for each in numbered if each[0] in NUMBERS for one in read_header(Tally(), each)):
        body = None if message.kind == Kind.IONOSPHERE else satellite_body(message)
        if pyrtcm_reads(message, body):
            moved = not message.igs and message.kind in (Kind.PHASE_BIAS, Kind.IONOSPHERE)
            assert_agrees(message, body, columns_of(under_igs_header(message) if moved else message.payload))
            compared += 1
    assert compared >= 11


def read(data, log, size=40_000):
    reading = logs.reading_of(log)
    return list(rtcm_corrections(logs.frames_of(logs.payloads(data / log, size)), reading)), reading.tally


@pytest.mark.parametrize("log", LOGS)
def test_every_message_fits_a_layout_and_names_known_signals(data, log):
    records, tally = read(data, log)
    causes = "without its orbit|checksum|second bias|unread message (130[02]|2011)"
    assert [cause for cause in tally.rejected if not re.search(causes, cause)] == []
    arrivals_ns = [record.tag.arrival_ns for record in records]
    assert records and arrivals_ns == sorted(arrivals_ns)


@pytest.mark.parametrize(
    ("log", "system"), [(logs.ROME, "GLONASS"), (logs.MADOCA, "BeiDou"), (logs.IGS_COMBINATION, "")]
)
def test_all_systems_share_their_epochs_whatever_scale_they_were_sent_on(data, log, system):
    records, tally = read(data, log)
    orbits = [record for record in records if isinstance(record, Orbit)]
    assert [warning.split()[0] for warning in tally.warnings] == system.split()
    assert max(orbit.tag.arrival_ns - orbit.tag.time_ns for orbit in orbits) <= 10 * SECOND_NS
    assert len({orbit.tag.time_ns % (10 * SECOND_NS) for orbit in orbits}) == 1 or log == logs.ROME


def test_a_stream_that_cycles_its_iod_keeps_its_source_clocks_and_frozen_biases(data):
    records, tally = read(data, logs.JAXA, None)
    assert len({record.tag.source for record in records}) == 1 and not tally.rejected
    assert {record.continuity for record in records if isinstance(record, Clock)} == {0}
    assert {to_iso(record.tag.time_ns)[:16] for record in records} == {"2020-12-31T23:59"}
    assert {type(record) for record in records} == {Orbit, Clock, CodeBias, Accuracy}


def test_beidou_issues_of_data_from_madoca(data):
    """The first ephemerides are those of 23:00 on Monday, BeiDou time."""
    records, _ = read(data, logs.MADOCA, 3000)
    assert next(each.iode for each in records if isinstance(each, Orbit) and each.sat[0] == "C") == 47 * 5


def test_integer_indicators_of_a_real_stream(data):
    records, tally = read(data, "rtcm-ssr-swift-samples/bds-clk.rtcm", 80_000)
    flags = {(record.sat[0], record.integer) for record in records if isinstance(record, PhaseBias)}
    assert flags == {("G", True), ("E", True), ("C", False)}
    assert "wide lanes" in tally.warnings[0]
    assert Counter(map(type, records)).keys() >= {Yaw, HarmonicIonosphere}


def test_the_conversion_of_madoca_names_the_beidou_satellites_of_its_original(data):
    def clocks(records):
        return {(r.tag.time_ns, r.sat): r.offset_m for r in records if isinstance(r, Clock) and r.sat[0] == "C"}

    converted = clocks(read(data, logs.MADOCA, 20_000)[0])
    original = (data / "madoca-l6-2025-091/2025091A.204.l6").read_bytes()[:30_000]
    expected = clocks(l6_corrections([original], Reading("2025091A.l6")))
    assert len(converted) > 50
    assert converted == pytest.approx({key: expected[key] for key in converted})


def test_of_a_signal_that_stands_twice_the_first_counts(data):
    """pyrtcm reads G04's signal 0 as +0.55 m and again as -0.47 m. CODE's C1C lies 0.06 m below its C1W."""
    reading = logs.reading_of(logs.IGS_THREE_EPOCHS)
    records = rtcm_corrections([(data / logs.IGS_THREE_EPOCHS).read_bytes()], reading)
    biases = {(r.signal, round(r.bias_m, 2)) for r in records if isinstance(r, CodeBias) and r.sat == "G04"}
    assert {bias for bias in biases if bias[0] in ("1C", "1W")} == {("1C", -0.55), ("1W", -0.38)}
    assert reading.tally.rejected["second bias for one signal in a message (the first is used)"]
