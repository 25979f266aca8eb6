import contextlib
import math

import numpy as np
import pymap3d
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pycrate_asn1dir.LPP import LPP_PDU_Definitions as LPP

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar, Outage, RangeCorrection, StateEphemeris
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.bpp import frames as bpp
from ppprtk.formats.bpp.encoder import encode_navigation
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import HOUR_NS, LATEST_NS, SECOND_NS, from_calendar, from_week
from ppprtk.wire.reading import Reading, UnknownTimeError
from tests.ephemeris.samples import GALILEO, GLONASS, GPS, KLOBUCHAR, SBAS, TOE_NS
from tests.formats.whole import bpp_navigation, rinex_navigation, sbp_navigation

RECORDS = [KLOBUCHAR, GALILEO, GPS, GPS._replace(sat="J07", healthy=False), SBAS, GLONASS]


def read(chunks, reader=bpp_navigation, **given):
    reading = Reading("log.bpp", **given)
    return list(reader(chunks, reading)), reading.tally


def through(records):
    return read(encode_navigation(records, Tally()))


def contents(records):
    return list(bpp.assistance(Tally()).over(encode_navigation(records, Tally())))


def log(*contents):
    return [bpp.frame(bpp.encode(bpp.assistance_message(data, number))) for number, data in enumerate(contents)]


def timed(second, *generic, system="gps", day=15048, **common):
    """Day 15048 is 2021-03-19."""
    time = {"gnss-TimeID": {"gnss-id": system}, "gnss-DayNumber": day, "gnss-TimeOfDay": second}
    data = {"gnss-CommonAssistData": {"gnss-ReferenceTime": {"gnss-SystemTime": time}} | common}
    return data | (
        {"gnss-GenericAssistData": [{"gnss-ID": {"gnss-id": "gps"}} | g for g in generic]} if generic else {}
    )


def differences_m(records, back):
    """The largest in position and in clock, from an hour before each toe to an hour after."""
    first, second = EphemerisStore(records), EphemerisStore(back)
    places = {(r.sat, r.message, r.iode, r.toe_ns, r.healthy): n for n, r in enumerate(second.records)}
    assert len(places) == len(first.records)
    index = np.array([[places[r.sat, r.message, r.iode, r.toe_ns, r.healthy] for r in first.records]] * 3)
    time_ns = np.full(3, records[0].toe_ns)
    offset_s = [(r.toe_ns - time_ns[0]) / SECOND_NS for r in first.records] + np.array([[-3600], [0], [3600]])
    a, b = first.states(np.indices(index.shape)[1], time_ns, offset_s), second.states(index, time_ns, offset_s)
    return norm(a.position_m - b.position_m).max(), LIGHT_M_S * np.abs(a.clock_s - b.clock_s).max()


@pytest.fixture(scope="module")
def broadcast(data):
    records, _ = read([(data / "clas-static/SEPT078M.21P").read_bytes()], rinex_navigation)
    return [record for record in records if isinstance(record, KeplerEphemeris)]


def test_gps_and_qzss_come_through_exactly(broadcast):
    records = [record for record in broadcast if record.sat[0] in "GJ"]
    back, tally = through(records)
    assert (len(back), tally.rejected, tally.warnings) == (32, {}, [])
    assert all(record.exact for record in back)
    assert max(differences_m(records, back)) < 0.0003  # RINEX's twelve digits


def test_galileo_is_marked_and_reported_as_rounded(broadcast):
    records = [record for record in broadcast if record.sat[0] == "E"]
    back, tally = through(records)
    position_m, clock_m = differences_m(records, back)
    assert position_m < 0.0003
    assert 0.01 < clock_m < 0.04
    assert not any(record.exact for record in back)
    assert "rounds Galileo's clock" in tally.warnings[0]


