"""Flags as the sbp package writes them, on constructed corrections and on a real stream."""

import numpy as np
import pytest
from sbp import integrity

import ppprtk
from ppprtk.corrections.records import Health, SlantIonosphere, Troposphere
from ppprtk.formats.sbp import messages as wire
from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from tests.formats.sbp.logs import JANUARY, VIRTUAL, frames_of, read
from tests.formats.sbp.test_corrections import atmosphere, of_kind, orbit
from tests.formats.whole import sbp_corrections

USES = "gps_sat gal_sat bds_sat qzss_sat tropo_grid_points iono_grid_points iono_tile_sat_los iono_grid_point_sat_los"
TILE = {"ssr_sol_id": 0, "tile_set_id": 0, "tile_id": 0, "chain_id": 0}
G03 = {"satId": 3, "constellation": 0}


def summary(tow, message=integrity.MsgSsrFlagHighLevel, **uses):
    time = {"tow": tow, "wn": 2100}
    times = dict.fromkeys(("obs_time", "corr_time", "iono_corr_time", "sat_corr_time"), time)
    flags = {f"use_{name}": uses.get(name, 0) for name in USES.split()}
    return message(sender=0, reserved=[0] * 5, **TILE, **times, **flags).to_binary()


def satellites(tow, numbers, wn=2100, chain=0):
    head = {"obs_time": {"tow": tow, "wn": wn}, "num_msgs": 1, "seq_num": 0, "ssr_sol_id": 0, "chain_id": chain}
    fields = {"const_id": 0, "n_faulty_sats": len(numbers), "faulty_sats": numbers}
    return integrity.MsgSsrFlagSatellites(sender=0, **head, **fields).to_binary()


def of_tile(message, tow, **fields):
    return message(
        sender=0, header={"obs_time": {"tow": tow, "wn": 2100}, "num_msgs": 1, "seq_num": 0} | TILE, **fields
    )


def health(*log):
    records, tally = read(sbp_corrections, [orbit(0), *log])
    assert not tally.rejected
    return [(r.tag.time_ns % WEEK_NS // SECOND_NS, r.sat, r.usable) for r in of_kind(records, Health)]


def test_a_satellite_is_barred_while_any_chain_lists_it():
    log = satellites(1, [3]), satellites(2, [3], chain=1), satellites(3, []), satellites(4, [], chain=1)
    assert health(*log) == [(1, "G03", False), (2, "G03", False), (3, "G03", False), (4, "G03", True)]


@pytest.mark.parametrize("message", [integrity.MsgSsrFlagHighLevel, integrity.MsgSsrFlagHighLevelDepA])
def test_an_alert_bars_a_system_a_warning_its_list_and_nominal_nothing(message):
    log = (
        summary(1, message, gal_sat=2, gps_sat=1),
        satellites(1, [3]),
        summary(2, message, gps_sat=1),
        summary(3, message),
    )
    usable = {(second, sat): usable for second, sat, usable in health(*log)}
    assert {sat for (second, sat), ok in usable.items() if second == 1 and not ok} == {"G03"} | {
        f"E{n:02d}" for n in range(1, 37)
    }
    assert (usable[2, "E05"], usable[2, "G03"], usable[3, "G03"]) == (True, False, True)


def test_a_bar_follows_the_corrections_into_a_new_issue():
    records, _ = read(sbp_corrections, [orbit(0), satellites(1, [3]), orbit(5, iod_ssr=1)])
    assert [record.tag.source.label for record in of_kind(records, Health)] == ["issue 0", "issue 1"]


@pytest.mark.parametrize(
    ("flag", "kind", "barred"),
    [
        (of_tile(integrity.MsgSsrFlagTropoGridPoints, 5, n_faulty_points=1, faulty_points=[2]), Troposphere, [2]),
        (
            of_tile(integrity.MsgSsrFlagIonoGridPoints, 5, n_faulty_points=2, faulty_points=[0, 3]),
            SlantIonosphere,
            [0, 3],
        ),
        (
            of_tile(integrity.MsgSsrFlagIonoTileSatLos, 5, n_faulty_los=1, faulty_los=[G03]),
            SlantIonosphere,
            [0, 1, 2, 3],
        ),
        (
            of_tile(integrity.MsgSsrFlagIonoGridPointSatLos, 5, grid_point_id=1, n_faulty_los=1, faulty_los=[G03]),
            SlantIonosphere,
            [1],
        ),
    ],
)
def test_the_atmosphere_is_masked_at_once_and_in_later_sets_until_the_flag_is_lifted(flag, kind, barred):
    records, tally = read(sbp_corrections, [*atmosphere(0), flag.to_binary(), *atmosphere(30), summary(40)])
    own = [record for record in of_kind(records, kind) if getattr(record, "sat", "G03") == "G03"]
    surfaces = [record.wet_m if kind is Troposphere else record.tec_tecu for record in own]
    values = [np.full(4, s.coefficients[0]) + (0 if s.residuals is None else s.residuals) for s in surfaces]
    assert [record.tag.time_ns % WEEK_NS // SECOND_NS for record in own] == [0, 5, 30, 40]
    assert [np.flatnonzero(np.isnan(each)).tolist() for each in values] == [[], barred, barred, []]
    assert "integrity flags" in tally.warnings[0]


def test_a_barred_satellite_leaves_the_solution(data, tmp_path):
    log = frames_of(data / JANUARY)
    at = next(n for n, whole in enumerate(log) if int.from_bytes(whole[1:3], "little") == wire.ORBIT_CLOCK)
    head = wire.MESSAGES[wire.ORBIT_CLOCK].head.read(log[at][6:-2])
    (tmp_path / "log").write_bytes(b"".join([*log[: at + 1], satellites(head["tow"], [4], head["wn"]), *log[at + 1 :]]))
    summary = ppprtk.solve(data / f"{VIRTUAL}.sbp", corrections=tmp_path / "log", end="2021-01-05T21:11:20").summary
    assert "G04" not in summary.satellites
    assert summary.dropped["marked by the service as not to be used"].keys() == {"G04"}
