import math

import georinex
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppprtk.diagnostics import InputError
from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar
from ppprtk.gnss.time import GPS_EPOCH, LATEST_NS, SECOND_NS, from_iso, to_week
from ppprtk.sources.files import read_chunks
from tests.formats.rinex.samples import damaged, header, line, navigation

HEADER = header(3.04, "N")
NOON_NS = from_iso("2021-03-19T12:00:00")
KEPLER = [1e-4, 1e-12, 0, 77, 10, 4e-9, 1, 1e-6, 0.01, 2e-6, 5153.7, 475200, 1e-8, 2, 2e-8, 0.96, 200, 3, -8e-9, 1e-10]
KEPLER += [0, 2149, 0, 2.8, 0, 1e-9, 2e-9, 470000, 4]
STATE = [1e-5, 1e-12, 0, 15000, 1, 0, 0, -15000, 2, 0, -4, 14000, 3, 1e-9, 0]


def record(sat, numbers=KEPLER, changes=None, date="2021 03 19 12 00 00"):
    fields = [date] + [f"{(changes or {}).get(index, value):19.12E}" for index, value in enumerate(numbers)]
    return f"{sat} " + "\n    ".join("".join(fields[at : at + 4]) for at in range(0, len(fields), 4)) + "\n"


def only(text):
    (found,), tally = navigation(HEADER + text)
    assert not tally.rejected
    return found


@pytest.mark.parametrize(
    ("sat", "sources", "word", "message", "healthy"),
    [
        ("G01", 0, 0, "LNAV", True), ("G01", 0, 1, "LNAV", False),
        ("J02", 0, 1, "LNAV", True), ("J02", 0, 16, "LNAV", True), ("J02", 0, 17, "LNAV", False),
        ("J02", 0, 33, "LNAV", False),
        ("E01", 517, 0o070, "INAV", True), ("E01", 513, 0o001, "INAV", False), ("E01", 516, 0o600, "INAV", False),
        ("E01", 258, 0o707, "FNAV", True), ("E01", 258, 0o060, "FNAV", False),
        ("C03", 0, 0, "D2", True), ("C60", 0, 0, "D2", True), ("C20", 0, 1, "D1", False),
    ],
)  # fmt: skip
def test_message_and_health(sat, sources, word, message, healthy):
    found = only(record(sat, changes={20: sources, 24: word}))
    assert (found.message, found.healthy) == (message, healthy)


def test_each_system_has_its_own_time_and_issue():
    beidou, glonass = only(record("C20")), only(record("R05", STATE))
    assert (beidou.toe_ns, beidou.toc_ns, beidou.iode) == (NOON_NS + 14 * SECOND_NS, beidou.toe_ns, 660 % 240)
    assert (glonass.toe_ns, glonass.iode, glonass.channel) == (NOON_NS + 18 * SECOND_NS, 60, -4)
    assert glonass.position_m == (15e6, -15e6, 14e6) and glonass.af0_s == 1e-5
    assert only(record("R05", STATE, {10: 252})).channel == -4


def test_toe_of_zero_lies_in_the_next_week_whatever_the_week_field():
    assert to_week(only(record("G01", changes={11: 0}, date="2021 03 20 23 59 44")).toe_ns) == (2150, 0)


def test_trailing_fields_may_be_left_off():
    assert only(record("G01", KEPLER[:-1]).rstrip()) == only(record("G01").replace("E", "D"))


def test_records_that_are_not_used_are_counted():
    titled = {
        "EPH G01 CNAV": record("G01", KEPLER + [0] * 5),
        "EPH I02 LNAV": record("I02"),
        "EPH G03 LNAV": record("G03"),
    }
    found, tally = navigation(header(4.0, "N") + "".join(f"> {title}\n{text}" for title, text in titled.items()))
    assert [one.sat for one in found] == ["G03"] and not tally.rejected
    assert tally.messages == {"ephemeris G CNAV": 1, "ephemeris I LNAV": 1, "ephemeris G LNAV": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (record("G01", KEPLER[:15]), "incomplete ephemeris"),
        (record("G01", changes={10: 0}), "ephemeris with a missing or impossible value"),
        (record("G01").replace("5.153", "5.1x3"), "ephemeris with a missing or impossible value"),
        (record("G01", date="2021 13 19 12 00 00"), "record without a readable date"),
        (record("X01"), "record of an unknown satellite or system"),
    ],
    ids=range(5),
)
def test_a_bad_record_costs_only_itself(text, cause):
    found, tally = navigation(HEADER + text + record("G02"))
    assert [one.sat for one in found] == ["G02"] and tally.rejected == {cause: 1} and "line 3" in tally.warnings[0]