def test_real_glonass_comes_through_and_beidou_is_counted(data):
    records, _ = read([(data / "sbp-rover-misc/igseph.sbp").read_bytes()], sbp_navigation)
    sent, tally = {record for record in records if record.sat[0] in "RC"}, Tally()
    back, _ = read(encode_navigation(sorted(sent), tally))
    assert set(back) == {record for record in sent if "R01" <= record.sat <= "R24"}
    assert len(back) == 24
    assert tally.rejected == {
        "BeiDou ephemeris of a system that BPP does not name": 28,
        "GLONASS ephemeris beyond BPP's ranges": 1,
    }


def test_pycrate_reads_the_broadcast_values(broadcast):
    (record,) = (r for r in broadcast if (r.sat, r.toe_ns) == ("J02", TOE_NS))
    LPP.A_GNSS_ProvideAssistanceData.from_uper(bpp.encode(contents([record])[0], "A-GNSS-ProvideAssistanceData"))
    (element,) = LPP.A_GNSS_ProvideAssistanceData.get_val()["gnss-GenericAssistData"]
    (entry,) = element["gnss-NavigationModel"]["gnss-SatelliteList"]
    clock, orbit = entry["gnss-ClockModel"][1], entry["gnss-OrbitModel"][1]
    assert (element["gnss-ID"], entry["svID"], entry["iod"]) == ({"gnss-id": "qzss"}, {"satellite-id": 1}, (77, 11))
    assert (clock["navToc"], orbit["navToe"], orbit["navURA"], clock["navTgd"], clock["navaf1"]) == (
        29700,
        29700,
        1,
        2,
        7,
    )
    ours = (
        clock["navaf0"] / 2**31,
        orbit["navM0"] * math.pi / 2**31,
        orbit["navAPowerHalf"] / 2**19,
        orbit["navCrs"] / 32,
    )
    assert ours == pytest.approx((0.366102904081e-05, -0.754589388065, 6493.62450027, 445.5625), rel=1e-11)


def test_each_kind_of_record_comes_back():
    back, tally = through(RECORDS)
    assert back[0] == KLOBUCHAR
    assert [record[:5] for record in back[1:]] == [record[:5] for record in RECORDS[1:]]
    assert np.hstack(back[-2][5:]) == pytest.approx(np.hstack(SBAS[5:]))
    assert np.hstack(back[-1][5:]) == pytest.approx(np.hstack(GLONASS[5:]), abs=1e-3)
    assert sum(count for name, count in tally.messages.items() if name.startswith("ephemeris ")) == 5


def test_what_bpp_cannot_hold_is_counted():
    tally = Tally()
    records = [GALILEO._replace(af0_s=0.02), GPS._replace(toe_ns=TOE_NS + SECOND_NS), GLONASS._replace(sat="R26")]
    records += [SBAS._replace(sat="S44"), Klobuchar((1.0,) * 4, (0.0,) * 4), Outage("G01", 0, 1)]
    assert not list(encode_navigation(records, tally))
    assert list(tally.rejected.values()) == [1] * 6


def test_the_week_comes_from_a_later_reference_time_or_from_the_caller():
    record = GPS._replace(toe_ns=from_week(2150, 0), toc_ns=from_week(2150, -16))
    untimed = {"gnss-GenericAssistData": contents([record])[0]["gnss-GenericAssistData"]}
    assert read(log(untimed, timed(0)))[0][0][:6] == record[:6]
    assert read(log(untimed), near_ns=TOE_NS)[0][0][:6] == record[:6]
    with pytest.raises(UnknownTimeError):
        read(log(untimed))


@pytest.mark.parametrize(
    ("system", "day", "second"), [("gps", 15048, 43218), ("galileo", 7880, 43218), ("glonass", 9209, 54000)]
)
def test_reference_time_on_each_scale(system, day, second):
    assert read(log(timed(second, system=system, day=day)))[1].first_ns == from_calendar(2021, 3, 19, 12, 0, 18)


def test_reference_location():
    point = {"latitudeSign": "south", "degreesLatitude": 2**22, "degreesLongitude": -(2**22), "altitude": 30}
    point |= {"altitudeDirection": "depth", "orientationMajorAxis": 0, "confidence": 68}
    point |= dict.fromkeys(("uncertaintySemiMajor", "uncertaintySemiMinor", "uncertaintyAltitude"), 0)
    (place,), _ = read(log(timed(0, **{"gnss-ReferenceLocation": {"threeDlocation": point}})))
    assert place.position_ecef_m == pytest.approx(pymap3d.geodetic2ecef(-45, -90, -30), abs=1e-6)


