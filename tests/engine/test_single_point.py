"""The code-only solution, and what assistance data does for it."""

import numpy as np

import ppprtk
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import Klobuchar
from ppprtk.formats.bpp import frames as bpp
from ppprtk.formats.bpp.encoder import encode_navigation
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.results.solution import Status
from ppprtk.wire.reading import Reading
from tests.engine.helper import STATIC, STATION, rms, solved
from tests.faults.recordings import assert_same
from tests.formats.bpp.test_navigation import log, timed
from tests.formats.whole import rinex_navigation, rtcm_navigation


def broadcast(data):
    return list(rinex_navigation([(data / STATIC.nav).read_bytes()], Reading("nav")))


def as_bpp(path, records):
    path.write_bytes(b"".join(encode_navigation(records, Tally())))
    return path


def gps_alone(data, nav):
    block = STATIC.block(data, slice(19, 59))
    block = block.of_channels([channel for channel in block.channels if channel.signal == "1C"])
    solution = STATIC.solve(data, block, nav=nav, corrections=(), exclude="E,J")
    assert (solution.status == Status.SINGLE).all()
    return solution


def test_the_klobuchar_model_of_assistance_data_is_applied(data, tmp_path):
    records = broadcast(data)
    assisted = gps_alone(data, as_bpp(tmp_path / "all.bpp", records))
    without = gps_alone(data, as_bpp(tmp_path / "less.bpp", [r for r in records if not isinstance(r, Klobuchar)]))
    assert_same(assisted, gps_alone(data, data / STATIC.nav), 0.002)
    lowered_m = STATIC.errors_enu_m(data, without)[:, 2] - STATIC.errors_enu_m(data, assisted)[:, 2]
    assert 1 < lowered_m.mean() < 4  # the model's night-time delay is 1.5 m in the zenith


def test_the_reference_time_dates_observations_that_have_no_week(data, tmp_path):
    expected = solved(STATION, data).select(slice(20))
    reading = Reading("nav", near_ns=int(expected.time_ns[0]))
    nav = as_bpp(tmp_path / "nav.bpp", rtcm_navigation([(data / STATION.nav).read_bytes()], reading))
    solution = ppprtk.solve(data / STATION.observations, nav, end="2020-03-17T06:20:45")
    assert solution.time_ns.tolist() == expected.time_ns.tolist()
    assert np.abs(STATION.errors_enu_m(data, solution)).max() < 15


def test_differential_corrections_improve_it(data, tmp_path):
    """They are made from CLASLIB's terms for the first epoch, in the message's steps of 0.32 m."""
    listed = np.genfromtxt(data / "clas-static/osr_sept078_plain.csv", delimiter=",", names=True, dtype=None)
    delays_s = {(r.sat, r.iode): r.group_delays_s[0] for r in broadcast(data) if not isinstance(r, Klobuchar)}
    entries = []
    for row in listed[(listed["tow"] == 475219) & np.char.startswith(listed["sat"], "G")]:
        error_m = row["orb"] - row["clk"] + row["PRC_a"] - LIGHT_M_S * delays_s[row["sat"], row["iode"]]
        entry = {"svID": {"satellite-id": int(row["sat"][1:]) - 1}, "iod": bpp.to_bits(int(row["iode"]), 11)}
        entries.append(entry | {"udre": 0, "pseudoRangeCor": round(-error_m / 0.32), "rangeRateCor": 0})
    signal = {"gnss-SignalID": {"gnss-SignalID": 0}, "gnss-StatusHealth": 0, "dgnss-SatList": entries}
    corrections = {"gnss-DifferentialCorrections": {"dgnss-RefTime": 19, "dgnss-SgnTypeList": [signal]}}
    path = tmp_path / "differential.bpp"
    path.write_bytes(b"".join(log(timed(43219, corrections))))
    plain_m, corrected_m = (
        rms(np.linalg.norm(STATIC.errors_enu_m(data, gps_alone(data, [data / STATIC.nav, *more])), axis=1))
        for more in ([], [path])
    )
    assert corrected_m < 0.7 * plain_m
