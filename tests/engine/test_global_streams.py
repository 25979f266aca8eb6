"""Streams without a local atmosphere: a damaged real one, the sign of code biases, and the satellites' antennas."""

import numpy as np
import pytest

import ppprtk
from ppprtk.corrections.records import CodeBias, Yaw
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS
from ppprtk.results.solution import Status
from tests.engine.helper import (
    CAR,
    GLOBAL,
    STATIC,
    STATION,
    Recording,
    altered_corrections,
    rms,
    single_points_m,
    solved,
    table,
)
from tests.ephemeris.test_orbits import read_sp3
from tests.faults.recordings import assert_same

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

IGS_COMBINATION = Recording(
    "rtcm-ssr-igs03-2026-188/LAMA00POL_S_20261881407_04E_01S_MO.rnx",
    "rtcm-ssr-igs03-2026-188/BRDC00WRD_S_20261880000_01D_MN_GPS_SSR_20261881400.rnx",
    "rtcm-ssr-igs03-2026-188/SSRA03IGS0_2026188140760_3epoch.rtcm3",
    None,
)
_SWIFT_LOG = "sbp-ssr-20210428/ssr_202104281900-202104282100.sbp"
SWIFT = Recording("sbp-ssr-20210428/slac1180.21o", _SWIFT_LOG, _SWIFT_LOG, None)


def sign_warnings(solution):
    return [warning for warning in solution.summary.warnings if "reverse-code-biases" in warning]


def test_the_rome_recording_and_what_it_loses(data):
    """The first nine minutes have a wrong week, and GPS ephemerides that the corrections do not name."""
    folder = data / "rtcm-ssr-rome-2026-037"
    inputs = folder / "ROVRMSG.bin", (), folder / "SSRTEST_20260206_CORR.bin"
    solution = ppprtk.solve(*inputs, end="2026-02-06T20:09:30", residuals=True)
    rows, summary = table(solution), solution.summary
    assert len(solution) > 500 and (solution.status == Status.FLOAT).mean() > 0.97
    assert all(solution.reason)
    assert np.nanmax(np.abs(rows.phase_postfit_m)) < 0.05
    assert np.nanpercentile(np.abs(rows.phase_prefit_m), 95) < 0.06
    assert summary.dropped["the ephemeris that the correction names is missing"]["G08"] > 500
    assert summary.dropped["no current orbit and clock correction"]["E06"] == len(solution)
    assert "cycle slip without a flag" not in summary.dropped  # the map is updated each minute, by up to 1.3 m
    assert any("wrong week" in warning for warning in summary.warnings)
    assert not sign_warnings(solution)


@pytest.mark.parametrize("recording", [GLOBAL, IGS_COMBINATION, STATIC, CAR, STATION], ids=lambda r: r.corrections)
def test_real_code_biases_raise_no_warning(recording, data):
    assert not sign_warnings(solved(recording, data))


@pytest.mark.parametrize("recording", [GLOBAL, IGS_COMBINATION], ids=lambda r: r.corrections)
def test_reversed_code_biases_are_named_and_the_setting_mends_them(recording, data):
    def reverse(records):
        return (r._replace(bias_m=-r.bias_m) if isinstance(r, CodeBias) else r for r in records)

    with altered_corrections(reverse):
        wrong, mended = (recording.solve(data, reverse_code_biases=setting) for setting in (False, True))
    assert "give --reverse-code-biases" in sign_warnings(wrong)[0]
    assert np.abs(wrong.position_ecef_m - mended.position_ecef_m).max() > 0.3
    assert not sign_warnings(mended)
    assert_same(mended, solved(recording, data), 1e-6)
    assert "leave out" in sign_warnings(recording.solve(data, reverse_code_biases=True))[0]


def centre_of_mass_ecef_m(precise, sat, time_ns, offset_s):
    nodes_ns = sorted(precise, key=lambda node_ns: abs(node_ns - time_ns))[:9]
    hours = [((node_ns - time_ns) / SECOND_NS - offset_s) / 3600 for node_ns in nodes_ns]
    return np.polyfit(hours, [precise[node_ns][sat][:3] * 1e3 for node_ns in nodes_ns], 8)[-1]


def test_antenna_offsets_lead_from_precise_centres_of_mass_to_the_streams_phase_centres(data):
    """CODE's orbits plus our term for centres of mass, against Swift's orbits plus our term for its phase centres."""
    block = SWIFT.block(data, slice(10, 11))
    as_sent, as_centres = (table(SWIFT.solve(data, block, residuals=True, centre_of_mass=c)) for c in (False, True))
    receiver_m = single_points_m(SWIFT, data, block)[0]
    precise = read_sp3(data / "sbp-ssr-20210428/COD0MGXFIN_20211180000_01D_05M_ORB.SP3")
    used, centres_m = np.flatnonzero(np.isfinite(as_sent.code_postfit_m)), []
    for row in used:
        code_m = block.code_m[0, block.channels.index((as_sent.sat[row], as_sent.signal[row]))]
        flight_s = (code_m - as_sent.broadcast_clock_m[row]) / LIGHT_M_S
        centres_m.append(centre_of_mass_ecef_m(precise, as_sent.sat[row], int(block.time_ns[0]), -flight_s))
    sent_m = (as_sent.range_m + as_sent.orbit_correction_m + as_sent.satellite_antenna_m)[used]
    offset_m = as_centres.satellite_antenna_m[used]
    apart_m = np.linalg.norm(centres_m - receiver_m, axis=1) + offset_m - sent_m
    assert len(used) > 15 and rms(offset_m) > 0.7
    assert rms(apart_m) < 0.1


def test_the_streams_yaw_turns_the_windup_but_not_the_antenna(data):
    """IGS SSR 1.00, 4.3: a yaw of zero is valid for the wind-up, and says nothing of the true attitude."""

    def zero_yaw(records):
        return (r._replace(angle_rad=0.0, rate_rad_s=0.0) if isinstance(r, Yaw) else r for r in records)

    as_sent = table(GLOBAL.solve(data, residuals=True, centre_of_mass=True))
    with altered_corrections(zero_yaw):
        turned = table(GLOBAL.solve(data, residuals=True, centre_of_mass=True))
    assert rms(turned.windup_m - as_sent.windup_m) > 0.02 and rms(as_sent.satellite_antenna_m) > 0.7
    np.testing.assert_array_equal(turned.satellite_antenna_m, as_sent.satellite_antenna_m)


def test_centres_of_mass_need_an_antex_file(data):
    with pytest.raises(ppprtk.InputError, match=r"(?i)--antex|antex file"):
        GLOBAL.solve(data, centre_of_mass=True, antex=None)
