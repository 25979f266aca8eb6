import math

import numpy as np
import pytest
from hypothesis import given, settings

from ppprtk.ephemeris.records import Klobuchar
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.encoder import encode_navigation
from ppprtk.formats.sbp.observations import read_positions
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import LATEST_NS, from_week
from tests.ephemeris.samples import GALILEO, GLONASS, GPS, KLOBUCHAR, SBAS
from tests.formats.sbp.logs import APRIL, ROVER, damaged, frame, of_types, read, theirs
from tests.formats.whole import sbp_navigation, sbp_observations

RECORDS = [GPS, GALILEO._replace(message="FNAV"), GLONASS, GPS._replace(sat="J02", healthy=False), KLOBUCHAR]


@pytest.mark.parametrize(
    ("file", "systems"),
    [(ROVER, "CEGR"), ("sbp-rover-base-20190318/nmea.sbp", "CEGR"), ("sbp-rover-misc/20170513-180207.1.1.26.bin", "G")],
)
def test_ephemerides_explain_the_receivers_own_ranges(data, file, systems):
    """Through the layouts of 2017, 2019 and 2021; the ranges are left with atmosphere and group delays."""
    log = [(data / file).read_bytes()]
    store = EphemerisStore(read(sbp_navigation, log)[0])
    receiver_m = np.array(read(read_positions, log)[0][-1].position_ecef_m)
    block = read(sbp_observations, log)[0][-1][-2:-1]
    sats = [sat for sat, _ in block.channels]
    travel_s = block.code_m / LIGHT_M_S
    states = store.states(store.nearest(sats, block.time_ns), block.time_ns, -travel_s)
    x, y = states.position_m[..., 0], states.position_m[..., 1]
    sagnac_m = 7.292115e-5 * (x * receiver_m[1] - y * receiver_m[0]) / LIGHT_M_S
    (rest_m,) = block.code_m - norm(states.position_m - receiver_m) - sagnac_m + LIGHT_M_S * states.clock_s
    assert "".join(sorted({sat[0] for sat, known in zip(sats, np.isfinite(rest_m), strict=True) if known})) == systems
    assert np.nanmax(np.abs(rest_m - np.nanmedian(rest_m))) < 30


def test_values_agree_with_the_sbp_package(data):
    for whole in of_types(data / APRIL, wire.EPHEMERIS_GPS, wire.EPHEMERIS_GAL, wire.EPHEMERIS_BDS)[::9]:
        ((ours,), tally), m = read(sbp_navigation, [whole]), theirs(whole)
        assert ours[6:15] == (m.af0, m.af1, m.af2, m.sqrta, m.ecc, m.m0, m.dn, m.omega0, m.omegadot)
        assert ours[15:24] == (m.inc, m.inc_dot, m.w, m.c_uc, m.c_us, m.c_rc, m.c_rs, m.c_ic, m.c_is)
        assert (ours.toe_ns, ours.toc_ns) == (from_week(2155, m.common.toe.tow), from_week(2155, m.toc.tow))
        assert ours.iode == ((m.common.toe.tow - 14) // 720 % 240 if ours.sat[0] == "C" else m.iode)
        assert tally.messages[f"ephemeris {ours.sat[0]} {ours.message}"] == 1


def test_glonass_issue_is_the_quarter_hour_that_senders_state_in_seconds(data):
    log = of_types(data / "sbp-rover-misc/igseph.sbp", wire.EPHEMERIS_GLO)[:25]
    stated = [(message.iod, message.fcn - 8) for message in map(theirs, log)]
    assert [(record.iode * 900 % 128, record.channel) for record in read(sbp_navigation, log)[0]] == stated


def test_the_simulator_writes_what_is_read():
    records = [*RECORDS, SBAS._replace(iode=-1)]
    assert read(sbp_navigation, encode_navigation(records))[0] == records


def test_bad_ephemerides_are_counted():
    bad = [
        GPS._replace(sqrt_a=0.0),
        GPS._replace(m0_rad=math.nan),
        GPS._replace(sat="G40"),
        GLONASS._replace(channel=-8),
    ]
    records, tally = read(sbp_navigation, [*encode_navigation(bad), frame(wire.EPHEMERIS_GPS), frame(0x001A)])
    assert not records
    assert tally.rejected == {
        "implausible ephemeris": 4,
        "ephemeris that its sender marks invalid": 1,
        "ephemeris in a retired layout": 1,
    }


@settings(max_examples=60)
@given(damaged(list(encode_navigation([*RECORDS, SBAS]))))
@pytest.mark.filterwarnings("error")
def test_damage_and_chunking(chunks):
    records, tally = read(sbp_navigation, chunks)
    assert (records, tally) == read(sbp_navigation, [b"".join(chunks)])
    for record in records:
        assert np.isfinite(np.hstack([part for part in record if not isinstance(part, str)])).all()
        assert isinstance(record, Klobuchar) or 0 <= record.toe_ns <= LATEST_NS