def differential(status=2, signal=0):
    entry = {"svID": {"satellite-id": 4}, "iod": bpp.to_bits(0x14D, 11), "udre": 1, "pseudoRangeCor": -25}
    entry |= {"rangeRateCor": 10, "udreGrowthRate": 0, "udreValidityTime": 2}
    signals = [{"gnss-SignalID": {"gnss-SignalID": signal}, "gnss-StatusHealth": status, "dgnss-SatList": [entry]}]
    return {"gnss-DifferentialCorrections": {"dgnss-RefTime": 3595, "dgnss-SgnTypeList": signals}}


def test_differential_corrections():
    records, tally = read(log(timed(43202, differential(), differential(status=7), differential(signal=2))))
    assert records == [RangeCorrection("G05", 77, TOE_NS - 5 * SECOND_NS, 80.0, -8.0, 0.32, 2.0)]
    assert list(tally.rejected.values()) == [1, 1]


def integrity(*numbers):
    return {"gnss-RealTimeIntegrity": {"gnss-BadSignalList": [{"badSVID": {"satellite-id": n - 1}} for n in numbers]}}


def test_an_outage_lasts_until_assistance_no_longer_lists_it():
    records, _ = read(log(timed(43200, integrity(5, 9)), timed(43201, {}), timed(46800, integrity(9))))
    assert records == [Outage("G05", TOE_NS, TOE_NS + HOUR_NS), Outage("G09", TOE_NS, TOE_NS + 5 * HOUR_NS)]


def test_unused_elements_are_counted_by_name():
    utc = {"gnss-UTC-Model": ("utcModel3", {"nA": 1, "tauC": 0})}
    models = {"gnss-IonosphericModel": {"neQuickModel": {"ai0": 1, "ai1": 2, "ai2": 3}}}
    error = {"gnss-Error": ("locationServerErrorCauses", {"cause": "undefined"})}
    records, tally = read(log(timed(0, utc, **models) | error))
    assert not records
    assert tally.messages.keys() >= {"GNSS-UTC-Model (gps)", "neQuickModel", "GNSS-ReferenceTime", "GNSS-Error"}


def test_glonass_needs_its_channel_and_a_model_its_own_system():
    (glonass,), (gps,) = contents([GLONASS]), contents([GPS])
    del glonass["gnss-GenericAssistData"][0]["gnss-AuxiliaryInformation"]
    gps["gnss-GenericAssistData"][0]["gnss-ID"] = {"gnss-id": "galileo"}
    records, tally = read(log(glonass, gps))
    assert (records, list(tally.rejected.values())) == ([], [1, 1])
    assert read(log(glonass), glonass_channels={"R06": -4})[0][0].channel == -4


def test_a_model_that_is_not_the_broadcast_one_is_not_exact():
    (record,), tally = through([GPS._replace(exact=False)])
    assert not record.exact
    assert tally.warnings


@pytest.fixture(scope="module")
def messages():
    return [whole[5:-3] for whole in log(*contents(RECORDS), timed(0, differential(), integrity(3)))]


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 24) | st.integers(0, 80), st.integers(1, 255))),
    st.integers(1, 99),
)
@pytest.mark.filterwarnings("error")
def test_damage_under_a_good_crc_and_chunking(messages, flips, size):
    altered = [bytearray(message) for message in messages]
    for which, at, mask in flips:
        altered[which][at % len(altered[which])] ^= mask
    data = b"".join(bpp.frame(bytes(message)) for message in altered)
    with contextlib.suppress(UnknownTimeError):
        records, tally = read(data[start : start + size] for start in range(0, len(data), size))
        assert (records, tally) == read([data])
        assert all(0 <= r.toe_ns <= LATEST_NS for r in records if isinstance(r, KeplerEphemeris | StateEphemeris))