def test_a_file_cut_at_any_byte_gives_no_wrong_record():
    text = record("E01")
    assert {found for end in range(len(text)) for found in navigation(HEADER + text[:end])[0]} == {only(text)}


def test_joined_files_and_the_ionosphere():
    alpha = line("GPSA   1.1180D-08  1.4900D-08 -5.9600D-08 -5.9600D-08", "IONOSPHERIC CORR")
    beta = line("GPSB   8.8060e+04  1.6380e+04 -1.9660e+05 -1.3110e+05", "IONOSPHERIC CORR")
    (first, model, second), _ = navigation(HEADER + record("G01") + header(3.05, "N", alpha, beta) + record("G02"))
    assert (first.sat, second.sat) == ("G01", "G02")
    assert model == Klobuchar((1.118e-8, 1.49e-8, -5.96e-8, -5.96e-8), (88060, 16380, -196600, -131100))


@pytest.mark.parametrize("text", ["hello", header(3.04, "O"), HEADER.splitlines()[0]], ids=range(3))
def test_unusable_headers(text):
    with pytest.raises(InputError, match="sample, line 1: "):
        navigation(text)


def test_the_ionosphere_record_of_rinex_4(data):
    found, _ = navigation(b"".join(read_chunks(data / "rinex/KMS300DNK_R_20221591000_01H_MN.rnx.gz")))
    (model,) = (one for one in found if isinstance(one, Klobuchar))
    assert (model.alpha[0], model.beta[3]) == (1.024454832077e-08, -589824)


THEIR_NAMES = {
    "af0_s": "SVclockBias", "af1_s_s": "SVclockDrift", "af2_s_s2": "SVclockDriftRate", "sqrt_a": "sqrtA",
    "eccentricity": "Eccentricity", "m0_rad": "M0", "delta_n_rad_s": "DeltaN", "omega0_rad": "Omega0",
    "omega_dot_rad_s": "OmegaDot", "i0_rad": "Io", "i_dot_rad_s": "IDOT", "perigee_rad": "omega", "cuc_rad": "Cuc",
    "cus_rad": "Cus", "crc_m": "Crc", "crs_m": "Crs", "cic_rad": "Cic", "cis_rad": "Cis", "iode": "IODE",
}  # fmt: skip


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["07590920.05n", "p1462100.18g"])
def test_values_agree_with_georinex(data, name):
    dataset = georinex.load(data / "rinex" / name)
    found = [one for one in navigation((data / "rinex" / name).read_bytes())[0] if not isinstance(one, Klobuchar)]
    assert len(found) == np.isfinite(dataset.SVclockBias).sum()
    for one in found:
        written_ns = one.toc_ns if isinstance(one, KeplerEphemeris) else one.toe_ns - 18 * SECOND_NS
        theirs = dataset.sel(sv=one.sat, time=np.datetime64(GPS_EPOCH, "ns") + written_ns)
        if isinstance(one, KeplerEphemeris):
            assert [getattr(one, key) for key in THEIR_NAMES] == [float(theirs[key]) for key in THEIR_NAMES.values()]
            assert (to_week(one.toe_ns)[1], one.group_delays_s[0]) == (float(theirs.Toe), float(theirs.TGD))
        else:
            keys = ["X", "Y", "Z", "dX", "dY", "dZ", "dX2", "dY2", "dZ2", "SVclockBias", "FreqNum"]
            ours = [*one.position_m, *one.velocity_m_s, *one.acceleration_m_s2, one.af0_s, one.channel]
            assert ours == pytest.approx([float(theirs[key]) for key in keys], rel=1e-14, abs=0)


SAMPLE = HEADER + record("C01") + record("R02", STATE) + "> EPH E03 FNAV\n" + record("E03")


@settings(max_examples=300)
@given(damaged(SAMPLE.encode()), st.integers(1, 300))
def test_any_damage_and_any_chunks(data, size):
    try:
        found, _ = navigation(data, size)
    except InputError:
        return
    assert found == navigation(data)[0]
    assert all(0 <= one.toe_ns <= LATEST_NS and math.isfinite(one.af0_s) for one in found)
