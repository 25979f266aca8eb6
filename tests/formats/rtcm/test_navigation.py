import math
import shutil
import subprocess

import pytest
from hypothesis import given, settings

from ppprtk.gnss.time import LATEST_NS, WEEK_NS, from_iso, to_iso
from ppprtk.wire.reading import Reading, UnknownTimeError
from tests.formats.rtcm import logs
from tests.formats.rtcm.logs import pack
from tests.formats.whole import rinex_navigation, rtcm_navigation

TERMS = (
    "af2_s_s2 af1_s_s af0_s crs_m delta_n_rad_s m0_rad cuc_rad eccentricity cus_rad sqrt_a "
    "cic_rad omega0_rad cis_rad i0_rad crc_m perigee_rad omega_dot_rad_s i_dot_rad_s"
)
GALILEO_FIELDS = (*range(294, 304), *range(305, 312), 292)
DATA_FIELDS = {
    1019: (82, 83, 84, *range(86, 93), *range(94, 101), 79),
    1042: (494, 495, 496, *range(498, 505), *range(506, 513), 491),
    1044: (431, 432, 433, *range(435, 442), *range(443, 451)),
    1045: GALILEO_FIELDS,
    1046: GALILEO_FIELDS,
}
SEMICIRCLES = {"delta_n_rad_s", "m0_rad", "omega0_rad", "i0_rad", "perigee_rad", "omega_dot_rad_s", "i_dot_rad_s"}


def orbit(toe_bits, toe, harmonic_bits=16):
    small = [(harmonic_bits, value) for value in (-11, 12, -13, 14, -15, 16)]
    first = [small[0], (16, 21), (32, -22), small[1], (32, 23), small[2], (32, 5153 << 19), (toe_bits, toe)]
    return [*first, small[3], (32, 24), small[4], (32, 25), small[5], (32, -26), (24, -27)]


