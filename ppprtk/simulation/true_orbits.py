"""The simulated satellites' true orbits and clocks, as an SP3-d file (Hilla 2016)."""

from collections.abc import Iterator

import numpy as np

from ppprtk.gnss.time import DAY_NS, SECOND_NS, to_calendar, to_week
from ppprtk.simulation.world import World

_STEP_S, _MARGIN_STEPS = 30, 10
_PER_LINE = 17
_MJD_OF_GPS_EPOCH = 44_244


def sp3_lines(world: World) -> Iterator[str]:
    """The positions are those of the antennas' phase centres, as the simulated services' are."""
    scenario, sats = world.scenario, world.constellation.sats
    time_s = _STEP_S * np.arange(-_MARGIN_STEPS, scenario.duration_s // _STEP_S + _MARGIN_STEPS + 1)
    times_ns = (scenario.start_ns + time_s.astype(np.int64) * SECOND_NS).tolist()
    states, (week, tow_s), (day, of_day_ns) = (
        world.constellation.states(sats, time_s),
        to_week(times_ns[0]),
        divmod(times_ns[0], DAY_NS),
    )
    yield f"#dP{_date(times_ns[0])} {len(times_ns):7d} ORBIT ITRF  FIT  SIM\n"
    yield f"## {week:4d} {tow_s:15.8f} {_STEP_S:14.8f} {day + _MJD_OF_GPS_EPOCH:5d} {of_day_ns / DAY_NS:15.13f}\n"
    listed = [*sats, *["  0"] * _PER_LINE * 5]
    starts = range(0, max(len(sats), 5 * _PER_LINE), _PER_LINE)
    yield from (f"+  {'' if at else len(sats):>3}   {''.join(listed[at : at + _PER_LINE])}\n" for at in starts)
    yield from (f"++       {'  0' * _PER_LINE}\n" for _ in starts)
    yield from (f"%c {kind} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc\n" for kind in ("M  cc GPS", "cc cc ccc"))
    yield from ["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000\n"] * 2
    yield from ["%i    0    0    0    0      0      0      0      0         0\n"] * 2
    yield from ("/* SIMULATED by ppprtk\n", "/* Of the antennas' phase centres\n", "/*\n", "/*\n")
    clocks_us = 1e6 * (states.clock_s - states.relativity_s)
    for time_ns, positions_km, own_us in zip(times_ns, states.position_m / 1000, clocks_us, strict=True):
        yield f"*  {_date(time_ns)}\n"
        for sat, (x, y, z), clock_us in zip(sats, positions_km, own_us, strict=True):
            yield f"P{sat}{x:14.6f}{y:14.6f}{z:14.6f}{clock_us:14.6f}\n"
    yield "EOF\n"


def _date(time_ns: int) -> str:
    at = to_calendar(time_ns)
    return f"{at.year:4d} {at.month:2d} {at.day:2d} {at.hour:2d} {at.minute:2d} {at.second:11.8f}"
