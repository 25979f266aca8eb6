"""Navigation files as RTKLIB reads them, so that these tests do not rest on our own readers."""

from functools import cache
from types import SimpleNamespace

import pytest

from ppprtk.ephemeris.records import KeplerEphemeris, StateEphemeris
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.time import SECOND_NS

_UNIX_TO_GPS_S = 315_964_800


def library():
    return pytest.importorskip("pyrtklib")


def to_gtime(time_ns):
    time = library().gtime_t()
    time.time, time.sec = int(time_ns) // SECOND_NS + _UNIX_TO_GPS_S, int(time_ns) % SECOND_NS / SECOND_NS
    return time


def array(values):
    result = library().Arr1Ddouble(len(values))
    for k, value in enumerate(values):
        result[k] = float(value)
    return result


def values(result, count):
    return tuple(result[k] for k in range(count))


def _ns(time):
    return (time.time - _UNIX_TO_GPS_S) * SECOND_NS


def _name(number):
    rtk = library()
    prn = rtk.Arr1Dint(1)
    systems = {rtk.SYS_GPS: ("G", 0), rtk.SYS_GLO: ("R", 0), rtk.SYS_GAL: ("E", 0), rtk.SYS_CMP: ("C", 0)}
    systems |= {rtk.SYS_QZS: ("J", 192), rtk.SYS_SBS: ("S", 100)}
    system, first = systems.get(rtk.satsys(number, prn), ("I", 0))
    return f"{system}{prn[0] - first:02d}"


def _kepler(e):
    sat = _name(e.sat)
    message = {"E": "FNAV" if e.code & 2 else "INAV", "C": "D1"}.get(sat[0], "LNAV")
    return KeplerEphemeris(
        *(sat, message, e.iode, e.svh == 0, _ns(e.toe), _ns(e.toc), e.f0, e.f1, e.f2, e.A**0.5, e.e, e.M0, e.deln),
        *(e.OMG0, e.OMGd, e.i0, e.idot, e.omg, e.cuc, e.cus, e.crc, e.crs, e.cic, e.cis, values(e.tgd, 2)),
    )


def _vectors(e):
    return values(e.pos, 3), values(e.vel, 3), values(e.acc, 3)


def _glonass(e):
    return StateEphemeris(_name(e.sat), "FDMA", e.iode, e.svh == 0, _ns(e.toe), -e.taun, e.gamn, *_vectors(e), e.frq)


def _sbas(e):
    return StateEphemeris(_name(e.sat), "SBAS", 0, True, _ns(e.t0), e.af0, e.af1, *_vectors(e))


@cache
def navigation(path):
    """The `store` of a plain RINEX file, and RTKLIB's `originals` by record. `nav` keeps their memory alive."""
    rtk = library()
    nav = rtk.nav_t()
    assert rtk.readrnx(str(path), 1, "", rtk.obs_t(), nav, rtk.sta_t()) > 0
    kinds = ((_kepler, nav.eph, nav.n), (_glonass, nav.geph, nav.ng), (_sbas, nav.seph, nav.ns))
    originals = {convert(found[k]): found[k] for convert, found, count in kinds for k in range(count)}
    return SimpleNamespace(store=EphemerisStore(originals), originals=originals, nav=nav)
