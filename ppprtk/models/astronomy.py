"""The Sun, the Moon and the angles that drive the tides. UT1 is taken as UTC, which is good to 14 arcseconds."""

from functools import lru_cache

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints, runs
from ppprtk.gnss.constants import EARTH_ROTATION_RAD_S
from ppprtk.gnss.time import DAY_NS, SECOND_NS, from_calendar, to_utc

_J2000_NS = from_calendar(2000, 1, 1, 12)
_J2000_JULIAN_DAY = 2_451_545.0
_TT_LEAD_NS = 51_184_000_000  # Terrestrial Time minus GPS time
_NODE_STEP_NS = 1800 * SECOND_NS  # a chord of the Moon's path over this step is short by 3 parts in a million

# Degrees at J2000 and degrees per century: the mean longitudes of the Moon (s), the Sun (h) and the lunar perigee
# (p), minus that of the Moon's node (N'), and that of the perihelion (ps).
_LONGITUDES_DEG = np.array([218.31665, 280.46645, 83.35324, 234.95545, 282.93734])
_RATES_DEG = np.array([481_267.88120, 36_000.76975, 4_069.01364, 1_934.13626, 1.71946])


def years_since_2000(time_ns: Ints) -> Floats:
    return (time_ns - _J2000_NS) / DAY_NS / 365.25


def doodson_arguments_rad(time_ns: Ints) -> Floats:
    """Mean lunar time, s, h, p, N' and ps, (E, 6)."""
    longitudes = np.radians((_LONGITUDES_DEG + _RATES_DEG * years_since_2000(time_ns)[:, None] / 100) % 360)
    nodes_ns, node = _nodes(time_ns)
    lags_ns = np.array([node_ns - to_utc(node_ns) for node_ns in nodes_ns], dtype=np.int64)
    solar_time = 2 * np.pi * ((time_ns - lags_ns[node]) % DAY_NS / DAY_NS)
    return np.column_stack([solar_time + longitudes[:, 1] - longitudes[:, 0], longitudes])


def sun_moon_ecef_m(time_ns: Ints) -> tuple[Floats, Floats]:
    """Geocentric positions (E, 3), interpolated between fixed half hours."""
    nodes_ns, node = _nodes(time_ns)
    start, end = np.array([_over_step_m(node_ns) for node_ns in nodes_ns]).reshape(-1, 2, 2, 3).swapaxes(0, 1)
    since_ns = (time_ns % _NODE_STEP_NS)[:, None]
    x, y, z = np.moveaxis(start[node] + (end - start)[node] * (since_ns / _NODE_STEP_NS)[..., None], -1, 0)
    angle = EARTH_ROTATION_RAD_S * since_ns / SECOND_NS
    sine, cosine = np.sin(angle), np.cos(angle)
    bodies = np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)
    return bodies[:, 0], bodies[:, 1]


def _nodes(time_ns: Ints) -> tuple[list[int], Ints]:
    """The half hours in which the epochs lie, and which one each lies in."""
    nodes_ns = time_ns - time_ns % _NODE_STEP_NS
    new, node = runs(nodes_ns)
    return nodes_ns[new].tolist(), node


@lru_cache(maxsize=64)
def _over_step_m(node_ns: int) -> Floats:
    """[start or end of a step, Sun or Moon, axis], in the Earth-fixed frame of the start."""
    import erfa

    days = (node_ns + _TT_LEAD_NS - _J2000_NS + np.array([0, _NODE_STEP_NS])) / DAY_NS
    earth, _, _ = erfa.ufunc.epv00(_J2000_JULIAN_DAY, days)  # the bare function does not warn after 2100
    moon = erfa.moon98(_J2000_JULIAN_DAY, days)
    turn = erfa.c2t00b(_J2000_JULIAN_DAY, days[0], _J2000_JULIAN_DAY, (to_utc(node_ns) - _J2000_NS) / DAY_NS, 0, 0)
    positions_m: Floats = erfa.DAU * np.stack([-earth["p"], moon["p"]], axis=1) @ turn.T
    return positions_m
