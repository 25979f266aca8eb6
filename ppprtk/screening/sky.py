"""One epoch against the sky, trusting neither its time tag nor the level of any group's codes.

The satellites move by up to 800 m/s along the line of sight, each differently, so the ranges themselves tell the time
to some milliseconds. This is coarse-time positioning, with an offset for each system and signal.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S, WGS84_RADIUS_M
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.geometry import sagnac_m
from ppprtk.observations.block import Observations
from ppprtk.screening.repairs import groups_of, wavelengths_m

_USUAL_RANGE_M = 2.4e7
_AGREEING_M = 150.0  # no atmosphere is modelled
_AGREEING_SHARE = 0.6
_SETTLED_M = 30.0
_APPROACH_STEPS, _MOST_STEPS = 3, 30
_FURTHEST_S = 1800.0
_RADII_M = (6.34e6, 6.49e6)


class Sky(NamedTuple):
    """The arrays are by channel, of those whose codes agree."""

    ahead_s: float | None
    """The time tag less the time of reception; None with too few satellites to tell."""
    groups: list[str]
    offset_m: Floats
    """The code less the range."""
    phase_offset_m: Floats
    doppler_m_s: Floats
    """As the rate of the range."""
    rate_m_s: Floats
    """Of the range to a receiver at rest."""
    sight_ecef: Floats


def fit_sky(epoch: Observations, ephemerides: EphemerisStore, tag_offset_ns: int) -> Sky | None:
    """None if no place and time fit most codes. `tag_offset_ns` is the tag's error to start from."""
    sats, time_ns = [sat for sat, _ in epoch.channels], epoch.time_ns - tag_offset_ns
    (index, own), names = _usable(epoch, ephemerides, time_ns), groups_of(epoch)
    groups = np.unique(names, return_inverse=True)[1]
    fewest, code_m = _AGREEING_SHARE * len(own), epoch.code_m[0]
    range_m: Floats = np.full(len(sats), _USUAL_RANGE_M)
    position_m: Floats = np.zeros(3)
    ahead_s = 0.0
    for step in range(_MOST_STEPS):
        spare = _redundancy([sats[c] for c in own])
        if spare < 0 or len(own) < fewest:
            return None
        timed = spare >= 2 and step >= _APPROACH_STEPS
        if not timed:  # the clock's error is taken to be the smallest of the groups' offsets
            ahead_s = min(_medians((code_m - range_m)[own], groups[own]), key=abs) / LIGHT_M_S
        states = ephemerides.states(index, time_ns, -ahead_s - range_m[None] / LIGHT_M_S)
        orbit_m, velocity_m_s, clock_s, drift_s_s = (part[0] for part in states[:4])
        if not len(own := own[np.isfinite(clock_s[own])]):
            return None
        if not step:
            position_m = WGS84_RADIUS_M * frames.unit(orbit_m[own].sum(axis=0))
        range_m = np.nan_to_num(frames.norm(orbit_m - position_m), nan=_USUAL_RANGE_M)
        sight = (orbit_m - position_m) / range_m[:, None]
        rate_m_s = frames.dot(sight, velocity_m_s) - LIGHT_M_S * drift_s_s
        modelled_m = range_m + sagnac_m(orbit_m, position_m) - LIGHT_M_S * clock_s
        design = _less_means(np.column_stack([-sight, -rate_m_s * timed])[own], groups[own])
        misfit_m = _less_means((code_m - modelled_m)[own, None], groups[own])[:, 0]
        change = np.linalg.lstsq(design, misfit_m, rcond=1e-9)[0]
        position_m, ahead_s = position_m + change[:3], ahead_s + float(change[3])
        if not (abs(ahead_s) < _FURTHEST_S and frames.norm(position_m) < _USUAL_RANGE_M):
            return None
        if step < _APPROACH_STEPS or np.abs(design @ change).max() > max(_SETTLED_M, 0.1 * np.abs(misfit_m).max()):
            continue
        if (agreeing := _without_worst(own, np.abs(misfit_m - design @ change))) is not own:
            own = agreeing
        elif _RADII_M[0] < frames.norm(position_m) < _RADII_M[1]:
            wavelength_m = wavelengths_m(epoch, ephemerides.glonass_channels)
            doppler_m_s = np.where(epoch.doppler_hz[0] == 0, np.nan, -epoch.doppler_hz[0] * wavelength_m)
            values = (code_m - modelled_m, epoch.phase_cycles[0] * wavelength_m - modelled_m, doppler_m_s, rate_m_s)
            ahead = ahead_s + tag_offset_ns / SECOND_NS if timed else None
            return Sky(ahead, [names[c] for c in own], *(each[own] for each in (*values, sight)))
        else:
            return None
    return None


def is_checkable(epoch: Observations, ephemerides: EphemerisStore, tag_offset_ns: int) -> bool:
    """Whether there are so many satellites that only the codes can be to blame if nothing fits."""
    return (
        _redundancy([epoch.channels[c].sat for c in _usable(epoch, ephemerides, epoch.time_ns - tag_offset_ns)[1]]) > 2
    )


def _usable(epoch: Observations, ephemerides: EphemerisStore, time_ns: Ints) -> tuple[Ints, Ints]:
    """Each channel's ephemeris, and the channels that have a code and a healthy one."""
    index = ephemerides.nearest([sat for sat, _ in epoch.channels], time_ns)
    usable = ephemerides.healthy(index, time_ns) & (index >= 0) & np.isfinite(epoch.code_m) & (epoch.code_m != 0)
    return index, np.flatnonzero(usable[0])


def _redundancy(sats: list[str]) -> int:
    """The satellites beyond those that a position and a clock for each system take."""
    return len(set(sats)) - 3 - max(len({sat[0] for sat in sats}), 1)


def _without_worst(own: Ints, left_m: Floats) -> Ints:
    """The same array if all agree."""
    return own if left_m.max() <= _AGREEING_M else own[left_m < max(_AGREEING_M, 0.8 * left_m.max())]


def _medians(values: Floats, groups: Ints) -> list[float]:
    return [float(np.median(values[groups == group])) for group in set(groups.tolist())]


def _less_means(columns: Floats, groups: Ints) -> Floats:
    same = groups[:, None] == groups
    centred: Floats = columns - same @ columns / same.sum(axis=1, keepdims=True)
    return centred
