"""One plausible ephemeris of each kind, for tests that need no recording."""

from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar, StateEphemeris
from ppprtk.gnss.time import from_week

TOE_NS = from_week(2149, 475200)
GPS = KeplerEphemeris(
    *("G05", "LNAV", 77, True, TOE_NS, TOE_NS, 2.0**-13, 2.0**-38, 0.0, 5153.625, 2.0**-7, 1.0, 4e-9, -2.0, -8e-9),
    *(0.96, 1e-10, 0.5, 2.0**-20, 2.0**-18, 200.5, -38.25, 2.0**-26, -(2.0**-27), (2.0**-28, 0.0)),
)
GALILEO = GPS._replace(sat="E08", message="INAV", iode=700, sqrt_a=5440.625, group_delays_s=(2.0**-28, 2.0**-29))
GLONASS = StateEphemeris(
    *("R06", "FDMA", 60, True, from_week(2149, 475218), 2.0**-13, 2.0**-39),
    *((-16375000.0, -19500000.0, -625000.0), (-62.5, 125.0, -3500.0), (0.0, 0.0, 1000 * 2.0**-28), -4),
)
SBAS = StateEphemeris(
    "S31", "SBAS", 9, True, TOE_NS, 2.0**-25, 0.0, (-1.9e7, -3.76e7, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
)
KLOBUCHAR = Klobuchar((12 * 2.0**-30, 2.0**-27, -(2.0**-24), -(2.0**-24)), (90112.0, 0.0, -196608.0, -65536.0))