def gps(week, toe_s, sat=1):
    head = [(12, 1019), (6, sat), (10, week % 1024), (6, 0), (14, 1), (8, 0), (16, toe_s // 16), (46, 5), (10, 0)]
    return pack(*head, *orbit(16, toe_s // 16), (16, 0))


def qzss(health):
    head = [(12, 1044), (4, 2), (16, 450), (8, 1), (16, -2), (22, 3), (8, 77)]
    return pack(*head, *orbit(16, 450), (14, -4), (2, 2), (10, 248), (4, 0), (6, health), (8, -9), (11, 0))


def beidou(week):
    head = [(12, 1042), (6, 20), (13, week), (23, 0), (17, 450), (62, 0)]
    return pack(*head, *orbit(17, 450, harmonic_bits=18), (21, 0))


def glonass(tb, frame_hour, day=0, leap_cycle=0):
    head = [(12, 1020), (6, 1), (5, 8), (4, 0), (5, frame_hour), (9, 0), (7, tb)]
    return pack(*head, *[(24, 0), (27, 14700 << 11), (5, 0)] * 3, (52, 0), (11, day), (46, 0), (5, leap_cycle), (30, 0))


def read(messages, near=None):
    reading = Reading("log", near_ns=near and from_iso(near))
    return list(rtcm_navigation(logs.frames_of(messages), reading)), reading.tally


def toes(messages, near=None):
    return [to_iso(each.toe_ns) for each in read(messages, near)[0]]


def assert_agrees_with_pyrtcm(ephemeris, payload):
    fields, number = logs.oracle(payload), logs.number_of(payload)
    if number == 1020:
        ours = zip(ephemeris.velocity_m_s, ephemeris.position_m, ephemeris.acceleration_m_s2, strict=True)
        assert [value for axis in ours for value in axis] == [1e3 * fields[f"DF{n}"] for n in range(111, 120)]
        assert (ephemeris.af0_s, ephemeris.af1_s_s) == (-fields["DF124"] * 2**-30, fields["DF121"] * 2**-40)
        assert (ephemeris.iode, ephemeris.channel) == (fields["DF110"], fields["DF040"] - 7)
        return
    for name, field in zip(TERMS.split(), DATA_FIELDS[number], strict=True):
        theirs = fields[f"DF{field:03d}"] * (math.pi if name in SEMICIRCLES else 1)
        assert math.isclose(getattr(ephemeris, name), theirs, rel_tol=1e-15), name


@pytest.mark.parametrize("log", [logs.US_EPHEMERIDES, logs.ROME])
def test_real_values_agree_with_pyrtcm(data, log):
    distinct = [each for each in dict.fromkeys(logs.payloads(data / log)) if logs.number_of(each) < 1050]
    for ephemeris, payload in zip(read(distinct)[0], distinct, strict=True):
        assert_agrees_with_pyrtcm(ephemeris, payload)


def test_real_records_agree_with_rtklib(data, tmp_path):
    """Times, issues of data, health and group delays, which pyrtcm leaves to its user."""
    if not shutil.which("convbin"):
        pytest.skip("RTKLIB's convbin is not on PATH")
    log, converted = data / logs.US_EPHEMERIDES, tmp_path / "log.nav"
    command = ["convbin", "-r", "rtcm3", "-tr", "2020/03/17", "06:20:00", "-v", "3.04", "-n", converted, log]
    subprocess.run(command, check=True, capture_output=True)
    ours = {(each.sat, each.message, each.iode): each for each in read(logs.payloads(log))[0]}
    theirs = [each for each in rinex_navigation([converted.read_bytes()], Reading("nav")) if hasattr(each, "sat")]
    assert {each.message for each in theirs} == {"LNAV", "FDMA", "INAV", "FNAV", "D1", "D2"}
    for record in theirs:
        own = ours[record.sat, record.message, record.iode]
        assert own.healthy == record.healthy
        if record.sat[0] != "R":  # RTKLIB dates GLONASS, and wraps weeks, by the computer's clock
            assert (own.toe_ns - record.toe_ns) % WEEK_NS == (own.toc_ns - record.toc_ns) % WEEK_NS == 0
            assert own.group_delays_s == pytest.approx(record.group_delays_s, rel=1e-9, abs=0)
            assert own.accuracy_m == pytest.approx(record.accuracy_m, rel=0.02)


def test_a_real_log_dates_itself_and_counts_its_repeats(data):
    ephemerides, tally = read(logs.payloads(data / logs.US_EPHEMERIDES))
    assert {to_iso(each.toe_ns)[:10] for each in ephemerides} == {"2020-03-17"}
    assert {to_iso(each.toe_ns)[11:] for each in ephemerides if each.sat[0] == "R"} == {"06:15:18", "06:45:18"}
    assert tally.messages["ephemeris E INAV"] == tally.messages["1046"] == 1501
    assert not tally.warnings and not tally.rejected


@pytest.mark.parametrize("near", [None, "2026-02-06T20:00"])
def test_galileo_with_the_gps_week_is_corrected(data, near):
    ephemerides, tally = read(logs.payloads(data / logs.ROME, 300_000), near)
    assert {(each.sat[0], to_iso(each.toe_ns)[:10]) for each in ephemerides} == {(s, "2026-02-06") for s in "GE"}
    assert any("wrong week" in warning for warning in tally.warnings)


@pytest.mark.parametrize(
    ("health", "healthy"), [(0, True), (1, True), (16, True), (17, False), (8, False), (32, False)]
)
def test_qzss(health, healthy):
    [ephemeris], _ = read([qzss(health)])
    assert (ephemeris.sat, ephemeris.iode, ephemeris.healthy) == ("J02", 77, healthy)
    assert to_iso(ephemeris.toe_ns) == "2024-01-07T02:00:00"
    assert_agrees_with_pyrtcm(ephemeris, qzss(health))


def test_the_ten_bit_week_follows_what_is_known():
    assert toes([gps(1272, 7200)], near="2004-06-01") == ["2004-05-23T02:00:00"]
    assert toes([beidou(3320 - 1356), gps(3320, 7200)]) == ["2043-08-23T01:00:14", "2043-08-23T02:00:00"]
    [ephemeris], tally = read([gps(1272, 7200)])
    assert to_iso(ephemeris.toe_ns) == "2024-01-07T02:00:00" and "2014-07 to 2034-02" in tally.warnings[0]


@pytest.mark.parametrize("week", [2295, 2296])
def test_a_toe_of_zero_comes_with_either_week(week):
    assert toes([gps(2295, 597600), gps(week, 0)]) == ["2024-01-06T22:00:00", "2024-01-07T00:00:00"]


def test_an_old_ephemeris_is_not_taken_for_a_current_one():
    assert toes([gps(2295, 86400)], near="2024-01-08") == ["2024-01-01T00:00:00"]


def test_glonass_dates():
    assert toes([glonass(1, 0, day=7, leap_cycle=8)]) == ["2024-01-06T21:15:18"]
    assert toes([glonass(1, 23, day=6, leap_cycle=8)]) == ["2024-01-06T21:15:18"]
    assert toes([glonass(1, 0, day=7)], near="2023-06-01") == ["2024-01-06T21:15:18"]
    assert toes([glonass(1, 0)], near="2024-01-07T03:00") == ["2024-01-06T21:15:18"]
    with pytest.raises(UnknownTimeError):
        read([glonass(1, 0)])


def test_impossible_and_cut_messages_are_counted():
    ephemerides, tally = read([gps(2296, 0, sat=0), gps(2296, 700_000), gps(2296, 0)[:40]])
    assert not ephemerides and sorted(tally.rejected.values()) == [1, 2]


@settings(max_examples=150)
@given(logs.damaged_chunks([gps(2296, 0), qzss(0), beidou(940), glonass(1, 0, 7, 8), gps(2296, 7200)]))
def test_damage_does_no_harm(chunks):
    for ephemeris in rtcm_navigation(chunks, Reading("log", near_ns=from_iso("2024-01-07"))):
        assert 0 <= ephemeris.toe_ns <= LATEST_NS
